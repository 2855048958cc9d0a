"""Deconvolves the field together with any sources outside it, whose sidelobes would otherwise cross the lens."""

import math
from dataclasses import dataclass, replace

import numpy as np
from astropy.stats import mad_std

from sublens.data.imaging.observation import pixel_centres
from sublens.data.visibilities._deconvolution import Deconvolved, deconvolve
from sublens.data.visibilities._outlying import OutlyingSource, fringes_of, without
from sublens.data.visibilities._transforms import from_frame, to_frame
from sublens.data.visibilities.folding import fold
from sublens.data.visibilities.table import Visibilities

_MOST_ROUNDS, _MOST_OUTLYING = 30, 16
# Rounds go on while they lower the residuals by this factor. Frames that are fitted by turns need the second.
_PROGRESS, _PROGRESS_BY_TURNS = 0.9, 0.99
# Sources are sought in a frame so many times as wide as the field, and of at least so many pixels a side.
_WIDER, _LEAST_WIDE_SIDE = 4, 513
# A peak is a source at so many times the rms of the residuals' image.
_SURE = 6.0
# An outlying source's frame reaches so many beams from its peak, and at least so many arcsec.
_REACH_BEAMS, _LEAST_REACH_ARCSEC = 3.0, 0.5


def reach_of_a_source(image: Deconvolved) -> float:
    """In arcsec: the room that a galaxy's light needs around its peak."""
    return max(_REACH_BEAMS * image.folded.beam_fwhm, _LEAST_REACH_ARCSEC)


def _less_the_field(table: Visibilities, image: Deconvolved) -> Visibilities:
    fluxes = image.folded.apparent_fluxes(image.sky)
    own = from_frame(fluxes, table.u, table.v, pixel_scale=image.folded.pixel_scale)
    return replace(table, values=table.values - own)


@dataclass(frozen=True, eq=False)
class _Residuals:
    scatter: float
    """Over the σ that the weights give: that of the visibilities or of their image, whichever is more."""
    source: complex | None
    """The place of their highest peak, if that is sure."""


def _residuals(table: Visibilities, image: Deconvolved) -> _Residuals:
    scale, side = image.folded.pixel_scale, max(_WIDER * len(image.sky) + 1, _LEAST_WIDE_SIDE)
    wide, power, weight = np.zeros((side, side)), 0.0, 0.0
    for part in table.resolved_by(scale):
        left = without(image.outlying, _less_the_field(part, image))
        wide += to_frame(left.u, left.v, left.values * left.weights, side=side, pixel_scale=scale, accuracy=1e-5)
        power, weight = power + max(left.power, 1e-8 * part.power), weight + left.weights.sum()
    wide /= math.sqrt(weight)
    thermal = math.sqrt(power / (2 * image.folded.count))
    scatter = max(thermal, float(mad_std(wide)))
    place = complex(pixel_centres(wide.shape, scale).flat[wide.argmax()])
    return _Residuals(scatter, place if wide.max() > _SURE * scatter else None)


def _is_in_a_frame(place: complex, image: Deconvolved) -> bool:
    frames = [(0j, image.folded.positions.real.max()), *((each.centre, each.half_width) for each in image.outlying)]
    return any(max(abs((place - centre).real), abs((place - centre).imag)) <= reach for centre, reach in frames)


def _refitted(source: OutlyingSource, table: Visibilities, scatter: float) -> OutlyingSource:
    """To visibilities from which all other light has been subtracted."""
    centred = replace(table, values=table.values / fringes_of(source.centre, table), primary_beam_fwhm=None)
    folded = fold(centred, field_of_view=2 * source.half_width, pixel_scale=source.pixel_scale)
    image = deconvolve(replace(folded, noise=scatter * folded.noise))
    peak = image.signal_to_noise(image.sky).max() * image.folded.noise
    return replace(source, fluxes=image.fluxes_of_either_sign, peak=float(peak))


def deconvolve_whole_sky(
    table: Visibilities, earlier: Deconvolved | None, *, field_of_view: float, pixel_scale: float, finest_pixel: float
) -> Deconvolved:
    """The field's image, with its `outlying` sources. `earlier` is a start, on the same pixels.

    The depth follows the residuals down, so that no frame takes another's sidelobes, or errors of calibration, for
    light of its own. That also frees it from the weights' scale, which may be arbitrary.
    """
    outlying = earlier.outlying if earlier else ()
    folded = fold(without(outlying, table), field_of_view=field_of_view, pixel_scale=pixel_scale)
    image, scatter = earlier or Deconvolved(folded, np.zeros(folded.dirty.shape)), math.inf
    for _ in range(_MOST_ROUNDS):
        left = _residuals(table, image)
        if left.source is not None and not _is_in_a_frame(left.source, image) and len(outlying) < _MOST_OUTLYING:
            side = 2 * math.ceil(reach_of_a_source(image) / finest_pixel) + 1
            outlying = (*outlying, OutlyingSource(left.source, np.zeros((side, side)), finest_pixel))
        elif not 0 < left.scatter < (_PROGRESS_BY_TURNS if outlying else _PROGRESS) * scatter:
            break
        scatter = left.scatter
        if outlying:
            beyond = _less_the_field(table, image)
            for _ in outlying:
                others = outlying[1:]
                outlying = (*others, _refitted(outlying[0], without(others, beyond), scatter))
            folded = fold(without(outlying, table), field_of_view=field_of_view, pixel_scale=pixel_scale)
        image = replace(deconvolve(replace(folded, noise=scatter * folded.noise), image.sky), outlying=outlying)
    return image


def light_at_the_edge(image: Deconvolved) -> list[complex]:
    """The places of sure light that the field's edge cuts, or may cut, in two."""
    positions, reach = image.folded.positions, reach_of_a_source(image)
    on_the_edge = np.pad(np.zeros(np.subtract(positions.shape, 2), bool), 1, constant_values=True)
    near = [
        each.centre
        for each in image.sure_outlying
        if max(abs(each.centre.real), abs(each.centre.imag)) < positions.real.max() + reach
    ]
    return [*near, *positions[on_the_edge & (image.significance > _SURE)]]


def field_that_holds(places: list[complex], image: Deconvolved) -> float:
    """The side in arcsec, with room for the light around each."""
    return 2 * (float(abs(np.array(places).view(float)).max()) + reach_of_a_source(image))
