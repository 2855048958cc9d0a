"""Runs a sampler through its burn-in and on to convergence, resumably."""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sublens.inference.checkpoints import Checkpoint, Journal
from sublens.inference.diagnostics import effective_size, split_rhat
from sublens.inference.parallel import SERIAL, Workers
from sublens.inference.progress import progress_bar
from sublens.inference.ridge import Ridge
from sublens.inference.settings import BLOCK, Sampling
from sublens.inference.stretch import Emcee
from sublens.inference.twalk import LogDensity, TWalk
from sublens.inference.whitening import Whitening, fit_whitening

# The tuned T-Walk refits its coordinates at these fractions of the burn-in, and never after it.
_ADAPTATIONS = (0.0, 0.12, 0.25, 0.45, 0.7, 1.0)
_GROWTH_BETWEEN_CHECKS = 1.08
_PIECE = 10 * BLOCK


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


def _diagnose(draws: np.ndarray) -> tuple[float, float]:
    """The worst R̂ and effective size of any column. A value that does not exist ranks lowest."""
    columns = np.moveaxis(np.nan_to_num(draws, nan=-1e300), 2, 0)
    return max(map(split_rhat, columns), default=1.0), min(map(effective_size, columns), default=math.inf)


def _remembered(function: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], np.ndarray]:
    """Applies `function` to every point of a (steps, chains, parameters) array, once for each distinct point."""
    known: dict[bytes, Any] = {}

    def apply(points: np.ndarray) -> np.ndarray:
        results = []
        for point in points.reshape(-1, points.shape[2]):
            if (key := point.tobytes()) not in known:
                known[key] = function(point)
            results.append(known[key])
        return np.array(results, float).reshape(*points.shape[:2], -1)

    return apply


def _in_pieces(function: Callable[[np.ndarray], np.ndarray], journal: Journal, points: np.ndarray) -> np.ndarray:
    """For long chains this takes minutes, which an interruption must not lose."""
    pieces = np.split(points, range(_PIECE, len(points), _PIECE))
    results = [journal.recall(partial(function, part), k, part[-1], len(part)) for k, part in enumerate(pieces)]
    journal.save()
    return np.concatenate(results)


def _guesses(ridge: Ridge, centre: np.ndarray, seed: int) -> np.ndarray:
    """Draws from what the optimiser knows of the posterior, in the ridge's coordinates."""
    middle = ridge.from_cube(centre)
    guesses = np.random.default_rng([seed, 0]).standard_normal((2000, centre.size))
    guesses[:, 0] = 1 - abs(1 - abs(middle[0] + ridge.spread * guesses[:, 0]) % 2)
    return guesses


def _starts(log_density: LogDensity, guesses: np.ndarray, centre: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """`count` guesses and their densities. While they fall outside the posterior they are drawn toward `centre`."""
    points, densities = np.empty((count, centre.size)), np.empty(count)
    floor, unused = log_density(centre) - 3 * centre.size - 10, itertools.cycle(guesses)
    for chain in range(count):
        for attempt in range(1000):
            points[chain] = centre + 0.98**attempt * (next(unused) - centre)
            densities[chain] = log_density(points[chain])
            if densities[chain] > floor:
                break
    return points, densities


def _learn(history: np.ndarray, guesses: np.ndarray) -> Whitening:
    """From the later part of the chains so far, or at first from the guesses."""
    if len(history) <= 2 * BLOCK:
        return fit_whitening(guesses, 30.0)
    recent = history[len(history) // 4 :]
    effective = float(np.median([effective_size(column) for column in np.moveaxis(recent, 2, 0)]))
    return fit_whitening(recent.reshape(-1, guesses.shape[1]), effective)


def sample(
    log_density: LogDensity,
    centre: np.ndarray,
    ridge: Ridge,
    settings: Sampling,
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
    began = time.process_time()
    calls: list[None] = []
    # The tuned T-Walk runs in the ridge's coordinates, and the other samplers in the cube itself.
    tuned = settings.sampler == "twalk"

    def to_cube(state: np.ndarray) -> tuple[np.ndarray, float]:
        return ridge.to_cube(state) if tuned else (state, 0.0)

    def target(state: np.ndarray) -> float:
        point, log_jacobian = to_cube(state)
        if not (point.min() > 0 and point.max() < 1):
            return -math.inf
        calls.append(None)  # Unlike += on a counter, this is safe across threads.
        return log_density(point) + log_jacobian

    count = settings.chains if tuned else max(settings.chains, 2 * centre.size + 2)
    total, centre = settings.burn_in + settings.max_steps, centre.clip(1e-9, 1 - 1e-9)
    guesses = _guesses(ridge, centre, seed)
    states, densities = np.empty((total + 1, count, centre.size)), np.empty((total + 1, count))
    if (saved := checkpoint.load()) is not None:
        done, spent = min(len(saved["states"]) - 1, total), saved["spent"]
        states[: done + 1], densities[: done + 1] = (
            saved["states"][: done + 1],
            saved["densities"][: done + 1],
        )
    elif tuned:
        done, spent = 0, np.zeros(2)
        states[0], densities[0] = _starts(target, guesses, ridge.from_cube(centre), count)
    else:
        done, spent = 0, np.zeros(2)
        states[0], densities[0] = _starts(target, np.array([ridge.to_cube(g)[0] for g in guesses]), centre, count)

    def cost() -> np.ndarray:
        return spent + np.array([len(calls), time.process_time() - began])

    # Rejections repeat a state, so what follows from one is worked out once.
    cached_cube = _remembered(lambda state: np.append(*to_cube(state)))
    cached_derived = partial(_in_pieces, _remembered(derive), Journal(checkpoint.part("derived")))

    def kept() -> tuple[np.ndarray, np.ndarray]:
        """The points past the burn-in, and their log densities, in the cube."""
        after = slice(settings.burn_in + 1, done + 1)
        mapped = cached_cube(states[after])
        return mapped[..., :-1], densities[after] - mapped[..., -1]

    def passes(rhat: float, size: float) -> bool:
        return rhat < settings.rhat and size >= settings.effective_samples

    adaptations = [BLOCK * round(fraction * settings.burn_in / BLOCK) for fraction in _ADAPTATIONS]
    mover: TWalk | Emcee = Emcee(target) if settings.sampler == "emcee" else TWalk(target)
    adapted_at, next_check = -1, 10 * BLOCK
    with progress_bar(label, total, "steps", done) as bar:
        while done < total:
            while next_check < done - settings.burn_in:
                next_check = BLOCK * math.ceil(next_check * _GROWTH_BETWEEN_CHECKS / BLOCK)
            if next_check == done - settings.burn_in:
                rhat, size = _diagnose(points := kept()[0])
                bar.set_postfix_str(f"R̂ {rhat:.3f}, {size:.0f} effective samples", refresh=False)
                if passes(rhat, size) and passes(*_diagnose(cached_derived(points))):
                    break
            if tuned and adapted_at < (latest := max(step for step in adaptations if step <= done)):
                mover, adapted_at = TWalk(target, _learn(states[: latest + 1], guesses)), latest
            block = slice(done + 1, done + 1 + BLOCK)
            states[block], densities[block] = mover.advance(
                states[done], densities[done], BLOCK, [seed, 1, done], workers
            )
            done += BLOCK
            bar.update(BLOCK)
            if checkpoint.due:
                checkpoint.save(states=states[: done + 1], densities=densities[: done + 1], spent=cost())
    if calls:
        checkpoint.save(states=states[: done + 1], densities=densities[: done + 1], spent=cost())

    points, log_densities = kept()
    derived = cached_derived(points)
    rhat, size = _diagnose(np.concatenate([points, derived], axis=2))
    evaluations, seconds = cost()
    return Chains(points, log_densities, derived, rhat, size, passes(rhat, size), int(evaluations), float(seconds))
