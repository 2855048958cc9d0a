"""A small ring with no subhalo, and its sensitivity map."""

from dataclasses import replace
from functools import cache

from sublens.fitting.likelihood._likelihood import likelihood_of
from sublens.fitting.likelihood._modes import refine
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario
from sublens.studies.sensitivity._limits import pseudo_jaffe_limits
from sublens.studies.sensitivity._measuring import measure_response
from sublens.studies.sensitivity._stored import SensitivityMap

RING = Scenario(
    model={"host": {"b": 0.9, "alpha": 1.0, "q": 0.8, "theta": 30}, "shear": {"gamma1": 0.03, "gamma2": -0.02}},
    source_light=[
        {"amplitude": 3, "sigma": 0.09, "q": 0.7, "angle": 40, "x": 0.06, "y": 0.04},
        {"amplitude": 2, "sigma": 0.06, "x": -0.06, "y": 0.02},
    ],
    shape=(44, 48),
    pixel_scale=0.07,
    psf={"sigma": 0.06, "size": 5},
    noise=0.04,
    noise_seed=1,
    redshifts={"lens": 0.4, "source": 1.7},
    source={"grid": "smooth", "cells_per_side": 20, "rays_per_side": 2},
)


def noiseless_fit(scenario):
    """The evidence of its image without the noise, the λ that suits the noisy one, and the priors."""
    image, plan = set_up_fit(scenario, scenario.observation_of(scenario.noiseless_image()))
    likelihood = replace(likelihood_of(image, plan, plan.search_source), guides=(scenario.model,))
    return likelihood.evidence, likelihood.regularization, plan.bounds


@cache
def ring_fit():
    evidence, regularization, bounds = noiseless_fit(RING)
    return evidence, refine(evidence, RING.model, regularization, bounds), bounds


@cache
def ring_map():
    response, needed = measure_response(*ring_fit(), RING.redshifts, RING.cosmology, spacing=0.09)
    return SensitivityMap(response, pseudo_jaffe_limits(response, needed)["effective_mass"])
