"""From a lens file to its image, its evidence and its fitting problem."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.messages import naming, naming_warnings
from sublens._util.parallel import SERIAL, Workers
from sublens.data.imaging._cosmic_rays import cosmic_rays
from sublens.data.imaging._reading import read_data
from sublens.data.imaging._sky import Sky, read_sky
from sublens.data.imaging.observation import Observation
from sublens.errors import InputError
from sublens.fitting._bands import as_its_wcs_has_it, joined
from sublens.fitting._bounds import Bound, parameters_to_fit
from sublens.fitting._lens_choice import find_first_model
from sublens.fitting._lens_file import LensFile, read_lens_file
from sublens.fitting._loading_visibilities import prepare_visibilities_for_a_blind_fit, read_prepared_visibilities
from sublens.fitting._prepared_image import PreparedImage, prepare_from_model, prepare_image
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Regularization
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of

log = logging.getLogger(__name__)

_SIZES, _POSITIONS = ("b", "b_s"), ("x", "y", "x_s", "y_s")
_MOST_FITTED_PIXELS = 250_000


def _fits_light(settings: LensFile) -> bool:
    return settings.lens_light and settings.source.grid != "paper"


def read_prepared_image(settings: LensFile, folder: Path) -> PreparedImage:
    """That of a lens file, whose files lie in `folder`. Its mask does not depend on any model."""
    data, usable = read_data(settings, folder)
    image = prepare_image(
        data, light_from=usable if _fits_light(settings) else None, propose_mask=settings.mask is None
    )
    _check_size(image.data.mask)
    return image


def prepare_for_a_blind_fit(
    settings: LensFile, data: Observation, usable: np.ndarray, workers: Workers = SERIAL, cache: StepCache = NO_CACHE
) -> PreparedImage:
    """By way of a first model of the lens. `data.mask` is the user's own, if `settings` has one."""
    settings.check_hints(data)
    own_mask = None if settings.mask is None else data.mask
    if own_mask is not None:
        _check_size(own_mask)
    frame = replace(data, mask=usable)
    hits = cosmic_rays(frame)
    if own_mask is not None and (count := np.count_nonzero(hits & own_mask)):
        log.warning("%d pixels of the mask look like cosmic rays, and are fitted all the same", count)
    model = find_first_model(
        replace(frame, mask=usable & ~hits),
        settings.hints,
        own_mask=own_mask,
        fits_light=_fits_light(settings),
        guesses=settings.search.hosts,
        seed=settings.seed,
        workers=workers,
        cache=cache,
    )
    image = prepare_from_model(model, own_mask)
    if model.fits:
        _check_size(image.data.mask)
    return image


def _read_for_any_model(settings: LensFile, folder: Path, *, with_sky: bool) -> tuple[PreparedImage, Sky | None]:
    if settings.is_interferometric:
        return read_prepared_visibilities(settings, folder)
    return read_prepared_image(settings, folder), read_sky(settings, folder) if with_sky else None


def read_bands(
    settings: LensFile, read: Callable[[LensFile], tuple[PreparedImage, Sky | None]]
) -> tuple[list[PreparedImage], Sky | None]:
    """Each band, laid in the first one's frame by its WCS; and that frame's place on the sky."""
    bands: list[PreparedImage] = []
    first_sky = None
    for name, own in settings.each_band().items():
        with naming(f"bands.{name}") if name else nullcontext():
            with naming_warnings(f"band {name}") if name else nullcontext():
                # Another band may be too shallow to choose between Einstein radii.
                image, sky = read(own.model_copy(update={"einstein_radius": bands[0].radius}) if bands else own)
            if bands and image.first_model and not image.first_model.shows_a_lens:
                log.warning("band %s shows no arcs, and is left out", name)
            elif bands:
                bands.append(replace(image, name=name, alignment=as_its_wcs_has_it(name, sky, first_sky)))
            else:
                bands, first_sky = [replace(image, name=name)], sky
        if bands[0].first_model and not bands[0].first_model.shows_a_lens:
            break
    return bands, first_sky


def read_for_a_blind_fit(
    settings: LensFile, folder: Path, workers: Workers, cache: StepCache = NO_CACHE
) -> tuple[PreparedImage, Sky | None]:
    """One band's data of either kind, and their place on the sky."""
    if settings.is_interferometric:
        return prepare_visibilities_for_a_blind_fit(settings, folder, workers, cache)
    data, usable = read_data(settings, folder, measure_noise=settings.source.grid != "paper")
    sky = read_sky(settings, folder)
    return prepare_for_a_blind_fit(settings, data, usable, workers, cache), sky


def _check_size(mask: np.ndarray) -> None:
    if (count := np.count_nonzero(mask)) > _MOST_FITTED_PIXELS:
        raise InputError(f"mask: {count} pixels would be fitted, and at most {_MOST_FITTED_PIXELS} can be")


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
        if (lens := settings.lens) is None:
            raise InputError("model: required to evaluate the evidence")
        (first, *others), _ = read_bands(
            settings, partial(_read_for_any_model, folder=path.parent, with_sky=bool(settings.bands))
        )
        image = joined(first, others, lens)
        each = [band.evidence(settings.source) for band in image.bands]
        evidence = (Evidence(*(own.bands[0] for own in each)) if others else each[0]).adapted_to(lens)
    regularization = settings.source.regularization or evidence.best_regularization(lens)
    return LoadedLens(settings, lens, image, evidence, regularization)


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
