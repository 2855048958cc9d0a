"""From a catalogue's columns to each subhalo's projected masses."""

import numpy as np
import pandas as pd

from sublens.errors import InputError
from sublens.lens._samples import enclosed_mass_of_samples
from sublens.lens.arrays import Real
from sublens.lens.nfw import nfw_in_kpc
from sublens.lens.subhalos import CuspyHalo, Subhalo, TruncatedNFW
from sublens.lens.tides import nfw_of_velocity
from sublens.studies.population._quantities import Quantities

LN_RADII = np.linspace(np.log(1e-3), np.log(1e3), 140)
"""In kpc. Every profile is held as its projected masses within them."""
TABLES = (("radius", "spherical_mass"), ("radius", "projected_mass"))
_CUSPY = ("mass", "r_t")
# The quantities that give a profile. Of two that a file has, the first is taken.
_LAYOUTS = (
    *TABLES,
    ("rho_s", "r_s"),
    ("v_max", "r_max"),
    ("v_max", "r_s"),
    ("m_vir", "r_vir", "r_s"),
    ("m200", "concentration"),
    ("m200", "r_s"),
    _CUSPY,
)
_HALOS_AT_ONCE = 5000
# In scale radii: where an NFW halo with neither a tidal radius nor an r200 ends.
_UNTRUNCATED = 1e3
# What a catalogue's median halo can have. A length in the wrong one of pc, kpc and Mpc lies far outside each.
_TIDAL_OVER_SCALE_RADIUS, _NFW_OVER_CRITICAL_DENSITY, _MEAN_OVER_CRITICAL_DENSITY = (0.04, 300), (10, 1e9), (0.1, 1e11)


def layout_of(found: Quantities) -> tuple[str, ...]:
    for layout in _LAYOUTS:
        # A halo finder's bound mass is that of an NFW halo, whose other columns must be there.
        if all(quantity in found for quantity in layout) and not (layout == _CUSPY and found.is_a_finders("mass")):
            return layout
    raise InputError(
        f"{found.table.path}: a catalogue needs the columns v_max_km_s and r_max_kpc; m200_msun and concentration;"
        " rho_s_msun_kpc3 and r_s_kpc; mass_msun and r_t_kpc; or id, radius_kpc and either spherical_mass_msun or"
        f" projected_mass_msun. It has {', '.join(found.table.names)}"
    )


def _check_unit(found: Quantities, quantity: str, ratios: Real, allowed: tuple[float, float], what: str) -> None:
    if np.size(ratios) and not allowed[0] < (median := np.median(ratios)) < allowed[1]:
        raise InputError(
            f"{found.table.path}: by its {found.name_of(quantity)}, the median subhalo would have {median:.2g} times"
            f" {what}, so its unit must be wrong; end the column's name with the right one, such as _mpc or _pc"
        )


def _of_profiles(halos: Subhalo, count: int) -> np.ndarray:
    """Their lengths are in kpc, and their densities in M☉/kpc²."""
    enclosed, parts = (
        enclosed_mass_of_samples(halos, count),
        np.array_split(np.arange(count), 1 + count // _HALOS_AT_ONCE),
    )
    return np.vstack([enclosed(*np.broadcast_arrays(np.exp(LN_RADII), part[:, None])) for part in parts])


def _nfw(found: Quantities, layout: tuple[str, ...], critical_density: Real) -> tuple[Real, Real, Real]:
    """r_s, ρs·r_s, and the radius at which the halo ends unless the file says otherwise."""
    first, *others = map(found.positive, layout)
    if layout[0] == "rho_s":
        return others[0], first * others[0], _UNTRUNCATED * others[0]
    if layout[0] == "v_max":
        r_max = others[0] if layout[1] == "r_max" else others[0] / nfw_of_velocity(1.0, 1.0)[0]
        r_s, density = nfw_of_velocity(first, r_max)
        return r_s, density, _UNTRUNCATED * r_s
    found.check_is_a_mass(layout[0])
    # A virial mass is the M200 of a universe in which its own radius is r200.
    critical_density = 3 * first / (800 * np.pi * others[0] ** 3) if layout[0] == "m_vir" else critical_density
    r200, _ = nfw_in_kpc(first, 1.0, critical_density)
    return *nfw_in_kpc(first, r200 / others[-1] if layout[-1] == "r_s" else others[0], critical_density), r200


def _of_nfw_halos(found: Quantities, layout: tuple[str, ...], critical_density: Real) -> np.ndarray:
    r_s, density, r_t = _nfw(found, layout, critical_density)
    ratios = density / r_s / critical_density
    _check_unit(found, layout[-1], ratios, _NFW_OVER_CRITICAL_DENSITY, "the critical density as its NFW rho_s")
    if "r_t" in found:
        # One large radius for all only says that none is truncated.
        if np.ptp(r_t := found.positive("r_t")) or np.median(r_t / r_s) < 1:
            _check_unit(found, "r_t", r_t / r_s, _TIDAL_OVER_SCALE_RADIUS, "its scale radius as its tidal radius")
    elif "mass" in found:
        found.check_is_a_mass("mass")
        trials = np.geomspace(1 / _UNTRUNCATED, _UNTRUNCATED, 400)
        totals = TruncatedNFW.model_construct(kappa_s=1.0, r_s=1.0, r_t=trials).total_mass()
        wanted = found.positive("mass") / (density * r_s**2)
        r_t = r_s * np.exp(np.interp(np.log(wanted), np.log(totals), np.log(trials)))
    return _of_profiles(TruncatedNFW.model_construct(kappa_s=density, r_s=r_s, r_t=r_t), len(found.table))


def _check_mean_density(found: Quantities, quantity: str, mass: Real, radius: Real, critical_density: Real) -> None:
    ratios = 3 * mass / (4 * np.pi * radius**3 * critical_density)
    _check_unit(found, quantity, ratios, _MEAN_OVER_CRITICAL_DENSITY, "the critical density")


def _of_cuspy_halos(found: Quantities, critical_density: Real) -> np.ndarray:
    found.check_is_a_mass("mass")
    mass, r_t = found.positive("mass"), found.positive("r_t")
    _check_mean_density(found, "r_t", mass, r_t, critical_density)
    gamma = found["gamma"] if "gamma" in found else np.full(mass.size, 2.0)
    found.table.require((gamma >= 0) & (gamma < 3), "gamma must be at least 0, and under 3")
    unit = CuspyHalo.model_construct(kappa0=1.0, gamma=gamma, r_t=r_t)
    return _of_profiles(unit.model_copy(update={"kappa0": mass / unit.total_mass()}), mass.size)


def of_profiles(found: Quantities, layout: tuple[str, ...], critical_density: Real) -> np.ndarray:
    """A row of masses for each of the table's. M200 is for this density of the universe, in M☉/kpc³."""
    if layout == _CUSPY:
        return _of_cuspy_halos(found, critical_density)
    return _of_nfw_halos(found, layout, critical_density)


def _projected(spherical: np.ndarray) -> np.ndarray:
    """M(<R) is the integral over t of the spherical M(<R·cosh t)/cosh²t."""
    cosh = np.cosh(np.arange(0.01, 20, 0.02))
    wanted = (LN_RADII[:, None] + np.log(cosh)).clip(None, LN_RADII[-1])
    weights = [np.interp(wanted, LN_RADII, hat) @ (0.02 / cosh**2) for hat in np.eye(LN_RADII.size)]
    return spherical @ np.array(weights)


def of_tables(found: Quantities, quantity: str, identities: np.ndarray, critical_density: Real) -> np.ndarray:
    """A row of masses for each id, in the order in which they first come.

    Between its rows a mass is a power law. It goes on inward as one, and no mass lies beyond the last row.
    """
    found.check_is_a_mass(quantity)
    table, name = found.table, found.name_of(quantity)
    table.require(identities != "", "it has no id")
    (halos, identities), radii, masses = pd.factorize(identities), found["radius"], found[quantity]
    table.require((masses == 0) | ((masses > 0) & (radii > 0)), f"{found.name_of('radius')} and {name} must be above 0")
    rows = np.lexsort([radii, halos])
    rows = rows[masses[rows] > 0]
    halos, ln_radii, ln_masses = halos[rows], np.log(radii[rows]), np.log(masses[rows])
    if (sizes := np.bincount(halos, minlength=identities.size)).min() < 2:
        raise InputError(f"{table.path}: id {identities[sizes.argmin()]} needs two rows or more that hold mass")
    is_sound = np.ones(len(table), bool)
    is_sound[rows[1:]] = (np.diff(halos) > 0) | ((np.diff(ln_radii) > 0) & (np.diff(ln_masses) >= 0))
    table.require(is_sound, f"within one id no radius may come twice, and {name} must never fall outward")
    within = rows[masses[rows] < 0.9 * masses[rows[np.cumsum(sizes) - 1]][halos]]
    _check_mean_density(found, "radius", masses[within], radii[within], critical_density)

    # With each halo's radii moved beyond the last one's, a single interpolation serves them all.
    first, gap = (np.cumsum(sizes) - sizes)[:, None], 1 + np.ptp(ln_radii)
    inside = LN_RADII.clip(ln_radii[first], ln_radii[first + sizes[:, None] - 1])
    enclosed = np.interp(inside + gap * halos[first], ln_radii + gap * halos, ln_masses)
    slopes = (ln_masses[first + 1] - ln_masses[first]) / (ln_radii[first + 1] - ln_radii[first])
    enclosed = np.exp(enclosed + slopes * np.minimum(LN_RADII - inside, 0))
    return _projected(enclosed) if quantity == "spherical_mass" else enclosed
