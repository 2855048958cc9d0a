"""A finished fit as it is stored: thinned chains, the best fit, and how well the chains converged."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np

from sublens.formats import CHAINS
from sublens.lens.model import Lens
from sublens.parameters import with_parameters
from sublens.storage import read_archive, write_archive

MEASURED = ("radius", "effective_mass", "total_mass")
"""Stored with every sample, for each subhalo: δθc in arcsec, and masses in M☉."""
QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)
_ARRAYS = ("residuals", "source", "outlines")


@dataclass(frozen=True, eq=False)
class Posterior:
    samples: dict[str, np.ndarray]
    """Each parameter, `MEASURED` and `minus_2_ln_evidence`, as (steps, chains)."""
    bounds: dict[str, tuple[float, float]]
    """The free parameters' priors."""
    lens: Lens
    """The best fit, to which the next five fields belong too."""
    regularization: float
    minus_2_ln_evidence: float
    residuals: np.ndarray
    """(data − model)/σ over the frame, NaN outside the mask."""
    source: np.ndarray
    outlines: np.ndarray
    """Each source cell's corners, as x + iy."""
    converged: bool
    max_rhat: float
    min_ess: float
    evaluations: int
    cpu_seconds: float
    seed: int

    def quantiles(self, name: str) -> list[float]:
        """At `QUANTILES`: the median, and the central 68 % and 95 % intervals."""
        return np.nanquantile(self.samples[name], QUANTILES).tolist()

    def draws(self, count: int) -> Iterator[tuple[Lens, dict[str, float]]]:
        """Up to `count` evenly spaced samples: each one's lens, and all its stored values."""
        total = self.samples["minus_2_ln_evidence"].size
        for index in np.linspace(0, total - 1, min(count, total)).astype(int):
            values = {name: float(column.flat[index]) for name, column in self.samples.items()}
            yield with_parameters(self.lens, values), values

    def save(self, path: Path) -> None:
        metadata = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _ARRAYS}
        metadata |= {
            "lens": self.lens.model_dump(mode="json", exclude_none=True),
            "samples": list(self.samples),
        }
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        write_archive(path, metadata, arrays | {"samples": np.stack(list(self.samples.values()), axis=2)}, CHAINS)

    @classmethod
    def read(cls, path: Path) -> Self:
        metadata, arrays = read_archive(path, CHAINS)
        decoded = {
            "samples": dict(zip(metadata["samples"], np.moveaxis(arrays["samples"], 2, 0), strict=True)),
            "bounds": {name: tuple(interval) for name, interval in metadata["bounds"].items()},
            "lens": Lens.model_validate(metadata["lens"]),
        }
        return cls(**(metadata | arrays | decoded))
