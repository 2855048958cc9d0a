"""From a lens file to its inversion and its fitting problem."""

from pathlib import Path

from sublens.errors import InputError, naming
from sublens.inference.problem import Problem
from sublens.inversion.grids import Grid, best_regularization
from sublens.lens.model import Lens
from sublens.lensfile import LensFile, read_lens_file
from sublens.measuring.scene import read_scene


def read_inversion(path: Path) -> tuple[LensFile, Lens, Grid, float]:
    """A lens file, its model, the source grid on its data, and its λ or else the best one."""
    settings = read_lens_file(path)
    with naming(path):
        if settings.model is None:
            raise InputError("model: required to evaluate the evidence")
        grid = read_scene(settings, path.parent).grid(settings.source)
    return settings, settings.model, grid, settings.source.regularization or best_regularization(grid, settings.model)


def load(path: str | Path) -> Problem:
    """The fitting problem of a lens file, for any sampler or optimiser to drive."""
    settings, lens, grid, regularization = read_inversion(Path(path))
    with naming(path):
        problem = Problem(grid, lens, regularization, settings.bounds)
        for name, value in zip(problem.parameter_names, problem.start, strict=True):
            low, high = problem.priors.bounds[name]
            if not low <= value <= high:
                raise InputError(f"{name} = {value:g} is outside [{low:g}, {high:g}]; set priors.{name}")
    return problem
