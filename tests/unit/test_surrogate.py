"""Chains that a surrogate guides, against distributions that are known, and the tails' effective size."""

import numpy as np
import pytest
from known_densities import kinked, kinked_objective
from scipy import stats

from sublens._util.checkpoints import Checkpoint
from sublens._util.parallel import Workers
from sublens.sampling._chains import sample_by_guided_twalk
from sublens.sampling._descent import descend
from sublens.sampling._diagnostics import effective_size, tail_effective_size
from sublens.sampling._guided import SurrogateGuide
from sublens.sampling._settings import Sampling
from sublens.sampling._surrogate import Examples, fit_surrogate
from sublens.sampling._twalk import TWalk


def run(objective=kinked_objective, size=3, *, seed=1, workers=1, checkpoint=None, **settings):
    settings = Sampling(**{"sampler": "guided_twalk", "chains": 4, "burn_in": 100, "max_steps": 40} | settings)
    optimum = descend(objective, np.full(size, 0.45))
    return sample_by_guided_twalk(
        objective, optimum, settings, seed=seed, workers=Workers(workers), checkpoint=checkpoint
    )


def test_a_thin_bent_posterior_with_a_kink():
    chains = run(burn_in=250, max_steps=6000, effective_samples=1000, seed=2)
    assert chains.min_effective_size > 300
    for column in np.apply_along_axis(kinked, 1, chains.points.reshape(-1, 3)).T:
        assert stats.kstest(column, "norm").statistic < 1.8 / chains.min_effective_size**0.5


def test_the_guided_twalk_gives_a_rough_posterior_its_own_shape():
    """A step and a fine ripple in x, which no residual shows. The marginal is known by quadrature."""

    def roughness(x):
        return 2.5 * (x > 0.4) + 1.5 * np.sin(40 * x)

    def rough(point):
        cost, residuals = kinked_objective(point)
        return cost + roughness(residuals[0]), residuals

    settings = Sampling(sampler="guided_twalk", chains=4, burn_in=150, max_steps=6000, effective_samples=1000)
    chains = sample_by_guided_twalk(rough, descend(kinked_objective, np.full(3, 0.45)), settings, seed=1)
    grid = np.linspace(-5, 5, 20001)
    cumulative = np.cumsum(np.exp(-(grid**2 + roughness(grid)) / 2))
    x = np.apply_along_axis(kinked, 1, chains.points.reshape(-1, 3))[:, 0]
    distance = stats.kstest(x, lambda at: np.interp(at, grid, cumulative / cumulative[-1])).statistic
    assert chains.min_effective_size > 300 and distance < 1.8 / chains.min_effective_size**0.5
    # The ripple's own mean is −I1(0.75)/I0(0.75), and would be 0 if the chains followed the surrogate.
    assert np.sin(40 * x).mean() == pytest.approx(-0.35, abs=0.08)


def test_a_surrogate_learns_a_ridge_that_its_polynomials_cannot():
    def cost(points):
        scaled = (points - 0.5) / 0.05
        return (scaled**2).sum(axis=1) + 4 * np.exp(-((scaled @ [0.6, -0.6, 0.5] - 0.5) ** 2) / 0.3), scaled

    taught, unseen = np.random.default_rng(0).normal(0.5, 0.05, (2, 1500, 3))
    whole = fit_surrogate(Examples(taught, *cost(taught)), np.full(3, 0.5), 0.05**2 * np.eye(3), np.arange(3))
    misses = [
        np.std([surrogate.cost(point) for point in unseen] - cost(unseen)[0])
        for surrogate in (whole, whole._replace(network=0 * whole.network))
    ]
    assert misses[0] < 0.4 * misses[1]


def test_the_walks_correct_for_a_surrogate_that_is_wrong():
    examples = np.random.default_rng(0).uniform(0.2, 0.8, (50, 2))
    shifted = (examples - [0.53, 0.46]) / 0.07
    surrogate = fit_surrogate(
        Examples(examples, (shifted**2).sum(axis=1), shifted), np.full(2, 0.5), 0.01 * np.eye(2), np.arange(2)
    )

    def log_density(point):
        return -0.5 * np.sum(((point - 0.5) / 0.05) ** 2)

    guide = SurrogateGuide(surrogate, examples)
    walk, ((points,), (densities,)) = TWalk(log_density, guide), guide.starts(log_density, 4, Workers(1))
    path, _ = walk.advance(points, densities, steps=1500, seed=[0], workers=Workers(1))
    np.testing.assert_allclose([path.mean(axis=(0, 1)), path.std(axis=(0, 1))], [[0.5, 0.5], [0.05, 0.05]], atol=0.004)


def test_a_parameter_that_only_its_prior_limits_and_a_region_that_is_rejected():
    def cut(point):
        residual = (point[:1] - 0.4) / 0.05
        return None if point[1] > 0.8 else (float(residual @ residual), residual)

    chains = run(cut, 2, max_steps=1500)
    assert chains.converged and stats.kstest(chains.points[..., 1].ravel(), stats.uniform(0, 0.8).cdf).statistic < 0.08


def test_only_the_seed_changes_a_chain(tmp_path):
    whole, path = run(), tmp_path / "chain.npz"
    np.testing.assert_array_equal(run(workers=2).points, whole.points)
    assert not np.array_equal(run(seed=2).points, whole.points)
    run(max_steps=20, checkpoint=Checkpoint(path))
    np.testing.assert_array_equal(run(checkpoint=Checkpoint(path)).points, whole.points)


def test_the_tails_size_notices_a_tail_that_is_seldom_visited():
    draws = np.random.default_rng(0).standard_normal((2000, 4))
    assert tail_effective_size(draws) == pytest.approx(8000, rel=0.2)
    # The lowest twentieth now comes in one stay of each chain.
    for chain in draws.T:
        chain[:] = np.concatenate([chain[chain < -1.645], chain[chain >= -1.645]])
    assert tail_effective_size(draws) < 100 < effective_size(draws)
