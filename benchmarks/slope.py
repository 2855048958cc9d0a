"""Where the smooth grid's posterior α in Simulation 1 comes from, over the ensemble's noise seeds.

It is split into the luck of those seeds, the grid's own pull, and the volume of the other parameters. These fits
start from the true lens: they measure a bias, and are no test of the search.
"""

from common import CONFIG, ROOT  # isort: skip

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from sublens.data.imaging._blurring import Blurring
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


rows = []
for seed, median in zip(published["noise_seed"], published["alpha_q50"], strict=True):
    observation = scenario.observation_of(clean + scenario.noise * unit_noise(scenario.shape, seed))
    problem = Problem(Evidence.of_image(observation, Source()), truth, regularization=4.0, bounds=scenario.priors)
    peak = problem.model_at(descend(problem.residuals_at, problem.start_point, tolerance=0.02).point)[0].host.alpha
    rows.append({"two Gaussians": with_two_gaussians(problem), "evidence's peak": peak, "posterior median": median})
table = pd.DataFrame(rows)
table["peak less two Gaussians"] = table["evidence's peak"] - table["two Gaussians"]
table["median less peak"] = table["posterior median"] - table["evidence's peak"]
for name, values in table.items():
    print(f"{name}: {values.mean():.3f} +- {values.sem():.3f}")
