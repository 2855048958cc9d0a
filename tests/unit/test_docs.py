"""What the site's strict build cannot see: the README, and paths that are named in prose and comments."""

import importlib
import re

import pytest
from conftest import ROOT

from sublens._util.yaml_files import read_yaml
from sublens.exchange._chains import ChainFiles
from sublens.fitting.config._lens_file import LensFile, read_lens_file
from sublens.fitting.config._settings import Search
from sublens.inversion.settings import Source
from sublens.sampling._settings import Sampling
from sublens.simulation._scenario import Scenario
from sublens.studies._simulated_fits import Calibration
from sublens.studies._survey import Survey
from sublens.studies.population._settings import Population
from sublens.workflow._config import Config

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]


def test_every_file_that_is_named_exists():
    code = [
        path
        for pattern in ("src/**/*.py", "profiles/*/*", "workflow/rules/*", "paper/*", "*.yaml")
        for path in ROOT.glob(pattern)
    ]
    folders = "docs|tests|benchmarks|examples|envs|scripts|profiles|paper|src"
    named = {
        name
        for path in PAGES + code
        for name in re.findall(rf"(?<![\w/-])((?:{folders})/[\w/+-]+\.(?:md|py|yaml|typ))", path.read_text())
    }
    assert len(named) > 25
    assert [name for name in named if not (ROOT / name).exists()] == []


@pytest.fixture
def manual(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    return importlib.import_module("update")


def test_the_generated_parts_are_those_of_the_code_and_the_published_tables(manual):
    pages = {page: page.read_text() for page in manual.PAGES}
    assert sum(text.count("<!-- generated") for text in pages.values()) > 20
    assert [page.name for page, text in pages.items() if manual.updated(text) != text] == [], "run docs/update.py"


def test_every_key_of_a_lens_file_a_scenario_and_the_config_is_described(manual):
    kinds = (LensFile, Source, Search, Sampling, Scenario, Config, Survey, Calibration, Population, ChainFiles)
    for kind in kinds:
        described = {name for base in kind.__mro__ for names in manual._reference.described(base) for name in names}
        assert kind.model_fields.keys() - described <= {"recipes"}, kind


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r"\]\((?!https:)([^)#]+)", (ROOT / "README.md").read_text())
    assert len(links) > 10
    assert [link for link in links if not (ROOT / link).exists()] == []


@pytest.mark.parametrize("page", ["README.md", "docs/reference/lens-file.md"])
def test_the_lens_file_that_a_page_shows_is_valid(page, tmp_path):
    (tmp_path / "lens.yaml").write_text(re.search(r"```yaml\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1])
    assert (
        read_lens_file(tmp_path / "lens.yaml").redshifts.lens == read_yaml(tmp_path / "lens.yaml")["redshifts"]["lens"]
    )


def test_the_python_pages_examples(small_mock, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(
        "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/reference/python.md").read_text(), re.DOTALL)), names
    )
    assert (
        list(names["evidence_of"](small_mock.observe(), small_mock.observe()).hyperparameters)[1] == "regularization_2"
    )
    assert names["fit"].converged
