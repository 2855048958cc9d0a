"""Which radius gives the smallest error in the effective mass, over all the questions' fits."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sublens.report._style import BLUE, PAGE, RED, panels, save
from sublens.studies._answers import RADIUS_FACTORS
from sublens.workflow._jobs import run

# The paper's own condition is that the subhalo's place be known to much better than δθc.
PLACED = 0.25


def main(seeds: list[Path], output: Path) -> None:
    errors = [f"error_at_{factor}" for factor in RADIUS_FACTORS]
    fits = pd.concat(pd.read_csv(path).assign(question=path.name.partition(".")[0]) for path in seeds)
    fits = fits.reindex(columns=fits.columns.union([*errors, "redshift_true"]))
    # Detected pseudo-Jaffes in the right plane, since the approximate radius exists for no other fit.
    in_plane = np.isclose(fits["redshift"], fits["redshift_true"].astype(float))
    fits = fits[fits["detected"] & fits["effective_error_approx"].notna() & in_plane & fits["numerical"].notna()]
    placed = fits["position_error"] < PLACED * fits["numerical"]
    figure, axes = panels(2, columns=2, width=PAGE, row_height=2.7, sharex=True)
    rows = []
    for panel, (name, group) in zip(
        axes, {"well placed": fits[placed], "misplaced": fits[~placed]}.items(), strict=True
    ):
        for _, scenario in group.groupby(["question", "scenario", "subhalo"]):
            panel.plot(RADIUS_FACTORS, 100 * scenario[errors].median(), color="0.75", linewidth=0.5)
        columns = dict(zip(errors, RADIUS_FACTORS, strict=True))
        columns["effective_error_approx"] = (group["approx"] / group["numerical"]).median()
        own: list[dict[str, Any]] = [
            {"fits": name, "count": len(group), "radius": "approximate" if "approx" in column else "multiple"}
            | {
                "factor": factor,
                "median_error": group[column].median(),
                "rms_error": (group[column] ** 2).mean() ** 0.5,
            }
            | {"placed_within": PLACED}
            for column, factor in columns.items()
        ]
        rms = [100 * row["rms_error"] for row in own]
        panel.plot(RADIUS_FACTORS, rms[:-1], color=BLUE, linewidth=1.6, label="root mean square")
        panel.plot(own[-1]["factor"], rms[-1], "D", color=RED, markersize=4, label="at the approximate radius")
        panel.axhline(0, color="black", linewidth=0.5)
        panel.axvline(1, linestyle=":", color="black", linewidth=0.8)
        panel.set(title=f"{name}: {len(group)} fits", xlabel=r"radius over the numerical $\delta\theta_c$")
        rows += own
    axes[0].set_ylabel(r"error in $\tilde m$ [%]")
    axes[0].legend(loc="upper right")
    save(figure, output, pd.DataFrame(rows))


if __name__ == "__main__":
    run(main)
