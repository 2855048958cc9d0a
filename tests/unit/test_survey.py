"""The survey's catalogue and settings, and what it makes of stored fits."""

import re
import runpy

import pandas as pd
import pytest
import stored_fits
import yaml
from conftest import ROOT

from sublens._util.validation import validate
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile
from sublens.report._contact_sheet import contact_sheet
from sublens.studies._lens_table import read_lens_table
from sublens.studies._published import Published
from sublens.studies._survey import Survey, read_catalogue
from sublens.workflow._fetching import fetch
from sublens.workflow._headlines import headlines


@pytest.fixture(scope="module")
def slacs():
    return read_catalogue(ROOT / Survey().catalogue)


def test_the_config_states_the_defaults(config):
    assert config.survey == Survey()


def test_the_catalogue_is_tied_to_one_commit(slacs):
    assert re.search("/[0-9a-f]{40}/", slacs.address)
    assert len(Survey().chosen_from(slacs)) == 31


def test_the_catalogue_describes_the_reference_data(slacs, shared, tmp_path):
    for row in pd.read_csv(shared / "data/slacs/lenses.csv").itertuples():
        lens = slacs.lenses[row.lens]
        ours = (lens.redshifts.lens, lens.redshifts.source, lens.published.b, lens.published.q)
        assert ours == pytest.approx((row.z_lens, row.z_source, row.b_sie, row.q_sie))
        fetch(slacs.checksums(row.lens), shared / "data/slacs", tmp_path)


def test_a_fit_is_told_only_of_the_data_and_the_redshifts(slacs):
    told = LensFile.model_validate(slacs.lens_file("J0946+1006", "data"))
    assert told.model_fields_set == {"image", "noise", "psf", "pixel_scale", "redshifts"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"lenses": "J0946+1060"}, "is called 'J0946+1060'; did you mean 'J0946+1006'?"),
        ({"settings": {"pixel_scale": 0.1}}, "pixel_scale comes from the catalogue"),
        ({"address": "data/slacs"}, "address: must begin with http"),
    ],
)
def test_bad_settings_are_named(slacs, given, message):
    with pytest.raises(InputError, match=re.escape(message)):
        validate(Survey, given, "survey").chosen_from(slacs)


def test_the_manuals_examples_are_valid(slacs, tmp_path):
    pages = "".join((ROOT / f"docs/{name}.md").read_text() for name in ("how-to/reproduce", "reference/workflow"))
    overlay, catalogue = re.findall(r"```yaml\n(.*?)```", pages, re.DOTALL)
    survey = Survey.model_validate(yaml.safe_load(overlay)["survey"])
    assert (len(survey.chosen_from(slacs)), LensFile(**survey.settings).sampling.max_steps) == (2, 100)
    (tmp_path / "mine.yaml").write_text(catalogue)
    assert list(read_catalogue(tmp_path / "mine.yaml").lenses) == ["my_lens"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("J0037-0942/noise.fits", "noise.fits", "line 3: in a catalogue, noise must be J0037-0942/noise.fits"),
        ("J0109+1500,J0109", "J0037-0942,J0109", "line 4: its name is that of line 3"),
        (",0.05,0.1955", ",,0.1955", "pixel_scale: give it for J0037-0942"),
    ],
)
def test_a_catalogues_table_is_a_surveys_too_and_its_faults_are_named(slacs, tmp_path, old, new, message):
    table = ROOT / "workflow/catalogues/slacs.csv"
    for row in read_lens_table(table):
        assert LensFile(**row.content) == LensFile(**slacs.lens_file(row.name, ".")).model_copy(
            update={key: row.content[key] for key in ("image", "noise", "psf")}
        )
    (tmp_path / "mine.csv").write_text(table.read_text().replace(old, new))
    (tmp_path / "mine.yaml").write_text("lenses: mine.csv")
    with pytest.raises(InputError, match=message):
        read_catalogue(tmp_path / "mine.yaml")


def test_the_table_the_headlines_and_the_sheet_cover_every_outcome(tmp_path):
    names = ["detection", "doubtful", "no_lens", "failure"]
    folders, output = [tmp_path / name for name in names], tmp_path / "results/survey/survey.csv"
    summary, *_ = [getattr(stored_fits, folder.name)(folder) for folder in folders]
    b, mass = summary["model"]["host"]["b"], summary["subhalos"][0]["effective_mass"]["median"]
    published = {name: Published(b=b / ratio, q=0.8) for name, ratio in zip(names, [1.09, 0.8, 1, 1], strict=True)}
    tabulate = runpy.run_path(str(ROOT / "scripts/tabulate_study.py"))["tabulate_survey"]
    tabulate([folder / "fitted.json" for folder in folders], published, output)

    table = pd.read_csv(output)
    assert table["effective_mass"].fillna(0).tolist() == pytest.approx([mass, 0, 0, 0])
    (found,) = pd.read_csv(output.with_name("detections.csv")).to_dict("records")
    assert (found["lens"], found["effective_mass.median"]) == ("detection", pytest.approx(mass))
    assert table.loc[3, ["status", "reasons", "cpu_seconds"]].tolist() == ["failed", "psf: no light", 2]
    assert headlines("survey", tmp_path)[:4] == [
        "Einstein radii within 10 % of the published: 1 of 4.",
        "The furthest is that of doubtful, at -20.0 %.",
        "There is none for no_lens, failure.",
        "Detected: 1. Not detected: 0. Inconclusive: 2. Failed: 1.",
    ]
    panels = contact_sheet(table, folders).axes
    assert [len(axes.images) for axes in panels] == [1, 1, 1, 1, 1, 0, 0, 0]
    assert panels[2].get_title() == f"doubtful: inconclusive\n$b$ = {b:.2f}″, published {b / 0.8:.2f}″"
