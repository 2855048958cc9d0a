"""Whether the intervals hold: where the truth ranks among converged samples, for fresh lenses of the calibration.

Usage: ranks.py SEED COUNT. Each lens is fitted blind, and a detection is sampled with its profile free, as the fit
quotes it. A rank is the share of the samples that lie below the truth, so honest intervals give uniform ranks.
"""

import common  # noqa: F401  # isort: skip

import argparse

import numpy as np
import pandas as pd
from scipy import stats
from stages import decided_blind, with_its_profile_free

from sublens import estimator
from sublens.simulation._random_lenses import random_lens

QUANTITIES = ("alpha", "radius", "effective_mass")


def ranked(number: int, seed: int) -> dict[str, object]:
    scenario = random_lens("subhalo", number, seed)
    settings, lens, decision = decided_blind(scenario)
    row: dict[str, object] = {"lens": number, "verdict": decision.verdict if decision else "inconclusive"}
    if not (decision and decision.detected):
        return row
    posterior = with_its_profile_free(lens, decision, settings.sampling)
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
        rows.append(ranked(number, options.seed))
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
