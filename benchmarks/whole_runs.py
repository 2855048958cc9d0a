"""Targets of the workflow from nothing, on two cores, beside another checkout such as a release.

    python benchmarks/whole_runs.py OTHER_CHECKOUT [--targets quick paper] [--keep FOLDER]

Each run has an empty folder, and compiles its own kernels. Installing is not timed. Leave the machine alone meanwhile.
"""

import argparse
import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def minutes(checkout: Path, target: str, folder: Path) -> tuple[float, float]:
    """By the clock, and of CPU time."""
    folder.mkdir(parents=True)
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
    environment["NUMBA_CACHE_DIR"] = str(folder / "kernels")
    command = [checkout / "reproduce", target, "--directory", folder, "--cores", "2"]
    with (folder / "output.txt").open("w") as output:

        def run(*options: str) -> None:
            subprocess.run([*command, *options], env=environment, stdout=output, stderr=output, check=True)

        run("--dry-run")  # It installs.
        began, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
        run()
        ended, after = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    return (ended - began) / 60, (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / 60


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--targets", nargs="+", default=["quick", "paper"])
    parser.add_argument("--keep", type=Path, help="a new folder for the runs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for target in options.targets:
            times = []
            for name, checkout in (("this", ROOT), ("other", options.other)):
                times.append(minutes(checkout.resolve(), target, Path(options.keep or scratch, name, target).resolve()))
                print("{}, {} checkout: {:.1f} minutes, {:.1f} of CPU".format(target, name, *times[-1]), flush=True)
            print(f"{target}: {times[0][0] / times[1][0]:.2f} of the other's time", flush=True)
