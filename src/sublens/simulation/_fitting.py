"""Hands a scenario's image to the pipeline."""

import numpy as np

from sublens.data.imaging.observation import Observation
from sublens.fitting._plan import Plan
from sublens.fitting._prepared_image import PreparedImage, prepare_image
from sublens.fitting._settings import Search
from sublens.simulation._scenario import Scenario


def set_up_fit(
    scenario: Scenario, observation: Observation | None = None, *, search: Search | None = None, seed: int = 1
) -> tuple[PreparedImage, Plan]:
    """A scenario states its own mask and grid. By default its image is simulated here."""
    data = observation or scenario.observe()
    image = prepare_image(data, light_from=np.ones(data.mask.shape, bool) if scenario.lens_light else None)
    return image, Plan(
        bounds=image.with_default_priors(scenario.bounds),
        source=scenario.source,
        search=search or Search(),
        seed=seed,
        template=scenario.template,
    )
