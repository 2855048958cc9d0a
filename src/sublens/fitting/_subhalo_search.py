"""The blind search for one more subhalo. With every parameter free at once the best mode is a needle, so:

1. Try a subhalo all along the arcs, letting the host respond to first order. This finds weak ones.
2. A strong subhalo has distorted the host too much for that, so put one at each of the largest residuals too,
   and massive ones beside the arcs. Descend from all these places, dropping the worse as they show.
3. Move the best subhalo a little, or to the residuals that it leaves, or change the host, for as long as that helps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens._util.progress import progress_bar
from sublens.data.dataset import Dataset
from sublens.fitting._bounds import Bounds, Parameter, interval_of
from sublens.fitting._host_search import with_slope_held
from sublens.fitting._modes import Mode, ranked, refine
from sublens.fitting._ray_matching import matched_to
from sublens.fitting._settings import Search
from sublens.fitting._subhalo_scan import STRONG_TRIAL, scan_for_subhalo, with_trial_subhalo
from sublens.inversion.evidence import Evidence
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, subhalo_parameter, with_centre, with_parameters
from sublens.lens.subhalos import PseudoJaffe

# In units of the host's Einstein radius.
_TRIAL_SPACING, _TRIAL_REACH, _DISTINCT = 0.06, 0.12, 0.12
# How far from the arcs a massive subhalo is tried, and its b_s.
_BESIDE, _MASSIVE_TRIAL = 0.25, 0.05
_PEAK_SPACING, _MOVE = 0.07, 0.035
_RADIAL_STEPS = (-0.2, 0.2, 0.4)
_HOST_STEPS = [(name, sign * step) for name, step in (("alpha", 0.35), ("e1", 0.1), ("e2", 0.1)) for sign in (1, -1)]
# The iterations for which all candidates descend, and then the better ones.
_ROUNDS = (3, 7)
# The best subhalo is moved again if that has just lowered −2 ln E by this much.
_MOST_MOVES, _WORTH_ANOTHER_MOVE = 5, 4.0
# In units of the data's resolution. No ray should pass through a trial subhalo's singular centre.
_OFF_CENTRE = 0.3 + 0.2j


@dataclass(frozen=True, eq=False)
class SearchResult:
    no_subhalo: Mode
    """The best lens without the subhalos that were sought."""
    modes: list[Mode]
    """Lenses with them, at distinct places. The first is the candidate."""
    trial_positions: np.ndarray
    trial_gains: np.ndarray
    """Δ ln E of a trial subhalo at each position, to first order in the host."""
    one_fewer: Mode | None = None
    """Where `modes` have several subhalos, the best lens without the last."""

    @property
    def delta_ln_evidence(self) -> float:
        """The candidate over the best lens without. It does not count the extra parameters."""
        return (self.no_subhalo.minus_2_ln_evidence - self.modes[0].minus_2_ln_evidence) / 2

    def as_dict(self) -> dict[str, Any]:
        trials = np.column_stack([self.trial_positions.real, self.trial_positions.imag, self.trial_gains])
        return {
            "modes": [mode.as_dict() for mode in self.modes],
            "no_subhalo": self.no_subhalo.as_dict(),
            "trials": trials.tolist(),
        } | ({"one_fewer": self.one_fewer.as_dict()} if self.one_fewer else {})

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        x, y, gains = np.reshape(content["trials"], (-1, 3)).T
        return cls(
            no_subhalo=Mode.from_dict(content["no_subhalo"]),
            modes=[Mode.from_dict(mode) for mode in content["modes"]],
            trial_positions=x + 1j * y,
            trial_gains=gains,
            one_fewer=Mode.from_dict(content["one_fewer"]) if content.get("one_fewer") else None,
        )


def _trial_positions(dataset: Dataset, host: Lens, bounds: Bounds, seed: int) -> np.ndarray:
    """A lattice near the arcs, moved inside the priors."""
    b = host.host.b
    positions = dataset.places_near_arcs(spacing=_TRIAL_SPACING * b, reach=_TRIAL_REACH * b, seed=seed)
    positions = positions + _OFF_CENTRE * dataset.resolution

    def inside_prior(axis: str, values: np.ndarray) -> np.ndarray:
        bound = Parameter.of_subhalo(PseudoJaffe, axis, len(host.subhalos)).bound_in(bounds)
        return values if bound is None else values.clip(*(interval_of(bound) or np.full(2, bound)))

    return np.unique(inside_prior("x", positions.real) + 1j * inside_prior("y", positions.imag))


def residual_peaks(evidence: Evidence, mode: Mode, count: int) -> list[complex]:
    """Well-separated places on the arcs, in the order of how badly the lens fits there."""
    dataset, inversion = evidence.dataset, evidence.invert(mode.lens, mode.regularization)
    size = dataset.whitened.size
    misfit = dataset.misfit_on_arcs(np.zeros(size) if inversion is None else inversion.residuals[:size])
    remaining = dataset.arcs.positions[np.argsort(-misfit)]
    peaks: list[complex] = []
    while remaining.size and len(peaks) < count:
        peaks.append(remaining[0] + _OFF_CENTRE * dataset.resolution)
        remaining = remaining[abs(remaining - remaining[0]) > _PEAK_SPACING * mode.lens.host.b]
    return peaks


def spread_along(positions: np.ndarray, count: int) -> list[complex]:
    """Some of them, each as far as it can be from those before it."""
    places = [positions[positions.size // 2]]
    while len(places) < count:
        places.append(positions[abs(positions[:, None] - places).min(axis=1).argmax()])
    return places


def at_distinct_places(modes: list[Mode]) -> list[Mode]:
    """Best first, without those whose last subhalo is near a better one's."""
    kept: list[Mode] = []
    for mode in ranked(modes):
        place, apart = mode.lens.subhalos[-1].centre, _DISTINCT * mode.lens.host.b
        if all(abs(place - other.lens.subhalos[-1].centre) > apart for other in kept):
            kept.append(mode)
    return kept


@dataclass(frozen=True)
class _Candidates:
    """Fits and thins out lenses that differ in where their last subhalo is."""

    evidence: Evidence
    bounds: Bounds
    count: int
    workers: Workers
    cache: StepCache

    def distinct(self, modes: list[Mode]) -> list[Mode]:
        return at_distinct_places(modes)[: self.count]

    def _descend(self, start: Mode, iterations: int, *, hold_slope: bool = False) -> Mode:
        bounds = with_slope_held(self.bounds, near=start.lens.host.alpha) if hold_slope else self.bounds
        return refine(
            self.evidence,
            start.lens,
            start.regularization,
            bounds,
            iterations=iterations,
            tolerance=0.5,
            cache=self.cache,
        )

    def best_of(self, starts: list[Mode]) -> list[Mode]:
        """All descend a little, and the better ones further. The slope is freed only once the subhalo has settled."""
        first, second = _ROUNDS
        starts = self.distinct(self.workers.map(partial(self._descend, iterations=first, hold_slope=True), starts))
        starts = self.workers.map(partial(self._descend, iterations=first, hold_slope=True), starts)
        return self.distinct(self.workers.map(partial(self._descend, iterations=second), starts))

    def in_full(self, starts: list[Mode]) -> list[Mode]:
        """For good guesses, which may have a long valley to go down."""
        starts = self.workers.map(partial(self._descend, iterations=_ROUNDS[0], hold_slope=True), starts)
        return self.workers.map(partial(self._descend, iterations=3 * _ROUNDS[1]), starts)

    def _planted(self, mode: Mode, host: Lens, position: complex, strength: float) -> Mode:
        lens = with_trial_subhalo(host, position, strength)
        own = set(parameters_of(lens)) - set(parameters_of(host.with_subhalos()))
        return replace(mode, lens=matched_to(host, lens, self.evidence.dataset.arcs, self.bounds, held={"alpha", *own}))

    def at_residuals(self, misfit: Mode, host: Lens, *, count: int) -> list[Mode]:
        """`host` with a strong subhalo at each of the places where `misfit` fails worst."""
        return [
            self._planted(misfit, host, peak, STRONG_TRIAL) for peak in residual_peaks(self.evidence, misfit, count)
        ]

    def planted_in(self, host: Mode, trials: list[Mode]) -> list[Mode]:
        """From the best of its scan's `trials`, and from its largest residuals."""
        return self.best_of(self.distinct(trials) + self.at_residuals(host, host.lens, count=2 * self.count))

    def massive_in(self, host: Mode) -> list[Mode]:
        """From well inside and outside the arcs. Such a subhalo leaves no residual at its own place."""
        b, centre = host.lens.host.b, host.lens.host.centre
        places = [
            *residual_peaks(self.evidence, host, 1),
            *spread_along(self.evidence.dataset.arcs.positions, 2 * self.count),
        ]
        sides = [[place + side * _BESIDE * b * np.sign(place - centre) for place in places] for side in (-1, 1)]
        return [
            mode
            for side in sides
            for mode in self.best_of([self._planted(host, host.lens, place, _MASSIVE_TRIAL) for place in side])
        ]

    def in_other_hosts(self, best: Mode, hosts: list[Mode]) -> list[Mode]:
        """A subhalo may be found in a host that pairs the images wrongly."""
        subhalo = best.lens.perturbers[-1]
        assert isinstance(subhalo, PseudoJaffe)
        starts = [self._planted(best, host.lens, subhalo.centre, subhalo.b_s / host.lens.host.b) for host in hosts]
        return self.workers.map(partial(self._descend, iterations=sum(_ROUNDS), hold_slope=True), starts)

    def _with_other_hosts(self, mode: Mode) -> list[Mode]:
        """Hosts that bend the rays alike lie along the slope, and along the trade of ellipticity for shear.

        The evidence ripples along both, and a descent stops at the first trough.
        """
        own, starts = parameters_of(mode.lens), []
        for name, step in _HOST_STEPS:
            held = {"alpha"} if name == "alpha" else {"alpha", "q", "theta", "e1", "e2"}
            lens = with_parameters(mode.lens, {name: float(np.clip(own[name] + step, -0.6, 1.9))})
            starts.append(
                replace(mode, lens=matched_to(mode.lens, lens, self.evidence.dataset.arcs, self.bounds, held=held))
            )
        return self.workers.map(partial(self._descend, iterations=_ROUNDS[0], hold_slope=True), starts)

    def _further_and_nearer(self, mode: Mode) -> list[Mode]:
        """A massive subhalo far from the arc bends it much as a lighter one does beside it."""
        last, host = len(mode.lens.subhalos) - 1, mode.lens.host
        centre, held = mode.lens.subhalos[last].centre, {"alpha", *(subhalo_parameter(axis, last) for axis in "xy")}
        starts = []
        for step in _RADIAL_STEPS:
            lens = with_centre(mode.lens, last, centre + step * host.b * np.sign(centre - host.centre))
            starts.append(
                replace(mode, lens=matched_to(mode.lens, lens, self.evidence.dataset.arcs, self.bounds, held=held))
            )
        return starts

    def after_moving_the_best(self, modes: list[Mode], random: np.random.Generator) -> list[Mode]:
        # These all count as one place, so `best_of` would keep the quickest to fall, and not the deepest.
        descend = partial(self._descend, iterations=sum(_ROUNDS))
        modes = self.distinct(
            modes + self.workers.map(descend, [start for mode in modes[1:] for start in self._further_and_nearer(mode)])
        )
        for _ in range(_MOST_MOVES):
            best = modes[0]
            last = len(best.lens.subhalos) - 1
            host, centre = best.lens.without_subhalo(last), best.lens.subhalos[last].centre
            nearby = centre + _MOVE * host.host.b * np.exp(2j * np.pi * (np.arange(4) / 4 + random.random()))
            starts = [replace(best, lens=with_centre(best.lens, last, place)) for place in nearby]
            moved = self.workers.map(descend, starts + self._with_other_hosts(best) + self._further_and_nearer(best))
            unbent = matched_to(best.lens, host, self.evidence.dataset.arcs, self.bounds, held={"alpha"})
            modes = self.distinct(modes + moved + self.best_of(self.at_residuals(best, unbent, count=self.count)))
            if modes[0].cost > best.cost - _WORTH_ANOTHER_MOVE:
                break
        return modes


def search_for_subhalo(
    evidence: Evidence,
    host: Mode,
    bounds: Bounds,
    settings: Search,
    *,
    seed: int,
    other_starts: Sequence[Mode] = (),
    workers: Workers = SERIAL,
    label: str | None = None,
    cache: StepCache = NO_CACHE,
) -> SearchResult:
    """Adds a pseudo-Jaffe to the fitted lens `host`, which may have subhalos already.

    Of the `other_starts`, those that have a subhalo descend from it, and the rest are searched as `host` is.
    """
    candidates = _Candidates(evidence, bounds, settings.candidates, workers, cache)
    with progress_bar(label, total=3, unit="stages") as bar:
        positions = _trial_positions(evidence.dataset, host.lens, bounds, seed)
        trials = scan_for_subhalo(evidence, host, positions, bounds, workers, cache)
        bar.update()
        modes, hosts = candidates.planted_in(host, trials), [start for start in other_starts if not start.lens.subhalos]
        modes += candidates.in_full([start for start in other_starts if start.lens.subhalos])
        for other in hosts:
            modes += candidates.planted_in(other, scan_for_subhalo(evidence, other, positions, bounds, workers, cache))
        modes = candidates.distinct(modes + candidates.massive_in([*hosts, host][0]))
        modes = candidates.distinct(modes + candidates.in_other_hosts(modes[0], [host, *hosts]))
        bar.update()
        best, *others = candidates.after_moving_the_best(modes, np.random.default_rng(seed))
        best = refine(evidence, best.lens, best.regularization, bounds, workers=workers, cache=cache)
        # The candidate's own host may lead to a better lens without it than `host` is.
        without = best.lens.without_subhalo(len(host.lens.subhalos))
        rival_host = refine(evidence, without, best.regularization, bounds, workers=workers, cache=cache)
        bar.update()
    gains = (host.minus_2_ln_evidence - np.array([trial.minus_2_ln_evidence for trial in trials])) / 2
    return SearchResult(ranked([host, rival_host])[0], [best, *others], positions, gains)
