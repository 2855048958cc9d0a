"""The pixels to fit, and where the arcs are among them, chosen from the first model."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from sublens.data.imaging._arcs import arc_weights, in_patches, significance
from sublens.data.imaging._binning import psf_width
from sublens.data.imaging.observation import Observation, ray_offsets
from sublens.fitting.prepare import _tuning as tuning
from sublens.inversion._rays import RayTracer
from sublens.lens.model import Lens


def _model_significance(arcs: Observation, lensed: np.ndarray) -> np.ndarray:
    """Returns the model's significance over the arcs' edge. It ignores the galaxy's noise, so faint images count."""
    everywhere = np.ones(lensed.shape, bool)
    ratio = significance(replace(arcs, image=lensed, noise=np.full(lensed.shape, arcs.typical_noise), mask=everywhere))
    return ratio / max(
        min(tuning.ARC_EDGE_SIGMAS, tuning.FAINT_ARC_EDGE_SHARE * ratio.max()),
        tuning.BRIGHT_ARC_EDGE_SHARE * ratio.max(),
        1e-300,
    )


def _seen_with(arcs: Observation, predicted: np.ndarray) -> np.ndarray:
    """Marks the significant patches of light that touch the model's arcs, since Gaussians miss a source's outskirts."""
    ratio = significance(arcs)
    labels, _ = ndimage.label(in_patches(ratio))
    signal, covered = (np.bincount(labels.ravel(), (ratio**2 * weights).ravel()) for weights in (1, predicted))
    return (labels > 0) & (covered > tuning.PATCH_OVERLAP_SHARE * signal)[labels]


def mask_from_model(
    arcs: Observation,
    lens: Lens,
    lensed: np.ndarray,
    *,
    margin: float = tuning.SOURCE_MARGIN,
    ring: float = tuning.RING_HALF_WIDTH,
) -> np.ndarray:
    """Marks every image of every part of the source, with a margin. `arcs` is the data less the galaxy."""
    host, tracer, scale = lens.host, RayTracer(lens), arcs.pixel_scale
    # A neighbour moves the whole source plane.
    middle = tracer(host.centre + host.b * np.exp(2j * np.pi * np.arange(16) / 16)).mean()
    predicted = _model_significance(arcs, lensed) > 1
    near = abs(arcs.positions - host.centre) < (1.2 + tuning.FURTHEST_SOURCE) * host.b
    lit = near & (predicted | _seen_with(arcs, predicted))
    source = tracer(arcs.positions[lit]) - middle
    # The outer images outline the source. An inner one is small, and its blur would be traced far and wide.
    is_outer = (source * (arcs.positions[lit] - host.centre).conj()).real > 0
    source = np.append(source[is_outer & (abs(source) < tuning.FURTHEST_SOURCE * host.b)], 0j)
    # Near the host's centre a whole image can lie within one pixel.
    traced = tracer((arcs.positions[near][:, None] + ray_offsets(scale, 2)).ravel()) - middle
    miss, _ = KDTree(source.view(float).reshape(-1, 2)).query(
        traced.view(float).reshape(-1, 2), distance_upper_bound=margin * host.b
    )
    mask = lit & (abs(arcs.positions - host.centre) < host.b)
    mask[near] |= (np.isfinite(miss) | (abs(traced) < ring * host.b)).reshape(-1, 4).any(axis=1)
    return arcs.mask & (ndimage.distance_transform_edt(~mask) * scale <= max(1.5 * scale, 2 * psf_width(arcs)))


def arc_weights_from_model(arcs: Observation, lensed: np.ndarray) -> np.ndarray:
    """Returns `arc_weights`, but drops neighbours and the galaxy's residuals, and adds faint images."""
    predicted = _model_significance(arcs, lensed)
    modelled = np.sqrt((significance(replace(arcs, image=lensed)) - 4).clip(0) + 0.2) * (predicted > 1)
    return arcs.mask * np.maximum(modelled, arc_weights(arcs) * _seen_with(arcs, predicted > 1))
