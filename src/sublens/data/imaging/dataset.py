"""An image with a PSF, and noise that may be correlated, as a `Dataset`."""

import hashlib
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from sublens._linalg.simd import WIDTH
from sublens._linalg.skyline import Skyline
from sublens._linalg.sparse import Rows, from_scipy, times, to_scipy, transposed_times
from sublens.data._arcs_in_a_frame import ArcsInAFrame
from sublens.data.dataset import Arcs, Dataset, ExplicitEquations, LensingMatrix, NormalEquations, Response
from sublens.data.imaging import _arcs
from sublens.data.imaging._blurring import Blurring, blur_among, gather_block, rows_times, spread_block, sum_rows
from sublens.data.imaging._gram import add_with_transpose, half_product
from sublens.data.imaging.observation import Observation
from sublens.errors import InputError

__all__ = ["Imaging", "PaperImaging"]

_MISFIT_SMOOTHING_PIXELS = 1.5


class _CoupledEquations(NormalEquations):
    """AᵀA = LᵀWL, from the coupling W between pixels. A is never written out, so a wide PSF costs little more."""

    def __init__(self, blurring: Blurring, blurred_data: np.ndarray, lensing: LensingMatrix, first: np.ndarray) -> None:
        self._blurring, self._lensing = blurring, lensing
        self._half_product = half_product(*blurring.coupling, lensing.lit, *lensing.rows, first)
        self.right_side = transposed_times(*lensing.rows, blurred_data[lensing.lit], lensing.cells)

    def add_to(self, matrix: Skyline) -> None:
        add_with_transpose(matrix.offset, matrix.values, *self._half_product)

    def subtract_model(self, source: np.ndarray, residuals: np.ndarray) -> None:
        residuals -= sum_rows(
            *self._blurring.blocks, self._lensing.lit, times(*self._lensing.rows, source), residuals.size
        )


class _BlurredResponse(Response):
    def __init__(self, blurring: Blurring) -> None:
        super().__init__(blurring.runs.values.dtype.type)
        self._blurring = blurring
        self._runs, self._blocks, self._size = blurring.runs, blurring.blocks, blurring.matrix.shape[1]

    def forward(self, lit: np.ndarray, skies: np.ndarray) -> np.ndarray:
        return spread_block(*self._runs, lit, skies, self._size)

    def backward(self, lit: np.ndarray, whitened: np.ndarray) -> np.ndarray:
        return gather_block(*self._runs, lit, whitened)

    def forward_one(self, lit: np.ndarray, sky: np.ndarray) -> np.ndarray:
        return sum_rows(*self._blocks, lit, sky, self._size).astype(float)

    def backward_one(self, lit: np.ndarray, whitened: np.ndarray) -> np.ndarray:
        return rows_times(*self._blocks, lit, whitened)

    def coupled(self, lit: np.ndarray, skies: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        everywhere = np.zeros((self._blurring.matrix.shape[0], WIDTH), skies.dtype)
        everywhere[lit] = skies
        return gather_block(*self._blurring.whole_coupling, lit[wanted], everywhere)


class Imaging(Dataset):
    """An image, whose data are its fitted pixels in row-major order.

    Args:
        observation: The image. The arcs are found in it as it is, so a first estimate of any unlensed light must
            have been subtracted.
        arc_weights: For each pixel of the frame, how surely it holds lensed light: 0 off the arcs, and on them about
            the root of the signal-to-noise ratio. Pixels outside the mask are passed over. By default the weights are
            found from the image.
        single_precision: As for any `Dataset`.
    """

    def __init__(
        self, observation: Observation, arc_weights: np.ndarray | None = None, *, single_precision: bool = True
    ) -> None:
        self.observation = observation
        self._given_arcs = (
            None if arc_weights is None else ArcsInAFrame(observation.mask, observation.pixel_scale, arc_weights)
        )
        self._precision = np.float32 if single_precision else np.float64
        super().__init__(
            whitened=self.whiten(observation.image),
            noise_level=observation.typical_noise,
            resolution=observation.pixel_scale,
            single_precision=single_precision,
        )

    @cached_property
    def _blurring(self) -> Blurring:
        return Blurring(self.observation, self._precision)

    @cached_property
    def _blurred_data(self) -> np.ndarray:
        return self._blurring.matrix @ self.whitened

    @property
    def traced_pixels(self) -> np.ndarray:
        """True for the fitted pixels, and for those whose light the PSF carries into the mask."""
        return self._blurring.traced_pixels

    @cached_property
    def positions(self) -> np.ndarray:
        return self.observation.positions[self.traced_pixels]

    @cached_property
    def _frame(self) -> ArcsInAFrame:
        data = self.observation
        return self._given_arcs or ArcsInAFrame(data.mask, data.pixel_scale, _arcs.arc_weights(data))

    @property
    def arcs(self) -> Arcs:
        return self._frame.arcs

    @property
    def response(self) -> Response | None:
        """The PSF and the noise."""
        return _BlurredResponse(self._blurring)

    def normal_equations(self, lensing: LensingMatrix, first: np.ndarray) -> NormalEquations:
        if lensing.cells % WIDTH == 0:  # The fast kernel takes the cells a whole tile at a time.
            return _CoupledEquations(self._blurring, self._blurred_data, lensing, first)
        design = self._blurring.matrix[lensing.lit].T @ to_scipy(lensing.rows, lensing.cells)
        return ExplicitEquations(from_scipy(design), np.arange(self.whitened.size), self.whitened, first)

    def whiten(self, models: np.ndarray) -> np.ndarray:
        mask, whitening = self.observation.mask, self.observation.whitening
        scaled = models[..., mask] / self.observation.noise[mask]
        return scaled if whitening is None else np.ascontiguousarray((whitening @ scaled.T).T)

    def back_project(self, whitened: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self._blurring.matrix @ whitened.T, self._precision)

    def places_near_arcs(self, *, spacing: float, reach: float, seed: int) -> np.ndarray:
        return self._frame.places_near_arcs(spacing=spacing, reach=reach, seed=seed)

    def misfit_on_arcs(self, residuals: np.ndarray) -> np.ndarray:
        image = np.nan_to_num(self.residual_image(residuals))
        return abs(gaussian_filter(image, _MISFIT_SMOOTHING_PIXELS))[self._frame.on_arcs]

    def residual_image(self, residuals: np.ndarray) -> np.ndarray:
        image = np.full(self.observation.mask.shape, np.nan)
        image[self.observation.mask] = residuals
        return image

    def digest(self) -> str:
        if self._given_arcs is None:
            return self.observation.digest()
        return hashlib.sha256(self.observation.digest().encode() + self._given_arcs.weights.tobytes()).hexdigest()


class PaperImaging(Imaging):
    """An image as the paper's code blurs it: the PSF couples only the fitted pixels whose rays land on the source."""

    def __init__(
        self, observation: Observation, arc_weights: np.ndarray | None = None, *, single_precision: bool = True
    ) -> None:
        if observation.covariance is not None:
            raise InputError("the paper's grid takes only independent noise")
        super().__init__(observation, arc_weights, single_precision=single_precision)

    @property
    def traced_pixels(self) -> np.ndarray:
        """True for the fitted pixels alone."""
        return self.observation.mask

    @property
    def response(self) -> None:
        """There is none, since the paper's blurring changes with the lens."""
        return None

    @cached_property
    def _frame_indices(self) -> np.ndarray:
        return np.flatnonzero(self.observation.mask)

    @cached_property
    def _inverse_noise(self) -> np.ndarray:
        mask = self.observation.mask
        return np.divide(self.noise_level, self.observation.noise, where=mask, out=np.zeros(mask.shape))

    def design_matrix(self, lensing: LensingMatrix) -> Rows:
        """Blurs and whitens a lensing matrix.

        Args:
            lensing: The map from the source to the sky.

        Returns:
            A = B·L/σ, for a source in units of `noise_level`, with a row for each lit pixel.
        """
        pixels = self._frame_indices[lensing.lit]
        return Rows(*blur_among(pixels, *lensing.rows, lensing.cells, self.observation.psf, self._inverse_noise))

    def normal_equations(self, lensing: LensingMatrix, first: np.ndarray) -> NormalEquations:
        return ExplicitEquations(self.design_matrix(lensing), lensing.lit, self.whitened, first)

    def back_project(self, whitened: np.ndarray) -> np.ndarray:
        raise InputError("the paper's blurring changes with the lens, so no unlensed light can be fitted with it")
