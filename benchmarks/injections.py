"""Does a sensitivity map predict what blind fits detect? Subhalos near its limits are put into fitted images.

    python benchmarks/injections.py FOLDER COUNT FIT ...

Each FIT is the folder of a fit with no detection, and is mapped if it has no map. Each injection is made as
`sublens inject` makes it, and is fitted blind. A detection is then sampled with its profile free, as the fit quotes it.
The run goes on where it stopped, and several copies may share a folder. It ends with the completeness curve.
"""

import common  # noqa: F401  # isort: skip

import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr
from stages import decided, with_its_profile_free

from sublens._util.formats import INJECTION
from sublens._util.intervals import interval
from sublens._util.locking import hold_lock
from sublens._util.parallel import SERIAL
from sublens._util.storage import read_json, write_json
from sublens.errors import InputError
from sublens.fitting.config._lens_file import read_lens_file
from sublens.fitting.result import FitResult
from sublens.fitting.results._record import lens_file_of
from sublens.fitting.results._stored_fit import ReopenedFit, reopened
from sublens.report._style import BLUE, COLUMN, RED, panels
from sublens.simulation._injection import Perturber
from sublens.studies.sensitivity._limits import nfw_limits, pseudo_jaffe_limits
from sublens.studies.sensitivity._stored import SUMMARY, SensitivityMap
from sublens.workflow._inject import LENS_FILE, write_injection
from sublens.workflow._sensitivity import map_into

SEED, CONCENTRATION = 17, 30.0
# One round of the fits in so many has NFW halos, and the rest pseudo-Jaffes.
# Masses lie within so many dex of the limit.
NFW_EVERY, SPREAD = 3, 0.35
# In arcsec: a detection counts as well placed within this.
NEAR = 0.3


@cache
def opened(fit: Path) -> tuple[ReopenedFit, SensitivityMap]:
    result, (settings, folder, _) = FitResult.read(fit), lens_file_of(fit)
    with hold_lock(fit / "checkpoints" / "injections.lock"):
        if not (fit / SUMMARY).exists():
            map_into(result, settings, folder)
    return reopened(result, settings, folder, SERIAL), SensitivityMap.read(fit)


def injected(out: Path, fit: Path, *, is_nfw: bool, random: np.random.Generator) -> dict[str, Any]:
    """The subhalo lies in the better half of the map's area, where most real detections would."""
    reopened_fit, known = opened(fit)
    response, needed = known.response, known.needed
    limits = nfw_limits(response, needed, CONCENTRATION) if is_nfw else pseudo_jaffe_limits(response, needed)
    masses = limits["m200" if is_nfw else "total_mass"]
    index = random.choice(np.flatnonzero((masses <= np.nanmedian(masses)) & np.isfinite(limits["effective_mass"])))
    place, mass = response.places[index], masses[index] * 10 ** random.uniform(-SPREAD, SPREAD)
    perturber = Perturber(at=(place.real, place.imag), mass=mass, concentration=CONCENTRATION if is_nfw else None)
    true = write_injection(reopened_fit, *lens_file_of(fit)[:2], perturber, out)["injected"]["effective_mass"]
    lens, decision = decided(settings := read_lens_file(out / LENS_FILE), out)
    row = {
        "lens": fit.name,
        "profile": "NFW" if is_nfw else "pseudo-Jaffe",
        "dex": np.log10(true / limits["effective_mass"][index]) if true else None,
        "detected": bool(decision and decision.detected),
        "true_mass": true,
    }
    if decision:
        row |= {"delta_ln_evidence": decision.result.delta_ln_evidence, "threshold": decision.threshold}
        row |= {"miss": abs(decision.result.modes[0].lens.subhalos[-1].centre - place)}
        row |= {"doubts": [doubt.reason for doubt in decision.doubts]}
    if decision and decision.detected:
        posterior = with_its_profile_free(lens, decision).sample(lens.distances, settings.sampling, SERIAL, None, None)
        row |= interval(posterior.samples["effective_mass"]) | {"converged": posterior.converged}
    return row


def half_way(dex: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, float]:
    """The median and the 68 % interval of the `dex` at which half are found, and the likeliest width of the curve."""
    middles, widths = np.linspace(-0.6, 0.6, 241), np.geomspace(0.02, 1, 60)
    ln_chances = log_ndtr((2 * found - 1) * (dex - middles[:, None, None]) / widths[:, None]).sum(axis=-1)
    chances = np.exp(ln_chances - ln_chances.max())
    ends = np.quantile(middles, [0.5, 0.16, 0.84], weights=chances.sum(axis=1), method="inverted_cdf")
    return ends, widths[chances.sum(axis=0).argmax()]


def report(folder: Path) -> None:
    table = pd.DataFrame([read_json(path, INJECTION) for path in folder.glob("injection-*.json")]).dropna(subset="dex")
    table = table.reindex(columns=table.columns.union(["median", "low", "high"], sort=False)).sort_values("dex")
    table.to_csv(folder / "injections.csv", index=False)
    figure, (axes,) = panels(1, columns=1, width=1.4 * COLUMN, row_height=2.8)
    for (profile, own), colour in zip(
        table.groupby("profile"), (RED, BLUE)[-table["profile"].nunique() :], strict=True
    ):
        (middle, low, high), width = half_way(own["dex"].to_numpy(), own["detected"].to_numpy())
        found, steps = own[own["detected"]], np.linspace(-0.6, 0.6, 100)
        errors = np.log10(found["median"] / found["true_mass"])
        print(
            f"{profile}: {len(found)} of {len(own)} detected. Half are found at"
            f" {middle:+.2f} dex ({low:+.2f} to {high:+.2f}), over a width of {width:.2f}."
            f" {sum(found['miss'] < NEAR)} lie within {NEAR} arcsec. Their fitted m̃ is off by {errors.median():+.2f}"
            f" dex, with an rms of {np.mean(errors**2) ** 0.5:.2f}, and at worst by {abs(errors).max():.2f}."
            f" {sum(found['true_mass'].between(found['low'], found['high']))} of their intervals hold the truth."
        )
        axes.plot(own["dex"], own["detected"], "|", color=colour, markersize=8)
        axes.plot(steps, ndtr((steps - middle) / width), color=colour, label=f"{len(own)} {profile}")
    axes.set(xlabel=r"$\log_{10}$ of $\tilde{m}$ over the map's limit", ylabel="share detected", xlim=(-0.6, 0.6))
    axes.grid(linewidth=0.3)
    axes.legend(loc="center left")
    figure.savefig(folder / "completeness.png", dpi=150)


if __name__ == "__main__":
    folder, fits = Path(sys.argv[1]), list(map(Path, sys.argv[3:]))
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(int(sys.argv[2])):
        path = folder / f"injection-{number}.json"
        try:
            lock = hold_lock(path.with_suffix(".lock"), "another copy has it")
        except InputError:
            continue
        with lock:
            if not path.exists():
                (turn, which), random = divmod(number, len(fits)), np.random.default_rng([SEED, number])
                row = injected(path.with_suffix(""), fits[which], is_nfw=(turn + 1) % NFW_EVERY == 0, random=random)
                write_json(path, row, INJECTION)
                print(row, flush=True)
    report(folder)
