"""What a survey's report adds to its population: a like-for-like mass fraction, and each instrument's forecast."""

from dataclasses import replace
from typing import Any

import numpy as np

from sublens.fitting.likelihood._likelihood import likelihood_of
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.perturbers._checks import with_wide_multipoles
from sublens.lens.host import MULTIPOLES
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario
from sublens.studies.population._counts import expected_counts
from sublens.studies.population._inference import PopulationPosterior, summary_of
from sublens.studies.population._sample import Sample
from sublens.studies.population._settings import FRACTION_MASSES, Population
from sublens.studies.population._study import FORECAST_MASSES, forecast
from sublens.studies.sensitivity._limits import pseudo_jaffe_limits
from sublens.studies.sensitivity._measuring import measure_response
from sublens.studies.sensitivity._stored import SensitivityMap

# In Einstein radii. A forecast needs only sums over its map.
_FORECAST_SPACING = 0.1


def as_vegetti_defined_it(sample: Sample, settings: Population) -> dict[str, Any]:
    """The mass fraction in cold dark matter, with every detection a pseudo-Jaffe subhalo within `FRACTION_MASSES`."""
    theirs = {"profile": "pseudo_jaffe", "line_of_sight": 0, "slope": -1.9, "heaviest": FRACTION_MASSES[1]}
    lenses = [
        (expected_counts(lens.map, settings.model_copy(update=theirs), np.zeros(1)), lens.detections)
        for lens in sample.lenses
    ]
    if any(detections and not counts.subhalos.any() for counts, detections in lenses):
        return {}
    posterior = PopulationPosterior.of(lenses, settings.priors)
    powers = {"logarithmic": 0, "root": 0.5, "uniform": 1}
    return {
        name: summary_of(posterior.shares[0] * posterior.fractions**power, settings.priors.mass_fraction)
        for name, power in powers.items()
    }


def map_of_scenario(scenario: Scenario) -> SensitivityMap:
    """Without its subhalos. The fit starts from the true host, with the multipoles that `sublens fit` allows."""
    host = scenario.model.with_subhalos()
    image, plan = set_up_fit(scenario.model_copy(update={"model": host}))
    bounds = with_wide_multipoles(replace(plan, unstated_multipoles=tuple(MULTIPOLES))).bounds
    likelihood = replace(likelihood_of(image, plan, plan.search_source), guides=(host,))
    mode = refine(likelihood.evidence, host, likelihood.regularization, bounds, iterations=4, tolerance=1.0)
    spacing = _FORECAST_SPACING * host.host.b
    response, needed = measure_response(
        likelihood.evidence, mode, bounds, scenario.redshifts, scenario.cosmology, spacing=spacing
    )
    return SensitivityMap(response, pseudo_jaffe_limits(response, needed)["effective_mass"])


def forecast_for(scenario: Scenario, settings: Population) -> list[dict[str, Any]]:
    return forecast(expected_counts(map_of_scenario(scenario), settings, np.array([0, *FORECAST_MASSES])), 1, settings)
