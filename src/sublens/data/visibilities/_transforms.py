"""Between a frame about the phase centre and visibilities, by finufft (Barnett, Magland & af Klinteberg 2019)."""

import numpy as np

from sublens.data.visibilities.table import ARCSEC

# With several threads the sums' order, and so their rounding, would change from run to run.
_THREADS = 1
# A likelihood's errors must lie well under the faintest pattern that it keeps.
_FINEST = 1e-13


def _phase_steps(u: np.ndarray, v: np.ndarray, pixel_scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Radians of phase from row to row, and from column to column."""
    step = 2 * np.pi * ARCSEC * pixel_scale
    return step * np.asarray(v, float), step * np.asarray(u, float)


def pixel_window(u: np.ndarray, v: np.ndarray, pixel_scale: float, rays_per_side: int) -> np.ndarray:
    """What is left of a fringe once it is averaged over a pixel's rays."""
    along_x, along_y = u * ARCSEC * pixel_scale, v * ARCSEC * pixel_scale
    return np.sinc(along_x) / np.sinc(along_x / rays_per_side) * np.sinc(along_y) / np.sinc(along_y / rays_per_side)


def to_frame(
    u: np.ndarray, v: np.ndarray, strengths: np.ndarray, *, side: int, pixel_scale: float, accuracy: float = _FINEST
) -> np.ndarray:
    """Re Σ strength·exp[2πi(ux + vy)] at each pixel. `side` is odd."""
    import finufft  # Jobs that never see a visibility do without it.

    (rows, columns), given = _phase_steps(u, v, pixel_scale), np.ascontiguousarray(strengths, complex)
    # Rounding grows with the frame, and finufft refuses an accuracy that it cannot reach.
    accuracy = max(accuracy, side * float(np.finfo(float).eps))
    return finufft.nufft2d1(rows, columns, given, (side, side), eps=accuracy, isign=1, nthreads=_THREADS).real


def from_frame(fluxes: np.ndarray, u: np.ndarray, v: np.ndarray, *, pixel_scale: float) -> np.ndarray:
    """The visibilities of a point at each pixel's centre. The frame's sides are odd."""
    import finufft

    (rows, columns), frame = _phase_steps(u, v, pixel_scale), np.ascontiguousarray(fluxes, complex)
    return finufft.nufft2d2(rows, columns, frame, eps=1e-9, isign=-1, nthreads=_THREADS)
