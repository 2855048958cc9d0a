"""Between a frame about the phase centre and visibilities, by finufft (Barnett, Magland & af Klinteberg 2019)."""

import numpy as np

from sublens.data.visibilities.table import ARCSEC

# With several threads the sums' order, and so their rounding, would change from run to run.
_THREADS = 1


def _phase_steps(u: np.ndarray, v: np.ndarray, pixel_scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Radians of phase from row to row, and from column to column."""
    step = 2 * np.pi * ARCSEC * pixel_scale
    return step * np.asarray(v, float), step * np.asarray(u, float)


def to_frame(
    u: np.ndarray, v: np.ndarray, strengths: np.ndarray, *, side: int, pixel_scale: float, accuracy: float
) -> np.ndarray:
    """Re Σ strength·exp[2πi(ux + vy)] at each pixel. `side` is odd."""
    import finufft  # Jobs that never see a visibility do without it.

    (rows, columns), given = _phase_steps(u, v, pixel_scale), np.ascontiguousarray(strengths, complex)
    return finufft.nufft2d1(rows, columns, given, (side, side), eps=accuracy, isign=1, nthreads=_THREADS).real


def from_frame(fluxes: np.ndarray, u: np.ndarray, v: np.ndarray, *, pixel_scale: float) -> np.ndarray:
    """The visibilities of a point at each pixel's centre. The frame's sides are odd."""
    import finufft

    (rows, columns), frame = _phase_steps(u, v, pixel_scale), np.ascontiguousarray(fluxes, complex)
    return finufft.nufft2d2(rows, columns, frame, eps=1e-9, isign=-1, nthreads=_THREADS)
