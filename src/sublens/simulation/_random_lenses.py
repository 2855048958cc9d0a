"""Random lenses like those of SLACS in HST's F814W. docs/validation/mocks.md describes them."""

import cmath
import math
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field

from sublens._util.validation import Settings
from sublens.data.imaging.observation import pixel_centres
from sublens.errors import InputError
from sublens.lens.arrays import Complex
from sublens.lens.host import MULTIPOLES
from sublens.simulation._random_halos import with_a_halo, with_a_subhalo
from sublens.simulation._random_parts import with_a_quasar, with_a_satellite, with_a_second_source
from sublens.simulation._scenario import Scenario
from sublens.simulation.interferometer import Interferometer
from sublens.simulation.light import GaussianClump

# A kind's place here seeds its lenses, so a new one goes at the end.
Kind = Literal[
    "empty",
    "other_host",
    "subhalo",
    "satellite",
    "two_sources",
    "quasar",
    "satellite_subhalo",
    "two_sources_subhalo",
    "quasar_subhalo",
    "diffuse_nfw",
    "cored",
    "off_arc",
    "line_of_sight",
]
KINDS: tuple[Kind, ...] = get_args(Kind)
_PLAIN_KINDS, _OTHER_HALOS = KINDS[:3], KINDS[9:]

# The sky's noise is 1, and one orbit's shot noise doubles its variance at this brightness.
_INSTRUMENT = {"shape": (141, 141), "pixel_scale": 0.05, "noise": 1.0, "gain": 20.0, "rays_per_side": 5}
_REDSHIFTS = {"lens": 0.25, "source": 0.75}
# The PSF's side in pixels. A quasar is so bright that the edge of the smaller would show above the noise.
_PSF_SIDE, _QUASARS_PSF_SIDE = 15, 25
# An interferometer's frame, and how far along each axis the lens may lie from its phase centre, in arcsec.
_RADIO_FRAME, _OFF_CENTRE = (241, 241), 2.0


class Stars(Settings):
    """An isothermal ellipsoid with a small core, less one with a large core, which is close to a de Vaucouleurs law.

    Its deflection is that of Keeton & Kochanek (1998). Angles are in degrees from x, and lengths in arcsec.
    """

    strength: float
    cores: tuple[float, float]
    q: float = Field(gt=0, lt=1)
    angle: float
    x: float
    y: float

    def deflection(self, position: Complex) -> Complex:
        axis, squeeze = cmath.exp(1j * math.radians(self.angle)), math.sqrt(1 - self.q**2)
        aligned = (position - complex(self.x, self.y)) / axis

        def isothermal(core: float) -> Complex:
            radius = np.sqrt(self.q**2 * (core**2 + aligned.real**2) + aligned.imag**2)
            along = np.arctan(squeeze * aligned.real / (radius + core))
            return along + 1j * np.arctanh(squeeze * aligned.imag / (radius + self.q**2 * core))

        return self.strength * self.q / squeeze * axis * (isothermal(self.cores[0]) - isothermal(self.cores[1]))


class StarsAndDarkMatter(Scenario):
    """A host that no fit can match. `model` holds only its dark matter and the shear."""

    stars: tuple[Stars, ...]

    def _trace(self, position: Complex) -> Complex:
        return self.model.trace(position) - sum(part.deflection(position) for part in self.stars)


def _place(centre: complex) -> dict[str, float]:
    return {"x": centre.real, "y": centre.imag}


def _direction(random: np.random.Generator) -> complex:
    return cmath.exp(2j * math.pi * random.random())


def _psf(random: np.random.Generator, side: int) -> np.ndarray:
    """A slightly flattened core about 0.1 arcsec across, and wings that hold a third of the light."""
    aligned = pixel_centres((side, side), 1) * _direction(random)
    squared = aligned.real**2 + (aligned.imag / random.uniform(0.9, 1)) ** 2
    core, wings = np.exp(-squared / (2 * random.uniform(0.72, 0.88) ** 2)), (1 + abs(aligned) ** 2 / 2.2**2) ** -2.3
    return 2 * core / core.sum() + wings / wings.sum()


def _galaxy(host: dict[str, float], random: np.random.Generator) -> list[dict[str, float]]:
    """A bulge and an envelope, whose axes differ. Its brightness on the ring is 15 to 35 times the sky's noise."""
    centre = complex(host["x"], host["y"]) + complex(*random.normal(0, 0.01, 2))
    on_the_ring, parts = random.uniform(15, 35), []
    for share, radii, index in ((0.4, (0.6, 1.0), 4.0), (0.6, (1.6, 2.6), 2.0)):
        radius, q = host["b"] * random.uniform(*radii), min(0.97, host["q"] + random.normal(0, 0.05))
        fall = math.exp(-(2 * index - 1 / 3) * ((host["b"] / radius / math.sqrt(q)) ** (1 / index) - 1))
        shape = {"radius": radius, "index": index, "q": q, "angle": host["theta"] + 90 + random.normal(0, 7)}
        parts.append({"amplitude": share * on_the_ring / fall, **shape, **_place(centre)})
    return parts


def _source(host: dict[str, float], random: np.random.Generator) -> list[dict[str, float]]:
    """A disc, with three to six knots."""
    centre = complex(host["x"], host["y"]) + random.uniform(0.03, 0.25) * _direction(random)
    radius, shape = random.uniform(0.1, 0.22), {"q": random.uniform(0.5, 1), "angle": random.uniform(0, 180)}
    clumps = [{"amplitude": 1.0, "radius": radius, "index": random.uniform(0.7, 1.5), **shape, **_place(centre)}]
    for _ in range(random.integers(3, 7)):
        place = centre + radius * random.uniform(0.3, 1.3) * _direction(random)
        clumps.append({"amplitude": random.uniform(0.5, 2), "radius": random.uniform(0.015, 0.05), **_place(place)})
    return clumps


def _with_stars(scenario: Scenario, random: np.random.Generator) -> StarsAndDarkMatter:
    """With the same Einstein radius. The stars follow the twisted light, and the halo is rounder, turned and offset."""
    host, share = scenario.model.host, random.uniform(0.45, 0.7)
    stars = []
    for light in scenario.lens_light:
        size = light.reach / 10
        unit = Stars(strength=1, cores=(0.02, 3 * size), **light.model_dump(include={"q", "angle", "x", "y"}))
        ring = np.exp(2j * np.pi * np.arange(32) / 32)
        outward = np.mean((unit.deflection(host.centre + host.b * ring) / ring).real)
        stars.append(unit.model_copy(update={"strength": share * host.b / len(scenario.lens_light) / outward}))
    slope = random.uniform(0.45, 0.7)
    halo = {"b": host.b * (1 - share) ** (1 / slope), "alpha": slope, "q": (1 + host.q) / 2}
    halo |= {"theta": host.theta + random.normal(0, 15), **_place(host.centre + complex(*random.normal(0, 0.03, 2)))}
    model = scenario.model.model_copy(update={"host": host.model_copy(update=halo)})
    return StarsAndDarkMatter.model_construct(**dict(scenario) | {"model": model, "stars": tuple(stars)})


def _smooth_lens(has_multipoles: bool, random: np.random.Generator, psf_side: int = _PSF_SIDE) -> Scenario:
    host = {"b": random.uniform(1.0, 1.5), "alpha": random.uniform(0.85, 1.2), "q": random.uniform(0.65, 0.9)}
    host |= {"theta": random.uniform(-90, 90), **_place(complex(*random.uniform(-0.04, 0.04, 2)))}
    if has_multipoles:
        host |= dict(zip(MULTIPOLES, random.normal(0, 0.01, len(MULTIPOLES)), strict=True))
    shear, source = random.uniform(0, 0.08) * _direction(random), _source(host, random)
    written = _INSTRUMENT | {
        "model": {"host": host, "shear": {"gamma1": shear.real, "gamma2": shear.imag}},
        "source_light": source,
        "lens_light": _galaxy(host, random),
        "psf": {"values": _psf(random, psf_side).tolist()},
        "drizzle": {"pixel_scale": 0.05, "pixfrac": random.uniform(0.6, 1), "angle": random.uniform(0, 90)},
        "redshifts": _REDSHIFTS,
        "noise_seed": int(random.integers(2**31)),
    }
    scenario = Scenario.model_validate(written)
    # The arcs peak at 42 to 75 times the sky's noise.
    brightening = random.uniform(42, 75) / scenario.lensed_image().max()
    brighter = [clump | {"amplitude": brightening * clump["amplitude"]} for clump in source]
    return Scenario.model_validate(written | {"source_light": brighter})


def _seen_by(array: Interferometer, scenario: Scenario, random: np.random.Generator) -> Scenario:
    """With no galaxy, and away from the phase centre. Half have an unlensed source, which may outshine the arcs."""
    offset, lens = complex(*random.uniform(-_OFF_CENTRE, _OFF_CENTRE, 2)), scenario.model

    def moved(*parts: Any) -> tuple[Any, ...]:
        return tuple(part.model_copy(update=_place(complex(part.x, part.y) + offset)) for part in parts)

    host, *subhalos = moved(lens.host, *lens.subhalos)
    beside = host.centre + random.uniform(2.5, 3.5) * _direction(random)
    unlensed = GaussianClump(
        amplitude=10 ** random.uniform(1.5, 2.7), sigma=random.uniform(0.02, 0.12), **_place(beside)
    )
    changes = {
        "model": lens.model_copy(update={"host": host}).with_subhalos(*subhalos),
        "source_light": moved(*scenario.source_light),
        "lens_light": (unlensed,) if random.random() < 0.5 else (),
        "interferometer": array,
        "shape": _RADIO_FRAME,
    }
    if isinstance(scenario, StarsAndDarkMatter):
        changes["stars"] = moved(*scenario.stars)
    return scenario.model_copy(update=changes | {"drizzle": None, "gain": None})


def _as_hubble_sees_it(kind: Kind, number: int, random: np.random.Generator) -> Scenario:
    if kind == "other_host":
        return _with_stars(_smooth_lens(False, random), random)
    part = kind.removesuffix("_subhalo")
    while True:
        smooth = _smooth_lens(number % 2 == 1, random, _QUASARS_PSF_SIDE if part == "quasar" else _PSF_SIDE)
        if part == "satellite":
            smooth = with_a_satellite(smooth, random)
        found = with_a_subhalo(smooth, number // 2 % 2 == 1, random) if kind.endswith("subhalo") else smooth
        if found := with_a_halo(smooth, kind, random) if kind in _OTHER_HALOS else found:
            break
    # These come after the subhalo, which changes how bright their images are.
    if part == "two_sources":
        return with_a_second_source(found, _source(dict(found.model.host), random), number % 4 in (1, 2), random)
    return with_a_quasar(found, random) if part == "quasar" else found


def random_lens(kind: Kind, number: int, seed: int, interferometer: Interferometer | None = None) -> Scenario:
    """Odd numbers have multipoles, unless the host is of another kind. Every other pair of subhalos is NFW.

    A second source's redshift is known in the middle two of every four, which is half of each of those sorts.
    """
    if interferometer and kind not in _PLAIN_KINDS:
        raise InputError(f"an interferometer observes only the kinds {', '.join(_PLAIN_KINDS)} (got {kind})")
    random = np.random.default_rng([seed, KINDS.index(kind), number])
    scenario = _as_hubble_sees_it(kind, number, random)
    return _seen_by(interferometer, scenario, random) if interferometer else scenario
