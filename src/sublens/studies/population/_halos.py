"""How many halos there are of each mass and concentration, in cold dark matter and in warm. Masses are M200, in M☉."""

import numpy as np
from scipy.special import ndtr

from sublens.lens._cold_dark_matter import mass_function
from sublens.lens.distances import Cosmology
from sublens.studies.population._settings import FRACTION_MASSES, Population

LIGHTEST = 1e6
"""In M☉. No lighter halo is counted."""
CONCENTRATIONS = np.geomspace(1, 10**2.6, 27)
_DEX_A_CELL = 0.125
# Lovell's (2020) α, β and γ, in the share [1 + (α·M_hm/M)^β]^γ of halos that warm dark matter keeps.
_FIELD_HALOS, _SUBHALOS = (2.3, 0.8, -1.0), (4.2, 2.5, -0.2)


def mass_cells(settings: Population) -> tuple[np.ndarray, float]:
    """Their middles, and their width in ln M."""
    edges = np.geomspace(LIGHTEST, settings.heaviest, round(np.log10(settings.heaviest / LIGHTEST) / _DEX_A_CELL) + 1)
    return np.sqrt(edges[1:] * edges[:-1]), float(np.log(edges[1] / edges[0]))


def field_halos(masses: np.ndarray, redshift: float, cosmology: Cosmology, settings: Population) -> np.ndarray:
    """dn/d ln M in cold dark matter, per comoving kpc³ (Sheth & Tormen 1999)."""
    return settings.line_of_sight * mass_function(masses, redshift, cosmology, settings.sigma8)


def subhalos(masses: np.ndarray, settings: Population) -> np.ndarray:
    """dN/d ln m in cold dark matter, for each M☉ of those within `FRACTION_MASSES`."""
    (low, high), power = FRACTION_MASSES, settings.slope + 2
    counted = np.log(high / low) if abs(power) < 1e-6 else (high**power - low**power) / power
    return masses ** (settings.slope + 1) / counted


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
