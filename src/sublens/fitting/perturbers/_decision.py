"""The decision on a subhalo: its gain in evidence, its threshold, and its checks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens.fitting.config._plan import Plan, Stated
from sublens.fitting.host._tests import Doubt
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.perturbers._bayes_factor import occam_factors
from sublens.fitting.perturbers._checks import (
    Comparison,
    doubts_of_the_candidate,
    doubts_of_the_checks,
)
from sublens.fitting.perturbers._free_profile import free_profile_bounds
from sublens.fitting.perturbers._own_light import Light
from sublens.fitting.perturbers._subhalo_search import SearchResult
from sublens.fitting.perturbers._threshold import threshold_for


@dataclass(frozen=True, eq=False)
class Decision(Comparison):
    """Holds the decision on the candidate's last subhalo. Any other subhalos are in both lenses that are compared."""

    likelihood: Likelihood
    ln_bayes_factor: float
    """This compares a subhalo at any place with the lens without it."""
    checks: dict[str, Comparison] = field(default_factory=dict)
    """These are the results of `run_checks`, by name."""
    light: Light | None = None
    """`run_checks` measures this too."""
    misfit: tuple[Doubt, ...] = ()
    """These are the doubts that `run_checks` found in the candidate's residuals."""
    any_profile: tuple[Mode, ...] = ()
    """A blind pseudo-Jaffe is sought again with a free profile. These are the modes of that search, best first."""
    pseudo_jaffe: Mode | None = None
    """If the candidate is such a halo, which no pseudo-Jaffe can stand for, this is the best pseudo-Jaffe."""
    stated: Stated = (None,)
    """Where each of the candidate's subhalos came from."""
    companions: tuple["Decision", ...] = ()
    """These are the decisions on the candidate's other subhalos, in order. There are some only if all are detected."""
    rejected: tuple["Decision", ...] = ()
    """These are the decisions on subhalos that were tried beside it, and are not detected."""
    blind: "Decision | None" = None
    """This is the blind search's decision, if the plan states subhalos."""

    @classmethod
    def of(cls, result: SearchResult, likelihood: Likelihood, plan: Plan, cache: StepCache = NO_CACHE) -> Self:
        """Compares the search's candidate with its threshold, before any check."""
        occam = occam_factors(
            likelihood.evidence, result.no_subhalo, result.modes, plan.bounds, family=plan.family, cache=cache
        )
        threshold = threshold_for(occam.nearby) if plan.threshold is None else plan.threshold
        return cls(result, threshold, likelihood, result.delta_ln_evidence - occam.everywhere)

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Returns the reasons why a candidate that passes the threshold is no detection."""
        if not self.passes:
            return ()
        return (
            *doubts_of_the_candidate(self.result, self.places),
            *doubts_of_the_checks(self.checks),
            *self.misfit,
        )

    @property
    def detected(self) -> bool:
        return self.passes and not self.doubts

    @property
    def verdict(self) -> str:
        return "detected" if self.detected else "inconclusive" if self.passes else "not_detected"

    @property
    def is_luminous(self) -> bool:
        """Tells whether it fits better with light of its own, whose omission would bias its place and mass."""
        return bool(self.light and self.light.is_needed)

    @property
    def has_free_profile(self) -> bool:
        """Tells whether the candidate is a halo of any profile, which has replaced the search's pseudo-Jaffe."""
        return self.pseudo_jaffe is not None

    def with_its_priors(self, plan: Plan) -> Plan:
        """Adds the priors on the candidate's shape to `plan`, if that is free."""
        return replace(plan, bounds=free_profile_bounds(plan.bounds)) if self.has_free_profile else plan

    @property
    def places(self) -> Sequence[Mode]:
        """Returns the modes among which the candidate's place is judged: those with a free profile, if any."""
        return self.any_profile or self.result.modes

    @property
    def dark_halo(self) -> Mode | None:
        """Returns the best fit of `any_profile`, unless the subhalo shines, which such a fit would make up for."""
        return self.any_profile[0] if self.any_profile and not self.is_luminous else None

    @property
    def detections(self) -> tuple["Decision", ...]:
        """Returns the decision on each subhalo that is sampled, in the posterior's order."""
        return (self, *self.companions) if self.detected else ()
