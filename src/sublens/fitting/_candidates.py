"""Lenses with a trial subhalo: where they start, and how they descend and are thinned out."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens.fitting._bounds import Bounds
from sublens.fitting._host_search import with_slope_held
from sublens.fitting._modes import Mode, ranked, refine
from sublens.fitting._ray_matching import matched_to
from sublens.fitting._subhalo_scan import STRONG_TRIAL, with_trial_subhalo
from sublens.fitting._thinning import best_of_each_kind, highest_apart, spread_along
from sublens.inversion.evidence import Evidence
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, subhalo_parameter, with_centre, with_parameters
from sublens.lens.subhalos import PseudoJaffe

# In units of the host's Einstein radius: how far apart two modes lie, and two residuals; a small move, and large ones;
# how far from the arcs a massive subhalo is tried, and its b_s.
_DISTINCT, _PEAK_SPACING = 0.12, 0.07
_MOVE, _RADIAL_STEPS = 0.035, (-0.2, 0.2, 0.4)
_BESIDE, _MASSIVE_TRIAL = 0.25, 0.05
_HOST_STEPS = [(name, sign * step) for name, step in (("alpha", 0.35), ("e1", 0.1), ("e2", 0.1)) for sign in (1, -1)]
# The iterations for which all candidates descend, and then the better ones.
_ROUNDS = (3, 7)
# The best subhalo is moved again if that has just lowered −2 ln E by this much.
_MOST_MOVES, _WORTH_ANOTHER_MOVE = 5, 4.0
# In units of the data's resolution. No ray should pass through a trial subhalo's singular centre.
OFF_CENTRE = 0.3 + 0.2j


def residual_peaks(evidence: Evidence, mode: Mode, count: int) -> list[complex]:
    """Well-separated places on the arcs, in the order of how badly the lens fits there."""
    dataset, inversion = evidence.dataset, evidence.invert(mode.lens, mode.regularization)
    size = dataset.whitened.size
    misfit = dataset.misfit_on_arcs(np.zeros(size) if inversion is None else inversion.residuals[:size])
    peaks = highest_apart(dataset.arcs.positions, misfit, count=count, apart=_PEAK_SPACING * mode.lens.host.b)
    return [peak + OFF_CENTRE * dataset.resolution for peak in peaks]


def at_distinct_places(modes: list[Mode]) -> list[Mode]:
    """Best first, without those whose last subhalo is near a better one's."""

    def are_alike(one: Mode, other: Mode) -> bool:
        return abs(one.lens.subhalos[-1].centre - other.lens.subhalos[-1].centre) <= _DISTINCT * one.lens.host.b

    return best_of_each_kind(ranked(modes), are_alike)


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
