"""What cold dark matter predicts of halos, from Colossus (Diemer 2018). Masses are M200, in M☉."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from colossus.cosmology import cosmology as colossus
from colossus.halo import concentration as concentrations
from colossus.lss.mass_function import massFunction
from colossus.utils.storage import StorageUser

from sublens.errors import InputError
from sublens.lens.distances import Cosmology

SIGMA8, CONCENTRATION_SCATTER_DEX = 0.81, 0.16
"""These are Planck's σ8, and the log-normal scatter of concentrations at one mass (Diemer & Kravtsov 2015)."""
# Colossus would pickle its table of concentrations into the home folder, whatever the cosmology's persistence.
_TABLES = StorageUser("halo.concentration", "", lambda: "sublens", lambda: "sublens", None)


def has_halos(cosmology: Cosmology) -> bool:
    """Tells whether the universe has dark matter and dark energy, as the relations assume."""
    return bool(colossus.cosmologies["planck18"]["Ob0"] < cosmology.omega_m < 1)


@cache
def _universe(cosmology: Cosmology, sigma8: float) -> colossus.Cosmology:
    """Planck's baryons and spectral index. It keeps no tables on disk."""
    planck = colossus.cosmologies["planck18"]
    own = {"Om0": cosmology.omega_m, "H0": 100 * cosmology.h, "sigma8": sigma8, "relspecies": False, "persistence": ""}
    if not has_halos(cosmology):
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


def mass_function(masses: np.ndarray, redshift: float, cosmology: Cosmology, sigma8: float) -> np.ndarray:
    """dn/d ln M of field halos, per comoving kpc³ (Sheth & Tormen 1999)."""
    with _in_universe(_universe(cosmology, sigma8)):
        density = massFunction(masses * cosmology.h, redshift, q_out="dndlnM", model="sheth99")
    return density * (cosmology.h / 1e3) ** 3


def median_concentrations(
    masses: np.ndarray, redshift: float, cosmology: Cosmology, sigma8: float = SIGMA8
) -> np.ndarray:
    """Of field halos (Diemer & Joyce 2019)."""
    with _in_universe(_universe(cosmology, sigma8)):
        return concentrations.concentration(masses * cosmology.h, "200c", redshift, model="diemer19")
