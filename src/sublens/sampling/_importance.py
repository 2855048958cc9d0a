"""Adaptive importance sampling from surrogates that are trained on a sketch of the cost.

Each round draws from the latest surrogate, and the draws' true costs improve the next. Every draw is weighted against
the mixture of all the rounds' surrogates (Cornuet et al. 2012). So no evaluation is wasted, and a draw that one round
underrated loses its excess weight once later rounds cover its place.

The draws are then repeated in proportion to their weights. A draw's copies lie side by side, as they would in a
Metropolis chain, so the diagnostics of chains apply to them (Andral et al. 2024).
"""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import logsumexp, softmax

from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens._util.progress import progress_bar
from sublens.sampling._chains import Chains
from sublens.sampling._convergence import PointwiseMap, diagnose
from sublens.sampling._descent import Objective, Optimum
from sublens.sampling._settings import Sampling
from sublens.sampling._sketch import Sketch, Teacher
from sublens.sampling._surrogate import StudentPrior, Surrogate

# The first rounds are hot, so that their mixture has the wide tails that importance sampling needs.
_TEMPERATURES = (1.5, 1.3, 1.15, 1.1)
# A round doubles the number of draws, within these limits. A long run's rounds grow by this share.
_FIRST_ROUND, _USUAL_ROUND, _GROWTH = 120, 480, 0.4
# The costs are stored, and convergence is tested, after so many draws.
_BATCH, _BETWEEN_TESTS = 20, 120
_BRIDGING_ITERATIONS = 50


class _Draws:
    """All that have been evaluated, with the surrogates from which they came."""

    def __init__(self, size: int) -> None:
        self.points, self.costs, self.order = np.zeros((0, size)), np.zeros(0), np.zeros(0)
        self._surrogates: list[tuple[Surrogate, float]] = []
        self._counts: list[int] = []
        self._ln_densities = np.zeros((0, 0))

    def begin_round(self, surrogate: Surrogate, temperature: float) -> None:
        self._surrogates.append((surrogate, temperature))
        self._counts.append(0)
        self._ln_densities = np.vstack([self._ln_densities, -surrogate.costs(self.points) / (2 * temperature)])

    def add(self, points: np.ndarray, costs: np.ndarray, order: np.ndarray) -> None:
        """`order` holds a random number for each point, which decides its place in the chains."""
        self.points, self.costs = np.vstack([self.points, points]), np.append(self.costs, costs)
        self.order = np.append(self.order, order)
        self._counts[-1] += len(points)
        each = [-surrogate.costs(points) / (2 * temperature) for surrogate, temperature in self._surrogates]
        self._ln_densities = np.hstack([self._ln_densities, each])

    @property
    def weights(self) -> np.ndarray:
        """They sum to 1. The surrogates' normalisations come from the draws too (Shirts & Chodera 2008)."""
        ln_counts, ln_volumes = np.log(self._counts)[:, None], np.median(self._ln_densities, axis=1, keepdims=True)
        for _ in range(_BRIDGING_ITERATIONS):
            ln_mixture = logsumexp(ln_counts + self._ln_densities - ln_volumes, axis=0)
            ln_volumes = logsumexp(self._ln_densities - ln_mixture, axis=1, keepdims=True)
        return softmax(-self.costs / 2 - ln_mixture)

    def as_chains(self, weights: np.ndarray, chains: int) -> np.ndarray:
        """Returns the draws' indices as (steps, chains), by systematic resampling."""
        order, count = np.argsort(self.order), len(self.points)
        picks = np.searchsorted(weights[order].cumsum(), (np.arange(count) + 0.5) / count * weights.sum())
        return order[picks].reshape(chains, -1).T


def _rounds(
    objective: Objective, teacher: Teacher, settings: Sampling, seed: int, workers: Workers, cache: StepCache
) -> Iterator[tuple[_Draws, float]]:
    """Yields the draws so far until the budget ends, with the CPU seconds that earlier runs spent on them."""
    draws, budget = _Draws(teacher.size), settings.chains * (settings.burn_in + settings.max_steps)
    earlier, number = 0.0, 0

    def evaluated(batch: np.ndarray) -> tuple[list[float], float]:
        nonlocal earlier
        began = time.process_time()
        costs = [value[0] if value else np.inf for value in workers.map(objective, batch)]
        earlier -= (seconds := time.process_time() - began)
        return costs, seconds

    while (done := len(draws.points)) < budget:
        temperature = _TEMPERATURES[min(number, len(_TEMPERATURES) - 1)]
        count = _BETWEEN_TESTS * round(max(np.clip(done, _FIRST_ROUND, _USUAL_ROUND), _GROWTH * done) / _BETWEEN_TESTS)
        surrogate, points = teacher.surrogate_and_draws(temperature, count)
        order, costs = np.random.default_rng([seed, 1, number]).random(count), list[float]()
        draws.begin_round(surrogate, temperature)
        for begin in range(0, min(count, budget - done), _BETWEEN_TESTS):
            part = slice(begin, min(begin + _BETWEEN_TESTS, budget - done))
            for batch in np.split(points[part], range(_BATCH, part.stop - begin, _BATCH)):
                own, seconds = cache.remember(partial(evaluated, batch), batch)
                costs, earlier = costs + own, earlier + seconds
            draws.add(points[part], np.array(costs[part]), order[part])
            yield draws, earlier
        teacher.add(points, costs)
        number += 1


def sample_by_importance(
    objective: Objective,
    sketch: Sketch,
    optimum: Optimum,
    settings: Sampling,
    *,
    seed: int,
    prior: StudentPrior | None = None,
    derive: Callable[[np.ndarray], list[float]] = lambda _: [],
    workers: Workers = SERIAL,
    checkpoint: Checkpoint | None = None,
    label: str | None = None,
) -> Chains:
    """As `sample`, for a cost with a `sketch` that was made about its `optimum`. Any `prior` is part of that cost.

    The budget is as many evaluations as the settings' chains would take, with their burn-in.
    """
    began, derived_at = time.process_time(), PointwiseMap(derive)
    teacher = Teacher(sketch, optimum, prior or StudentPrior.none(optimum.point.size), seed, workers)
    with (
        stage_cache(checkpoint, "importance", optimum.point, optimum.covariance, seed) as cache,
        progress_bar(label, total=settings.chains * (settings.burn_in + settings.max_steps), unit="lenses") as bar,
    ):
        for draws, earlier in _rounds(objective, teacher, settings, seed, workers, cache):  # noqa: B007
            weights = draws.weights
            bar.set_postfix_str(f"{1 / (weights @ weights):.0f} effective samples", refresh=False)
            bar.update(len(weights) - bar.n)
            if 1 / (weights @ weights) >= settings.effective_samples:
                points = draws.points[draws.as_chains(weights, settings.chains)]
                # The derived quantities are dear, so they wait until the parameters pass.
                if diagnose(points).passes(settings) and diagnose(points, derived_at(points)).passes(settings):
                    break
    picks = draws.as_chains(weights, settings.chains)
    diagnosis = diagnose(draws.points[picks], derived_at(draws.points[picks]))
    if not diagnosis.passes(settings):
        # A few draws may hold all the weight. Capping it keeps the intervals as wide as the surrogate's (Ionides 2008).
        picks = draws.as_chains(
            weights.clip(None, np.sqrt(len(weights)) * np.median(weights[weights > 0])), settings.chains
        )
    return Chains(
        points=draws.points[picks],
        log_densities=-draws.costs[picks] / 2,
        derived=derived_at(draws.points[picks]),
        max_rhat=diagnosis.max_rhat,
        min_effective_size=diagnosis.min_effective_size,
        converged=diagnosis.passes(settings),
        evaluations=len(weights),
        cpu_seconds=time.process_time() - began + earlier,
    )
