"""Turn an image that lenstronomy's users store as HDF5 into FITS files with a WCS, a noise map and a PSF.

    python lenstronomy_to_fits.py IMAGE.h5 PSF.h5 NAME

A lens file can name one band's HDF5 files as they are, but several bands need a WCS.
The file holds only offsets on the sky, so the WCS puts their origin at RA = Dec = 0.
"""

import sys

import h5py
import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

image_file, psf_file, name = sys.argv[1:]
with h5py.File(image_file) as stored, h5py.File(psf_file) as psf:
    image, to_sky = stored["image_data"][()], stored["transform_pix2angle"][()]
    corner = np.array([stored["ra_at_xy_0"][()], stored["dec_at_xy_0"][()]])
    exposure = stored["exposure_time"][()]
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = np.sqrt(stored["background_rms"][()] ** 2 + image.clip(0) / exposure)
    kernel = psf["kernel_point_source"][()]

wcs = WCS(naxis=2)
wcs.wcs.ctype, wcs.wcs.cd, wcs.wcs.crpix = ["RA---TAN", "DEC--TAN"], to_sky / 3600, 1 - np.linalg.solve(to_sky, corner)
for ending, frame, header in (("", image, wcs.to_header()), ("_noise", noise, None), ("_psf", kernel, None)):
    fits.writeto(f"{name}{ending}.fits", frame, header)
