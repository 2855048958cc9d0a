"""`sublens fit` at the points of Figure 8, from each image, its mask and its redshifts alone, beside the truth."""

from typing import Any

import numpy as np
import pandas as pd

from sublens.studies._blind_fits import COLUMNS, PROFILES, count_held, worst_of

# A subhalo further than this many arcsec from the true one is misplaced. It is a fifth of the paper's δθc.
PLACED_WITHIN = 0.03
_LARGE_ERROR = 0.2


def as_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """It has every column, whatever was detected."""
    return pd.DataFrame(rows).reindex(columns=["scanned", "value", *COLUMNS])


def recovery(points: pd.DataFrame) -> pd.DataFrame:
    """For each scan and profile, over the detections. One with no δθc counts as a large error, and as not held."""
    rows = []
    for scanned, own in points.groupby("scanned"):
        for profile, prefix in PROFILES.items():
            found = own[own[f"{prefix}position_error"].notna()]
            errors = found[f"{prefix}effective_error"].astype(float)
            rows.append(
                {"scanned": scanned, "fitted": profile, "points": len(own), "detected": len(found)}
                | {"misplaced": int((found[f"{prefix}position_error"] > PLACED_WITHIN).sum())}
                | {"beyond_20_percent": int(np.sum(~(abs(errors) <= _LARGE_ERROR)))}
                | {"worst": worst_of(errors), "held_95": count_held(found, prefix)}
                | {"converged": int(found["converged"].sum())}
            )
    return pd.DataFrame(rows)


def with_blind_fits(points: pd.DataFrame, blind: pd.DataFrame) -> pd.DataFrame:
    """The warm-started `points`, with columns `blind_…` from the blind fits to the same images."""

    def keys(table: pd.DataFrame) -> list[tuple[str, str]]:
        # A stored table has nine digits.
        return [(scanned, f"{value:.9g}") for scanned, value in zip(table["scanned"], table["value"], strict=True)]

    errors = [
        prefix + name
        for prefix in PROFILES.values()
        for name in ("position_error", "effective_error", "effective_error_own")
    ]
    matched = (
        blind[["verdict", "delta_ln_evidence", *errors]]
        .set_axis(pd.MultiIndex.from_tuples(keys(blind)))
        .reindex(keys(points))
    )
    return points.join(matched.set_axis(points.index).add_prefix("blind_"))
