"""δθc and m̃ against values on which lenstronomy and QLens agree, and against closed forms."""

import subprocess
import sys

import numpy as np
import pytest

from sublens import estimator
from sublens.lens.formulas import isothermal_radius
from sublens.lens.host import PowerLaw
from sublens.lens.model import Lens
from sublens.lens.parameters import with_parameters
from sublens.lens.subhalos import CuspyHalo, PseudoJaffe

TEMPLATE = Lens(host=PowerLaw(b=1), subhalos=[PseudoJaffe(b_s=0.02, x=1, y=0)])
# From the paper's Table 2: numerical, general, approximate, η, θc, and m̃ in 1e9 M☉.
INDEPENDENT = {
    "sim1": (0.1483, 0.1466, 0.1849, 1.036, 1.403, 0.4745),
    "sim2": (0.1528, 0.1493, 0.1872, 1.068, 1.381, 0.507),
    "sim3": (0.1740, 0.1702, 0.2008, 1.065, 1.383, 0.653),
    "sim4": (0.1596, 0.1561, 0.1930, 1.069, 1.397, 0.554),
}


@pytest.mark.parametrize("name", INDEPENDENT)
def test_the_papers_best_fits(name, printed, config):
    lens, expected = with_parameters(TEMPLATE, printed["table2"][name]), INDEPENDENT[name]
    radii = [f(lens) for f in (estimator.numerical_radius, estimator.general_radius, estimator.approximate_radius)]
    assert radii == pytest.approx(expected[:3], abs=6e-5)
    assert (estimator.shear_factor(lens), estimator.critical_radius(lens)) == pytest.approx(expected[3:5], abs=6e-4)
    # The reference masses are uniformly 0.2 % higher, as they would be with Σcr rounded to 4.60e10.
    assert estimator.measure(lens, config.scenarios[name].distances).effective_mass == pytest.approx(
        expected[5] * 1e9, rel=4e-3
    )


def test_the_true_lenses(config):
    radii = [estimator.numerical_radius(scenario.model) for scenario in config.scenarios.values()]
    assert radii == pytest.approx([0.1469, 0.1472, 0.1492, 0.1483], abs=1e-4)


@pytest.mark.parametrize(
    ("alpha", "q", "angle", "g"),
    [
        (1.39, 0.69, 0.6, 2.200626),
        (1.2, 0.8, 1.2, 1.564122),
        (0.8, 0.6, 0.3, 0.744181),
        (1, 0.5, 0.9, 1),
        (1.3, 1, 0.4, 1.3 / 0.7),
    ],
)
def test_shear_ratio(alpha, q, angle, g):
    lens = with_parameters(TEMPLATE, {"alpha": alpha, "q": q, "theta": -90, "x_s": np.cos(angle), "y_s": np.sin(angle)})
    assert estimator.shear_ratio(lens) == pytest.approx(g, abs=1e-6)


@pytest.mark.parametrize("distance", [0.7, 1.0, 1.4])
def test_two_isothermal_spheres_solve_a_quadratic(distance):
    lens = with_parameters(TEMPLATE, {"r_t": 1e12, "x_s": 0.0, "y_s": -distance})
    expected = np.roots([1, distance - 1.02, -0.02 * distance]).max()
    assert estimator.numerical_radius(lens) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20))
def test_the_radius_turns_and_scales_with_the_lens(seed):
    random = np.random.default_rng(seed)
    shear, place = 0.05 * np.exp(6j * random.random()), random.uniform(0.8, 1.2) * np.exp(6j * random.random())
    shape = {"alpha": random.uniform(0.7, 1.4), "q": random.uniform(0.6, 1)}

    def radius(turn, scale, shift):
        g, z = shear * np.exp(2j * turn), place * np.exp(1j * turn) * scale + shift
        values = {"b": scale, "b_s": 0.02 * scale, "theta": np.degrees(turn), "x": shift.real, "y": shift.imag}
        lens = with_parameters(
            TEMPLATE, shape | values | {"gamma1": g.real, "gamma2": g.imag, "x_s": z.real, "y_s": z.imag}
        )
        return estimator.numerical_radius(lens) / scale

    assert radius(random.uniform(0, 6), 3.7, 2 - 5j) == pytest.approx(radius(0, 1, 0j))


def test_the_isothermal_formula_is_that_quadratics_root_to_first_order():
    lens = with_parameters(TEMPLATE, {"r_t": 1e12})
    assert isothermal_radius(b=1, b_s=0.02) == pytest.approx(estimator.numerical_radius(lens), rel=3e-3)


def test_one_lens_and_many_give_the_same_outermost_root(config):
    """Inside a shallow host's radial critical curve, and far from the tangential one, there are several roots."""
    random, count = np.random.default_rng(0), 300
    columns = {
        "alpha": random.uniform(0.4, 1.6, count),
        "q": random.uniform(0.3, 1, count),
        "b_s": np.geomspace(1e-5, 0.3, count),
    }
    columns |= {"x_s": random.uniform(-2.5, 2.5, count), "y_s": random.uniform(-1, 1, count)}
    distances = config.scenarios["sim1"].distances
    many = estimator.measure_samples(with_parameters(TEMPLATE, columns), count, distances)
    for k in range(count):
        one = estimator.measure(with_parameters(TEMPLATE, {name: v[k] for name, v in columns.items()}), distances)
        assert {name: values[k] for name, values in many.items()} == pytest.approx(vars(one), rel=1e-6)


def test_a_cored_subhalo_outside_the_critical_curve_has_no_radius(config):
    lens = Lens(host=PowerLaw(b=1), subhalos=[CuspyHalo(kappa0=0.05, gamma=0, r_t=0.2, x=1.5, y=0)])
    measured = estimator.measure(lens, config.scenarios["sim1"].distances)
    assert (measured.radius, measured.effective_mass, estimator.general_radius(lens)) == (None, None, None)
    assert measured.total_mass > 0


def test_the_estimator_loads_neither_the_workflow_nor_the_kernels():
    code = "import sys, sublens.estimator; print({'numba', 'snakemake', 'sublens.inversion'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
