"""A dataset that is no image, written against the public interface alone."""

from functools import cached_property

import numpy as np
from scipy import sparse

from sublens.data.dataset import Arcs, Dataset, ExplicitEquations, Rows


class FourierSamples(Dataset):
    """The real and imaginary parts of a mock's transform at random frequencies, as an interferometer measures them."""

    SIGMA = 0.4

    def __init__(self, mock, count=256, spacing=0.08):
        steps = spacing * np.arange(-17, 18)
        square = (steps + 1j * steps[:, None]).ravel()
        self._positions = square[abs(abs(square) - mock.model.host.b) < 0.35]
        random = np.random.default_rng(0)
        frequencies = random.uniform(-0.5, 0.5, (count, 2)) @ [1, 1j] / spacing
        phases = 2 * np.pi * (frequencies.conjugate()[:, None] * self._positions).real
        self.transform = np.vstack([np.cos(phases), -np.sin(phases)])
        sky = mock.source_brightness(mock.model.trace(self._positions))
        data = self.transform @ sky + random.normal(0, self.SIGMA, 2 * count)
        noise_level = self.SIGMA / count**0.5
        super().__init__(
            whitened=data / self.SIGMA, noise_level=noise_level, resolution=spacing, single_precision=False
        )
        self._response = self.transform * noise_level / self.SIGMA

    @property
    def positions(self):
        return self._positions

    @cached_property
    def arcs(self):
        # Smoothing brings out the arcs' faint edges, which the source's grid must cover too.
        separations = abs(self._positions[:, None] - self._positions) / self.resolution
        smoothing = np.exp(-((separations / 1.5) ** 2) / 2)
        imaging = smoothing @ np.linalg.pinv(self._response)
        excess = imaging @ self.whitened / np.linalg.norm(imaging, axis=1) - 4
        weights = np.sqrt(excess[excess > 0])
        return Arcs(self._positions[excess > 0], weights / weights.sum(), weights.sum())

    def normal_equations(self, lensing, first):
        start, column, weight = lensing.rows
        rows = sparse.csr_array((weight, column, start), shape=(lensing.lit.size, lensing.cells))
        design = sparse.csr_array(self._response[:, lensing.lit] @ rows)
        design = Rows(design.indptr.astype(np.int64), design.indices, design.data)
        return ExplicitEquations(design, np.arange(self.whitened.size), self.whitened, first)

    def whiten(self, models):
        return models / self.SIGMA

    def back_project(self, whitened):
        return self._response.T @ whitened.T

    def places_near_arcs(self, *, spacing, reach, seed):
        return self.arcs.positions[seed % 7 :: 7]

    def misfit_on_arcs(self, residuals):
        return abs(self.back_project(residuals))[np.isin(self._positions, self.arcs.positions)]

    def residual_image(self, residuals):
        return self.back_project(residuals)[None]

    def digest(self):
        return self.whitened.tobytes().hex()
