"""Descents from lenses with a trial subhalo: where they start, and how the hopeless ones are dropped."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.first_model._thinning import best_of_each_kind, highest_apart
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.likelihood._ray_matching import matched_to
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._subhalo_scan import lattice
from sublens.inversion.evidence import Evidence
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, with_centre
from sublens.lens.subhalos import PseudoJaffe, Subhalo


def at_one_place(one: Lens, other: Lens, within: float = tuning.DISTINCT_CANDIDATES) -> bool:
    """Tells whether the two lenses' last subhalos lie `within` so many Einstein radii of each other."""
    return abs(one.subhalos[-1].centre - other.subhalos[-1].centre) <= within * one.host.b


def at_distinct_places(modes: list[Mode], within: float = tuning.DISTINCT_CANDIDATES) -> list[Mode]:
    """Returns the modes best first, without those whose last subhalo is near a better one's."""
    return best_of_each_kind(ranked(modes), lambda one, other: at_one_place(one.lens, other.lens, within))


@dataclass(frozen=True)
class Descents:
    evidence: Evidence
    bounds: Bounds
    workers: Workers
    cache: StepCache

    def one(self, start: Mode, iterations: int = tuning.MOST_ITERATIONS) -> Mode:
        effort: dict[str, Any] = {"iterations": iterations, "tolerance": tuning.TOLERANCE, "cache": self.cache}
        return refine(self.evidence, start.lens, start.regularization, self.bounds, **effort)

    def race(self, starts: Sequence[Mode], known: Sequence[Mode] = ()) -> list[Mode]:
        """Descends in stages, and drops a start once it lags by more than its pace could make up.

        Returns the modes best first, with those that were `known`.
        """
        stage = partial(self.one, iterations=tuning.ITERATIONS_A_STAGE)
        running, stopped = self.workers.map(stage, starts), list(known)
        gains = [np.inf] * len(running)
        for _ in range(tuning.MOST_ITERATIONS // tuning.ITERATIONS_A_STAGE):
            apart = at_distinct_places([*stopped, *running], tuning.SAME_MODE)
            limit, median = apart[0].cost + tuning.RACE_MARGIN, np.median([mode.cost for mode in running or apart])
            # Nothing is known of their paces after the first stage, so the better half goes on.
            goes_on = [
                mode in apart
                and gain > tuning.TOLERANCE
                and (mode.cost <= max(limit, median) if np.isinf(gain) else mode.cost - 2 * gain < limit)
                for mode, gain in zip(running, gains, strict=True)
            ]
            stopped += [mode for mode, going in zip(running, goes_on, strict=True) if not going]
            before = [mode for mode, going in zip(running, goes_on, strict=True) if going]
            if not (running := self.workers.map(stage, before)):
                break
            gains = [then.cost - now.cost for then, now in zip(before, running, strict=True)]
        return at_distinct_places([*stopped, *running], tuning.SAME_MODE)

    def planted(self, mode: Mode, kept: int, subhalo: Subhalo) -> Mode:
        """Puts a subhalo after the first `kept`, in place of any others, and adjusts the host to make up for that."""
        rest = mode.lens.with_subhalos(*mode.lens.subhalos[:kept])
        lens = rest.with_subhalos(*rest.subhalos, subhalo)
        held = {"alpha", *parameters_of(lens).keys() - parameters_of(rest)}
        return replace(mode, lens=matched_to(mode.lens, lens, self.evidence.dataset.arcs, self.bounds, held=held))

    def starts_in(self, mode: Mode, kept: int, peaks: list[Mode], count: int) -> list[Mode]:
        """Returns starts at the best few `peaks` of a scan about `mode`, and at its largest residuals.

        A subhalo that moves the rays by more than the source's size is beyond the scan's first order, and shows there
        only as a weak one beside its place. So a strong one is tried too.
        """
        b, dataset = mode.lens.host.b, self.evidence.dataset
        found = [peak.lens.subhalos[-1] for peak in at_distinct_places(peaks, tuning.SAME_MODE)[:count]]
        inversion = self.evidence.invert(mode.lens, mode.regularization)
        assert inversion
        misfit = dataset.misfit_on_arcs(inversion.residuals[: dataset.whitened.size])
        places = [each.centre for each in found]
        places += highest_apart(dataset.arcs.positions, misfit, count=count, apart=tuning.TRIAL_SPACING * b)
        strong = [PseudoJaffe(b_s=tuning.STRONG_TRIAL * b, x=place.real, y=place.imag) for place in places]
        return self.workers.map(partial(self.planted, mode, kept), found + strong)

    def starts_around(self, host: Mode, best: Mode) -> list[Mode]:
        """Returns the best starts of a scan in full, on the arcs around the last subhalo of `best`.

        A subhalo that splits an image gains nothing to first order at its own place. The linear scan then finds modes
        on either side of it, and its own is too narrow to be reached from them.
        """
        b, kept, own = host.lens.host.b, len(host.lens.subhalos), best.lens.subhalos[-1].centre
        places = lattice(
            self.evidence.dataset, complex(host.lens.host.centre), spacing=tuning.TRIAL_SPACING * b, reach=0
        )
        places = places[(abs(places - own) < tuning.FINE_REACH * b) & (abs(places - own) > tuning.SAME_MODE * b)]

        def tried(place: complex) -> Mode:
            start = self.planted(host, kept, PseudoJaffe(b_s=tuning.SPLITTING_TRIAL * b, x=place.real, y=place.imag))
            inversion = self.evidence.invert(start.lens, start.regularization)
            return replace(start, minus_2_ln_evidence=inversion.minus_2_ln_evidence if inversion else np.inf)

        def scanned() -> list[dict[str, Any]]:
            trials = at_distinct_places(self.workers.map(tried, places), 1.5 * tuning.TRIAL_SPACING)
            return [each.as_dict() for each in trials[: tuning.SPLITTING_STARTS]]

        return [Mode.from_dict(each) for each in self.cache.remember(scanned, "around", host.as_dict(), best.as_dict())]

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
