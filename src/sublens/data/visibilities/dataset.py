"""Folded visibilities as a `Dataset`."""

import hashlib
from functools import cached_property

import numpy as np

from sublens._linalg.simd import WIDTH
from sublens._linalg.skyline import Skyline
from sublens._linalg.sparse import Rows, times, to_scipy, transposed_times
from sublens.data._arcs_in_a_frame import ArcsInAFrame
from sublens.data.dataset import Arcs, Dataset, LensingMatrix, NormalEquations, Response
from sublens.data.visibilities._factor import factorise_coupling, places_in_the_beam
from sublens.data.visibilities._gram import add_coupled, dirty_images_at, subtract_from
from sublens.data.visibilities.folding import Folded
from sublens.errors import InputError

__all__ = ["Interferometry"]


class _BeamResponse(Response):
    """The primary beam, then Gᵀ. Its skies are those of the mask, though G has rows for unlensed pixels too."""

    def __init__(
        self, folded: Folded, mask: np.ndarray, seen: np.ndarray, arcs: np.ndarray, precision: type[np.floating]
    ) -> None:
        super().__init__(precision)
        self.factor = factorise_coupling(folded, seen, arcs | (seen & ~mask), precision)
        self.rows, self.gains = self.factor.rows[mask[seen]], folded.primary_beam[mask]
        self.phase_patterns = self.factor.phase_patterns[mask[seen]]
        self.places, self.middle = places_in_the_beam(folded, mask)
        flat = np.append(folded.beam, np.zeros(WIDTH))
        self.beams = {np.dtype(kind): flat.astype(kind) for kind in (np.float32, np.float64)}

    @cached_property
    def projected_data(self) -> np.ndarray:
        return self.gains * self.factor.dirty_images(self.rows, self.factor.whitened)

    def forward(self, lit: np.ndarray, skies: np.ndarray) -> np.ndarray:
        return self.factor.whitened_models(self.rows[lit], (self.gains[lit, None] * skies).astype(self.precision))

    def backward(self, lit: np.ndarray, whitened: np.ndarray) -> np.ndarray:
        dirty = self.factor.dirty_images(self.rows[lit], whitened.astype(self.precision))
        return dirty * self.gains[lit, None].astype(self.precision)

    def forward_one(self, lit: np.ndarray, sky: np.ndarray) -> np.ndarray:
        return self.factor.whitened_model(self.rows[lit], self.gains[lit] * sky)

    def coupled(self, lit: np.ndarray, skies: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        gains, places = self.gains[lit, None].astype(skies.dtype), self.places[lit]
        apparent, patterns = gains * skies, self.phase_patterns[lit].astype(skies.dtype)
        dirty = dirty_images_at(self.beams[skies.dtype], self.middle, places, apparent, places[wanted])
        return gains[wanted] * (dirty - patterns[wanted] @ (patterns.T @ apparent))


class _BeamEquations(NormalEquations):
    """The beam's sidelobes couple every pair of cells, so the matrix is full."""

    def __init__(self, response: _BeamResponse, lensing: LensingMatrix, first: np.ndarray) -> None:
        self._response, self._lensing = response, lensing
        first[:] = 0
        self.right_side = transposed_times(*lensing.rows, response.projected_data[lensing.lit], lensing.cells)

    def add_to(self, matrix: Skyline) -> None:
        response, (lit, (start, column, weight), cells) = self._response, self._lensing
        beam = response.beams[matrix.values.dtype]
        apparent = (weight[: start[-1]] * np.repeat(response.gains[lit], np.diff(start))).astype(beam.dtype)
        add_coupled(
            matrix.offset, matrix.values, beam, response.middle, response.places[lit], start, column, apparent, cells
        )
        if response.phase_patterns.size:
            mimicked = to_scipy(Rows(start, column[: start[-1]], apparent), cells).T @ response.phase_patterns[lit]
            mimicked = mimicked.astype(beam.dtype)
            subtract_from(matrix.offset, matrix.values, mimicked @ mimicked.T)

    def subtract_model(self, source: np.ndarray, residuals: np.ndarray) -> None:
        residuals -= self._response.forward_one(self._lensing.lit, times(*self._lensing.rows, source))


class Interferometry(Dataset):
    """Visibilities, for a sky in Jy/arcsec² that is dark outside some pixels.

    Its whitened data are the few combinations of the visibilities that those pixels can change. The χ² of all the
    others is `unreachable_chi2`. Its models are frames of the sky itself, which no beam has blurred. Any
    `phase_errors` of the data are integrated out, and the residuals are what their best values leave.

    Args:
        folded: The data, less a first estimate of any unlensed light.
        mask: True where the lensed source may shine.
        arc_weights: As for `Imaging`. They come from a deconvolved image, since a dirty one shows false arcs.
        unlensed: True for any other pixels in which a foreground may shine.
        single_precision: As for any `Dataset`.
    """

    def __init__(
        self,
        folded: Folded,
        mask: np.ndarray,
        arc_weights: np.ndarray,
        unlensed: np.ndarray | None = None,
        *,
        single_precision: bool = True,
    ) -> None:
        if mask.shape != folded.dirty.shape or not mask.any():
            raise InputError(f"mask: it must have the dirty image's shape, {folded.dirty.shape}, and mark some pixel")
        self.folded, self.mask = folded, mask
        self._seen = mask if unlensed is None else mask | unlensed
        self._frame = ArcsInAFrame(mask, folded.pixel_scale, arc_weights)
        precision = np.float32 if single_precision else np.float64
        self._response = _BeamResponse(folded, mask, self._seen, self._frame.on_arcs, precision)
        whitened, power = self._response.factor.whitened, folded.with_best_phases.power
        super().__init__(
            whitened=whitened,
            noise_level=folded.noise / folded.pixel_scale**2,
            resolution=folded.pixel_scale,
            single_precision=single_precision,
            unreachable_chi2=0.0 if power is None else power - float(whitened @ whitened),
        )

    @cached_property
    def positions(self) -> np.ndarray:
        return self.folded.positions[self.mask]

    @property
    def arcs(self) -> Arcs:
        return self._frame.arcs

    @property
    def response(self) -> Response | None:
        """The primary beam, the baselines and their noise."""
        return self._response

    def normal_equations(self, lensing: LensingMatrix, first: np.ndarray) -> NormalEquations:
        return _BeamEquations(self._response, lensing, first)

    def whiten(self, models: np.ndarray) -> np.ndarray:
        factor, seen = self._response.factor, models[..., self._seen]
        fluxes = np.atleast_2d(seen * self.folded.primary_beam[self._seen] / self.noise_level)
        return factor.whitened_models(factor.rows, fluxes.T).T.reshape(*seen.shape[:-1], -1)

    def back_project(self, whitened: np.ndarray) -> np.ndarray:
        return self._response.backward(np.arange(self.positions.size), whitened.T)

    def places_near_arcs(self, *, spacing: float, reach: float, seed: int) -> np.ndarray:
        return self._frame.places_near_arcs(spacing=spacing, reach=reach, seed=seed)

    def misfit_on_arcs(self, residuals: np.ndarray) -> np.ndarray:
        return abs(self.residual_image(residuals))[self._frame.on_arcs]

    def residual_image(self, residuals: np.ndarray) -> np.ndarray:
        """It is the residuals' dirty image, so its pixels are not independent."""
        image = np.full(self.mask.shape, np.nan)
        image[self.mask] = self._response.factor.dirty_images(self._response.rows, residuals)
        return image

    def digest(self) -> str:
        parts = (self.mask, self._seen, self._frame.weights)
        return hashlib.sha256(self.folded.digest().encode() + b"".join(part.tobytes() for part in parts)).hexdigest()
