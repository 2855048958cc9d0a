"""The deflection of many rays by any round halo, from a table of its mean convergence.

The table's pieces are cubics in the square of the radius. Each octave has as many, so a number's leading bits name its
piece and the others its place there, and no ray needs a root or a logarithm.
"""

from typing import TypeGuard

import numpy as np

from sublens._linalg.compiled import kernel
from sublens._linalg.simd import bits_of
from sublens.lens._deflections import softening, squared
from sublens.lens._deflectors import Deflector
from sublens.lens.host import TINY_ARCSEC
from sublens.lens.subhalos import ApertureCusp, CuspyHalo, Subhalo, TruncatedNFW

# A user's profile may have a kink, or a deflection of its own.
_SMOOTH_AND_ROUND = (ApertureCusp, CuspyHalo, TruncatedNFW)
# The table spans radii of 2⁻¹⁰ to 2⁴ arcsec, with 2⁴ pieces in each octave of their squares.
_LOWEST, _HIGHEST, _PLACE_BITS = 2.0**-20, 2.0**8, 52 - 4
_FIRST, _LAST = (int(np.float64(end).view(np.int64)) >> _PLACE_BITS for end in (_LOWEST, _HIGHEST))
_ENDS = (np.arange(_FIRST, _LAST + 1) << _PLACE_BITS).view(float)
# Chebyshev's extrema, which include the ends, so that the pieces meet.
_PLACES = np.array([0.0, 0.25, 0.75, 1.0])
_RADII = np.sqrt(_ENDS[:-1, None] + np.diff(_ENDS)[:, None] * _PLACES) + TINY_ARCSEC
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_PLACES, increasing=True)).T


@kernel
def _subtract(positions: np.ndarray, centre: complex, cubics: np.ndarray, traced: np.ndarray) -> np.ndarray:
    """Returns the rays that lie beyond the table, which it leaves alone."""
    beyond, count = np.empty(positions.size, np.int64), 0
    for ray in range(positions.size):
        offset = positions[ray] - centre
        bits = bits_of(offset.real * offset.real + offset.imag * offset.imag)
        if _FIRST <= bits >> _PLACE_BITS < _LAST:
            piece, t = np.uint64((bits >> _PLACE_BITS) - _FIRST), (bits & (1 << _PLACE_BITS) - 1) * 2.0**-_PLACE_BITS
            mean = cubics[piece, 0] + t * (cubics[piece, 1] + t * (cubics[piece, 2] + t * cubics[piece, 3]))
            traced[ray] -= complex(mean * offset.real, mean * offset.imag)
        else:
            beyond[count], count = ray, count + 1
    return beyond[:count]


def can_tabulate(deflector: Deflector) -> TypeGuard[Subhalo]:
    return type(deflector) in _SMOOTH_AND_ROUND


class TabulatedHalo:
    """Its deflections are within a part in 10⁶ of the halo's own, with the `softening` of a `core`."""

    def __init__(self, halo: Subhalo, core: float = 0.0) -> None:
        self._halo, self._core = halo, core
        self._cubics = halo.mean_convergence(_RADII) * softening(_RADII**2, core) @ _TO_COEFFICIENTS

    def bend(self, positions: np.ndarray, traced: np.ndarray) -> None:
        """Takes its deflection at these `positions` off `traced`."""
        if (beyond := _subtract(positions, self._halo.centre, self._cubics, traced)).size:
            square = squared(positions[beyond] - self._halo.centre)
            traced[beyond] -= self._halo.deflection(positions[beyond]) * softening(square, self._core)
