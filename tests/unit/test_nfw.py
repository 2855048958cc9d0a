"""NFW halos that are given by M200 and a concentration, in a model, a scenario and `sublens radius`."""

import numpy as np
import pytest
import yaml
from astropy.cosmology import FlatLambdaCDM
from conftest import run_json
from lenstronomy.Cosmo.lens_cosmo import LensCosmo
from lenstronomy.LensModel.lens_model import LensModel
from pydantic import ValidationError

from sublens import estimator
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.perturbers._readings import nfw_bounds, with_free_planes
from sublens.fitting.priors import Priors
from sublens.inversion._rays import RayTracer
from sublens.lens.distances import Cosmology, Redshifts
from sublens.lens.model import Lens
from sublens.lens.nfw import NFW200, mass_and_concentration
from sublens.simulation._scenario import Scenario

REDSHIFTS, COSMOLOGY = Redshifts(lens=0.31, source=1.4), Cosmology(omega_m=0.28, h=0.7)
GEOMETRY = {"redshifts": REDSHIFTS.model_dump(), "cosmology": COSMOLOGY.model_dump()}
HALO = {"profile": "nfw200", "m200": 3e10, "concentration": 37.0, "x": 0.8, "y": -0.7}
POINTS = np.random.default_rng(0).normal(0, 1.2, (200, 2)) @ [1, 1j]


def lens_with(**changes):
    return Lens(host={"b": 1.1}, subhalos=[HALO | changes], **GEOMETRY)


@pytest.mark.parametrize("redshift", [None, 0.12, 0.8])
def test_it_deflects_as_lenstronomys_halo_of_that_mass(redshift):
    r_s, angle = LensCosmo(redshift or 0.31, 1.4, FlatLambdaCDM(70, 0.28)).nfw_physical2angle(3e10, 37)
    theirs = {"Rs": r_s, "alpha_Rs": angle, "r_trunc": 37 * r_s, "center_x": 0.8, "center_y": -0.7}
    along_x, along_y = LensModel(["TNFW"]).alpha(POINTS.real, POINTS.imag, [theirs])
    lens = lens_with(redshift=redshift)
    assert lens.perturbers[0].deflection(POINTS) == pytest.approx(along_x + 1j * along_y, rel=2e-3)
    assert RayTracer(lens)(POINTS) == pytest.approx(lens.trace(POINTS), abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_the_mass_and_the_concentration_come_back(seed):
    random = np.random.default_rng(seed)
    given = {"m200": 10 ** random.uniform(6, 13), "concentration": 10 ** random.uniform(0, 3.3)}
    (halo,) = lens_with(**given, redshift=random.uniform(0.05, 1.3), r_t=random.uniform(0.1, 9)).perturbers
    assert mass_and_concentration(halo, REDSHIFTS, COSMOLOGY) == pytest.approx(tuple(given.values()), rel=1e-8)


def test_it_needs_redshifts_and_a_lens_file_lends_its_own():
    with pytest.raises(ValidationError, match="given by its m200 needs"):
        Lens(host={"b": 1.1}, subhalos=[HALO])
    with pytest.raises(ValueError, match=r"use Lens\.perturbers"):
        NFW200(**HALO).enclosed_mass(0.1)
    assert LensFile(model={"host": {"b": 1.1}, "subhalos": [HALO]}, **GEOMETRY).lens == lens_with()


def test_its_priors_are_uniform_in_the_logarithm_and_only_its_own_plane_is_freed():
    lens = lens_with().with_subhalos(NFW200(**HALO), NFW200(**HALO))
    priors = Priors(lens, with_free_planes(nfw_bounds({"r_t": (0.1, 1)}), REDSHIFTS, [0], 2), {})
    middle = dict(zip(priors.names, priors.from_unit(np.full(5, 0.5)), strict=True))
    halo = {"m200": 10**9.5, "concentration": 3000**0.5}
    assert middle == pytest.approx({"redshift": 0.7} | halo | {f"{name}_2": value for name, value in halo.items()})


def test_a_scenario_keeps_its_concentration_and_sizes_it_by_its_effective_mass(small_mock):
    entry = {key: value for key, value in HALO.items() if key != "m200"} | {"effective_mass": 8e8}
    content = small_mock.model_dump(exclude_none=True) | GEOMETRY | {"model": {"host": {"b": 1.1}, "subhalos": [entry]}}
    scenario = Scenario(**content)
    assert scenario.model.subhalos[0].concentration == 37
    assert estimator.measure(scenario.model, scenario.distances).effective_mass == pytest.approx(8e8, rel=1e-5)


def test_radius_takes_them_and_gives_them(tmp_path, capsys):
    def measured(halo, **keys):
        content = {"model": {"host": {"b": 1.1}, "subhalos": [halo]}, **GEOMETRY, **keys}
        (tmp_path / "lens.yaml").write_text(yaml.safe_dump(content))
        return run_json(capsys, "radius", tmp_path / "lens.yaml")["subhalos"][0]

    in_angles = {key: float(value) for key, value in lens_with().perturbers[0] if isinstance(value, float)}
    by_mass, by_angles = measured(HALO), measured(in_angles | {"profile": "truncated_nfw"})
    assert (by_angles["m200"], by_angles["concentration"]) == pytest.approx((3e10, 37))
    assert by_mass["effective_mass"] == pytest.approx(by_angles["effective_mass"])

    draws = np.random.default_rng(0).normal([np.log10(3e10), 37], [0.02, 1], (2000, 2))
    np.savetxt(tmp_path / "chain.csv", draws, delimiter=",", header="log_m,c", comments="")
    sampled = measured(HALO | {"m200": "10**log_m", "concentration": "c"}, chain="chain.csv", burn_in=0)
    assert (sampled["concentration"]["low"], sampled["concentration"]["high"]) == pytest.approx((35, 39), abs=0.2)
    assert sampled["effective_mass"]["median"] == pytest.approx(by_mass["effective_mass"], rel=0.01)
