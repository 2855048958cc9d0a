"""What a round halo of any profile would do to one fit, at each of many places. It needs no data and no kernels.

A halo is written as a sum of concentric Gaussians. A fit's signal is quadratic in them, so one small matrix a place
serves every mass and profile. `sublens fit` seeks a pseudo-Jaffe, so a halo's signal counts only as far as the best of
those can match it. That one's m̃ is what the fit would report.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from sublens._util.formats import RESPONSE
from sublens._util.storage import read_archive, write_archive
from sublens.fitting.perturbers._threshold import LARGEST_CHANGE_OF_B
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe

PLANES = 13
"""Along the line of sight, evenly spaced in comoving distance. Every other place has one of them."""
NO_PLANE = -1
DEPTHS = (np.arange(PLANES) + 0.5) / PLANES
"""Their comoving distances over the source's."""
FAINTEST_SHARE = 0.1
"""Of the signal that a detection needs. With less, a halo has no part in any that the noise may give."""
_RADII, _RIDGE = 64, 1e-5
_ARRAYS = ("places", "widths", "strengths", "products", "growths", "planes", "across", "volumes", "effective_masses")


def gaussians_within(radii: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Their masses within `radii`, in Σcr·arcsec², along a last axis. Each deflects by about an arcsec at most."""
    return -np.pi * widths * np.expm1(-0.5 * (radii[..., None] / widths) ** 2)


@dataclass(frozen=True, eq=False)
class Basis:
    """Gaussians of these σ, in arcsec."""

    widths: np.ndarray

    @cached_property
    def radii(self) -> np.ndarray:
        """In arcsec. A profile is given by its masses within them."""
        return np.geomspace(self.widths[0], self.widths[-1], _RADII)

    @cached_property
    def _solver(self) -> np.ndarray:
        deflections = gaussians_within(self.radii, self.widths) / self.radii[:, None]
        return np.linalg.pinv(deflections, _RIDGE).T / self.radii[:, None]

    def amplitudes(self, masses: np.ndarray) -> np.ndarray:
        """Those that match each row's deflections best. `masses` are in Σcr·arcsec²."""
        return masses @ self._solver


def pseudo_jaffes(host: Lens, strengths: np.ndarray, places: np.ndarray | complex = 0j) -> PseudoJaffe:
    """The paper's, with arrays for fields."""
    return PseudoJaffe.model_construct(b_s=strengths, x=np.real(places), y=np.imag(places)).truncated_by(host.host)


class Match(NamedTuple):
    """The best pseudo-Jaffe for some halos."""

    signal: np.ndarray
    """By how much it lowers −2 ln E. It is 0 if it changes the host too much to pass for a subhalo."""
    effective_mass: np.ndarray


def completeness(signal: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """The chance of a detection. The root of a signal is a signal-to-noise ratio, to which the noise adds 0 ± 1."""
    return np.where(signal > FAINTEST_SHARE * needed, ndtr(np.sqrt(signal) - np.sqrt(needed)), 0)


@dataclass(frozen=True, eq=False)
class Response:
    host: Lens
    """With no subhalo."""
    redshifts: Redshifts
    cosmology: Cosmology
    spacing: float
    """Of the lattice on which the places lie, in arcsec."""
    places: np.ndarray
    widths: np.ndarray
    strengths: np.ndarray
    """The b_s of the pseudo-Jaffes that are tried, over the fit's prior."""
    products: np.ndarray
    """For each place, those of the Gaussians' signals."""
    growths: np.ndarray
    """For each place and Gaussian, the share by which the host's b changes if it is not fitted."""
    planes: np.ndarray
    """For each place, which of `DEPTHS` it samples, or `NO_PLANE`. Its `across` and `volumes` are then 0."""
    across: np.ndarray
    """For each place, the products of its Gaussians with those of a halo that is seen there, but lies in that plane."""
    volumes: np.ndarray
    """For each place, the solid angle in that plane over that on the sky. Behind the host it is under 1."""
    effective_masses: np.ndarray
    """For each place and strength, m̃ in M☉."""

    def save(self, path: Path) -> None:
        sections = {name: getattr(self, name).model_dump(mode="json") for name in ("host", "redshifts", "cosmology")}
        write_archive(
            path, sections | {"spacing": self.spacing}, {key: getattr(self, key) for key in _ARRAYS}, RESPONSE
        )

    @classmethod
    def read(cls, path: Path) -> Self:
        known, arrays = read_archive(path, RESPONSE)
        host, redshifts = Lens(**known["host"]), Redshifts(**known["redshifts"])
        return cls(host, redshifts, Cosmology(**known["cosmology"]), known["spacing"], **arrays)

    @cached_property
    def distances(self) -> Distances:
        return Distances.between(self.redshifts, self.cosmology)

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.widths)

    @cached_property
    def _templates(self) -> np.ndarray:
        return self.basis.amplitudes(pseudo_jaffes(self.host, self.strengths[:, None]).enclosed_mass(self.basis.radii))

    @cached_property
    def signals(self) -> np.ndarray:
        """For each place and strength."""
        return np.sum(self._templates @ self.products * self._templates, axis=-1).clip(1e-30)

    @cached_property
    def is_slight(self) -> np.ndarray:
        """For each place and strength, whether it changes the host little enough for a detection."""
        return abs(self.growths @ self._templates.T) < LARGEST_CHANGE_OF_B

    @cached_property
    def _mass_slopes(self) -> np.ndarray:
        """d ln m̃ / d ln signal, for each place and strength."""
        ln_masses, ln_signals = (np.gradient(np.log(each), axis=1) for each in (self.effective_masses, self.signals))
        return ln_masses / ln_signals.clip(1e-3)

    def best_gains(
        self, amplitudes: np.ndarray, which: np.ndarray, *, in_other_planes: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """By how much the best pseudo-Jaffe lowers −2 ln E, and which strength it has.

        `amplitudes` has a row for each halo. The results have a column for each, and a row for each place of `which`.
        """
        pulls = 2 * self._templates @ (self.across if in_other_planes else self.products)[which]
        gains = amplitudes @ pulls.mT.astype(amplitudes.dtype)
        gains -= self.signals[which, None].astype(gains.dtype)
        best = gains.argmax(axis=-1)
        return np.take_along_axis(gains, best[..., None], -1)[..., 0].clip(0), best

    def matched(self, amplitudes: np.ndarray, which: np.ndarray, *, in_other_planes: bool = False) -> Match:
        """As for `best_gains`."""
        signal, best = self.best_gains(amplitudes, which, in_other_planes=in_other_planes)
        # A halo's own signal lies between those of two strengths, and its m̃ lies between theirs likewise.
        at, step = (which[:, None], best), np.log(self.strengths[1] / self.strengths[0])
        beyond = np.log(signal.clip(1e-30) / self.signals[at]).clip(-step, step)
        return Match(signal * self.is_slight[at], self.effective_masses[at] * np.exp(self._mass_slopes[at] * beyond))


def crossing(rising: np.ndarray, level: np.ndarray, values: np.ndarray) -> np.ndarray:
    """In each row, `values` where `rising` first reaches its `level`, both as power laws. NaN if it never does."""
    rising, values = np.broadcast_arrays(rising, values)
    reached = rising >= level[:, None]
    pair = np.arange(len(rising))[:, None], reached.argmax(axis=1).clip(1)[:, None] + [-1, 0]
    (low, high), (first, second) = np.log(rising[pair].clip(1e-30)).T, np.log(values[pair]).T
    with np.errstate(all="ignore"):
        share = ((np.log(level) - low) / (high - low)).clip(0, 1)
    return np.where(reached.any(axis=1), np.exp(first + np.nan_to_num(share) * (second - first)), np.nan)
