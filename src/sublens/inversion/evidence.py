"""The Bayesian evidence of a lens, with every source and all unlensed light integrated out."""

import copy
import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar

from sublens._util.memory import keep_freed_memory
from sublens.data.alignment import Alignment
from sublens.data.dataset import Arcs, Dataset
from sublens.data.imaging.dataset import Imaging, PaperImaging
from sublens.data.imaging.observation import Observation
from sublens.errors import InputError
from sublens.inversion._adapting import with_detail_for, with_freedom_for
from sublens.inversion._foreground import Foreground
from sublens.inversion._joining import joined_inversions
from sublens.inversion._size import SAFE_SIDE, too_large
from sublens.inversion._solving import Equations
from sublens.inversion.point_images import PointPlaces
from sublens.inversion.result import Inversion, Regularization, as_regularization
from sublens.inversion.settings import Source
from sublens.inversion.sources.adaptive import AdaptiveSource
from sublens.inversion.sources.base import SourceModel
from sublens.inversion.sources.paper import PaperSource
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.model import Lens

__all__ = ["Band", "Evidence", "smooth_source"]

# Above the asinh of any finite −2 ln E.
_COST_OF_A_REJECTED_LENS = 700.0


def smooth_source(
    dataset: Dataset,
    settings: Source,
    alignment: Alignment | None = None,
    arcs: Arcs | None = None,
    plane: int = 0,
    fineness: float = 1.0,
) -> SmoothSource:
    """Makes the source of `grid: smooth` or `grid: adaptive`.

    Args:
        dataset: The data in which it is seen.
        settings: The `source` section of a lens file.
        alignment: How the data's frame lies in the lens's. By default it is the same.
        arcs, plane, fineness: As for `SmoothSource`.

    Returns:
        The source.
    """
    return (AdaptiveSource if settings.grid == "adaptive" else SmoothSource)(
        dataset, settings, arcs, alignment, plane, fineness
    )


def _inversion_of(equations: Equations | None, regularizations: Sequence[float]) -> Inversion | None:
    solution = equations.solve(regularizations) if equations else None
    return solution.inversion if solution else None


class Band:
    """One dataset, and the light that is modelled in it.

    Args:
        *sources: One or more, all made for that dataset.
        foreground: Components of unlensed light, each in the data's own shape and units. Their amplitudes are
            solved for along with the sources, under flat priors.
        nuisance: More such components, for what may be slightly wrong with the model. Their priors are 0 ± 1.
        point_images: Their places constrain the lens too. Their light belongs among the `foreground`.
    """

    def __init__(
        self,
        *sources: SourceModel,
        foreground: np.ndarray | None = None,
        nuisance: np.ndarray | None = None,
        point_images: PointPlaces | None = None,
    ) -> None:
        if len({id(source.dataset) for source in sources}) != 1:
            raise InputError("a band needs one source or more, all made for the same dataset")
        keep_freed_memory()
        self.sources, self.dataset, self.point_images = sources, sources[0].dataset, point_images
        is_dark = foreground is None and nuisance is None
        self.foreground = None if is_dark else Foreground(foreground, self.dataset, nuisance)

    def invert(self, lens: Lens, regularizations: Sequence[float]) -> Inversion | None:
        """Solves for this band's light.

        Args:
            lens: The lens.
            regularizations: Each source's λ.

        Returns:
            The best light and its evidence, or None if the lens is rejected.
        """
        return _inversion_of(self._equations(lens), regularizations)

    def _misses(self, lens: Lens) -> np.ndarray:
        return self.point_images.misses(lens) if self.point_images else np.zeros(0)

    def _equations(self, lens: Lens) -> Equations | None:
        parts = [part for source in self.sources if (part := source.pixelise(lens)) is not None]
        is_whole = len(parts) == len(self.sources)
        return Equations(self.dataset, self.foreground, parts, self._misses(lens)) if is_whole else None

    def _best_regularizations(self, lens: Lens, tolerance: float) -> list[float]:
        is_plain = type(self).invert is Band.invert
        invert = partial(_inversion_of, self._equations(lens)) if is_plain else partial(self.invert, lens)
        ranges = [np.log(source.regularization_range) for source in self.sources]
        values = [math.exp(each.mean()) for each in ranges]

        def cost(ln_regularization: float, index: int) -> float:
            inversion = invert((*values[:index], math.exp(ln_regularization), *values[index + 1 :]))
            return _COST_OF_A_REJECTED_LENS if inversion is None else math.asinh(inversion.minus_2_ln_evidence)

        for index, limits in enumerate(ranges):
            best = minimize_scalar(cost, bounds=tuple(limits), args=(index,), options={"xatol": tolerance})
            values[index] = math.exp(best.x)
        return values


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
            The evidence on the grid that `settings` names. An adaptive one has yet to be `adapted_to` a lens.
        """
        if settings.grid == "paper":
            return cls(Band(PaperSource(PaperImaging(observation, single_precision=single_precision), settings)))
        return cls(Band(smooth_source(Imaging(observation, single_precision=single_precision), settings)))

    @property
    def dataset(self) -> Dataset:
        """The first band's. Its residuals come first in an `Inversion`."""
        return self.bands[0].dataset

    @property
    def is_continuous(self) -> bool:
        """Whether a fit can take its derivatives in the lens's parameters."""
        return all(source.is_continuous for source in self.sources)

    def by_band(self, regularization: Regularization) -> list[tuple[Band, list[float]]]:
        """Splits the sources' λ among the bands.

        Args:
            regularization: As `invert` takes it.

        Returns:
            Each band, with the λ of its own sources.
        """
        values = np.ravel(regularization).tolist()
        if len(values) != len(self.sources):
            raise InputError(f"regularization: one is needed for each of {len(self.sources)} sources (got {values})")
        remaining = iter(values)
        return [(band, list(itertools.islice(remaining, len(band.sources)))) for band in self.bands]

    def invert(self, lens: Lens, regularization: Regularization) -> Inversion | None:
        """Solves for the sources and the unlensed light.

        Args:
            lens: The lens.
            regularization: λ, or with several sources each one's, in the inverse square of its data's units.

        Returns:
            The best light and the evidence. None if the lens leaves no usable cells, or a matrix that is singular
            or too large.
        """
        parts = []
        for band, own in self.by_band(regularization):
            if (part := band.invert(lens, own)) is None:
                return None
            parts.append(part)
        return joined_inversions(parts)

    def check_size(self, lens: Lens) -> None:
        """Tells a smooth grid that has too many cells from a lens that is at fault. `invert` gives None for both.

        Args:
            lens: The lens.

        Raises:
            InputError: If a source's matrix is too large to hold.
        """
        for source in self.sources:
            if isinstance(source, SmoothSource) and (excess := too_large(source, lens)):
                raise InputError(
                    f"source.cells_per_side: {source.side} is too many for these data and rays, since {excess};"
                    f" give at most {SAFE_SIDE}"
                )

    def best_regularization(self, lens: Lens, *, tolerance: float = 0.02) -> Regularization:
        """Maximises one lens's evidence over λ. Several sources are taken in turn, once each.

        Args:
            lens: The lens.
            tolerance: In ln λ.

        Returns:
            λ as `invert` takes it.

        Raises:
            InputError: As `check_size` does.
        """
        self.check_size(lens)
        return as_regularization([each for band in self.bands for each in band._best_regularizations(lens, tolerance)])

    def adapted_to(self, lens: Lens, *others: Lens) -> "Evidence":
        """Suits each adaptive source's prior to what is found of it behind some lenses.

        Args:
            lens: One that fits well.
            *others: Other lenses that are to be compared with it. The prior then favours none of them.

        Returns:
            A new evidence, whose λ has another scale; or this one if no source adapts.
        """
        return with_detail_for(with_freedom_for(self, (lens, *others)), (lens, *others))

    def with_sources(self, sources: Sequence[SourceModel]) -> "Evidence":
        """Gives the same bands, with the same unlensed light, and other sources.

        Args:
            sources: One in place of each of this evidence's, made for the same dataset.

        Returns:
            A new evidence.
        """
        bands, remaining = [copy.copy(band) for band in self.bands], iter(sources)
        for band in bands:
            band.sources = tuple(itertools.islice(remaining, len(band.sources)))
        return Evidence(*bands)

    def by_source(self, lens: Lens, inversion: Inversion) -> list[np.ndarray]:
        """Splits an inversion's unknowns among the sources.

        Args:
            lens: The lens.
            inversion: What `invert` gave for it.

        Returns:
            Each source's part of `Inversion.source`.
        """
        ends = np.cumsum([len(source.outlines(lens)) for source in self.sources])
        return np.split(inversion.source, ends[:-1])

    def brightness(self, lens: Lens, inversion: Inversion) -> np.ndarray:
        """The sources' brightness, for drawing them.

        Args:
            lens: The lens.
            inversion: What `invert` gave for it.

        Returns:
            The surface brightness at the middle of each of the `outlines`, in the data's units.
        """
        each = zip(self.sources, self.by_source(lens, inversion), strict=True)
        return np.concatenate([source.brightness(unknowns) for source, unknowns in each])

    def outlines(self, lens: Lens) -> np.ndarray:
        """The cells' places, for drawing them.

        Args:
            lens: The lens.

        Returns:
            The four corners of each cell as x + iy in arcsec, in the order of `Inversion.source`.
        """
        return np.concatenate([source.outlines(lens) for source in self.sources])
