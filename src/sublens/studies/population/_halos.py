"""How many halos there are of each mass and concentration, in cold dark matter and in warm. Masses are M200, in M☉."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from colossus.cosmology import cosmology as colossus
from colossus.halo import concentration as concentrations
from colossus.lss.mass_function import massFunction
from colossus.utils.storage import StorageUser
from scipy.special import ndtr

from sublens.errors import InputError
from sublens.lens.distances import Cosmology
from sublens.studies.population._settings import FRACTION_MASSES, Population

LIGHTEST = 1e6
"""In M☉. No lighter halo is counted."""
CONCENTRATIONS = np.geomspace(1, 10**2.6, 27)
_DEX_A_CELL = 0.125
# Lovell's (2020) α, β and γ, in the share [1 + (α·M_hm/M)^β]^γ of halos that warm dark matter keeps.
_FIELD_HALOS, _SUBHALOS = (2.3, 0.8, -1.0), (4.2, 2.5, -0.2)
# Colossus would pickle its table of concentrations into the home folder, whatever the cosmology's persistence.
_TABLES = StorageUser("halo.concentration", "", lambda: "sublens", lambda: "sublens", None)


def mass_cells(settings: Population) -> tuple[np.ndarray, float]:
    """Their middles, and their width in ln M."""
    edges = np.geomspace(LIGHTEST, settings.heaviest, round(np.log10(settings.heaviest / LIGHTEST) / _DEX_A_CELL) + 1)
    return np.sqrt(edges[1:] * edges[:-1]), float(np.log(edges[1] / edges[0]))


@cache
def _universe(cosmology: Cosmology, sigma8: float) -> colossus.Cosmology:
    """Planck's baryons and spectral index. It keeps no tables on disk."""
    planck = colossus.cosmologies["planck18"]
    own = {"Om0": cosmology.omega_m, "H0": 100 * cosmology.h, "sigma8": sigma8, "relspecies": False, "persistence": ""}
    if not planck["Ob0"] < cosmology.omega_m < 1:
        raise InputError(f"cosmology: halos can be counted only if omega_m lies between {planck['Ob0']} and 1")
    return colossus.Cosmology(name="sublens", **planck | own)


@contextmanager
def _in_universe(universe: colossus.Cosmology) -> Iterator[None]:
    """Colossus has one for the whole process, and a notebook's own must outlast ours."""
    theirs, their_tables = colossus.current_cosmo, concentrations.storageUser
    colossus.setCurrent(universe)
    concentrations.storageUser = _TABLES
    try:
        yield
    finally:
        colossus.setCurrent(theirs)
        concentrations.storageUser = their_tables


@cache
def _planck15() -> colossus.Cosmology:
    return colossus.Cosmology(name="sublens", **colossus.cosmologies["planck15"] | {"persistence": ""})


def ludlow_concentration(masses_over_h: np.ndarray, redshift: float) -> np.ndarray:
    """Ludlow et al.'s (2016) median c200, in the Planck 2015 cosmology. The masses are in M☉/h."""
    with _in_universe(_planck15()):
        return concentrations.concentration(masses_over_h, "200c", redshift, model="ludlow16")


def field_halos(masses: np.ndarray, redshift: float, cosmology: Cosmology, settings: Population) -> np.ndarray:
    """dn/d ln M in cold dark matter, per comoving kpc³ (Sheth & Tormen 1999)."""
    with _in_universe(_universe(cosmology, settings.sigma8)):
        density = massFunction(masses * cosmology.h, redshift, q_out="dndlnM", model="sheth99")
    return settings.line_of_sight * density * (cosmology.h / 1e3) ** 3


def subhalos(masses: np.ndarray, settings: Population) -> np.ndarray:
    """dN/d ln m in cold dark matter, for each M☉ of those within `FRACTION_MASSES`."""
    (low, high), power = FRACTION_MASSES, settings.slope + 2
    counted = np.log(high / low) if abs(power) < 1e-6 else (high**power - low**power) / power
    return masses ** (settings.slope + 1) / counted


def median_concentrations(masses: np.ndarray, redshift: float, cosmology: Cosmology, sigma8: float) -> np.ndarray:
    """Of field halos in cold dark matter (Diemer & Joyce 2019)."""
    with _in_universe(_universe(cosmology, sigma8)):
        return concentrations.concentration(masses * cosmology.h, "200c", redshift, model="diemer19")


def surviving_share(masses: np.ndarray, half_mode_masses: np.ndarray, *, of_subhalos: bool) -> np.ndarray:
    """A row for each half-mode mass, which is 0 for cold dark matter."""
    alpha, beta, gamma = _SUBHALOS if of_subhalos else _FIELD_HALOS
    return (1 + (alpha * half_mode_masses[:, None] / masses) ** beta) ** gamma


def warm_concentrations(medians: np.ndarray, masses: np.ndarray, half_mode_masses: np.ndarray) -> np.ndarray:
    """A row for each. Warm halos form later (Bose et al. 2016, without their slight trend with redshift)."""
    return medians * (1 + 60 * half_mode_masses[:, None] / masses) ** -0.17


def concentration_shares(medians: np.ndarray, scatter: float) -> np.ndarray:
    """Of `CONCENTRATIONS`, along a new last axis. The scatter is log-normal, in dex."""
    nodes = np.log10(CONCENTRATIONS)
    edges = np.concatenate([[-np.inf], (nodes[1:] + nodes[:-1]) / 2, [np.inf]])
    # Rounding to the nearest node adds scatter of its own.
    sigma = np.sqrt(scatter**2 - (nodes[1] - nodes[0]) ** 2 / 12)
    return np.diff(ndtr((edges - np.log10(medians)[..., None]) / sigma))
