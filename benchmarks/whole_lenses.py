"""Blind fits of the calibration's lenses that have a satellite, a second source or a quasar, without their reports.

Usage: whole_lenses.py SEED COUNT KIND ..., such as `satellite` or `quasar_subhalo`. A lens with no subhalo gets the
calibration's short chains, and one with a subhalo is fitted up to its verdict.
"""

from common import CONFIG  # isort: skip

import argparse
import time

import pandas as pd
from stages import decided_blind

from sublens._util.intervals import interval
from sublens._util.parallel import SERIAL
from sublens.fitting.chains._posteriors import Target
from sublens.lens.parameters import parameters_of
from sublens.simulation._random_lenses import Kind, random_lens


def fitted(kind: Kind, number: int, seed: int) -> dict[str, object]:
    scenario, began = random_lens(kind, number, seed), time.process_time()
    settings, lens, decision = decided_blind(scenario, **CONFIG.calibration.settings)
    parts, truth = lens.bands[0].parts, parameters_of(scenario.whole_lens())
    row: dict[str, object] = {
        "lens": f"{kind}-{number}",
        "verdict": decision.verdict if decision else "inconclusive",
        "parts": f"{len(parts.galaxies)} galaxies, {len(parts.rings)} rings, {len(parts.point_images)} points",
        "seconds_to_verdict": round(time.process_time() - began),
    }
    if decision:
        row |= {"delta_ln_evidence": decision.result.delta_ln_evidence, "threshold": decision.threshold}
    if decision and scenario.model.subhalos:
        row["miss"] = abs(decision.result.modes[0].lens.subhalos[0].centre - scenario.model.subhalos[0].centre)
    elif decision:
        samples = Target.of(decision, lens.plan).sample(lens.distances, settings.sampling, SERIAL, None, None).samples
        for name in {"b", "alpha", "b_n", "distance_ratio"} & samples.keys() & truth.keys():
            median, low, high = interval(samples[name]).values()
            row |= {name: median - truth[name], f"{name}_sigma": samples[name].std()}
            row[f"{name}_held"] = low <= truth[name] <= high
    return row | {"seconds": round(time.process_time() - began)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("kinds", nargs="+")
    options, rows = parser.parse_args(), []
    for number in range(options.count):
        for kind in options.kinds:
            rows.append(fitted(kind, number, options.seed))
            print(rows[-1], flush=True)
    print("The errors of the medians, the posteriors' σ, and whether the 95 % intervals held the truth:")
    print(pd.DataFrame(rows).sort_values("lens").round(3).to_string(index=False))


if __name__ == "__main__":
    main()
