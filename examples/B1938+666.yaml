# JVAS B1938+666, the lens of the paper's Figure 1: HST NICMOS F160W, programme 7255, as the archive drizzled it.
# Put that file beside this one, then run
#     sublens fit examples/B1938+666.yaml --out B1938
image: HST_7255_07_NIC_NIC1_F160W_drz.fits[SCI]
noise: HST_7255_07_NIC_NIC1_F160W_drz.fits[WHT]
noise_type: weight
noise_correlation: sky  # The weights are only relative, so the sky sets their scale too.
cutout: {rows: [123, 263], columns: [182, 322]}
psf_fwhm: 0.14  # There is no PSF file. This is the width that Şengül et al. (2022) took.
redshifts: {lens: 0.881, source: 2.059}
