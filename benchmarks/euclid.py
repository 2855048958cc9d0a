"""`sublens survey` on mocks like Euclid's, which have no subhalo and no known redshifts.

Usage: euclid.py FOLDER COUNT [options of sublens survey]. They are the calibration's lenses, shrunk to Einstein radii
of 0.6 to 1.5 arcsec, with 0.1 arcsec pixels, a Gaussian PSF of 0.18 arcsec, and a third of the signal-to-noise ratio.
"""

from common import CONFIG  # isort: skip

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from sublens.cli import main
from sublens.simulation._lens_folder import write_lens
from sublens.simulation._random_lenses import random_lens
from sublens.simulation.instrument import GaussianPsf

SEED, PIXEL, PSF_SIGMA = 2031, 0.1, 0.075


def row(number: int, folder: Path) -> dict[str, object]:
    """The lens is shrunk by calling its coarser pixels 0.1 arcsec."""
    scenario, name = random_lens("empty", number, SEED), f"mock-{number}"
    shrinking = np.random.default_rng([SEED, number]).uniform(0.6, 1)
    if not (folder / name / "lens.yaml").exists():
        seen = {"pixel_scale": PIXEL / shrinking, "psf": GaussianPsf(sigma=PSF_SIGMA / shrinking, size=9)}
        seen |= {"shape": (61, 61), "rays_per_side": 8, "drizzle": None, "noise": 3.0}
        write_lens(scenario.model_copy(update=seen), folder / name)
    files = {key: f"{name}/{key}.fits" for key in ("image", "noise", "psf")}
    return {"name": name, **files, "pixel_scale": PIXEL, "true_b": shrinking * scenario.model.host.b}


if __name__ == "__main__":
    folder, count = Path(sys.argv[1]), int(sys.argv[2])
    pd.DataFrame([row(number, folder) for number in range(count)]).to_csv(folder / "table.csv", index=False)
    (folder / "settings.yaml").write_text(yaml.safe_dump(CONFIG.survey.settings))
    options = ["--out", folder / "out", "--settings", folder / "settings.yaml", *sys.argv[3:]]
    main(["survey", *map(str, [folder / "table.csv", *options])])
    found = pd.read_csv(folder / "out/lenses.csv")
    errors, is_trusted = found["b"] / found["true_b"] - 1, ~found["look"].isin(["host", "failed"])
    print(
        f"Of {count} hosts, {sum(is_trusted & (abs(errors) < 0.1))} are trusted and within 10 % in b, and"
        f" {sum(is_trusted & (abs(errors) >= 0.1))} are trusted and wrong. The worst trusted is off by"
        f" {abs(errors[is_trusted]).max():.1%}. {sum(found['verdict'] == 'detected')} are falsely detected."
        f" A fit took {found['cpu_seconds'].mean():.0f} CPU-seconds on average,"
        f" and at most {found['cpu_seconds'].max():.0f}."
    )
