"""Write the tutorials' data to the current folder: a small image, its PSF, and a chain as lenstronomy gives one."""

import json
from pathlib import Path

import numpy as np
from scipy.ndimage import convolve

from sublens import estimator
from sublens.data.imaging.files import write_image
from sublens.data.imaging.observation import pixel_centres, ray_offsets
from sublens.lens.distances import Distances, Redshifts
from sublens.lens.host import ExternalShear, PowerLaw
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe
from sublens.simulation.mocks import GaussianClump, GaussianPsf

PIXEL_SCALE, NOISE = 0.07, 0.04
lens = Lens(
    host=PowerLaw(b=1.1, alpha=1.05, q=0.8, theta=30, x=0.1, y=-0.05),
    shear=ExternalShear(gamma1=0.03, gamma2=-0.02),
    subhalos=(PseudoJaffe(b_s=0.05, x=0.9, y=0.75),),
)
source = [
    GaussianClump(amplitude=2, sigma=0.1, q=0.7, angle=40, x=0.16, y=0.0),
    GaussianClump(amplitude=1.5, sigma=0.05, x=0.02, y=-0.02),
]
random = np.random.default_rng(1)

rays = pixel_centres((70, 76), PIXEL_SCALE)[..., None] + ray_offsets(PIXEL_SCALE, rays_per_side=4)
arcs = sum(clump.brightness(lens.trace(rays)) for clump in source)
# A Sérsic galaxy of index 3, flattened like the host.
aligned = (rays - lens.host.centre) / lens.host.major_axis
galaxy = 0.6 * np.exp(-5.67 * ((np.hypot(aligned.real, aligned.imag / 0.85) / 0.9) ** (1 / 3) - 1))
psf = GaussianPsf(sigma=0.06, size=7).kernel(PIXEL_SCALE)
image = convolve((arcs + galaxy).mean(axis=2), psf, mode="nearest")
write_image(Path("image.fits"), image + random.normal(0, NOISE, image.shape))
write_image(Path("psf.fits"), psf)
truth = estimator.measure(lens, Distances.between(Redshifts(lens=0.3, source=1.5)))
Path("truth.json").write_text(json.dumps(vars(truth)))
print(f"The true effective mass is {truth.effective_mass:.3g} Msun")

# A made-up posterior near the same lens, in which the subhalo's strength goes with the host's slope.
gamma = random.normal(2.05, 0.06, 5000)
columns = {"gamma": gamma, "log_sigma0": np.log10(250 * (gamma - 1) / 1.05) + random.normal(0, 0.02, gamma.size)}
for name, middle in {
    "theta_E": 1.1,
    "e1": -0.056,
    "e2": -0.096,
    "g1": 0.03,
    "g2": -0.02,
    "xs": 0.9,
    "ys": 0.75,
}.items():
    columns[name] = random.normal(middle, 0.004, gamma.size)
np.savetxt("chain.csv", np.column_stack(list(columns.values())), "%.5f", ",", header=",".join(columns), comments="")
