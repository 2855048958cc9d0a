"""The pixels to fit, and where the arcs are among them, chosen from the first model."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from sublens.data.imaging._arcs import arc_weights, in_patches, significance
from sublens.data.imaging._binning import psf_width
from sublens.data.imaging.observation import Observation, ray_offsets
from sublens.inversion._rays import RayTracer
from sublens.lens.model import Lens

# The model's arcs end at this significance in σ, or at this share of their peak, whichever is more.
_FAINTEST, _FAINTEST_SHARE = 1.5, 0.02
# In Einstein radii: the margin around the source; the half-width of the ring that is always fitted, since an image
# appears there as soon as the host is wrong; and how far from the host's centre the source may reach.
_MARGIN, _RING, _SOURCE_REACH = 0.1, 0.22, 1.35


def _model_significance(arcs: Observation, lensed: np.ndarray) -> np.ndarray:
    """In units of the arcs' edge. It takes no account of the galaxy's noise, so the faintest image counts too."""
    everywhere = np.ones(lensed.shape, bool)
    ratio = significance(replace(arcs, image=lensed, noise=np.full(lensed.shape, arcs.typical_noise), mask=everywhere))
    return ratio / max(min(_FAINTEST, 0.3 * ratio.max()), _FAINTEST_SHARE * ratio.max(), 1e-300)


def _seen_with(arcs: Observation, predicted: np.ndarray) -> np.ndarray:
    """The significant patches of light that touch the model's arcs. A few Gaussians miss the source's outskirts."""
    labels, count = ndimage.label(in_patches(significance(arcs)))
    return np.append(False, ndimage.mean(predicted, labels, np.arange(1, count + 1)) > 0.1)[labels]


def mask_from_model(
    arcs: Observation, lens: Lens, lensed: np.ndarray, *, margin: float = _MARGIN, ring: float = _RING
) -> np.ndarray:
    """Every image of every part of the source, with a margin. `arcs` is the data less the galaxy."""
    host, tracer, scale = lens.host, RayTracer(lens), arcs.pixel_scale
    predicted = _model_significance(arcs, lensed) > 1
    near = abs(arcs.positions - host.centre) < (1.2 + _SOURCE_REACH) * host.b
    # A neighbour moves the whole source plane.
    middle = tracer(host.centre + host.b * np.exp(2j * np.pi * np.arange(16) / 16)).mean()
    source = tracer(arcs.positions[near & (predicted | _seen_with(arcs, predicted))])
    source = np.append(source[abs(source - middle) < _SOURCE_REACH * host.b], middle)
    # Near the host's centre a whole image can lie within one pixel.
    traced = tracer((arcs.positions[near][:, None] + ray_offsets(scale, 2)).ravel())
    miss, _ = KDTree(source.view(float).reshape(-1, 2)).query(
        traced.view(float).reshape(-1, 2), distance_upper_bound=margin * host.b
    )
    mask = np.zeros(near.shape, bool)
    mask[near] = (np.isfinite(miss) | (abs(traced - middle) < ring * host.b)).reshape(-1, 4).any(axis=1)
    return arcs.mask & (ndimage.distance_transform_edt(~mask) * scale <= max(1.5 * scale, 2 * psf_width(arcs)))


def arc_weights_from_model(arcs: Observation, lensed: np.ndarray) -> np.ndarray:
    """Like `arc_weights`, but without neighbours or the galaxy's residuals, and with images too faint to stand out."""
    predicted = _model_significance(arcs, lensed)
    modelled = np.sqrt((significance(replace(arcs, image=lensed)) - 4).clip(0) + 0.2) * (predicted > 1)
    return arcs.mask * np.maximum(modelled, arc_weights(arcs) * _seen_with(arcs, predicted > 1))
