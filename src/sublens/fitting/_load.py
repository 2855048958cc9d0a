"""`sublens.load` and `sublens evidence`: the evidence of a lens file's own model, or that which a fit sampled."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

from sublens._util.messages import naming
from sublens.errors import InputError
from sublens.fitting._pipeline import sampled_again
from sublens.fitting.config._bounds import Bound, Bounds, parameters_to_fit
from sublens.fitting.config._lens_file import read_lens_file
from sublens.fitting.prepare._bands import joined
from sublens.fitting.prepare._images import read_bands, read_for_any_model
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.fitting.problem import Problem
from sublens.fitting.result import FitResult
from sublens.fitting.results._record import check_matches_record, lens_file_of, stored_record
from sublens.fitting.results._stored_fit import check_host_is_trusted
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Regularization
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of

_SIZES, _POSITIONS = ("b", "b_s"), ("x", "y", "x_s", "y_s")
# In −2 ln E. Single precision rounds differently on another processor.
_SAME_EVIDENCE = 0.1


class LoadedLens(NamedTuple):
    lens: Lens
    regularization: Regularization
    """The fit's or the file's λ, or else the best one."""
    image: PreparedImage
    evidence: Evidence
    bounds: Bounds


def _priors_that_hold(lens: Lens, given: Bounds, image: PreparedImage) -> dict[str, Bound]:
    """The ring is only an estimate, so a default that follows from it gives way to a model that lies outside."""
    values, bounds, margin = parameters_of(lens), image.with_default_priors(given), image.radius / 2
    for parameter in parameters_to_fit(lens):
        if parameter.base_name in _SIZES + _POSITIONS and parameter.bound_in(given) is None:
            value, default = values[parameter.name], parameter.bound_in(bounds)
            if isinstance(default, tuple) and not default[0] <= value <= default[1]:
                low, high = (
                    (value / 2, 2 * value) if parameter.base_name in _SIZES else (value - margin, value + margin)
                )
                bounds[parameter.name] = (min(default[0], low), max(default[1], high))
    return bounds


def _of_a_lens_file(path: Path) -> LoadedLens:
    settings = read_lens_file(path)
    if (lens := settings.lens) is None:
        raise InputError("model: required to evaluate the evidence")
    if lens.further_sources or settings.distance_priors or settings.point_images:
        raise InputError("only `fit` models further sources and point images; run it, and then load its folder")
    (first, *others), _ = read_bands(
        settings, partial(read_for_any_model, folder=path.parent, with_sky=bool(settings.bands))
    )
    image = joined(first, others, lens)
    each = [band.evidence(settings.source) for band in image.bands]
    evidence = (Evidence(*(own.bands[0] for own in each)) if others else each[0]).adapted_to(lens)
    regularization = settings.source.regularization or evidence.best_regularization(lens)
    return LoadedLens(lens, regularization, image, evidence, _priors_that_hold(lens, settings.bounds, image))


def _of_a_fit(out: Path) -> LoadedLens:
    """The fit's stages are run again from its checkpoints, and must lead to the evidence that its chains recorded."""
    result = FitResult.read(out)
    check_host_is_trusted(result)
    if (record := stored_record(out)) is None:
        raise InputError("this fit does not record its lens file, so its posterior cannot be rebuilt; fit it again")
    settings, folder, _ = lens_file_of(out)
    check_matches_record(record, settings, folder)
    target, stored = sampled_again(out, settings, folder), result.posterior
    inversion = target and target.evidence.invert(stored.lens, stored.regularization)
    if not (target and inversion and abs(inversion.minus_2_ln_evidence - stored.minus_2_ln_evidence) < _SAME_EVIDENCE):
        raise InputError(
            "its stages no longer lead to the posterior that its chains sampled, as can happen with another version of"
            " sublens, or without the fit's checkpoints on another processor; fit it again"
        )
    return LoadedLens(stored.lens, stored.regularization, target.likelihood.image, target.evidence, target.plan.bounds)


def load_lens(path: Path) -> LoadedLens:
    with naming(path):
        return _of_a_fit(path) if path.is_dir() else _of_a_lens_file(path)


def load(path: str | Path) -> Problem:
    """Gives a posterior for any sampler or optimiser to drive.

    Args:
        path: A lens file with data and a `model`; or the folder of a finished fit, for the very posterior that its
            `chains.npz` sampled.

    Returns:
        The problem, which starts at that model, or at the fit's best.

    Raises:
        InputError: For a bad file, a model outside its priors, or a fit whose posterior cannot be rebuilt.
    """
    loaded = load_lens(Path(path))
    with naming(path):
        problem = Problem(loaded.evidence, loaded.lens, loaded.regularization, loaded.bounds)
        for name, value in zip(problem.parameter_names, problem.start, strict=True):
            low, high = problem.priors.bounds[name]
            if not low <= value <= high:
                raise InputError(f"{name} = {value:g} is outside [{low:g}, {high:g}]; set priors.{name}")
    return problem
