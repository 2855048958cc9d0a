"""What a fit needs of its data, whatever kind they are.

A dataset sees the sky at some positions. With B the map from the brightness there to the data, and N the noise's
covariance, it applies N^−½·B. So its data, models and residuals are all *whitened*: in units of independent noise.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sublens._linalg.simd import WIDTH
from sublens._linalg.skyline import Skyline
from sublens._linalg.sparse import Rows, add_gram, times, transposed_times, widen_envelope

__all__ = ["Arcs", "Dataset", "ExplicitEquations", "LensingMatrix", "NormalEquations", "Response", "Rows", "Skyline"]


class Arcs(NamedTuple):
    """Where the lensed light is.

    Args:
        positions: Points on the arcs, as x + iy in arcsec. They should take in the faint edges, since a smooth
            source's grid ends where they do.
        weights: How surely each holds lensed light. They sum to 1.
        significance: The sum over the points of the root of their signal-to-noise ratio, above the arcs' edge. It is 0
            if no light stands out from the noise, and the points then cover all that is fitted.
    """

    positions: np.ndarray
    weights: np.ndarray
    significance: float


class LensingMatrix(NamedTuple):
    """L, which takes the brightness of the source's cells to that of the sky, before any blurring.

    Args:
        lit: Indices into the dataset's `positions`, of those whose rays land on the source.
        rows: A row for each of them.
        cells: The number of columns.
    """

    lit: np.ndarray
    rows: Rows
    cells: int

    def sky_of(self, source: np.ndarray, positions: int) -> np.ndarray:
        """Lenses a source.

        Args:
            source: Each cell's brightness.
            positions: How many the dataset has.

        Returns:
            The brightness at each of them.
        """
        sky = np.zeros(positions)
        sky[self.lit] = times(*self.rows, source)
        return sky


class NormalEquations(ABC):
    """AᵀA·s = Aᵀd for one lens, where A = N^−½·B·L, d is the whitened data, and s is in units of `noise_level`."""

    right_side: np.ndarray
    """Aᵀd."""

    @abstractmethod
    def add_to(self, matrix: Skyline) -> None:
        """Adds AᵀA.

        Args:
            matrix: The lower triangle that the solver is about to factorise.
        """

    @abstractmethod
    def subtract_model(self, source: np.ndarray, residuals: np.ndarray) -> None:
        """Subtracts A·s, in place.

        Args:
            source: s, in units of `noise_level`.
            residuals: A value for each datum, in units of its noise.
        """


class ExplicitEquations(NormalEquations):
    """The normal equations of an A that is written out. Any dataset can start with these.

    Args:
        design: A's rows, for the data that the source reaches.
        reached: Those data's indices.
        whitened: All the data, in units of their noise.
        first: As for `Dataset.normal_equations`.
    """

    def __init__(self, design: Rows, reached: np.ndarray, whitened: np.ndarray, first: np.ndarray) -> None:
        self._design, self._reached = design, reached
        widen_envelope(first, design.start, design.column)
        self.right_side = transposed_times(*design, whitened[reached], first.size)

    def add_to(self, matrix: Skyline) -> None:
        add_gram(matrix.offset, matrix.values, *self._design, scale=1.0)

    def subtract_model(self, source: np.ndarray, residuals: np.ndarray) -> None:
        residuals[self._reached] -= times(*self._design, source)


class Response(ABC):
    """N^−½·B for skies in units of `noise_level`, applied to 16 at a time. It lets derivatives reuse a factorisation.

    Args:
        precision: The type of the numbers that it takes and gives.
    """

    def __init__(self, precision: type[np.floating]) -> None:
        self.precision = precision

    @abstractmethod
    def forward(self, lit: np.ndarray, skies: np.ndarray) -> np.ndarray:
        """From skies to whitened data.

        Args:
            lit: Indices into the dataset's `positions`. The sky is dark at all others.
            skies: A row for each of them, and 16 columns, in C order.

        Returns:
            A row for each datum, and 16 columns, in C order.
        """

    @abstractmethod
    def backward(self, lit: np.ndarray, whitened: np.ndarray) -> np.ndarray:
        """The transpose of `forward`.

        Args:
            lit: Indices into the dataset's `positions`.
            whitened: A row for each datum, and 16 columns, in C order.

        Returns:
            A row for each of `lit`, and 16 columns, in C order.
        """

    @abstractmethod
    def forward_one(self, lit: np.ndarray, sky: np.ndarray) -> np.ndarray:
        """From one sky to whitened data, in double precision.

        Args:
            lit: Indices into the dataset's `positions`.
            sky: The brightness at each of them.

        Returns:
            A value for each datum.
        """

    def backward_one(self, lit: np.ndarray, whitened: np.ndarray) -> np.ndarray:
        """The transpose of `forward_one`. By default it is one column of `backward`.

        Args:
            lit: Indices into the dataset's `positions`.
            whitened: A value for each datum.

        Returns:
            A value for each of `lit`.
        """
        return self.backward(lit, np.repeat(whitened.astype(self.precision)[:, None], WIDTH, 1))[:, 0].astype(float)

    def coupled(self, lit: np.ndarray, skies: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """`forward` and then `backward`, at a few positions. The gradient of the evidence is mostly this.

        Args:
            lit, skies: As for `forward`.
            wanted: Indices into `lit`, in rising order.

        Returns:
            A row for each that is wanted, and 16 columns.
        """
        return self.backward(lit[wanted], self.forward(lit, skies))


class Dataset(ABC):
    """The base for a kind of data. The search and the samplers use nothing else of them.

    Args:
        whitened: The data as one vector, in units of their noise.
        noise_level: The typical noise in surface brightness at one position, in the data's units.
        resolution: The spacing of the `positions`, in arcsec.
        single_precision: Whether the equations may be solved in single precision, where that is enough.
        unreachable_chi2: That of any data that are left out of `whitened`, since no model can change them.
    """

    def __init__(
        self,
        *,
        whitened: np.ndarray,
        noise_level: float,
        resolution: float,
        single_precision: bool = True,
        unreachable_chi2: float = 0.0,
    ) -> None:
        self.whitened = whitened
        self.noise_level = noise_level
        self.resolution = resolution
        self.single_precision = single_precision
        self.unreachable_chi2 = unreachable_chi2

    @property
    @abstractmethod
    def positions(self) -> np.ndarray:
        """Where rays are to be traced, as x + iy in arcsec. Each stands for a square of side `resolution`."""

    @property
    @abstractmethod
    def arcs(self) -> Arcs:
        """Where the lensed light is."""

    @property
    def response(self) -> Response | None:
        """A dataset need not have one. Without it, each derivative takes a whole inversion."""
        return None

    @abstractmethod
    def normal_equations(self, lensing: LensingMatrix, first: np.ndarray) -> NormalEquations:
        """Sets up the least-squares problem for the source.

        Args:
            lensing: The map from the source to the sky.
            first: For each cell, the first column of its row in the matrix. It is lowered in place to hold AᵀA.

        Returns:
            The equations.
        """

    @abstractmethod
    def whiten(self, models: np.ndarray) -> np.ndarray:
        """Applies N^−½.

        Args:
            models: Several models, each in the data's own shape and units.

        Returns:
            A row for each, like `whitened`.
        """

    @abstractmethod
    def back_project(self, whitened: np.ndarray) -> np.ndarray:
        """Applies (N^−½·B)ᵀ, for a sky in units of `noise_level`.

        Args:
            whitened: Rows like `whitened`.

        Returns:
            A row for each of the `positions`, and a column for each row given.
        """

    @abstractmethod
    def places_near_arcs(self, *, spacing: float, reach: float, seed: int) -> np.ndarray:
        """Chooses where to try a subhalo.

        Args:
            spacing: Between the places, in arcsec.
            reach: How far from the arcs they may lie, in arcsec.
            seed: Decides the phase of their lattice.

        Returns:
            x + iy in arcsec.
        """

    @abstractmethod
    def misfit_on_arcs(self, residuals: np.ndarray) -> np.ndarray:
        """Finds where a model fails.

        Args:
            residuals: Like `whitened`.

        Returns:
            For each point of `arcs`, the size of the residuals around it, on any scale.
        """

    @abstractmethod
    def residual_image(self, residuals: np.ndarray) -> np.ndarray:
        """Lays residuals out on the sky.

        Args:
            residuals: Like `whitened`.

        Returns:
            An image in units of its noise, NaN where nothing is fitted.
        """

    @abstractmethod
    def digest(self) -> str:
        """Identifies the data, for checkpoints.

        Returns:
            Text that changes whenever they do.
        """
