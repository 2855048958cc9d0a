"""A perturber that is put into a fitted image, against the simulation of the same lens."""

from dataclasses import replace

import numpy as np
import pytest
from small_maps import RING

from sublens import estimator
from sublens.errors import InputError
from sublens.fitting.likelihood._likelihood import likelihood_of
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._injection import Perturber, changes_of_the_arcs, lens_with

PLACE = (0.62, 0.7)


@pytest.mark.parametrize("kind", [{"mass": 5e9}, {"mass": 5e10, "concentration": 30, "redshift": 0.2}])
def test_the_change_of_the_arcs_is_the_simulations_up_to_a_move_and_a_stretch_of_the_source(kind):
    image, plan = set_up_fit(RING, RING.observation_of(RING.noiseless_image()))
    plan = replace(plan, redshifts=RING.redshifts, cosmology=RING.cosmology)
    likelihood = replace(likelihood_of(image, plan, plan.search_source), guides=(RING.model,))
    lens = lens_with(Perturber(at=PLACE, **kind), RING.model, likelihood, plan)
    (change,) = changes_of_the_arcs(likelihood, RING.model, lens)

    arcs = likelihood.evidence.dataset.arcs
    before, after = (each.trace(arcs.positions) for each in (RING.model, lens))
    old, new = (np.average(each, weights=arcs.weights) for each in (before, after))
    scale = np.sqrt(arcs.weights @ abs(after - new) ** 2 / (arcs.weights @ abs(before - old) ** 2))

    def moved(light):
        centre = new + scale * (complex(light.x, light.y) - old)
        return light.model_copy(update={"x": centre.real, "y": centre.imag, "sigma": scale * light.sigma})

    fine = RING.model_copy(update={"rays_per_side": 3})
    true = fine.model_copy(
        update={"model": lens, "source_light": list(map(moved, RING.source_light))}
    ).noiseless_image()
    true -= fine.noiseless_image()
    assert abs(true).max() > 3 * RING.noise and np.corrcoef(change.ravel(), true.ravel())[0, 1] > 0.9
    assert np.linalg.norm(change) == pytest.approx(np.linalg.norm(true), rel=0.15)


def test_a_pseudo_jaffe_has_the_mass_that_was_asked_for_in_its_own_plane():
    host = RING.model.model_copy(update={"redshifts": RING.redshifts})
    for redshift in (None, 0.9):
        lens = Perturber(at=PLACE, mass=2e9, redshift=redshift).added_to(host)
        assert estimator.measure(lens, RING.distances).total_mass == pytest.approx(2e9)
    with pytest.raises(InputError, match="below the source's"):
        Perturber(at=PLACE, mass=2e9, redshift=2).added_to(host)
