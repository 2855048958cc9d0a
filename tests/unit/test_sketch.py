"""Importance sampling from a sketch's surrogates, against known distributions, and a lens's sketch against its cost."""

import numpy as np
import pytest
from known_densities import banana
from scipy import stats

from sublens._util.checkpoints import Checkpoint
from sublens._util.parallel import Workers
from sublens.fitting.likelihood._derivatives import Linearisation
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.sampling._descent import descend
from sublens.sampling._importance import sample_by_importance
from sublens.sampling._settings import Sampling
from sublens.sampling._surrogate import StudentPrior


def objective(point):
    return float(banana(point) @ banana(point)), banana(point)


def wrong_sketch(points):
    """It has the bend, but is too stiff along one axis, too soft along another, and tilted."""
    normals = banana(points)
    return normals * [1.8, 1, 0.7, 1], 1.5 * normals[:, 1]


def run(objective=objective, sketch=wrong_sketch, size=4, *, max_steps, workers=1, **options):
    settings = Sampling(sampler="surrogate", chains=4, burn_in=20, max_steps=max_steps, effective_samples=1500)
    optimum = descend(objective, np.full(size, 0.49))
    return sample_by_importance(objective, sketch, optimum, settings, seed=1, workers=Workers(workers), **options)


def assert_follows(draws, cdf, chains):
    assert chains.converged and stats.kstest(draws.ravel(), cdf).statistic < 1.8 / chains.min_effective_size**0.5


def test_a_few_true_costs_correct_a_wrong_sketch_and_the_samples_are_exact():
    chains = run(max_steps=2000)
    assert chains.min_effective_size > chains.evaluations / 2
    for column in banana(chains.points.reshape(-1, 4)).T:
        assert_follows(column, "norm", chains)


def test_the_weights_supply_what_no_surrogate_can_follow():
    """A ripple along the ridge, and a region that is rejected. The marginal is known by quadrature."""

    def rippled(point):
        cost, normals = objective(point)
        return None if normals[0] > 1 else (cost + 1.5 * np.sin(40 * normals[0]), normals)

    chains, grid = run(rippled, max_steps=4000), np.linspace(-5, 1, 20001)
    cumulative = np.cumsum(np.exp(-(grid**2 + 1.5 * np.sin(40 * grid)) / 2))
    along = banana(chains.points)[..., 0]
    assert_follows(along, lambda at: np.interp(at, grid, cumulative / cumulative[-1]), chains)
    # The ripple's own mean is −I1(0.75)/I0(0.75), and would be 0 if the samples followed the surrogate.
    assert np.sin(40 * along).mean() == pytest.approx(-0.35, abs=0.06)


def test_a_shared_width_is_sampled_from_its_cusp_to_its_tails():
    prior = StudentPrior(np.full(3, 0.5), np.full(3, 0.02**-2), 4.0)

    def weak(point):
        return float(np.sum(((point - 0.5) / 0.1) ** 2) + prior.costs(point)), (point - 0.5) / 0.05

    chains = run(weak, lambda points: ((points - 0.5) / 0.1, prior.costs(points)), 3, max_steps=4000, prior=prior)
    radii = np.linspace(0, 0.5, 5001)
    cumulative = np.cumsum(radii**2 * np.exp(-0.5 * (radii / 0.1) ** 2) / (1 + (radii / 0.02) ** 2) ** 2)
    drawn = np.linalg.norm(chains.points - 0.5, axis=2)
    assert_follows(drawn, lambda at: np.interp(at, radii, cumulative / cumulative[-1]), chains)


def test_a_run_that_ends_early_says_so_and_keeps_its_spread():
    chains = run(max_steps=20)
    assert not chains.converged and chains.evaluations == 160 and chains.points.shape == (40, 4, 4)
    assert banana(chains.points).std(axis=(0, 1)) == pytest.approx(np.ones(4), abs=0.3)


def test_a_larger_budget_evaluates_only_the_new_draws_and_threads_change_nothing(tmp_path):
    seen = []

    def counted(point):
        seen.append(point.tobytes())
        return objective(point)

    first = run(counted, max_steps=20, checkpoint=Checkpoint(tmp_path / "chain.npz"))
    resumed = run(counted, max_steps=60, checkpoint=Checkpoint(tmp_path / "chain.npz"))
    assert {seen.count(point.tobytes()) for point in first.points.reshape(-1, 4)} == {1}
    np.testing.assert_array_equal(resumed.points, run(max_steps=60, workers=2).points)


def test_a_lens_sketch_follows_the_bends_that_a_gaussian_misses(small_mock, small_priors):
    evidence = Evidence.of_image(small_mock.observe(), Source(cells_per_side=20, rays_per_side=2))
    mode = refine(evidence, small_mock.model, 5.0, small_priors)
    problem = Problem(evidence, mode.lens, mode.regularization, small_priors)
    about = Linearisation(problem)
    points = np.random.default_rng(0).multivariate_normal(about.point, about.covariance, 30).clip(1e-6, 1 - 1e-6)
    true = np.array([problem.residuals_at(point)[0] - about.cost for point in points])
    changes, rest = about.sketch(points)
    gaussian = np.sum((points - about.point) @ about.model.curvature * (points - about.point), axis=1)
    assert np.std(rest + np.sum(changes**2, axis=1) - true) < np.std(gaussian - true) / 3
