"""Scans of one parameter, as in Figure 8.

They are not blind. Each point begins from its neighbour's fit and from the first, and the subhalo of each start is
moved by the true subhalo's step.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from sublens import estimator
from sublens._util.checkpoints import Checkpoint
from sublens._util.progress import progress_bar
from sublens.fitting.chains._best_fit import optimise
from sublens.fitting.chains._posteriors import evidences
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.likelihood._likelihood import likelihood_of
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.likelihood._ray_matching import matched_to
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.lens.model import Lens
from sublens.lens.parameters import with_centre, with_parameters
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
# Where in its prior's range a host with no subhalo has its slope held, at first.
_SLOPES = (0.06, 0.5, 0.94)
# The two grids' −2 ln E differ by about 1 %. More is the paper's penalty on a source that would show outside the mask.
_PENALISED = 1.05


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


def _descended(evidence: Evidence, start: Mode, bounds: Bounds, iterations: int = 15) -> Mode:
    return refine(evidence, start.lens, start.regularization, bounds, iterations=iterations, tolerance=0.2)


def _at_other_slopes(evidence: Evidence, mode: Mode, bounds: Bounds) -> Iterator[Mode]:
    """A host that alone imitates a strong subhalo has modes hundreds apart in −2 ln E. Warm starts follow only one."""
    if not (ends := Problem(evidence, mode.lens, mode.regularization, bounds).priors.bounds.get("alpha")):
        return
    for slope in np.interp(_SLOPES, (0, 1), ends).tolist():
        lens = with_parameters(mode.lens, {"alpha": slope})
        lens = matched_to(mode.lens, lens, evidence.dataset.arcs, bounds, held={"alpha"})
        held = _descended(evidence, replace(mode, lens=lens), {**bounds, "alpha": slope}, iterations=8)
        yield _descended(evidence, held, bounds)


def _on_the_rough_grid(
    rough: Evidence, smooth: Evidence, modes: list[Mode], bounds: Bounds, *, evaluations: int, seed: int
) -> Mode:
    """From the first of the `smooth` evidence's `modes` that the `rough` one does not penalise."""
    fits = []
    for mode in modes:
        cells = max(1, len(rough.outlines(mode.lens)))
        afforded = math.ceil(evaluations * min(1, _USUAL_CELLS / cells) ** 3)
        fits.append(optimise(rough, smooth, mode, bounds, evaluations=afforded, seed=seed, step=_STEP).mode)
        if fits[-1].cost < _PENALISED * mode.cost:
            break
    return ranked(fits)[0]


def _fit_point(scenario: Scenario, starts: list[Mode], *, evaluations: int, seed: int) -> dict[str, Any]:
    image, plan = set_up_fit(scenario)
    sampled, searched = evidences(image, plan)
    modes = ranked([_descended(searched, start, plan.bounds) for start in starts])
    if not modes[0].lens.subhalos:
        modes = ranked(
            modes + [new for old in (modes[0], starts[0]) for new in _at_other_slopes(searched, old, plan.bounds)]
        )
    fitted = mode = modes[0]
    if sampled is not searched:
        fitted = _on_the_rough_grid(sampled, searched, modes, plan.bounds, evaluations=evaluations, seed=seed)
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
