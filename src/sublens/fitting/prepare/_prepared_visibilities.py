"""Visibilities made ready to invert. Their restored image shows where the lens is, and they alone give its evidence."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import ndimage

from sublens.data.imaging._arcs import arc_weights, in_patches
from sublens.data.visibilities._deconvolution import SURE_PEAK, Deconvolved
from sublens.data.visibilities.dataset import Interferometry
from sublens.fitting.prepare import _tuning as tuning
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Inversion, Regularization
from sublens.inversion.settings import Source
from sublens.lens.model import Lens


def _patches(significance: np.ndarray, image: Deconvolved) -> list[np.ndarray]:
    """Returns a mask for each patch that stands out, with a margin of half a beam."""
    if not (lit := in_patches(significance)).any():
        return []
    distance = ndimage.distance_transform_edt(~lit) * image.folded.pixel_scale
    labels, count = ndimage.label(distance <= image.folded.beam_fwhm / 2)
    return [labels == label for label in range(1, count + 1)]


def patches_of_light(image: Deconvolved) -> list[np.ndarray]:
    """Returns a mask for each significant patch of light, brightest first."""
    patches = _patches(image.significance, image)
    return sorted(patches, key=lambda patch: -image.significance[patch].max())


def peaks_in(patch: np.ndarray, image: Deconvolved) -> list[np.ndarray]:
    """Divides the patch among its peaks, brightest first. Each pixel goes to the one that lies uphill from it."""
    heights = np.where(patch, image.significance, -np.inf)
    ranks = heights.argsort(axis=None)
    uphill = ranks[ndimage.maximum_filter(ranks.argsort().reshape(patch.shape), size=3)].ravel()
    while (uphill != (further := uphill[uphill])).any():
        uphill = further
    tops = sorted(np.unique(uphill[patch.ravel()]), key=lambda top: -heights.flat[top])
    return [patch & (uphill == top).reshape(patch.shape) for top in tops if heights.flat[top] > SURE_PEAK]


def peak_of(patch: np.ndarray, image: Deconvolved) -> tuple[np.intp, ...]:
    return np.unravel_index(np.where(patch, image.significance, -np.inf).argmax(), patch.shape)


def patches_outside(mask: np.ndarray, image: Deconvolved) -> list[np.ndarray]:
    """Returns the light whose peaks the mask leaves out: whole patches, and parts of those that it holds in part."""
    outside = []
    for patch in patches_of_light(image):
        peaks = peaks_in(patch, image)
        left_out = [peak for peak in peaks if not mask[peak_of(peak, image)]]
        outside += [patch] if len(left_out) == len(peaks) else left_out
    return outside


def union(patches: list[np.ndarray], image: Deconvolved) -> np.ndarray:
    return np.any([np.zeros(image.sky.shape, bool), *patches], axis=0)


def _correction_frames(patch: np.ndarray, image: Deconvolved) -> list[np.ndarray]:
    """Returns frames that correct one unlensed source's flux, place and shape, and the pixels around its peak."""
    positions, scale = image.folded.positions, image.folded.pixel_scale
    offsets = (positions - positions[peak_of(patch, image)]) / scale
    x, y, own = offsets.real, offsets.imag, patch * image.sky
    core = [1.0 * (offsets == each) for each in offsets[abs(offsets) < tuning.FREE_CORE_PIXELS]]
    return [*core, *(own * moment for moment in (1, x, y, x * x, x * y, y * y))]


@dataclass(frozen=True, eq=False)
class PreparedVisibilities(PreparedImage):
    """`data` is the restored image. `light` and `corrections` are skies in Jy/arcsec², which no beam has blurred."""

    deconvolved: Deconvolved = field(kw_only=True)
    unlensed: tuple[np.ndarray, ...] = field(default=(), kw_only=True)
    """A mask for each source that is not lensed."""

    @classmethod
    def of(cls, restored: PreparedImage, deconvolved: Deconvolved, unlensed: list[np.ndarray]) -> Self:
        """Takes over the mask and the arcs that were found in the restored image."""
        known = {each.name: getattr(restored, each.name) for each in fields(restored)}
        return cls(**known | {"unit": "Jy/beam"}, deconvolved=deconvolved).with_unlensed(unlensed)

    def with_unlensed(self, patches: list[np.ndarray]) -> Self:
        """Adds these patches as unlensed sources, whose first estimate comes from the deconvolution."""
        patches, image = [*self.unlensed, *patches], self.deconvolved
        covered = union(patches, image)
        changes = [frame for patch in patches for frame in _correction_frames(patch, image)]
        return replace(
            self,
            data=replace(self.data, mask=self.data.mask & ~covered) if self.mask_is_proposed else self.data,
            light=covered * image.sky,
            corrections=np.array(changes) if changes else None,
            unlensed=tuple(patches),
        )

    @cached_property
    def dataset(self) -> Interferometry:
        """Returns the visibilities less the unlensed light. Their factorisation is costly, so every grid shares it."""
        arcs = arc_weights(self.data) if self.arc_weights is None else self.arc_weights
        shining = None if self.corrections is None else abs(self.corrections).sum(axis=0) > 0
        return Interferometry(self.deconvolved.folded.less(self.light), self.data.mask, arcs, shining)

    def digest(self) -> str:
        """Hashes the data without building the dataset, which would be too large where no lens has given a mask."""
        return self.deconvolved.folded.digest() + self.data.digest()

    @property
    def has_psf(self) -> bool:
        return False

    @property
    def source_unit(self) -> str:
        return "Jy/arcsec2"

    @property
    def flux_area(self) -> float:
        return 1.0

    @property
    def independent_pixels(self) -> float:
        return self.data.mask.sum() / self.deconvolved.pixels_per_beam

    @property
    def caveats(self) -> list[str]:
        errors = self.deconvolved.folded.phase_errors
        if errors and errors.cover_all:
            return []
        return [
            f"The antennas' phase errors{self.name and f' in {self.name}'} are not fitted, and they can pass for a"
            " subhalo. Give files that name each visibility's antennas, or self-calibrate first."
        ]

    def in_sigmas(self, residuals: np.ndarray) -> np.ndarray:
        return np.where(self.data.mask, residuals / self.deconvolved.folded.noise, np.nan)

    def significance_of(self, frame: np.ndarray) -> np.ndarray:
        """Returns the frame with zeros for NaN, since a dirty image is already smoothed to match a point."""
        return np.nan_to_num(frame)

    def lensed_light(self, evidence: Evidence, lens: Lens, inversion: Inversion) -> np.ndarray:
        pixelisation = evidence.sources[0].pixelise(lens)
        assert pixelisation is not None
        sky = np.zeros(self.data.mask.shape)
        sky[self.data.mask] = pixelisation.lensing.sky_of(inversion.source, self.dataset.positions.size)
        return sky

    def lensed_signal(self, evidence: Evidence, lens: Lens, inversion: Inversion) -> np.ndarray:
        """Returns the lensed light in σ, without the sidelobes, which would pass for negative light."""
        return self.data.mask * self.deconvolved.signal_to_noise(self.lensed_light(evidence, lens, inversion))

    def light_and_residuals(
        self, evidence: Evidence, lens: Lens, regularization: Regularization
    ) -> tuple[np.ndarray, np.ndarray]:
        """The residuals are a dirty image of the whole field, in Jy a beam."""
        inversion = evidence.invert(lens, regularization)
        assert inversion is not None
        return self._light_and_residuals(evidence, lens, inversion)

    def _light_and_residuals(
        self, evidence: Evidence, lens: Lens, inversion: Inversion
    ) -> tuple[np.ndarray, np.ndarray]:
        foreground = evidence.bands[0].foreground
        light = self.light + (foreground.image(inversion.foreground) if foreground else 0)  # type: ignore[arg-type]
        left = self.deconvolved.folded.less(light + self.lensed_light(evidence, lens, inversion))
        return light, left.with_best_phases.dirty

    def update_light_and_mask(self, source: Source, lens: Lens, regularization: Regularization) -> Self:
        """Adds as unlensed sources any light that the lens does not explain, and that lies off its arcs."""
        evidence, folded = self.evidence(source), self.deconvolved.folded
        inversion = evidence.invert(lens, regularization)
        assert inversion is not None
        left = self._light_and_residuals(evidence, lens, inversion)[1] / folded.noise
        arcs, known = self.lensed_signal(evidence, lens, inversion), self.light > 0
        found = [
            patch
            for patch in _patches(np.minimum(left, self.deconvolved.significance), self.deconvolved)
            if arcs[patch].max() < tuning.OFF_ARC_SHARE * left[patch].max() and not known[patch].any()
        ]
        return self.with_unlensed(found) if found else self

    def frames(self, light: np.ndarray, residuals: np.ndarray | None) -> dict[str, np.ndarray]:
        """Returns the dirty images in Jy a beam, and the restored one."""
        folded = self.deconvolved.folded
        frames = {"data": folded.dirty, "lens_light": folded.dirty_image_of(light)}
        if residuals is not None:
            frames |= {"model": folded.dirty - folded.noise * residuals, "residuals": residuals}
        return frames | {"restored": self.deconvolved.significance * folded.noise}

    def summary_of_the_data(self, residuals: np.ndarray | None) -> dict[str, Any]:
        folded, errors = self.deconvolved.folded, self.deconvolved.folded.phase_errors
        peaks = [folded.positions[peak_of(patch, self.deconvolved)] for patch in self.unlensed]
        peaks += [each.centre for each in self.deconvolved.outlying]
        interferometer = {
            "visibilities": folded.count or None,
            "beam_fwhm": folded.beam_fwhm,
            "unlensed_sources": [[place.real, place.imag] for place in peaks],
            "phase_errors": errors and {"sigma": math.degrees(errors.sigma), "count": errors.removed.size},
        }
        noise = {"sigma": folded.noise, "correlation": None}
        return super().summary_of_the_data(residuals) | {"noise": noise, "interferometer": interferometer}
