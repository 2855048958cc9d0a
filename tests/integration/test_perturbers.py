"""What a blind fit says of the perturbers that it detects: how many, in which plane, and with which profile."""

import numpy as np
import pytest
from conftest import ROOT

import sublens
from sublens import estimator
from sublens.data.imaging.files import write_image
from sublens.lens.model import Lens
from sublens.simulation._lens_folder import stated_mask, write_lens
from sublens.studies._questions import read_question
from sublens.workflow._fit import _write_report

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("bare_fit")]

SETTINGS = {
    "source": {"rays_per_side": 2, "cells_per_side": 16},
    "search": {"hosts": 2, "candidates": 2},
    "sampling": {"chains": 4, "burn_in": 20, "max_steps": 100},
    "multipoles": False,
    "model": None,
    "noise": 0.04,
}
PLACE = {"x": 0.71, "y": 0.62}


@pytest.fixture
def fitted(write_lens_file, small_mock, tmp_path):
    def fit(*subhalos, light=0, **keys):
        parts = {"subhalos": subhalos, "redshifts": {"lens": 0.4, "source": 1.7}}
        changes = {"model": Lens(**small_mock.model.model_dump() | parts), "noise": 0.04, "rays_per_side": 4}
        write_image(tmp_path / "image.fits", small_mock.model_copy(update=changes).observe().image + light)
        return sublens.fit(write_lens_file(**SETTINGS | keys), tmp_path / "out")

    return fit


def holds(interval, value):
    """Half as wide again as the 95 % interval is 3σ."""
    median, low, high = interval.values()
    return median - 1.5 * (median - low) <= value <= median + 1.5 * (high - median)


def test_an_nfw_halo_gets_its_mass_and_its_concentration_and_a_page_of_the_report(fitted):
    result = fitted(PLACE | {"profile": "nfw200", "m200": 3e10, "concentration": 25})
    (subhalo,) = result.subhalos
    nfw = subhalo["nfw"]
    assert holds(nfw["m200"], 3e10) and holds(nfw["concentration"], 25) and nfw["concentration"]["high"] < 60
    # Cold dark matter's concentration is about 9 at this mass.
    assert holds(nfw["sigmas_above_cdm"], np.log10(25 / 9.3) / 0.16) and nfw["ln_bayes_factor"] > 0
    assert holds(subhalo["redshift"], 0.4) and subhalo["line_of_sight"]["ln_bayes_factor"] < 3
    assert nfw["redshift"] == dict.fromkeys(("median", "low", "high"), 0.4)
    assert holds(subhalo["light"]["flux"], 0) and subhalo["light"]["ln_bayes_factor"] < 1
    assert result.nfw.quantiles("concentration")[2] == pytest.approx(nfw["concentration"]["median"], rel=0.03)
    assert "As an NFW halo it has M200" in str(result)
    _write_report("a lens", result.folder)
    assert (result.folder / "figures/nature.pdf").exists()


def test_a_halo_in_front_of_the_host_gets_its_redshift_and_is_not_split_in_two(fitted):
    (subhalo,) = fitted(PLACE | {"profile": "pseudo_jaffe", "b_s": 0.05, "redshift": 0.15}).subhalos
    assert holds(subhalo["redshift"], 0.15) and subhalo["redshift"]["high"] < 0.3
    assert subhalo["line_of_sight"]["ln_bayes_factor"] > 3 and subhalo["nfw"]["redshift"]["high"] < 0.35
    assert not subhalo["luminous"]


def test_two_subhalos_are_found_blind_and_only_one_shines(fitted, small_mock):
    second, positions = {"profile": "pseudo_jaffe", "b_s": 0.025, "x": -0.82, "y": -0.3}, small_mock.observe().positions
    light = 0.7 * np.exp(-0.5 * abs((positions - (0.71 + 0.62j)) / 0.06) ** 2)
    result = fitted(second | PLACE, second, light=light, free_profile=False, seek=[])
    assert [(each["verdict"], each["stated"]) for each in result.verdicts] == [("detected", None)] * 2
    dark, lit = sorted(result.subhalos, key=lambda each: each["x"]["median"])
    assert (dark["x"]["median"], lit["x"]["median"]) == pytest.approx((-0.82, 0.71), abs=0.04)
    assert (dark["luminous"], lit["luminous"]) == (False, True)
    assert holds(lit["light"]["flux"], light.sum()) and holds(dark["light"]["flux"], 0)


@pytest.mark.parametrize(("name", "seed"), [("c20", 5), ("large_core", 2)])
def test_a_diffuse_halo_is_found_where_no_pseudo_jaffe_fits(config, tmp_path, name, seed):
    """The best pseudo-Jaffe lies half an arcsec away. It fails in the first, and the second has an unreliable host."""
    scenario = read_question(ROOT / config.questions["nfw"], config.scenarios).scenarios[name].with_noise_seed(seed)
    write_lens(scenario, tmp_path, stated_mask(scenario) | {"sampling": {"burn_in": 20, "max_steps": 20}})
    result = sublens.fit(tmp_path / "lens.yaml", tmp_path / "out")
    (subhalo,), true = result.subhalos, scenario.model.subhalos[0]
    assert abs(complex(subhalo["x"]["median"], subhalo["y"]["median"]) - true.centre) < 0.06
    assert holds(subhalo["effective_mass"], estimator.measure(scenario.model, scenario.distances).effective_mass)
    assert "pseudo_jaffe" not in subhalo and subhalo["free_profile"]["ln_bayes_factor"] > 3
    assert subhalo["nfw"]["concentration"]["median"] < 60
    assert "gamma" in sublens.load(tmp_path / "out").parameter_names
    _write_report("a lens", result.folder)
