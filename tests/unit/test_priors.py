"""Parameters' names, and the one set of default priors."""

import numpy as np
import pytest

import sublens
from sublens.errors import InputError
from sublens.fitting.config._bounds import interval_of
from sublens.fitting.config._lens_file import read_lens_file
from sublens.fitting.config._plan import Plan
from sublens.fitting.config._settings import FittedModel
from sublens.fitting.prepare._images import read_prepared_image
from sublens.fitting.priors import Priors
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, with_parameters
from sublens.lens.user_profiles import load_profiles
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario
from sublens.studies._recovery import Truth

PROFILE = """
import numpy as np
from sublens.lens.subhalos import SphericalHalo

class Numbered(SphericalHalo):
    profile: str = "numbered"
    m_200: float
    c_200: float = 1.0
    m: float = 0.5
    kappa0: float = 1.0
    shells: list[float] = [0.1]

    def density(self, radius):
        return self.m_200 * sum(np.exp(-((radius / shell) ** 2)) for shell in self.shells)

class Clashing(Numbered):
    profile: str = "clashing"
    m_2: float = 1.0
"""


@pytest.fixture
def lens_of(own_profiles):
    own_profiles.write_text(PROFILE)
    load_profiles(own_profiles)
    return lambda *profiles: Lens(
        host={"b": 1}, subhalos=[{"profile": name, "m_200": 20, "x": 1, "y": 0} for name in profiles]
    )


def test_a_name_that_ends_in_a_number_is_the_profiles_own(lens_of):
    priors = Priors(lens_of("numbered", "numbered"), {"m": 0.3, "c_200": (2, 8), "c_200_2": (1, 3)}, {})
    assert priors.bounds == {"m_200": (1e-4, 10), "c_200": (2, 8), "m_200_2": (1e-4, 10), "c_200_2": (1, 3)}
    assert priors.fixed == {"m": 0.3, "m_2": 0.3}
    # The strength's prior is uniform in the logarithm, and the shape's is not.
    assert priors.from_unit(np.full(4, 0.5)) == pytest.approx([1e-3**0.5, 5, 1e-3**0.5, 2])
    assert FittedModel(subhalos=[{"profile": "numbered"}]).entries({"c_200": (2, 8)})[0]["c_200"] == 5


def test_a_name_that_two_parameters_would_share_is_refused(lens_of):
    with pytest.raises(InputError, match="m_2 would name two parameters"):
        Priors(lens_of("clashing", "numbered"), {}, {})


def test_a_profile_with_a_list_can_be_measured_and_compared(lens_of, config):
    lens = lens_of("numbered")
    compared = Truth(lens, config.scenarios["sim1"].distances).compare_with_nearest(
        with_parameters(lens, {"m_200": 30})
    )
    assert compared["total_error"] == pytest.approx(0.5)


@pytest.mark.parametrize("name", ["e1", "e2"])
def test_one_component_of_the_shape_changes_alone(small_mock, name):
    before, after = (
        parameters_of(lens) for lens in (small_mock.model, with_parameters(small_mock.model, {name: -0.2}))
    )
    assert (after["e1"], after["e2"]) == pytest.approx(tuple((before | {name: -0.2})[key] for key in ("e1", "e2")))


def test_load_fit_and_scenarios_have_the_same_default_ranges(write_lens_file, small_mock, tmp_path):
    given = {"q": [0.5, 1]}
    path = write_lens_file(priors=given)
    settings = read_lens_file(path)
    bounds = Plan.of_lens_file(settings, read_prepared_image(settings, tmp_path)).with_plain_host().bounds
    assert (bounds["alpha"].mean, bounds["gamma1"].sigma) == (1.08, 0.05)
    of_fit = {name: interval_of(bound) for name, bound in bounds.items()}
    scenario = Scenario(**small_mock.model_dump(), redshifts=settings.redshifts, priors=given)
    assert set_up_fit(scenario)[1].bounds == of_fit
    assert {name: sublens.load(path).priors.bounds[name] for name in of_fit} == of_fit


def test_load_widens_a_default_that_its_model_lies_outside(write_lens_file):
    subhalo = {"profile": "pseudo_jaffe", "b_s": 0.39, "x": 2.5, "y": 0}
    problem = sublens.load(write_lens_file(model={"host": {"b": 0.2, "x": -0.8}, "subhalos": [subhalo]}))
    edges = dict(zip(problem.parameter_names, problem.start_point, strict=True))
    assert all(0 < edges[name] < 1 for name in ("b", "x", "b_s", "x_s"))
    assert np.isfinite(problem.log_posterior(problem.start))


def test_a_profile_with_a_field_a1_keeps_that_name(own_profiles, write_lens_file):
    own_profiles.write_text(PROFILE.replace("c_200", "a1"))
    subhalo = {"profile": "numbered", "m_200": 2, "x": 0.7, "y": 0.6}
    model = {"host": {"b": 0.9, "a1": 0.002}, "subhalos": [subhalo]}
    path = write_lens_file(profiles=[own_profiles.name], model=model)
    settings = read_lens_file(path)
    changed = with_parameters(settings.lens, {"a1": 3, "b1": 0.01})
    assert (changed.subhalos[0].a1, changed.host.a1, changed.host.b1, parameters_of(changed)["a1"]) == (
        3,
        0.002,
        0.01,
        3,
    )
    bounds = Plan.of_lens_file(settings, read_prepared_image(settings, path.parent)).bounds
    assert "a1" not in bounds and "b1" in bounds
    assert Priors(settings.lens, {"a1": (2, 8)}, {}).bounds["a1"] == (2, 8)
    assert "a1" not in Priors(settings.lens.with_subhalos(), {"a1": (2, 8), "b": (0.5, 1)}, {}).bounds
