"""Does a sensitivity map predict what blind fits detect? Subhalos near its limits are put into random lenses.

    python benchmarks/injections.py FOLDER [COUNT]

Each lens is fitted and mapped without a subhalo. Each injection has new noise, and a whole blind fit up to its verdict.
It goes on where it stopped, and several copies may share a folder. It ends with the completeness curve.
"""

import common  # noqa: F401, isort: skip

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr

from sublens import estimator
from sublens._util.formats import INJECTION
from sublens._util.locking import hold_lock
from sublens._util.parallel import SERIAL
from sublens._util.storage import read_json, write_json
from sublens.errors import InputError
from sublens.fitting._pipeline import fit_into
from sublens.fitting.config._lens_file import read_lens_file
from sublens.fitting.config._plan import Plan
from sublens.fitting.host._fit import fit_host
from sublens.fitting.perturbers._search import decide
from sublens.fitting.prepare._images import read_for_a_blind_fit
from sublens.fitting.result import FitResult
from sublens.lens.model import Lens
from sublens.lens.nfw import nfw_halos
from sublens.lens.subhalos import PseudoJaffe, Subhalo, TruncatedNFW
from sublens.report._style import BLUE, COLUMN, RED, panels
from sublens.sampling._settings import Sampling
from sublens.simulation._lens_folder import write_lens
from sublens.simulation._random_lenses import random_lens
from sublens.studies.sensitivity._limits import nfw_limits, pseudo_jaffe_limits
from sublens.studies.sensitivity._response import completeness
from sublens.studies.sensitivity._stored import SUMMARY, SensitivityMap
from sublens.workflow._sensitivity import map_into

# The map's margin was set with seed 15, so that one is no test of it.
SEED, LENSES, CONCENTRATION = 16, 4, 30.0
# One in so many is an NFW halo, and the rest are pseudo-Jaffes. Their own masses lie within so many dex of the limit.
NFW_EVERY, SPREAD = 5, 0.35
# In arcsec: a detection counts as well placed within this.
NEAR = 0.3


def mapped(folder: Path, number: int) -> SensitivityMap:
    out = folder / f"lens-{number}"
    with hold_lock(out.with_suffix(".lock")):
        if not (out / SUMMARY).exists():
            write_lens(random_lens("empty", number, SEED), out / "input")
            settings = read_lens_file(out / "input/lens.yaml")
            settings = settings.model_copy(update={"sampling": Sampling(chains=4, burn_in=20, max_steps=20)})
            if not (out / "summary.json").exists():
                fit_into(out, settings, out / "input", threads=1)
            map_into(FitResult.read(out), settings, out / "input")
    return SensitivityMap.read(out)


def drawn(known: SensitivityMap, number: int, random: np.random.Generator) -> Subhalo:
    """Half lie anywhere that has a limit, and half in the best quarter of that area."""
    response, is_nfw = known.response, (number + 1) % NFW_EVERY == 0
    limits = (
        nfw_limits(response, known.needed, CONCENTRATION) if is_nfw else pseudo_jaffe_limits(response, known.needed)
    )
    masses = limits["m200" if is_nfw else "total_mass"]
    index = random.choice(np.flatnonzero(masses <= np.nanquantile(masses, 0.25 if number // LENSES % 2 else 1)))
    factor, place = 10 ** random.uniform(-SPREAD, SPREAD), response.places[index]
    if not is_nfw:
        return PseudoJaffe(b_s=limits["b_s"][index] * factor ** (2 / 3), x=place.real, y=place.imag)
    halo = nfw_halos(
        factor * masses[index], CONCENTRATION, response.redshifts.lens, response.cosmology, response.distances
    )
    return TruncatedNFW(kappa_s=halo.kappa_s, r_s=halo.r_s, r_t=halo.r_t, x=place.real, y=place.imag)


def injected(folder: Path, number: int) -> dict[str, Any]:
    random, scenario = np.random.default_rng([SEED, number]), random_lens("empty", number % LENSES, SEED)
    truth = scenario.model.with_subhalos(drawn(mapped(folder, number % LENSES), number, random))
    out = folder / f"injection-{number}"
    write_lens(scenario.model_copy(update={"model": truth}).with_noise_seed(int(random.integers(2**31))), out)
    settings = read_lens_file(out / "lens.yaml")
    image, _ = read_for_a_blind_fit(settings, out, SERIAL)
    plan = Plan.of_lens_file(settings, image)
    decision = decide(fit_host(image, plan), plan)
    row = {
        "lens": number % LENSES,
        "truth": truth.model_dump(mode="json"),
        "detected": bool(decision and decision.detected),
    }
    if decision is None:
        return row
    best = decision.result.modes[0].lens
    return row | {
        "delta_ln_evidence": decision.result.delta_ln_evidence,
        "threshold": decision.threshold,
        "ln_bayes_factor": decision.ln_bayes_factor,
        "doubts": [doubt.reason for doubt in decision.doubts],
        "miss": abs(best.subhalos[0].centre - truth.subhalos[0].centre),
        "fitted_mass": estimator.measure(best, scenario.distances).effective_mass,
    }


def with_prediction(row: dict[str, Any], known: SensitivityMap) -> dict[str, Any]:
    """`dex` is its m̃ over the limit. For an NFW halo both are those of the pseudo-Jaffes that match them."""
    truth, response = Lens.model_validate(row["truth"]), known.response
    subhalo = truth.perturbers[0]
    index = abs(response.places - subhalo.centre).argmin(keepdims=True)
    match = response.matched(response.basis.amplitudes(subhalo.enclosed_mass(response.basis.radii))[None], index)
    is_nfw = isinstance(subhalo, TruncatedNFW)
    mass = match.effective_mass.item() if is_nfw else estimator.measure(truth, response.distances).effective_mass
    return row | {
        "profile": "NFW" if is_nfw else "pseudo-Jaffe",
        "dex": np.log10(mass / known.limits[index].item()),
        "chance": completeness(match.signal, known.needed[index]).item(),
        "mass": mass,
    }


def half_way(dex: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, float]:
    """The median and the 68 % interval of the `dex` at which half are found, and the likeliest width of the curve."""
    middles, widths = np.linspace(-0.6, 0.6, 241), np.geomspace(0.02, 1, 60)
    ln_chances = log_ndtr((2 * found - 1) * (dex - middles[:, None, None]) / widths[:, None]).sum(axis=-1)
    chances = np.exp(ln_chances - ln_chances.max())
    ends = np.quantile(middles, [0.5, 0.16, 0.84], weights=chances.sum(axis=1), method="inverted_cdf")
    return ends, widths[chances.sum(axis=0).argmax()]


def report(folder: Path) -> None:
    rows = [read_json(path, INJECTION) for path in folder.glob("injection-*.json")]
    maps = {number: mapped(folder, number) for number in {row["lens"] for row in rows}}
    table = pd.DataFrame([with_prediction(row, maps[row["lens"]]) for row in rows]).sort_values("dex")
    table.drop(columns="truth").to_csv(folder / "injections.csv", index=False)
    figure, (axes,) = panels(1, columns=1, width=1.4 * COLUMN, row_height=2.8)
    for (profile, own), colour in zip(
        table.groupby("profile"), (RED, BLUE)[-table["profile"].nunique() :], strict=True
    ):
        (middle, low, high), width = half_way(own["dex"].to_numpy(), own["detected"].to_numpy())
        found, steps = own[own["detected"]], np.linspace(-0.6, 0.6, 100)
        errors = np.log10(found["fitted_mass"] / found["mass"])
        print(
            f"{profile}: {len(found)} of {len(own)} detected, and {own['chance'].sum():.1f} expected. Half are found at"
            f" {middle:+.2f} dex ({low:+.2f} to {high:+.2f}), over a width of {width:.2f}."
            f" {sum(found['miss'] < NEAR)} lie within {NEAR} arcsec. Their fitted m̃ is off by {errors.median():+.2f}"
            f" dex, with an rms of {np.mean(errors**2) ** 0.5:.2f}, and at worst by {abs(errors).max():.2f}."
        )
        axes.plot(own["dex"], own["detected"], "|", color=colour, markersize=8)
        axes.plot(steps, ndtr((steps - middle) / width), color=colour, label=f"{len(own)} {profile}")
    axes.plot(table["dex"], table["chance"], ".", color="0.4", label="the map's own chance")
    axes.set(xlabel=r"$\log_{10}$ of $\tilde{m}$ over the map's limit", ylabel="share detected", xlim=(-0.6, 0.6))
    axes.grid(linewidth=0.3)
    axes.legend(loc="center left")
    figure.savefig(folder / "completeness.png", dpi=150)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(int(sys.argv[2]) if sys.argv[2:] else 60):
        path = folder / f"injection-{number}.json"
        try:
            lock = hold_lock(path.with_suffix(".lock"), "another copy has it")
        except InputError:
            continue
        with lock:
            if not path.exists():
                write_json(path, injected(folder, number), INJECTION)
    report(folder)
