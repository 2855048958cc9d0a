"""The Bayesian evidence of a lens, with every source and all unlensed light integrated out."""

import itertools
import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar

from sublens.data.dataset import Dataset
from sublens.data.imaging.dataset import Imaging, PaperImaging
from sublens.data.imaging.observation import Observation
from sublens.errors import InputError
from sublens.inversion._foreground import Foreground
from sublens.inversion._joining import joined_inversions, joined_sources
from sublens.inversion._solving import solve
from sublens.inversion.result import Inversion, Regularization, as_regularization
from sublens.inversion.settings import Source
from sublens.inversion.sources.base import SourceModel
from sublens.inversion.sources.paper import PaperSource
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.model import Lens

__all__ = ["Band", "Evidence"]

# Above the asinh of any finite −2 ln E.
_COST_OF_A_REJECTED_LENS = 700.0


class Band:
    """One dataset, and the light that is modelled in it.

    Args:
        *sources: One or more, all made for that dataset.
        foreground: Components of unlensed light, each in the data's own shape and units. Their amplitudes are
            solved for along with the sources, under flat priors.
    """

    def __init__(self, *sources: SourceModel, foreground: np.ndarray | None = None) -> None:
        if len({id(source.dataset) for source in sources}) != 1:
            raise InputError("a band needs one source or more, all made for the same dataset")
        self.sources, self.dataset = sources, sources[0].dataset
        self.foreground = None if foreground is None else Foreground(foreground, self.dataset)

    def invert(self, lens: Lens, regularizations: Sequence[float]) -> Inversion | None:
        """Solves for this band's light.

        Args:
            lens: The lens.
            regularizations: Each source's λ.

        Returns:
            The best light and its evidence, or None if the lens is rejected.
        """
        parts = [part for source in self.sources if (part := source.pixelise(lens)) is not None]
        if len(parts) < len(self.sources):
            return None
        solution = solve(self.dataset, self.foreground, joined_sources(parts, regularizations), regularizations[0])
        return solution and solution.inversion


class Evidence:
    """One lens's evidence, from any number of datasets and sources. Threads can call it side by side.

    Args:
        *bands: One or more, with independent noise. The first one's arcs guide a search.
    """

    def __init__(self, *bands: Band) -> None:
        if not bands:
            raise InputError("an evidence needs one band or more")
        self.bands = bands
        self.sources = [source for band in bands for source in band.sources]
        self.hyperparameters = {
            f"regularization_{number}" if number > 1 else "regularization": source.regularization_range
            for number, source in enumerate(self.sources, start=1)
        }
        """The name of each source's λ, and its default prior."""

    @classmethod
    def of_image(cls, observation: Observation, settings: Source, *, single_precision: bool = True) -> Self:
        """The evidence of one image with one source, and no unlensed light.

        Args:
            observation: The image.
            settings: The `source` section of a lens file.
            single_precision: As for any `Dataset`.

        Returns:
            The evidence on the grid that `settings` names.
        """
        if settings.grid == "paper":
            return cls(Band(PaperSource(PaperImaging(observation, single_precision=single_precision), settings)))
        return cls(Band(SmoothSource(Imaging(observation, single_precision=single_precision), settings)))

    @property
    def dataset(self) -> Dataset:
        """The first band's. Its residuals come first in an `Inversion`."""
        return self.bands[0].dataset

    @property
    def is_continuous(self) -> bool:
        """Whether a fit can take its derivatives in the lens's parameters."""
        return all(source.is_continuous for source in self.sources)

    def invert(self, lens: Lens, regularization: Regularization) -> Inversion | None:
        """Solves for the sources and the unlensed light.

        Args:
            lens: The lens.
            regularization: λ, or with several sources each one's, in the inverse square of its data's units.

        Returns:
            The best light and the evidence. None if the lens leaves no usable cells, or a matrix that is singular
            or too large.
        """
        values = np.ravel(regularization).tolist()
        if len(values) != len(self.sources):
            raise InputError(f"regularization: one is needed for each of {len(self.sources)} sources (got {values})")
        remaining, parts = iter(values), []
        for band in self.bands:
            if (part := band.invert(lens, list(itertools.islice(remaining, len(band.sources))))) is None:
                return None
            parts.append(part)
        return joined_inversions(parts)

    def best_regularization(self, lens: Lens) -> Regularization:
        """Maximises one lens's evidence over λ. Several sources are taken in turn, once each.

        Args:
            lens: The lens.

        Returns:
            λ as `invert` takes it, to about 2 %.
        """
        values = [math.sqrt(low) * math.sqrt(high) for low, high in self.hyperparameters.values()]

        def cost(ln_regularization: float, index: int) -> float:
            inversion = self.invert(lens, (*values[:index], math.exp(ln_regularization), *values[index + 1 :]))
            return _COST_OF_A_REJECTED_LENS if inversion is None else math.asinh(inversion.minus_2_ln_evidence)

        for index, (low, high) in enumerate(self.hyperparameters.values()):
            best = minimize_scalar(cost, bounds=(math.log(low), math.log(high)), args=(index,), options={"xatol": 0.02})
            values[index] = math.exp(best.x)
        return as_regularization(values)

    def outlines(self, lens: Lens) -> np.ndarray:
        """The cells' places, for drawing them.

        Args:
            lens: The lens.

        Returns:
            The four corners of each cell as x + iy in arcsec, in the order of `Inversion.source`.
        """
        return np.concatenate([source.outlines(lens) for source in self.sources])
