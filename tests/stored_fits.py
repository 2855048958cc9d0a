"""Folders as `sublens fit` leaves them for each verdict, made by editing the release's stored fit."""

import shutil

import numpy as np
from conftest import ROOT

from sublens._util.formats import SUMMARY
from sublens._util.storage import read_json, write_json
from sublens.data.imaging.files import read_image, write_image

NOT_SEARCHED = {
    "verdict": "inconclusive",
    "detected": False,
    "converged": False,
    "candidates": [],
    "subhalos": [],
    "verdicts": [],
    "parameters": {},
    "checks": {},
    **dict.fromkeys(["delta_ln_evidence", "threshold", "max_rhat", "min_ess"]),
}


def edit(folder, **changes):
    summary = read_json(folder / "summary.json", SUMMARY) | changes
    write_json(folder / "summary.json", summary, SUMMARY)
    return summary


def detection(folder, original=ROOT / "tests/data/release/fit"):
    folder.mkdir(parents=True)
    for path in original.glob("*.*"):
        shutil.copyfile(path, folder / path.name)
    write_json(folder / "fitted.json", {"error": None, "cpu_seconds": 61, "peak_memory_mb": 400})
    reasons = ["The evidence passes the threshold."]
    return edit(folder, verdict="detected", reasons=reasons, advice=[], hosts=[], gaussian_priors={}, sky=None)


def on_the_sky(folder, north=(0.6, 0.8), east=(-0.8, 0.6)):
    summary, place = edit(folder), {"ra": 146.736167, "dec": -10.114667}
    rows = {key: [row | place for row in summary[key]] for key in ("subhalos", "candidates")}
    return edit(folder, sky={"north": north, "east": east}, **rows)


def doubtful(folder, **original):
    model = detection(folder, **original)["model"] | {"subhalos": []}
    b = model["host"]["b"]
    rival = model | {"host": model["host"] | {"b": 1.5 * b}}
    hosts = [
        {"model": model, "score": 212.34, "images": [[1.2 * b, 0.1], [-0.8 * b, -0.1]]},
        {"model": rival, "score": -3.0, "images": []},
    ]
    for name in ("chains.npz", "scan.csv"):
        (folder / name).unlink()
    data = read_image(folder / "data.fits")
    data[3:9, 5:12] = np.nan
    write_image(folder / "data.fits", data)
    said = {"reasons": ["A rival host fits as well.", "b is < 3 #sigma from *its* $edge."], "advice": ["Give a mask."]}
    return edit(folder, **NOT_SEARCHED, **said, model=model, hosts=hosts)


def no_lens(folder, **original):
    doubtful(folder, **original)
    for name in ("model.fits", "residuals.fits"):
        (folder / name).unlink()
    write_image(folder / "mask.fits", 0 * read_image(folder / "mask.fits"))
    nothing = dict.fromkeys(["model", "source", "chi2_per_pixel"])
    return edit(folder, **nothing, fitted_pixels=0, hosts=[], reasons=["No lens was found."])


def failure(folder):
    write_json(folder / "fitted.json", {"error": "psf: no light", "cpu_seconds": 2, "peak_memory_mb": 200})
