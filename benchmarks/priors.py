"""Would other priors give a better m̃, and why is α too high? From the chains that `./reproduce calibration` leaves.

Give its folder, if that is not `results/calibration`. The free profile's samples are reweighted, and nothing is fitted.
"""

import common  # isort: skip

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sublens._util.storage import read_json
from sublens.fitting.posterior import Posterior
from sublens.lens.host import MULTIPOLES

QUANTITIES = ("effective_mass", "total_mass", "alpha")
MEDIAN_AND_ENDS = (0.025, 0.5, 0.975)


def other_priors(samples: dict[str, np.ndarray], alpha_prior: dict[str, float]) -> dict[str, np.ndarray]:
    """The weight that each gives to each sample."""
    return {
        "as fitted": np.ones_like(samples["alpha"]),
        "mass function, M^−0.9": samples["total_mass"] ** -0.9,
        "inner slope of 2 ± 0.5": np.exp(-0.5 * ((samples["gamma"] - 2) / 0.5) ** 2),
        "α uniform": np.exp(0.5 * ((samples["alpha"] - alpha_prior["mean"]) / alpha_prior["sigma"]) ** 2),
    }


def recovered(values: np.ndarray, weights: np.ndarray, truth: float) -> dict[str, float]:
    """The median's error as a share of the truth, and whether the 95 % interval holds it."""
    exists = np.isfinite(values)
    low, median, high = np.quantile(values[exists], MEDIAN_AND_ENDS, weights=weights[exists], method="inverted_cdf")
    return {"error": median / truth - 1, "held": low <= truth <= high}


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
    for prior, weights in other_priors(samples, read_json(fit / "summary.json")["gaussian_priors"]["alpha"]).items():
        rows += [
            {"quantity": quantity, "prior": prior} | recovered(samples[quantity], weights, lens[f"true_{quantity}"])
            for quantity in QUANTITIES
        ]
    groups = {
        "all other parameters": [key for key in posterior.bounds if key != "alpha"],
        "the multipoles": [key for key in posterior.bounds if key in MULTIPOLES],
    }
    exponents.append({label: volume_exponent(samples, names) for label, names in groups.items()})

for (quantity, prior), own in pd.DataFrame(rows).groupby(["quantity", "prior"]):
    errors = own["error"].to_numpy()
    print(
        f"{quantity}, {prior}: bias {errors.mean():+.1%}, rms {np.sqrt(np.mean(errors**2)):.1%}, "
        f"worst {errors[abs(errors).argmax()]:+.0%}, held {own['held'].sum()} of {len(own)}"
    )
for label, powers in pd.DataFrame(exponents).items():
    print(f"the volume of {label} grows as α to the power {powers.mean():.1f} ± {powers.sem():.1f}")
