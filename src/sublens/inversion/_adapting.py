"""Shapes the priors of an evidence's adaptive sources, by fitting them behind some lenses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from sublens.inversion.sources.adaptive import AdaptiveSource
from sublens.lens.model import Lens

if TYPE_CHECKING:
    from sublens.inversion.evidence import Evidence

_ROUNDS = 3
_LN_REGULARIZATION_TOLERANCE = 0.3
# As shares of the grid's side. Star-forming clumps favour the first, and a smooth disc the last.
_FINEST_DETAILS = (0.0, 0.01, 0.02)


def with_freedom_for(evidence: "Evidence", lenses: Sequence[Lens]) -> "Evidence":
    """Lets each source be rough where it is found to be. A knot that the first round smooths away sharpens later."""
    for _ in range(_ROUNDS * any(source.adapts for source in evidence.sources)):
        regularization = evidence.best_regularization(lenses[0], tolerance=_LN_REGULARIZATION_TOLERANCE)
        fits = [evidence.by_source(lens, fit) for lens in lenses if (fit := evidence.invert(lens, regularization))]
        if not fits:
            break
        each = zip(evidence.sources, zip(*fits, strict=True), strict=True)
        evidence = evidence.with_sources([source.adapted_to(own) for source, own in each])
    return evidence


def _least_cost(evidence: "Evidence", lenses: Sequence[Lens]) -> float:
    regularization = evidence.best_regularization(lenses[0], tolerance=_LN_REGULARIZATION_TOLERANCE)
    return min(
        (fit.minus_2_ln_evidence for lens in lenses if (fit := evidence.invert(lens, regularization))), default=0
    )


def with_detail_for(evidence: "Evidence", lenses: Sequence[Lens]) -> "Evidence":
    """Gives each adaptive source the mean of `_FINEST_DETAILS`, weighted by the evidences of the best lens."""
    sources = list(evidence.sources)
    for index, source in enumerate(evidence.sources):
        if isinstance(source, AdaptiveSource):
            costs = []
            for length in _FINEST_DETAILS:
                sources[index] = source.with_finest_detail(length)
                costs.append(_least_cost(evidence.with_sources(sources), lenses))
            sources[index] = source.with_finest_detail(float(softmax(-np.array(costs) / 2) @ _FINEST_DETAILS))
    return evidence if sources == evidence.sources else evidence.with_sources(sources)
