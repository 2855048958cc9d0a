"""Which light is the lens, which are neighbours, and which are images. Each such reading is searched in turn."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from sublens._util.checkpoints import NO_CACHE, Checkpoint, StepCache
from sublens._util.code_hash import code_hash
from sublens._util.parallel import SERIAL, Workers
from sublens.data.imaging._arcs import in_patches, significance
from sublens.data.imaging._binning import psf_width
from sublens.data.imaging._peaks import Peak, find_peaks, sky_level
from sublens.data.imaging.observation import Observation
from sublens.fitting._first_model import FirstModel
from sublens.fitting._global_search import search_globally, starts_about_a_galaxy, starts_without_a_galaxy
from sublens.fitting._hints import Hints
from sublens.fitting._real_galaxies import (
    CENTRE_SCATTER,
    ELLIPTICITY_SCATTER,
    SHEAR_SCATTER,
    UNSEEN_ELLIPTICITY_SCATTER,
    expected_ellipticity,
)
from sublens.fitting._simple_source import HostPrior, SimpleFit
from sublens.fitting._sky_samples import SkySamples
from sublens.fitting._wide_view import WideView, neighbours_light, without_light

# A peak's `share`, above which it may be a galaxy, probably is one, and looks just like one.
_MAY_BE_A_GALAXY, _PROBABLY_A_GALAXY, _IS_A_GALAXY = 0.12, 0.35, 0.55
# Over the first galaxy's flux: the faintest that could be the lens instead, and the faintest whose light is modelled.
_FAINTEST_LENS, _FAINTEST_NEIGHBOUR = 0.1, 0.02
_MOST_OTHER_GALAXIES = 3
# With this much conviction no stranger reading is tried. One with this share of the best's is a rival.
_CONVINCING, _RIVAL = 300.0, 0.75
# The plausibility of an image's being a neighbour, and of a lens that is dark though the frame holds a galaxy.
_IMAGE_IS_A_NEIGHBOUR, _DARK_BESIDE_A_GALAXY = 0.7, 0.4
# With no galaxy, hosts are drawn at random. If none of them reaches a small counter-image, no descent is led to it.
_ATTEMPTS = 4
# In Einstein radii.
_UNSEEN_CENTRE_SCATTER = 0.3
_SAME_PLACE_ARCSEC = 0.3
# Of the lensed light's peak: a place with more is one of its images.
_IMAGE_SHARE = 0.15
# A neighbour's light is fitted within this share of its distance from the lens; with no lens galaxy, within this reach.
_NEIGHBOURS_REACH, _LONE_REACH_ARCSEC = 0.8, 2.0


def _value_at(frame: np.ndarray, data: Observation, place: complex) -> float:
    return float(frame.flat[abs(data.positions - place).argmin()])


def _is_given(peak: Peak, hints: Hints) -> bool:
    """Whether the user has called it a neighbour."""
    return any(abs(peak.position - each.centre) < _SAME_PLACE_ARCSEC for each in hints.neighbours)


def _is_a_ring(fit: SimpleFit, data: Observation) -> bool:
    """One that is as small as it may be, or as bright in its middle as at its images, only draws a single galaxy."""
    if (
        fit.lens.host.b < max(1.05 * fit.prior.hints.radii[0], 3 * psf_width(data))
        and fit.prior.hints.radii[1] > 2 * fit.lens.host.b
    ):
        return False
    middle, *at_images = (_value_at(data.image, data, place) for place in (fit.lens.host.centre, *fit.images))
    return bool(middle < 0.8 * max(at_images, default=0) or middle < 3 * data.typical_noise)


def _has_a_second_image(model: FirstModel) -> bool:
    return model.best is not None and model.best.multiply_imaged > 0.5


@dataclass(frozen=True, eq=False)
class _Search:
    data: Observation
    foreign: np.ndarray
    hints: Hints
    guesses: int
    seed: int
    workers: Workers
    cache: StepCache
    attempts: int = 1
    """At a host that no galaxy marks, each with other random draws."""

    def _searched(
        self, samples: SkySamples, prior: HostPrior, starts: Callable[..., list[SimpleFit]]
    ) -> list[SimpleFit]:
        def search() -> list[dict[str, object]]:
            fits = search_globally(samples, starts(samples, prior, seed=self.seed), self.seed, self.workers)
            return [fit.as_dict() for fit in fits]

        data = np.array([samples.positions.real, samples.positions.imag, samples.blur, samples.values, samples.errors])
        given = data, samples.foreground.sum(axis=0), str(prior.centre), str(prior.ellipticity(1.0)), str(self.hints)
        stored = self.cache.remember(search, *given, self.guesses, self.seed)
        return [SimpleFit.from_dict(each, prior) for each in stored]

    def _prior(self, centre: complex) -> HostPrior:
        """For a host that has no light to go by."""
        low, high = self.hints.radii
        resolved = replace(self.hints, radii=(min(max(low, 2 * psf_width(self.data)), high / 1.1), high))
        return HostPrior(
            centre, _UNSEEN_CENTRE_SCATTER, lambda _: 0j, UNSEEN_ELLIPTICITY_SCATTER, SHEAR_SCATTER, resolved
        )

    def with_galaxy(self, view: WideView, plausibility: float = 1.0) -> FirstModel:
        assert view.galaxy
        prior = replace(
            self._prior(view.galaxy.centre),
            centre_scatter=CENTRE_SCATTER,
            ellipticity=expected_ellipticity(view.galaxy),
            ellipticity_scatter=ELLIPTICITY_SCATTER,
        )
        fits = self._searched(view.samples(self.foreign), prior, starts_about_a_galaxy)
        return FirstModel(view, fits, self.foreign, plausibility)

    def without_galaxy(
        self, *, has_sky: bool = True, other_light: np.ndarray | None = None, plausibility: float = 1.0
    ) -> FirstModel:
        data = without_light(self.data, other_light)
        data = replace(data, image=data.image - (sky_level(data) if has_sky else 0))
        lit = in_patches(significance(data)) & ~self.foreign
        near = data.mask
        if lit.any():
            # Empty sky counts too, wherever a wrong host could put an image.
            distance = abs(data.positions - data.positions[lit].mean())
            near = distance < 1.7 * distance[lit].max() + 10 * data.pixel_scale
        view = WideView.without_galaxy(self.data, near, lit, has_sky=has_sky, other_light=other_light)
        if not lit.any():
            return FirstModel(view, [], self.foreign)
        starts = partial(starts_without_a_galaxy, guesses=self.guesses)
        samples, models = view.samples(self.foreign), []
        for attempt in range(self.attempts):
            fits = replace(self, seed=self.seed + attempt)._searched(samples, self._prior(0j), starts)
            model = FirstModel(view, [fit for fit in fits if _is_a_ring(fit, data)], self.foreign, plausibility)
            models.append(model)
            if not model.shows_a_lens or _has_a_second_image(model):
                break
        return max(models, key=lambda each: each.conviction)

    def _neighbours(self, rest: Observation, reaches: dict[complex, float]) -> tuple[np.ndarray, np.ndarray]:
        """The foreign pixels, and the light of galaxies at these places, each fitted within its reach in arcsec."""
        foreign, lights = self.foreign, np.zeros(self.foreign.shape)
        for place, reach in reaches.items():
            own = neighbours_light(replace(rest, image=rest.image - lights), place, max(reach, 6 * rest.pixel_scale))
            # The core is left out, since a few Gaussians do not fit it.
            foreign, lights = foreign | (own > max(2 * self.data.typical_noise, 0.15 * own.max())), lights + own
        return foreign, lights

    def dark_beside_neighbours(self, places: list[complex], plausibility: float) -> FirstModel:
        """As `without_galaxy`."""
        foreign, lights = self._neighbours(self.data, dict.fromkeys(places, _LONE_REACH_ARCSEC))
        return replace(self, foreign=foreign).without_galaxy(other_light=lights, plausibility=plausibility)

    def beside_neighbours(self, places: list[complex], view: WideView, plausibility: float = 1.0) -> FirstModel:
        """As `with_galaxy`. That galaxy is fitted again without them, and they without it."""
        assert view.galaxy
        data, centre, lights = self.data, view.galaxy.centre, np.zeros(self.foreign.shape)
        reaches = {place: _NEIGHBOURS_REACH * abs(place - centre) for place in places}
        for _ in range(2):
            foreign, lights = self._neighbours(without_light(data, view.first_light - lights), reaches)
            view = WideView.of_galaxy(data, centre, lights)
        return replace(self, foreign=foreign).with_galaxy(view, plausibility)


def _possible_lenses(peaks: list[Peak], hints: Hints) -> list[Peak]:
    if (centre := hints.centre) is not None:
        nearest = sorted(peaks, key=lambda peak: abs(peak.position - centre))[:1]
        return [peak for peak in nearest if abs(peak.position - centre) < 0.4 * min(hints.radii[1], 1.2)]
    if hints.images:
        images = np.array(hints.images)
        reach = abs(images - images.mean()).max()
        among = [peak for peak in peaks if abs(peak.position - images.mean()) < reach]
        peaks = [peak for peak in among if abs(peak.position - images).min() > 0.1 * reach]
    return [peak for peak in peaks if peak.share > _MAY_BE_A_GALAXY and not _is_given(peak, hints)]


def _is_an_image(place: complex, model: FirstModel) -> bool:
    lensed = model.lensed_light
    return bool(_value_at(lensed, model.view.data, place) > _IMAGE_SHARE * lensed.max())


def _explains_more(as_a_neighbour: FirstModel, as_an_image: FirstModel) -> bool:
    """Both fit that one light. Beyond it one has only its counter-image, and the other a whole lens."""
    counter_image = as_an_image.best.counter_image if as_an_image.best else 0.0
    return as_a_neighbour.best is not None and as_a_neighbour.best.score > 3 * counter_image**2 + 100


def _lies_apart(model: FirstModel, galaxy: Peak) -> bool:
    """A brighter galaxy inside the ring would be the lens itself."""
    fit = model.best
    return fit is not None and abs(fit.lens.host.centre - galaxy.position) > 1.3 * fit.lens.host.b


def _is_settled(models: list[FirstModel]) -> bool:
    return any(model.conviction > _CONVINCING for model in models)


def _readings_with(search: _Search, galaxy: Peak) -> list[FirstModel]:
    """With this galaxy as the lens, and with the other lights as images, as neighbours, or as the lens instead."""
    data, hints = search.data, search.hints
    view = WideView.of_galaxy(data, galaxy.position)
    rest = without_light(data, view.first_light)
    others = [
        peak
        for peak in find_peaks(rest)
        if peak.share > _PROBABLY_A_GALAXY
        and peak.flux > _FAINTEST_NEIGHBOUR * galaxy.flux
        and abs(peak.position - galaxy.position) > 5 * psf_width(data)
    ]
    others = sorted(others, key=lambda peak: -peak.flux)[:_MOST_OTHER_GALAXIES]
    known = [peak.position for peak in others if _is_given(peak, hints)]

    first = search.beside_neighbours(known, view) if known else search.with_galaxy(view)
    models = [first]
    unlensed = [peak.position for peak in others if peak.position in known or not _is_an_image(peak.position, first)]
    if unlensed != known:
        # It explains more of the frame, so it wins a tie.
        models.append(search.beside_neighbours(unlensed, view, plausibility=1.15))
    if hints.images:
        return models
    # What was taken for the main image may be a neighbour, which has outshone the real arcs.
    suspects = [peak.position for peak in others if peak.position not in unlensed and peak.share > _IS_A_GALAXY]
    if not suspects and not _is_settled(models):
        suspects = [complex(data.positions.flat[(data.mask * first.lensed_light).argmax()])]
    if suspects:
        other = search.beside_neighbours([*unlensed, suspects[0]], view, _IMAGE_IS_A_NEIGHBOUR)
        models = [other] if _explains_more(other, first) else [*models, other]
    if hints.centre is not None:
        return models

    elsewhere = [
        search.with_galaxy(
            WideView.of_galaxy(data, peak.position, view.first_light), min(1, math.sqrt(peak.flux / galaxy.flux))
        )
        for peak in _possible_lenses(others, hints)
        if peak.flux > _FAINTEST_LENS * galaxy.flux
    ]
    if not any(model.shows_a_lens for model in models + elsewhere):
        elsewhere.append(search.without_galaxy(other_light=view.first_light, plausibility=_DARK_BESIDE_A_GALAXY))
    return models + [model for model in elsewhere if _lies_apart(model, galaxy)]


def _reading_without(search: _Search, peaks: list[Peak], *, has_sky: bool, plausibility: float) -> FirstModel:
    """The arcs alone, or with a faint galaxy that is known only by its place inside them."""
    if given := [peak.position for peak in peaks if _is_given(peak, search.hints)]:
        bare = search.dark_beside_neighbours(given, plausibility)
    else:
        bare = search.without_galaxy(has_sky=has_sky, plausibility=plausibility)
    if bare.best:
        host = bare.best.lens.host
        if inside := [peak for peak in peaks if abs(peak.position - host.centre) < 0.25 * host.b]:
            lit = search.with_galaxy(WideView.of_galaxy(search.data, inside[0].position, bare.view.other_light))
            if inside[0].share > _MAY_BE_A_GALAXY or lit.conviction > 0.5 * bare.conviction:
                return lit
    return bare


def cache_of_the_global_search(out: Path) -> StepCache:
    """In a fit's folder, for its map and for a fit that resumes. It is not written until it is saved."""
    return StepCache(Checkpoint(out / "checkpoints" / "global_search.npz", code_hash(Path(__file__)), quiet=True))


def find_first_model(
    data: Observation,
    hints: Hints,
    *,
    own_mask: np.ndarray | None = None,
    fits_light: bool = True,
    guesses: int,
    seed: int,
    workers: Workers = SERIAL,
    cache: StepCache = NO_CACHE,
) -> FirstModel:
    """The most convincing reading.

    `data.mask` marks all the usable pixels. Lensed light is sought only in `own_mask`, if there is one.
    """
    foreign = np.zeros(data.mask.shape, bool) if own_mask is None else ~own_mask
    search = _Search(data, foreign, hints, guesses, seed, workers, cache)
    peaks = find_peaks(data) if fits_light else []
    if not (galaxies := _possible_lenses(peaks, hints)):
        return _reading_without(replace(search, attempts=_ATTEMPTS), peaks, has_sky=fits_light, plausibility=1.0)

    galaxy, models = galaxies[0], []
    likeness = max(peak.share for peak in galaxies if peak.flux >= galaxy.flux)
    if likeness < _IS_A_GALAXY and hints.centre is None:
        plausibility = min(1, (_IS_A_GALAXY - likeness) / (_IS_A_GALAXY - _PROBABLY_A_GALAXY))
        bare = _reading_without(search, peaks, has_sky=True, plausibility=plausibility)
        # Without a second image, it is only a way to draw the galaxy.
        if _has_a_second_image(bare):
            models.append(bare)
    if likeness > _PROBABLY_A_GALAXY or not _is_settled(models):
        models += _readings_with(search, galaxy)
    has_a_twin = any(peak.flux > 0.15 * galaxy.flux and peak.share > _PROBABLY_A_GALAXY for peak in galaxies[1:])
    if likeness >= _IS_A_GALAXY and has_a_twin and all(model.conviction < _CONVINCING / 4 for model in models):
        bare = search.without_galaxy()
        if bare.best and bare.best.multiply_imaged > 0.8:
            models.append(replace(bare, may_be_galaxies=True))
    return most_convincing(models)


def most_convincing(models: list[FirstModel]) -> FirstModel:
    """With those that are nearly as convincing as its rivals."""
    best, *others = sorted(models, key=lambda model: (not model.shows_a_lens, -model.conviction))
    rivals = [other.fits[0] for other in others if other.shows_a_lens and other.conviction > _RIVAL * best.conviction]
    return replace(best, rivals=tuple(rivals))
