"""The three samplers on Simulation 1's smooth-grid posterior: do they agree, and what does a sample cost?

python benchmarks/samplers.py [EVALUATIONS]
"""

from common import CONFIG  # isort: skip

import sys
import time

import numpy as np

from sublens import estimator
from sublens._util.parallel import Workers
from sublens.fitting.chains._best_fit import optimise
from sublens.fitting.perturbers._search import search_image
from sublens.sampling._chains import sample
from sublens.sampling._diagnostics import effective_size
from sublens.sampling._settings import Sampling
from sublens.simulation._fitting import set_up_fit

budget = int(sys.argv[1]) if len(sys.argv) > 1 else 60_000
scenario = CONFIG.scenarios["sim1"]
image, plan = set_up_fit(scenario, search=CONFIG.search)
evidence, distances = image.evidence(plan.search_source), scenario.distances
best = optimise(evidence, evidence, search_image(image, plan).result.modes[0], plan.bounds, evaluations=0, seed=1)
problem, names = best.problem, [*best.problem.parameter_names, "effective_mass"]


def run(settings: Sampling) -> tuple[np.ndarray, float, int]:
    chains = sample(problem.log_evidence_at, best.point, best.ridge, settings, seed=1)
    points = chains.points[:: 1 if settings.sampler == "twalk" else 10]
    masses = [[estimator.measure(problem.model_at(p)[0], distances).effective_mass for p in step] for step in points]
    return np.dstack([problem.priors.from_unit(points), masses]), chains.cpu_seconds, chains.evaluations


reference = None
for sampler in ("twalk", "plain_twalk", "emcee"):
    # The untuned samplers start from draws of the ridge too, so their burn-in can be short.
    steps, burn_in = (budget // 400 * 10, 400) if sampler == "twalk" else (budget // 260 * 10, 200)
    draws, cpu, evaluations = run(Sampling(sampler=sampler, burn_in=burn_in, max_steps=steps, effective_samples=1e9))
    sizes = np.array([effective_size(column) for column in np.moveaxis(draws, 2, 0)])
    mean, spread = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))
    reference = reference or (mean, spread, sizes)
    shift = abs(mean - reference[0]) / np.sqrt(spread**2 / sizes + reference[1] ** 2 / reference[2])
    alpha, ratios = names.index("alpha"), spread / reference[1]
    print(
        f"{sampler}: {evaluations} evaluations, {cpu:.0f} CPU-s, {sizes.min():.0f} effective samples in the slowest"
        f" parameter, {sizes.min() / cpu:.2f} a second; alpha {mean[alpha]:.3f} +- {spread[alpha]:.3f},"
        f" effective mass {mean[-1] / 1e9:.4f} +- {spread[-1] / 1e9:.4f}; against the tuned T-Walk, means within"
        f" {shift.max():.1f} Monte Carlo errors, widths {ratios.min():.2f} to {ratios.max():.2f}",
        flush=True,
    )

walls = []
for threads in (1, 2):
    began = time.perf_counter()
    sample(
        problem.log_evidence_at,
        best.point,
        best.ridge,
        Sampling(burn_in=100, max_steps=200),
        seed=1,
        workers=Workers(threads),
    )
    walls.append(time.perf_counter() - began)
print(f"Two threads sample {walls[0] / walls[1]:.2f} times as fast as one")
