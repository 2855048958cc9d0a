"""How well could any method measure m̃ in the calibration's lenses? Fisher's bound, for a fit that is told too much.

It knows the galaxy's light and the PSF, the subhalo's kind of profile, and the number and form of the source's clumps.
"""

import common  # noqa: F401, isort: skip

import sys

import numpy as np

from sublens import estimator
from sublens.fitting.config._real_galaxies import MULTIPOLE_SCATTER
from sublens.lens.host import MULTIPOLES
from sublens.lens.parameters import parameters_of, with_parameters
from sublens.simulation._random_lenses import random_lens
from sublens.simulation._scenario import Scenario

STEP = 1e-5
# The σ of the prior on each of the subhalo's radii, as a share of its value.
RADIUS_SCATTER = 1.0
SHAPE = ("r_t", "r_s")


def moved(scenario: Scenario) -> dict[str, Scenario]:
    """With one parameter at a time raised by `STEP`."""
    lens, clumps, others = scenario.model, scenario.source_light, {}
    for name, value in parameters_of(lens).items():
        if value is not None and name not in ("q", "theta"):
            others[name] = scenario.model_copy(update={"model": with_parameters(lens, {name: value + STEP})})
    for index, clump in enumerate(clumps):
        for field in ("amplitude", "radius", "x", "y", *(("index", "q", "angle") if clump.q < 1 else ())):
            changed = clump.model_copy(update={field: getattr(clump, field) + STEP})
            light = (*clumps[:index], changed, *clumps[index + 1 :])
            others[f"clump {index} {field}"] = scenario.model_copy(update={"source_light": light})
    return others


def bounds_of(scenario: Scenario) -> list[float]:
    """The σ of ln m̃: with the subhalo's radii free, with them known, and with the multipoles known too."""

    def ln_mass(each: Scenario) -> float:
        return np.log(estimator.measure(each.model, distances).effective_mass or np.nan)

    distances, values = scenario.distances, parameters_of(scenario.model)
    others, arcs, noise = moved(scenario), scenario.lensed_image(), scenario.noise_map(scenario.noiseless_image())
    slopes = np.array([((each.lensed_image() - arcs) / noise).ravel() for each in others.values()]) / STEP
    gradient = (np.array([ln_mass(each) for each in others.values()]) - ln_mass(scenario)) / STEP
    scatter = dict.fromkeys(MULTIPOLES, MULTIPOLE_SCATTER)
    scatter |= {name: RADIUS_SCATTER * values[name] for name in SHAPE if name in values}
    fisher = slopes @ slopes.T + np.diag([scatter.get(name, np.inf) ** -2 for name in others])
    free = [~np.isin(list(others), known) for known in ((), SHAPE, (*SHAPE, *MULTIPOLES))]
    return [np.sqrt(gradient[own] @ np.linalg.solve(fisher[np.ix_(own, own)], gradient[own])) for own in free]


count = int(sys.argv[1]) if sys.argv[1:] else 60
lenses = (random_lens("subhalo", number, seed=1).model_copy(update={"rays_per_side": 2}) for number in range(count))
scatters = np.array([bounds_of(scenario) for scenario in lenses])
for label, column in zip(("radii free", "radii known", "multipoles known too"), scatters.T, strict=True):
    print(f"{label}: rms {np.sqrt(np.mean(column**2)):.1%}, median {np.median(column):.1%}, worst {column.max():.1%}")
