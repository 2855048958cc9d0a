"""Whether a smooth grid's matrix can be held. Its size depends on how widely the PSF and the rays couple the cells."""

import math

import numpy as np

from sublens._linalg.skyline import MAX_ENTRIES
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.model import Lens

# The rest is left for the rows' padding, for unlensed light, and for nearby lenses, whose matrices differ a little.
_MOST_ENTRIES = 0.95 * MAX_ENTRIES
SAFE_SIDE = 4 * int(math.sqrt(math.sqrt(2 * _MOST_ENTRIES)) / 4)
"""With this many cells a side, even a matrix that couples every pair of them can be held."""


def too_large(source: SmoothSource, lens: Lens) -> str | None:
    """A clause that says by how much, or None if the matrix of this lens can be held."""
    if source.side <= SAFE_SIDE:
        return None
    lensing, prior, _ = source.pixelise(lens)
    first = prior.first.copy()
    source.dataset.normal_equations(lensing, first)
    if (entries := int(np.sum(np.arange(1, first.size + 1) - first))) <= _MOST_ENTRIES:
        return None
    return f"the source's matrix would have {entries / 1e6:.0f} million entries, of {_MOST_ENTRIES / 1e6:.0f} allowed"
