"""How often the blind search reaches the best mode: five seeds for each of the four simulations."""

from common import CONFIG  # isort: skip

import time

from sublens.fitting import _pipeline as pipeline
from sublens.simulation._fitting import set_up_fit

successes, costs = 0, []
for name, scenario in CONFIG.scenarios.items():
    observation, best = scenario.observe(), []
    for seed in range(101, 106):
        began = time.process_time()
        best.append(
            pipeline.search(*set_up_fit(scenario, observation, search=CONFIG.search, seed=seed)).result.modes[0]
        )
        costs.append(time.process_time() - began)
    truth, least = scenario.model.subhalos[0].centre, min(mode.minus_2_ln_evidence for mode in best)
    misses = [(abs(mode.lens.subhalos[0].centre - truth), mode.minus_2_ln_evidence - least) for mode in best]
    # A posterior sample lies about 12 above the optimum, and the next mode about 100.
    successes += sum(distance < 0.05 and excess < 6 for distance, excess in misses)
    print(name, "(arcsec from the true subhalo, -2 ln E above the best):", *(f"({d:.3f}, {e:.1f})" for d, e in misses))
print(f"{successes} of {len(costs)} reached the best mode, in {min(costs):.0f} to {max(costs):.0f} CPU-seconds")
