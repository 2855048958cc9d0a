"""What `sublens survey` itself costs for a long table: planning its jobs, and gathering their results.

Usage: big_survey.py FIT [ROWS]. Every row names files of its own, and is then given the finished FIT as its result.
"""

import common  # noqa: F401  # isort: skip

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sublens._util.memory import peak_memory_mb
from sublens._util.storage import write_json
from sublens.data.imaging.files import write_image
from sublens.report._lens_list import latex_list, page_of
from sublens.report._tables import write_csv
from sublens.studies._lens_table import read_lens_table
from sublens.workflow._survey import _gathered


def main(fit: Path, count: int, folder: Path) -> None:
    write_image(image := folder / "image.fits", np.ones((100, 100), np.float32))
    lines = ["name,image,noise,psf,pixel_scale,z_lens,z_source"]
    for number in range(count):
        (folder / f"{number}.fits").hardlink_to(image)
        lines.append(f"lens{number},{number}.fits,1,image.fits,0.1,0.4+-0.05,1:3")
    (table := folder / "table.csv").write_text("\n".join(lines))
    command = [sys.executable, "-m", "sublens", "survey", table, "--out", folder / "out", "--dry-run", "--quiet", "all"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"planning {count} rows: {used.ru_utime + used.ru_stime:.0f} CPU-seconds, {used.ru_maxrss / 1024:.0f} MB")

    write_json(folder / "done" / "fitted.json", {"error": None, "cpu_seconds": 60})
    shutil.copy(fit / "summary.json", folder / "done")
    (fits := folder / "out/results/lenses").mkdir(parents=True)
    for number in range(count):
        (fits / f"lens{number}").symlink_to(folder / "done")
    began, results = time.process_time(), _gathered(read_lens_table(table), folder / "out")
    write_csv(results, folder / "lenses.csv")
    size = len(page_of(results, "") + latex_list(results, "name")) / 1e6
    print(f"gathering: {time.process_time() - began:.0f} CPU-seconds, {peak_memory_mb():.0f} MB, {size:.0f} MB of text")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 10_000, Path(scratch))
