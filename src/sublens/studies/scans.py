"""Figure 8's scans. They are warm-started: each point begins from its neighbour's fit, and from the first."""

import cmath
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
from sublens.parameters import parameters_of, with_parameters
from sublens.scenario import Scenario
from sublens.studies.settings import Leg, Scan, ScanEffort, Scanned

# A smooth lens that imitates a strong subhalo is shallow, and splits so many cells that an evaluation costs twenty
# times more. It gets fewer of them; its Δ ln E is then in the hundreds, and the optimiser's last few do not matter.
_USUAL_CELLS = 2800


def _moved(lens: Lens, shift: complex) -> Lens:
    if not lens.subhalos:
        return lens
    centre = lens.subhalos[0].centre + shift
    return with_parameters(lens, {"x_s": centre.real, "y_s": centre.imag})


def true_lens(scenario: Scenario, scanned: Scanned, value: float) -> Lens:
    """`distance` is measured from the origin, along the line through the scenario's subhalo."""
    if scanned == "kappa0":
        return with_parameters(scenario.model, {"kappa0": value})
    centre = scenario.model.subhalos[0].centre
    return _moved(scenario.model, cmath.rect(value, cmath.phase(centre)) - centre)


def leg_points(scenario: Scenario, scanned: Scanned, scan: Scan, leg: Leg, stride: int) -> list[int]:
    """Indices into the scan's values, outward from the one nearest the scenario's own, which goes with `up`."""
    own = abs(scenario.model.subhalos[0].centre) if scanned == "distance" else parameters_of(scenario.model)[scanned]
    nearest = int(np.abs(scan.values() - own).argmin())
    return list(range(nearest, scan.points, stride) if leg == "up" else range(nearest - stride, -1, -stride))


def _fit_point(scenario: Scenario, starts: list[Mode], evaluations: int, seed: int) -> dict[str, Any]:
    observation = scenario.observe()
    grid = make_grid(observation, scenario.source)
    guide = guide_for(grid)
    mode = ranked([refine(guide, start.lens, start.regularization, scenario.priors, 15, 0.2) for start in starts])[0]
    fitted = mode
    if isinstance(grid, PaperGrid):
        cells = grid.cells(mode.lens)
        evaluations = math.ceil(evaluations * min(1, _USUAL_CELLS / (cells.count if cells else 1)) ** 3)
        summit = climb(grid, guide, mode, scenario.priors, evaluations, seed)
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
            truth = true_lens(scenario, scanned, float(values[index]))
            warm = [(start, scenario.model) for start in starts]
            if rows:
                warm.append((Mode.from_dict(rows[-1]["smooth"]), Lens.model_validate(rows[-1]["truth"])))
            # A fitted subhalo is carried along by the scan's own step.
            carried = [
                Mode(
                    _moved(mode.lens, truth.subhalos[0].centre - was.subhalos[0].centre),
                    mode.regularization,
                    0.0,
                )
                for mode, was in warm
            ]
            noise_seed = int(np.random.SeedSequence([seed, scanned == "distance", index]).generate_state(1)[0])
            point = scenario.model_copy(update={"model": truth, "noise_seed": noise_seed})
            row = {"value": float(values[index]), "noise_seed": noise_seed}
            rows.append(row | _fit_point(point, carried, effort.evaluations, seed))
            checkpoint.save(rows=np.array(json.dumps(rows)))
            bar.update()
    return rows
