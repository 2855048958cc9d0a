"""From fits to the mass function, as a user would go."""

import json
import runpy
import shutil

import pandas as pd
import pytest
import stored_fits
from conftest import ROOT

import sublens
from sublens.cli import main
from sublens.errors import InputError

follow = runpy.run_path(str(ROOT / "docs/tutorials/follow.py"))["follow"]
pytestmark = [pytest.mark.xdist_group("dark_matter"), pytest.mark.slow]


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dark_matter")
    return folder, follow("dark-matter", folder)


def test_the_tutorial_on_dark_matter(tutorial):
    folder, printed = tutorial
    assert "Lenses counted: 2. Left out: 0. Detections: 1." in printed and "prior's" in printed
    summary, expected = (
        json.loads((folder / "sample/population.json").read_text()),
        pd.read_csv(folder / "sample/expected.csv"),
    )
    (truth,), (detection,) = (
        json.loads((folder / "data/dented/truth.json").read_text())["subhalos"],
        summary["detections"],
    )
    assert detection["effective_mass"]["median"] == pytest.approx(truth["effective_mass"], rel=0.3)
    assert 0 < detection["chance_in_its_lens"] < detection["chance_in_the_sample"] < 0.5
    for kind in ("subhalos", "line_of_sight"):
        assert expected[f"{kind}_cold"].sum() == pytest.approx(summary["expected"][f"{kind}_cold"], rel=0.01)
        assert 0 < summary["expected"][f"{kind}_warm"] < summary["expected"][f"{kind}_cold"]
    limits = pd.read_csv(folder / "dented/sensitivity.csv").dropna()
    nearest = ((limits["x"] - truth["x"]) ** 2 + (limits["y"] - truth["y"]) ** 2).idxmin()
    assert truth["effective_mass"] / 30 < limits.loc[nearest, "effective_mass"] < truth["effective_mass"]
    assert pd.read_csv(folder / "simulated/catalogue_masses.csv")["effective_mass"].is_monotonic_increasing
    assert (folder / "simulated/report.pdf").read_bytes().startswith(b"%PDF")


def test_a_doubtful_fit_is_left_out_and_the_settings_are_obeyed(tutorial, tmp_path):
    stored_fits.doubtful(tmp_path / "doubtful")
    (tmp_path / "mine.yaml").write_text("mass_fraction: 0.01\nline_of_sight: 0\n")
    folders = [tutorial[0] / "plain", tmp_path / "doubtful"]
    summary = sublens.population(folders, tmp_path / "out", settings=tmp_path / "mine.yaml", half_mode_mass=1e4)
    assert "A rival host" in summary["left_out"]["doubtful"]
    usual = pd.read_csv(tutorial[0] / "sample/lenses.csv").set_index("lens").loc["plain", "subhalos_cold"]
    expected = dict.fromkeys(["subhalos_cold", "subhalos_warm"], 2 * usual)
    assert summary["expected"] == pytest.approx(expected | {"line_of_sight_cold": 0, "line_of_sight_warm": 0}, rel=1e-3)


def test_a_map_of_an_earlier_fit_is_not_used(tutorial, tmp_path):
    out = shutil.copytree(tutorial[0] / "plain", tmp_path / "plain")
    model = stored_fits.edit(out)["model"]
    stored_fits.edit(out, model=model | {"host": model["host"] | {"b": 1.0}})
    with pytest.raises(InputError, match="has no map; run `sublens sensitivity"):
        sublens.population([out], tmp_path / "out")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plain plain/../plain --out new", "named twice"),
        ("plain data --out new", "data: holds no finished fit"),
        ("plain --out dented", "it holds a fit"),
        ("plain --catalogue subhalos.csv --out new", "--catalogue-area"),
        ("plain --half-mode-mass 8 --out new", "--half-mode-mass"),
        ("plain --settings plain.yaml --out new", "unknown key"),
    ],
)
def test_a_mistake_gets_one_line(tutorial, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tutorial[0])
    assert main(["population", *words.split()]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not (tutorial[0] / "new").exists()
