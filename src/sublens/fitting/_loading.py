"""From a lens file to its image, its evidence and its fitting problem."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from sublens._util.messages import naming
from sublens.data.imaging._reading import read_data
from sublens.errors import InputError
from sublens.fitting._bounds import Bound, parameters_to_fit
from sublens.fitting._lens_file import LensFile, read_lens_file
from sublens.fitting._prepared_image import PreparedImage, prepare_image
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Regularization
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of

_SIZES, _POSITIONS = ("b", "b_s"), ("x", "y", "x_s", "y_s")
_MOST_FITTED_PIXELS = 250_000


def read_prepared_image(settings: LensFile, folder: Path) -> PreparedImage:
    """That of a lens file, whose files lie in `folder`."""
    data, usable = read_data(settings, folder)
    fits_light = settings.lens_light and settings.source.grid == "smooth"
    image = prepare_image(data, light_from=usable if fits_light else None, propose_mask=settings.mask is None)
    if (count := np.count_nonzero(image.data.mask)) > _MOST_FITTED_PIXELS:
        raise InputError(f"mask: {count} pixels would be fitted, and at most {_MOST_FITTED_PIXELS} can be")
    return image


class LoadedLens(NamedTuple):
    settings: LensFile
    lens: Lens
    image: PreparedImage
    evidence: Evidence
    regularization: Regularization
    """The file's λ, or else the best one."""


def load_lens(path: Path) -> LoadedLens:
    settings = read_lens_file(path)
    with naming(path):
        if settings.model is None:
            raise InputError("model: required to evaluate the evidence")
        image = read_prepared_image(settings, path.parent)
        evidence = image.evidence(settings.source)
    regularization = settings.source.regularization or evidence.best_regularization(settings.model)
    return LoadedLens(settings, settings.model, image, evidence, regularization)


def _priors_that_hold_the_model(loaded: LoadedLens) -> dict[str, Bound]:
    """The ring is only an estimate, so a default that follows from it gives way to a model that lies outside."""
    given, values = loaded.settings.bounds, parameters_of(loaded.lens)
    bounds, margin = loaded.image.with_default_priors(given), loaded.image.radius / 2
    for parameter in parameters_to_fit(loaded.lens):
        if parameter.base_name in _SIZES + _POSITIONS and parameter.bound_in(given) is None:
            value, default = values[parameter.name], parameter.bound_in(bounds)
            if isinstance(default, tuple) and not default[0] <= value <= default[1]:
                low, high = (
                    (value / 2, 2 * value) if parameter.base_name in _SIZES else (value - margin, value + margin)
                )
                bounds[parameter.name] = (min(default[0], low), max(default[1], high))
    return bounds


def load(path: str | Path) -> Problem:
    """Reads a lens file's posterior, for any sampler or optimiser to drive.

    Args:
        path: A lens file with data and a `model`.

    Returns:
        The problem, which starts at that model.

    Raises:
        InputError: For a bad file, or a model outside its priors.
    """
    loaded = load_lens(Path(path))
    with naming(path):
        problem = Problem(loaded.evidence, loaded.lens, loaded.regularization, _priors_that_hold_the_model(loaded))
        for name, value in zip(problem.parameter_names, problem.start, strict=True):
            low, high = problem.priors.bounds[name]
            if not low <= value <= high:
                raise InputError(f"{name} = {value:g} is outside [{low:g}, {high:g}]; set priors.{name}")
    return problem
