"""Lets a summary that states no verdict be reported."""

from typing import Any


def with_verdict(summary: dict[str, Any]) -> dict[str, Any]:
    verdict, relation = ("detected", "passes") if summary["detected"] else ("not_detected", "does not pass")
    stated = {"verdict": verdict, "reasons": [f"The best candidate {relation} the threshold."], "advice": []}
    return stated | {"hosts": [], "gaussian_priors": {}, "sky": None} | summary
