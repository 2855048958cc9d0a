"""Gaussian priors, from the file to the chains."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

import sublens
from sublens._util.checkpoints import Checkpoint, StepCache
from sublens.errors import InputError
from sublens.fitting.chains._best_fit import optimise
from sublens.fitting.chains._sampling import sample_posterior
from sublens.fitting.config._bounds import Gaussian, interval_of
from sublens.fitting.likelihood._marginal import marginal
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.priors import Priors, SharedGaussian
from sublens.fitting.problem import Problem
from sublens.lens.model import Lens
from sublens.sampling._settings import Sampling
from sublens.simulation._inheritance import extended
from sublens.simulation._scenario import Scenario

START = Lens(host={"b": 1.0})
BOUNDS = {"b": (0.5, 1.5), "alpha": Gaussian(mean=1.2, sigma=0.05), "regularization": 1.0}
# The data below give α = 1 ± 0.1, so with the prior it is 1.16 ± 0.0447.
MEAN, SIGMA = 1.16, 500**-0.5


def misfits(b, alpha):
    return np.array([(alpha - 1) / 0.1, (b - 1 - 0.2 * (alpha - 1)) / 0.02])


class Quadratic:
    """An evidence whose posterior is known in closed form."""

    is_continuous = True

    def __init__(self):
        self.hyperparameters = {"regularization": (0.1, 10.0)}
        self.dataset = SimpleNamespace(whitened=np.zeros(2), residual_image=np.asarray)

    def invert(self, lens, regularization):
        found = misfits(lens.host.b, lens.host.alpha)
        return SimpleNamespace(
            minus_2_ln_evidence=found @ found, stacked_residuals=found, residuals=found, source=found
        )

    def best_regularization(self, lens, tolerance=0):
        return 1.0

    def brightness(self, lens, inversion):
        return inversion.source

    def outlines(self, lens):
        return np.zeros(0)


@pytest.fixture(scope="module")
def mode():
    return refine(Quadratic(), START, 1.0, BOUNDS, tolerance=1e-6)


def test_the_optimum_feels_the_prior_and_the_evidence_stays_pure(mode):
    assert mode.lens.host.alpha == pytest.approx(MEAN, abs=1e-4)
    assert (mode.minus_2_ln_evidence, mode.prior_penalty) == pytest.approx((1.6**2, 0.8**2), abs=0.01)
    assert Mode.from_dict(mode.as_dict()) == mode
    better_fit = Mode(START, 1.0, 0.0, prior_penalty=16.0)
    assert ranked([better_fit, mode])[0] is mode
    assert "prior_penalty" not in Mode(START, 1.0, 0.0).as_dict()


def test_cma_es_finds_the_same_optimum(mode):
    found = optimise(Quadratic(), Quadratic(), mode, BOUNDS, evaluations=300, seed=1).mode
    assert (found.minus_2_ln_evidence, found.cost) == pytest.approx((mode.minus_2_ln_evidence, mode.cost), abs=0.05)


def test_chains_recover_the_closed_form(mode):
    evidence, settings = Quadratic(), Sampling(chains=4, burn_in=400, max_steps=4000)
    posterior = sample_posterior(evidence, evidence, mode, BOUNDS, None, settings, seed=1)
    b, alpha, stored = (posterior.samples[name] for name in ("b", "alpha", "minus_2_ln_evidence"))
    assert alpha.mean() == pytest.approx(MEAN, abs=0.2 * SIGMA)
    assert alpha.std() == pytest.approx(SIGMA, rel=0.12)
    np.testing.assert_allclose(stored, (misfits(b, alpha) ** 2).sum(axis=0), atol=1e-8)


def test_quadrature_recovers_the_closed_form(mode):
    knots = marginal(Quadratic(), mode, BOUNDS, "alpha", count=9)
    offsets = [knot.ln_density - stats.norm.logpdf(knot.value, MEAN, SIGMA) for knot in knots]
    assert len(offsets) == 9 and np.ptp(offsets) < 0.01


def test_the_cube_and_the_values_have_one_posterior_even_for_a_scale():
    problem = Problem(Quadratic(), START, 1.0, BOUNDS | {"regularization": Gaussian(mean=2, sigma=1)})
    points = np.random.default_rng(0).random((5, 3))
    for point, (b, alpha, scale) in zip(points, problem.priors.from_unit(points), strict=True):
        assert scale == pytest.approx(7 * point[2], abs=1e-3)
        expected = (misfits(b, alpha) ** 2).sum() + ((alpha - 1.2) / 0.05) ** 2 + (scale - 2) ** 2
        cost, residuals = problem.residuals_at(point)
        densities = problem.log_posterior([b, alpha, scale]), problem.log_evidence_at(point)
        assert [cost, residuals @ residuals, *(-2 * np.array(densities))] == pytest.approx([expected] * 4)


def test_a_cache_tells_two_gaussians_of_one_range_apart(tmp_path):
    cache = StepCache(Checkpoint(tmp_path / "steps.npz"))
    for sigma, expected in ((0.05, MEAN), (0.1, 1.1)):
        bounds = BOUNDS | {"alpha": Gaussian(mean=1.2, sigma=sigma, range=(0.5, 1.5))}
        assert refine(Quadratic(), START, 1.0, bounds, cache=cache).lens.host.alpha == pytest.approx(expected, abs=1e-3)


def test_a_descent_keeps_to_the_lenses_that_are_admitted():
    held = refine(Quadratic(), START, 1.0, BOUNDS, admits=lambda lens, _: lens.host.alpha < 1.1)
    assert 1.0 < held.lens.host.alpha < 1.1
    assert refine(Quadratic(), START, 1.0, BOUNDS, admits=lambda *_: False).cost == np.inf


@pytest.mark.parametrize(
    ("name", "mean", "sigma", "expected"),
    [
        ("gamma1", 0, 0.05, (-0.25, 0.25)),
        ("q", 0.8, 0.1, (0.3, 1)),
        ("alpha", 1, 0.5, (0, 2)),
        ("b_s", 0.02, 0.01, (0, 0.07)),
        ("e1", 0, 0.2, (-0.69, 0.69)),
    ],
)
def test_the_range_is_cut_to_what_the_parameter_allows(small_mock, name, mean, sigma, expected):
    priors = Priors(small_mock.model, {name: Gaussian(mean=mean, sigma=sigma)}, {})
    assert priors.bounds[name] == interval_of(priors.gaussians[name]) == pytest.approx(expected, abs=1e-4)
    median = stats.truncnorm.median(*(np.array(expected) - mean) / sigma, mean, sigma)
    assert priors.medians[priors.names.index(name)] == pytest.approx(median, abs=1e-4)


def test_a_lens_file_and_a_scenario_take_a_gaussian(write_lens_file, small_mock):
    given = {"alpha": {"mean": 1.08, "sigma": 0.16, "range": [0.7, 1.5]}}
    expected = {"alpha": Gaussian(mean=1.08, sigma=0.16, range=(0.7, 1.5))}
    assert sublens.load(write_lens_file(priors=given)).priors.gaussians == expected
    parent = small_mock.model_dump() | {"redshifts": {"lens": 0.4, "source": 1.7}, "priors": {"alpha": [0.5, 1.5]}}
    scenario = Scenario(**extended(parent, {"priors": given}))
    assert scenario.priors == Scenario(**scenario.as_written()).priors == expected


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"mean": 1, "sigma": 0}, "priors.alpha.sigma: Input should be greater than 0"),
        ({"mean": 1}, "priors.alpha.sigma: this key is required"),
        ({"mean": 1, "sigma": 1e-30}, "priors.alpha: sigma is too small"),
        ({"mean": 1, "sigm": 0.1}, "priors.alpha: unknown key 'sigm'; did you mean 'sigma'"),
        ({"mean": 3, "sigma": 0.1}, "alpha lies between 0 and 2, and a mean of 3"),
        ({"mean": 1, "sigma": 0.1, "range": [1.5, 1.8]}, "priors.alpha: the mean, 1, is over 3σ outside"),
        ({"mean": 1, "sigma": 0.1, "range": [1.2, 0.8]}, "priors.alpha.range: must be .low, high."),
        ({"mean": 1, "sigma": 0.1, "range": [0.5, 2.5]}, "alpha: Input should be less than 2"),
    ],
)
def test_a_bad_gaussian_gets_one_message(write_lens_file, prior, message):
    with pytest.raises(InputError, match=message):
        sublens.load(write_lens_file(priors={"alpha": prior}))


def test_a_shared_width_is_the_mean_of_gaussians_over_that_width():
    shared = dict.fromkeys(("a3", "b3", "a4"), SharedGaussian(mean=0, sigma=0.004, range=(-0.05, 0.05)))
    priors = Priors(Lens(host={"b": 1.0}), shared | {"alpha": Gaussian(mean=1, sigma=0.1)}, {})
    values = np.random.default_rng(0).normal([1, 0, 0, 0], [0.1, 0.01, 0.003, 0.006], (5, 4))
    normals = np.linspace(1e-4, 8, 8000)[:, None, None]
    mixed = np.sum(
        stats.norm.pdf(normals[:, 0]) * stats.norm.pdf(values[:, 1:], 0, 0.004 / normals).prod(axis=2), axis=0
    )
    expected = -2 * np.log(mixed) + ((values[:, 0] - 1) / 0.1) ** 2
    assert np.ptp(priors.penalty(values) - expected) < 1e-4
    in_the_cube = priors.shared_width.costs(priors.to_unit(values)) + ((values[:, 0] - 1) / 0.1) ** 2
    np.testing.assert_allclose(in_the_cube, priors.penalty(values))
    np.testing.assert_allclose(
        priors.gradient(values[0]), approx_fprime(values[0], priors.log_density, 1e-9), rtol=1e-4
    )
