"""The cost of one evidence, on one thread: against a yardstick, by stage, and at ten times the pixels.

    python benchmarks/evaluation.py [--autolens PYTHON [--real FOLDER]]

PYTHON is an interpreter that has PyAutoLens. FOLDER holds image.fits, noise.fits and psf.fits of J0946+1006.
"""

from common import CONFIG, REGULARIZATION, printed_fit, seconds  # isort: skip

import argparse
import json
import subprocess
import tempfile
import time
import tracemalloc
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from lenstronomy.LensModel.Profiles.epl import EPL
from numba.core.dispatcher import Dispatcher

from sublens._linalg import skyline
from sublens.data import dataset
from sublens.data.imaging import dataset as imaging
from sublens.data.imaging.files import read_image
from sublens.data.imaging.observation import Observation
from sublens.inversion import _rays, evidence
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.inversion.sources import _footprint, _quadtree, paper, smooth
from sublens.lens.model import Lens

QLENS_YARDSTICKS = 5.7
SCENARIO, LENS = CONFIG.scenarios["sim1"], printed_fit("sim1")


def against_yardstick() -> None:
    points = SCENARIO.observe().positions.ravel()
    x, y = points.real.copy(), points.imag.copy()
    yardstick = seconds(lambda: EPL().derivatives(x, y, 1.606, 2.018, -0.098, -0.030, -0.019, -0.156), repeats=9)
    print(f"Yardstick, lenstronomy's EPL on 500 x 500 points: {1e3 * yardstick:.0f} ms")
    for name, source in (("sim1", SCENARIO.source), ("sim3", SCENARIO.source), ("sim1", Source())):
        grid, lens = Evidence.of_image(CONFIG.scenarios[name].observe(), source), printed_fit(name)
        cost = seconds(lambda grid=grid, lens=lens: grid.invert(lens, REGULARIZATION), repeats=101)
        inversion = grid.invert(lens, REGULARIZATION)
        line = f"{name}, {source.grid} grid, {inversion.source.size} cells: {1e3 * cost:.1f} ms"
        line += f", {cost / yardstick:.3f} yardsticks"
        if (name, source.grid) == ("sim1", "paper"):
            line += f", {QLENS_YARDSTICKS * yardstick / cost:.0f} times QLens"
            line += f"; -2 ln E = {inversion.minus_2_ln_evidence:.2f}"
        print(line)
        if name == "sim1":
            by_kernel(grid, lens)


def by_kernel(grid: Evidence, lens: Lens) -> None:
    """Python's profiler cannot see inside numba's calls, so each kernel is wrapped in a clock."""
    spent: Counter[str] = Counter()

    def clocked(name: str, kernel: Dispatcher) -> Any:
        def call(*arguments: Any, **keywords: Any) -> Any:
            began = time.perf_counter()
            result = kernel(*arguments, **keywords)
            spent[name + (f" ({arguments[2].dtype})" if name == "factorise" else "")] += time.perf_counter() - began
            return result

        return call

    with ExitStack() as stack:
        for module in (_footprint, _quadtree, _rays, dataset, evidence, imaging, paper, skyline, smooth):
            for name, value in vars(module).items():
                if isinstance(value, Dispatcher):
                    stack.enter_context(patch.object(module, name, clocked(name.strip("_"), value)))
        began = time.perf_counter()
        for _ in range(100):
            grid.invert(lens, REGULARIZATION)
        total = time.perf_counter() - began
    shares = [f"{name} {100 * value / total:.0f} %" for name, value in spent.most_common(7)]
    print("    " + ", ".join(shares) + f", outside kernels {100 * (1 - spent.total() / total):.0f} %")


def growth() -> None:
    """The PSF stays 3 × 3 pixels. The smooth grid gets as many more cells as it chooses."""
    for source in (SCENARIO.source, Source()):
        rows = []
        for side in (500, 1581):
            scale = SCENARIO.pixel_scale * 500 / side
            psf = SCENARIO.psf.model_copy(update={"sigma": SCENARIO.psf.sigma * 500 / side})
            mock = SCENARIO.model_copy(
                update={"shape": (side, side), "pixel_scale": scale, "psf": psf, "noise_seed": 1}
            )
            grid = Evidence.of_image(mock.observe(), source)
            cost = seconds(lambda grid=grid: grid.invert(LENS, REGULARIZATION), repeats=7)
            with patch.object(skyline, "_lay_out", wraps=skyline._lay_out) as laid_out:
                tracemalloc.start()
                grid.invert(LENS, REGULARIZATION)
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
            first = laid_out.call_args.args[0]
            rows.append((first.size, cost, skyline.operation_count(first), peak, (np.arange(first.size) - first).sum()))
        cells, cost, operations, peak, entries = np.divide(rows[1], rows[0])
        print(
            f"Ten times the pixels, {source.grid} grid: cells x {cells:.1f};"
            f" time x {cost:.1f} ({1e3 * rows[1][1]:.0f} ms)"
            f" for the factor's operations x {operations:.1f}; memory x {peak:.1f} ({rows[1][3] / 1e6:.0f} MB)"
            f" for its entries x {entries:.1f}"
        )


def real_lens(folder: Path) -> tuple[Observation, Lens]:
    """The inner ring, with the galaxy's light taken out as each radius's darkest quarter."""
    image, noise, psf = (read_image(folder / f"{name}.fits") for name in ("image", "noise", "psf"))
    radius = abs(Observation(image, noise, psf, noise > 0, pixel_scale=0.05).positions)
    ring = (radius / 0.05).round().astype(int)
    image = image - np.array([np.quantile(image[ring == k], 0.25) for k in range(ring.max() + 1)])[ring]
    host, shear = {"b": 1.39, "alpha": 1.2, "q": 0.95, "theta": 46}, {"gamma1": 0.06, "gamma2": -0.06}
    mask = (radius > 0.5) & (radius < 2.06) & (noise < 1e7)
    return Observation(image, noise, psf / psf.sum(), mask, pixel_scale=0.05), Lens.model_validate(
        {"host": host, "shear": shear}
    )


def against_autolens(python: str, real: Path | None) -> None:
    cases = {"sim1": (SCENARIO.observe(), LENS.without_subhalo(0))} | ({"J0946+1006": real_lens(real)} if real else {})
    for name, (observation, lens) in cases.items():
        sides = [Evidence.of_image(observation, Source()).sources[0].side, 40]
        with tempfile.TemporaryDirectory() as folder:
            arrays = {key: getattr(observation, key) for key in ("image", "noise", "psf", "mask", "pixel_scale")}
            np.savez(Path(folder) / "case.npz", model=lens.model_dump_json(), sides=sides, **arrays)
            command = [python, str(Path(__file__).with_name("time_autolens.py").resolve()), "case.npz"]
            theirs = json.loads(subprocess.check_output(command, cwd=folder, text=True).splitlines()[-1])
        for side, timings in zip(sides, theirs, strict=True):
            grid = Evidence.of_image(observation, Source(cells_per_side=side))
            ours = seconds(
                lambda grid=grid, lens=lens: grid.invert(lens, 0.3 / grid.dataset.noise_level**2), repeats=51
            )
            path = min(timings, key=timings.get)
            print(
                f"{name}, {observation.mask.sum()} pixels, PSF {observation.psf.shape}, {side**2} cells:"
                f" {1e3 * ours:.1f} ms;"
                f" PyAutoLens ({path}) {1e3 * timings[path]:.0f} ms; {timings[path] / ours:.1f} times as fast"
            )
            by_kernel(grid, lens)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--autolens", metavar="PYTHON")
    parser.add_argument("--real", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    against_yardstick()
    growth()
    if options.autolens:
        against_autolens(options.autolens, options.real)
