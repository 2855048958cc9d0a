"""The blind search for one more subhalo. With every parameter free at once the best mode is a needle, so:

1. Try a subhalo all along the arcs, letting the host respond to first order. This finds weak ones.
2. A strong subhalo has distorted the host too much for that, so put one at each of the largest residuals too,
   and massive ones beside the arcs. Descend from all these places, dropping the worse as they show.
3. Move the best subhalo a little, or to the residuals that it leaves, or change the host, for as long as that helps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens._util.progress import progress_bar
from sublens.data.dataset import Dataset
from sublens.fitting.config._bounds import Bounds, Parameter, interval_of
from sublens.fitting.config._settings import Search
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._candidates import Candidates
from sublens.fitting.perturbers._subhalo_scan import scan_for_subhalo
from sublens.inversion.evidence import Evidence
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe


@dataclass(frozen=True, eq=False)
class SearchResult:
    no_subhalo: Mode
    """The best lens without the subhalos that were sought."""
    modes: list[Mode]
    """These are the lenses with those subhalos, at distinct places. The first is the candidate."""
    trial_positions: np.ndarray
    trial_gains: np.ndarray
    """Δ ln E of a trial subhalo at each position, to first order in the host."""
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


def _trial_positions(dataset: Dataset, host: Lens, bounds: Bounds, seed: int) -> np.ndarray:
    """Returns a lattice of places near the arcs, moved inside the priors."""
    b = host.host.b
    positions = dataset.places_near_arcs(spacing=tuning.TRIAL_SPACING * b, reach=tuning.TRIAL_REACH * b, seed=seed)
    positions = positions + tuning.TRIAL_OFFSET * dataset.resolution

    def inside_prior(axis: str, values: np.ndarray) -> np.ndarray:
        bound = Parameter.of_subhalo(PseudoJaffe, axis, len(host.subhalos)).bound_in(bounds)
        return values if bound is None else values.clip(*(interval_of(bound) or np.full(2, bound)))

    return np.unique(inside_prior("x", positions.real) + 1j * inside_prior("y", positions.imag))


def _gains(host: Mode, trials: list[Mode]) -> np.ndarray:
    return (host.minus_2_ln_evidence - np.array([trial.minus_2_ln_evidence for trial in trials])) / 2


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
    candidates = Candidates(evidence, bounds, settings.candidates, workers, cache)
    with progress_bar(label, total=3, unit="stages") as bar:
        positions = _trial_positions(evidence.dataset, host.lens, bounds, seed)
        trials = scan_for_subhalo(evidence, host, positions, bounds, workers, cache)
        bar.update()
        modes, hosts = candidates.planted_in(host, trials), [start for start in other_starts if not start.lens.subhalos]
        modes += candidates.in_full([start for start in other_starts if start.lens.subhalos])
        fewer = positions[:: math.ceil(positions.size / tuning.MOST_TRIALS_IN_ANOTHER_HOST)]
        for other in hosts:
            modes += candidates.planted_in(other, scan_for_subhalo(evidence, other, fewer, bounds, workers, cache))
        modes = candidates.distinct(modes + candidates.massive_in([*hosts, host][0]))
        modes = candidates.distinct(modes + candidates.in_other_hosts(modes[0], [host, *hosts]))
        bar.update()
        best, *others = candidates.after_moving_the_best(modes, np.random.default_rng(seed))
        best = refine(evidence, best.lens, best.regularization, bounds, workers=workers, cache=cache)
        # The candidate's own host may lead to a better lens without it than `host` is.
        without = best.lens.without_subhalo(len(host.lens.subhalos))
        rival_host = refine(evidence, without, best.regularization, bounds, workers=workers, cache=cache)
        bar.update()
    return SearchResult(ranked([host, rival_host])[0], [best, *others], positions, _gains(host, trials))


def refitted(
    likelihood: Likelihood,
    result: SearchResult,
    bounds: Bounds,
    workers: Workers,
    cache: StepCache,
    other_hosts: Sequence[Lens] = (),
) -> SearchResult:
    """Refits the lenses, in order, with another likelihood or other priors. `no_subhalo` gets more starts."""
    evidence = likelihood.evidence

    def refit(mode: Mode) -> Mode:
        start = likelihood.start_at(mode)
        return refine(
            evidence,
            start.lens,
            start.regularization,
            bounds,
            iterations=tuning.REFIT_ITERATIONS,
            tolerance=tuning.REFIT_TOLERANCE,
            cache=cache,
        )

    # As in the search, the candidate's own host may lead to the better lens without it.
    best, kept = result.modes[0], len(result.no_subhalo.lens.subhalos)
    hosts = [replace(best, lens=lens.with_subhalos(*lens.subhalos[:kept])) for lens in (best.lens, *other_hosts)]
    fits, count = workers.map(refit, [*result.modes, result.no_subhalo, *hosts]), len(result.modes)
    one_fewer = result.one_fewer and refit(result.one_fewer)
    return replace(result, no_subhalo=ranked(fits[count:])[0], modes=fits[:count], one_fewer=one_fewer)


def scanned_again(
    evidence: Evidence, result: SearchResult, bounds: Bounds, settings: Search, workers: Workers, cache: StepCache
) -> SearchResult:
    """Scans again, and adds any better candidates. `result` must have been `refitted` with this evidence.

    A rougher evidence's candidates may all be its own faults, which then hide a weak subhalo.
    """
    host, candidates = result.no_subhalo, Candidates(evidence, bounds, settings.candidates, workers, cache)
    trials = scan_for_subhalo(evidence, host, result.trial_positions, bounds, workers, cache)
    modes = candidates.distinct(result.modes + candidates.best_of(candidates.distinct(trials)))
    return replace(result, modes=modes, trial_gains=_gains(host, trials))
