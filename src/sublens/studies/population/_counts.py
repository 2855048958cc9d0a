"""The detections that one lens should give, from its subhalos and from the halos along its line of sight."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import constants
from scipy.optimize import brentq

from sublens.lens._cold_dark_matter import median_concentrations
from sublens.lens._samples import EnclosedMass, enclosed_mass_of_samples
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.nfw import nfw_halos
from sublens.lens.subhalos import TruncatedNFW
from sublens.studies.population import _halos as halos
from sublens.studies.population._detections import BINS, detection_areas
from sublens.studies.population._settings import Population
from sublens.studies.sensitivity._response import DEPTHS, Response, pseudo_jaffes
from sublens.studies.sensitivity._stored import SensitivityMap

# That of an isothermal host on its Einstein ring.
_HOSTS_CONVERGENCE = 0.5


class Counts(NamedTuple):
    """Each has a row for each half-mode mass, and a column for each bin of m̃."""

    subhalos: np.ndarray
    """For a mass fraction of 1."""
    line_of_sight: np.ndarray
    by_plane: np.ndarray | None = None
    """The line of sight's, with an axis for the planes before the last."""

    def rows(self, which: int | slice) -> "Counts":
        return Counts(*(None if each is None else each[which] for each in self))  # type: ignore[arg-type]

    def line_of_sight_by(self, plane_odds: Sequence[float] | None) -> np.ndarray:
        """Weights each plane's by the odds that one detection lies there, and not in the host's plane."""
        return self.line_of_sight if plane_odds is None or self.by_plane is None else plane_odds @ self.by_plane

    def at(self, mass_fraction: float) -> np.ndarray:
        return mass_fraction * self.subhalos + self.line_of_sight


def total(each: list[Counts]) -> Counts:
    return Counts(*np.sum([counts[:2] for counts in each], axis=0))


@cache
def _unit_halos() -> EnclosedMass:
    unit = TruncatedNFW.model_construct(kappa_s=1.0, r_s=1.0, r_t=halos.CONCENTRATIONS)
    return enclosed_mass_of_samples(unit, halos.CONCENTRATIONS.size)


def _nfw_profiles(response: Response, masses: np.ndarray, redshift: float) -> np.ndarray:
    """A row for each mass and concentration."""
    distances = Distances.between(Redshifts(lens=redshift, source=response.redshifts.source), response.cosmology)
    each = nfw_halos(masses[:, None, None], halos.CONCENTRATIONS[:, None], redshift, response.cosmology, distances)
    scaled, which = np.broadcast_arrays(response.basis.radii / each.r_s, np.arange(halos.CONCENTRATIONS.size)[:, None])
    return (each.kappa_s * each.r_s**2 * _unit_halos()(scaled, which)).reshape(-1, response.basis.radii.size)


def redshifts_of_the_planes(source: float, cosmology: Cosmology, depths: np.ndarray = DEPTHS) -> Iterator[float]:
    distance = cosmology.comoving_distance_kpc
    for depth in depths:
        yield brentq(lambda redshift, wanted: distance(redshift) - wanted, 0, source, (depth * distance(source),))


def _of_nfw_halos(
    known: SensitivityMap,
    settings: Population,
    half_mode_masses: np.ndarray,
    numbers: np.ndarray,
    redshift: float,
    plane: int | None = None,
) -> np.ndarray:
    """`numbers` are those in each cell of mass, per arcsec²."""
    masses, _ = halos.mass_cells(settings)
    shown, areas = detection_areas(known, _nfw_profiles(known.response, masses, redshift), plane=plane)
    medians = median_concentrations(masses, redshift, known.response.cosmology, settings.sigma8)
    medians = halos.warm_concentrations(medians, masses, half_mode_masses)
    boost = settings.concentration_boost if plane is None else 1
    shares = halos.concentration_shares(boost * medians, settings.concentration_scatter)
    return (numbers[..., None] * shares).reshape(len(numbers), -1)[:, shown] @ areas


def _of_subhalos(known: SensitivityMap, settings: Population, half_mode_masses: np.ndarray) -> np.ndarray:
    response, (masses, width) = known.response, halos.mass_cells(settings)
    density = response.distances.critical_density_msun_arcsec2
    numbers = _HOSTS_CONVERGENCE * density * halos.subhalos(masses, settings) * width
    numbers = numbers * halos.surviving_share(masses, half_mode_masses, of_subhalos=True)
    if settings.profile == "nfw":
        return _of_nfw_halos(known, settings, half_mode_masses, numbers, response.redshifts.lens)
    strengths = (masses / density / np.pi / np.sqrt(response.host.host.b)) ** (2 / 3)
    shown, areas = detection_areas(
        known, pseudo_jaffes(response.host, strengths[:, None]).enclosed_mass(response.basis.radii)
    )
    return numbers[:, shown] @ areas


def halos_in_a_plane(response: Response, settings: Population, plane: int, redshift: float) -> np.ndarray:
    """In cold dark matter, for each cell of mass, per arcsec²."""
    (masses, width), reach = (
        halos.mass_cells(settings),
        response.cosmology.comoving_distance_kpc(response.redshifts.source),
    )
    volume = (DEPTHS[plane] * reach * constants.arcsec) ** 2 * reach / DEPTHS.size
    return volume * halos.field_halos(masses, redshift, response.cosmology, settings) * width


def _of_the_line_of_sight(known: SensitivityMap, settings: Population, half_mode_masses: np.ndarray) -> np.ndarray:
    response, counts = known.response, np.zeros((half_mode_masses.size, DEPTHS.size, BINS))
    if settings.line_of_sight:
        surviving = halos.surviving_share(halos.mass_cells(settings)[0], half_mode_masses, of_subhalos=False)
        for plane, redshift in enumerate(redshifts_of_the_planes(response.redshifts.source, response.cosmology)):
            numbers = surviving * halos_in_a_plane(response, settings, plane, redshift)
            counts[:, plane] = _of_nfw_halos(known, settings, half_mode_masses, numbers, redshift, plane)
    return counts


def expected_counts(known: SensitivityMap, settings: Population, half_mode_masses: np.ndarray) -> Counts:
    """A half-mode mass of 0 is cold dark matter."""
    by_plane = _of_the_line_of_sight(known, settings, half_mode_masses)
    return Counts(_of_subhalos(known, settings, half_mode_masses), by_plane.sum(axis=1), by_plane)
