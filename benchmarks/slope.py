"""Where the smooth grid's posterior α in Simulation 1 comes from, over the ensemble's noise seeds.

It is split into the luck of those seeds, the grid's own pull, and the volume of the other parameters. The pull is
measured again without ln det F, with more cells, and with the adaptive prior. These fits start from the true lens, and
adapt to it: they measure a bias, and are no test of the search.
"""

from common import CONFIG, ROOT  # isort: skip

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from sublens.data.imaging._blurring import Blurring
from sublens.data.imaging.observation import Observation
from sublens.fitting.problem import Problem
from sublens.inversion._rays import RayTracer
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.lens.subhalos import PseudoJaffe
from sublens.sampling._descent import descend
from sublens.simulation._noise import unit_noise

scenario = CONFIG.scenarios["sim1"]
halo, clean = scenario.model.perturbers[0], scenario.noiseless_image()
same_halo = PseudoJaffe(b_s=halo.tidal_radius**2 / scenario.model.host.b, x=halo.x, y=halo.y)
truth = scenario.model.model_copy(update={"subhalos": (same_halo,)})
published = pd.read_csv(ROOT / "results/published/ensemble/realisations.csv").query(
    "scenario == 'sim1' and grid == 'smooth'"
)


def with_two_gaussians(problem: Problem) -> float:
    """α by least squares, with no grid: the source has the true form, and its twelve parameters are free."""
    observation, clumps = problem.evidence.dataset.observation, scenario.source_light
    blurring, size = Blurring(observation, float), problem.start.size - 1
    rays, data = observation.positions[blurring.traced_pixels], observation.image[observation.mask]
    blur, fields = blurring.matrix.T.tocsr(), list(clumps[0].model_dump())

    def misfit(values: np.ndarray) -> np.ndarray:
        traced = RayTracer(problem.model(np.append(values[:size], 1))[0])(rays)
        fitted = [
            clumps[0].model_copy(update=dict(zip(fields, row, strict=True))) for row in values[size:].reshape(2, -1)
        ]
        return (data - blur @ sum(clump.brightness(traced) for clump in fitted)) / scenario.noise

    start = np.concatenate([problem.start[:size], *(list(clump.model_dump().values()) for clump in clumps)])
    return least_squares(misfit, start, x_scale="jac", ftol=1e-6, max_nfev=25).x[problem.parameter_names.index("alpha")]


def peak_of(problem: Problem, *, with_occam: bool = True) -> float:
    def cost_at(point: np.ndarray) -> tuple[float, np.ndarray]:
        cost, residuals = problem.residuals_at(point)
        return cost if with_occam else residuals @ residuals, residuals

    return problem.model_at(descend(cost_at, problem.start_point, tolerance=0.02).point)[0].host.alpha


def problem_on(source: Source, observation: Observation, *, hold_regularization: bool = False) -> Problem:
    evidence = Evidence.of_image(observation, source).adapted_to(truth)
    regularization = evidence.best_regularization(truth)
    held = {"regularization": regularization} if hold_regularization else {}
    return Problem(evidence, truth, regularization, scenario.priors | held)


rows = []
for seed, median in zip(published["noise_seed"], published["alpha_q50"], strict=True):
    observation = scenario.observation_of(clean + scenario.noise * unit_noise(scenario.shape, seed))
    problem = problem_on(Source(), observation)
    gridless, peak = with_two_gaussians(problem), peak_of(problem)
    peaks = {
        "smooth grid": peak,
        "without ln det F": peak_of(problem_on(Source(), observation, hold_regularization=True), with_occam=False),
        "four times the cells": peak_of(problem_on(Source(cells_per_side=32), observation)),
        "adaptive grid": peak_of(problem_on(Source(grid="adaptive"), observation)),
    }
    pulls = {f"{name}, less two Gaussians": value - gridless for name, value in peaks.items()}
    rows.append({"two Gaussians": gridless, **pulls, "median less peak": median - peak})
for name, values in pd.DataFrame(rows).items():
    print(f"{name}: {values.mean():.3f} +- {values.sem():.3f}")
