"""Unlensed light, as linear components that are solved for along with the source.

Flat priors on their amplitudes add the same constant to every lens's evidence. Nuisance components have Gaussian ones.
"""

import numpy as np

from sublens._linalg.compiled import kernel
from sublens.data.dataset import Dataset

# Combinations of components fainter than this, relative to the strongest, are left out as redundant.
_LEAST_SINGULAR_VALUE = 1e-5
# A combination of nuisance components is left out if at its prior's σ it is seen at less than this many σ.
_FAINTEST_NUISANCE = 0.7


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
    """Fills the skyline's rows after the source's `nodes`, one for each row of `Foreground.basis`."""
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


def _free_combinations(whitened: np.ndarray) -> np.ndarray:
    """A column for each combination of these rows. The combinations are orthonormal."""
    norms = np.linalg.norm(whitened, axis=1, keepdims=True) + 1e-300
    mixing, strengths, _ = np.linalg.svd(whitened / norms, full_matrices=False)
    kept = strengths > _LEAST_SINGULAR_VALUE * strengths.max(initial=0)
    return (mixing / norms)[:, kept] / strengths[kept]


class Foreground:
    """`components` are models in the data's own shape and units: for an image, frames that the PSF has blurred.

    So are those of the `nuisance`, whose amplitudes have priors of 0 ± 1.
    """

    def __init__(self, components: np.ndarray | None, dataset: Dataset, nuisance: np.ndarray | None = None) -> None:
        self.components = [part for part in (components, nuisance) if part is not None]
        none = np.zeros((0, dataset.whitened.size))
        free, bound = (none if part is None else dataset.whiten(part) for part in (components, nuisance))
        free_mixing = _free_combinations(free)
        free_basis = free_mixing.T @ free
        # What the free components can fit of the nuisance is left to them.
        shared = bound @ free_basis.T
        beyond = bound - shared @ free_basis
        powers, axes = np.linalg.eigh(beyond @ beyond.T)
        powers, axes = powers[powers > _FAINTEST_NUISANCE**2], axes[:, powers > _FAINTEST_NUISANCE**2]
        bound_mixing = axes / np.sqrt(1 + powers)
        self._mixing = np.block(
            [
                [free_mixing, -free_mixing @ shared.T @ bound_mixing],
                [np.zeros((len(bound), len(free_basis))), bound_mixing],
            ]
        )
        self.basis = np.vstack([free_basis, bound_mixing.T @ beyond])
        """Combinations of the whitened components. With their priors counted as data, they are orthonormal."""
        self.stiffness = np.append(np.zeros(len(free_basis)), 1 / np.sqrt(1 + powers))
        """One over the σ of each one's prior."""
        self.ln_determinant = float(np.log1p(powers).sum())
        """What the nuisance's freedom adds to −2 ln E, beyond what its amplitudes add to ln det F."""
        self.columns = np.ascontiguousarray(self.basis.T, np.float32 if dataset.single_precision else float)
        """`basis`, laid out to multiply blocks."""
        self.data = self.basis @ dataset.whitened
        self.blurred = dataset.back_project(self.basis)

    def strain(self, amplitudes: np.ndarray) -> np.ndarray:
        """Those that have a prior, over its σ. They may be a block."""
        return (amplitudes.T * self.stiffness.astype(amplitudes.dtype)).T[self.stiffness > 0]

    def of_components(self, amplitudes: np.ndarray) -> np.ndarray:
        """Converts amplitudes of `basis` to those of the components as they were given."""
        return self._mixing @ amplitudes

    def image(self, amplitudes: np.ndarray) -> np.ndarray:
        """The light in the data's own shape and units, for amplitudes of `basis`."""
        each = np.split(self.of_components(amplitudes), [len(self.components[0])])
        return np.sum([np.tensordot(own, part, 1) for own, part in zip(each, self.components, strict=False)], axis=0)
