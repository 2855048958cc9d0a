"""Decides which light is the lens galaxy, which is neighbours, and which is lensed images.

Each such interpretation of the image gets a global search of its own, and the highest selection score wins.
"""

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
from sublens.fitting.config._hints import Hints, is_among
from sublens.fitting.config._real_galaxies import (
    CENTRE_SCATTER,
    ELLIPTICITY_SCATTER,
    SHEAR_SCATTER,
    UNSEEN_ELLIPTICITY_SCATTER,
    expected_ellipticity,
)
from sublens.fitting.first_model import _tuning as tuning
from sublens.fitting.first_model._global_search import search_globally, starts_about_a_galaxy, starts_without_a_galaxy
from sublens.fitting.first_model._model import FirstModel
from sublens.fitting.first_model._simple_source import HostPrior, SimpleFit
from sublens.fitting.first_model._sky_samples import SkySamples
from sublens.fitting.first_model._wide_view import WideView, neighbours_light, without_light


def _value_at(frame: np.ndarray, data: Observation, place: complex) -> float:
    return float(frame[data.pixel_at(place)])


def _is_stated_neighbour(peak: Peak, hints: Hints) -> bool:
    """Tells whether the user has listed this peak in `neighbours`."""
    return is_among(peak.position, (each.centre for each in hints.neighbours))


def _is_a_ring(fit: SimpleFit, data: Observation) -> bool:
    """Rejects a fit that only draws one galaxy: its ring is the smallest allowed, or is bright in the middle."""
    least, greatest = fit.prior.hints.radii
    if fit.lens.host.b < min(tuning.SMALLEST_RING_FACTOR * least, greatest / 2):
        return False
    middle, *at_images = (_value_at(data.image, data, place) for place in (fit.lens.host.centre, *fit.images))
    return bool(
        middle < tuning.RING_MIDDLE_SHARE * max(at_images, default=0)
        or middle < tuning.EMPTY_MIDDLE_SIGMAS * data.typical_noise
    )


def _has_a_second_image(model: FirstModel) -> bool:
    return model.best is not None and model.best.multiply_imaged > tuning.SECOND_IMAGE_SHARE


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
    """A host that no galaxy marks is sought up to this many times, each with other random draws."""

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
        """Returns the prior for a host whose shape no light indicates."""
        low, high = self.hints.radii
        resolved = replace(self.hints, radii=(min(max(low, 2 * psf_width(self.data)), high / 1.1), high))
        return HostPrior(
            centre, tuning.DARK_HOST_CENTRE_SCATTER, lambda _: 0j, UNSEEN_ELLIPTICITY_SCATTER, SHEAR_SCATTER, resolved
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
        return max(models, key=lambda each: each.selection_score)

    def _neighbours(self, rest: Observation, reaches: dict[complex, float]) -> tuple[np.ndarray, np.ndarray]:
        """Fits a galaxy at each place, within its reach in arcsec. Returns the pixels to leave out, and the light."""
        foreign, lights = self.foreign, np.zeros(self.foreign.shape)
        for place, reach in reaches.items():
            own = neighbours_light(replace(rest, image=rest.image - lights), place, max(reach, 6 * rest.pixel_scale))
            # The core is left out, since a few Gaussians do not fit it.
            edge = max(tuning.NEIGHBOUR_CORE_SIGMAS * self.data.typical_noise, tuning.NEIGHBOUR_CORE_SHARE * own.max())
            foreign, lights = foreign | (own > edge), lights + own
        return foreign, lights

    def dark_beside_neighbours(self, places: list[complex], plausibility: float) -> FirstModel:
        """Searches for a dark lens, after subtracting the galaxies at these places."""
        foreign, lights = self._neighbours(self.data, dict.fromkeys(places, tuning.LONE_NEIGHBOUR_FIT_REACH_ARCSEC))
        return replace(self, foreign=foreign).without_galaxy(other_light=lights, plausibility=plausibility)

    def beside_neighbours(self, places: list[complex], view: WideView, plausibility: float = 1.0) -> FirstModel:
        """Searches about the view's galaxy, after fitting it and the neighbours at these places in turn."""
        assert view.galaxy
        data, centre, lights = self.data, view.galaxy.centre, np.zeros(self.foreign.shape)
        reaches = {place: tuning.NEIGHBOUR_FIT_REACH * abs(place - centre) for place in places}
        for _ in range(2):
            foreign, lights = self._neighbours(without_light(data, view.first_light - lights), reaches)
            view = WideView.of_galaxy(data, centre, lights)
        return replace(self, foreign=foreign).with_galaxy(view, plausibility)


def _possible_lenses(peaks: list[Peak], hints: Hints) -> list[Peak]:
    if (centre := hints.centre) is not None:
        nearest = sorted(peaks, key=lambda peak: abs(peak.position - centre))[:1]
        furthest = tuning.CENTRE_HINT_REACH * min(hints.radii[1], tuning.CENTRE_HINT_RADIUS_ARCSEC)
        return [peak for peak in nearest if abs(peak.position - centre) < furthest]
    if hints.images:
        images = np.array(hints.images)
        reach = abs(images - images.mean()).max()
        among = [peak for peak in peaks if abs(peak.position - images.mean()) < reach]
        peaks = [peak for peak in among if abs(peak.position - images).min() > tuning.IMAGE_HINT_CLEARANCE * reach]
    return [
        peak for peak in peaks if peak.share > tuning.POSSIBLE_GALAXY_SHARE and not _is_stated_neighbour(peak, hints)
    ]


def _is_an_image(place: complex, model: FirstModel) -> bool:
    lensed = model.lensed_light(model.best)
    return bool(_value_at(lensed, model.view.data, place) > tuning.IMAGE_BRIGHTNESS_SHARE * lensed.max())


def _explains_more(as_a_neighbour: FirstModel, as_an_image: FirstModel) -> bool:
    """Tells whether taking the main image for a neighbour reveals a much better lens.

    Both models fit that light. Beyond it, one has only its counter-image, and the other a whole lens.
    """
    counter_image = as_an_image.best.counter_image if as_an_image.best else 0.0
    needed = tuning.NEIGHBOUR_GAIN_FACTOR * counter_image**2 + tuning.NEIGHBOUR_GAIN_MARGIN
    return as_a_neighbour.best is not None and as_a_neighbour.best.score > needed


def _lies_apart(model: FirstModel, galaxy: Peak) -> bool:
    """Tells whether the galaxy is well outside the model's ring. Inside, it would be the lens itself."""
    fit = model.best
    return (
        fit is not None and abs(fit.lens.host.centre - galaxy.position) > tuning.OTHER_LENS_CLEARANCE * fit.lens.host.b
    )


def _does_without(dark: FirstModel, lit: FirstModel) -> bool:
    """Tells whether a lens about the galaxy explains the image as fully as a dark one that takes it for an image.

    The dark one's score counts the galaxy's own light, and so would win wherever the arcs are fainter than that.
    """
    if not (lit.shows_a_lens and lit.best and dark.best):
        return False
    return lit.best.counter_image > tuning.LEAST_COUNTER_IMAGE_SIGMAS and lit.best.explained >= dark.best.explained


def _has_a_decisive_model(models: list[FirstModel]) -> bool:
    return any(model.is_decisive for model in models)


def _models_with_galaxy(search: _Search, galaxy: Peak) -> list[FirstModel]:
    """Searches with this galaxy as the lens, trying the other lights as images, neighbours, or the lens instead."""
    data, hints = search.data, search.hints
    view = WideView.of_galaxy(data, galaxy.position)
    rest = without_light(data, view.first_light)
    others = [
        peak
        for peak in find_peaks(rest)
        if peak.share > tuning.PROBABLE_GALAXY_SHARE
        and peak.flux > tuning.FAINTEST_NEIGHBOUR * galaxy.flux
        and abs(peak.position - galaxy.position) > tuning.NEAREST_OTHER_GALAXY * psf_width(data)
    ]
    others = sorted(others, key=lambda peak: -peak.flux)[: tuning.MOST_OTHER_GALAXIES]
    known = [peak.position for peak in others if _is_stated_neighbour(peak, hints)]

    first = search.beside_neighbours(known, view) if known else search.with_galaxy(view)
    models = [first]
    unlensed = [peak.position for peak in others if peak.position in known or not _is_an_image(peak.position, first)]
    if unlensed != known:
        # It explains more of the frame, so it wins a tie.
        models.append(search.beside_neighbours(unlensed, view, plausibility=tuning.UNLENSED_NEIGHBOURS_PLAUSIBILITY))
    if hints.images:
        return models
    # What was taken for the main image may be a neighbour, which has outshone the real arcs.
    suspects = [
        peak.position for peak in others if peak.position not in unlensed and peak.share > tuning.CERTAIN_GALAXY_SHARE
    ]
    if not suspects and not _has_a_decisive_model(models):
        suspects = [complex(data.positions.flat[(data.mask * first.lensed_light(first.best)).argmax()])]
    if suspects:
        other = search.beside_neighbours([*unlensed, suspects[0]], view, tuning.IMAGE_AS_NEIGHBOUR_PLAUSIBILITY)
        models = [other] if _explains_more(other, first) else [*models, other]
    if hints.centre is not None:
        return models

    elsewhere = [
        search.with_galaxy(
            WideView.of_galaxy(data, peak.position, view.first_light), min(1, math.sqrt(peak.flux / galaxy.flux))
        )
        for peak in _possible_lenses(others, hints)
        if peak.flux > tuning.FAINTEST_OTHER_LENS * galaxy.flux
    ]
    if not any(model.shows_a_lens for model in models + elsewhere):
        elsewhere.append(
            search.without_galaxy(other_light=view.first_light, plausibility=tuning.DARK_LENS_PLAUSIBILITY)
        )
    return models + [model for model in elsewhere if _lies_apart(model, galaxy)]


def _model_without_galaxy(search: _Search, peaks: list[Peak], *, has_sky: bool, plausibility: float) -> FirstModel:
    """Searches the arcs alone, and then with any faint galaxy that lies at the centre of their host."""
    if given := [peak.position for peak in peaks if _is_stated_neighbour(peak, search.hints)]:
        bare = search.dark_beside_neighbours(given, plausibility)
    else:
        bare = search.without_galaxy(has_sky=has_sky, plausibility=plausibility)
    if bare.best:
        host = bare.best.lens.host
        if inside := [peak for peak in peaks if abs(peak.position - host.centre) < tuning.FAINT_LENS_OFFSET * host.b]:
            lit = search.with_galaxy(WideView.of_galaxy(search.data, inside[0].position, bare.view.other_light))
            if (
                inside[0].share > tuning.POSSIBLE_GALAXY_SHARE
                or lit.selection_score > tuning.FAINT_LENS_SCORE_SHARE * bare.selection_score
            ):
                return lit
    return bare


def cache_of_the_global_search(out: Path) -> StepCache:
    """Returns the cache in a fit's folder, which its map and a resumed fit reuse. Only `save` writes it."""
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
    """Searches each interpretation of the image, and returns the model with the highest selection score.

    `data.mask` marks all the usable pixels. Lensed light is sought only in `own_mask`, if there is one.
    """
    foreign = np.zeros(data.mask.shape, bool) if own_mask is None else ~own_mask
    search = _Search(data, foreign, hints, guesses, seed, workers, cache)
    blind = _best_model(search, fits_light)
    if hints.guess is None or (blind.shows_a_lens and hints.guess.allow(blind.fits[0].lens.host)):
        return blind
    guessed = _best_model(replace(search, hints=hints.guess), fits_light)
    # A guess is spared the handicaps of an unlikely interpretation, so it must win by a clear margin.
    is_better = not blind.shows_a_lens or tuning.RIVAL_SELECTION_SHARE * guessed.selection_score > blind.selection_score
    return guessed if guessed.shows_a_lens and is_better else blind


def _best_model(search: _Search, fits_light: bool) -> FirstModel:
    hints, peaks = search.hints, find_peaks(search.data) if fits_light else []
    if not (galaxies := _possible_lenses(peaks, hints)):
        return _model_without_galaxy(
            replace(search, attempts=tuning.DARK_HOST_ATTEMPTS), peaks, has_sky=fits_light, plausibility=1.0
        )

    galaxy, models = galaxies[0], []
    likeness = max(peak.share for peak in galaxies if peak.flux >= galaxy.flux)
    if likeness < tuning.CERTAIN_GALAXY_SHARE and hints.centre is None:
        plausibility = min(
            1, (tuning.CERTAIN_GALAXY_SHARE - likeness) / (tuning.CERTAIN_GALAXY_SHARE - tuning.PROBABLE_GALAXY_SHARE)
        )
        bare = _model_without_galaxy(search, peaks, has_sky=True, plausibility=plausibility)
        # Without a second image, it is only a way to draw the galaxy.
        if _has_a_second_image(bare):
            models.append(bare)
    if (
        likeness > tuning.PROBABLE_GALAXY_SHARE
        or not _has_a_decisive_model(models)
        or _does_without(models[0], search.with_galaxy(WideView.of_galaxy(search.data, galaxy.position)))
    ):
        lit = _models_with_galaxy(search, galaxy)
        models = [*(dark for dark in models if not any(_does_without(dark, model) for model in lit)), *lit]
    has_a_twin = any(
        peak.flux > tuning.TWIN_FLUX_SHARE * galaxy.flux and peak.share > tuning.PROBABLE_GALAXY_SHARE
        for peak in galaxies[1:]
    )
    if (
        likeness >= tuning.CERTAIN_GALAXY_SHARE
        and has_a_twin
        and all(model.selection_score < tuning.DECISIVE_SELECTION_SCORE / 4 for model in models)
    ):
        bare = search.without_galaxy()
        if bare.best and bare.best.multiply_imaged > tuning.TWIN_SECOND_IMAGE_SHARE:
            models.append(replace(bare, may_be_galaxies=True))
    return select_model(models)


def select_model(models: list[FirstModel]) -> FirstModel:
    """Returns the model with the highest selection score, with any that come close as its `rivals`."""
    best, *others = sorted(models, key=lambda model: (not model.shows_a_lens, -model.selection_score))
    rivals = [
        other.fits[0]
        for other in others
        if other.shows_a_lens and other.selection_score > tuning.RIVAL_SELECTION_SHARE * best.selection_score
    ]
    return replace(best, rivals=tuple(rivals))
