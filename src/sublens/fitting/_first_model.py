"""The first model of an image: which galaxy is the lens, its light, and the hosts that could make the arcs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from sublens._util.parallel import SERIAL, Workers
from sublens.data.imaging._arcs import patches_of, significance
from sublens.data.imaging._binning import psf_width
from sublens.data.imaging._peaks import Peak, find_peaks, sky_level
from sublens.data.imaging.observation import Observation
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
from sublens.fitting._wide_view import WideView

# Of the light near a peak: with this share falling away from it on every side it may be a galaxy, or surely is one.
_MAY_BE_A_GALAXY, _IS_A_GALAXY = 0.12, 0.55
_MOST_OTHER_GALAXIES, _FAINTEST_GALAXY = 2, 0.1
# With this much conviction no other explanation is sought. One with this share of the best's is a rival.
_CONVINCING, _RIVAL = 300.0, 0.75
# In Einstein radii. A Gaussian wider than this is too like the galaxy's own light to say where the arcs are.
_DIFFUSE = 0.2


@dataclass(frozen=True, eq=False)
class FirstModel:
    view: WideView
    fits: list[SimpleFit]
    """Best first. There are none if no light could be lensed."""
    foreign: np.ndarray
    """The pixels that were taken for neighbours, or that the user's mask leaves out."""
    plausibility: float = 1.0
    """Of this galaxy's being the lens, and of those patches' being neighbours, before any fit."""
    rivals: tuple[SimpleFit, ...] = ()
    """The best fits under other such assumptions, if they are about as convincing."""

    @cached_property
    def lensed_light(self) -> np.ndarray:
        """The best fit's, over the frame."""
        data, lensed = self.view.data, np.zeros(self.view.data.image.shape)
        for fit in self.fits[:1]:
            host = fit.lens.host
            near = abs(data.positions - host.centre) < 3 * host.b
            blur = np.full(np.count_nonzero(near), psf_width(data) ** 2)
            lensed[near] = fit.surely_lensed(widest=_DIFFUSE * host.b).brightness(data.positions[near], blur)
        return lensed

    @cached_property
    def light(self) -> np.ndarray:
        """The galaxy and the sky, over the frame."""
        return self.view.unlensed_light(self.lensed_light)

    @property
    def conviction(self) -> float:
        """For choosing between models of different light, whose scores cannot be compared."""
        return self.plausibility * max(
            (fit.counter_image * math.sqrt(fit.score * fit.explained) for fit in self.fits[:1]), default=0.0
        )


def _patches_in(view: WideView) -> list[np.ndarray]:
    excess = replace(view.data, image=view.data.image - view.first_light, noise=view.errors(view.first_light))
    return patches_of(significance(excess))


def _with_patches_at(foreign: np.ndarray, view: WideView, places: list[complex]) -> np.ndarray:
    for patch in _patches_in(view) if places else []:
        if abs(view.data.positions[patch][:, None] - places).min() < 3 * psf_width(view.data):
            foreign = foreign | ndimage.binary_dilation(patch, iterations=3)
    return foreign


@dataclass(frozen=True, eq=False)
class _Search:
    data: Observation
    foreign: np.ndarray
    hints: Hints
    guesses: int
    seed: int
    workers: Workers

    def _prior(self, centre: complex) -> HostPrior:
        """For a host that has no light to go by."""
        low, high = self.hints.radii
        low = min(max(low, 2 * psf_width(self.data)), high / 1.1)
        return HostPrior(
            centre, 0.3, lambda _: 0j, UNSEEN_ELLIPTICITY_SCATTER, SHEAR_SCATTER, replace(self.hints, radii=(low, high))
        )

    def _about(self, view: WideView, foreign: np.ndarray) -> FirstModel:
        assert view.galaxy
        prior = replace(
            self._prior(view.galaxy.centre),
            centre_scatter=CENTRE_SCATTER,
            ellipticity=expected_ellipticity(view.galaxy),
            ellipticity_scatter=ELLIPTICITY_SCATTER,
        )
        samples = view.samples(foreign)
        return FirstModel(
            view,
            search_globally(samples, starts_about_a_galaxy(samples, prior, self.seed), self.seed, self.workers),
            foreign,
        )

    def with_galaxy(self, view: WideView, plausibility: float = 1.0) -> list[FirstModel]:
        model = self._about(view, _with_patches_at(self.foreign, view, [each.centre for each in self.hints.neighbours]))
        if not model.fits or self.hints.images or model.conviction > _CONVINCING:
            return [replace(model, plausibility=plausibility)]
        # What was taken for the main image may be a neighbour, which has outshone the real arcs.
        brightest = complex(self.data.positions.flat[(self.data.mask * model.lensed_light).argmax()])
        second = self._about(view, _with_patches_at(model.foreign, view, [brightest]))
        return [replace(model, plausibility=plausibility), replace(second, plausibility=0.6 * plausibility)]

    def without_galaxy(self, *, has_sky: bool) -> FirstModel:
        data = replace(self.data, image=self.data.image - (sky_level(self.data) if has_sky else 0))
        lit = np.any([np.zeros(data.mask.shape, bool), *patches_of(significance(data))], axis=0) & ~self.foreign
        # Empty sky counts too, wherever a wrong host could put an image.
        near = data.mask
        if lit.any():
            middle = data.positions[lit].mean()
            near = abs(data.positions - middle) < 1.7 * abs(data.positions[lit] - middle).max() + 10 * data.pixel_scale
        view = WideView.without_galaxy(self.data, near, lit, has_sky=has_sky)
        foreign = _with_patches_at(self.foreign, view, [each.centre for each in self.hints.neighbours])
        if not (lit & ~foreign).any():
            return FirstModel(view, [], foreign)
        samples = view.samples(foreign)
        starts = starts_without_a_galaxy(samples, self._prior(0j), self.guesses, self.seed)
        return FirstModel(view, search_globally(samples, starts, self.seed, self.workers), foreign)


def _possible_galaxies(peaks: list[Peak], hints: Hints) -> list[Peak]:
    if (centre := hints.centre) is not None:
        nearest = sorted(peaks, key=lambda peak: abs(peak.position - centre))[:1]
        return [peak for peak in nearest if abs(peak.position - centre) < 0.4 * min(hints.radii[1], 1.2)]
    if hints.images:
        images = np.array(hints.images)
        reach = abs(images - images.mean()).max()
        peaks = [
            p for p in peaks if abs(p.position - images.mean()) < reach and abs(p.position - images).min() > 0.1 * reach
        ]
    others = np.array([each.centre for each in hints.neighbours])
    return [peak for peak in peaks if peak.share > _MAY_BE_A_GALAXY and not (abs(others - peak.position) < 0.3).any()]


def _with_fainter_galaxies(search: _Search, brightest: Peak, view: WideView) -> list[FirstModel]:
    """The lens need not be the brightest galaxy in the frame. `view` is that galaxy's, and its light is taken out."""
    data, models = search.data, []
    rest = replace(data, image=data.image - view.first_light, noise=view.errors(3 * view.first_light))
    for peak in _possible_galaxies(find_peaks(rest), search.hints)[:_MOST_OTHER_GALAXIES]:
        if peak.flux > _FAINTEST_GALAXY * brightest.flux:
            plausibility = min(1, math.sqrt(peak.flux / brightest.flux))
            found = search.with_galaxy(WideView.of_galaxy(data, peak.position, view.first_light), plausibility)
            # A brighter galaxy inside the ring would be the lens itself.
            apart = abs(peak.position - brightest.position)
            models += [model for model in found if model.fits and apart > 1.3 * model.fits[0].lens.host.b]
    return models


def _if_no_galaxy_is_clear(search: _Search, peaks: list[Peak], *, has_sky: bool) -> list[FirstModel]:
    """The arcs alone, or with a faint galaxy that is known only by its place inside them."""
    bare = search.without_galaxy(has_sky=has_sky)
    for host in (fit.lens.host for fit in bare.fits[:1]):
        if inside := [peak for peak in peaks if abs(peak.position - host.centre) < 0.25 * host.b]:
            lit = search.with_galaxy(WideView.of_galaxy(search.data, inside[0].position))
            return lit if lit[0].conviction > 0.5 * bare.conviction else [bare]
    return [bare]


def find_first_model(
    data: Observation,
    hints: Hints,
    *,
    own_mask: np.ndarray | None = None,
    fits_light: bool = True,
    guesses: int,
    seed: int,
    workers: Workers = SERIAL,
) -> FirstModel:
    """`data.mask` marks all the usable pixels. Lensed light is sought only in `own_mask`, if there is one."""
    foreign = np.zeros(data.mask.shape, bool) if own_mask is None else ~own_mask
    search = _Search(data, foreign, hints, guesses, seed, workers)
    peaks = find_peaks(data) if fits_light else []
    galaxy, models = next(iter(_possible_galaxies(peaks, hints)), None), []
    if galaxy is None or (galaxy.share < _IS_A_GALAXY and hints.centre is None):
        models = _if_no_galaxy_is_clear(search, peaks, has_sky=fits_light)
    if galaxy and not any(model.conviction > _CONVINCING for model in models):
        view = WideView.of_galaxy(data, galaxy.position)
        models += search.with_galaxy(view)
        if hints.centre is None:
            models += _with_fainter_galaxies(search, galaxy, view)
    best, *others = sorted(models, key=lambda model: -model.conviction)
    return replace(best, rivals=tuple(other.fits[0] for other in others if other.conviction > _RIVAL * best.conviction))
