"""The CPU time and the memory of whole fits on one thread, beside those of another checkout such as a release.

Usage: fits.py OTHER_CHECKOUT LENS.yaml ... A tiny fit first compiles each one's kernels, and is not timed.
"""

import common  # isort: skip

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from sublens.simulation._lens_folder import write_lens
from sublens.simulation._scenario import Scenario


def fit(checkout: Path, lens: Path) -> tuple[float, float, str]:
    """Returns the CPU seconds, the peak memory in MB, and what the fit found."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "sublens", "fit", lens, "--out", Path(folder, "fit"), "--threads", "1"]
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve() / "src")}
        child = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, _, usage = os.wait4(child.pid, 0)
        summary = json.loads(Path(folder, "fit", "summary.json").read_text())
    found = f"{summary['verdict']}, {'converged' if summary['converged'] else 'not converged'}"
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("lenses", nargs="+", type=Path)
    options = parser.parse_args()
    checkouts = {"this": common.ROOT, "other": options.other}
    with tempfile.TemporaryDirectory() as folder:
        tiny = Scenario(**dict(common.small_mock(0)), redshifts={"lens": 0.4, "source": 1.7})
        write_lens(tiny, Path(folder), {"sampling": {"burn_in": 20, "max_steps": 20}, "detection_threshold": 1e6})
        for checkout in checkouts.values():
            fit(checkout, Path(folder, "lens.yaml"))
    for lens in options.lenses:
        ours, theirs = (fit(checkout, lens) for checkout in checkouts.values())
        for name, (seconds, memory, found) in zip(checkouts, (ours, theirs), strict=True):
            print(f"{lens.stem}, {name} checkout: {seconds:.0f} CPU-seconds, {memory:.0f} MB; {found}")
        print(
            f"{lens.stem}: {ours[0] / theirs[0]:.2f} of the time, and {ours[1] / theirs[1]:.2f} of the memory",
            flush=True,
        )


if __name__ == "__main__":
    main()
