"""The whole of `sublens fit` on one thread, for a lens as HST sees it and with ten times the pixels.

    python benchmarks/large_images.py [FOLDER]

It is the calibration's first lens with a subhalo, and has the calibration's chains. The PSF shrinks with the pixels and
each pixel's noise stays the same, so the larger image is sharper and deeper, as JWST's are. FOLDER keeps the fits.
"""

from common import CONFIG, cost  # isort: skip

import sys
import tempfile
from pathlib import Path

from sublens._util.storage import read_json
from sublens.data.imaging.files import read_image
from sublens.simulation._lens_folder import write_lens
from sublens.simulation._random_lenses import random_lens
from sublens.simulation._scenario import Scenario


def with_more_pixels(scenario: Scenario, factor: float) -> Scenario:
    assert scenario.drizzle
    scale, side = scenario.pixel_scale / factor**0.5, round(scenario.shape[0] * factor**0.5) | 1
    drizzle = scenario.drizzle.model_copy(update={"pixel_scale": scale})
    return scenario.model_copy(update={"pixel_scale": scale, "shape": (side, side), "drizzle": drizzle})


def measure(folder: Path) -> None:
    lens, costs = random_lens("subhalo", 0, CONFIG.calibration.seed), []
    for factor in (1, 10):
        own = folder / f"times_{factor}"
        write_lens(with_more_pixels(lens, factor), own, CONFIG.calibration.settings)
        costs.append(cost("-m", "sublens", "fit", own / "lens.yaml", "--out", own / "fit", "--threads", 1))
        summary, (true,) = read_json(own / "fit/summary.json"), read_json(own / "truth.json")["subhalos"]
        print(
            f"{read_image(own / 'fit/mask.fits').sum():.0f} pixels in the mask, {summary['source']}:"
            f" {costs[-1][0]:.0f} CPU-seconds, {costs[-1][1]:.0f} MB; {summary['verdict']}",
            flush=True,
        )
        for found in summary["subhalos"]:
            shares = {end: mass / true["effective_mass"] for end, mass in found["effective_mass"].items()}
            print("    m̃ is {median:.2f} ({low:.2f} to {high:.2f}) of the truth".format(**shares))
        print(f"    {summary['min_ess']} effective samples")
    (time, memory), (more_time, more_memory) = costs
    print(f"With ten times the pixels: time x {more_time / time:.1f}, memory x {more_memory / memory:.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(sys.argv[1] if sys.argv[1:] else scratch))
