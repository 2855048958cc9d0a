"""Further images or sets of visibilities of one lens, brought into the first one's frame."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens.data.alignment import Alignment
from sublens.data.imaging._sky import Sky
from sublens.errors import InputError
from sublens.fitting._grid_choice import coarse_grid
from sublens.fitting._prepared_image import PreparedImage
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Regularization
from sublens.lens.model import Lens

log = logging.getLogger(__name__)

# In pixels: the first step of the search for an offset, and its accuracy. A likelihood's nuisance takes up the rest.
_FIRST_STEP, _ACCURACY = 0.7, 0.02


def as_its_wcs_has_it(name: str, own: Sky | None, first: Sky | None) -> Alignment:
    if own and first:
        alignment = own.alignment_in(first)
        if not np.isfinite([alignment.origin, alignment.along_x, alignment.along_y]).all():
            raise InputError(f"bands: the WCS of {name} puts it far from the first band")
        return alignment
    if own or first:
        log.warning("only one of %s and the first band has a WCS, so their axes are taken to be parallel", name)
    return Alignment()


def _best_offset(band: PreparedImage, lens: Lens) -> list[float]:
    """From where the WCS puts the band, or from where its centre meets the host's, whichever fits better."""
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
        options = {"initial_simplex": start + _FIRST_STEP * np.eye(3, 2), "xatol": _ACCURACY, "fatol": np.inf}
        regularization = evidence_at(start).best_regularization(lens, tolerance=1.0)
        best = minimize(cost, start, (regularization,), "Nelder-Mead", options=options).x
        found.append((cost(best, evidence_at(best).best_regularization(lens, tolerance=0.3)), best))
    return (scale * min(found, key=lambda pair: pair[0])[1]).tolist()


def joined(
    first: PreparedImage, others: Sequence[PreparedImage], lens: Lens, cache: StepCache = NO_CACHE
) -> PreparedImage:
    """The first band with the others, each moved to where it suits this lens best."""
    aligned = []
    for band in others:
        assert band.alignment
        offset = complex(*cache.remember(partial(_best_offset, band, lens), band.name))
        log.info("band %s is moved by (%.3f, %.3f) arcsec", band.name, offset.real, offset.imag)
        aligned.append(band.changed(alignment=band.alignment.shifted(offset)))
    return first.changed(other_bands=tuple(aligned)) if others else first


def with_light_improved(image: PreparedImage, lens: Lens) -> PreparedImage:
    """That of the other bands, as `fit_host` improves the first one's."""

    def improved(band: PreparedImage) -> PreparedImage:
        grid = coarse_grid(band)
        return band.update_light_and_mask(grid, lens, band.rough.evidence(grid).best_regularization(lens))

    return image.changed(other_bands=tuple(map(improved, image.other_bands))) if image.other_bands else image


@dataclass(frozen=True, eq=False)
class BandFit:
    image: PreparedImage
    light: np.ndarray
    residuals: np.ndarray
    """In σ, and NaN outside the mask."""

    def summary(self, lens: Lens) -> dict[str, Any]:
        alignment = self.image.alignment or Alignment()
        places = vars(alignment) | {"host_centre": alignment.from_lens(complex(lens.host.centre))}
        return self.image.summary_of_the_data(self.residuals) | {key: [z.real, z.imag] for key, z in places.items()}


def fits_of_the_bands(
    image: PreparedImage, evidence: Evidence, lens: Lens, regularization: Regularization
) -> Iterator[BandFit]:
    """`evidence` is that of all its bands."""
    for band, own, strength in zip(image.bands, evidence.bands, np.ravel(regularization), strict=True):
        light, residuals = band.light_and_residuals(Evidence(own), lens, strength)
        yield BandFit(band, light, band.in_sigmas(residuals))
