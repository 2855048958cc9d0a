"""The cheap inversion of a large source against the exact one, and chains that lean on an approximation."""

from dataclasses import replace

import numpy as np
import pytest
from known_densities import kinked, kinked_objective
from scipy import stats

from sublens._util.checkpoints import Checkpoint
from sublens._util.parallel import SERIAL, Workers
from sublens.data.dataset import Response
from sublens.data.imaging.dataset import Imaging
from sublens.fitting.chains._approximation import objective_and_approximator
from sublens.fitting.chains._best_fit import problem_and_optimum
from sublens.fitting.likelihood._modes import refine
from sublens.inversion import _iterative
from sublens.inversion._solving import unknowns_of
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.settings import Source
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.parameters import with_parameters
from sublens.sampling._chains import sample_by_surrogate
from sublens.sampling._descent import descend
from sublens.sampling._settings import Sampling
from sublens.sampling._surrogate import Examples


@pytest.fixture(scope="module", params=["bare", "with light and nuisance, in double precision"])
def evidence(request, small_mock):
    observation, source = small_mock.observe(), Source(cells_per_side=16)
    if request.param == "bare":
        return Evidence.of_image(observation, source)
    light = np.array([np.exp(-abs(observation.positions - 0.1) / scale) for scale in (0.3, 100)])
    ripples = 0.01 * np.array([np.cos(wave * observation.positions.real) for wave in (3, 7)])
    dataset = Imaging(observation, single_precision=False)
    return Evidence(Band(SmoothSource(dataset, source), foreground=light, nuisance=ripples))


def test_one_back_projection_is_the_transpose_of_one_blur(evidence):
    response, random = evidence.dataset.response, np.random.default_rng(0)
    lit = np.flatnonzero(random.random(evidence.dataset.positions.size) < 0.7)
    sky, data = random.normal(size=lit.size), random.normal(size=evidence.dataset.whitened.size)
    projected = response.backward_one(lit, data)
    assert projected @ sky == pytest.approx(response.forward_one(lit, sky) @ data, rel=1e-4)
    np.testing.assert_allclose(projected, Response.backward_one(response, lit, data), atol=1e-5)


def test_iterations_reach_the_exact_inversion_of_another_lens(evidence, small_mock, monkeypatch):
    lens = with_parameters(small_mock.model, {"b_s": 0.035, "q": 0.79, "x": 0.033})
    inverter, exact = _iterative.IterativeInverter(evidence, small_mock.model, 1.0), evidence.invert(lens, 1.3)
    guess = unknowns_of(evidence.invert(small_mock.model, 1.0), evidence.dataset.noise_level)

    def excess():
        found = inverter.invert(lens, 1.3, guess=guess, ln_det_f=exact.ln_det_f)
        return found.minus_2_ln_evidence - exact.minus_2_ln_evidence, found.stacked_residuals - exact.stacked_residuals

    assert 0 < excess()[0] < 2
    monkeypatch.setattr(_iterative, "_SMALL_GAIN", 1e-8)
    monkeypatch.setattr(_iterative, "_MOST_STEPS", 40)
    np.testing.assert_allclose(np.append(*excess()), 0, atol=2e-3)


def test_the_approximation_holds_at_lenses_that_it_has_not_seen(evidence, small_mock, small_priors, monkeypatch):
    monkeypatch.setattr(_iterative, "_FEWEST_OPERATIONS", 0)
    bounds = small_priors | {"x": 0.03, "y": -0.02, "gamma1": 0.03, "gamma2": -0.02}
    problem, optimum = problem_and_optimum(evidence, refine(evidence, small_mock.model, 1.0, bounds), bounds)
    points = np.random.default_rng(0).multivariate_normal(optimum.point, optimum.covariance, 190).clip(1e-6, 1 - 1e-6)
    exact, approximator = objective_and_approximator(problem)
    costs = np.array([exact(point)[0] for point in points])
    examples = Examples(points[:150], costs[:150], np.zeros((150, 0)))
    errors = []
    # The second has seen no inversion, as when a fit resumes.
    for make in (approximator, objective_and_approximator(problem)[1]):
        approximate = make(examples, SERIAL)
        errors.append([approximate(point)[0] for point in points[150:]] - costs[150:])
    assert np.std(errors[0]) < 0.3 < 3 < np.std(costs)
    np.testing.assert_array_equal(*errors)


def test_only_one_image_whose_psf_couples_many_cells_is_approximated(small_mock):
    def band(side, psf_size):
        observation = replace(small_mock.observe(), psf=np.full((psf_size, psf_size), psf_size**-2.0))
        return Band(SmoothSource(Imaging(observation), Source(cells_per_side=side)))

    def gains(evidence):
        return _iterative.gains_by_iterating(evidence, small_mock.model, 1.0)

    wide = band(44, 13)
    assert gains(Evidence(wide))
    others = [Evidence(band(24, 13)), Evidence(band(44, 1)), Evidence(wide, wide)]
    assert not any(map(gains, [*others, Evidence.of_image(small_mock.observe(), Source(grid="paper"))]))


def run(*, tilt=0.5, workers=1, checkpoint=None, max_steps):
    """Chains on the approximation alone would have a mean of −tilt/2 in the first normal. Its calls are counted."""
    calls = []

    def tilted(point):
        calls.append(point)
        cost, residuals = kinked_objective(point)
        return cost + tilt * residuals[0], residuals

    settings = Sampling(sampler="surrogate", chains=4, burn_in=140, max_steps=max_steps, rhat=1.0001)
    optimum = descend(kinked_objective, np.full(3, 0.45))
    options = {"seed": 1, "workers": Workers(workers), "checkpoint": checkpoint, "approximator": lambda *_: tilted}
    return sample_by_surrogate(kinked_objective, optimum, settings, **options), len(calls)


def test_an_approximation_that_is_far_off_is_given_up_at_its_first_test():
    assert run(tilt=40, max_steps=20)[1] == 16


def test_the_chains_correct_for_an_approximation_that_is_wrong():
    chains, calls = run(max_steps=700)
    assert chains.min_effective_size > 700 and calls > 4 * 700
    for column in np.apply_along_axis(kinked, 1, chains.points.reshape(-1, 3)).T:
        assert stats.kstest(column, "norm").statistic < 1.8 / chains.min_effective_size**0.5
    costs = [kinked_objective(point)[0] for point in chains.points.reshape(-1, 3)]
    np.testing.assert_allclose(-2 * chains.log_densities.ravel(), costs)


def test_such_chains_resume_exactly(tmp_path):
    run(max_steps=20, checkpoint=Checkpoint(tmp_path / "chain.npz"))
    resumed, _ = run(max_steps=30, checkpoint=Checkpoint(tmp_path / "chain.npz"))
    np.testing.assert_array_equal(resumed.points, run(max_steps=30, workers=2)[0].points)
