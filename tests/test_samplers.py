"""Seeded samplers must recover known distributions, and a sampler with a wrong move must not."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from sublens.inference import twalk
from sublens.inference.checkpoints import Checkpoint
from sublens.inference.descent import descend
from sublens.inference.diagnostics import effective_size, split_rhat
from sublens.inference.evolution import evolve
from sublens.inference.parallel import SERIAL, Workers
from sublens.inference.ridge import Ridge, trace_ridge
from sublens.inference.sampling import sample
from sublens.inference.settings import Sampling

SIZE = 5
CENTRE = np.full(SIZE, 0.5)
ROOT = (
    np.linalg.cholesky(0.9 ** abs(np.arange(SIZE) - np.arange(SIZE)[:, None]))
    * np.geomspace(0.05, 0.001, SIZE)[:, None]
)
WHITEN = np.linalg.inv(ROOT)
ROUND = Ridge.straight(CENTRE, ROOT @ ROOT.T * np.eye(SIZE))


def gaussian(point):
    """Each target is a map to independent unit normals, with a constant Jacobian."""
    return (point - 0.5) @ WHITEN.T


def banana(point):
    along = (point[..., :1] - 0.5) / 0.08
    return np.concatenate([along, (point[..., 1:] - 0.5 - 0.012 * along**2) / 0.006], axis=-1)


def density_of(normals):
    return lambda point: -0.5 * float(np.sum(normals(point) ** 2))


def ridge_of(normals):
    def objective(point):
        return float(np.sum(normals(point) ** 2)), normals(point)

    return trace_ridge(objective, descend(objective, CENTRE + 0.01))


def worst_deviation(normals):
    """Of the means of z and z², in their Monte Carlo errors."""
    series = [(normals[..., k], 0) for k in range(normals.shape[-1])] + [((normals**2).mean(axis=-1), 1)]
    return max(abs(values.mean() - mean) / values.std() * effective_size(values) ** 0.5 for values, mean in series)


@pytest.mark.parametrize("sampler", ["twalk", "plain_twalk", "emcee"])
@pytest.mark.parametrize("normals", [gaussian, banana])
def test_known_distributions(sampler, normals):
    ridge = ridge_of(normals)
    settings = Sampling(sampler=sampler, burn_in=300, max_steps=3000, effective_samples=2000)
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


@pytest.mark.parametrize("sampler", ["twalk", "emcee"])
def test_only_the_seed_changes_a_chain(sampler, tmp_path, monkeypatch):
    def chain(steps=100, seed=1, log_density=None, **options):
        settings = Sampling(sampler=sampler, burn_in=100, max_steps=steps)
        return sample(log_density or density_of(gaussian), CENTRE, ROUND, settings, seed, **options).points

    plain, calls = chain(), []
    assert not np.array_equal(chain(seed=2), plain)
    np.testing.assert_array_equal(chain(workers=Workers(2)), plain)

    def counted(point):
        calls.append(point)
        if len(calls) == 555:
            raise KeyboardInterrupt
        return density_of(gaussian)(point)

    monkeypatch.setenv("SUBLENS_CHECKPOINT_SECONDS", "0")
    checkpoint = Checkpoint(tmp_path / "run.npz", "this")
    with pytest.raises(KeyboardInterrupt):
        chain(log_density=counted, checkpoint=checkpoint)
    np.testing.assert_array_equal(chain(50, log_density=counted, checkpoint=checkpoint), plain[:50])
    np.testing.assert_array_equal(chain(log_density=counted, checkpoint=checkpoint), plain)
    assert len(calls) < (200 + 2 * 10) * plain.shape[1]


def test_a_foreign_or_damaged_checkpoint_is_not_resumed(tmp_path, caplog):
    path = tmp_path / "run.npz"
    Checkpoint(path, "this").save(values=np.arange(1000))
    assert Checkpoint(path, "this").load()["values"].size == 1000
    assert Checkpoint(path, "that").load() is None
    path.write_bytes(path.read_bytes()[:200])
    assert Checkpoint(path, "this").load() is None
    assert "run.damaged" in caplog.text
    assert (tmp_path / "run.damaged").exists()


def test_a_run_is_unconverged_until_its_derived_quantities_converge():
    settings, ridge = Sampling(burn_in=100, max_steps=1000, rhat=1.05, effective_samples=100), ridge_of(gaussian)
    assert sample(density_of(gaussian), CENTRE, ridge, settings, 1).converged
    drift = iter(range(10**6))
    stuck = sample(density_of(gaussian), CENTRE, ridge, settings, 1, derive=lambda _: [next(drift)])
    assert (stuck.converged, len(stuck.points)) == (False, 1000)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_effective_size_of_an_autoregressive_series(correlation):
    draws = lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(20000, 4)), axis=0)
    assert effective_size(draws) == pytest.approx(draws.size * (1 - correlation) / (1 + correlation), rel=0.12)
    assert split_rhat(draws) < 1.005


@pytest.mark.parametrize("fault", ["shifted", "wider", "drifting", "frozen"])
def test_rhat_notices(fault):
    draws = np.random.default_rng(0).standard_cauchy((1000, 4))
    faults = {"shifted": draws + np.array([0, 0, 0, 2]), "wider": draws * np.array([1, 1, 1, 4])}
    faults["frozen"] = draws[:1].repeat(1000, axis=0)
    assert split_rhat(faults.get(fault, draws + np.linspace(0, 5, 1000)[:, None])) > 1.03


def test_descent_follows_a_bent_valley_to_a_bound():
    def objective(point):
        residuals = np.array([100 * (point[1] - 0.8 * point[0] ** 2), 5 * (point[0] - 1.2)])
        return float(residuals @ residuals + 3 * point[2]), residuals

    assert descend(objective, np.array([0.1, 0.9, 0.5]), 60, 1e-4).point == pytest.approx([1, 0.8, 0], abs=2e-3)


def test_evolution_finds_the_floor_of_a_rough_valley():
    def rough(point):
        return density_of(banana)(point) + 0.5 * math.sin(1e7 * point.sum())

    start = CENTRE + np.array([0.3, 0.19, 0.17, 0.15, 0.17])
    point, cost = evolve(rough, start, ridge_of(banana), 600, seed=1)
    assert cost == -2 * rough(point)
    assert (banana(point) ** 2).sum() < 1 < (banana(start) ** 2).sum() / 20
