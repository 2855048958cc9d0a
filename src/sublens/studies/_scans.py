"""Scans of one parameter, as in Figure 8.

They are not blind. Each point begins from its neighbour's fit and from the first, and the subhalo of each start is
moved by the true subhalo's step.
"""

import json
import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from sublens import estimator
from sublens._util.checkpoints import Checkpoint
from sublens._util.progress import progress_bar
from sublens.fitting import _pipeline as pipeline
from sublens.fitting._best_fit import optimise
from sublens.fitting._comparison import likelihood_of
from sublens.fitting._modes import Mode, ranked, refine
from sublens.lens.model import Lens
from sublens.lens.parameters import with_centre
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario
from sublens.simulation._variation import own_value
from sublens.studies._scan_points import scenario_at
from sublens.studies._settings import Leg, Scan, ScanEffort, Scanned

# A host that alone imitates a strong subhalo is shallow, and splits so many cells that an evaluation costs twenty
# times more. It gets fewer of them; its Δ ln E is then in the hundreds, and the optimiser's last few do not matter.
_USUAL_CELLS = 2800
# In the posterior's σ. The smooth fit is already near the optimum, and a wider search would only have to shrink.
_STEP = 0.3


def _carried(mode: Mode, was: Lens, now: Lens) -> Mode:
    """Each fitted subhalo takes the step that the scan gave the true one nearest to it."""
    lens = mode.lens
    for index, subhalo in enumerate(lens.subhalos):
        if (true := was.nearest_subhalo(subhalo.centre)) is not None:
            lens = with_centre(lens, index, subhalo.centre + now.subhalos[true].centre - was.subhalos[true].centre)
    return replace(mode, lens=lens)


def leg_points(scenario: Scenario, scanned: Scanned, scan: Scan, leg: Leg, stride: int) -> list[int]:
    """Indices into the scan's values, outward from the one nearest the scenario's own, which goes with `up`."""
    nearest = int(np.abs(scan.values() - own_value(scenario, scanned)).argmin())
    return list(range(nearest, scan.points, stride) if leg == "up" else range(nearest - stride, -1, -stride))


def _fit_point(scenario: Scenario, starts: list[Mode], *, evaluations: int, seed: int) -> dict[str, Any]:
    image, plan = set_up_fit(scenario)
    sampled, searched = pipeline.evidences(image, plan)
    tried = [refine(searched, s.lens, s.regularization, plan.bounds, iterations=15, tolerance=0.2) for s in starts]
    fitted = mode = ranked(tried)[0]
    if sampled is not searched:
        cells = max(1, len(sampled.outlines(mode.lens)))
        evaluations = math.ceil(evaluations * min(1, _USUAL_CELLS / cells) ** 3)
        fitted = optimise(sampled, searched, mode, plan.bounds, evaluations=evaluations, seed=seed, step=_STEP).mode
    elif plan.source.grid == "adaptive":
        likelihood = likelihood_of(image, plan, plan.search_source, mode)
        fitted = refine(likelihood.evidence, mode.lens, likelihood.regularization, plan.bounds, tolerance=0.2)

    def described(found: Mode) -> dict[str, Any]:
        measured = asdict(estimator.measure(found.lens, scenario.distances)) if found.lens.subhalos else {}
        return found.as_dict() | measured

    return {
        "truth": scenario.model.model_dump(mode="json", exclude_none=True),
        "fit": described(fitted),
        "smooth": described(mode),
    }


def scan_leg(
    scenario: Scenario,
    scanned: Scanned,
    scan: Scan,
    leg: Leg,
    starts: list[Mode],
    effort: ScanEffort,
    seed: int,
    checkpoint: Checkpoint,
    label: str,
) -> list[dict[str, Any]]:
    """Fit each point of one leg. `starts` are fits to the scenario itself, all with a subhalo or all without."""
    saved = checkpoint.load()
    rows: list[dict[str, Any]] = json.loads(str(saved["rows"])) if saved else []
    indices, values = leg_points(scenario, scanned, scan, leg, effort.stride), scan.values()
    with progress_bar(label, total=len(indices), unit="points", initial=len(rows)) as bar:
        for index in indices[len(rows) :]:
            point = scenario_at(scenario, scanned, scan, index, seed)
            warm = [(start, scenario.model) for start in starts]
            if rows:
                warm.append((Mode.from_dict(rows[-1]["smooth"]), Lens.model_validate(rows[-1]["truth"])))
            carried = [_carried(mode, was, point.model) for mode, was in warm]
            row = {"value": float(values[index]), "noise_seed": point.noise_seed, "distances": asdict(point.distances)}
            rows.append(row | _fit_point(point, carried, evaluations=effort.evaluations, seed=seed))
            checkpoint.save(rows=np.array(json.dumps(rows)))
            bar.update()
    return rows
