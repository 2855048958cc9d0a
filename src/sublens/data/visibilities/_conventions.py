"""What the formats of real observations share: their sign, their polarisations and their antennas."""

import numpy as np

from sublens.data.visibilities.table import ARCSEC, MOST_VISIBILITIES, Visibilities
from sublens.errors import InputError

LIGHT_METRES_PER_SECOND = 299_792_458.0
# The FWHM of an ALMA antenna's beam, in wavelengths over its diameter (ALMA Technical Handbook).
_BEAM_WIDTH = 1.13
VALUES_AT_ONCE = 4_000_000


def from_the_sky(u: np.ndarray, v: np.ndarray, values: np.ndarray, weights: np.ndarray) -> Visibilities:
    """From AIPS's and CASA's V = ∫ I·exp[+2πi(ul + vm)], with l east and m north. Our x is −l, as on a map."""
    return Visibilities(u, -v, values, weights)


def check_count(count: int) -> None:
    if count > MOST_VISIBILITIES:
        raise InputError(
            f"there are over {MOST_VISIBILITIES:,} visibilities, which is the limit; average them in time or frequency"
        )


def hands_of_intensity(codes: np.ndarray, intensity: int, parallel_hands: tuple[int, ...]) -> np.ndarray:
    """Which of a format's polarisation codes to read: Stokes I, or else each hand that measures it if unpolarised."""
    chosen = codes == intensity if intensity in codes else np.isin(codes, parallel_hands)
    if not chosen.any():
        raise InputError("it has neither Stokes I nor a parallel hand, such as XX or RR")
    return chosen


def total_intensity(
    seconds: np.ndarray, frequencies: np.ndarray, values: np.ndarray, weights: np.ndarray
) -> Visibilities:
    """The usable ones of some rows, each averaged over its parallel hands.

    `seconds` are the rows' u and v in light's travel time. `values` and `weights` are (rows, channels, hands), and
    `frequencies` are the channels' in Hz.
    """
    is_good = np.isfinite(values) & np.isfinite(weights) & (weights > 0)
    weights = np.where(is_good, weights, 0).astype(float)
    total = weights.sum(axis=2)
    mean = (weights * np.where(is_good, values, 0)).sum(axis=2) / np.where(total > 0, total, 1)
    u, v = (np.ravel(np.asarray(seconds[:, axis, None], float) * frequencies) for axis in (0, 1))
    return from_the_sky(u, v, mean.ravel(), total.ravel()).usable()


def joined(parts: list[Visibilities]) -> Visibilities:
    """They share a phase centre. The primary beam is their mean, by weight."""
    if len(parts) == 1:
        return parts[0]
    check_count(sum(part.u.size for part in parts))
    u, v, values, weights = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("u", "v", "values", "weights")
    )
    known = [(part.primary_beam_fwhm, part.weights.sum()) for part in parts if part.primary_beam_fwhm]
    fwhm = float(np.average([width for width, _ in known], weights=[weight for _, weight in known])) if known else None
    return Visibilities(u, v, values, weights, fwhm, parts[0].phase_centre)


def primary_beam_fwhm(diameter: float, frequency: float) -> float | None:
    """In arcsec, for a dish's diameter in metres and a frequency in Hz. A diameter of 0 is not known."""
    return _BEAM_WIDTH * LIGHT_METRES_PER_SECOND / frequency / diameter / ARCSEC if diameter > 0 else None


def gaussian_primary_beam(positions: np.ndarray, fwhm: float | None) -> np.ndarray:
    """The antennas' gain at x + iy from the phase centre. Both are in arcsec. With no width it is 1."""
    return 0.5 ** ((2 * abs(positions) / (fwhm or np.inf)) ** 2)
