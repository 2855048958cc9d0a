"""Derivatives that reuse one factorisation, against those that take a whole inversion each.

The two take turns in one process, so their ratio of CPU times holds on a busy machine.
"""

from common import CONFIG, ROOT, seconds  # isort: skip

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
from sublens._util.yaml_files import read_yaml
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.config._settings import Search
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.perturbers._subhalo_search import search_for_subhalo
from sublens.fitting.priors import with_default_priors
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Inversion, Regularization
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe
from sublens.simulation._fitting import set_up_fit

J0946_MODEL = {"host": {"b": 1.39, "alpha": 1.2, "q": 0.95, "theta": 46}, "shear": {"gamma1": 0.06, "gamma2": -0.06}}
J0946_SUBHALO = -0.67 + 1.05j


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
    start = host.lens.with_subhalos(PseudoJaffe(b_s=0.02 * host.lens.host.b, x=subhalo.real, y=subhalo.imag))

    plain, quick = (Problem(each, start, host.regularization, bounds) for each in both)

    def gradient(problem: Problem) -> None:
        problem.gradient(problem.start)

    compare(
        f"a gradient of {quick.start.size} parameters", partial(gradient, plain), partial(gradient, quick), repeats=3
    )
    evaluations = seconds(partial(gradient, quick), 9) / seconds(partial(quick.log_posterior, quick.start), 9)
    print(f"  the quick gradient costs {evaluations:.1f} evaluations")

    def descent(each: Evidence, tolerance: float) -> float:
        return refine(each, start, host.regularization, bounds, tolerance=tolerance).cost

    compare("a descent", *(partial(descent, each, 0.1) for each in both), repeats=1)
    if search:

        def whole_search(each: Evidence) -> float:
            return search_for_subhalo(each, host, bounds, Search()).modes[0].cost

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
        for side in (24, 40):
            evidence = real_evidence(folder, cells_per_side=side)
            measure("J0946+1006", evidence, lens, J0946_SUBHALO, bounds, search=False)


if __name__ == "__main__":
    main()
