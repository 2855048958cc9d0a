"""Whether a lens gets the same answer when its image is mirrored or turned, its seed is changed, or its cells doubled.

Usage: repeatability.py LENS ..., where each is a lens file with three FITS images, or a lens of the calibration such as
subhalo-19. Each is fitted up to its verdict. The first fit is also repeated with twice the cells, and its cost is
followed along lines across the posterior of its best host.
"""

from common import CONFIG  # isort: skip

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from stages import decided

from sublens._util.checkpoints import NO_CACHE
from sublens._util.parallel import SERIAL
from sublens.data.imaging.files import read_image, write_image
from sublens.fitting.config._lens_file import read_lens_file
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood._derivatives import Linearisation
from sublens.fitting.likelihood._grid_choice import with_twice_the_cells
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._subhalo_search import refitted
from sublens.fitting.problem import Problem
from sublens.simulation._lens_folder import write_lens
from sublens.simulation._random_lenses import random_lens

# Quarter turns, with 4 added for a mirroring, in the order in which they are tried. The seed runs through 1, 2 and 3.
TURNS = (0, 5, 2, 7, 4, 1, 6, 3)


def decided_when_turned(path: Path, turn: int, seed: int, scratch: Path) -> tuple[Decision | None, Plan]:
    settings, names = read_lens_file(path), {key: f"{key}.fits" for key in ("image", "noise", "psf")}
    for key, name in names.items():
        turned = np.rot90(read_image(path.parent / getattr(settings, key)), turn)
        write_image(scratch / name, np.fliplr(turned) if turn > 3 else turned)
    lens, decision = decided(settings.model_copy(update=names | {"seed": seed}), scratch)
    return decision, lens.plan


def with_more_cells(decision: Decision, plan: Plan) -> float:
    finer = replace(decision.likelihood, source=with_twice_the_cells(decision.likelihood.source))
    best = replace(decision.result, modes=decision.result.modes[:1])
    return refitted(finer, best, plan.bounds, SERIAL, NO_CACHE).delta_ln_evidence


def ripple(decision: Decision, plan: Plan) -> float:
    """The largest rms of −2 ln E about a quartic, along two lines that each join opposite draws from the posterior."""
    mode = decision.result.modes[0] if decision.detected else decision.result.no_subhalo
    problem = Problem(decision.likelihood.evidence, mode.lens, mode.regularization, plan.bounds)
    about, steps, worst = Linearisation(problem), np.linspace(-1, 1, 11), 0.0
    for draw in np.random.default_rng(0).multivariate_normal(about.point, about.covariance, 2):
        costs = [-2 * problem.log_evidence_at(about.point + step * (draw - about.point)) for step in steps]
        misses = costs - np.polynomial.Polynomial.fit(steps, costs, 4)(steps)
        worst = max(worst, np.sqrt(misses @ misses / (steps.size - 5)))
    return worst


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lenses", nargs="+")
    parser.add_argument("--fits", type=int, default=24, help="of each lens; 24 gives every turn with every seed")
    parser.add_argument("--no-grid", action="store_true", help="leave out the doubled cells and the lines")
    options = parser.parse_args()
    for name in options.lenses:
        with tempfile.TemporaryDirectory() as folder:
            path, scratch, line = Path(name), Path(folder), []
            if not path.is_file():
                kind, number = name.rsplit("-", 1)
                write_lens(random_lens(kind, int(number), CONFIG.calibration.seed, None), scratch / "mock", {})
                path = scratch / "mock" / "lens.yaml"
            for index in range(options.fits):
                began = time.process_time()
                decision, plan = decided_when_turned(path, TURNS[index % 8], 1 + index % 3, scratch)
                if decision is None:
                    line.append("host in doubt")
                    continue
                source, delta = decision.likelihood.source, decision.result.delta_ln_evidence
                line.append(
                    f"{decision.verdict} {delta:.1f}/{decision.threshold:.1f} ({source.cells_per_side} cells,"
                    f" {source.rays_per_side} rays, {time.process_time() - began:.0f} s)"
                )
                if not (index or options.no_grid):
                    line[-1] += (
                        f" [twice the cells {with_more_cells(decision, plan):.1f}, ripple {ripple(decision, plan):.3f}]"
                    )
            print(f"{Path(name).stem}: {'; '.join(line)}", flush=True)


if __name__ == "__main__":
    main()
