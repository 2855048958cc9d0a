"""A simulator's own subhalos: their m̃, and the detections that they would give."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from sublens import estimator
from sublens._util.columns import Columns
from sublens.errors import InputError
from sublens.lens._samples import enclosed_mass_of_samples
from sublens.lens.arrays import Real
from sublens.lens.critical import critical_curves
from sublens.lens.subhalos import CuspyHalo, Subhalo, TruncatedNFW
from sublens.lens.tides import nfw_of_velocity
from sublens.studies.population._detections import detection_areas
from sublens.studies.sensitivity._limits import nfw_in_kpc
from sublens.studies.sensitivity._response import Response
from sublens.studies.sensitivity._stored import SensitivityMap

_LN_RADII = np.linspace(np.log(1e-3), np.log(1e3), 140)
"""In kpc. Every profile is held as its projected masses within them."""
_STEP = _LN_RADII[1] - _LN_RADII[0]
_HALOS_AT_ONCE, _MOST_PAIRS = 5000, 400_000
# In scale radii: where an NFW halo with neither a tidal radius nor an r200 ends.
_UNTRUNCATED = 1e3
# In M☉: a catalogue's heaviest subhalo has at least this.
_LEAST_HEAVIEST = 1e4
_TABLES = ("spherical_mass_msun", "projected_mass_msun")
_LAYOUTS = (
    "v_max_km_s and r_max_kpc; m200_msun and concentration; mass_msun and r_t_kpc; or id, radius_kpc and either"
    " spherical_mass_msun or projected_mass_msun"
)


def _in_parts(count: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), 1 + count // _HALOS_AT_ONCE)


def _check_unit_of_mass(columns: Columns, name: str) -> None:
    """Simulations often give masses in 1e10 M☉, or as logarithms. Those would pass for halos too light to show."""
    if (heaviest := columns[name].max()) < _LEAST_HEAVIEST:
        raise InputError(
            f"{columns.path}: {name} reaches only {heaviest:g}; give it in solar masses, and not as a logarithm"
        )


def _of_profiles(halos: Subhalo, count: int) -> np.ndarray:
    """Their lengths are in kpc, and their densities in M☉/kpc²."""
    enclosed = enclosed_mass_of_samples(halos, count)
    return np.vstack([enclosed(*np.broadcast_arrays(np.exp(_LN_RADII), part[:, None])) for part in _in_parts(count)])


def _of_nfw_halos(columns: Columns, critical_density: float) -> np.ndarray:
    if "v_max_km_s" in columns:
        r_s, density = nfw_of_velocity(columns.positive("v_max_km_s"), columns.positive("r_max_kpc"))
        r_t = _UNTRUNCATED * r_s
    else:
        _check_unit_of_mass(columns, "m200_msun")
        concentration = columns.positive("concentration")
        r_s, density = nfw_in_kpc(columns.positive("m200_msun"), concentration, critical_density)
        r_t = concentration * r_s
    r_t = columns.positive("r_t_kpc") if "r_t_kpc" in columns else r_t
    return _of_profiles(TruncatedNFW.model_construct(kappa_s=density, r_s=r_s, r_t=r_t), len(columns))


def _of_cuspy_halos(columns: Columns) -> np.ndarray:
    _check_unit_of_mass(columns, "mass_msun")
    gamma = columns["gamma"] if "gamma" in columns else np.full(len(columns), 2.0)
    columns.require((gamma >= 0) & (gamma < 3), "gamma must be at least 0, and under 3")
    unit = CuspyHalo.model_construct(kappa0=1.0, gamma=gamma, r_t=columns.positive("r_t_kpc"))
    return _of_profiles(
        unit.model_copy(update={"kappa0": columns.positive("mass_msun") / unit.total_mass()}), len(columns)
    )


def _projected(spherical: np.ndarray) -> np.ndarray:
    """M(<R) is the integral over t of the spherical M(<R·cosh t)/cosh²t."""
    cosh = np.cosh(np.arange(0.01, 20, 0.02))
    wanted = (_LN_RADII[:, None] + np.log(cosh)).clip(None, _LN_RADII[-1])
    weights = [np.interp(wanted, _LN_RADII, hat) @ (0.02 / cosh**2) for hat in np.eye(_LN_RADII.size)]
    return spherical @ np.array(weights)


def _of_tables(columns: Columns, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Between its rows a mass is a power law. It goes on inward as one, and no mass lies beyond the last row."""
    _check_unit_of_mass(columns, name)
    identities, halos = np.unique(columns["id"], return_inverse=True)
    radii, masses = columns["radius_kpc"], columns[name]
    columns.require((masses == 0) | ((masses > 0) & (radii > 0)), f"radius_kpc and {name} must be above 0")
    rows = np.lexsort([radii, halos])
    rows = rows[masses[rows] > 0]
    halos, ln_radii, ln_masses = halos[rows], np.log(radii[rows]), np.log(masses[rows])
    if (sizes := np.bincount(halos, minlength=identities.size)).min() < 2:
        raise InputError(f"{columns.path}: id {identities[sizes.argmin()]:.0f} needs two rows or more that hold mass")
    is_sound = np.ones(len(columns), bool)
    is_sound[rows[1:]] = (np.diff(halos) > 0) | ((np.diff(ln_radii) > 0) & (np.diff(ln_masses) >= 0))
    columns.require(is_sound, f"within one id no radius may come twice, and {name} must never fall outward")

    # With each halo's radii moved beyond the last one's, a single interpolation serves them all.
    first, gap = (np.cumsum(sizes) - sizes)[:, None], 1 + np.ptp(ln_radii)
    inside = _LN_RADII.clip(ln_radii[first], ln_radii[first + sizes[:, None] - 1])
    table = np.interp(inside + gap * halos[first], ln_radii + gap * halos, ln_masses)
    slopes = (ln_masses[first + 1] - ln_masses[first]) / (ln_radii[first + 1] - ln_radii[first])
    table = np.exp(table + slopes * np.minimum(_LN_RADII - inside, 0))
    return identities, _projected(table) if name == _TABLES[0] else table


class _Catalogued(Subhalo):
    """Many of a catalogue's subhalos in one lens, as `measure_samples` takes them."""

    rows: Any
    catalogue: Any
    distances: Any

    def enclosed_mass(self, radius: Real) -> Real:
        steps = (np.log(radius * self.distances.kpc_per_arcsec) - _LN_RADII[0]) / _STEP
        below = np.clip(steps, 0, _LN_RADII.size - 2).astype(int)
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
    """Those of its `id` column, or else the rows' numbers from 1."""
    ln_masses: np.ndarray
    """A row for each subhalo, in M☉."""
    area: float
    """That over which they were gathered, in kpc²."""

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
        wanted = np.log(known.response.basis.radii * distances.kpc_per_arcsec).clip(_LN_RADII[0], _LN_RADII[-1])
        masses = np.exp(self.ln_masses @ CubicSpline(_LN_RADII, np.eye(_LN_RADII.size))(wanted).T)
        _, areas = detection_areas(known, masses / distances.critical_density_msun_arcsec2, most_pairs=_MOST_PAIRS)
        return areas.sum(axis=0, dtype=float) * distances.kpc_per_arcsec**2 / self.area


def read_catalogue(path: Path, area: float, critical_density: float) -> Catalogue:
    """Its columns' names say how the profiles are given. M200 is for this density of the universe, in M☉/kpc³."""
    columns = Columns(path)
    marks = [name for name in ("v_max_km_s", "concentration", *_TABLES) if name in columns]
    if len(marks) > 1:
        raise InputError(
            f"{path}: its columns {marks[0]} and {marks[1]} would give each subhalo two profiles; drop one"
        )
    if marks and marks[0] in _TABLES:
        identities, masses = _of_tables(columns, marks[0])
    elif marks or ("mass_msun" in columns and "r_t_kpc" in columns):
        identities = columns["id"] if "id" in columns else np.arange(1, len(columns) + 1)
        masses = _of_nfw_halos(columns, critical_density) if marks else _of_cuspy_halos(columns)
    else:
        raise InputError(f"{path}: a catalogue needs the columns {_LAYOUTS}. It has {', '.join(columns.names)}")
    return Catalogue(identities, np.log(masses.clip(1e-300)), area)
