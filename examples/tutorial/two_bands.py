"""Write two images of one lens to the current folder. The second is turned, has other pixels, and a WCS that is off."""

import cmath
import json
import math
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS
from scipy.ndimage import convolve

from sublens import estimator
from sublens.data.imaging.observation import pixel_centres, ray_offsets
from sublens.lens.distances import Distances, Redshifts
from sublens.lens.host import ExternalShear, PowerLaw
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe
from sublens.simulation.mocks import GaussianClump, GaussianPsf

NOISE, PSF_FWHM = 0.06, 0.12
lens = Lens(
    host=PowerLaw(b=0.9, alpha=1.05, q=0.8, theta=30),
    shear=ExternalShear(gamma1=0.03, gamma2=-0.02),
    subhalos=(PseudoJaffe(b_s=0.04, x=0.75, y=0.6),),
)
disc = GaussianClump(amplitude=2, sigma=0.09, q=0.7, angle=40, x=0.06, y=0.04)
knots = [GaussianClump(amplitude=3, sigma=0.04, x=x, y=y) for x, y in ((0.12, 0.09), (-0.05, 0.02))]
# The source's clumps, the pixel scale, the frame's turn in degrees, and where its centre truly lies.
bands = {"red": ([disc, knots[1]], 0.08, 0, 0j), "blue": (knots, 0.07, 35, 0.11 - 0.06j)}

random = np.random.default_rng(1)
for name, (source, scale, angle, centre) in bands.items():
    turn = cmath.rect(1, math.radians(angle))
    rays = centre + turn * (pixel_centres((46, 46), scale)[..., None] + ray_offsets(scale, rays_per_side=4))
    arcs = sum(clump.brightness(lens.trace(rays)) for clump in source).mean(axis=2)
    image = convolve(arcs, GaussianPsf(sigma=PSF_FWHM / 2.355, size=7).kernel(scale))
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = ["RA---TAN", "DEC--TAN"], [150, 2], [23.5, 23.5]
    wcs.wcs.cd = scale / 3600 * np.array([[-turn.real, turn.imag], [turn.imag, turn.real]])
    fits.writeto(f"{name}.fits", image + random.normal(0, NOISE, image.shape), wcs.to_header(), overwrite=True)

truth = estimator.measure(lens, Distances.between(Redshifts(lens=0.3, source=1.5)))
Path("truth.json").write_text(json.dumps(vars(truth)))
print(f"The true effective mass is {truth.effective_mass:.3g} Msun")
