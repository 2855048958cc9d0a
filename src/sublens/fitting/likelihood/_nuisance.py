"""What may be slightly wrong with a model of an image, and could pass for a subhalo, as linear components.

Each is a frame whose amplitude has a prior of 0 ± 1. They hold only in the mask.
"""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from sublens._linalg.blocks import solve_lower, solve_upper
from sublens._linalg.simd import WIDTH
from sublens.data.imaging._binning import psf_width
from sublens.data.imaging._galaxy_light import GalaxyLight
from sublens.data.imaging._point_light import derivative
from sublens.data.imaging.dataset import Imaging
from sublens.data.imaging.observation import Observation
from sublens.fitting.likelihood import _tuning as tuning
from sublens.inversion._expansion import solution_for
from sublens.inversion._solving import Solution
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Regularization
from sublens.lens.model import Lens

_PSF_TERMS = 8


def in_mask(frames: Iterable[np.ndarray], mask: np.ndarray) -> np.ndarray:
    """Stacks the frames, with zeros outside the mask. Untouched memory is free, so a wide frame costs no more."""
    fitted = [frame[mask] for frame in frames]
    stacked = np.zeros((len(fitted), *mask.shape))
    stacked[:, mask] = np.reshape(fitted, (len(fitted), np.count_nonzero(mask)))
    return stacked


def galaxy_departures(galaxy: GalaxyLight, data: Observation) -> Iterable[np.ndarray]:
    """Yields rings, twists, and lopsided and boxy terms, each a few per cent of the galaxy's light at its radius."""
    return (prior * frame for frame, prior in galaxy.components(data) if np.isfinite(prior))


def _psf_terms(arcs: np.ndarray, sigma: float) -> np.ndarray:
    """Returns the change in `arcs` per unit error in the PSF's width, flattening, lopsidedness and wings.

    `sigma` is the PSF's, in pixels.
    """
    xx, xy, yy = (sigma**2 * derivative(arcs, 2 - k, k) for k in range(3))
    lopsided = [sigma**3 / 2 * derivative(arcs, 3 - k, k) for k in range(4)]
    wings = ndimage.gaussian_filter(arcs, tuning.PSF_WINGS_WIDTH * sigma, mode="constant") - arcs
    return np.array([xx + yy, xx - yy, 2 * xy, *lopsided, wings])


def _probes_of(solution: Solution) -> np.ndarray:
    """Returns a block Z of unknowns with Z·Zᵀ ≈ F⁻¹, their covariance, in units of the noise.

    With F = C·Cᵀ, Z = C⁻ᵀ·S. S holds signs, and S·Sᵀ is 1 on the diagonal and 0 near it, where it matters most.
    """
    rows = np.arange(solution.unknowns.size)
    signs = np.zeros((rows.size, WIDTH), np.float32)
    signs[rows, rows % WIDTH] = 2 * np.random.default_rng(0).integers(2, size=rows.size) - 1
    return solve_upper(*solution.factor, signs)


def psf_errors(evidence: Evidence, solution: Solution, error: float) -> np.ndarray:
    """Returns the change in a fit's arcs if the PSF is wrong by the share `error`, in each of eight ways.

    A sharper PSF always fits more of the noise, and pays for that in ln det F. Fixed frames would not pay. So each is
    tilted along the residuals by tr(F⁻¹·Aᵀ·δA), and its amplitude then feels the whole evidence's slope.
    """
    dataset, foreground, lensing = evidence.dataset, evidence.bands[0].foreground, solution.pixelisation.lensing
    assert isinstance(dataset, Imaging)
    data, residuals, traces = dataset.observation, solution.inversion.residuals, 0.0
    traced, sigma = dataset.traced_pixels, psf_width(data) / data.pixel_scale
    # It holds the mask and all the arcs' light, and may be a small part of the frame.
    (window,) = ndimage.find_objects(ndimage.maximum_filter(1 * traced, data.psf.shape))

    def arcs_and_terms(source: np.ndarray) -> np.ndarray:
        """Frames: the arcs as the PSF has blurred them, and then their `_psf_terms`."""
        sky, frames = np.zeros(traced[window].shape), np.zeros((1 + _PSF_TERMS, *traced.shape))
        sky[traced[window]] = lensing.sky_of(source, dataset.positions.size)
        arcs = ndimage.convolve(sky, data.psf, mode="constant")
        frames[:, *window] = [arcs, *_psf_terms(arcs, sigma)]
        return frames

    for probe in _probes_of(solution).T.astype(float):
        whitened = dataset.whiten(arcs_and_terms(probe[: lensing.cells] * dataset.noise_level))
        traces += whitened[1:] @ (whitened[0] + (probe[lensing.cells :] @ foreground.basis if foreground else 0))
    tilts = np.multiply.outer(traces / (residuals @ residuals + 1), data.unwhitened(residuals))
    return error * (arcs_and_terms(solution.inversion.source)[1:] - tilts)


def misalignments(lensed: np.ndarray) -> list[np.ndarray]:
    """Returns the change in a band's arcs if it is moved by a pixel along each axis."""
    return [derivative(lensed, 1, 0), derivative(lensed, 0, 1)]


def perturber_light(place: complex, einstein_radius: float, data: Observation, peak: float) -> list[np.ndarray]:
    """Returns round Gaussians at `place`, and terms that shift them a little. `peak` is that of the arcs."""
    offsets, frames = data.positions - place, []
    for size, share in tuning.PERTURBER_LIGHT:
        sigma = np.hypot(size * einstein_radius, 0.4 * data.pixel_scale)
        gaussian = ndimage.convolve(np.exp(-0.5 * (abs(offsets) / sigma) ** 2), data.psf, mode="constant")
        frames.append(share * peak * gaussian / (gaussian.max() or 1))
    return [*frames, derivative(frames[1], 1, 0), derivative(frames[1], 0, 1)]


def perturbers_flux(evidence: Evidence, lens: Lens, regularization: Regularization) -> tuple[float, float]:
    """Returns the flux of the `perturber_light` that ends this band's nuisance components, and its σ in this lens."""
    solution = solution_for(evidence, lens, regularization)
    assert solution and solution.foreground
    foreground = solution.foreground
    own, count = np.s_[-(len(tuning.PERTURBER_LIGHT) + 2) :], len(foreground.basis)
    fluxes = foreground.components[-1][own].sum(axis=(1, 2)) @ foreground.of_components(np.eye(count))[own]
    block = np.zeros((solution.unknowns.size, WIDTH))
    block[-count:, 0] = fluxes
    # The unknowns' covariance is F⁻¹ = C⁻ᵀ·C⁻¹.
    return float(fluxes @ solution.unknowns[-count:]), float(np.linalg.norm(solve_lower(*solution.factor, block)))
