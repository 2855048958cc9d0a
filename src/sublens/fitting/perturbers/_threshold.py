"""The one rule by which a subhalo counts as detected. It needs no kernels, so tables can apply it to stored fits."""

from typing import Any

LN_ODDS = 5.0
"""The log Bayes factor that a detection needs: odds of about 150 to 1."""
LARGEST_CHANGE_OF_B = 0.06
"""The share by which a subhalo may change the host's Einstein radius. J0946+1006's changes it by under 1 %."""
MOST_SUBHALOS = 3
"""So many are sought blind, one after another."""
DOUBTFUL = ["inconclusive", "failed"]
"""The verdicts that say nothing of a subhalo. A study gives the second to a fit that ended in an error."""


def threshold_for(occam: float) -> float:
    """Returns the Δ ln E that gives `LN_ODDS`, with this log Occam factor.

    However much a subhalo eases the priors, the data alone must give those odds, or an unusual host would pass for one.
    """
    return LN_ODDS + max(0.0, occam)


def is_detected(delta_ln_evidence: Any, *, threshold: Any) -> Any:
    """Compares numbers or arrays with a fit's own threshold, or with the `detection_threshold` that takes its place."""
    return delta_ln_evidence > threshold


def detections_in(points: Any, threshold: float) -> Any:
    """Marks a scan's detections, by the verdicts of its blind fits if it has them, or else by its own Δ ln E."""
    if "blind_verdict" in points:
        return points["blind_verdict"] == "detected"
    return is_detected(points["delta_ln_evidence"], threshold=threshold)
