"""How hard to sample."""

from typing import Literal

from pydantic import Field

from sublens._util.validation import Settings

BLOCK = 10
"""Chains advance this many steps at a time."""


class Sampling(Settings):
    """How hard to sample. Steps are counted per chain.

    Args:
        sampler: `surrogate`, `guided_twalk`, `twalk`, `plain_twalk` or `emcee`. On the paper's grid a lens file's
            default is `twalk`.
        chains: How many there are. `plain_twalk` and `emcee` use at least 2d + 2 for d parameters, and need far more
            steps.
        burn_in: The steps that are discarded, as a multiple of 10. For `twalk`, `plain_twalk` and `emcee`, a lens
            file's default is 800.
        max_steps: The most steps after the burn-in, as a multiple of 10. `surrogate` has no burn-in of its own, and
            evaluates at most `chains` × (`burn_in` + `max_steps`) lenses.
        rhat, effective_samples: The chains stop once R̂ is below the first, and the effective sample size is above the
            second.
        optimiser_evaluations: For the paper's grid, the optimiser's budget after the chains, and before them too unless
            the sampler is `guided_twalk`.
    """

    sampler: Literal["twalk", "plain_twalk", "emcee", "surrogate", "guided_twalk"] = "twalk"
    chains: int = Field(default=8, ge=4, le=1000)
    burn_in: int = Field(default=600, ge=2 * BLOCK, multiple_of=BLOCK)
    max_steps: int = Field(default=20000, ge=2 * BLOCK, multiple_of=BLOCK)
    rhat: float = Field(default=1.01, gt=1)
    effective_samples: float = Field(default=400, gt=0)
    optimiser_evaluations: int = Field(default=800, ge=1)
