"""Hands a scenario's data to the pipeline."""

import logging
from dataclasses import replace

import numpy as np

from sublens.data.imaging._arcs import arc_weights
from sublens.data.imaging.observation import Observation
from sublens.errors import InputError
from sublens.fitting.config._plan import Plan
from sublens.fitting.config._settings import Search
from sublens.fitting.first_model._wide_view import WideView
from sublens.fitting.prepare._prepared_image import PreparedImage, prepare_image
from sublens.fitting.prepare._prepared_visibilities import PreparedVisibilities, patches_outside
from sublens.simulation._radio import as_if_its_noise_were_white, imaged
from sublens.simulation._scenario import Scenario

log = logging.getLogger(__name__)

# Light whose centre is within this many arcsec of a neighbour's is that neighbour's own.
_SAME_GALAXY = 0.1


def _check_it_is_plain(scenario: Scenario) -> None:
    """A scenario's own fit has one host, one extended source and subhalos, and would take any more for a subhalo."""
    neighbours = scenario.model.neighbours or ()
    lights = [complex(clump.x, clump.y) for clump in scenario.lens_light]
    parts = {
        "further_sources": scenario.further_sources,
        "a point_source": scenario.point_source,
        "a luminous neighbour": any(abs(each.centre - light) < _SAME_GALAXY for each in neighbours for light in lights),
    }
    if beyond := [name for name, present in parts.items() if present]:
        raise InputError(
            f"the workflow cannot fit a scenario with {' and '.join(beyond)}; "
            "write it with `sublens simulate`, and give that folder's lens.yaml to `sublens fit`"
        )
    if neighbours:
        log.warning("this scenario's neighbours are in its image and not in its fit, which they will bias")


def _prepared_image(scenario: Scenario, data: Observation) -> PreparedImage:
    frame = replace(data, mask=np.ones(data.mask.shape, bool))
    return prepare_image(data, WideView.about_the_arcs(frame, data.mask) if scenario.lens_light else None)


def _prepared_visibilities(scenario: Scenario) -> PreparedImage:
    image = imaged(scenario, rays_per_side=scenario.source.rays_per_side, phase_errors=scenario.fitted.phase_errors)
    mask = scenario.fitted_pixels() & image.restored.mask
    if scenario.fitted.restored_image:
        # Only the likelihood is to be wrong. With that noise, the sky's own would pass for arcs too.
        arcs = arc_weights(replace(image.restored, mask=mask))
        white = _prepared_image(scenario, replace(as_if_its_noise_were_white(image), mask=mask))
        return replace(white, arc_weights=arcs)
    unlensed = patches_outside(mask, image) if scenario.lens_light else []
    return PreparedVisibilities.of(prepare_image(replace(image.restored, mask=mask)), image, unlensed)


def set_up_fit(
    scenario: Scenario, observation: Observation | None = None, *, search: Search | None = None, seed: int = 1
) -> tuple[PreparedImage, Plan]:
    """A scenario states its own mask and grid. By default its image is simulated here, and visibilities always are."""
    _check_it_is_plain(scenario)
    if scenario.interferometer:
        image = _prepared_visibilities(scenario)
    else:
        image = _prepared_image(scenario, observation or scenario.observe())
    return image, Plan(
        bounds=image.with_default_priors(scenario.bounds),
        source=scenario.source,
        search=search or Search(),
        seed=seed,
        template=scenario.template,
    )
