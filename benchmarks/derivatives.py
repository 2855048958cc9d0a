"""Derivatives that reuse one factorisation, against those that take a whole inversion each.

The two take turns in one process, so their ratio of CPU times holds on a busy machine.
"""

from common import CONFIG, ROOT  # isort: skip

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import yaml

import sublens
from sublens._util.parallel import SERIAL
from sublens._util.yaml_files import read_yaml
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.config._settings import Search
from sublens.fitting.likelihood._derivatives import quick_objective
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._subhalo_scan import scan_for_subhalo, with_trial_subhalo
from sublens.fitting.perturbers._subhalo_search import _trial_positions, search_for_subhalo
from sublens.fitting.priors import with_default_priors
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Inversion, Regularization
from sublens.lens.model import Lens
from sublens.sampling._descent import LocalModel, difference_steps, local_model
from sublens.sampling._quick_descent import QuickModel
from sublens.simulation._fitting import set_up_fit

J0946_MODEL = {"host": {"b": 1.39, "alpha": 1.2, "q": 0.95, "theta": 46}, "shear": {"gamma1": 0.06, "gamma2": -0.06}}
J0946_SUBHALO = -0.67 + 1.05j
# The scan is timed on at most this many of its places, evenly chosen.
MOST_PLACES = 240


class PlainEvidence(Evidence):
    """To override the inversion is to give up the quick derivatives."""

    def invert(self, lens: Lens, regularization: Regularization) -> Inversion | None:
        return super().invert(lens, regularization)


def compare(task: str, plain: Callable[[], float | None], quick: Callable[[], float | None], *, repeats: int) -> None:
    """Prints a row. Each action may give the least −2 ln E that it found."""
    times, costs = np.zeros((repeats, 2)), []
    for repeat in range(repeats):
        for column, action in enumerate((plain, quick)):
            began = time.process_time()
            costs.append(action())
            times[repeat, column] = time.process_time() - began
    plain_seconds, quick_seconds = np.median(times, axis=0)
    ratio = statistics.median(times[:, 0] / times[:, 1])
    excess = "" if costs[0] is None or costs[1] is None else f"; −2 ln E, quick less plain: {costs[1] - costs[0]:+.2f}"
    print(f"  {task}: {plain_seconds:.3g} s plain, {quick_seconds:.3g} s quick, ratio {ratio:.1f}{excess}", flush=True)


def measure(label: str, evidence: Evidence, lens: Lens, subhalo: complex, bounds: Bounds, *, search: bool) -> None:
    """From the best host near `lens`, and from that host with a strong trial subhalo at `subhalo`."""
    print(f"{label}: {evidence.dataset.whitened.size} pixels, {len(evidence.outlines(lens))} cells")
    both = PlainEvidence(*evidence.bands), evidence
    host = refine(evidence, lens, evidence.best_regularization(lens), bounds)
    start = with_trial_subhalo(host.lens, subhalo, tuning.STRONG_TRIAL_STRENGTH)

    problem = Problem(evidence, start, host.regularization, bounds)
    point, objective = problem.start_point, quick_objective(problem)
    found = objective and objective(point)
    assert found
    covariance = np.linalg.inv(local_model(problem.residuals_at, point).curvature)

    def plain_jacobian() -> None:
        LocalModel(problem.residuals_at, point, found.value, difference_steps(covariance), SERIAL)

    def quick_jacobian() -> None:
        QuickModel(point, found, covariance)

    compare(f"a Jacobian of {point.size} parameters", plain_jacobian, quick_jacobian, repeats=7)

    def descent(each: Evidence, tolerance: float) -> float:
        return refine(each, start, host.regularization, bounds, tolerance=tolerance).cost

    for tolerance in (0.5, 0.05):
        compare(f"a descent to {tolerance}", *(partial(descent, each, tolerance) for each in both), repeats=3)

    places = _trial_positions(evidence.dataset, host.lens, bounds, seed=1)
    places = places[:: -(-places.size // MOST_PLACES)]

    def scan(each: Evidence) -> float:
        return min(mode.cost for mode in scan_for_subhalo(each, host, places, bounds))

    def whole_search(each: Evidence) -> float:
        return search_for_subhalo(each, host, bounds, Search(), seed=1).modes[0].cost

    scan_for_subhalo(evidence, host, places[:1], bounds)  # To compile.
    compare(f"a scan of {places.size} places", *(partial(scan, each) for each in both), repeats=1)
    if search:
        compare("the search for a subhalo", *(partial(whole_search, each) for each in both), repeats=1)


def real_evidence(folder: Path, *, cells_per_side: int) -> Evidence:
    """That of the example's lens file, with the galaxy's light and 2 × 2 rays."""
    content = read_yaml(ROOT / "examples/J0946+1006.yaml")
    content |= {key: str(folder.resolve() / f"{key}.fits") for key in ("image", "noise", "psf")}
    content |= {"model": J0946_MODEL, "source": {"cells_per_side": cells_per_side, "rays_per_side": 2}}
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch) / "lens.yaml").write_text(yaml.safe_dump(content))
        return sublens.load(path).evidence


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--real", type=Path, metavar="FOLDER", help="a folder with J0946+1006's image.fits, noise.fits and psf.fits"
    )
    folder = parser.parse_args().real

    scenario = CONFIG.scenarios["sim1"]
    image, plan = set_up_fit(scenario)
    evidence, truth = image.evidence(plan.search_source), scenario.model
    measure("Simulation 1", evidence, truth.with_subhalos(), truth.subhalos[0].centre, plan.bounds, search=True)
    if folder:
        lens = Lens.model_validate(J0946_MODEL)
        bounds = with_default_priors({}, centre=0j, radius=lens.host.b, has_galaxy=True, ellipticity=True)
        for side in (20, 44):
            evidence = real_evidence(folder, cells_per_side=side)
            measure("J0946+1006", evidence, lens, J0946_SUBHALO, bounds, search=side == 20)


if __name__ == "__main__":
    main()
