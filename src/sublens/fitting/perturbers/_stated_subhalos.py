"""Subhalos that a lens file states. They are guesses, which join what the blind search has found.

All are fitted in one lens, and each is compared with the best lens without it. The weakest of those that are not
detected is taken out and the rest are judged again, until all are detected or one is left.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.parallel import Workers
from sublens.fitting.config._plan import Plan, Stated
from sublens.fitting.likelihood._grid_choice import for_a_search
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.likelihood._ray_matching import matched_to
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._any_profile import checked_alone
from sublens.fitting.perturbers._confirmation import run_checks
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._descents import Descents, at_one_place
from sublens.fitting.perturbers._multi_subhalo_search import in_place_of, is_like_a_trial
from sublens.fitting.perturbers._subhalo_search import refitted, search_for_subhalo
from sublens.fitting.perturbers._threshold import LN_ODDS
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of
from sublens.lens.subhalos import Subhalo


@dataclass(frozen=True, eq=False)
class Judge:
    """Decides on each of several subhalos in one lens."""

    blind: Decision
    guess: Lens
    plan: Plan
    workers: Workers
    checkpoint: Checkpoint | None

    def _part(self, name: str) -> Checkpoint | None:
        return self.checkpoint and self.checkpoint.part(name)

    def _with_planes(self, lens: Lens) -> Lens:
        return lens.model_copy(update={"redshifts": self.guess.redshifts, "cosmology": self.guess.cosmology})

    def _exchanged(self, lens: Lens, subhalos: Sequence[Subhalo], stated: Stated) -> Lens:
        """Puts these subhalos in place of the lens's own, and adjusts its host to make up for the change."""
        changed = self._with_planes(lens).with_subhalos(*subhalos)
        own = set(parameters_of(changed)) - set(parameters_of(changed.with_subhalos()))
        arcs, bounds = self.blind.likelihood.evidence.dataset.arcs, self.plan.for_subhalos(stated).bounds
        return matched_to(lens, changed, arcs, bounds, held={"alpha", *own})

    def _best_from(self, starts: Sequence[Lens], stated: Stated, cache: StepCache) -> Mode:
        """Descends from each start with the blind search's likelihood, and returns the best mode."""
        evidence, bounds = self.blind.likelihood.evidence, self.plan.for_subhalos(stated).bounds
        regularization = self.blind.result.no_subhalo.regularization
        descend = partial(refine, evidence, regularization=regularization, bounds=bounds, cache=cache)
        return ranked(self.workers.map(partial(descend, tolerance=tuning.TOLERANCE), starts))[0]

    def together(self, subhalos: dict[int | None, Subhalo], near: Lens, cache: StepCache) -> Mode:
        """Fits these subhalos together, from the stated host and from a fitted lens that is `near` it."""
        stated, own = tuple(subhalos), list(subhalos.values())
        return self._best_from([self.guess.with_subhalos(*own), self._exchanged(near, own, stated)], stated, cache)

    def counterpart(self, cache: StepCache) -> tuple[int, Mode] | None:
        """Returns the index and fit of the stated subhalo that lies at, or descends to, the blind candidate's place."""
        found, smooth, guesses = self.blind.result.modes[0].lens, self.blind.result.no_subhalo.lens, self.guess.subhalos
        for index in sorted(range(len(guesses)), key=lambda k: abs(guesses[k].centre - found.subhalos[0].centre)):
            alone = self.together({index: guesses[index]}, smooth, cache)
            if at_one_place(found, alone.lens) or at_one_place(found, found.with_subhalos(guesses[index])):
                moved = self.together({index: in_place_of(guesses[index], self._with_planes(found), 0)}, found, cache)
                return index, ranked([alone, moved])[0]
        return None

    def rejected_profile(self, index: int, mode: Mode) -> Decision:
        """Returns the decision on a stated subhalo that fits far worse than the blind candidate at the same place."""
        blind = self.blind
        own = Decision.of(replace(blind.result, modes=[mode]), blind.likelihood, self.plan.for_subhalos((index,)))
        return replace(
            own,
            result=replace(own.result, no_subhalo=blind.result.modes[0]),
            ln_bayes_factor=own.ln_bayes_factor - blind.ln_bayes_factor,
            stated=(index,),
        )

    def _decision_on(self, index: int, mode: Mode, stated: Stated) -> Decision:
        order = [*(k for k in range(len(stated)) if k != index), index]
        lens, stated = mode.lens.with_subhalos(*(mode.lens.subhalos[k] for k in order)), tuple(stated[k] for k in order)
        plan, blind, others = self.plan.for_subhalos(stated), self.blind.result, lens.subhalos[:-1]
        own = self._part(f"stated_{index + 1}_of_{len(stated)}")
        with stage_cache(own, "without") as cache:
            starts = [self._exchanged(each, others, stated) for each in (lens, blind.no_subhalo.lens)]
            without = self._best_from(starts, stated, cache)
        # The blind search's places are rivals of a subhalo that is alone. Beside others it needs a scan of its own.
        rivals = [] if others else [each for each in blind.modes if not at_one_place(lens, each.lens)]
        modes = [replace(mode, lens=lens), *(replace(each, lens=self._with_planes(each.lens)) for each in rivals)]
        likelihood = self.blind.likelihood.guided_by(without, modes[0])
        with stage_cache(own, "compare") as cache:
            result = replace(blind, no_subhalo=without, modes=modes)
            result = refitted(likelihood, result, plan.bounds, self.workers, cache)
            decision = replace(Decision.of(result, likelihood, plan, cache), stated=stated)
        if not (others and decision.passes):
            return decision
        with stage_cache(own, "rivals") as cache:
            evidence = for_a_search(likelihood, plan).evidence
            without = Descents(evidence, plan.bounds, self.workers, cache).one(result.no_subhalo)
            found = search_for_subhalo(evidence, without, plan.bounds, plan.search, workers=self.workers, cache=cache)
        close = (each for each in found.modes if each.cost < found.modes[0].cost + 2 * tuning.RACE_MARGIN)
        with stage_cache(own, "rivals_in_full") as cache:
            descents = Descents(likelihood.evidence, plan.bounds, self.workers, cache)
            rivals = [descents.one(each) for each in close if not at_one_place(result.modes[0].lens, each.lens)]
        return replace(decision, result=replace(result, modes=[result.modes[0], *rivals]))

    def decisions(self, mode: Mode, stated: Stated) -> list[Decision]:
        """Decides on each subhalo of `mode`, and runs the checks if they all pass their thresholds."""
        unchecked = [self._decision_on(index, mode, stated) for index in range(len(stated))]
        return run_checks(unchecked, self.plan, self.workers, self._part(f"stated_checks_of_{len(stated)}"))


def _is_sought_blind(index: int, plan: Plan) -> bool:
    """Tells whether this stated subhalo has the profile and the priors of the blind candidate."""
    assert plan.start
    bounds = plan.for_subhalos((index,)).bounds
    return is_like_a_trial(plan.start.subhalos[index], 0, bounds) and bounds == plan.for_subhalos((None,)).bounds


def _margin(decision: Decision) -> float:
    return decision.result.delta_ln_evidence - decision.threshold


def _rank(decision: Decision) -> tuple[bool, bool, float]:
    return decision.detected, decision.passes, decision.result.delta_ln_evidence


def with_stated_subhalos(blind: Decision, plan: Plan, workers: Workers, checkpoint: Checkpoint | None) -> Decision:
    """Decides on the plan's subhalos together with the unchecked `blind` candidate, and runs the checks."""
    assert plan.start
    judge, found = Judge(blind, plan.start, plan, workers, checkpoint), blind.result.modes[0]
    subhalos: dict[int | None, Subhalo] = {None: found.lens.subhalos[0]} if blind.passes else {}
    subhalos |= enumerate(plan.start.subhalos)
    near, rejected = found.lens if blind.passes else blind.result.no_subhalo.lens, []
    with stage_cache(checkpoint, "stated_alone") as cache:
        counterpart = judge.counterpart(cache)
    if counterpart:
        index, own = counterpart
        if _is_sought_blind(index, plan) and own.cost > found.cost - tuning.SAME_MODE_COST_MARGIN:
            blind, own = replace(blind, stated=(index,)), found
        if own.cost > found.cost + 2 * LN_ODDS:
            rejected.append(judge.rejected_profile(index, own))
            del subhalos[index]
        else:
            subhalos.pop(None, None)
            subhalos[index], near = own.lens.subhalos[0], own.lens

    stated, mode, kept = tuple(subhalos), None, list[Decision]()
    while stated and stated != blind.stated and not kept:
        if mode is None:
            with stage_cache(checkpoint, "stated_together") as cache:
                mode = judge.together(subhalos, near, cache)
        decisions = judge.decisions(mode, stated)
        if failing := [each for each in decisions if not each.detected]:
            rejected.append(weakest := min(failing, key=_margin))
            mode, stated = weakest.result.no_subhalo, weakest.stated[:-1]
        else:
            kept = decisions
    if not kept:
        # Whatever became of the guesses, the blind candidate has the verdict that it would have had without them.
        alone = checked_alone(blind, plan, workers, checkpoint)
        rejected = [each for each in rejected if each.stated[-1:] != blind.stated]
        singles = [alone, *(each for each in rejected if not each.result.no_subhalo.lens.subhalos)]
        kept = [max(singles, key=_rank)]
        rejected = [each for each in (alone, *rejected) if each is not kept[0]]
    # A blind candidate that is below its threshold is only noise, and nobody has asked about it.
    rejected = [each for each in rejected if each.passes or each.stated[-1] is not None]
    return replace(kept[0], companions=tuple(kept[1:]), rejected=tuple(rejected), blind=blind)
