"""Tries a subhalo at each of many places, letting the host respond to first order."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sublens._linalg.simd import WIDTH
from sublens._util.checkpoints import NO_CACHE, StepCache, fingerprint
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.config._bounds import Bounds, Gaussian, Parameter, as_written
from sublens.fitting.likelihood._modes import Mode, ranked
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.problem import Problem
from sublens.inversion._expansion import can_expand
from sublens.inversion._joint_expansion import Solved
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Inversion
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe
from sublens.sampling._descent import local_model


def with_trial_subhalo(lens: Lens, position: complex, strength: float) -> Lens:
    subhalo = PseudoJaffe(b_s=strength * lens.host.b, x=position.real, y=position.imag)
    return lens.with_subhalos(*lens.subhalos, subhalo)


def _penalty_of_last_subhalo(lens: Lens, bounds: Bounds) -> float:
    penalty = 0.0
    for field in ("b_s", "x", "y"):
        prior = Parameter.of_subhalo(PseudoJaffe, field, len(lens.subhalos) - 1).bound_in(bounds)
        if isinstance(prior, Gaussian):
            penalty += prior.penalty(getattr(lens.subhalos[-1], field))
    return penalty


class _Trials:
    """Trial subhalos in one host."""

    def __init__(self, evidence: Evidence, host: Mode, bounds: Bounds) -> None:
        self._evidence, self._host, self._bounds = evidence, host, bounds
        self._problem = Problem(evidence, host.lens, host.regularization, bounds)
        self._point = self._problem.start_point
        self._model = local_model(self._problem.residuals_at, self._point)
        solution = Solved.at(evidence, host.lens, host.regularization) if can_expand(evidence) else None
        self._expansion = solution and solution.expansion()
        self._to_beat = self._expected(solution.inversion).cost if solution else math.inf
        """A strong subhalo is tried only where a weak one costs less than this."""

    def _expected(self, inversion: Inversion) -> Mode:
        """Predicts the host, and its evidence, once it has responded to these residuals."""
        cost, residuals = self._problem.with_priors(self._point, inversion)
        moved, gain = self._model.step(self._point, residuals)
        return Mode.at(self._problem, moved, cost=cost - gain)

    def _hosts_with(self, strength: float, positions: Sequence[complex]) -> list[Mode]:
        """Returns the host's response to a subhalo at each position. The subhalo is not yet in its lens."""
        lenses = [with_trial_subhalo(self._host.lens, position, strength) for position in positions]
        if self._expansion:
            return list(map(self._expected, self._expansion.inversions(lenses)))
        inversions = (self._evidence.invert(lens, self._host.regularization) for lens in lenses)
        rejected = replace(self._host, minus_2_ln_evidence=math.inf)
        return [self._expected(inversion) if inversion else rejected for inversion in inversions]

    def at(self, positions: Sequence[complex], *, strength: float) -> list[tuple[Mode, bool]]:
        """Returns, for up to `WIDTH` positions, the lens with a subhalo there, and whether a stronger may do better."""
        trials = []
        for position, host in zip(positions, self._hosts_with(strength, positions), strict=True):
            lens = with_trial_subhalo(host.lens, position, strength)
            penalty = host.prior_penalty + _penalty_of_last_subhalo(lens, self._bounds)
            trials.append((replace(host, lens=lens, prior_penalty=penalty), host.cost <= self._to_beat))
        return trials


def scan_for_subhalo(
    evidence: Evidence,
    host: Mode,
    positions: np.ndarray,
    bounds: Bounds,
    workers: Workers = SERIAL,
    cache: StepCache = NO_CACHE,
) -> list[Mode]:
    """Returns the best trial subhalo at each position, with the host's response and the predicted evidence."""
    trials, identity = _Trials(evidence, host, bounds), fingerprint(host.as_dict(), as_written(bounds))

    def tried(places: list[complex], strength: float) -> list[tuple[Mode, bool]]:
        def batch_from(begin: int) -> list[tuple[dict[str, Any], bool]]:
            batch = places[begin : begin + WIDTH]
            return cache.remember(
                lambda: [(mode.as_dict(), bool(helps)) for mode, helps in trials.at(batch, strength=strength)],
                identity,
                strength,
                str(batch),
            )

        batches = workers.map(batch_from, range(0, len(places), WIDTH))
        return [(Mode.from_dict(mode), helps) for batch in batches for mode, helps in batch]

    places = [complex(position) for position in positions]
    weak = tried(places, tuning.WEAK_TRIAL_STRENGTH)
    strong = iter(
        tried([place for place, (_, helps) in zip(places, weak, strict=True) if helps], tuning.STRONG_TRIAL_STRENGTH)
    )
    return [ranked([mode, next(strong)[0]])[0] if helps else mode for mode, helps in weak]
