"""The blind search for one more subhalo. With every parameter free at once the best mode is a needle, so:

1. Scan for it all about the arcs, with the host and the source following to first order.
2. Descend from the scan's peaks.
3. A strong subhalo has distorted the host that lacks it, and that host's source. So scan again about the best lens, for
   a better place for its subhalo, for as long as that helps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens._util.progress import progress_bar
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.config._settings import Search
from sublens.fitting.first_model._thinning import best_of_each_kind
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.likelihood._ray_matching import matched_to
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._subhalo_scan import scan_for_subhalo
from sublens.inversion.evidence import Evidence
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, with_centre


@dataclass(frozen=True, eq=False)
class SearchResult:
    no_subhalo: Mode
    """The best lens without the subhalos that were sought."""
    modes: list[Mode]
    """These are the lenses with those subhalos, at distinct places. The first is the candidate."""
    trial_positions: np.ndarray
    trial_gains: np.ndarray
    """This is the Δ ln E that the scan predicts for the best subhalo at each position."""
    one_fewer: Mode | None = None
    """Where `modes` have several subhalos, the best lens without the last."""

    @property
    def delta_ln_evidence(self) -> float:
        """Returns the candidate's ln E less that of the best lens without it. Its extra parameters are not counted."""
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


def at_one_place(one: Lens, other: Lens, within: float = tuning.DISTINCT_CANDIDATES) -> bool:
    """Tells whether the two lenses' last subhalos lie `within` so many Einstein radii of each other."""
    return abs(one.subhalos[-1].centre - other.subhalos[-1].centre) <= within * one.host.b


def at_distinct_places(modes: list[Mode]) -> list[Mode]:
    """Returns the modes best first, without those whose last subhalo is near a better one's."""
    return best_of_each_kind(ranked(modes), lambda one, other: at_one_place(one.lens, other.lens))


@dataclass(frozen=True)
class _Descents:
    evidence: Evidence
    bounds: Bounds
    workers: Workers
    cache: StepCache

    def one(self, start: Mode, iterations: int = tuning.MOST_ITERATIONS) -> Mode:
        effort: dict[str, Any] = {"iterations": iterations, "tolerance": tuning.TOLERANCE, "cache": self.cache}
        return refine(self.evidence, start.lens, start.regularization, self.bounds, **effort)

    def race(self, starts: Sequence[Mode], known: Sequence[Mode] = ()) -> list[Mode]:
        """Descends a little from every start, and on from those that may yet be the best at a place of their own."""
        early = self.workers.map(partial(self.one, iterations=tuning.FIRST_ITERATIONS), starts)
        early = best_of_each_kind(
            ranked([*known, *early]), lambda one, other: at_one_place(one.lens, other.lens, tuning.SAME_MODE)
        )
        first, *others = (mode for mode in early if np.isfinite(mode.cost) or mode is early[0])
        leader = first if first in known else self.one(first)
        # One that lags the leader by far less than that has fallen since its own first steps may still overtake it.
        margin = tuning.RACE_MARGIN + first.cost - leader.cost
        running = [mode for mode in others if mode not in known and mode.cost < first.cost + margin]
        return ranked([leader, *self.workers.map(self.one, running), *(each for each in others if each not in running)])

    def from_peaks(self, scanned: Mode, peaks: list[Mode], count: int) -> list[Mode]:
        """Returns starts at the best few peaks, whose hosts make up for the change from the lens that was `scanned`."""
        apart = best_of_each_kind(peaks, lambda one, other: at_one_place(one.lens, other.lens, tuning.SAME_MODE))

        def matched(peak: Mode) -> Mode:
            *others, _ = peak.lens.subhalos
            held = {"alpha", *parameters_of(peak.lens).keys() - parameters_of(peak.lens.with_subhalos(*others))}
            return replace(
                peak, lens=matched_to(scanned.lens, peak.lens, self.evidence.dataset.arcs, self.bounds, held=held)
            )

        return list(map(matched, apart[:count]))

    def between_other_rays(self, mode: Mode) -> list[Mode]:
        """Descends from beside the last subhalo, if the rays are points, so that its singular centre makes lumps."""
        if all(source.ray_spacing for source in self.evidence.sources):
            return []
        last, step = len(mode.lens.subhalos) - 1, tuning.SMALL_MOVE * self.evidence.dataset.resolution
        places = mode.lens.subhalos[last].centre + step * 1j ** np.arange(4)
        return self.workers.map(self.one, [replace(mode, lens=with_centre(mode.lens, last, each)) for each in places])

    def without(self, best: Mode, kept: int) -> Mode:
        """Descends from the host of a lens whose later subhalos are taken out."""
        lens = best.lens.with_subhalos(*best.lens.subhalos[:kept])
        lens = matched_to(best.lens, lens, self.evidence.dataset.arcs, self.bounds, held={"alpha"})
        return self.one(replace(best, lens=lens))

    def with_host_held(self, host: Mode, trial: Mode) -> Mode:
        """Fits the trial's last subhalo in `host`, which stays as it is."""
        own = parameters_of(host.lens)
        held = {name: own[name] for name in self.bounds if own.get(name) is not None}
        lens = host.lens.with_subhalos(*host.lens.subhalos, trial.lens.subhalos[-1])
        mode = replace(self, bounds={**self.bounds, **held}).one(replace(host, lens=lens))
        return replace(mode, prior_penalty=mode.prior_penalty + host.prior_penalty)


def search_for_subhalo(
    evidence: Evidence,
    host: Mode,
    bounds: Bounds,
    settings: Search,
    *,
    other_starts: Sequence[Mode] = (),
    workers: Workers = SERIAL,
    label: str | None = None,
    cache: StepCache = NO_CACHE,
) -> SearchResult:
    """Adds a pseudo-Jaffe to the fitted lens `host`, which may have subhalos already.

    Of the `other_starts`, those that have one more subhalo descend from it, and the rest are scanned as `host` is.
    """
    kept, count, descents = len(host.lens.subhalos), settings.candidates, _Descents(evidence, bounds, workers, cache)
    scanned = partial(scan_for_subhalo, evidence, bounds=bounds, kept=kept, count=count, workers=workers, cache=cache)
    with progress_bar(label, total=3, unit="stages") as bar:
        scan = scanned(host)
        starts = descents.from_peaks(host, scan.peaks, count)
        for other in other_starts:
            has_one = len(other.lens.subhalos) > kept
            starts += [other] if has_one else descents.from_peaks(other, scanned(other).peaks, count)
        bar.update()
        modes = descents.race(starts)
        bar.update()
        for _ in range(tuning.MOST_SCANS):
            best = modes[0]
            if host.cost - best.cost < 2 * tuning.WEAK_DELTA:
                break
            peaks = [peak for peak in scanned(best).peaks if peak.cost < (best.cost + host.cost) / 2]
            fresh = [p for p in peaks if not any(at_one_place(p.lens, m.lens, tuning.SAME_MODE) for m in modes)]
            modes = descents.race(descents.from_peaks(best, fresh, count), known=modes)
            modes = ranked([*modes, *descents.between_other_rays(modes[0])])
            if modes[0].cost > best.cost - tuning.ANOTHER_SCAN_GAIN:
                break
        # The candidate's own host may lead to a better lens without it than `host` is.
        without = ranked([host, descents.without(modes[0], kept)])[0]
        bar.update()
    return SearchResult(without, at_distinct_places(modes)[:count], scan.places, scan.gains)


def refitted(
    likelihood: Likelihood, result: SearchResult, bounds: Bounds, workers: Workers, cache: StepCache
) -> SearchResult:
    """Refits the lenses, in order, with another likelihood or other priors."""
    descents = _Descents(likelihood.evidence, bounds, workers, cache)
    starts = [result.no_subhalo, *result.modes, *filter(None, [result.one_fewer])]
    no_subhalo, *modes = workers.map(descents.one, [likelihood.start_at(mode) for mode in starts])
    return replace(result, no_subhalo=no_subhalo, one_fewer=result.one_fewer and modes.pop(), modes=modes)


def among_those_that_help(
    evidence: Evidence, result: SearchResult, bounds: Bounds, workers: Workers, cache: StepCache
) -> SearchResult:
    """Drops the modes that fit the data worse than no subhalo does, and so gain only by easing the host's priors.

    If none is left, the best one's subhalo is fitted in the host that lacks it. It may vanish, so it can only help.
    """
    host = result.no_subhalo
    modes = [mode for mode in result.modes if mode.minus_2_ln_evidence <= host.minus_2_ln_evidence]
    if not modes and len(result.modes[0].lens.subhalos) == len(host.lens.subhalos) + 1:
        modes = [_Descents(evidence, bounds, workers, cache).with_host_held(host, result.modes[0])]
    return replace(result, modes=modes or result.modes)
