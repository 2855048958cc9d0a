"""Would other priors give a better m̃, and why is α too high? From the chains that `./reproduce calibration` leaves.

Give its folder, if that is not `results/calibration`. The free profile's samples are reweighted, and nothing is fitted.
"""

import common  # isort: skip

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sublens._util.formats import SUMMARY
from sublens._util.intervals import interval
from sublens._util.storage import read_json
from sublens.fitting.posterior import Posterior
from sublens.lens.host import MULTIPOLES
from sublens.studies._calibration_tables import recovery

QUANTITIES = ("effective_mass", "total_mass", "alpha")


def other_priors(samples: dict[str, np.ndarray], alpha_prior: dict[str, float]) -> dict[str, np.ndarray]:
    """The weight that each gives to each sample."""
    return {
        "as fitted": np.ones_like(samples["alpha"]),
        "mass function, M^−0.9": samples["total_mass"] ** -0.9,
        "inner slope of 2 ± 0.5": np.exp(-0.5 * ((samples["gamma"] - 2) / 0.5) ** 2),
        "α uniform": np.exp(0.5 * ((samples["alpha"] - alpha_prior["mean"]) / alpha_prior["sigma"]) ** 2),
    }


def reweighted(samples: dict[str, np.ndarray], weights: np.ndarray) -> dict[str, float | None]:
    """The free profile's medians and intervals, as columns of `lenses.csv`."""
    return {
        f"free_{quantity}_{end}": value
        for quantity in QUANTITIES
        for end, value in interval(samples[quantity], weights).items()
    }


def volume_exponent(samples: dict[str, np.ndarray], names: list[str]) -> float:
    """The power of α as which these parameters' volume at fixed α grows, between the chains' lower and upper half."""
    ln_alpha, others = np.log(samples["alpha"]), np.column_stack([samples[name] for name in names])

    def ln_volume(half: np.ndarray) -> float:
        trend = np.polynomial.polynomial.polyfit(ln_alpha[half], others[half], deg=1)
        return np.linalg.slogdet(np.cov((others[half] - np.outer(ln_alpha[half], trend[1])).T))[1] / 2

    upper = ln_alpha > np.median(ln_alpha)
    return (ln_volume(upper) - ln_volume(~upper)) / (ln_alpha[upper].mean() - ln_alpha[~upper].mean())


folder = Path(sys.argv[1]) if sys.argv[1:] else common.ROOT / "results/calibration"
rows, exponents = [], []
for name, lens in pd.read_csv(folder / "lenses.csv", index_col="lens").query("found").iterrows():
    fit = folder / "lenses" / str(name)
    posterior = Posterior.read(fit / "chains_free_profile.npz")
    samples = {key: column.ravel() for key, column in posterior.samples.items()}
    alpha_prior = read_json(fit / "summary.json", SUMMARY)["gaussian_priors"]["alpha"]
    for prior, weights in other_priors(samples, alpha_prior).items():
        rows.append(lens.to_dict() | reweighted(samples, weights) | {"prior": prior})
    groups = {
        "all other parameters": [key for key in posterior.bounds if key != "alpha"],
        "the multipoles": [key for key in posterior.bounds if key in MULTIPOLES],
    }
    exponents.append({label: volume_exponent(samples, names) for label, names in groups.items()})

for prior, lenses in pd.DataFrame(rows).groupby("prior"):
    for row in recovery(lenses).query("fitted == 'free' and quantity in @QUANTITIES").itertuples():
        print(
            f"{row.quantity}, {prior}: bias {row.bias:+.1%}, rms {row.rms:.1%}, "
            f"worst {row.worst:+.0%}, held {row.cover_95 * row.lenses:.0f} of {row.lenses}"
        )
for label, powers in pd.DataFrame(exponents).items():
    print(f"the volume of {label} grows as α to the power {powers.mean():.1f} ± {powers.sem():.1f}")
