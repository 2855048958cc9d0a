"""Finds small galaxies near the ring. One is told from a clump of the source by its lack of a counter-image."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from sublens.data.imaging._arcs import significance
from sublens.data.imaging._binning import bins_about, psf_width
from sublens.data.imaging._galaxy_light import fit_galaxy_light
from sublens.data.imaging._point_light import sharp_peaks
from sublens.data.imaging.observation import Observation
from sublens.fitting.config._hints import is_among
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.host._tests import doubts_of_the_first_model, hosts_differ
from sublens.fitting.parts import _tuning as tuning
from sublens.fitting.parts._dark_halo import DarkHalo
from sublens.fitting.parts._rough_fit import RoughFit
from sublens.fitting.parts._unlensed_light import gaussian_at, share_of, unlensed_at, without_the_lens_galaxy
from sublens.fitting.prepare._parts import Galaxy, Parts
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.lens.neighbours import Neighbour

_CENTRING_STEPS, _SUMMIT_PIXELS = 8, 7
_SURELY_LENSED = 1 - tuning.POSSIBLE_SHARE


def stretch_along_the_ring(data: Observation, place: complex, centre: complex) -> float:
    """Returns the length of the patch of light at this place, along a circle about `centre`, over its width."""
    ratio, pixel = significance(data), data.pixel_at(place)
    labels, _ = ndimage.label(ratio >= min(ratio[pixel], tuning.PATCH_EDGE * ratio[pixel]))
    offsets = data.positions[labels == labels[pixel]] - centre
    along, across = abs(place - centre) * np.angle(offsets / (place - centre)), abs(offsets)
    return math.hypot(along.std(), data.pixel_scale / 2) / math.hypot(across.std(), data.pixel_scale / 2)


def _is_worth_a_fit(fit: RoughFit, place: complex, alone: Observation, simply_lensed: float) -> bool:
    """The first model draws the share `simply_lensed` of the peak at this place, which `alone` shows by itself.

    That this host gives a peak no counter-image says nothing of a spiral arm, or of an arc that it does not make.
    """
    own = unlensed_at(place, fit, fit.mode.lens)
    stretch = stretch_along_the_ring(alone, place, fit.image.centre)
    may_be_unlensed = simply_lensed < tuning.SIMPLY_LENSED_SHARE and own.most > tuning.POSSIBLE_SHARE
    # A galaxy's mass clears the arc from under it, so without that mass its share may be small, though sure.
    is_unlensed = own.stands_out(tuning.LIKELY_SIGMAS) or own.share > tuning.SURE_SIGMAS * own.sigma
    return is_unlensed or (may_be_unlensed and stretch < tuning.ARCS_STRETCH)


def _galaxy_at(place: complex, left: Observation, image: PreparedImage, settings: LensFile) -> Galaxy:
    """Fits its light in an image that holds no other, and predicts its mass by Faber and Jackson's L ∝ σ⁴ ∝ b²."""
    assert image.first_model
    host, reach = image.first_model.view.galaxy, max(0.5 * abs(place - image.centre), 6 * left.pixel_scale)
    own = fit_galaxy_light(bins_about(left, place, reach), place, left.pixel_scale, widest=reach / 2.5)
    light = own.frame(left)
    if settings.names_a_neighbour_at(own.centre):
        return Galaxy(own.centre, light, None)
    share = math.sqrt(own.flux_within(reach) / host.flux_within(3 * image.radius)) if host else tuning.UNKNOWN_MASS
    b = image.radius * float(np.clip(share, 1e-3, 0.6))
    return Galaxy(own.centre, light, Neighbour(b=b, x=own.centre.real, y=own.centre.imag))


def _matters(image: PreparedImage, galaxy: Galaxy) -> bool:
    """A faint galaxy outside the mask has no part in the fit."""
    is_fitted = image.data.mask[image.data.pixel_at(galaxy.centre)]
    return bool(is_fitted or not galaxy.mass or galaxy.mass.b > tuning.NEGLIGIBLE_MASS * image.radius)


def _is_near(image: PreparedImage, rest: Observation, allowance: float = 1.0) -> np.ndarray:
    distances = abs(rest.positions - image.centre) / image.radius
    return (
        rest.mask & (distances * allowance > tuning.NEAREST_GALAXY) & (distances < allowance * tuning.FURTHEST_GALAXY)
    )


def _round_peaks(fit: RoughFit, rest: Observation) -> Iterator[complex]:
    is_near = _is_near(fit.image, rest)
    for peak in sharp_peaks(replace(rest, mask=_is_near(fit.image, rest, allowance=1.3)), 0.05):
        is_round = peak.broadening < tuning.ROUND_BROADENING or fit.settings.names_a_neighbour_at(peak.place)
        if is_round and peak.significance > tuning.LEAST_GALAXY_SIGMAS and is_near[rest.pixel_at(peak.place)]:
            yield peak.place


def _worst_excess(fit: RoughFit, left: Observation) -> Iterator[complex]:
    """A diffuse galaxy makes no sharp peak, and on an arc no peak at all. But the first model cannot draw it."""
    excess = significance(left)
    # The greatest excess within reach may be only the edge of something further out.
    excess *= _is_near(fit.image, left) & (excess == ndimage.maximum_filter(excess, _SUMMIT_PIXELS))
    if excess.max() > tuning.LEAST_EXCESS_SIGMAS:
        yield complex(left.positions.flat[excess.argmax()])


def galaxies_in(fit: RoughFit) -> tuple[Galaxy, ...]:
    """Returns the stated neighbours that shine, and any other galaxies that may be sought."""
    image, settings, model = fit.image, fit.settings, fit.image.first_model
    assert model
    rest, lensed, found = without_the_lens_galaxy(image), model.lensed_light(model.converged), list[Galaxy]()
    left = replace(rest, image=rest.image - lensed)
    for places in (_round_peaks(fit, rest), _worst_excess(fit, left)):
        # A galaxy that is not yet fitted spoils the arcs beside it, and that excess is no second galaxy.
        for place in () if found else places:
            if is_among(place, (each.centre for each in found)):
                continue
            drawn = float(share_of(lensed, rest, place, image.radius))
            is_stated, may_be_sought = settings.names_a_neighbour_at(place), "neighbours" in settings.seek
            if not (is_stated or (may_be_sought and len(found) < tuning.MOST_GALAXIES and drawn < _SURELY_LENSED)):
                continue
            # If the first model has taken this galaxy for an image, what it leaves is only part of the galaxy.
            is_image = abs(model.converged.images - place).min(initial=np.inf) < tuning.SAME_IMAGE * image.radius
            own = rest if is_image else left
            alone = replace(own, image=own.image - sum(each.light for each in found))
            galaxy = _galaxy_at(place, alone, image, settings)
            if _matters(image, galaxy) and (is_stated or _is_worth_a_fit(fit, place, alone, drawn)):
                found.append(galaxy)
    return tuple(found)


def _centre_of(galaxy: Galaxy, data: Observation) -> complex:
    """Climbs to the peak of its light."""
    centre = galaxy.centre
    for _ in range(_CENTRING_STEPS * bool(galaxy.light.max() > 0)):
        weights = galaxy.light.clip(0) * gaussian_at(data, centre, 1.5 * psf_width(data)) + 1e-300
        centre = complex(np.average(data.positions, weights=weights))
    return centre


def _is_fitted_well(fit: RoughFit, galaxy: Galaxy) -> bool:
    """A cluster of cosmic rays, or an artefact, leaves residuals that no small galaxy would."""
    data = fit.image.rough.data
    is_own = Parts(galaxies=(galaxy,)).pixels(data)[data.mask]
    excess = np.sum(fit.residuals[is_own] ** 2 - tuning.MOST_CHI2_PER_PIXEL)
    return bool(excess <= tuning.MOST_MISFIT_SHARE * np.sum(fit.evidence.dataset.whiten(galaxy.light)[is_own] ** 2))


def _has_lost_the_host(fit: RoughFit, without: RoughFit) -> bool:
    """With a knot of the arcs taken out, a wrong host may win. A host that a real galaxy has changed fits well."""
    return hosts_differ(without.mode.lens, fit.mode.lens) and bool(
        np.mean(fit.residuals**2) > tuning.MOST_CHI2_PER_PIXEL
    )


def _has_made_up_a_lens(fit: RoughFit, without: RoughFit) -> bool:
    """With the only arc taken out as a galaxy, the errors of that subtraction can pass for a faint ring."""
    before, after = without.image.first_model, fit.image.first_model
    assert before and after
    return any(doubts_of_the_first_model(before)) and not after.is_decisive


def _any_is_on_an_arc(places: list[complex], image: PreparedImage) -> bool:
    assert image.first_model
    lensed, rest = image.first_model.lensed_light(image.first_model.converged), without_the_lens_galaxy(image)
    return any(share_of(lensed, rest, place, image.radius) > tuning.POSSIBLE_SHARE for place in places)


def confirmed(fit: RoughFit, dark: DarkHalo) -> tuple[tuple[Galaxy, ...], tuple[Galaxy, ...]]:
    """Returns the galaxies of `fit` whose light the source cannot draw even when the lens has their masses.

    A dark mass can make a knot too. The arcs beside a galaxy have biased its first estimate, so each is estimated anew
    from its fitted light. The doubtful ones come second.
    """
    rest, kept, doubtful = without_the_lens_galaxy(fit.image), list[Galaxy](), list[Galaxy]()
    without, massive = dark.without, [each.centre for each in fit.parts.galaxies if each.mass]
    is_lost = _has_lost_the_host(fit, without) or _has_made_up_a_lens(fit, without)
    may_be_dark = massive and not is_lost and _any_is_on_an_arc(massive, without.image)
    lens = dark.best_lens_for(fit) if may_be_dark else fit.mode.lens
    for galaxy in (each for each in fit.parts.galaxies if not (is_lost and each.mass)):
        centre = _centre_of(galaxy, rest)
        own = unlensed_at(centre, without, lens)
        is_sure = own.stands_out(tuning.SURE_SIGMAS) or own.most > tuning.UNLENSED_SHARE
        is_stated = not galaxy.mass
        if is_stated or ((is_sure or own.stands_out(tuning.LIKELY_SIGMAS)) and _is_fitted_well(fit, galaxy)):
            anew = _galaxy_at(centre, replace(rest, image=galaxy.light), fit.image, fit.settings)
            (kept if is_stated or is_sure else doubtful).append(anew)
    return tuple(kept), tuple(doubtful)
