"""Other codes' conventions, chains and COOLEST files."""

import json

import numpy as np
import pytest
import yaml
from astropy.cosmology import FlatLambdaCDM
from conftest import ROOT, run_json
from coolest.api.composable_models import ComposableMassModel
from coolest.template import lazy
from coolest.template.json import JSONSerializer
from coolest.template.standard import COOLEST
from lenstronomy.Cosmo.lens_cosmo import LensCosmo
from lenstronomy.LensModel.lens_model import LensModel
from test_profiles import POINTS

from sublens import estimator
from sublens._util.columns import Columns
from sublens.cli import main
from sublens.errors import InputError
from sublens.estimator import measure_samples
from sublens.exchange._conventions import convert
from sublens.exchange._fields import Context
from sublens.exchange._models import read_model
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.model import Lens

pytestmark = pytest.mark.filterwarnings("ignore:keys will default:DeprecationWarning")
AUTOLENS = json.loads((ROOT / "tests/data/autolens.json").read_text())
REDSHIFTS = {"lens": 0.3, "source": 2.0}
DISTANCES = Distances.between(Redshifts(**REDSHIFTS))
HOST = {"b": 1.2, "alpha": 1.1, "q": 0.8, "theta": 20.0, "x": 0.05, "y": -0.1}
AT = {"center_x": 0.3, "center_y": -0.2}


def component(convention, part, parameters, qlens_version=None):
    fields = convert(convention, part, parameters, Context(Redshifts(**REDSHIFTS), Cosmology(), qlens_version))
    lens = Lens(**{"host": HOST} | {part: [fields] if part == "subhalos" else fields})
    return lens.perturbers[0] if part == "subhalos" else getattr(lens, part)


@pytest.mark.parametrize(
    ("part", "name", "parameters"),
    [
        ("host", "EPL", {"theta_E": 1.3, "gamma": 2.2, "e1": -0.1, "e2": 0.15, **AT}),
        ("host", "SIE", {"theta_E": 1.3, "e1": 0.2, "e2": -0.05, **AT}),
        ("shear", "SHEAR", {"gamma1": 0.04, "gamma2": -0.06}),
        ("shear", "SHEAR_GAMMA_PSI", {"gamma_ext": 0.07, "psi_ext": 0.4}),
        ("subhalos", "PJAFFE", {"sigma0": 200, "Ra": 1e-4, "Rs": 0.3, **AT}),
        ("subhalos", "SIS", {"theta_E": 0.04, **AT}),
        ("subhalos", "NFW", {"alpha_Rs": 0.02, "Rs": 0.5, **AT}),
        ("subhalos", "TNFW", {"alpha_Rs": 0.02, "Rs": 0.5, "r_trunc": 1.2, **AT}),
    ],
)
def test_lenstronomys_deflections(part, name, parameters):
    x, y = LensModel([name]).alpha(POINTS.real, POINTS.imag, [parameters])
    ours = component("lenstronomy", part, parameters | {"profile": name}).deflection(POINTS)
    np.testing.assert_allclose(ours, x + 1j * y, rtol=2e-3 if name == "PJAFFE" else 1e-5)


@pytest.mark.parametrize("record", AUTOLENS["records"], ids=lambda record: record["parameters"]["profile"])
def test_pyautolenss_deflections(record):
    """It has a port of its own of the library that gives us the concentration."""
    tolerance = 5e-3 if "mass_at_200" in record["parameters"] else 3e-5
    ours = component("pyautolens", record["part"], record["parameters"]).deflection(
        np.array(AUTOLENS["points_yx"]) @ [1j, 1]
    )
    np.testing.assert_allclose(ours, np.array(record["deflections_yx"]) @ [1j, 1], rtol=tolerance)


@pytest.mark.parametrize(
    ("part", "given", "version", "name", "theirs"),
    [
        ("host", {"profile": "sple", "b": 1.3, "gamma": 2.2, "e1": 0, "e2": 0.4}, None, "EPL", {"e1": 0, "e2": 0.25}),
        ("shear", {"shear": 0.07, "theta_pert": 30}, None, "SHEAR_GAMMA_PSI", {"psi_ext": np.radians(30)}),
        ("shear", {"shear": 0.07, "theta": 30}, 2017, "SHEAR_GAMMA_PSI", {"psi_ext": np.radians(30)}),
        ("shear", {"shear": 0.07, "theta_shear": 30}, "current", "SHEAR_GAMMA_PSI", {"psi_ext": np.radians(120)}),
        ("shear", {"shear": 0.07, "theta_shear": 30}, 2017, "SHEAR_GAMMA_PSI", {"psi_ext": np.radians(30)}),
        ("shear", {"shear": 0.07, "theta": 30}, "current", "SHEAR_GAMMA_PSI", {"psi_ext": np.radians(120)}),
    ],
)
def test_each_version_of_qlens(part, given, version, name, theirs):
    theirs = theirs | ({"theta_E": 1.3, "gamma": 2.2} if part == "host" else {"gamma_ext": 0.07})
    x, y = LensModel([name]).alpha(POINTS.real, POINTS.imag, [theirs])
    np.testing.assert_allclose(component("qlens", part, given, version).deflection(POINTS), x + 1j * y, rtol=1e-5)


def test_qlenss_subhalos_have_the_masses_that_they_are_given():
    to_msun, at = DISTANCES.critical_density_msun_arcsec2, {"xc": 1, "yc": 0}
    dpie = component("qlens", "subhalos", {"profile": "dpie", "mtot": 2e9, "a_kpc": 1.5} | at)
    assert (dpie.total_mass() * to_msun, dpie.r_t * DISTANCES.kpc_per_arcsec) == pytest.approx((2e9, 1.5))
    nfw = component("qlens", "subhalos", {"profile": "nfw", "mvir": 1e10, "c": 20} | at)
    theirs = LensCosmo(0.3, 2.0, FlatLambdaCDM(67.3, 0.315)).nfw_angle2physical(
        nfw.r_s, 4 * nfw.kappa_s * nfw.r_s * (1 + np.log(0.5))
    )
    assert (theirs[2], theirs[4]) == pytest.approx((20, 1e10), rel=2e-3)


@pytest.fixture
def lens_file(tmp_path):
    def write(**content):
        (tmp_path / "lens.yaml").write_text(yaml.safe_dump({"redshifts": REDSHIFTS} | content))
        return tmp_path / "lens.yaml"

    return write


def test_qlenss_fit_to_simulation_1(lens_file, capsys):
    host = {"b": 1.606, "alpha": 1.018, "q": 0.814, "theta": 8.623, "xc": -0.019, "yc": -0.156}
    model = {
        "host": host,
        "shear": {"shear1": 0.0368, "shear2": 0.0026},
        "subhalos": [{"b": 0.0321, "xc": -1.495, "yc": -0.372}],
    }
    (subhalo,) = run_json(capsys, "radius", lens_file(convention="qlens", model=model))["subhalos"]
    assert subhalo["radius"]["numerical"] == pytest.approx(0.1483, abs=1e-4)


@pytest.mark.parametrize("angle", ["theta", "theta_shear"])
def test_an_angle_of_qlenss_shear_is_never_guessed(lens_file, capsys, angle):
    def written(shear, host="alpha", **keys):
        host = {"profile": host, "b": 1.2, "alpha": 1, "q": 0.8, "theta": 0}
        model = {"host": host, "shear": {"shear": 0.1} | shear, "subhalos": [{"b": 0.03, "xc": 1.1, "yc": 0}]}
        return lens_file(convention="qlens", model=model, **keys)

    then, today = (run_json(capsys, "radius", written({angle: 5}, qlens_version=each)) for each in (2017, "current"))
    assert run_json(capsys, "radius", written({"profile": "perturber", "theta": 5})) == then != today
    assert run_json(capsys, "radius", written({angle: 5}, host="sple")) == today
    assert main(["radius", str(written({angle: 5}))]) == 2 and "set qlens_version" in capsys.readouterr().err


def test_a_chain_of_the_qlens_of_2017(shared, capsys):
    found = run_json(capsys, "radius", shared / "data/users-files/qlens-2017-theta-shear/lens.yaml")
    assert found["subhalos"][0]["effective_mass"]["median"] == pytest.approx(7.727e8, rel=1e-3)


def write_with_coolest(folder, *others, number=float):
    """Both of its files. The entities that are given lie between the host and the source."""

    def entity(name, profile, **values):
        made = lazy.Galaxy(name, 0.3, mass_model=lazy.MassModel(profile))
        for key, value in values.items():
            made.mass_model[0].parameters[key].set_point_estimate(value)
        return made

    host = entity(
        "host", "SPEMD", theta_E=number(1.2), gamma=2.1, q=0.8, phi=20, r_core=1e-4, center_x=0.05, center_y=-0.1
    )
    subhalo = entity("subhalo", "SIE", theta_E=0.03, q=1, phi=0, center_x=1.1, center_y=0)
    source = lazy.Galaxy("source", 2.0, light_model=lazy.LightModel("PixelatedRegularGrid"))
    entities = lazy.LensingEntityList(subhalo, host, *(entity("other", name) for name in others), source)
    document = COOLEST("MAP", lazy.CoordinatesOrigin(), entities, lazy.Observation(), lazy.Instrument(0.05))
    serializer = JSONSerializer(str(folder / "model"), obj=document, check_external_files=False)
    serializer.dump_simple()
    serializer.dump_jsonpickle()
    return subhalo.mass_model[0].parameters["theta_E"].id


@pytest.mark.parametrize("number", [float, np.float64])
def test_coolests_own_files_and_chains(tmp_path, capsys, caplog, number):
    column = write_with_coolest(tmp_path, number=number)
    lens = Lens(host=HOST, subhalos=[{"profile": "pseudo_jaffe", "b_s": 0.03, "r_t": 1e6, "x": 1.1, "y": 0}])
    expected = estimator.measure(lens, DISTANCES).effective_mass
    for name in ("model.json", "model_pyAPI.json"):
        assert run_json(capsys, "radius", tmp_path / name)["subhalos"][0]["effective_mass"] == pytest.approx(expected)
    assert ("in its place" in caplog.text) == (number is np.float64)
    (tmp_path / "chain.csv").write_text(f"{column},probability_weights\n0.03,0.9\n0.06,0.1\n")
    found = run_json(capsys, "radius", tmp_path / "model.json", "--chain", tmp_path / "chain.csv")
    mass = found["subhalos"][0]["effective_mass"]
    assert mass["median"] == pytest.approx(expected, rel=1e-4) and mass["high"] > 2 * expected


@pytest.mark.parametrize("profile", ["PixelatedRegularGridPotential", "NFW", "Chameleon", "ConvergenceSheet"])
def test_a_profile_of_coolests_that_cannot_be_used_is_named(tmp_path, capsys, profile):
    write_with_coolest(tmp_path, profile)
    for name in ("model.json", "model_pyAPI.json"):
        assert main(["radius", str(tmp_path / name)]) == 2 and f"other: {profile}: " in capsys.readouterr().err


def test_flags_stand_for_a_round_host(lens_file, capsys):
    model = {
        "host": {"b": 1.2, "alpha": 1.1},
        "subhalos": [{"profile": "pseudo_jaffe", "b_s": 0.03, "x": 1.15, "y": 0}],
    }
    flags = ["radius", "--b", "1.2", "--alpha", "1.1", "--b-s", "0.03", "--theta-s", "1.15", "--redshifts", "0.3", "2"]
    assert run_json(capsys, *flags) == run_json(capsys, "radius", lens_file(model=model))


def test_coolest_files_deflect_as_we_do_and_read_back(lens_file, tmp_path, capsys, caplog):
    sphere = {"profile": "pseudo_jaffe", "b_s": 0.03, "r_t": 1e6, "x": 0.9, "y": 0.7}
    model = {"host": HOST | {"x": 0, "y": 0}, "shear": {"gamma1": -0.04, "gamma2": 0.03}, "subhalos": [sphere]}
    run_json(capsys, "radius", lens_file(model=model), "--coolest", tmp_path / "model.json")
    document = JSONSerializer(str(tmp_path / "model"), check_external_files=False).load(verbose=False)
    x, y = ComposableMassModel(document, str(tmp_path), entity_selection=[0, 1]).evaluate_deflection(
        POINTS.real, POINTS.imag
    )
    np.testing.assert_allclose(Lens(**model).without_subhalo(0).deflection(POINTS), x + 1j * y)
    assert [entity.mass_model[0].type for entity in document.lensing_entities[:3]] == ["PEMD", "ExternalShear", "SIE"]
    assert not caplog.text

    model["subhalos"].append({"profile": "cuspy", "kappa0": 0.3, "gamma": 1, "r_t": 0.3, "x": -1.1, "y": 0})
    before = run_json(capsys, "radius", lens_file(model=model), "--coolest", tmp_path / "model.json")["subhalos"]
    after = run_json(capsys, "radius", tmp_path / "model.json")["subhalos"]
    assert [s["effective_mass"] for s in after] == pytest.approx([s["effective_mass"] for s in before])
    assert after[0]["total_mass"] is None
    assert "only sublens will read" in caplog.text


@pytest.mark.parametrize(
    "subhalo",
    [
        {"profile": "pseudo_jaffe", "b_s": (0.001, 0.1)},
        {"profile": "cuspy", "kappa0": (0.02, 0.3), "gamma": (0.0, 2.0), "r_t": (0.1, 1)},
        {"profile": "truncated_nfw", "kappa_s": (0.02, 0.2), "r_s": (0.2, 0.5), "r_t": (0.3, 2)},
    ],
    ids=lambda subhalo: subhalo["profile"],
)
def test_many_samples_at_once_match_one_at_a_time(subhalo, tmp_path):
    random, subhalo = np.random.default_rng(0), subhalo | {"x": (0.8, 1.6), "y": (-0.3, 0.3)}
    host = {"b": (1.1, 1.3), "alpha": (0.8, 1.3), "q": (0.6, 1), "theta": (-90, 90), "a4": (-0.02, 0.02)}
    columns = {key: random.uniform(*span, 40) for key, span in (host | subhalo).items() if key != "profile"}
    np.savetxt(tmp_path / "chain.csv", np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns))

    def model(value):
        parts = [
            {key: span if key == "profile" else value(key) for key, span in part.items()} for part in (host, subhalo)
        ]
        return {"host": parts[0], "shear": {"gamma1": 0.05}, "subhalos": parts[1:]}

    chain = read_model({"model": model(str), "redshifts": REDSHIFTS, "chain": "chain.csv"}, tmp_path / "lens.yaml")
    fast = np.column_stack(list(measure_samples(chain.lens, 40, DISTANCES).values()))
    plain = [
        list(vars(estimator.measure(Lens(**model(lambda key, k=k: columns[key][k])), DISTANCES)).values())
        for k in range(40)
    ]
    np.testing.assert_allclose(fast, np.array(plain, float), rtol=0.01, atol=1e-5)


@pytest.mark.parametrize("profile", ["NFWMCRLudlowSph", "NFWTruncatedMCRLudlowSph"])
def test_a_chain_of_m200_matches_its_lenses_one_at_a_time(tmp_path, profile):
    def model(mass, **keys):
        host = {"profile": "Isothermal", "einstein_radius": 1.2, "ell_comps_0": 0, "ell_comps_1": 0}
        subhalo = {"profile": profile, "mass_at_200": mass, "centre_0": 0, "centre_1": 1.2}
        content = {"convention": "pyautolens", "redshifts": REDSHIFTS, "model": {"host": host, "subhalos": [subhalo]}}
        return read_model(content | keys, tmp_path / "lens.yaml").lens

    masses = np.geomspace(1e8, 1e11, 7)
    np.savetxt(tmp_path / "chain.csv", np.column_stack([masses, np.ones(7)]), header="m200 weight")
    plain = [estimator.measure(model(mass), DISTANCES).effective_mass for mass in masses.tolist()]
    fast = measure_samples(model("m200", chain="chain.csv"), 7, DISTANCES)["effective_mass"]
    assert fast == pytest.approx(plain, rel=0.01)


CHAIN_MODEL = {
    "host": HOST | {"alpha": "slope"},
    "subhalos": [{"profile": "pseudo_jaffe", "b_s": "10**log_bs", "x": 1.1, "y": 0}],
}


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("chain.csv", "weight,slope,log_bs\n1,1.0,-1.5\n98,1.1,-1.4\n1,1.2,-1.3\n", "utf-8"),
        (
            "chain.csv",
            "My fit, run 3\r\n\r\nweight;slope;log_bs\r\n1;1,0;-1,5\r\n98;1,1;-1,4\r\n;;\r\n1;1,2;-1,3\r\n",
            "utf-16",
        ),
        ("chain.csv", '"id", "slope", "log_bs", "Weight"\na, 1, -15e-1, 1\n# note\nb, 1.1, -14e-1, 98\n', "utf-8-sig"),
        ("chain.txt", "# weight slope log_bs\n 1  1.0 -1.5\n98  1.1 -1.4\n", "utf-8"),
        ("getdist_1.txt", " 1 7.1 1.0 -1.5\n98 7.0 1.1 -1.4\n 1 7.3 1.2 -1.3\n", "utf-8"),
    ],
)
def test_chain_formats_and_weights(lens_file, tmp_path, capsys, name, text, encoding):
    (tmp_path / name).write_text(text, encoding=encoding, newline="")
    (tmp_path / "getdist.paramnames").write_text("slope \\alpha\nlog_bs* \\log b_s\n")
    (subhalo,) = run_json(capsys, "radius", lens_file(model=CHAIN_MODEL), "--chain", tmp_path / name)["subhalos"]
    lens = Lens(host=HOST, subhalos=[{"profile": "pseudo_jaffe", "b_s": 10**-1.4, "x": 1.1, "y": 0}])
    expected = estimator.measure(lens, DISTANCES).effective_mass
    assert list(subhalo["effective_mass"].values()) == pytest.approx([expected] * 3, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("slope,bs\n1,2\n", "no column called 'log_bs'; its columns are slope, bs"),
        ("slope,log_bs\n1,-1\n\n1,oops\n", "line 4: log_bs must be a number (got 'oops')"),
        ("slope,log_bs\n1,-1\n1", "line 3: log_bs must be a number (got nothing)"),
        ("slope,log_bs\n1,-1\n2.1,-1\n", "host.alpha: Input should be less than 2 (got 2.1)"),
        ("1,-1\n", "no line of column names"),
    ],
)
def test_a_bad_chain_gets_one_line(lens_file, tmp_path, capsys, text, message):
    (tmp_path / "chain.csv").write_text(text)
    assert main(["radius", str(lens_file(model=CHAIN_MODEL, chain="chain.csv"))]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("mass", ["spherical", "projected"])
@pytest.mark.parametrize(
    ("heading", "units"), [("radius_kpc mass_msun", 1), ("h = 0.7\nr M\npc Msun/h", np.array([1e3, 0.7]))]
)
def test_a_tabulated_pseudo_jaffe_is_a_pseudo_jaffe(lens_file, tmp_path, capsys, mass, heading, units):
    lens = Lens(host=HOST, subhalos=[{"profile": "pseudo_jaffe", "b_s": 0.03, "r_t": 0.3, "x": 1.1, "y": 0}])
    radii = np.geomspace(0.003, 3000, 50)
    enclosed = (
        2 * 0.03 * 0.3 * np.arctan(radii / 0.3) if mass == "spherical" else lens.perturbers[0].enclosed_mass(radii)
    )
    rows = np.column_stack([radii * DISTANCES.kpc_per_arcsec, enclosed * DISTANCES.critical_density_msun_arcsec2])
    np.savetxt(tmp_path / "halo.txt", rows * units, header=heading)
    model = {"host": HOST, "subhalos": [{"profile": "tabulated", "file": "halo.txt", "mass": mass, "x": 1.1, "y": 0}]}
    (subhalo,), expected = (
        run_json(capsys, "radius", lens_file(model=model))["subhalos"],
        estimator.measure(lens, DISTANCES),
    )
    assert (subhalo["effective_mass"], subhalo["total_mass"]) == pytest.approx(
        (expected.effective_mass, expected.total_mass), rel=1e-3
    )


def test_it_says_when_there_is_no_radius(lens_file, capsys):
    model = {"host": HOST, "subhalos": [{"profile": "cuspy", "kappa0": 0.02, "gamma": 0, "r_t": 0.3, "x": 2, "y": 0}]}
    assert main(["radius", str(lens_file(model=model))]) == 0
    assert "no perturbation radius" in capsys.readouterr().out


@pytest.mark.parametrize("units", ["kpc,Msun", "[kpc],[M_sun]", "(kpc),-"])
def test_a_row_of_units_is_not_taken_for_the_names(tmp_path, units):
    (tmp_path / "mass.csv").write_text(f"radius_kpc,mass_msun\n{units}\n0.1,5e7\n0.5,3e8\n")
    assert Columns(tmp_path / "mass.csv")["mass_msun"].tolist() == [5e7, 3e8]


@pytest.mark.parametrize("later", ["", "0.2,6e7\n"], ids=["first row", "second row"])
def test_a_spreadsheets_error_is_not_taken_for_a_comment(tmp_path, later):
    (tmp_path / "mass.csv").write_text(f"radius_kpc,mass_msun\n{later}#N/A,5e7\n0.5,3e8\n")
    with pytest.raises(InputError, match=f"line {2 + bool(later)}: radius_kpc must be a number"):
        Columns(tmp_path / "mass.csv")["radius_kpc"]


def test_a_chain_beside_the_flags_is_refused(tmp_path, capsys):
    flags = ["--b", "1.2", "--b-s", "0.03", "--theta-s", "1.15", "--redshifts", "0.3", "2"]
    assert main(["radius", *flags, "--chain", str(tmp_path / "chain.csv")]) == 2
    assert "--chain needs a lens file" in capsys.readouterr().err


def test_a_bad_cell_in_the_first_row_is_named(tmp_path):
    (tmp_path / "mass.csv").write_text("radius_kpc,mass_msun\nn.a.,5e7\n0.5,3e8\n")
    with pytest.raises(InputError, match=r"line 2: radius_kpc must be a number \(got 'n.a.'\)"):
        Columns(tmp_path / "mass.csv")["radius_kpc"]
