"""From a lens's visibilities to their folded and deconvolved image, with the checks that only an image allows."""

import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from sublens.data.imaging.observation import pixel_centres
from sublens.data.visibilities._conventions import joined
from sublens.data.visibilities._deconvolution import Deconvolved, deconvolve, fluxes_of_either_sign
from sublens.data.visibilities._files import read_all
from sublens.data.visibilities._settings import DataFiles
from sublens.data.visibilities._transforms import from_frame, to_frame
from sublens.data.visibilities.folding import Folded, fold
from sublens.data.visibilities.table import ARCSEC, Visibilities
from sublens.errors import InputError

log = logging.getLogger(__name__)

# So many pixels must span a fringe, of the baseline within which such a share of the weight lies.
_PIXELS_PER_FRINGE = ((3.0, 0.97), (2.1, 0.999))
# A field under so many of the finest fringes across cannot show a lens.
_FEWEST_FRINGES = 3.0
# The pixels a side of a first image, and the most of any.
_FIRST_SIDE, MOST_SIDE = 321, 1201
# Shares by which the data's scatter may differ from their σ: before that is mended, and before the user is told.
_RIGHT_ENOUGH, _WORTH_A_WARNING = 0.02, 0.1
_MOST_ROUNDS = 8
# The degrees of freedom in each lit pixel; and the share of the data's beyond which their scatter cannot be told.
_FREEDOM_OF_A_PIXEL, _MOST_FITTED = 0.3, 0.5
# Light outside the field is sought in one so many times as wide. It counts at this many σ, and stops the fit at this
# share of the brightest inside.
_WIDER, _SURE, _TOO_BRIGHT = 4, 7.0, 0.3


def _baseline_holding(share: float, table: Visibilities) -> float:
    """In wavelengths: that within which this share of the weight lies."""
    some = slice(None, None, math.ceil(table.u.size / 200_000))
    lengths = np.hypot(table.u[some], table.v[some])
    return float(np.quantile(lengths, share, weights=table.weights[some], method="inverted_cdf"))


def _residuals(table: Visibilities, fluxes: np.ndarray, pixel_scale: float) -> Visibilities:
    table = table.resolved_by(pixel_scale)
    return replace(table, values=table.values - from_frame(fluxes, table.u, table.v, pixel_scale=pixel_scale))


def _scatter(table: Visibilities) -> float:
    """Over the σ that the weights give."""
    return math.sqrt(np.mean(table.weights * abs(table.values) ** 2) / 2) if table.u.size else 1.0


def _deconvolved_to_its_scatter(folded: Folded) -> Deconvolved:
    """The weights' scale may be arbitrary, so the depth follows the residuals, from that of an empty sky down."""
    image, scale = Deconvolved(folded, np.zeros(folded.dirty.shape)), math.inf
    for _ in range(_MOST_ROUNDS):
        left = folded.less(image.sky).power
        assert left is not None and folded.power is not None
        earlier, scale = scale, math.sqrt(max(left, 1e-8 * folded.power) / (2 * folded.count))
        if not 0 < scale < 0.9 * earlier:
            break
        image = deconvolve(replace(folded, noise=scale * folded.noise), image.sky)
    return image


def _check_the_field(residuals: Visibilities, image: Deconvolved) -> None:
    """Light that lies outside it is in no model, and its sidelobes cross the lens."""
    half, side = len(image.sky) * image.folded.pixel_scale / 2, _WIDER * len(image.sky) + 1
    u, v, values, weights = residuals.u, residuals.v, residuals.values, residuals.weights
    dirty = to_frame(
        u, v, lambda rows: values[rows] * weights[rows], side=side, pixel_scale=image.folded.pixel_scale, accuracy=1e-5
    )
    positions = pixel_centres(dirty.shape, image.folded.pixel_scale)
    reach = np.maximum(abs(positions.real), abs(positions.imag))
    outside = np.where(reach > half, dirty / weights.sum(), 0)
    peak, place = outside.max(), positions.flat[outside.argmax()]
    if not peak > _SURE * _scatter(residuals) / math.sqrt(weights.sum()):
        return
    wanted = 2 * reach[outside > peak / 2].max() + 6 * image.folded.beam_fwhm
    found = f"light at ({place.real:.1f}, {place.imag:.1f}) arcsec lies outside the field"
    if peak > _TOO_BRIGHT * image.folded.dirty.max():
        raise InputError(f"field_of_view: the lens or other bright {found}; raise it to {wanted:.0f} or more")
    log.warning("%s, and is not modelled; to take it in, raise field_of_view to %.0f", found, wanted)


def _weights_scale(name: str, residuals: Visibilities, image: Deconvolved, *, rescale: bool) -> float:
    """The factor by which one file's σ are to be multiplied."""
    # The share of the noise that the lit pixels have fitted is known only roughly.
    fitted = _FREEDOM_OF_A_PIXEL * np.count_nonzero(image.lit_pixels) / (2 * image.folded.count)
    if fitted > _MOST_FITTED:
        return 1.0
    scatter, doubt = _scatter(residuals) / math.sqrt(1 - fitted), 1.5 / math.sqrt(max(residuals.u.size, 1)) + fitted / 2
    if not abs(scatter - 1) > max(_RIGHT_ENOUGH, doubt) or not scatter:
        return 1.0
    if abs(scatter - 1) > _WORTH_A_WARNING:
        outcome = "so they are rescaled" if rescale else "so every evidence is off; set rescale_weights to true"
        log.warning("the visibilities of %s scatter by %.3g times what their weights say, %s", name, scatter, outcome)
    return scatter if rescale else 1.0


@dataclass(frozen=True, eq=False)
class Tracks:
    """All of a lens's visibilities, once they are checked. They can be imaged on any pixels."""

    table: Visibilities
    field_of_view: float
    finest_pixel: float
    """In arcsec. It loses no baseline."""
    first_pixel: float
    """In arcsec. It is quick to image, and is enough to find a lens."""

    @classmethod
    def read(cls, settings: DataFiles, folder: Path, *, rescale: bool) -> Self:
        field, tables = settings.field_of_view, read_all(settings, folder)
        assert field
        for name, table in tables.items():
            if (longest := _baseline_holding(1.0, table)) * field * ARCSEC < _FEWEST_FRINGES:
                raise InputError(
                    f"{folder / name}: its baselines reach {longest:.4g} wavelengths, too few to resolve a field of"
                    f" {field:g} arcsec; if they are in metres, give `uv_unit: metres` and frequency_ghz"
                )
        table = joined(list(tables.values()))
        finest = 1 / ARCSEC / max(pixels * _baseline_holding(share, table) for pixels, share in _PIXELS_PER_FRINGE)
        first = max(finest, field / _FIRST_SIDE)
        image = _deconvolved_to_its_scatter(fold(table, field_of_view=field, pixel_scale=first))
        del table
        fluxes = fluxes_of_either_sign(image)
        residuals = {name: _residuals(each, fluxes, first) for name, each in tables.items()}
        _check_the_field(joined(list(residuals.values())), image)
        for name, each in tables.items():
            scale = _weights_scale(name, residuals.pop(name), image, rescale=rescale)
            tables[name] = replace(each, weights=each.weights / scale**2)
        return cls(joined(list(tables.values())), field, finest, first)

    @property
    def phase_centre(self) -> tuple[float, float] | None:
        return self.table.phase_centre

    def deconvolved(self, pixel_scale: float, rays_per_side: int) -> Deconvolved:
        if self.field_of_view / pixel_scale > MOST_SIDE:
            raise InputError(
                f"pixel_scale: the field would be {self.field_of_view / pixel_scale:.0f} pixels across, and at most"
                f" {MOST_SIDE} can be; raise it, or lower field_of_view"
            )
        folded = fold(
            self.table, field_of_view=self.field_of_view, pixel_scale=pixel_scale, rays_per_side=rays_per_side
        )
        return deconvolve(folded)

    def share_lost(self, pixel_scale: float) -> float:
        """Of the weight, in baselines too long for these pixels."""
        return 1 - float(self.table.resolved_by(pixel_scale).weights.sum() / self.table.weights.sum())
