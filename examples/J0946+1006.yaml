# SDSS J0946+1006, from the Sloan Lens ACS Survey (Bolton et al. 2008): HST F814W.
# The three files are the cut-outs that come with TinyLensGpu (github.com/caoxiaoyue/TinyLensGpu, MIT licence).
# Put its image, noise map and PSF of this lens in a folder J0946+1006 beside this file, then run
#     sublens fit examples/J0946+1006.yaml --out J0946
image: J0946+1006/image.fits
noise: J0946+1006/noise.fits
psf: J0946+1006/psf.fits
pixel_scale: 0.05
redshifts: {lens: 0.222, source: 0.609}
