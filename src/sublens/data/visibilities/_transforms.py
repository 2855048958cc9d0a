"""Between a frame about the phase centre and visibilities, by finufft (Barnett, Magland & af Klinteberg 2019)."""

from collections.abc import Callable

import numpy as np

from sublens.data.visibilities.table import ARCSEC

# So many visibilities are transformed at once, which bounds the memory.
_CHUNK = 2_000_000
# With several threads the sums' order, and so their rounding, would change from run to run.
_THREADS = 1


def _phase_steps(baselines: np.ndarray, pixel_scale: float) -> np.ndarray:
    """Radians of phase a pixel."""
    return 2 * np.pi * ARCSEC * pixel_scale * np.asarray(baselines, float)


def to_frame(
    u: np.ndarray,
    v: np.ndarray,
    strengths: Callable[[slice], np.ndarray],
    *,
    side: int,
    pixel_scale: float,
    accuracy: float,
) -> np.ndarray:
    """Re Σ c·exp[2πi(ux + vy)] at each pixel. `side` is odd, and `strengths` gives c for some rows."""
    import finufft  # Jobs that never see a visibility do without it.

    frame = np.zeros((side, side))
    for begin in range(0, u.size, _CHUNK):
        rows = slice(begin, begin + _CHUNK)
        steps = _phase_steps(v[rows], pixel_scale), _phase_steps(u[rows], pixel_scale)
        given = np.ascontiguousarray(strengths(rows), complex)
        frame += finufft.nufft2d1(*steps, given, (side, side), eps=accuracy, isign=1, nthreads=_THREADS).real
    return frame


def from_frame(fluxes: np.ndarray, u: np.ndarray, v: np.ndarray, *, pixel_scale: float) -> np.ndarray:
    """The visibilities of a point at each pixel's centre. The frame's sides are odd."""
    import finufft

    values, frame = np.empty(u.size, complex), np.ascontiguousarray(fluxes, complex)
    for begin in range(0, u.size, _CHUNK):
        rows = slice(begin, begin + _CHUNK)
        steps = _phase_steps(v[rows], pixel_scale), _phase_steps(u[rows], pixel_scale)
        values[rows] = finufft.nufft2d2(*steps, frame, eps=1e-9, isign=-1, nthreads=_THREADS)
    return values
