"""The blind search and the fit that follows it."""

import numpy as np
import pytest

from sublens import estimator
from sublens.imaging.mocks import Mock
from sublens.inference.fit import fit
from sublens.inference.parallel import Workers
from sublens.inference.search import search
from sublens.inference.settings import Sampling, Search
from sublens.inversion.settings import Source
from sublens.inversion.smooth_grid import SmoothGrid
from sublens.posterior import Posterior

EFFORT = Search(hosts=3, candidates=3)


def grid_with(small_mock, *places):
    subhalos = [{"profile": "pseudo_jaffe", "b_s": 0.025, "x": place.real, "y": place.imag} for place in places]
    mock = Mock(**small_mock.model_dump() | {"model": small_mock.model.model_dump() | {"subhalos": subhalos}})
    return SmoothGrid(mock.observe(), Source())


def test_a_blind_fit_recovers_the_effective_mass(small_mock, config, tmp_path):
    grid, distances = SmoothGrid(small_mock.observe(), Source()), config.scenarios["sim1"].distances
    found = search(grid, {}, EFFORT, seed=1)
    assert found.delta_ln_evidence > 50
    assert search(grid, {}, EFFORT, seed=1, workers=Workers(2)).modes == found.modes
    fit(
        grid, grid, found.modes[0], {"q": (0.6, 0.95)}, distances, Sampling(chains=4, burn_in=200, max_steps=400), 1
    ).save(tmp_path / "fit.npz")
    posterior = Posterior.read(tmp_path / "fit.npz")
    masses, truth = posterior.samples["effective_mass"], estimator.measure(small_mock.model, distances).effective_mass
    assert abs(masses.mean() - truth) < 3 * masses.std() < 0.4 * truth
    assert not posterior.converged
    assert posterior.minus_2_ln_evidence <= posterior.samples["minus_2_ln_evidence"].min()
    for lens, values in posterior.draws(5):
        assert grid.invert(lens, values["regularization"]).minus_2_ln_evidence == pytest.approx(
            values["minus_2_ln_evidence"]
        )


def test_two_subhalos_give_two_modes(small_mock):
    places = (0.71 + 0.62j, -0.62 - 0.62j)
    modes = search(grid_with(small_mock, *places), {}, EFFORT, seed=1).modes
    found = np.array([mode.lens.subhalos[0].centre for mode in modes])
    assert [abs(found - place).min() for place in places] == pytest.approx([0, 0], abs=0.1)


def test_a_smooth_lens_gives_no_detection(small_mock, config):
    assert search(grid_with(small_mock), {}, EFFORT, seed=1).delta_ln_evidence < config.detection_threshold
