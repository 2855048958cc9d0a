"""Proposes the pixels to fit: a ring around the arcs, less any light that does not belong to them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sublens.data.imaging._arcs import PATCH_EDGE, patches_of, significance
from sublens.data.imaging.observation import Observation
from sublens.errors import InputError

# In units of the ring's radius: where a patch of light counts as an arc, and how far the mask may reach.
_ARCS_WITHIN = (0.45, 1.4)
_MASK_WITHIN = (0.35, 1.75)
REACH = 2.2
"""Nothing further out than this many ring radii belongs to the lens."""
# The mask ends a margin beyond where the arcs fall to this share of their peak significance.
_FAINTEST = 0.12


@dataclass(frozen=True, eq=False)
class Ring:
    centre: complex
    radius: float
    mask: np.ndarray
    on_arcs: np.ndarray
    """The pixels on and beside the bright arcs."""


def _circle_centre(points: np.ndarray, weights: np.ndarray) -> complex:
    """That of the best circle through the points, by linear least squares."""
    design = np.column_stack([2 * points.real, 2 * points.imag, np.ones(points.size)])
    return complex(*np.linalg.lstsq(design * weights[:, None], abs(points) ** 2 * weights)[0][:2])


def find_ring(arcs: Observation, centre: complex | None) -> Ring:
    """`arcs` has the galaxy's light taken out. With no galaxy, the centre is that of the arcs themselves."""
    ratio, scale = significance(arcs), arcs.pixel_scale
    patches = patches_of(ratio)
    if not patches:
        raise InputError("image: no lensed light stands out from the noise")
    # One bright neighbour must not outweigh a long faint arc, so brightness counts only by its logarithm.
    strength = np.where(np.any(patches, axis=0), np.log(ratio.clip(PATCH_EDGE) / PATCH_EDGE), 0)
    if centre is None:
        centre = _circle_centre(arcs.positions[strength > 0], np.sqrt(strength[strength > 0]))
    distance = abs(arcs.positions - centre)
    # A short arc far out covers as many pixels as a whole ring near in; this weighting lies between the two.
    profile = np.bincount(
        (distance / scale).round().astype(int).ravel(), (strength / np.sqrt(distance + scale)).ravel()
    )
    profile[:6] = 0
    radius = scale * int(ndimage.gaussian_filter1d(profile, 1.5).argmax())

    lensed, other = np.zeros(ratio.shape, bool), np.zeros(ratio.shape, bool)
    for patch in patches:
        place = np.average(distance[patch], weights=ratio[patch] ** 2) / max(radius, scale)
        if _ARCS_WITHIN[0] < place < _ARCS_WITHIN[1]:
            lensed |= patch
        elif place > 1:
            other |= patch
    if not lensed.any():
        raise InputError("image: no ring or arcs were found; give a mask")
    bright = lensed & (ratio > _FAINTEST * ratio[lensed].max())
    radius = float(np.average(distance[bright], weights=ratio[bright] ** 2))
    margin = 0.15 * radius + 2 * scale
    inner, outer = np.quantile(distance[bright], [0.003, 0.98]) + np.array([-2, 1]) * margin
    ring = (distance > max(inner, _MASK_WITHIN[0] * radius)) & (distance < min(outer, _MASK_WITHIN[1] * radius))
    own = arcs.mask & ~(ndimage.binary_dilation(other, iterations=2) & ~lensed)
    clear = ndimage.distance_transform_edt(~(lensed & (ratio > 2 * _FAINTEST * ratio[lensed].max()))) * scale > margin
    return Ring(centre, radius, own & ring, (distance > _MASK_WITHIN[0] * radius) & ~clear)


def unexplained_light(residuals: Observation, lensed: np.ndarray) -> np.ndarray:
    """Patches of excess light where the model has no arc: neighbours, and images of a second source.

    A subhalo only moves the arcs' own light, so its residuals lie on them and are never left out.
    """
    model = Observation(lensed, residuals.noise, residuals.psf, residuals.mask, residuals.pixel_scale)
    ratio, arcs = significance(residuals), significance(model)
    foreign = [patch for patch in patches_of(ratio) if arcs[patch].mean() < ratio[patch].mean()]
    return ndimage.binary_dilation(np.any([np.zeros(ratio.shape, bool), *foreign], axis=0), iterations=2)
