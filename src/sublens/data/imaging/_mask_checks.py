"""Whether a mask file marks the pixels to fit, or those to leave out. Programs differ, and the file does not say."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from sublens.data.imaging import _regions
from sublens.data.imaging._arcs import in_patches, significance
from sublens.data.imaging._settings import ImageFiles
from sublens.data.imaging.observation import Observation
from sublens.errors import InputError

_HOW_TO_SETTLE = "so it may mark the pixels to leave out; set mask_marks to excluded or fitted"
# In pixels: light that is smoother than this is not counted, so that a galaxy's halo cannot outweigh the arcs.
_SMOOTH = 6.0
_SECTORS = 36
# A mask must hold the first share of the sharp light about the lens; or the second, if it is only patches around it.
_MOST_OF_THE_LIGHT, _SOME_OF_THE_LIGHT, _AROUND = 0.5, 0.1, 1 / 3


def _has_the_corners(marked: np.ndarray) -> bool:
    return bool(marked[[0, 0, -1, -1], [0, -1, 0, -1]].all())


def check_is_not_turned_around(marked: np.ndarray) -> None:
    if _has_the_corners(marked) and marked.mean() < 0.9:
        raise InputError(f"mask: it is non-zero in the corners and zero over much of the middle, {_HOW_TO_SETTLE}")


def check_holds_the_lens(marked: np.ndarray, frame: Observation, settings: ImageFiles) -> None:
    """A mask of neighbours, of bad pixels or of the empty sky misses it."""
    if not isinstance(settings.mask, str) or settings.mask_marks:
        return
    if is_wide := _has_the_corners(marked):
        is_surely_meant = settings.mask.lower().endswith(_regions.ENDINGS)  # Its regions say that they exclude.
    else:
        is_surely_meant = ndimage.binary_fill_holes(marked).sum() > 1.02 * marked.sum()  # It is a ring about something.
    if is_surely_meant or not marked.any():
        return
    centre, radius = settings.known_ring
    offsets = frame.positions - (centre or 0j)
    nearness = np.exp(-0.5 * (abs(offsets) / (1.2 * radius if radius else frame.half_width / 2)) ** 2)
    smooth, weight = (ndimage.gaussian_filter(frame.mask * each, _SMOOTH) for each in (frame.image, 1.0))
    light = nearness * in_patches(significance(replace(frame, image=frame.image - smooth / np.maximum(weight, 1e-9))))
    sectors = np.unique((np.angle(offsets[marked], deg=True) % 360 * _SECTORS // 360).astype(int))
    needed = _SOME_OF_THE_LIGHT if sectors.size > _AROUND * _SECTORS and not is_wide else _MOST_OF_THE_LIGHT
    if light[marked].sum() < needed * light.sum():
        about = "the frame's centre" if centre is None else "the lens"
        share = light[marked].sum() / light.sum()
        raise InputError(
            f"mask: its {marked.sum()} pixels hold {share:.0%} of the features about {about}, {_HOW_TO_SETTLE}"
        )
