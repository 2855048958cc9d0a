"""A finished fit as it is stored: thinned chains, the best fit, and how well the chains converged."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np

from sublens._util.formats import CHAINS
from sublens._util.intervals import share_missing
from sublens._util.storage import read_archive, write_archive
from sublens.inversion.result import Regularization, as_regularization
from sublens.lens.model import Lens
from sublens.lens.parameters import subhalo_parameter, with_parameters

__all__ = ["MEASURED", "QUANTILES", "Posterior"]

MEASURED = ("radius", "effective_mass", "total_mass")
"""What is stored with every sample, for each subhalo. δθc is in arcsec, and masses are in M☉."""
QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)
"""The median, and the ends of the central 68 % and 95 % intervals."""
_ARRAYS = ("residuals", "source", "outlines")


@dataclass(frozen=True, eq=False)
class Posterior:
    """A finished fit. `read` opens a stored one.

    Args:
        samples: Each free parameter, `MEASURED` and `minus_2_ln_evidence`, as (steps, chains), without the burn-in.
            δθc and m̃ are NaN in a sample that has none. −2 ln E never includes a Gaussian prior.
        bounds: The intervals of the free parameters' priors.
        lens: The best fit, to which the next five belong too.
        regularization: λ.
        minus_2_ln_evidence: −2 ln E.
        residuals: (data − model)/σ over the frame, NaN outside the mask.
        source: Each source cell's brightness, in the image's units.
        outlines: Each cell's corners, as x + iy in arcsec.
        converged: Whether the chains passed their limits on the next two.
        max_rhat, min_ess: The largest R̂ and the fewest effective samples, before the chains were thinned.
        evaluations, cpu_seconds: What the chains cost.
        seed: That of their random numbers.
    """

    samples: dict[str, np.ndarray]
    bounds: dict[str, tuple[float, float]]
    lens: Lens
    regularization: Regularization
    minus_2_ln_evidence: float
    residuals: np.ndarray
    source: np.ndarray
    outlines: np.ndarray
    converged: bool
    max_rhat: float
    min_ess: float
    evaluations: int
    cpu_seconds: float
    seed: int

    def quantiles(self, name: str) -> list[float]:
        """Sums up one quantity, over the samples in which it exists.

        Args:
            name: A key of `samples`.

        Returns:
            Its values at `QUANTILES`, in arcsec, degrees or M☉.
        """
        return np.nanquantile(self.samples[name], QUANTILES).tolist()

    def share_without_radius(self, index: int = 0) -> float:
        """Says how much of the posterior the intervals of δθc and m̃ leave out.

        Args:
            index: Which subhalo, from 0.

        Returns:
            The share of the samples, from 0 to 1, in which it has no δθc.
        """
        return share_missing(self.samples[subhalo_parameter("radius", index)])

    def draws(self, count: int) -> Iterator[tuple[Lens, dict[str, float]]]:
        """Goes through evenly spaced samples.

        Args:
            count: How many, at most.

        Returns:
            Each one's lens, and all its stored values.
        """
        total = self.samples["minus_2_ln_evidence"].size
        for index in np.linspace(0, total - 1, min(count, total)).astype(int):
            values = {name: float(column.flat[index]) for name, column in self.samples.items()}
            yield with_parameters(self.lens, values), values

    def save(self, path: str | Path) -> None:
        """Stores the fit.

        Args:
            path: An `.npz` file, which is replaced only once it is whole.
        """
        metadata = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _ARRAYS}
        metadata |= {
            "lens": self.lens.model_dump(mode="json", exclude_none=True),
            "samples": list(self.samples),
        }
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        write_archive(Path(path), metadata, arrays | {"samples": np.stack(list(self.samples.values()), axis=2)}, CHAINS)

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """Opens a fit that this or any earlier release stored.

        Args:
            path: The `.npz` file.

        Returns:
            The fit.
        """
        metadata, arrays = read_archive(Path(path), CHAINS)
        decoded = {
            "samples": dict(zip(metadata["samples"], np.moveaxis(arrays["samples"], 2, 0), strict=True)),
            "bounds": {name: tuple(interval) for name, interval in metadata["bounds"].items()},
            "lens": Lens.model_validate(metadata["lens"]),
            "regularization": as_regularization(metadata["regularization"]),
        }
        return cls(**(metadata | arrays | decoded))
