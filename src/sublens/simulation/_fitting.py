"""Hands a scenario's data to the pipeline."""

from dataclasses import replace

import numpy as np

from sublens.data.imaging._arcs import arc_weights
from sublens.data.imaging.observation import Observation
from sublens.fitting.config._plan import Plan
from sublens.fitting.config._settings import Search
from sublens.fitting.first_model._wide_view import WideView
from sublens.fitting.prepare._prepared_image import PreparedImage, prepare_image
from sublens.fitting.prepare._prepared_visibilities import PreparedVisibilities, patches_outside
from sublens.simulation._radio import as_if_its_noise_were_white, imaged
from sublens.simulation._scenario import Scenario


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
