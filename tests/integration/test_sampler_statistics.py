"""Seeded samplers must recover known distributions, and a sampler with a wrong move must not."""

import math

import numpy as np
import pytest
from known_densities import CENTRE, ROUND, SIZE, banana, density_of, gaussian, ridge_of
from scipy import stats

from sublens._util.parallel import SERIAL
from sublens.sampling import _twalk as twalk
from sublens.sampling._chains import sample
from sublens.sampling._diagnostics import effective_size
from sublens.sampling._settings import Sampling

pytestmark = pytest.mark.slow


def worst_deviation(normals):
    """Of the means of z and z², in their Monte Carlo errors."""
    series = [(normals[..., k], 0) for k in range(normals.shape[-1])] + [((normals**2).mean(axis=-1), 1)]
    return max(abs(values.mean() - mean) / values.std() * effective_size(values) ** 0.5 for values, mean in series)


@pytest.mark.parametrize("sampler", ["twalk", "plain_twalk", "emcee"])
@pytest.mark.parametrize("normals", [gaussian, banana])
def test_known_distributions(sampler, normals):
    ridge = ridge_of(normals)
    # emcee crawls along the banana, and its Monte Carlo errors mean little until it has crossed it many times.
    steps = 9000 if (sampler, normals) == ("emcee", banana) else 3000
    settings = Sampling(sampler=sampler, burn_in=300, max_steps=steps, effective_samples=2000)
    chains = sample(density_of(normals), CENTRE, ridge, settings, seed=1)
    assert chains.min_effective_size > 40
    assert worst_deviation(normals(chains.points)) < 4
    np.testing.assert_allclose(chains.log_densities, -0.5 * (normals(chains.points) ** 2).sum(axis=2), atol=1e-9)


def test_the_tuned_twalk_recovers_from_a_poor_guess_at_the_shape():
    chains = sample(density_of(gaussian), CENTRE, ROUND, Sampling(burn_in=600), seed=2)
    assert chains.converged
    assert worst_deviation(gaussian(chains.points)) < 4


def test_a_funnel_cut_off_by_the_prior():
    """The ridge's width changes tenfold along it, so its Jacobian matters."""

    def normals(point):
        return np.append((point[0] - 1) / 0.2, (point[1:] - 0.5) / (0.001 * 10 ** point[0]))

    def log_density(point):
        return density_of(normals)(point) - (SIZE - 1) * math.log(10) * point[0]

    chains = sample(log_density, CENTRE, ridge_of(normals), Sampling(burn_in=300, effective_samples=1500), seed=3)
    assert stats.kstest(chains.points[::10, :, 0].ravel(), stats.truncnorm(-5, 0, 1, 0.2).cdf).pvalue > 1e-3


def run_plain(log_density, points, blocks):
    sampler, densities, path = twalk.TWalk(log_density), np.array([log_density(p) for p in points]), []
    for block in range(blocks):
        steps, logs = sampler.advance(points, densities, 5, [4, block], SERIAL)
        points, densities = steps[-1], logs[-1]
        path.append(steps)
    return np.concatenate(path)


@pytest.mark.parametrize("hastings", [True, False], ids=["correct", "negative control"])
@pytest.mark.parametrize(("move", "size"), [(twalk.walk, 6), (twalk.traverse, 4), (twalk.blow, 2)])
def test_each_moves_hastings_factor(move, size, hastings):
    # One step from exact draws leaves them exact, so on average it brings a chain no nearer a partner, nor further.
    random, changes = np.random.default_rng(0), []
    for _ in range(20000):
        point, others = random.normal(size=size), random.normal(size=(2 if size > 2 else 4, size))
        proposal, log_factor = move(point, others, random)
        accepted = math.exp(min(0, log_factor * hastings - (proposal @ proposal - point @ point) / 2))
        changes.append(accepted * math.log(math.dist(proposal, others[0]) / math.dist(point, others[0])))
    assert (abs(np.mean(changes)) < 4 * stats.sem(changes)) == hastings


def test_two_unequal_modes_get_their_weights():
    def log_density(z):
        return np.logaddexp(
            math.log(0.25) - 0.5 * (z + 2.5) @ (z + 2.5), math.log(0.75 / 0.36) - 0.5 * (z - 2.5) @ (z - 2.5) / 0.36
        )

    start = np.random.default_rng(0).uniform(-8, 8, (24, 2))
    in_first = run_plain(log_density, start, 1200)[500:, :, 0] < 0
    assert np.count_nonzero(np.diff(in_first, axis=0)) > 100
    assert in_first.mean() == pytest.approx(0.25, abs=0.06)
