"""Other codes' conventions, chains and COOLEST files."""

import json

import numpy as np
import pytest
import yaml
from conftest import ROOT, run_json
from coolest.api.composable_models import ComposableMassModel
from coolest.template.json import JSONSerializer
from lenstronomy.LensModel.lens_model import LensModel
from test_profiles import POINTS

from sublens import estimator
from sublens._util.columns import Columns
from sublens.cli import main
from sublens.errors import InputError
from sublens.estimator import measure_samples
from sublens.exchange._conventions import convert
from sublens.exchange._models import read_model
from sublens.lens.distances import Distances, Redshifts
from sublens.lens.model import Lens

AUTOLENS = json.loads((ROOT / "tests/data/autolens.json").read_text())
REDSHIFTS = {"lens": 0.3, "source": 2.0}
DISTANCES = Distances.between(Redshifts(**REDSHIFTS))
HOST = {"b": 1.2, "alpha": 1.1, "q": 0.8, "theta": 20.0, "x": 0.05, "y": -0.1}
AT = {"center_x": 0.3, "center_y": -0.2}


def component(convention, part, parameters):
    fields = convert(convention, part, parameters)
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
    ours = component("pyautolens", record["part"], record["parameters"]).deflection(
        np.array(AUTOLENS["points_yx"]) @ [1j, 1]
    )
    np.testing.assert_allclose(ours, np.array(record["deflections_yx"]) @ [1j, 1], rtol=3e-5)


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
def test_a_tabulated_pseudo_jaffe_is_a_pseudo_jaffe(lens_file, tmp_path, capsys, mass):
    lens = Lens(host=HOST, subhalos=[{"profile": "pseudo_jaffe", "b_s": 0.03, "r_t": 0.3, "x": 1.1, "y": 0}])
    radii = np.geomspace(0.003, 3000, 50)
    enclosed = (
        2 * 0.03 * 0.3 * np.arctan(radii / 0.3) if mass == "spherical" else lens.perturbers[0].enclosed_mass(radii)
    )
    rows = np.column_stack([radii * DISTANCES.kpc_per_arcsec, enclosed * DISTANCES.critical_density_msun_arcsec2])
    np.savetxt(tmp_path / "halo.txt", rows, header="radius_kpc mass_msun")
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
