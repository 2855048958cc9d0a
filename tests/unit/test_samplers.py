"""The samplers' bookkeeping, the diagnostics and the optimisers."""

import math

import numpy as np
import pytest
from known_densities import CENTRE, ROUND, banana, density_of, gaussian, ridge_of
from scipy.signal import lfilter

from sublens._util.checkpoints import Checkpoint
from sublens._util.parallel import Workers
from sublens.sampling._chains import sample
from sublens.sampling._cma_es import optimise_by_cma_es
from sublens.sampling._descent import CUBE_CURVATURE, descend, local_model
from sublens.sampling._diagnostics import effective_size, split_rhat
from sublens.sampling._settings import Sampling


@pytest.mark.parametrize("sampler", ["twalk", "emcee"])
def test_only_the_seed_changes_a_chain(sampler, tmp_path, monkeypatch):
    def chain(steps=100, seed=1, log_density=None, **options):
        settings = Sampling(sampler=sampler, burn_in=100, max_steps=steps)
        return sample(log_density or density_of(gaussian), CENTRE, ROUND, settings, seed=seed, **options).points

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
    assert sample(density_of(gaussian), CENTRE, ridge, settings, seed=1).converged
    drift = iter(range(10**6))
    stuck = sample(density_of(gaussian), CENTRE, ridge, settings, seed=1, derive=lambda _: [next(drift)])
    assert (stuck.converged, len(stuck.points)) == (False, 1000)


def test_a_derived_quantity_that_the_priors_fix_does_not_hold_a_run_up():
    settings = Sampling(burn_in=100, max_steps=1000, rhat=1.05, effective_samples=100)
    assert sample(density_of(gaussian), CENTRE, ridge_of(gaussian), settings, seed=1, derive=lambda _: [2e9]).converged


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

    assert descend(objective, np.array([0.1, 0.9, 0.5]), iterations=60, tolerance=1e-4).point == pytest.approx(
        [1, 0.8, 0], abs=2e-3
    )


def test_evolution_finds_the_floor_of_a_rough_valley():
    def rough(point):
        return density_of(banana)(point) + 0.5 * math.sin(1e7 * point.sum())

    start = CENTRE + np.array([0.3, 0.19, 0.17, 0.15, 0.17])
    point, cost = optimise_by_cma_es(rough, start, ridge_of(banana), evaluations=600, seed=1)
    assert cost == -2 * rough(point)
    assert (banana(point) ** 2).sum() < 1 < (banana(start) ** 2).sum() / 20


def test_a_rejected_finite_difference_is_taken_the_other_way():
    jacobian, point = np.array([[300.0, 40], [0, 150], [70, -20]]), np.array([0.4, 0.6])

    def curvature(accepts):
        def objective(at):
            residuals = jacobian @ (at - point)
            return (residuals @ residuals, residuals) if accepts(at - point) else None

        return local_model(objective, point).curvature

    exact = jacobian.T @ jacobian + CUBE_CURVATURE * np.eye(2)
    for side in (1, -1):
        assert curvature(lambda step, side=side: side * step.sum() <= 0) == pytest.approx(exact)
    assert curvature(lambda step: abs(step).max() < 3e-4) == pytest.approx(exact)
    assert np.linalg.eigvalsh(curvature(lambda step: not step.any())).min() > np.linalg.eigvalsh(exact).max()
