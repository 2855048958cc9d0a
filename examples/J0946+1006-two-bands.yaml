# SDSS J0946+1006 in HST's F814W and F606W, from Project Dinos (github.com/Project-Dinos/dinos-i).
# Put its four HDF5 files of this lens beside this one. Their transform_pix2angle gives the turn between the bands.
bands:
  F814W:
    image: image_SDSSJ0946+1006_F814W.h5[image_data]
    noise: image_SDSSJ0946+1006_F814W.h5[background_rms]
    exposure_time: image_SDSSJ0946+1006_F814W.h5[exposure_time]
    psf: psf_SDSSJ0946+1006_F814W.h5
  F606W:
    image: image_SDSSJ0946+1006_F606W.h5[image_data]
    noise: image_SDSSJ0946+1006_F606W.h5[background_rms]
    exposure_time: image_SDSSJ0946+1006_F606W.h5[exposure_time]
    psf: psf_SDSSJ0946+1006_F606W.h5
redshifts: {lens: 0.222, source: [0.609, 2.035]}
