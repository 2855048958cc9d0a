"""Whether the intervals hold: where the truth ranks among the samples, for fresh lenses of the calibration.

Usage: ranks.py SEED COUNT KIND ... Each lens is fitted blind, and a detection is sampled with its profile free, as the
fit quotes it. A rank is the share of the samples that lie below the truth, so honest intervals give uniform ranks.
"""

import common  # noqa: F401  # isort: skip

import argparse
import time

import numpy as np
import pandas as pd
from scipy import stats
from stages import decided_blind, in_any_plane, with_its_profile_free

from sublens import estimator
from sublens._util.parallel import SERIAL
from sublens.simulation._random_lenses import Kind, random_lens
from sublens.simulation.instrument import GaussianPsf

QUANTITIES = ("alpha", "radius", "effective_mass", "redshift")
# With no lens galaxy, independent noise and coarser pixels, a fit takes a third as long.
BARE = {"lens_light": (), "drizzle": None, "pixel_scale": 0.07, "shape": (81, 81), "noise": 0.7, "gain": None}
BARE |= {"psf": GaussianPsf(sigma=0.05, size=7), "rays_per_side": 7}
SAMPLING = {"effective_samples": 200, "rhat": 1.03, "burn_in": 400, "max_steps": 600}


def ranked(kind: Kind, number: int, seed: int, *, bare: bool) -> dict[str, object]:
    scenario, began = random_lens(kind, number, seed).model_copy(update=BARE if bare else {}), time.process_time()
    settings, lens, decision = decided_blind(scenario, sampling=SAMPLING, lens_light=not bare)
    halo = scenario.model.subhalos[0]
    row: dict[str, object] = {"kind": f"{kind}, {halo.profile}", "lens": number}
    row["verdict"] = decision.verdict if decision else "inconclusive"
    if decision:
        row |= {"delta_ln_evidence": decision.result.delta_ln_evidence, "detections": len(decision.detections)}
    if not (decision and decision.detected):
        return row | {"seconds": time.process_time() - began}
    target = with_its_profile_free(lens, decision)
    truth = vars(estimator.measure(scenario.model, lens.distances)) | {"alpha": scenario.model.host.alpha}
    if halo.redshift:
        target, truth = in_any_plane(lens, target), {"redshift": halo.redshift, "alpha": truth["alpha"]}
    posterior = target.sample(lens.distances, settings.sampling, SERIAL, None, None)
    row |= {"miss": abs(posterior.lens.subhalos[0].centre - halo.centre), "converged": posterior.converged}
    for name in truth.keys() & QUANTITIES:
        samples = posterior.samples[name][np.isfinite(posterior.samples[name])]
        low, median, high = np.quantile(samples, [0.025, 0.5, 0.975]) if samples.size else np.full(3, np.nan)
        row |= {name: float(np.mean(samples < truth[name])), f"{name}_error": float(median / truth[name] - 1)}
        row[f"{name}_span"] = float(high / low)
    return row | {"seconds": time.process_time() - began}


def report(table: pd.DataFrame) -> None:
    for kind, own in table.groupby("kind"):
        found = own[own["verdict"] == "detected"]
        print(
            f"{kind}: {len(found)} of {len(own)} are detected, {sum(found['detections'] > 1)} of them as several."
            f" {found['converged'].sum()} converged. The place is off by {found['miss'].max():.2f} arcsec at worst."
        )
        for name in found.dropna(axis=1, how="all").columns.intersection(QUANTITIES):
            ranks, errors = found[name], found[f"{name}_error"]
            print(
                f"  {name}: {ranks.between(0.025, 0.975).sum()} held, over a factor of"
                f" {found[f'{name}_span'].median():.2f}; uniform with p = {stats.kstest(ranks, 'uniform').pvalue:.2f};"
                f" median error {errors.median():+.0%}, worst {errors[errors.abs().idxmax()]:+.0%}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("kinds", nargs="+")
    parser.add_argument("--bare", action="store_true", help="leave out the lens galaxy, and make the pixels coarser")
    options, rows = parser.parse_args(), []
    for number in range(options.count):
        for kind in options.kinds:
            rows.append(ranked(kind, number, options.seed, bare=options.bare))
            print(rows[-1], flush=True)
    report(pd.DataFrame(rows))
