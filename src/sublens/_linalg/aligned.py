"""Arrays that begin on a cache line, so that no vector which is loaded from them straddles two."""

import numpy as np
from numba.extending import register_jitable

from sublens._linalg.simd import CACHE_LINE


@register_jitable
def aligned_zeros(size: int, like: np.ndarray) -> np.ndarray:
    """For kernels and plain Python alike. From Python it is NumPy's, which asks for huge pages as numba does not."""
    values = np.zeros(size + CACHE_LINE, like.dtype)
    return values[-np.int64(values.ctypes.data) % CACHE_LINE // values.itemsize :][:size]
