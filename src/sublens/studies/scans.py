"""Scans of one parameter, as in Figure 8.

They are warm-started: each point begins from its neighbour's fit, and from the first.
"""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from sublens import estimator
from sublens.inference.checkpoints import Checkpoint
from sublens.inference.fit import climb
from sublens.inference.modes import Mode, ranked, refine
from sublens.inference.progress import progress_bar
from sublens.inversion.grids import guide_for, make_grid
from sublens.inversion.paper_grid import PaperGrid
from sublens.lens.model import Lens
from sublens.parameters import with_centre
from sublens.recipes.variation import own_value, varied
from sublens.scenario import Scenario
from sublens.studies.settings import Leg, Scan, ScanEffort, Scanned

# A smooth lens that imitates a strong subhalo is shallow, and splits so many cells that an evaluation costs twenty
# times more. It gets fewer of them; its Δ ln E is then in the hundreds, and the optimiser's last few do not matter.
_USUAL_CELLS = 2800


def _carried(mode: Mode, was: Lens, now: Lens) -> Mode:
    """Each fitted subhalo takes the step that the scan gave the true one nearest to it."""
    lens = mode.lens
    for index, subhalo in enumerate(lens.subhalos):
        if (true := was.nearest_subhalo(subhalo.centre)) is not None:
            lens = with_centre(lens, index, subhalo.centre + now.subhalos[true].centre - was.subhalos[true].centre)
    return Mode(lens, mode.regularization, 0.0)


def true_lens(scenario: Scenario, scanned: Scanned, value: float) -> Lens:
    return varied(scenario, scanned, value).model


def leg_points(scenario: Scenario, scanned: Scanned, scan: Scan, leg: Leg, stride: int) -> list[int]:
    """Indices into the scan's values, outward from the one nearest the scenario's own, which goes with `up`."""
    nearest = int(np.abs(scan.values() - own_value(scenario, scanned)).argmin())
    return list(range(nearest, scan.points, stride) if leg == "up" else range(nearest - stride, -1, -stride))


def _fit_point(scenario: Scenario, starts: list[Mode], evaluations: int, seed: int) -> dict[str, Any]:
    observation = scenario.observe()
    grid = make_grid(observation, scenario.source)
    guide = guide_for(grid)
    mode = ranked([refine(guide, start.lens, start.regularization, scenario.bounds, 15, 0.2) for start in starts])[0]
    fitted = mode
    if isinstance(grid, PaperGrid):
        cells = grid.cells(mode.lens)
        evaluations = math.ceil(evaluations * min(1, _USUAL_CELLS / (cells.count if cells else 1)) ** 3)
        summit = climb(grid, guide, mode, scenario.bounds, evaluations, seed)
        fitted = Mode(*summit.problem.model_at(summit.point), summit.minus_2_ln_evidence)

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
    """Fit each point of one leg. `starts` are fits to the scenario itself, all with a subhalo or all without.

    A point's noise follows from the seed and its index, so both kinds of fit see the same image.
    """
    saved = checkpoint.load()
    rows: list[dict[str, Any]] = json.loads(str(saved["rows"])) if saved else []
    indices, values = leg_points(scenario, scanned, scan, leg, effort.stride), scan.values()
    with progress_bar(label, len(indices), "points", len(rows)) as bar:
        for index in indices[len(rows) :]:
            point = varied(scenario, scanned, float(values[index]))
            warm = [(start, scenario.model) for start in starts]
            if rows:
                warm.append((Mode.from_dict(rows[-1]["smooth"]), Lens.model_validate(rows[-1]["truth"])))
            carried = [_carried(mode, was, point.model) for mode, was in warm]
            noise_seed = int(np.random.SeedSequence([seed, scanned == "distance", index]).generate_state(1)[0])
            point = point.model_copy(update={"noise_seed": noise_seed})
            row = {"value": float(values[index]), "noise_seed": noise_seed, "distances": asdict(point.distances)}
            rows.append(row | _fit_point(point, carried, effort.evaluations, seed))
            checkpoint.save(rows=np.array(json.dumps(rows)))
            bar.update()
    return rows
