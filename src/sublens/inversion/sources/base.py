"""What an evidence needs of a source, however it is pixelised."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from sublens.data.alignment import Alignment
from sublens.data.dataset import Dataset, LensingMatrix, Rows
from sublens.inversion._rays import RayTracer, Tracer
from sublens.lens.model import Lens

__all__ = ["Pixelisation", "SourceModel", "SourcePrior"]


class SourcePrior(NamedTuple):
    """A Gaussian prior on the cells' brightness, whose inverse covariance is λ·R, with R = HᵀH.

    Args:
        differences: H.
        first: The first non-zero column in each row of R.
        ln_determinant: That of R.
        precision: The lower triangle of R. It may be left out if H has only a few entries in each row.
    """

    differences: Rows
    first: np.ndarray
    ln_determinant: float
    precision: Rows | None = None


class Pixelisation(NamedTuple):
    """The source's cells for one lens.

    Args:
        lensing: From the cells to the dataset's positions.
        prior: On the cells.
        penalty: If given, it takes the best source, and returns a factor by which −2 ln E is multiplied.
    """

    lensing: LensingMatrix
    prior: SourcePrior
    penalty: Callable[[np.ndarray], float] | None = None


class SourceModel(ABC):
    """The base for a source whose brightness is linear in its unknowns.

    Args:
        dataset: The data in which it is seen.
        alignment: How their frame lies in the lens's. By default it is the same.
        plane: Which of the lens's sources it is, from 0 for the nearest.
    """

    is_continuous: bool = False
    """Whether it keeps its number of cells and changes smoothly with the lens, so that a fit can take derivatives."""
    adapts: bool = False
    """Whether `adapted_to` changes it. It must then keep its number of cells."""
    ray_spacing: float = 0.0
    """The side of the square for which each ray stands, in arcsec. A perturber's centre is smoothed on that scale."""

    def __init__(self, dataset: Dataset, alignment: Alignment | None = None, plane: int = 0) -> None:
        self.dataset, self.alignment, self.plane = dataset, alignment, plane

    @property
    def regularization_range(self) -> tuple[float, float]:
        """The default prior of its hyperparameter λ, from a bend of 300 σ between cells, to one of 0.01 σ."""
        variance = self.dataset.noise_level**2
        return 1e-5 / variance, 1e4 / variance

    def ray_tracer(self, lens: Lens) -> Tracer:
        """The way from the sky to this source's plane.

        Args:
            lens: The lens.

        Returns:
            A function from positions to where their rays land, both flat arrays of x + iy in arcsec.
        """
        tracer, alignment = RayTracer(lens, self.ray_spacing, self.plane), self.alignment
        return tracer if alignment is None else lambda positions: tracer(alignment.to_lens(positions))

    def adapted_to(self, sources: Sequence[np.ndarray]) -> Self:
        """Suits the prior to what earlier fits found.

        Args:
            sources: Its unknowns in one fit or more.

        Returns:
            A new source, or this one if it does not adapt.
        """
        return self

    def brightness(self, source: np.ndarray) -> np.ndarray:
        """Turns the unknowns into what is drawn. By default they are the same.

        Args:
            source: The unknowns, as in `Inversion.source`.

        Returns:
            The surface brightness at the middle of each of the `outlines`.
        """
        return source

    @abstractmethod
    def pixelise(self, lens: Lens) -> Pixelisation | None:
        """Traces the dataset's rays, and lays out cells where they land.

        Args:
            lens: The lens.

        Returns:
            The matrices, or None for a lens that leaves no usable cells.
        """

    @abstractmethod
    def outlines(self, lens: Lens) -> np.ndarray:
        """The cells' places, for drawing them.

        Args:
            lens: The lens.

        Returns:
            The four corners of each cell as x + iy in arcsec, in the order of `Inversion.source`.
        """
