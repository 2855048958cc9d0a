"""The two closed formulas for δθc against the numerical root, over random lenses."""

import cmath
import math

import numpy as np

from sublens import estimator
from sublens.lens.host import ExternalShear, PowerLaw
from sublens.lens.model import Lens
from sublens.lens.parameters import with_parameters
from sublens.lens.subhalos import PseudoJaffe
from sublens.studies._settings import RandomLenses


def _errors(ranges: RandomLenses, on_curve: bool, random: np.random.Generator) -> dict[str, float]:
    drawn = {name: random.uniform(*getattr(ranges, name)) for name in ("alpha", "q", "shear", "offset")}
    drawn |= {name: math.exp(random.uniform(*np.log(getattr(ranges, name)))) for name in ("strength", "truncation")}
    drawn["offset"] *= not on_curve
    shear, direction = (cmath.rect(size, random.uniform(0, 2 * math.pi)) for size in (drawn["shear"], 1))
    r_t = drawn["truncation"] * math.sqrt(drawn["strength"])
    lens = Lens(
        host=PowerLaw(b=1.0, alpha=drawn["alpha"], q=drawn["q"]),
        shear=ExternalShear(gamma1=shear.real, gamma2=shear.imag),
        subhalos=(PseudoJaffe(b_s=drawn["strength"], r_t=r_t, x=direction.real, y=direction.imag),),
    )
    centre = direction * estimator.critical_radius(lens) * (1 + drawn["offset"])
    lens = with_parameters(lens, {"x_s": centre.real, "y_s": centre.imag})
    numerical = estimator.numerical_radius(lens) or math.nan
    return drawn | {
        "general_error": (estimator.general_radius(lens) or math.nan) / numerical - 1,
        "approx_error": (estimator.approximate_radius(lens) or math.nan) / numerical - 1,
    }


def formula_errors(ranges: RandomLenses, seed: int) -> list[dict[str, float]]:
    """`count` lenses, then a quarter as many whose subhalo lies on the critical curve. All have b = 1."""
    random = np.random.default_rng(seed)
    return [_errors(ranges, k >= ranges.count, random) for k in range(ranges.count + ranges.count // 4)]
