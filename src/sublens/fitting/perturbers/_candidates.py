"""Lenses with a trial subhalo: where they start, and how they descend and are thinned out."""

import itertools
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens.fitting.config._bounds import Bounds, with_slope_held
from sublens.fitting.first_model._thinning import best_of_each_kind, highest_apart, spread_along
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.likelihood._ray_matching import matched_to
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._subhalo_scan import with_trial_subhalo
from sublens.inversion.evidence import Evidence
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, subhalo_parameter, with_centre, with_parameters
from sublens.lens.subhalos import PseudoJaffe


def residual_peaks(evidence: Evidence, mode: Mode, count: int) -> list[complex]:
    """Returns well-separated places on the arcs, starting where the lens fits worst."""
    dataset, inversion = evidence.dataset, evidence.invert(mode.lens, mode.regularization)
    size = dataset.whitened.size
    misfit = dataset.misfit_on_arcs(np.zeros(size) if inversion is None else inversion.residuals[:size])
    peaks = highest_apart(
        dataset.arcs.positions, misfit, count=count, apart=tuning.RESIDUAL_PEAK_SPACING * mode.lens.host.b
    )
    return [peak + tuning.TRIAL_OFFSET * dataset.resolution for peak in peaks]


def at_one_place(one: Lens, other: Lens) -> bool:
    """Tells whether the two lenses' last subhalos are so near that they count as the same."""
    return abs(one.subhalos[-1].centre - other.subhalos[-1].centre) <= tuning.DISTINCT_CANDIDATES * one.host.b


def at_distinct_places(modes: list[Mode]) -> list[Mode]:
    """Returns the modes best first, without those whose last subhalo is near a better one's."""
    return best_of_each_kind(ranked(modes), lambda one, other: at_one_place(one.lens, other.lens))


@dataclass(frozen=True)
class Candidates:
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
            tolerance=tuning.CANDIDATE_TOLERANCE,
            cache=self.cache,
        )

    def best_of(self, starts: list[Mode]) -> list[Mode]:
        """Descends a little from all starts, and further from the better ones. The slope is freed only at the end."""
        first, second = tuning.CANDIDATE_ITERATIONS
        starts = self.distinct(self.workers.map(partial(self._descend, iterations=first, hold_slope=True), starts))
        starts = self.workers.map(partial(self._descend, iterations=first, hold_slope=True), starts)
        return self.distinct(self.workers.map(partial(self._descend, iterations=second), starts))

    def in_full(self, starts: list[Mode]) -> list[Mode]:
        """Descends at length from each of these good guesses, which may have a long valley to go down."""
        starts = self.workers.map(
            partial(self._descend, iterations=tuning.CANDIDATE_ITERATIONS[0], hold_slope=True), starts
        )
        return self.workers.map(partial(self._descend, iterations=3 * tuning.CANDIDATE_ITERATIONS[1]), starts)

    def _planted(self, mode: Mode, host: Lens, position: complex, strength: float) -> Mode:
        lens = with_trial_subhalo(host, position, strength)
        own = set(parameters_of(lens)) - set(parameters_of(host.with_subhalos()))
        return replace(mode, lens=matched_to(host, lens, self.evidence.dataset.arcs, self.bounds, held={"alpha", *own}))

    def at_residuals(self, misfit: Mode, host: Lens, *, count: int) -> list[Mode]:
        """Returns `host` with a strong subhalo at each of the places where `misfit` fits worst."""
        return [
            self._planted(misfit, host, peak, tuning.STRONG_TRIAL_STRENGTH)
            for peak in residual_peaks(self.evidence, misfit, count)
        ]

    def planted_in(self, host: Mode, trials: list[Mode]) -> list[Mode]:
        """Descends from the best of the host's scanned `trials`, and from subhalos at its largest residuals."""
        return self.best_of(self.distinct(trials) + self.at_residuals(host, host.lens, count=2 * self.count))

    def massive_in(self, host: Mode) -> list[Mode]:
        """Descends from massive subhalos well inside and outside the arcs, which leave no residual at their place."""
        b, centre = host.lens.host.b, host.lens.host.centre
        places = [
            *residual_peaks(self.evidence, host, 1),
            *spread_along(self.evidence.dataset.arcs.positions, 2 * self.count),
        ]
        sides = [
            [place + side * tuning.MASSIVE_TRIAL_OFFSET * b * np.sign(place - centre) for place in places]
            for side in (-1, 1)
        ]
        return [
            mode
            for side in sides
            for mode in self.best_of(
                [self._planted(host, host.lens, place, tuning.MASSIVE_TRIAL_STRENGTH) for place in side]
            )
        ]

    def in_other_hosts(self, best: Mode, hosts: list[Mode]) -> list[Mode]:
        """Refits the best subhalo in each other host, since its own may pair the images wrongly."""
        subhalo = best.lens.perturbers[-1]
        assert isinstance(subhalo, PseudoJaffe)
        starts = [self._planted(best, host.lens, subhalo.centre, subhalo.b_s / host.lens.host.b) for host in hosts]
        return self.workers.map(
            partial(self._descend, iterations=sum(tuning.CANDIDATE_ITERATIONS), hold_slope=True), starts
        )

    def _with_other_hosts(self, mode: Mode) -> list[Mode]:
        """Descends from hosts that bend the rays alike, along the slope and along the trade of ellipticity for shear.

        The evidence ripples along both, and a descent stops at the first trough.
        """
        own, starts = parameters_of(mode.lens), []
        for (name, step), sign in itertools.product(tuning.HOST_MOVES, (1, -1)):
            held = {"alpha"} if name == "alpha" else {"alpha", "q", "theta", "e1", "e2"}
            lens = with_parameters(mode.lens, {name: float(np.clip(own[name] + sign * step, -0.6, 1.9))})
            starts.append(
                replace(mode, lens=matched_to(mode.lens, lens, self.evidence.dataset.arcs, self.bounds, held=held))
            )
        return self.workers.map(
            partial(self._descend, iterations=tuning.CANDIDATE_ITERATIONS[0], hold_slope=True), starts
        )

    def _further_and_nearer(self, mode: Mode) -> list[Mode]:
        """Moves the subhalo radially, since a massive one far from the arc bends it much as a light one beside it."""
        last, host = len(mode.lens.subhalos) - 1, mode.lens.host
        centre, held = mode.lens.subhalos[last].centre, {"alpha", *(subhalo_parameter(axis, last) for axis in "xy")}
        starts = []
        for step in tuning.RADIAL_MOVES:
            lens = with_centre(mode.lens, last, centre + step * host.b * np.sign(centre - host.centre))
            starts.append(
                replace(mode, lens=matched_to(mode.lens, lens, self.evidence.dataset.arcs, self.bounds, held=held))
            )
        return starts

    def after_moving_the_best(self, modes: list[Mode], random: np.random.Generator) -> list[Mode]:
        # These all count as one place, so `best_of` would keep the quickest to fall, and not the deepest.
        descend = partial(self._descend, iterations=sum(tuning.CANDIDATE_ITERATIONS))
        modes = self.distinct(
            modes + self.workers.map(descend, [start for mode in modes[1:] for start in self._further_and_nearer(mode)])
        )
        for _ in range(tuning.MOST_MOVES):
            best = modes[0]
            last = len(best.lens.subhalos) - 1
            host, centre = best.lens.without_subhalo(last), best.lens.subhalos[last].centre
            directions = np.exp(2j * np.pi * (np.arange(4) / 4 + random.random()))
            nearby = centre + tuning.SMALL_MOVE * host.host.b * directions
            starts = [replace(best, lens=with_centre(best.lens, last, place)) for place in nearby]
            moved = self.workers.map(descend, starts + self._with_other_hosts(best) + self._further_and_nearer(best))
            unbent = matched_to(best.lens, host, self.evidence.dataset.arcs, self.bounds, held={"alpha"})
            modes = self.distinct(modes + moved + self.best_of(self.at_residuals(best, unbent, count=self.count)))
            if modes[0].cost > best.cost - tuning.ANOTHER_MOVE_GAIN:
                break
        return modes
