"""How a value that the paper prints is judged against ours.

It `agrees` within what the paper itself states, is `close` within a wider tolerance of ours, and otherwise `differs`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Claim:
    claim: str
    paper: float
    ours: float
    holds: bool
    """Within the wider tolerance, if there is one."""
    tolerance: str
    is_only_close: bool = False
    reason: str = ""
    """Why the tolerance is what it is."""
    is_input: bool = False
    """Whether our value is the paper's own, copied into the config, so that its agreeing shows nothing."""
    description: str = ""
    """The claim in words, where `claim` has a column's name."""

    @property
    def verdict(self) -> str:
        if not self.holds:
            return "differs"
        return "input" if self.is_input else "close" if self.is_only_close else "agrees"


def rounding_of(value: float) -> float:
    """Half a unit in the last digit that the reference file gives."""
    return 0.5 * 10.0 ** -len(str(value).partition(".")[2])


def _judged(
    claim: str, paper: float, ours: float, miss: float, limits: tuple[float, float], words: str, why: str
) -> Claim:
    """`miss` is held to the paper's own limit, and then to ours. `words` has a place for either."""
    stated, allowed = limits
    tolerance = words.format(min(limits)) + (f"; close {words.format(allowed)}" if allowed > stated else "")
    return Claim(claim, paper, ours, bool(miss <= allowed), tolerance, bool(stated < miss <= allowed), why)


def near(claim: str, paper: float, ours: float, within: float, *, stated: float | None = None, why: str = "") -> Claim:
    """What is `stated` is by default the printed value's rounding."""
    limits = rounding_of(paper) if stated is None else stated, within
    return _judged(claim, paper, ours, abs(ours - paper), limits, "within {:.2g}", why or "The printed rounding.")


def at_most(claim: str, paper: float, ours: float, limit: float, *, why: str = "The paper's own limit.") -> Claim:
    return _judged(claim, paper, ours, ours, (paper, limit), "up to {:g}", why)


def at_least(claim: str, paper: float, ours: float, limit: float) -> Claim:
    return Claim(claim, paper, ours, bool(ours >= limit), f"at least {limit:g}", reason="The paper's own limit.")


def in_posterior(claim: str, paper: float, ours: float, draws: Any, rounding: float | None = None) -> Claim:
    low, high = np.nanquantile(draws, [0.025, 0.975])
    slack = rounding_of(paper) if rounding is None else rounding
    holds, tolerance = bool(low - slack <= paper <= high + slack), f"in 95 % interval {low:.4g} to {high:.4g}"
    reason = "A best fit on a rough surface is one lucky point, so the printed one is held to our whole posterior."
    return Claim(claim, paper, ours, holds, tolerance, reason=reason)
