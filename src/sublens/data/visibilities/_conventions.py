"""What the formats of real observations share: their sign, their polarisations and their antennas."""

import itertools
import re

import numpy as np

from sublens.data.visibilities.table import ARCSEC, MOST_VISIBILITIES, Visibilities
from sublens.errors import InputError

LIGHT_METRES_PER_SECOND = 299_792_458.0
# The FWHM of an ALMA antenna's beam, in wavelengths over its diameter (ALMA Technical Handbook).
_BEAM_WIDTH = 1.13
_VALUES_AT_ONCE = 4_000_000
_LONG_PAUSE_SECONDS = 3600
# A field under so many of the finest fringes across cannot show a lens.
_FEWEST_FRINGES = 3.0


def check_count(count: int) -> None:
    if count > MOST_VISIBILITIES:
        raise InputError(
            f"there are over {MOST_VISIBILITIES:,} visibilities, which is the limit; average them in time or frequency"
        )


def resolves(longest: float, field_of_view: float) -> bool:
    """Whether baselines up to so many wavelengths can show a lens in a field of so many arcsec."""
    return longest * field_of_view * ARCSEC >= _FEWEST_FRINGES


def in_parts(rows: int, channels: int) -> list[slice]:
    """Runs of rows that take little memory. They are of one length, so that each shows its noise equally well."""
    edges = np.linspace(0, rows, min(rows * channels // _VALUES_AT_ONCE + 1, rows) + 1).astype(int).tolist()
    return [slice(*pair) for pair in itertools.pairwise(edges)]


def janskys_in(unit: str) -> float:
    """Those in a unit of flux such as mJy. Data in any other unit are taken as they are."""
    found = re.search(r"(m|milli|u|µ|μ|micro)-?(jy|jansky)", unit.lower())
    return 1.0 if not found else 1e-3 if found[1] in ("m", "milli") else 1e-6


def cross_correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Which rows are between two antennas. Some simulators give every row one label, which then says nothing."""
    return (first != second) | (first == second).all()


def hands_of_intensity(codes: np.ndarray, intensity: int, parallel_hands: tuple[int, ...]) -> np.ndarray:
    """Which of a format's polarisation codes to read: Stokes I, or else each hand that measures it if unpolarised."""
    chosen = codes == intensity if intensity in codes else np.isin(codes, parallel_hands)
    if not chosen.any():
        raise InputError("it has neither Stokes I nor a parallel hand, such as XX or RR")
    return chosen


def numbered_antennas(
    first: np.ndarray, second: np.ndarray, seconds: np.ndarray | None = None, interval_minutes: float | None = None
) -> np.ndarray | None:
    """`Visibilities.antennas`, from a file's labels of each row's two. None if the labels tell none apart.

    With the rows' times, the numbers are new after each long pause, and after each interval.
    """
    pairs = np.column_stack([first, second])
    is_known = np.isfinite(pairs).all(axis=1) & (first != second)
    if not is_known.any():
        return None
    labels = np.unique(pairs[is_known], return_inverse=True)[1].reshape(-1, 2)
    if seconds is not None and np.isfinite(seconds).all():
        times, rows = np.unique(seconds[is_known], return_inverse=True)
        is_new = np.diff(times, prepend=-np.inf) > _LONG_PAUSE_SECONDS
        if interval_minutes:
            since_the_pause = times - times[is_new][np.cumsum(is_new) - 1]
            is_new |= np.diff(since_the_pause // (60 * interval_minutes), prepend=0) > 0
        stretches = np.cumsum(is_new)[rows, None]
        labels = np.unique(stretches * (labels.max() + 1) + labels, return_inverse=True)[1].reshape(-1, 2)
    antennas = np.full(pairs.shape, -1, np.int32)
    antennas[is_known] = labels
    return antennas


def joined(parts: list[Visibilities]) -> Visibilities:
    """They share a phase centre, and one numbering of antennas. The primary beam is their mean, by weight."""
    if len(parts) == 1:
        return parts[0]
    check_count(sum(part.u.size for part in parts))
    u, v, values, weights = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("u", "v", "values", "weights")
    )
    known = [(part.primary_beam_fwhm, part.weights.sum()) for part in parts if part.primary_beam_fwhm]
    fwhm = float(np.average([width for width, _ in known], weights=[weight for _, weight in known])) if known else None
    totals = [part.weights.sum() for part in parts]
    pointing = complex(np.average([part.pointing for part in parts], weights=totals)) if any(totals) else 0j
    antennas = None
    if any(part.antennas is not None for part in parts):
        each = [np.full((part.u.size, 2), -1, np.int32) if part.antennas is None else part.antennas for part in parts]
        antennas = np.concatenate(each)
    centre = next((part.phase_centre for part in parts if part.phase_centre), None)
    return Visibilities(u, v, values, weights, fwhm, centre, antennas, pointing)


def primary_beam_fwhm(diameter: float, frequency: float) -> float | None:
    """In arcsec, for a dish's diameter in metres and a frequency in Hz. A diameter of 0 is not known."""
    return _BEAM_WIDTH * LIGHT_METRES_PER_SECOND / frequency / diameter / ARCSEC if diameter > 0 else None


def gaussian_primary_beam(positions: np.ndarray, fwhm: float | None) -> np.ndarray:
    """The antennas' gain at x + iy from where they point. Both are in arcsec. With no width it is 1."""
    return 0.5 ** ((2 * abs(positions) / (fwhm or np.inf)) ** 2)
