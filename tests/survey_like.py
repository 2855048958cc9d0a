"""Random images with the faults of real ones, for tests and benchmarks of the host's search."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve

from sublens.data.imaging.observation import Observation, pixel_centres, ray_offsets
from sublens.lens.model import Lens

KINDS = ("ring", "quad", "double", "disc", "boxy", "cosmic_rays", "neighbour", "satellite", "no_galaxy", "off_centre")
NO_LENS = ("galaxy", "galaxy_and_neighbour", "edge_on", "sky")


@dataclass(frozen=True)
class Case:
    data: Observation
    lens: Lens
    arcs: np.ndarray
    source: complex


def sersic(positions, centre, radius, index, q=1.0, angle=0.0, boxiness=0.0):
    """1 at the half-light radius. `angle` is the major axis's from x."""
    aligned, power = (positions - centre) * np.exp(-1j * angle), 2 + boxiness
    distance = (abs(aligned.real * q**0.5) ** power + abs(aligned.imag / q**0.5) ** power) ** (1 / power)
    return np.exp(-(2 * index - 1 / 3) * ((np.hypot(distance, 0.01 * radius) / radius) ** (1 / index) - 1))


def simulate(kind, seed, *, b=None, pixels_per_radius=None):
    """The Einstein radius is drawn from 0.3 to 4 arcsec, and the pixels so that it spans 7 to 40."""
    random = np.random.default_rng([seed, (KINDS + NO_LENS).index(kind)])
    uniform, normal = random.uniform, random.normal
    b = b or float(np.exp(uniform(np.log(0.3), np.log(4))))
    scale = b / (pixels_per_radius or np.exp(uniform(np.log(7), np.log(40))))
    shape = tuple(int(2 * b / scale * uniform(2.6, 3.6) * (1.4 if kind == "off_centre" else 1)) for _ in "yx")

    def direction():
        return np.exp(1j * uniform(0, 2 * np.pi))

    centre = direction() * b * (uniform(1, 2) if kind == "off_centre" else uniform(0, 0.3))
    q, angle = uniform(0.5, 0.7) if kind in ("quad", "disc") else uniform(0.65, 0.95), uniform(0, np.pi)
    host = {"b": b, "alpha": normal(1.05, 0.1), "q": q, "theta": np.degrees(angle) - 90 + normal(0, 5)}
    lens = Lens(
        host=host | {"x": centre.real + normal(0, 0.01 * b), "y": centre.imag + normal(0, 0.01 * b)},
        shear={"gamma1": normal(0, 0.03), "gamma2": normal(0, 0.03)},
    )
    offsets = {"ring": (0, 0.08), "quad": (0.02, 0.12), "double": (0.35, 0.6)}.get(kind, (0.05, 0.5))
    source = centre + b * uniform(*offsets) * direction()

    rays = pixel_centres(shape, scale)[..., None] + ray_offsets(scale, 3)
    distance = abs(pixel_centres((15, 15), 1)) / uniform(0.8, 1.4)
    psf = np.exp(-0.5 * distance**2) + 0.02 * np.exp(-0.5 * (distance / 2.7) ** 2)
    psf /= psf.sum()

    def seen(light):
        return fftconvolve(np.pad(light.mean(axis=2), 7, mode="edge"), psf, "valid")

    size, traced = b * uniform(0.05, 0.16), lens.trace(rays)
    light = sersic(traced, source, size, uniform(0.7, 2), uniform(0.5, 1), uniform(0, np.pi))
    for _ in range(3):
        light += uniform(1, 4) * sersic(traced, source + size * uniform(0.4, 1.5) * direction(), size / 4, 1)
    arcs = seen(light)
    arcs *= (kind in KINDS) * np.exp(uniform(np.log(8), np.log(50))) / arcs.max()

    brightness, radius = uniform(3, 12), b * uniform(0.8, 2)
    galaxy = sersic(rays, centre, radius, uniform(3, 5), q * uniform(0.85, 1.05), angle, 0.4 * (kind == "boxy"))
    if kind in ("disc", "edge_on"):
        galaxy = 0.3 * sersic(rays, centre, radius / 2, 3, 0.7, angle) + sersic(rays, centre, radius, 1, 0.22, angle)
    if kind in ("neighbour", "galaxy_and_neighbour"):
        galaxy += uniform(1, 3) * sersic(
            rays, centre + b * uniform(1.9, 2.6) * direction(), 0.3 * b, 2, 0.7, uniform(0, 3)
        )
    if kind == "satellite":
        galaxy += uniform(0.5, 1.5) * sersic(rays, centre + b * uniform(0.6, 1.6) * direction(), 0.08 * b, 2)
    image = arcs + (kind not in ("no_galaxy", "sky")) * brightness * seen(galaxy)

    noise = np.sqrt(1 + image.clip(0) / 30)
    image = image + normal(0, noise) + normal(0, 0.5)
    for _ in range(image.size // 300 * (kind == "cosmic_rays")):
        track = complex(*uniform(2, np.array(shape) - 5)) + direction() * np.arange(random.integers(1, 4))
        image[track.real.astype(int), track.imag.astype(int)] += np.exp(uniform(np.log(10), np.log(500)))
    return Case(Observation(image, noise, psf, np.ones(shape, bool), scale), lens, arcs, source)
