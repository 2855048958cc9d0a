"""When m̃ can be trusted: `sublens fit` in each of several situations, summed up over its scenarios and noise seeds."""

from typing import Any

import numpy as np
import pandas as pd

from sublens._util.intervals import is_loose
from sublens.fitting.perturbers._threshold import DOUBTFUL
from sublens.studies._blind_fits import count_held, worst_of
from sublens.studies._simulated_fits import Situation


def _spread(errors: pd.Series, prefix: str) -> dict[str, float]:
    """Over those that exist."""
    known, worst = errors.dropna().astype(float), worst_of(errors)
    return {f"{prefix}median": known.median(), f"{prefix}rms": np.sqrt((known**2).mean()), f"{prefix}worst": worst}


def _summed_up(fits: pd.DataFrame) -> dict[str, Any]:
    """A detection with no δθc has no error, and counts as not held."""
    found = fits[fits["verdict"] == "detected"]
    low, high = (found[f"free_effective_error_own_{end}"].astype(float) for end in ("low", "high"))
    return {
        "fits": len(fits),
        "detected": len(found),
        "inconclusive": int(fits["verdict"].isin(DOUBTFUL).sum()),
        **_spread(found["free_effective_error"], ""),
        **_spread(found["free_effective_error_own"], "own_"),
        "held_95": count_held(found, "free_"),
        "loose": sum(is_loose({"low": 1 + one, "high": 1 + other}) for one, other in zip(low, high, strict=True)),
        **_spread(found["effective_error"], "pseudo_jaffe_"),
        "converged": int(found["converged"].sum()),
    }


def by_scenario(fits: pd.DataFrame) -> pd.DataFrame:
    """`fits` has a `scenario`, and the `COLUMNS` of a blind fit."""
    return pd.DataFrame({"scenario": name} | _summed_up(own) for name, own in fits.groupby("scenario", sort=False))


def by_situation(fits: pd.DataFrame, situations: dict[str, Situation]) -> pd.DataFrame:
    return pd.DataFrame(
        {"situation": name, "words": situation.words} | _summed_up(fits[fits["scenario"].isin(situation.scenarios)])
        for name, situation in situations.items()
    )
