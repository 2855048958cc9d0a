"""The linear model of one dataset, applied to a block of sources at once.

The unknowns are the cells, in units of the noise, then the foreground's amplitudes.
"""

from collections.abc import Sequence

import numpy as np

from sublens._linalg.blocks import block_times, block_transposed_times
from sublens._linalg.simd import WIDTH
from sublens._linalg.sparse import times, transposed_times
from sublens.data.dataset import LensingMatrix, Response
from sublens.inversion._foreground import Foreground


class BlockDesign:
    """A = [N^−½·B·L, the foreground], with one L for every column of a block."""

    def __init__(self, response: Response, foreground: Foreground | None, lensing: LensingMatrix) -> None:
        self._response, self._foreground = response, foreground
        self._lit, self._rows, self._cells = lensing

    def _skies(self, sources: np.ndarray) -> np.ndarray:
        return block_times(*self._rows, sources)

    def _sources(self, skies: np.ndarray) -> np.ndarray:
        return block_transposed_times(*self._rows, skies, self._cells)

    def forward(self, unknowns: np.ndarray) -> np.ndarray:
        """A·x."""
        model = self._response.forward(self._lit, self._skies(unknowns[: self._cells]))
        if self._foreground:
            model += self._foreground.columns @ unknowns[self._cells :]
        return model

    def backward(self, whitened: np.ndarray) -> np.ndarray:
        """Aᵀ·d."""
        sources = self._sources(self._response.backward(self._lit, whitened))
        return np.concatenate([sources, self._foreground.columns.T @ whitened]) if self._foreground else sources


class MixedDesign(BlockDesign):
    """The same, with an L of its own for each column. Any columns beyond them see no source."""

    def __init__(self, response: Response, foreground: Foreground | None, lensings: Sequence[LensingMatrix]) -> None:
        super().__init__(response, foreground, lensings[0])
        is_lit = np.bincount(np.concatenate([lensing.lit for lensing in lensings])) > 0
        self._lit, place = np.flatnonzero(is_lit), np.cumsum(is_lit) - 1
        self._each = [(place[lensing.lit], lensing.rows) for lensing in lensings]

    def _skies(self, sources: np.ndarray) -> np.ndarray:
        skies = np.zeros((WIDTH, self._lit.size), sources.dtype)
        for sky, source, (lit, rows) in zip(skies, sources.T.astype(float, order="C"), self._each, strict=False):
            sky[lit] = times(*rows, source)
        return np.ascontiguousarray(skies.T)

    def _sources(self, skies: np.ndarray) -> np.ndarray:
        sources = np.zeros((self._cells, WIDTH), skies.dtype)
        for source, sky, (lit, rows) in zip(sources.T, skies.T.astype(float, order="C"), self._each, strict=False):
            source[:] = transposed_times(*rows, sky[lit], self._cells)
        return sources
