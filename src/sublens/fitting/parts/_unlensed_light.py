"""Measures how much of a peak is unlensed light. The source can draw only the part that has a counter-image."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sublens._linalg.simd import WIDTH
from sublens.data.imaging._binning import psf_width
from sublens.data.imaging.observation import Observation
from sublens.fitting.config._hints import is_among
from sublens.fitting.parts import _tuning as tuning
from sublens.fitting.parts._rough_fit import RoughFit
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion._expansion import Expansion, solution_for
from sublens.lens.model import Lens


def without_the_lens_galaxy(image: PreparedImage) -> Observation:
    """The galaxies that the first model has only masked are still in it, and the image's `parts` are not."""
    assert image.first_model
    view = image.first_model.view
    others = 0.0 if view.other_light is None else view.other_light
    left = image.data.image - image.light + others - image.parts.rings_light
    return replace(view.data, image=left, noise=image.data.noise)


def gaussian_at(data: Observation, place: complex, sigma: float) -> np.ndarray:
    return np.exp(-0.5 * (abs(data.positions - place) / math.hypot(sigma, 0.4 * data.pixel_scale)) ** 2)


def share_of(light: np.ndarray, rest: Observation, place: complex, radius: float) -> np.ndarray:
    """Returns the light in these frames over that of `rest`, in an aperture that suits a ring of this radius."""
    aperture = rest.mask * gaussian_at(rest, place, math.hypot(tuning.BLOB_SIZES[1] * radius, psf_width(rest) / 2))
    return np.tensordot(light, aperture, 2) / max(
        np.sum(np.where(rest.mask, rest.image, 0) * aperture), rest.typical_noise
    )


class Unlensed(NamedTuple):
    """The share of a peak that is not the source's."""

    share: float
    sigma: float

    @property
    def most(self) -> float:
        """A galaxy that is mostly masked gives a wild share, which may be far below the least possible."""
        return max(self.share, 0) + 2 * self.sigma

    def stands_out(self, sigmas: float) -> bool:
        return self.share > max(tuning.POSSIBLE_SHARE, sigmas * self.sigma)


def _share_subtracted(image: PreparedImage, rest: Observation, place: complex) -> float:
    """Returns the share of a peak that the first model has already subtracted, as a galaxy centred there."""
    assert image.first_model
    if (others := image.first_model.view.other_light) is None:
        return 0.0
    centres = rest.positions[(others > 0) & (others == ndimage.maximum_filter(others, 3))]
    return float(share_of(others, rest, place, image.radius)) if is_among(place, centres) else 0.0


def unlensed_at(place: complex, fit: RoughFit, lens: Lens) -> Unlensed:
    """Fits a small galaxy's light at this place along with the source, behind this lens."""
    evidence, rest, radius = fit.evidence, without_the_lens_galaxy(fit.image), fit.image.radius
    solution = solution_for(evidence, lens, tuple(tuning.WEAK_PRIOR * np.ravel(fit.mode.regularization)))
    assert solution and evidence.dataset.response
    sharp = [gaussian_at(rest, place, size * radius) for size in tuning.BLOB_SIZES]
    blobs = np.array([ndimage.convolve(each, rest.psf, mode="constant") for each in sharp]) * rest.typical_noise
    block = np.zeros((evidence.dataset.whitened.size, WIDTH), evidence.dataset.response.precision)
    block[:, : len(blobs)] = evidence.dataset.whiten(blobs).T
    left = Expansion(evidence, lens, solution).left_of(block)[:, : len(blobs)].astype(float)
    covariance, shares = np.linalg.inv(left.T @ left + 1e-9 * np.eye(len(blobs))), share_of(blobs, rest, place, radius)
    share = shares @ covariance @ left.T @ solution.inversion.stacked_residuals
    return Unlensed(
        float(share) + _share_subtracted(fit.image, rest, place), float(np.sqrt(shares @ covariance @ shares))
    )
