"""What can be checked of the workflow's files without running it."""

import re
import runpy
from types import SimpleNamespace

import jinja2
import pytest
from conftest import ROOT
from packaging.utils import canonicalize_name

from sublens._util.yaml_files import read_yaml
from sublens.workflow._headlines import RESULTS
from sublens.workflow._launching import snakemake_command

RULES = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
UPDATE = SimpleNamespace(**runpy.run_path(str(ROOT / "envs/update.py")))
ENVIRONMENTS = UPDATE.scripts_by_environment()


def pinned_in(path):
    """The versions that come from conda, each with its build if it has one, and those that come from pip."""
    content = read_yaml(path)
    assert content["channels"] == ["conda-forge"] and "://" not in path.read_text()
    from_conda = [re.split("=+", entry) for entry in content["dependencies"] if isinstance(entry, str)]
    from_pip = [pin.split("==") for entry in content["dependencies"] if isinstance(entry, dict) for pin in entry["pip"]]
    return {name: rest for name, *rest in from_conda}, dict(from_pip)


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_an_environment_pins_all_that_its_rules_can_import_and_follows_the_requirements(name):
    (builds, from_pip), (versions, portable_pip) = (
        pinned_in(ROOT / folder / f"{name}.yaml") for folder in ("envs", "envs/portable")
    )
    assert {len(pin) for pin in builds.values()} == {2}
    assert from_pip == portable_pip == {package: UPDATE.pins()[package][0] for package in from_pip}, (
        "run envs/update.py"
    )
    assert not from_pip.keys() & set(map(canonicalize_name, builds))
    needed = UPDATE.packages_imported_by(ENVIRONMENTS[name])
    assert {"numpy", "pydantic"} <= needed
    for package in needed - from_pip.keys():
        version, _ = builds.get(UPDATE.conda_name(package), (None, None))
        assert version and version in UPDATE.allowed_versions(package), f"{package}: run envs/update.py"
        assert versions[UPDATE.conda_name(package)] == [version]


def test_each_script_has_an_environment_and_no_rule_can_borrow_snakemakes_packages():
    """Snakemake adds its own packages to the path of a `script:` rule, and runs a `run:` block in its own Python."""
    assert set().union(*ENVIRONMENTS.values()) == {path.stem for path in (ROOT / "scripts").glob("*.py")}
    assert not re.search(r"^ +(script|run|notebook|wrapper):", RULES, re.MULTILINE)


def test_the_rules_call_each_job_of_a_script_and_no_other():
    """A misspelt job would be hashed as if it had no code."""
    scripts = {path.stem: path.read_text() for path in (ROOT / "scripts").glob("*.py")}
    jobs = {
        f"{script}.{job}"
        for script, text in scripts.items()
        if "run_one_of" in text
        for job in re.findall(r"^def ([a-z]\w+)", text, re.MULTILINE)
    }
    assert set(re.findall(rf'"((?:{"|".join(scripts)})\.\w+)', RULES)) == jobs


@pytest.mark.parametrize(("kind", "other_kind"), [("figure", "Table"), ("table", "Figure")])
def test_each_figure_and_table_has_a_caption_of_its_own(kind, other_kind):
    template = jinja2.Template((ROOT / f"workflow/captions/{kind}s.rst").read_text())
    names = re.findall(r'"(\w+)": Job', (ROOT / f"workflow/rules/{kind}s.smk").read_text())
    captions = {template.render(snakemake={"wildcards": {kind: name}}).strip() for name in names}
    assert len(captions) == len(names) > 8
    assert all(caption and not caption.startswith(other_kind) for caption in captions)


def test_each_file_of_captions_is_used():
    assert set(re.findall(r'caption="../captions/([^"]*)"', RULES)) == {
        path.name for path in (ROOT / "workflow/captions").iterdir()
    }


def test_every_target_says_where_its_results_are():
    assert set(re.findall(r"^rule (\w+)", (ROOT / "Snakefile").read_text(), re.MULTILINE)) == set(RESULTS)


def test_several_targets_follow_the_options_that_would_swallow_them():
    command = snakemake_command(["figures", "answers", "--config", "seed=2"])
    assert command[-5:] == ["--config", "seed=2", "--", "figures", "answers"]
