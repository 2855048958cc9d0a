"""The share of a subhalo's first-order signal that whole fits show.

To first order a source can follow a deflection only by changing its light, at a cost to its prior. In truth its detail
can simply move, and is then as probable as before. How much that saves depends on the source, so each fit measures it.
"""

import numpy as np

from sublens._util.checkpoints import NO_CACHE
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.fitting.perturbers._descents import Descents
from sublens.fitting.perturbers._linear_fit import LinearFit
from sublens.inversion.evidence import Evidence
from sublens.lens.parameters import subhalo_parameter
from sublens.lens.subhalos import PseudoJaffe
from sublens.studies.sensitivity._response import Response, crossing

# So many subhalos are fitted, which gives the share to about a tenth. Each has about the signal of a detection.
_TRIALS, _SIGNAL = 20, 40.0
_LEAST_STIFFNESS = 0.2


def _trials(response: Response) -> list[PseudoJaffe]:
    """They are spread over the more sensitive half of the places, where most detections would lie."""
    strengths = crossing(response.signals, np.full(response.places.size, _SIGNAL), response.strengths)
    order = np.argsort(strengths)[: (np.isfinite(strengths).sum() + 1) // 2]
    chosen = np.sort(order)[np.linspace(0, order.size - 1, min(_TRIALS, order.size)).astype(int)]
    return [PseudoJaffe(b_s=strengths[k], x=response.places[k].real, y=response.places[k].imag) for k in chosen]


def stiffness_of(response: Response, evidence: Evidence, mode: Mode, bounds: Bounds, workers: Workers) -> float:
    """Holds subhalos in the lens, where the data have none, and refits the rest. Each should cost its signal."""
    if not (trials := _trials(response)):
        return 1.0
    kept, descents = len(mode.lens.subhalos), Descents(evidence, bounds, SERIAL, NO_CACHE)
    linear = LinearFit(evidence, mode, bounds, kept)

    def rise(trial: PseudoJaffe) -> float:
        held = {**bounds, **{subhalo_parameter(field, kept): getattr(trial, field) for field in ("b_s", "x", "y")}}
        start = descents.planted(mode, kept, trial).lens
        return (
            refine(evidence, start, mode.regularization, held, iterations=5, tolerance=0.5).cost - linear.cost_without
        )

    rises = np.array(workers.map(rise, trials))
    pulls = linear.parabolas([[each.truncated_by(mode.lens.host)] for each in trials]).pulls
    # The noise adds a part to each rise, of which the pull predicts much. A last row holds the slope if there is none.
    design = np.vstack([np.column_stack([np.full(len(trials), _SIGNAL), 2 * pulls]), [0, np.sqrt(_SIGNAL)]])
    values = np.append(rises, np.sqrt(_SIGNAL))
    is_fitted = np.isfinite(values)
    (stiffness, _), *_ = np.linalg.lstsq(design[is_fitted], values[is_fitted])
    return float(np.clip(stiffness, _LEAST_STIFFNESS, 1))
