"""How often `sublens fit` finds the right host, and how often it trusts a wrong one. No subhalo is sought.

Usage: hosts.py simulated FIRST_SEED LAST_SEED, or hosts.py changed FOLDER FIRST_SEED LAST_SEED
The second takes the survey's lenses from FOLDER, and under each seed turns, flips, crops or rescales every one.
"""

from common import ROOT  # isort: skip

import logging
import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from sublens.data.imaging._reading import read_data
from sublens.data.imaging.observation import Observation
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._plan import Plan
from sublens.fitting.host._fit import fit_host
from sublens.fitting.prepare._images import prepare_for_a_blind_fit
from sublens.studies._survey import read_catalogue

sys.path.append(str(ROOT / "tests"))
from survey_like import KINDS, NO_LENS, simulate

CHANGES = ("flipped", "turned", "cropped", "binned", "smaller", "larger")
Case = tuple[str, LensFile, Observation, float | None]
"""Its name, its lens file, its image, and the right Einstein radius if it has one."""


def changed(data: Observation, change: str, b: float, random: np.random.Generator) -> tuple[Observation, float]:
    """The image, and the factor by which its Einstein radius has grown."""
    if change in ("smaller", "larger"):
        factor = (random.uniform(0.3, 0.5) if change == "smaller" else random.uniform(3, 4)) / b
        return replace(data, pixel_scale=factor * data.pixel_scale), factor
    frames, psf, scale = [data.image, np.where(data.mask, data.noise, 0), 1.0 * data.mask], data.psf, data.pixel_scale
    if change == "flipped":
        *frames, psf = (each.T.copy() for each in (*frames, psf))
    elif change == "turned":
        angle = random.uniform(0, 360)
        frames = [
            ndimage.rotate(each, angle, reshape=False, order=order)
            for each, order in zip(frames, (3, 1, 1), strict=True)
        ]
        psf = ndimage.rotate(psf, angle, reshape=False)
    elif change == "cropped":
        first = max(0, int(len(data.image) / 2 - 2.2 * b / scale))
        frames = [each[first:, : len(data.image) - first] for each in frames]
    else:
        kernel = np.outer([0.25, 0.5, 0.25], [0.25, 0.5, 0.25])
        frames = [each[:-1, :-1].reshape(len(each) // 2, 2, -1, 2).mean(axis=(1, 3)) for each in frames]
        psf, scale = ndimage.convolve(psf, kernel)[len(psf) // 2 % 2 :: 2, len(psf) // 2 % 2 :: 2], 2 * scale
        frames[1] /= 2
    image, noise, usable = frames[0], frames[1], frames[2] > 0.999
    return Observation(image * usable, np.where(usable, noise, np.inf), psf / psf.sum(), usable, scale), 1.0


def changed_lenses(folder: Path, seeds: range) -> Iterator[Case]:
    lenses = read_catalogue(ROOT / "workflow/catalogues/slacs.yaml").model_dump()["lenses"]
    for seed in seeds:
        for index, (name, entry) in enumerate(lenses.items()):
            files = {kind: f"{kind}.fits" for kind in ("image", "noise", "psf")}
            settings = LensFile.model_validate(
                files | {"pixel_scale": 0.05, "redshifts": entry["redshifts"], "seed": seed}
            )
            change, random = CHANGES[(index + seed) % len(CHANGES)], np.random.default_rng([seed, index])
            data, factor = changed(read_data(settings, folder / name)[0], change, entry["published"]["b"], random)
            yield f"{name} {change}", settings, data, factor * entry["published"]["b"]


def simulated_lenses(seeds: range) -> Iterator[Case]:
    settings = LensFile.model_validate({"redshifts": {"lens": 0.3, "source": 1.5}})
    for seed in seeds:
        for kind in KINDS + NO_LENS:
            case = simulate(kind, seed)
            yield f"{kind} {seed}", settings, case.data, case.lens.host.b if kind in KINDS else None


def main() -> None:
    logging.getLogger("sublens").setLevel(logging.ERROR)
    seeds, tally = range(int(sys.argv[-2]), int(sys.argv[-1]) + 1), Counter[str]()
    cases = simulated_lenses(seeds) if sys.argv[1] == "simulated" else changed_lenses(Path(sys.argv[2]), seeds)
    for name, settings, data, b in cases:
        began = time.process_time()
        image = prepare_for_a_blind_fit(settings, data, data.mask)
        host = fit_host(image, Plan.of_lens_file(settings, image))
        ratio = host.mode.lens.host.b / b if b and host.mode else np.nan
        truth = "no lens" if b is None else "within 10 %" if abs(ratio - 1) < 0.1 else "wrong or not found"
        tally[outcome := f"{truth}, {'doubted' if host.doubts else 'trusted'}"] += 1
        reasons = " ".join(doubt.reason for doubt in host.doubts)
        print(f"{name}: {ratio:.3f} of b in {time.process_time() - began:.0f} s; {outcome}. {reasons}", flush=True)
    print(*(f"{count} {outcome}" for outcome, count in sorted(tally.items())), sep="\n")


if __name__ == "__main__":
    main()
