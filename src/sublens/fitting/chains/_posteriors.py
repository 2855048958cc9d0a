"""The posterior of the lens on which the search has decided, and its chains."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from sublens._util.checkpoints import Checkpoint, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.chains import _tuning as tuning
from sublens.fitting.chains._sampling import sample_posterior
from sublens.fitting.config._plan import Plan
from sublens.fitting.config._real_galaxies import with_the_width_fitted
from sublens.fitting.likelihood._likelihood import Likelihood, likelihood_of
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.fitting.perturbers._confirmation import with_any_light
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.posterior import Posterior
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.evidence import Evidence
from sublens.lens.distances import Distances
from sublens.sampling._settings import Sampling


def _last_subhalo_first(mode: Mode) -> Mode:
    """Moves the last subhalo, on which the decision was made, to the front of the posterior's order."""
    *others, last = mode.lens.subhalos
    return replace(mode, lens=mode.lens.with_subhalos(last, *others))


@dataclass(frozen=True, eq=False)
class Target:
    """A posterior that is to be sampled, and the mode at which its chains start."""

    likelihood: Likelihood
    plan: Plan
    mode: Mode

    @classmethod
    def of(cls, decision: Decision, plan: Plan) -> Self:
        """Returns the target with the subhalos that have passed their thresholds and every check, or else with none."""
        plan = plan.for_subhalos(tuple(each.stated[-1] for each in decision.detections))
        plan = replace(plan, bounds=with_the_width_fitted(plan.bounds, plan.unstated_multipoles))
        if not decision.detected:
            blind = decision.blind or decision
            return cls(blind.likelihood, plan, blind.result.no_subhalo)
        mode = _last_subhalo_first(decision.result.modes[0])
        return cls(with_any_light(decision.detections), decision.with_its_priors(plan), mode)

    @cached_property
    def guided(self) -> Likelihood:
        """Returns the likelihood with its adaptive prior shaped by this mode alone, with no other left to compare."""
        return self.likelihood.guided_by(self.mode)

    @cached_property
    def evidence(self) -> Evidence:
        """Returns the evidence that is sampled. The paper's grid has no derivatives, so `guided` finds its optimum."""
        source = self.plan.source
        return self.likelihood.image.evidence(source) if source.grid == "paper" else self.guided.evidence

    def sample(
        self,
        distances: Distances,
        settings: Sampling,
        workers: Workers,
        checkpoint: Checkpoint | None,
        label: str | None,
    ) -> Posterior:
        guided, mode, bounds = self.guided, self.mode, self.plan.bounds
        if not guided.is_plain:
            evidence, tolerance = guided.evidence, tuning.START_TOLERANCE
            with stage_cache(checkpoint, "guided", mode.as_dict()) as cache:
                mode = refine(evidence, mode.lens, guided.regularization, bounds, tolerance=tolerance, cache=cache)
        return sample_posterior(
            self.evidence,
            guided.evidence,
            mode,
            bounds,
            distances,
            settings,
            seed=self.plan.seed,
            workers=workers,
            checkpoint=checkpoint,
            label=label,
        )


def evidences(image: PreparedImage, plan: Plan) -> tuple[Evidence, Evidence]:
    """Returns a scan's evidence to fit, and its evidence to search. They are one object unless the first is rough."""
    searched = image.evidence(plan.search_source)
    return (image.evidence(plan.source) if plan.source.grid == "paper" else searched), searched


def sample_about(
    image: PreparedImage,
    plan: Plan,
    mode: Mode,
    distances: Distances,
    settings: Sampling,
    *,
    workers: Workers = SERIAL,
    checkpoint: Checkpoint | None = None,
    label: str | None = None,
) -> Posterior:
    """Samples the posterior around a mode, on the plan's own cells and rays."""
    likelihood = likelihood_of(image, plan, plan.search_source, mode)
    return Target(likelihood, plan, mode).sample(distances, settings, workers, checkpoint, label)
