"""Scenarios from YAML alone: inheritance, strengths, what follows when not given, and the user's own profiles."""

import json

import numpy as np
import pytest
import yaml
from astropy.cosmology import FlatLambdaCDM
from conftest import ROOT
from scipy.integrate import quad

from sublens import estimator
from sublens._util.validation import validate
from sublens._util.yaml_files import read_yaml
from sublens.cli import main
from sublens.errors import InputError
from sublens.lens._checks import failed_checks
from sublens.lens.subhalos import PROFILES
from sublens.lens.user_profiles import load_profiles
from sublens.simulation._scenario import Scenario
from sublens.simulation._variation import own_value, varied
from sublens.workflow._config import Config

load_profiles(ROOT / "examples/profiles.py")
NFW = "{profile: truncated_nfw, concentration: 20, r0: 20, perturbation_radius: 0.15}"


def configured(scenarios, **more):
    content = read_yaml(ROOT / "config.yaml")
    return validate(Config, content | {"scenarios": content["scenarios"] | yaml.safe_load(scenarios)} | more, "config")


def heir(changes):
    return configured(f"new: {{extends: sim4, {changes}}}").scenarios["new"]


def with_subhalo(changes):
    return heir(f"model: {{subhalos: {{0: {changes}}}}}")


def test_an_heir_differs_only_in_what_it_says(config):
    scenarios = configured("b: {extends: a, priors: {alpha: 1}}\na: {extends: sim4, noise: 0.1}").scenarios
    parent = config.scenarios["sim4"]
    assert scenarios["b"] == parent.model_copy(update={"noise": 0.1, "priors": parent.priors | {"alpha": 1.0}})
    assert scenarios["sim4"] == parent


def test_one_entry_of_a_list_can_be_edited():
    subhalo = with_subhalo("{gamma: 1.2, r_t: 0.5}").model.subhalos[0]
    assert (subhalo.gamma, subhalo.r_t, subhalo.r0, subhalo.kappa0, subhalo.x) == (1.2, 0.5, None, 0.0089, -1.5)


@pytest.mark.parametrize(
    "profile",
    ["gamma: 1.3", "profile: pseudo_jaffe", "profile: truncated_nfw, r_s: 0.4, r0: 9", "redshift: 0.6"],
)
@pytest.mark.parametrize(
    ("key", "measured", "value"),
    [
        ("total_mass", "total_mass", 3e9),
        ("effective_mass", "effective_mass", 7e8),
        ("perturbation_radius", "radius", 0.2),
    ],
)
def test_a_strength_is_matched(profile, key, measured, value):
    scenario = with_subhalo(f"{{{profile}, {key}: {value}}}")
    assert getattr(estimator.measure(scenario.model, scenario.distances), measured) == pytest.approx(value, rel=1e-6)
    assert Scenario.model_validate_json(scenario.model_dump_json()) == scenario


def test_two_subhalos_are_matched_together():
    entry = "{{profile: pseudo_jaffe, perturbation_radius: {}, x: -1.5, y: {}}}".format
    lens = heir(f"model: {{subhalos: [{entry(0.15, -0.37)}, {entry(0.11, -0.1)}]}}").model
    assert [estimator.numerical_radius(lens, k) for k in (0, 1)] == pytest.approx([0.15, 0.11], rel=1e-6)


def test_an_nfw_halo_has_the_concentration_and_the_tidal_radius_asked_for():
    scenario = with_subhalo(NFW)
    halo, distances = scenario.model.perturbers[0], scenario.distances

    def mean_density(radius):
        mass = quad(lambda r: 4 * np.pi * r * halo.kappa_s / (1 + r / halo.r_s) ** 2, 0, radius)[0]
        return mass / (4 / 3 * np.pi * radius**3)

    universe = FlatLambdaCDM(67.3, 0.315).critical_density(0.2999).to_value("Msun/kpc3")
    in_kpc = distances.critical_density_msun_kpc2 / distances.kpc_per_arcsec
    assert mean_density(20 * halo.r_s) * in_kpc == pytest.approx(200 * universe, rel=1e-5)
    assert mean_density(halo.r_t) == pytest.approx(2 * 1.606 * 20 / (4 / 3 * np.pi * 20**3))


def test_the_mask_and_limits_follow_the_arcs_when_they_move(config):
    assert heir("noise: 0.2").mask == config.scenarios["sim4"].mask
    moved = heir("model: {host: {b: 1.2}}, source_light: {0: {x: -0.3}}")
    image, mask, limits = moved.noiseless_image(), moved.observe().mask, moved.source.limits
    assert (image[mask] ** 2).sum() > 0.9999 * (image**2).sum()
    assert mask.mean() < 0.1
    assert limits.x[0] < -0.3 - 3 * 0.018 and limits.x[1] > 0.18 + 3 * 0.021


def test_more_rays_converge_on_the_pixels_mean(small_mock):
    one, few, many = (small_mock.model_copy(update={"rays_per_side": n}).noiseless_image() for n in (1, 4, 16))
    assert abs(few - many).max() < 0.15 * abs(one - many).max()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("alpha", 1.2),
        ("gamma1", 0.01),
        ("gamma", 1.1),
        ("y_s", -0.3),
        ("r_t", 0.7),
        ("redshift", 0.5),
        ("distance", 1.6),
        ("effective_mass", 6e8),
        ("noise", 0.2),
        ("psf.sigma", 0.02),
        ("redshifts.source", 2.0),
        ("source_light.1.amplitude", 3.0),
    ],
)
def test_any_number_can_be_varied(config, name, value):
    assert own_value(config.scenarios["sim4"], name) != pytest.approx(value)
    assert own_value(varied(config.scenarios["sim4"], name, value), name) == pytest.approx(value)


def test_a_scan_keeps_the_perturbation_radius_that_was_asked_for():
    before = with_subhalo(NFW)
    after = varied(before, "concentration", 40)
    assert estimator.numerical_radius(after.model) == pytest.approx(0.15, rel=1e-6)
    assert after.model.subhalos[0].r_s < 0.5 * before.model.subhalos[0].r_s


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ("a: {extends: sim9}", "scenarios.a.extends: no scenario is called 'sim9'"),
        ("a: {extends: b}\nb: {extends: a}", "a extends b extends a, in a circle"),
        ("a: {extends: sim1, model: {subhalos: {1: {x: 0}}}}", "scenarios.a: 1 is no place in a list of 1"),
        (
            "a: {extends: sim1, model: {subhalos: {0: {total_mass: 1.0e+9, kappa0: 1}}}}",
            "kappa0 follows from total_mass",
        ),
        ("a: {extends: sim1, model: {subhalos: {0: {total_mass: 1, effective_mass: 1}}}}", "give only one of"),
        ("a: {extends: sim1, model: {subhalos: {0: {total_mass: -1}}}}", "total_mass: Input should be greater than 0"),
        (
            "a: {extends: sim1, model: {subhalos: {0: {concentration: 9}}}}",
            "concentration needs profile: truncated_nfw",
        ),
        ("a: {extends: sim1, model: {subhalos: {0: {x: -1, perturbation_radius: 0.1}}}}", "no strength gives it"),
        ("a: {extends: sim1, model: {subhalos: {0: {redshift: 4}}}}", "below the source's"),
        ("a: {extends: sim1, priors: {slope: 1}}", "scenarios.a: priors: unknown parameter 'slope'"),
        ("a: {extends: sim1, priors: {q: [0.5, 1.2]}}", "less than or equal to 1 (got 1.2)"),
        (
            "a: {extends: sim1, fitted: {subhalos: [{profile: cuspy}]}}",
            "fitted: subhalos.0.gamma: this key is required",
        ),
        ("a: {extends: sim1, fitted: {subhalos: [{profile: cuspy, x: 1}]}}", "x is found by the search"),
        ("my-lens: {extends: sim1, noise: -1}", "scenarios.my-lens.noise: Input should be greater than 0"),
        ("my-lens: {extends: sim1, priors: {q: [1, 0]}}", "scenarios.my-lens.priors.q: must be [low, high]"),
        ("constrained-float: {extends: sim1, noise_seed: x}", "scenarios.constrained-float.noise_seed: Input should"),
        ("a b: {extends: sim1}", "should match pattern"),
        ("$(a): {extends: sim1}", "should match pattern"),
    ],
)
def test_a_bad_scenario_is_refused_by_name(scenarios, message):
    with pytest.raises(InputError) as refusal:
        configured(scenarios)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("scan", "message"), [({"slope": [1, 2]}, "'slope' is no number of this scenario"), ({"q": [0.5, 1.5]}, "q = 1.5")]
)
def test_a_bad_scan_is_refused(scan, message):
    others = {name: {"range": ends, "points": 3} for name, ends in scan.items()}
    with pytest.raises(InputError, match=message):
        configured("{}", scans=read_yaml(ROOT / "config.yaml")["scans"] | {"others": others})


@pytest.mark.parametrize("profile", sorted(PROFILES))
def test_every_profile_passes_the_battery(profile):
    assert list(failed_checks(profile)) == []


PLUMMER = """
from sublens.lens.subhalos import Subhalo

class Plummer(Subhalo):
    examples = ({"mass": 0.1, "r_c": 0.2},)
    profile: str = "plummer"
    mass: float
    r_c: float

    def radial_convergence(self, radius):
        return self.mass * self.r_c**2 / (3.141592653589793 * (radius**2 + self.r_c**2) ** 2)

    def enclosed_mass(self, radius):
        return self.mass * radius**2 / (radius**2 + self.r_c**2)

    def total_mass(self):
        return self.mass
"""


def test_a_lens_file_can_bring_its_own_profile(own_profiles, write_lens_file, capsys):
    own_profiles.write_text(PLUMMER)
    model = {"host": {"b": 1}, "subhalos": [{"profile": "plummer", "mass": 0.02, "r_c": 0.001, "x": 1, "y": 0}]}
    path = write_lens_file(profiles=["mine.py"], model=model)
    assert main(["radius", str(path), "--json"]) == 0
    radius = json.loads(capsys.readouterr().out)["subhalos"][0]["radius"]["numerical"]
    # A point mass on an isothermal sphere's critical curve.
    assert radius / (1 + radius) == pytest.approx(0.02 / (np.pi * radius**2), rel=1e-4)
    assert main(["evidence", str(path)]) == main(["profiles", str(own_profiles)]) == 0


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("3.141592653589793", "3", 1, "not true that the enclosed mass is the integral of the convergence"),
        ("return self.mass\n", "return 2 * self.mass\n", 1, "not true that the enclosed mass tends to the total"),
        ("    examples =", "    #", 1, "no `examples`"),
        ("def total_mass", "def total", 2, "Plummer must define total_mass"),
        ("r_c", "alpha", 2, "Plummer.alpha: that name is taken"),
        ('"plummer"', '"cuspy"', 2, "the name of a built-in profile"),
        ("import Subhalo", "import Subhola", 2, "mine.py: line 2: ImportError"),
    ],
)
def test_a_faulty_profile_is_caught(own_profiles, capsys, old, new, status, message):
    own_profiles.write_text(PLUMMER.replace(old, new))
    assert main(["profiles", str(own_profiles)]) == status
    assert message in "".join(capsys.readouterr())
    assert PROFILES["cuspy"].__name__ == "CuspyHalo"
