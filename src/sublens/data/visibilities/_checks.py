"""Whether visibilities scatter as their weights say, and whether the field holds all their light."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sublens.data.imaging.observation import pixel_centres
from sublens.data.visibilities._deconvolution import Deconvolved, deconvolve, fluxes_of_either_sign
from sublens.data.visibilities._transforms import from_frame, to_frame
from sublens.data.visibilities.folding import Folded
from sublens.data.visibilities.table import Visibilities
from sublens.errors import InputError

log = logging.getLogger(__name__)

# Shares by which the data's scatter may differ from their σ: before that is mended, and before the user is told.
_RIGHT_ENOUGH, _WORTH_A_WARNING = 0.02, 0.1
_MOST_ROUNDS = 8
# The degrees of freedom in each lit pixel; and the share of the data's beyond which their scatter cannot be told.
_FREEDOM_OF_A_PIXEL, _MOST_FITTED = 0.3, 0.5
# Light outside the field is sought in one so many times as wide. It counts at this many σ, and stops the fit at this
# share of the brightest inside.
_WIDER, _SURE, _TOO_BRIGHT = 4, 7.0, 0.3


def deconvolved_to_its_scatter(folded: Folded, start: np.ndarray | None = None) -> Deconvolved:
    """The weights' scale may be arbitrary, so the depth follows the residuals, from that of an empty sky down."""
    image, scale = Deconvolved(folded, np.zeros(folded.dirty.shape) if start is None else start), math.inf
    for _ in range(_MOST_ROUNDS):
        left = folded.less(image.sky).power
        assert left is not None and folded.power is not None
        earlier, scale = scale, math.sqrt(max(left, 1e-8 * folded.power) / (2 * folded.count))
        if not 0 < scale < 0.9 * earlier:
            break
        image = deconvolve(replace(folded, noise=scale * folded.noise), image.sky)
    return image


@dataclass(frozen=True, eq=False)
class _Residuals:
    count: int = 0
    power: float = 0.0
    weight: float = 0.0
    wide_sum: np.ndarray | float = 0.0
    """Their dirty image beyond the field, times `weight`."""

    def __add__(self, other: Self) -> Self:
        return type(self)(
            *(ours + theirs for ours, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def scatter(self) -> float:
        """Over the σ that the weights give."""
        return math.sqrt(self.power / (2 * self.count))


def _residuals(table: Visibilities, fluxes: np.ndarray, pixel_scale: float) -> _Residuals:
    total, side = _Residuals(), _WIDER * len(fluxes) + 1
    for part in table.resolved_by(pixel_scale):
        left = replace(part, values=part.values - from_frame(fluxes, part.u, part.v, pixel_scale=pixel_scale))
        wide = to_frame(left.u, left.v, left.values * left.weights, side=side, pixel_scale=pixel_scale, accuracy=1e-5)
        total += _Residuals(left.u.size, left.power, left.weights.sum(), wide)
    return total


def _check_the_field(residuals: _Residuals, image: Deconvolved) -> None:
    """Light that lies outside it is in no model, and its sidelobes cross the lens."""
    folded = image.folded
    positions = pixel_centres(np.shape(residuals.wide_sum), folded.pixel_scale)
    reach = np.maximum(abs(positions.real), abs(positions.imag))
    outside = np.where(reach > folded.positions.real.max(), residuals.wide_sum / residuals.weight, 0)
    peak, place = outside.max(), positions.flat[outside.argmax()]
    if not peak > _SURE * residuals.scatter / math.sqrt(residuals.weight):
        return
    wanted = math.ceil(2 * reach[outside > 0.8 * peak].max() + 6 * folded.beam_fwhm)
    found = f"light at ({place.real:.1f}, {place.imag:.1f}) arcsec lies outside the field"
    if peak > _TOO_BRIGHT * folded.dirty.max():
        raise InputError(f"field_of_view: the lens or other bright {found}; raise it to {wanted} or more")
    log.warning("%s, and is not modelled; to take it in, raise field_of_view to %d", found, wanted)


def _true_sigma(residuals: _Residuals, image: Deconvolved) -> float:
    """Over the stated one. It is 1 unless the difference is sure."""
    # The share of the noise that the lit pixels have fitted is known only roughly.
    fitted = _FREEDOM_OF_A_PIXEL * np.count_nonzero(image.lit_pixels) / (2 * image.folded.count)
    if fitted > _MOST_FITTED or not residuals.power:
        return 1.0
    scatter, doubt = residuals.scatter / math.sqrt(1 - fitted), 1.5 / math.sqrt(residuals.count) + fitted / 2
    return scatter if abs(scatter - 1) > max(_RIGHT_ENOUGH, doubt) else 1.0


def checked(
    tables: dict[str, Visibilities], image: Deconvolved, phases: np.ndarray, *, rescale: bool
) -> list[Visibilities]:
    """Each file's, with weights that match its own scatter if it may `rescale` them.

    `image` is of them all, `deconvolved_to_its_scatter`, without the antennas' errors that are in `phases`.
    """
    fluxes = fluxes_of_either_sign(image)
    residuals = [_residuals(table.turned(-phases), fluxes, image.folded.pixel_scale) for table in tables.values()]
    _check_the_field(sum(residuals, _Residuals()), image)
    rescaled = []
    for (name, table), own in zip(tables.items(), residuals, strict=True):
        if abs((sigma := _true_sigma(own, image)) - 1) > _WORTH_A_WARNING:
            outcome = "so they are rescaled" if rescale else "so every evidence is off; set rescale_weights to true"
            log.warning("the visibilities of %s scatter by %.3g times what their weights say, %s", name, sigma, outcome)
        rescaled.append(replace(table, weights=table.weights / sigma**2) if rescale and sigma != 1 else table)
    return rescaled
