"""A simulator's own subhalos: their m̃, and the detections that they would give."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from sublens import estimator
from sublens._util.tables import Table
from sublens.errors import InputError
from sublens.lens.arrays import Real
from sublens.lens.critical import critical_curves
from sublens.lens.distances import Cosmology
from sublens.lens.nfw import nfw_in_kpc
from sublens.lens.subhalos import Subhalo
from sublens.studies.population._catalogue_files import has_identities, identities_of, read_rows
from sublens.studies.population._catalogue_profiles import LN_RADII, TABLES, layout_of, of_profiles, of_tables
from sublens.studies.population._detections import detection_areas
from sublens.studies.population._quantities import Epoch, Quantities
from sublens.studies.sensitivity._response import Response
from sublens.studies.sensitivity._stored import SensitivityMap

log = logging.getLogger(__name__)

_STEP = LN_RADII[1] - LN_RADII[0]
_MOST_PAIRS = 400_000


class _Catalogued(Subhalo):
    """Many of a catalogue's subhalos in one lens, as `measure_samples` takes them."""

    rows: Any
    catalogue: Any
    distances: Any

    def enclosed_mass(self, radius: Real) -> Real:
        steps = (np.log(radius * self.distances.kpc_per_arcsec) - LN_RADII[0]) / _STEP
        below = np.clip(steps, 0, LN_RADII.size - 2).astype(int)
        inner, outer = (self.catalogue.ln_masses[self.rows, below + k] for k in (0, 1))
        ln_mass = inner + np.minimum(steps - below, 1) * (outer - inner)
        return np.exp(ln_mass) / self.distances.critical_density_msun_arcsec2

    def radial_convergence(self, radius: Real) -> Real:
        return (self.enclosed_mass(radius * 1.001) - self.enclosed_mass(radius * 0.999)) / (0.004 * np.pi * radius**2)

    def total_mass(self) -> float:
        return self.enclosed_mass(np.inf)


@dataclass(frozen=True, eq=False)
class Catalogue:
    identities: np.ndarray
    """Those of its `id` column as they are spelt, or else the rows' numbers from 1."""
    ln_masses: np.ndarray
    """A row for each subhalo, in M☉."""
    area: float
    """That over which they were gathered, in kpc²."""
    weights: np.ndarray
    """How many subhalos each stands for."""
    hosts: int
    """How many of the file's halos were left out because it marks them as no subhalos."""
    too_heavy: list[str]
    """The ids of those that were left out as heavier than any dark halo."""

    def places_on_the_critical_curve(self, response: Response) -> np.ndarray:
        """One for each, spread by the golden ratio so that any run of rows covers the whole curve."""
        host = response.host
        curve = max(critical_curves(host, 3 * host.host.b, complex(host.host.centre), points=400), key=len)
        return curve[(np.arange(len(self.ln_masses)) * (5**0.5 - 1) / 2 % 1 * curve.size).astype(int)]

    def on_the_critical_curve(self, response: Response) -> dict[str, np.ndarray]:
        """Their δθc and masses, on that of one lens."""
        host, count, places = response.host, len(self.ln_masses), self.places_on_the_critical_curve(response)
        subhalos = _Catalogued.model_construct(
            x=places.real, y=places.imag, rows=np.arange(count), catalogue=self, distances=response.distances
        )
        return estimator.measure_samples(host.with_subhalos(subhalos), count, response.distances)

    def detections(self, known: SensitivityMap) -> np.ndarray:
        """Those expected in one lens, in each bin of m̃, if the subhalos lie at random."""
        distances = known.response.distances
        wanted = np.log(known.response.basis.radii * distances.kpc_per_arcsec).clip(LN_RADII[0], LN_RADII[-1])
        masses = np.exp(self.ln_masses @ CubicSpline(LN_RADII, np.eye(LN_RADII.size))(wanted).T)
        shown, areas = detection_areas(known, masses / distances.critical_density_msun_arcsec2, most_pairs=_MOST_PAIRS)
        return self.weights[shown] @ areas * distances.kpc_per_arcsec**2 / self.area


@dataclass(frozen=True, eq=False)
class CatalogueFile:
    """Its rows, which may need a cosmology to be turned into physical units."""

    table: Table
    epoch: Epoch
    is_a_subhalo: np.ndarray
    area: float
    critical_density: float

    def _universes_density(self, found: Quantities, layout: tuple[str, ...], cosmology: Cosmology) -> Real:
        """In M☉/kpc³. A subhalo's M200 is that of its infall, if the file says when that was."""
        redshift: Any = found.redshift
        if "m200" in layout and "z_infall" in found:
            redshift = found["z_infall"]
            found.table.require(redshift >= 0, f"{found.name_of('z_infall')} cannot be negative")
        return self.critical_density if redshift is None else cosmology.critical_density_msun_kpc3(redshift)

    def subhalos(self, cosmology: Cosmology, heaviest: float) -> Catalogue:
        """Without any that is heavier than an M200 of `heaviest`, in M☉: a host, or the halo of a galaxy."""
        found, path = Quantities(self.table.rows(self.is_a_subhalo), self.epoch, cosmology.h), self.table.path
        identities, layout = identities_of(self.table), layout_of(found)
        hosts, identities = identities[~self.is_a_subhalo], identities[self.is_a_subhalo]
        density, rows = self._universes_density(found, layout, cosmology), np.arange(identities.size)
        if layout in TABLES:
            if not has_identities(self.table):
                raise InputError(f"{path}: a table of enclosed masses needs a column `id`, to tell its halos apart")
            masses = of_tables(found, layout[1], identities, density)
            hosts, rows = np.unique(hosts), np.sort(np.unique(identities, return_index=True)[1])
        else:
            masses = of_profiles(found, layout, density)
        weights = found.positive("weight")[rows] if "weight" in found else np.ones(rows.size)
        found.check_all_are_used(layout)
        log.info("%s: its subhalos follow from %s", path.name, ", ".join(found.used.values()))
        if hosts.size:
            log.info("%s: it marks %d halos as no subhalos, and those are left out", path.name, hosts.size)

        r200, _ = nfw_in_kpc(np.array(heaviest), 1.0, self.critical_density)
        is_dark = masses[:, np.searchsorted(LN_RADII, np.log(r200)).clip(None, LN_RADII.size - 1)] <= heaviest
        if not is_dark.any():
            raise InputError(f"{path}: every halo is heavier than `heaviest`, {heaviest:g} Msun; check its units")
        ln_masses, identities = np.log(masses[is_dark].clip(1e-300)), identities[rows]
        too_heavy = identities[~is_dark].tolist()
        return Catalogue(identities[is_dark], ln_masses, self.area, weights[is_dark], hosts.size, too_heavy)


def read_catalogue(path: Path, area: float, critical_density: float) -> CatalogueFile:
    """M200 is for this density of the universe, in M☉/kpc³, unless the file gives a redshift. `area` is in kpc²."""
    return CatalogueFile(*read_rows(path), area, critical_density)
