"""The blind search for one more subhalo. With every parameter free at once the best mode is a needle, so:

1. Scan for it all about the arcs, with the host and the source following to first order.
2. Descend from the scan's peaks, and from the largest residuals.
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
from sublens.fitting.config._family import Family
from sublens.fitting.config._settings import Search
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import Mode, ranked
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._descents import Descents, at_distinct_places, at_one_place
from sublens.fitting.perturbers._subhalo_scan import scan_for_subhalo
from sublens.inversion.evidence import Evidence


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


def search_for_subhalo(
    evidence: Evidence,
    host: Mode,
    bounds: Bounds,
    settings: Search,
    *,
    other_starts: Sequence[Mode] = (),
    family: Family | None = None,
    workers: Workers = SERIAL,
    label: str | None = None,
    cache: StepCache = NO_CACHE,
) -> SearchResult:
    """Adds a pseudo-Jaffe to the fitted lens `host`, which may have subhalos already.

    Of the `other_starts`, those that have one more subhalo descend from it, and the rest are scanned as `host` is.
    The first scan tries halos of any `family` too, which may show where no pseudo-Jaffe does.
    """
    kept, count, descents = len(host.lens.subhalos), settings.candidates, Descents(evidence, bounds, workers, cache)
    scanned = partial(scan_for_subhalo, evidence, bounds=bounds, kept=kept, count=count, workers=workers, cache=cache)
    with progress_bar(label, total=3, unit="stages") as bar:
        scan = scanned(host, family=family)
        starts = descents.starts_in(host, kept, scan.peaks, count)
        for other in other_starts:
            has_one = len(other.lens.subhalos) > kept
            starts += [other] if has_one else descents.starts_in(other, kept, scanned(other).peaks, count)
        bar.update()
        modes = descents.race(starts)
        if host.cost - modes[0].cost > 2 * tuning.STRONG_DELTA:
            modes = descents.race(descents.starts_around(host, modes[0]), known=modes)
        bar.update()
        for _ in range(tuning.MOST_SCANS):
            best = modes[0]
            if host.cost - best.cost < 2 * tuning.WEAK_DELTA:
                break
            peaks = [peak for peak in scanned(best).peaks if peak.cost < (best.cost + host.cost) / 2]
            fresh = [p for p in peaks if not any(at_one_place(p.lens, m.lens, tuning.SAME_MODE) for m in modes)]
            modes = descents.race(descents.starts_in(best, kept, fresh, count), known=modes)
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
    descents, best = Descents(likelihood.evidence, bounds, workers, cache), result.modes[0]

    def refit(mode: Mode) -> Mode:
        # A candidate that lags this far has no part in the decision.
        lags = mode in result.modes and mode.cost > best.cost + 2 * tuning.RACE_MARGIN
        return descents.one(likelihood.start_at(mode), 1 if lags else tuning.MOST_ITERATIONS)

    no_subhalo, *modes = workers.map(refit, [result.no_subhalo, *result.modes, *filter(None, [result.one_fewer])])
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
        modes = [Descents(evidence, bounds, workers, cache).with_host_held(host, result.modes[0])]
    return replace(result, modes=modes or result.modes)
