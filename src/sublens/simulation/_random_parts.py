"""What a random lens may have besides its host and its source: a satellite, a second source or a quasar.

Brightness is in units of the sky's noise, and lengths are in arcsec. docs/validation/mocks.md gives the ranges.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv

from sublens.data.imaging.observation import pixel_centres
from sublens.lens.neighbours import Neighbour
from sublens.simulation._scenario import Scenario
from sublens.simulation.further_sources import SourceBehind
from sublens.simulation.light import SersicClump
from sublens.simulation.point_source import PointSource, PsfMismatch

# This share of the satellites is put on a pixel that has this share of the arcs' peak.
_SHARE_ON_AN_ARC, _ON_AN_ARC = 1 / 3, 0.4
# Of a satellite's light about the Faber–Jackson relation, in dex.
_LUMINOSITY_SCATTER = 0.2
# The frame reaches this many arcsec beyond the last pixel that has this share of the second ring's peak.
_SKY_BEYOND, _EDGE_OF_A_RING = 0.7, 0.05


def _flux(light: SersicClump) -> float:
    """Its whole light, in brightness times arcsec²."""
    twice, b_n = 2 * light.index, gammaincinv(2 * light.index, 0.5)
    return float(
        math.pi * light.amplitude * light.q * light.radius**2 * math.gamma(twice + 1) * np.exp(b_n) / b_n**twice
    )


def with_a_satellite(scenario: Scenario, random: np.random.Generator) -> Scenario:
    """Half are spheres, and half have the shape of their light."""
    host, b = scenario.model.host, random.uniform(0.05, 0.25)
    place = host.centre + cmath.rect(host.b * random.uniform(0.8, 1.6), random.uniform(0, 2 * math.pi))
    if random.random() < _SHARE_ON_AN_ARC:
        arcs, centres = scenario.arcs(), pixel_centres(scenario.shape, scenario.pixel_scale)
        is_bright = (arcs > _ON_AN_ARC * arcs.max()) & (abs(centres - host.centre) > 0.8 * host.b)
        place = random.choice(centres[is_bright]) + complex(*random.normal(0, 0.02, 2))
    x, y, q, theta = float(place.real), float(place.imag), random.uniform(0.65, 1), random.uniform(-90, 90)
    mass = Neighbour(b=b, x=x, y=y, q=q, theta=theta) if random.random() < 0.5 else Neighbour(b=b, x=x, y=y)
    radius, index = b * random.uniform(0.8, 1.6), random.uniform(1, 4)
    unit = SersicClump(amplitude=1, radius=radius, index=index, q=q, angle=theta + 90, x=x, y=y)
    # Faber and Jackson's L ∝ σ⁴ is L ∝ b².
    of_the_host = sum(_flux(part) for part in scenario.lens_light if isinstance(part, SersicClump))
    flux = of_the_host * (b / host.b) ** 2 * 10 ** random.normal(0, _LUMINOSITY_SCATTER)
    light = unit.model_copy(update={"amplitude": flux / _flux(unit)})
    model = scenario.model.model_copy(update={"neighbours": (mass,)})
    return scenario.model_copy(update={"model": model, "lens_light": (*scenario.lens_light, light)})


def with_a_second_source(
    scenario: Scenario, clumps: Sequence[dict[str, float]], is_known: bool, random: np.random.Generator
) -> Scenario:
    """Its `clumps` are dimmed, so that its arcs peak at 20 to 60 % of the first source's."""
    stated = {"redshift": random.uniform(1.5, 3), "b": random.uniform(0.03, 0.15), "redshift_is_known": is_known}

    def lit(brightening: float) -> Scenario:
        light = [clump | {"amplitude": brightening * clump["amplitude"]} for clump in clumps]
        return scenario.model_copy(
            update={"further_sources": (SourceBehind.model_validate(stated | {"light": light}),)}
        )

    ring = lit(1.0).arcs(source=1)
    places = pixel_centres(scenario.shape, scenario.pixel_scale)[ring > _EDGE_OF_A_RING * ring.max()]
    side = max(*scenario.shape, 2 * math.ceil((abs(places.view(float)).max() + _SKY_BEYOND) / scenario.pixel_scale) + 1)
    brightening = random.uniform(0.2, 0.6) * scenario.arcs().max() / ring.max()
    return lit(brightening).model_copy(update={"shape": (side, side)})


def with_a_quasar(scenario: Scenario, random: np.random.Generator) -> Scenario:
    """It lies at the centre of the source's disc. Its brightest image peaks at 5 to 100 times the arcs."""
    mismatch = PsfMismatch(
        width=random.normal(0, 0.02), elongation=random.uniform(0, 0.03), angle=random.uniform(0, 180)
    )
    unit = PointSource(flux=1, flux_scatter=0.2, seed=int(random.integers(2**31)), psf_mismatch=mismatch)
    peak = scenario.model_copy(update={"point_source": unit}).point_light().max()
    flux = float(5 * 20 ** random.random() * scenario.arcs().max() / peak)
    return scenario.model_copy(update={"point_source": unit.model_copy(update={"flux": flux})})
