"""Chains whose surrogate is trained on a sketch, against a known distribution, and a lens's sketch against its cost."""

import numpy as np
from known_densities import banana
from scipy import stats

from sublens._util.checkpoints import Checkpoint
from sublens._util.parallel import Workers
from sublens.fitting.likelihood._derivatives import Linearisation
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.sampling._chains import sample_by_surrogate
from sublens.sampling._descent import descend
from sublens.sampling._settings import Sampling


def objective(point):
    return float(banana(point) @ banana(point)), banana(point)


def wrong_sketch(points):
    """It has the bend, but is too stiff along one axis, too soft along another, and tilted."""
    normals = banana(points)
    return normals * [1.8, 1, 0.7, 1], 1.5 * normals[:, 1]


def run(*, burn_in=50, max_steps, workers=1, checkpoint=None):
    settings = Sampling(sampler="surrogate", chains=4, burn_in=burn_in, max_steps=max_steps, rhat=1.0001)
    options = {"seed": 1, "workers": Workers(workers), "checkpoint": checkpoint, "sketch": wrong_sketch}
    return sample_by_surrogate(objective, descend(objective, np.full(4, 0.49)), settings, **options)


def test_a_few_true_costs_correct_a_wrong_sketch_and_the_chains_are_exact():
    chains = run(max_steps=500)
    assert chains.min_effective_size > chains.evaluations / 3
    for column in banana(chains.points.reshape(-1, 4)).T:
        assert stats.kstest(column, "norm").statistic < 1.8 / chains.min_effective_size**0.5


def test_such_chains_resume_exactly(tmp_path):
    run(burn_in=20, max_steps=20, checkpoint=Checkpoint(tmp_path / "chain.npz"))
    resumed = run(burn_in=20, max_steps=30, checkpoint=Checkpoint(tmp_path / "chain.npz"))
    np.testing.assert_array_equal(resumed.points, run(burn_in=20, max_steps=30, workers=2).points)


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
