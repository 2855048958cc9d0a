"""Further images or sets of visibilities of one lens, brought into the first one's frame."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens.data.alignment import Alignment
from sublens.data.imaging._sky import Sky, north_up
from sublens.data.visibilities._settings import DataFiles
from sublens.errors import InputError
from sublens.fitting.likelihood._grid_choice import coarse_grid
from sublens.fitting.prepare import _tuning as tuning
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Regularization
from sublens.lens.model import Lens

log = logging.getLogger(__name__)


class Orientation(NamedTuple):
    """What is known of how a band lies on the sky."""

    files: DataFiles
    sky: Sky | None

    @property
    def axes(self) -> Sky | None:
        """Returns the band's axes on the sky. Visibilities with no phase centre still have north up and east left."""
        return self.sky or (north_up(1.0) if self.files.is_interferometric else None)


def alignment_from_wcs(own: Orientation, first: Orientation) -> Alignment:
    """Aligns a band with the first by their WCS. They are parallel if neither has one, or if one is turned off."""
    if not (own.sky or first.sky) or False in (own.files.use_wcs, first.files.use_wcs):
        return Alignment()
    if not (own.axes and first.axes):
        raise InputError(
            f"{'the first band' if own.axes else 'it'} has no WCS and the other band has, so the turn between them is"
            " unknown; give it one, or set `use_wcs: false` in it if their axes are parallel"
        )
    alignment = own.axes.alignment_in(first.axes)
    if not np.isfinite([alignment.origin, alignment.along_x, alignment.along_y]).all():
        raise InputError("its WCS puts it far from the first band")
    return alignment


def _best_offset(band: PreparedImage, lens: Lens) -> list[float]:
    """Fits the band's offset in arcsec, starting both from its WCS and from where its centre meets the host's."""
    assert band.alignment
    rough, grid, scale, stated = band.rough, coarse_grid(band), band.data.pixel_scale, band.alignment

    def evidence_at(pixels: np.ndarray) -> Evidence:
        return rough.changed(alignment=stated.shifted(scale * complex(*pixels))).evidence(grid)

    def cost(pixels: np.ndarray, regularization: Regularization) -> float:
        inversion = evidence_at(pixels).invert(lens, regularization)
        return inversion.minus_2_ln_evidence if inversion else np.inf

    centred = complex(lens.host.centre - stated.to_lens(np.array(band.centre))) / scale
    found = []
    for start in (np.zeros(2), np.array([centred.real, centred.imag])):
        options = {
            "initial_simplex": start + tuning.ALIGNMENT_FIRST_STEP * np.eye(3, 2),
            "xatol": tuning.ALIGNMENT_ACCURACY,
            "fatol": np.inf,
        }
        regularization = evidence_at(start).best_regularization(lens, tolerance=1.0)
        best = minimize(cost, start, (regularization,), "Nelder-Mead", options=options).x
        found.append((cost(best, evidence_at(best).best_regularization(lens, tolerance=0.3)), best))
    return (scale * min(found, key=lambda pair: pair[0])[1]).tolist()


def joined(
    first: PreparedImage, others: Sequence[PreparedImage], lens: Lens, cache: StepCache = NO_CACHE
) -> PreparedImage:
    """Joins the other bands to the first, each moved to where it suits this lens best."""
    aligned = []
    for band in others:
        assert band.alignment
        offset = complex(*cache.remember(partial(_best_offset, band, lens), band.name))
        log.info("band %s is moved by (%.3f, %.3f) arcsec", band.name, offset.real, offset.imag)
        aligned.append(band.changed(alignment=band.alignment.shifted(offset)))
    return first.changed(other_bands=tuple(aligned)) if others else first


def with_light_improved(image: PreparedImage, lens: Lens) -> PreparedImage:
    """Improves the other bands' unlensed light, as `fit_host` improves the first one's."""

    def improved(band: PreparedImage) -> PreparedImage:
        grid = coarse_grid(band)
        return band.update_light_and_mask(grid, lens, band.rough.evidence(grid).best_regularization(lens))

    return image.changed(other_bands=tuple(map(improved, image.other_bands))) if image.other_bands else image


@dataclass(frozen=True, eq=False)
class BandFit:
    image: PreparedImage
    light: np.ndarray
    residuals: np.ndarray
    """The residuals are in σ, and are NaN outside the mask."""

    def summary(self, lens: Lens) -> dict[str, Any]:
        alignment = self.image.alignment or Alignment()
        places = vars(alignment) | {"host_centre": alignment.from_lens(complex(lens.host.centre))}
        return self.image.summary_of_the_data(self.residuals) | {key: [z.real, z.imag] for key, z in places.items()}


def fits_of_the_bands(
    image: PreparedImage, evidence: Evidence, lens: Lens, regularization: Regularization
) -> Iterator[BandFit]:
    """Yields each band's unlensed light and residuals. `evidence` is that of all the image's bands."""
    for band, (own, strengths) in zip(image.bands, evidence.by_band(regularization), strict=True):
        light, residuals = band.light_and_residuals(Evidence(own), lens, tuple(strengths))
        yield BandFit(band, light, band.in_sigmas(residuals))
