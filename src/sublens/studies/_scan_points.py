"""The images of a scan. Every kind of fit to a point sees the same one."""

import numpy as np

from sublens.simulation._scenario import Scenario
from sublens.simulation._variation import varied
from sublens.studies._settings import Scan, Scanned


def scenario_at(scenario: Scenario, scanned: Scanned, scan: Scan, index: int, seed: int) -> Scenario:
    """The scan's point of that `index`, whose noise follows from the index and the seed."""
    noise_seed = int(np.random.SeedSequence([seed, scanned == "distance", index]).generate_state(1)[0])
    return varied(scenario, scanned, float(scan.values()[index])).with_noise_seed(noise_seed)
