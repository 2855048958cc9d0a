"""What a round halo of any profile would do to one fit, at each of many places. It needs no data and no kernels.

A halo is written as a sum of concentric Gaussians. A fit's signal is quadratic in them, so one small matrix a place
serves every mass and profile. A halo's signal counts as far as the pseudo-Jaffe, or the family of other halos that
`sublens fit` seeks, can match it.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, ndtr

from sublens import estimator
from sublens._util.formats import RESPONSE
from sublens._util.storage import read_archive, write_archive
from sublens.fitting.config import _family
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
# So many sizes stand for the family's prior.
_SIZES = 5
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
    """What the fit would make of some halos."""

    signal: np.ndarray
    """That of a pseudo-Jaffe with the same Bayes factor. It is 0 if the host would change too much for a detection."""
    effective_mass: np.ndarray
    """The halo's own m̃, which the fit's free profile measures. One with no δθc has that of the best pseudo-Jaffe."""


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
    stiffness: float = 1.0
    """The `products` and `across` are this share of their first-order values."""

    def save(self, path: Path) -> None:
        sections = {name: getattr(self, name).model_dump(mode="json") for name in ("host", "redshifts", "cosmology")}
        write_archive(
            path,
            sections | {"spacing": self.spacing, "stiffness": self.stiffness},
            {key: getattr(self, key) for key in _ARRAYS},
            RESPONSE,
        )

    @classmethod
    def read(cls, path: Path) -> Self:
        known, arrays = read_archive(path, RESPONSE)
        host, redshifts = Lens(**known["host"]), Redshifts(**known["redshifts"])
        return cls(
            host,
            redshifts,
            Cosmology(**known["cosmology"]),
            known["spacing"],
            stiffness=known.get("stiffness", 1.0),
            **arrays,
        )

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

    @cached_property
    def _family(self) -> np.ndarray:
        """The amplitudes of equally likely halos, in the host's plane."""
        sizes = self.host.host.b * np.geomspace(*_family.SIZES, 2 * _SIZES + 1)[1::2]
        halos = [_family.halo_of(slope, size) for slope in _family.SLOPES for size in sizes]
        return self.basis.amplitudes(np.array([halo.enclosed_mass(self.basis.radii) for halo in halos]))

    @cached_property
    def _family_signals(self) -> np.ndarray:
        return np.sum(self._family @ self.products * self._family, axis=-1).clip(1e-30)

    @cached_property
    def _masses_for_radii(self) -> np.ndarray:
        return estimator.masses_for_radii(self.host, self.places, self.basis.radii).astype(np.float32)

    def signals_of(
        self, amplitudes: np.ndarray, which: np.ndarray, *, in_other_planes: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The `Match.signal`, then by how much the best pseudo-Jaffe lowers −2 ln E, and which strength that has.

        `amplitudes` has a row for each halo. The results have a column for each, and a row for each place of `which`.
        """
        products, precision = (self.across if in_other_planes else self.products)[which], amplitudes.dtype
        gains = amplitudes @ (2 * self._templates @ products).mT.astype(precision)
        gains -= self.signals[which, None].astype(precision)
        best = gains.argmax(axis=-1)
        plain = np.take_along_axis(gains, best[..., None], -1)[..., 0].clip(0)
        # Each of the family takes the strength that suits it best.
        unit = self._family @ products / np.sqrt(self._family_signals[which, :, None])
        others = logsumexp((amplitudes @ unit.mT.astype(precision)).clip(0) ** 2 / 2, axis=-1) - np.log(
            len(self._family)
        )
        either = 2 * np.logaddexp(plain / 2 + np.log(1 - _family.SHARE), others + np.log(_family.SHARE))
        return np.maximum(plain, either) * self.is_slight[which[:, None], best], plain, best

    def _own_masses(self, amplitudes: np.ndarray, which: np.ndarray, in_other_planes: bool) -> np.ndarray:
        """m̃, or NaN. A halo in another plane is taken for the one of its shape, in the host's, that mimics it best."""
        within = (amplitudes @ gaussians_within(self.basis.radii, self.widths).T).astype(np.float32)[None]
        if in_other_planes:
            across, own = (np.vecdot(amplitudes @ each[which], amplitudes) for each in (self.across, self.products))
            within = within * (across / own.clip(1e-30)).clip(0, 10)[..., None].astype(np.float32)
        excess = within - self._masses_for_radii[which, None]
        outer = _RADII - np.argmax(excess[..., ::-1] > 0, axis=-1)
        pair = outer.clip(None, _RADII - 1)[..., None] + [-1, 0]
        (inside, outside), (low, high) = (
            np.moveaxis(np.take_along_axis(each, pair, -1), -1, 0) for each in (excess, within)
        )
        with np.errstate(all="ignore"):
            masses = low + (high - low) * inside / (inside - outside)
        masses = np.where((outer < _RADII) & (masses > 0), masses, np.nan)
        return masses * self.distances.critical_density_msun_arcsec2 / self.host.host.alpha

    def matched(self, amplitudes: np.ndarray, which: np.ndarray, *, in_other_planes: bool = False) -> Match:
        """As for `signals_of`."""
        signal, plain, best = self.signals_of(amplitudes, which, in_other_planes=in_other_planes)
        # The best pseudo-Jaffe's signal lies between those of two strengths, and its m̃ lies between theirs likewise.
        at, step = (which[:, None], best), np.log(self.strengths[1] / self.strengths[0])
        beyond = np.log(plain.clip(1e-30) / self.signals[at]).clip(-step, step)
        own = self._own_masses(amplitudes, which, in_other_planes)
        return Match(
            signal, np.where(np.isnan(own), self.effective_masses[at] * np.exp(self._mass_slopes[at] * beyond), own)
        )


def crossing(rising: np.ndarray, level: np.ndarray, values: np.ndarray) -> np.ndarray:
    """In each row, `values` where `rising` first reaches its `level`, both as power laws. NaN if it never does."""
    rising, values = np.broadcast_arrays(rising, values)
    reached = rising >= level[:, None]
    pair = np.arange(len(rising))[:, None], reached.argmax(axis=1).clip(1)[:, None] + [-1, 0]
    (low, high), (first, second) = np.log(rising[pair].clip(1e-30)).T, np.log(values[pair]).T
    with np.errstate(all="ignore"):
        share = ((np.log(level) - low) / (high - low)).clip(0, 1)
    return np.where(reached.any(axis=1), np.exp(first + np.nan_to_num(share) * (second - first)), np.nan)
