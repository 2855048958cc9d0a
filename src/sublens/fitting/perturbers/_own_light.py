"""Whether a perturber shines, and how brightly."""

import math
from typing import NamedTuple

import numpy as np

from sublens._util.checkpoints import Checkpoint, stage_cache
from sublens._util.parallel import Workers
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood._derivatives import Linearisation
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.fitting.likelihood._nuisance import perturbers_flux
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._checks import Comparison, with_light_at
from sublens.fitting.perturbers._readings import freest
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.sampling._descent import turned_inward

# The flux's slopes come from steps of this many σ of the lens.
_STEP = 0.05


class Light(NamedTuple):
    flux: float
    """This is summed over the first band's pixels. Dust makes it negative."""
    sigma: float
    ln_bayes_factor: float
    """This compares the subhalo with light and without."""
    is_needed: bool


def _flux_and_sigma(evidence: Evidence, lit: Mode, bounds: Bounds) -> tuple[float, float]:
    """A subhalo's mass changes the brightness of the arc beneath it, so the lens's own errors are carried through."""
    problem = Problem(evidence, lit.lens, lit.regularization, bounds)

    def at(point: np.ndarray) -> tuple[float, float]:
        lens, regularization = problem.model_at(point)
        (band, strengths), *_ = evidence.by_band(regularization)
        return perturbers_flux(Evidence(band), lens, tuple(strengths))

    about = Linearisation(problem)
    (flux, sigma), steps = at(about.point), _STEP * np.linalg.cholesky(about.covariance / tuning.USUAL_STIFFNESS).T
    changes = [(at((about.point + step).clip(0, 1))[0] - flux) / _STEP for step in turned_inward(about.point, steps)]
    return flux, math.hypot(sigma, *changes)


def light_of(
    likelihood: Likelihood, dark: Mode, check: Comparison, plan: Plan, workers: Workers, checkpoint: Checkpoint | None
) -> Light:
    """Measures the light that the `check` has allowed at the last subhalo of `dark`.

    Light can also make up for a wrong profile or plane. So if it seems to be needed, both fits are given free ones.
    """
    with_light, (lit,) = with_light_at(likelihood, dark), (mode for mode in check.result.modes if mode is not dark)
    bounds = plan.bounds
    if seems_lit := dark.cost - lit.cost > 2 * tuning.LN_ODDS_OF_LIGHT:
        with stage_cache(checkpoint, "dark_and_free") as cache:
            dark, _ = freest(likelihood, dark, plan, workers, cache)
        with stage_cache(checkpoint, "lit_and_free") as cache:
            lit, bounds = freest(with_light, lit, plan, workers, cache)
        # The source's prior was shaped by fits of the wrong profile, and the light would make up for that too.
        likelihood, with_light = likelihood.guided_by(dark, lit), with_light.guided_by(lit, dark)
        with stage_cache(checkpoint, "dark_reshaped") as cache:
            dark = refine(likelihood.evidence, dark.lens, likelihood.regularization, bounds, cache=cache)
        with stage_cache(checkpoint, "lit_reshaped") as cache:
            lit = refine(with_light.evidence, lit.lens, with_light.regularization, bounds, cache=cache)
    (flux, sigma), ln_odds = _flux_and_sigma(with_light.evidence, lit, bounds), (dark.cost - lit.cost) / 2
    is_needed = ln_odds > tuning.LN_ODDS_OF_LIGHT or (seems_lit and flux > tuning.SIGMAS_OF_LIGHT * sigma)
    return Light(flux, sigma, ln_odds, bool(is_needed))
