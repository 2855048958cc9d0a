"""Unlensed light, as linear components that are solved for along with the source.

Their amplitudes have flat priors, which add the same constant to every lens's evidence.
"""

import numpy as np

from sublens._linalg.compiled import kernel
from sublens.data.dataset import Dataset

# Combinations of components fainter than this, relative to the strongest, are left out as redundant.
_LEAST_SINGULAR_VALUE = 1e-5


@kernel
def add_couplings(
    offset: np.ndarray,
    values: np.ndarray,
    nodes: int,
    blurred: np.ndarray,
    pixels: np.ndarray,
    start: np.ndarray,
    column: np.ndarray,
    weight: np.ndarray,
) -> None:
    """Fills the skyline's rows after the source's `nodes`, one for each orthonormal component."""
    components = blurred.shape[1]
    sums = np.zeros((nodes, components), blurred.dtype)
    for r in range(pixels.size):
        row = blurred[pixels[r]]
        for k in range(start[r], start[r + 1]):
            into, factor = sums[column[k]], blurred.dtype.type(weight[k])
            for c in range(components):
                into[c] += factor * row[c]
    for c in range(components):
        at = offset[nodes + c]
        values[at + nodes + c] = 1
        for node in range(nodes):
            values[at + node] = sums[node, c]


class Foreground:
    """`components` are models in the data's own shape and units: for an image, frames that the PSF has blurred."""

    def __init__(self, components: np.ndarray, dataset: Dataset) -> None:
        scaled = dataset.whiten(components)
        norms = np.linalg.norm(scaled, axis=1, keepdims=True) + 1e-300
        mixing, strengths, orthonormal = np.linalg.svd(scaled / norms, full_matrices=False)
        kept = strengths > _LEAST_SINGULAR_VALUE * strengths[0]
        self.basis = orthonormal[kept]
        """Orthonormal combinations of the whitened components."""
        self.columns = np.ascontiguousarray(self.basis.T, np.float32 if dataset.single_precision else float)
        """The same, laid out to multiply blocks."""
        self.data = self.basis @ dataset.whitened
        self.blurred = dataset.back_project(self.basis)
        self._components, self._mixing = components, (mixing / norms)[:, kept] / strengths[kept]

    def image(self, amplitudes: np.ndarray) -> np.ndarray:
        """The light in the data's own shape and units, for amplitudes of `basis`."""
        return np.tensordot(self._mixing @ amplitudes, self._components, 1)
