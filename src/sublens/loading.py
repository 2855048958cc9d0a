"""From a lens file to its data and its fitting problem."""

from pathlib import Path

import numpy as np

from sublens.errors import InputError
from sublens.imaging.files import read_image
from sublens.imaging.observation import Observation
from sublens.inference.problem import Problem
from sublens.inversion.grids import Grid, best_regularization, make_grid
from sublens.lensfile import LensFile, read_lens_file


def read_observation(settings: LensFile, path: Path) -> Observation:
    """The data that the lens file at `path` names, relative to itself."""
    if settings.image is None or settings.noise is None or settings.pixel_scale is None:
        missing = [key for key in ("image", "noise", "pixel_scale") if getattr(settings, key) is None]
        raise InputError(f"{path}: {', '.join(missing)}: required to model an image")
    image = read_image(path.parent / settings.image)
    if isinstance(settings.noise, str):
        noise = read_image(path.parent / settings.noise)
    else:
        noise = np.full(image.shape, settings.noise)
    psf = read_image(path.parent / settings.psf) if settings.psf else np.ones((1, 1))
    if not 0 < psf.sum() < np.inf:
        raise InputError(f"{path}: psf must have a finite, positive sum (got {psf.sum():g})")
    mask = read_image(path.parent / settings.mask) > 0 if settings.mask else np.ones(image.shape, bool)
    try:
        return Observation(image, noise, psf / psf.sum(), mask, settings.pixel_scale)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_inversion(path: Path) -> tuple[LensFile, Grid, float]:
    """A lens file, the source grid on its data, and its λ or else the best one."""
    settings = read_lens_file(path)
    grid = make_grid(read_observation(settings, path), settings.source)
    return settings, grid, settings.source.regularization or best_regularization(grid, settings.model)


def load(path: str | Path) -> Problem:
    """The fitting problem of a lens file, for any sampler or optimiser to drive."""
    settings, grid, regularization = read_inversion(Path(path))
    try:
        problem = Problem(grid, settings.model, regularization, settings.priors)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for name, value in zip(problem.parameter_names, problem.start, strict=True):
        low, high = problem.priors.bounds[name]
        if not low <= value <= high:
            raise InputError(f"{path}: {name} = {value:g} is outside [{low:g}, {high:g}]; set priors.{name}")
    return problem
