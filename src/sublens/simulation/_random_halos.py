"""The perturbers of the random lenses. Each is chosen before any noise is drawn, and whatever it does to the arc."""

from contextlib import suppress
from typing import Any

import numpy as np

from sublens import estimator
from sublens.data.imaging.observation import pixel_centres
from sublens.lens.model import Lens
from sublens.lens.nfw import NFW200
from sublens.lens.subhalos import CuspyHalo, PseudoJaffe, Subhalo, TruncatedNFW
from sublens.simulation._mass_targets import MassTarget, match_targets
from sublens.simulation._scenario import Scenario

# A perturber lies near a pixel that has this share of the arcs' peak.
_ON_AN_ARC = 0.55
# A compact subhalo lies so near the critical curve that its δθc is between these, in arcsec. Its m̃ is uniform between
# the last two, in M☉.
_RADII, _EFFECTIVE_MASSES = (0.13, 0.28), (5.5e8, 1.4e9)
_MOST_TRIES = 50
# A subhalo is put no nearer than this many arcsec to a satellite, so that the two can be told apart.
_CLEAR_OF_A_SATELLITE = 0.5
# A halo off the arc lies so many arcsec further from the host than its bright pixel, or nearer.
_OFF_THE_ARC = (0.2, 0.35)


def _bright_places(scenario: Scenario) -> np.ndarray:
    arcs = scenario.arcs()
    places = pixel_centres(scenario.shape, scenario.pixel_scale)[arcs > _ON_AN_ARC * arcs.max()]
    for satellite in scenario.model.neighbours or ():
        places = places[abs(places - satellite.centre) > _CLEAR_OF_A_SATELLITE]
    return places


def _near_one_of(places: np.ndarray, random: np.random.Generator) -> complex:
    return complex(random.choice(places) + complex(*random.normal(0, 0.03, 2)))


def with_a_subhalo(scenario: Scenario, is_nfw: bool, random: np.random.Generator) -> Scenario | None:
    """Adds a pseudo-Jaffe or a concentrated NFW halo on an arc. Returns None if no place will do."""
    if not (places := _bright_places(scenario)).size:
        return None
    target = MassTarget(effective_mass=random.uniform(*_EFFECTIVE_MASSES))
    for _ in range(_MOST_TRIES):
        r_t, place = random.uniform(0.7, 2), _near_one_of(places, random)
        own: dict[str, Any] = {"r_t": r_t, "x": place.real, "y": place.imag}
        halo = (
            TruncatedNFW(kappa_s=0.1, r_s=random.uniform(0.12, 0.2), **own) if is_nfw else PseudoJaffe(b_s=0.03, **own)
        )
        with suppress(ValueError):  # Far inside the critical curve, no strength gives that mass.
            lens = match_targets(
                scenario.model.with_subhalos(halo), {0: target}, scenario.redshifts, scenario.cosmology
            )
            if _RADII[0] < (estimator.numerical_radius(lens) or 0) < _RADII[1]:
                return scenario.model_copy(update={"model": lens})
    return None


def _halo(kind: str, place: complex, scenario: Scenario, random: np.random.Generator) -> Subhalo:
    """Their strengths are such that most can be detected."""
    if kind == "off_arc":
        place += random.choice([-1, 1]) * random.uniform(*_OFF_THE_ARC) * np.sign(place - scenario.model.host.centre)
    at: dict[str, Any] = {"x": place.real, "y": place.imag}
    if kind == "diffuse_nfw":
        return NFW200(m200=10 ** random.uniform(10.5, 11), concentration=random.uniform(12, 22), **at)
    if kind == "cored":
        unit = CuspyHalo(kappa0=1, gamma=0, r_t=(core := random.uniform(0.2, 0.5)), **at)
        return unit.model_copy(update={"kappa0": random.uniform(0.03, 0.06) / (core * unit.mean_convergence(core))})
    if kind == "off_arc":
        return PseudoJaffe(b_s=random.uniform(0.06, 0.11), r_t=random.uniform(0.3, 1.5), **at)
    redshift = random.uniform(0.1, 0.65) * scenario.redshifts.source
    return PseudoJaffe(b_s=random.uniform(0.04, 0.07), r_t=random.uniform(0.3, 1.5), redshift=redshift, **at)


def with_a_halo(scenario: Scenario, kind: str, random: np.random.Generator) -> Scenario | None:
    """Adds a halo that is unlike the paper's. Returns None if it has no δθc, and so no m̃, wherever it is tried."""
    places, geometry = _bright_places(scenario), {"redshifts": scenario.redshifts, "cosmology": scenario.cosmology}
    for _ in range(_MOST_TRIES):
        halo = _halo(kind, _near_one_of(places, random), scenario, random)
        lens = Lens(**dict(scenario.model) | geometry | {"subhalos": (halo,)})
        if estimator.numerical_radius(lens):
            return scenario.model_copy(update={"model": lens})
    return None
