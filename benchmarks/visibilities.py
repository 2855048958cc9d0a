"""One evaluation of 100,000 visibilities beside PyAutoLens's, and the folding of ten million.

`--autolens PYTHON` names an interpreter that has PyAutoLens.
"""

from common import seconds  # isort: skip

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from sublens._linalg.simd import WIDTH
from sublens._util.memory import peak_memory_mb
from sublens.data.visibilities._deconvolution import deconvolve
from sublens.data.visibilities._self_calibration import self_calibrated
from sublens.data.visibilities.dataset import Interferometry
from sublens.data.visibilities.folding import fold
from sublens.data.visibilities.table import Visibilities
from sublens.inversion.evidence import Band, Evidence, smooth_source
from sublens.inversion.settings import Source
from sublens.simulation._radio import visibilities_of
from sublens.simulation.mocks import Mock

PIXEL_SCALE, FIELD, MASK_RADIUS, CELLS_PER_SIDE = 0.05, 7.0, 3.46, 40
SCENARIO = {
    "model": {"host": {"b": 1.6, "q": 0.8, "theta": 30}, "shear": {"gamma1": 0.03, "gamma2": -0.02}},
    "source_light": [{"amplitude": 1, "sigma": 0.3, "q": 0.7, "x": 0.1, "y": 0.1}],
    "shape": (141, 141),
    "pixel_scale": PIXEL_SCALE,
    "interferometer": {"longest_baseline_km": 2.5, "integrations": 111, "signal_to_noise": 300},
}


def timed(what: str, work: Callable[[], object]) -> None:
    began = time.perf_counter()
    work()
    memory = peak_memory_mb() / 1000
    print(f"{what}: {time.perf_counter() - began:.0f} s, and {memory:.1f} GB with the table itself", flush=True)


def time_the_folding(count: int) -> None:
    """Then that of a fit with errors of phase, which are of a point source."""
    random = np.random.default_rng(0)
    u, v = random.normal(0, 4e5, (2, count))
    table = Visibilities(u, v, random.standard_normal(2 * count).view(complex), np.ones(count))
    frame = {"field_of_view": 2 * FIELD, "pixel_scale": PIXEL_SCALE, "rays_per_side": 3}
    timed(f"folding {count:,}", lambda: fold(table, **frame))

    antennas = np.resize(np.transpose(np.triu_indices(43, 1)).astype(np.int32), (count, 2))
    table = replace(table, values=table.values + 0.1, antennas=antennas).turned(random.normal(0, 0.3, 43))

    def with_phases() -> None:
        folded = self_calibrated(table, **frame).folded
        mask = abs(folded.positions) < 0.5
        Interferometry(folded, mask, 1.0 * mask)

    timed("self-calibrating them, and integrating over 43 phases", with_phases)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--autolens", metavar="PYTHON")
parser.add_argument("--fold", type=int, default=10_000_000, help="how many visibilities; 0 skips this")
arguments = parser.parse_args()
if arguments.fold:
    time_the_folding(arguments.fold)

scenario = Mock.model_validate(SCENARIO)
table = visibilities_of(scenario)
folded = fold(table, field_of_view=FIELD, pixel_scale=PIXEL_SCALE)
mask, arcs = abs(folded.positions) < MASK_RADIUS, np.sqrt((deconvolve(folded).significance - 4).clip(0))
began = time.perf_counter()
dataset = Interferometry(folded, mask, arcs)
print(
    f"{folded.count:,} visibilities, {mask.sum():,} pixels: {time.perf_counter() - began:.0f} s to factorise the beam"
)
evidence = Evidence(Band(smooth_source(dataset, Source(cells_per_side=CELLS_PER_SIDE))))
ours = seconds(lambda: evidence.invert(scenario.model, 100.0), 11)
print(f"{CELLS_PER_SIDE**2} cells: {1e3 * ours:.0f} ms", flush=True)

lit, response = evidence.sources[0].pixelise(scenario.model).lensing.lit, dataset.response
skies = np.random.default_rng(0).normal(size=(lit.size, WIDTH)).astype(np.float32)
by_kernels, by_blas = (
    seconds(lambda block=block: response.backward(lit, response.forward(lit, block)), 5)
    for block in (skies, skies[:, 1:])  # Only a whole block goes to the kernels.
)
print(
    f"{WIDTH} skies through the beam and back: {1e3 * by_kernels:.0f} ms, {by_blas / by_kernels:.1f} times BLAS's speed"
)

if arguments.autolens:
    with tempfile.TemporaryDirectory() as scratch:
        case = {"uv": np.column_stack([table.u, table.v]), "values": table.values, "sigma": table.weights**-0.5}
        case |= {"mask": mask, "pixel_scale": PIXEL_SCALE, "sides": [CELLS_PER_SIDE]}
        np.savez(Path(scratch) / "case.npz", model=scenario.model.model_dump_json(), **case)
        command = [arguments.autolens, Path(__file__).resolve().with_name("time_autolens.py"), "case.npz"]
        printed = subprocess.run(command, cwd=scratch, stdout=subprocess.PIPE, text=True, check=True).stdout
    for path, theirs in json.loads(printed.splitlines()[-1])[0].items():
        print(f"PyAutoLens, {path}: {1e3 * theirs:.0f} ms, which is {theirs / ours:.1f} times ours")
