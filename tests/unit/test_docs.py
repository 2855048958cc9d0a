"""What the site's strict build cannot see: the README, and paths that are named in prose and comments."""

import re

import pytest
from conftest import ROOT

from sublens._util.yaml_files import read_yaml
from sublens.fitting.config._lens_file import read_lens_file

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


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


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r"\]\((?!https:)([^)#]+)", (ROOT / "README.md").read_text())
    assert len(links) > 10
    assert [link for link in links if not (ROOT / link).exists()] == []


@pytest.mark.parametrize("page", ["README.md", "docs/lens-file.md"])
def test_the_lens_file_that_a_page_shows_is_valid(page, tmp_path):
    (tmp_path / "lens.yaml").write_text(re.search(r"```yaml\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1])
    assert (
        read_lens_file(tmp_path / "lens.yaml").redshifts.lens == read_yaml(tmp_path / "lens.yaml")["redshifts"]["lens"]
    )


def test_the_python_pages_examples(small_mock, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)), names)
    assert (
        list(names["evidence_of"](small_mock.observe(), small_mock.observe()).hyperparameters)[1] == "regularization_2"
    )
    assert names["fit"].converged
