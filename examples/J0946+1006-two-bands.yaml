# SDSS J0946+1006 in HST's F814W and F606W, from Project Dinos (github.com/Project-Dinos/dinos-i).
# Write each band's FITS files beside this file, as in
#     python lenstronomy_to_fits.py image_SDSSJ0946+1006_F814W.h5 psf_SDSSJ0946+1006_F814W.h5 F814W
bands:
  F814W: {image: F814W.fits, noise: F814W_noise.fits, psf: F814W_psf.fits}
  F606W: {image: F606W.fits, noise: F606W_noise.fits, psf: F606W_psf.fits}
redshifts: {lens: 0.222, source: 0.609}
