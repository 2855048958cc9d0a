"""Whether the intervals hold: where the truth ranks among converged samples, for fresh lenses of the calibration.

Usage: ranks.py SEED COUNT. Each lens is fitted blind, and a detection is sampled with its profile free, as the fit
quotes it. A rank is the share of the samples that lie below the truth, so honest intervals give uniform ranks.
"""

import common  # noqa: F401  # isort: skip

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from sublens import estimator
from sublens._util.checkpoints import NO_CACHE
from sublens._util.parallel import SERIAL
from sublens.fitting.chains._posteriors import Target
from sublens.fitting.config._lens_file import read_lens_file
from sublens.fitting.host._fit import fit_host
from sublens.fitting.perturbers._search import decide
from sublens.fitting.prepare._preparation import prepare
from sublens.simulation._lens_folder import write_lens
from sublens.simulation._random_lenses import random_lens

QUANTITIES = ("alpha", "radius", "effective_mass")


def ranked(number: int, seed: int, folder: Path) -> dict[str, object]:
    scenario = random_lens("subhalo", number, seed)
    write_lens(scenario, folder, {})
    settings = read_lens_file(folder / "lens.yaml")
    lens = prepare(settings, folder, SERIAL, NO_CACHE)
    decision = decide(fit_host(lens.bands[0], lens.plan), lens.plan)
    row: dict[str, object] = {"lens": number, "verdict": decision.verdict if decision else "inconclusive"}
    if not (decision and decision.detected):
        return row
    target = Target.of(decision, lens.plan).with_free_profiles(SERIAL, None)
    posterior = target.sample(lens.distances, settings.sampling, SERIAL, None, None)
    truth = vars(estimator.measure(scenario.model, lens.distances)) | {"alpha": scenario.model.host.alpha}
    row |= {"converged": posterior.converged, "evaluations": posterior.evaluations}
    for name in QUANTITIES:
        samples = posterior.samples[name][np.isfinite(posterior.samples[name])]
        row |= {
            name: float(np.mean(samples < truth[name])),
            f"{name}_error": float(np.median(samples) / truth[name] - 1),
        }
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("count", type=int)
    options, rows = parser.parse_args(), []
    for number in range(options.count):
        with tempfile.TemporaryDirectory() as folder:
            rows.append(ranked(number, options.seed, Path(folder)))
        print(rows[-1], flush=True)
    found = pd.DataFrame(rows).query("verdict == 'detected'")
    print(f"{len(found)} of {len(rows)} are detected, and the chains of {found['converged'].sum()} have converged")
    for name in QUANTITIES:
        ranks, errors = found[name], found[f"{name}_error"]
        print(
            f"{name}: ranks by fifths {np.histogram(ranks, 5, (0, 1))[0]}, uniform with p ="
            f" {stats.kstest(ranks, 'uniform').pvalue:.2f}; {ranks.between(0.025, 0.975).sum()} held;"
            f" bias {errors.mean():+.1%} ± {errors.sem():.1%}, worst {errors[errors.abs().idxmax()]:+.0%}"
        )


if __name__ == "__main__":
    main()
