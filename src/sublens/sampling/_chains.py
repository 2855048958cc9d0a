"""Runs a sampler through its burn-in and on to convergence, resumably."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens._util.progress import progress_bar
from sublens.sampling._convergence import PointwiseMap, diagnose, is_time_to_check
from sublens.sampling._descent import Objective, Optimum
from sublens.sampling._diagnostics import effective_size
from sublens.sampling._emcee import Emcee
from sublens.sampling._guided import SurrogateGuide
from sublens.sampling._history import History
from sublens.sampling._ridge import Ridge, reflected_into_unit_interval
from sublens.sampling._settings import BLOCK, Sampling
from sublens.sampling._training import train
from sublens.sampling._twalk import LogDensity, TWalk
from sublens.sampling._whitening import Whitening, fit_whitening

# A density that has no residuals can have no surrogate, and the tuned T-Walk takes its place.
_TUNED = ("twalk", "surrogate", "guided_twalk")
# The tuned T-Walk refits its coordinates at these fractions of the burn-in, and never after it.
_ADAPTATIONS = (0.0, 0.12, 0.25, 0.45, 0.7, 1.0)
# Chains that a surrogate guides start in the posterior's bulk, and drop only this many steps.
_SETTLING = BLOCK


@dataclass(frozen=True, eq=False)
class Chains:
    """Arrays are (steps, chains, …), with the burn-in dropped."""

    points: np.ndarray
    log_densities: np.ndarray
    derived: np.ndarray
    max_rhat: float
    min_effective_size: float
    converged: bool
    evaluations: int
    cpu_seconds: float


class _Target:
    """The density in the sampler's coordinates: a ridge's, or with none, those of the cube itself."""

    def __init__(self, log_density: LogDensity, ridge: Ridge | None) -> None:
        self._log_density, self._ridge = log_density, ridge
        self._calls: list[None] = []  # Unlike += on a counter, appending is safe across threads.
        self._mapped = PointwiseMap(lambda state: np.append(*self._to_cube(state)))

    def _to_cube(self, state: np.ndarray) -> tuple[np.ndarray, float]:
        return self._ridge.to_cube(state) if self._ridge else (state, 0.0)

    def __call__(self, state: np.ndarray) -> float:
        point, log_jacobian = self._to_cube(state)
        if not (point.min() > 0 and point.max() < 1):
            return -math.inf
        self._calls.append(None)
        return self._log_density(point) + log_jacobian

    @property
    def evaluations(self) -> int:
        return len(self._calls)

    def in_cube(self, history: History, *, burn_in: int) -> tuple[np.ndarray, np.ndarray]:
        """The points past the burn-in, and their log densities."""
        mapped = self._mapped(history.states[burn_in + 1 :])
        points, log_jacobians = mapped[..., :-1], mapped[..., -1]
        return points, history.log_densities[burn_in + 1 :] - log_jacobians


class _Mover:
    """The chosen sampler. The tuned T-Walk learns its coordinates from the history, so a resumed run has the same."""

    def __init__(self, target: _Target, settings: Sampling, guesses: np.ndarray) -> None:
        self._target, self._guesses = target, guesses
        self._sampler: TWalk | Emcee = Emcee(target) if settings.sampler == "emcee" else TWalk(target)
        fractions = _ADAPTATIONS if settings.sampler in _TUNED else ()
        self._adaptations = [BLOCK * round(fraction * settings.burn_in / BLOCK) for fraction in fractions]
        self._adapted_at = -1

    def _learn(self, states: np.ndarray) -> Whitening:
        """From the later part of the chains so far, or at first from the guesses."""
        if len(states) <= 2 * BLOCK:
            return fit_whitening(self._guesses, effective=30.0)
        recent = states[len(states) // 4 :]
        effective = float(np.median([effective_size(column) for column in np.moveaxis(recent, 2, 0)]))
        return fit_whitening(recent.reshape(-1, states.shape[2]), effective=effective)

    def advance(self, history: History, *, seed: int, workers: Workers) -> None:
        """Adds one block of steps."""
        latest = max((step for step in self._adaptations if step <= history.steps_done), default=-1)
        if latest > self._adapted_at:
            self._sampler, self._adapted_at = TWalk(self._target, self._learn(history.states[: latest + 1])), latest
        states, log_densities = self._sampler.advance(
            history.states[-1],
            history.log_densities[-1],
            steps=BLOCK,
            seed=[seed, 1, history.steps_done],
            workers=workers,
        )
        history.append(states, log_densities)


def _guesses(ridge: Ridge, centre: np.ndarray, seed: int) -> np.ndarray:
    """Draws from what the optimiser knows of the posterior, in the ridge's coordinates."""
    guesses = np.random.default_rng([seed, 0]).standard_normal((2000, centre.size))
    guesses[:, 0] = reflected_into_unit_interval(centre[ridge.pivot] + ridge.spread * guesses[:, 0])
    return guesses


def _starts(target: _Target, guesses: np.ndarray, centre: np.ndarray, chains: int) -> tuple[np.ndarray, np.ndarray]:
    """The history's step 0. While guesses fall outside the posterior they are drawn toward `centre`."""
    states, log_densities = np.empty((chains, centre.size)), np.empty(chains)
    lowest_allowed = target(centre) - 3 * centre.size - 10
    unused = itertools.cycle(guesses)
    for chain in range(chains):
        for attempt in range(1000):
            states[chain] = centre + 0.98**attempt * (next(unused) - centre)
            log_densities[chain] = target(states[chain])
            if log_densities[chain] > lowest_allowed:
                break
    return states[None], log_densities[None]


def _set_up(
    log_density: LogDensity, centre: np.ndarray, ridge: Ridge, settings: Sampling, seed: int, checkpoint: Checkpoint
) -> tuple[_Target, History, _Mover]:
    """The tuned T-Walk runs in the ridge's coordinates. The other samplers run in the cube, with more chains."""
    tuned = settings.sampler in _TUNED
    target = _Target(log_density, ridge if tuned else None)
    chains = settings.chains if tuned else max(settings.chains, 2 * centre.size + 2)
    history = History(checkpoint, steps=settings.burn_in + settings.max_steps, chains=chains, dimensions=centre.size)
    centre = centre.clip(1e-9, 1 - 1e-9)
    guesses = _guesses(ridge, centre, seed)
    if history.is_empty:
        starts = guesses if tuned else np.array([ridge.to_cube(guess)[0] for guess in guesses])
        history.append(*_starts(target, starts, ridge.from_cube(centre) if tuned else centre, chains))
    return target, history, _Mover(target, settings, guesses)


def sample(
    log_density: LogDensity,
    centre: np.ndarray,
    ridge: Ridge,
    settings: Sampling,
    *,
    seed: int,
    derive: Callable[[np.ndarray], list[float]] = lambda _: [],
    workers: Workers = SERIAL,
    checkpoint: Checkpoint | None = None,
    label: str | None = None,
) -> Chains:
    """Sample a density on the unit cube, from around `centre`, until it converges or the budget ends.

    The quantities that `derive` gives for a point must converge too. Every random number follows from the
    seed and the step, so neither threads nor interruptions change the result, and a larger budget extends it.
    """
    identity = settings.model_dump(exclude={"max_steps"})
    checkpoint = (checkpoint or Checkpoint()).part("chain", identity, centre, ridge.curve, seed)
    target, history, mover = _set_up(log_density, centre, ridge, settings, seed, checkpoint)
    advance = partial(mover.advance, seed=seed, workers=workers)
    return _run(target, history, advance, settings, derive, checkpoint, label)


def _target_of(objective: Objective) -> _Target:
    return _Target(lambda point: -value[0] / 2 if (value := objective(point)) else -math.inf, ridge=None)


def sample_by_guided_twalk(
    objective: Objective,
    optimum: Optimum,
    settings: Sampling,
    *,
    seed: int,
    narrow: Sequence[int] = (),
    guesses: np.ndarray | None = None,
    derive: Callable[[np.ndarray], list[float]] = lambda _: [],
    workers: Workers = SERIAL,
    checkpoint: Checkpoint | None = None,
    label: str | None = None,
) -> Chains:
    """As `sample`, for a density whose cost is mostly a sum of squares. The burn-in's evaluations train a surrogate.

    Its walks then make most of the T-Walk's moves. `narrow` and `guesses` are as for `train`.
    """
    identity = settings.model_dump(exclude={"max_steps"})
    checkpoint = (checkpoint or Checkpoint()).part("chain", identity, optimum.point, optimum.covariance, seed)
    target, chains = _target_of(objective), settings.chains
    history = History(checkpoint, steps=_SETTLING + settings.max_steps, chains=chains, dimensions=optimum.point.size)
    with stage_cache(checkpoint, "training") as cache:
        surrogate, pool, evaluations = train(
            objective,
            optimum,
            narrow=narrow,
            guesses=guesses,
            evaluations=chains * settings.burn_in,
            seed=seed,
            workers=workers,
            cache=cache,
            label=label and f"{label}: burn-in",
        )
    guide = SurrogateGuide(surrogate, pool)
    if history.is_empty:
        history.append(*guide.starts(target, chains, workers))
    mover = TWalk(target, guide)

    def advance(history: History) -> None:
        last = history.states[-1], history.log_densities[-1]
        history.append(*mover.advance(*last, steps=BLOCK, seed=[seed, 1, history.steps_done], workers=workers))

    found = _run(
        target, history, advance, settings.model_copy(update={"burn_in": _SETTLING}), derive, checkpoint, label
    )
    return replace(found, evaluations=found.evaluations + evaluations)


def _run(
    target: _Target,
    history: History,
    advance: Callable[[History], None],
    settings: Sampling,
    derive: Callable[[np.ndarray], list[float]],
    checkpoint: Checkpoint,
    label: str | None,
) -> Chains:
    """`advance` adds one block of steps."""
    derived_at = partial(PointwiseMap(derive).resumably, cache=StepCache(checkpoint.part("derived")))
    budget = settings.burn_in + settings.max_steps
    with progress_bar(label, total=budget, unit="steps", initial=history.steps_done) as bar:
        while history.steps_done < budget:
            if is_time_to_check(history.steps_done - settings.burn_in):
                points, _ = target.in_cube(history, burn_in=settings.burn_in)
                so_far = diagnose(points)
                bar.set_postfix_str(
                    f"R̂ {so_far.max_rhat:.3f}, {so_far.min_effective_size:.0f} effective samples", refresh=False
                )
                # The derived quantities are dear, so they wait until the parameters pass.
                if so_far.passes(settings) and diagnose(points, derived_at(points)).passes(settings):
                    break
            advance(history)
            bar.update(BLOCK)
            if checkpoint.due:
                history.save(target.evaluations)
    if target.evaluations:
        history.save(target.evaluations)

    points, log_densities = target.in_cube(history, burn_in=settings.burn_in)
    derived = derived_at(points)
    diagnosis = diagnose(points, derived)
    evaluations, cpu_seconds = history.cost(target.evaluations)
    return Chains(
        points=points,
        log_densities=log_densities,
        derived=derived,
        max_rhat=diagnosis.max_rhat,
        min_effective_size=diagnosis.min_effective_size,
        converged=diagnosis.passes(settings),
        evaluations=int(evaluations),
        cpu_seconds=float(cpu_seconds),
    )
