"""How hard to sample."""

from typing import Literal

from pydantic import Field

from sublens._util.validation import Settings

BLOCK = 10
"""Chains advance this many steps at a time."""


class Sampling(Settings):
    """Steps are counted per chain."""

    sampler: Literal["twalk", "plain_twalk", "emcee", "surrogate", "guided_twalk"] = "twalk"
    chains: int = Field(default=8, ge=4, le=1000, description="the untuned samplers use at least 2d + 2")
    burn_in: int = Field(default=600, ge=2 * BLOCK, multiple_of=BLOCK)
    max_steps: int = Field(default=20000, ge=2 * BLOCK, multiple_of=BLOCK, description="after the burn-in")
    rhat: float = Field(default=1.01, gt=1)
    effective_samples: float = Field(default=400, gt=0)
    optimiser_evaluations: int = Field(
        default=800, ge=1, description="paper grid: after the chains, and for `twalk` before them too"
    )
