"""The published results must be whole, say what made them, and redraw to the published numbers."""

import inspect
import re
import runpy
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from lagging import may_lag, record_of
from packaging.version import Version

from sublens import __version__, estimator
from sublens._util.storage import read_json
from sublens.fitting.posterior import Posterior
from sublens.inversion.evidence import Evidence
from sublens.workflow._config import Config
from sublens.workflow._publishing import LIMIT_BYTES, STUDIES
from sublens.workflow._studies import differences, recorded_settings, scenarios_of_the_situations, settings_behind

PUBLISHED = ROOT / "results/published"
FITS = [(f"sim{number}", grid) for number in range(1, 5) for grid in ("paper", "smooth")]


@pytest.fixture(scope="module")
def recorded():
    return Config.model_validate(read_json(PUBLISHED / "run.json")["config"])


@pytest.mark.parametrize(("name", "grid"), FITS)
@may_lag("paper")
def test_stored_samples_have_the_evidence_and_masses_that_they_had(recorded, name, grid):
    scenario, posterior = recorded.scenarios[name], Posterior.read(PUBLISHED / f"fits/{name}.{grid}.npz")
    inverter = Evidence.of_image(scenario.observe(), scenario.on_grid(grid).source)
    for lens, stored in posterior.draws(25):
        evidence = inverter.invert(lens, stored["regularization"]).minus_2_ln_evidence
        assert evidence == pytest.approx(stored["minus_2_ln_evidence"], abs=0.02)
        measured = vars(estimator.measure(lens, scenario.distances))
        assert measured == pytest.approx({key: stored[key] for key in measured})


@pytest.mark.parametrize(("name", "grid"), FITS)
def test_the_published_chains_converged(name, grid):
    posterior = Posterior.read(PUBLISHED / f"fits/{name}.{grid}.npz")
    assert (posterior.converged, posterior.max_rhat < 1.01, posterior.min_ess >= 400) == (True, True, True)


def test_the_best_fits_are_as_good_as_the_papers():
    """Against QLens's evidence at the printed fits, on these images."""
    ours = pd.read_csv(PUBLISHED / "tables/best_fits.csv")["minus_2_ln_evidence"]
    assert (ours <= np.array([13975.386, 13998.535, 14075.76, 13981.95]) + 1).all()


@pytest.mark.parametrize("study", ["paper", *STUDIES])
def test_each_study_is_published_with_the_settings_of_this_config(study, config):
    with may_lag(study):
        assert not list(differences(recorded_settings(record_of(study)), settings_behind(study, config)))


@pytest.mark.parametrize("study", ["paper", *STUDIES])
def test_each_study_records_the_version_and_the_settings_that_made_it(study):
    assert Version(read_json(record_of(study))["versions"]["sublens"]) <= Version(__version__)
    assert recorded_settings(record_of(study))


def test_every_point_of_the_scans_and_every_realisation_is_published(recorded):
    scans, ensemble = recorded.scans, recorded_settings(record_of("ensemble"))["ensemble"]
    assert len(pd.read_csv(PUBLISHED / "tables/scans.csv")) == scans.kappa0.points + scans.distance.points
    assert len(pd.read_csv(PUBLISHED / "ensemble/empty_searches.csv")) == ensemble["empty_seeds"]
    seeds = set(pd.read_csv(PUBLISHED / "ensemble/recovery.csv")["seeds"])
    assert seeds == {ensemble["seeds"], ensemble["control_seeds"]}


def test_every_lens_of_the_calibration_is_published_with_a_verdict():
    lenses, asked = pd.read_csv(PUBLISHED / "calibration/lenses.csv"), recorded_settings(record_of("calibration"))
    counts = dict(lenses.loc[lenses["verdict"] != "failed", "kind"].value_counts())
    assert counts == {kind: asked["calibration"][kind] for kind in ("empty", "other_host", "subhalo")}


def test_no_scan_point_was_left_in_a_mode_that_the_papers_grid_penalises():
    points = [point for leg in PUBLISHED.glob("scans/*.json") for point in read_json(leg)["points"]]
    assert max(point["fit"]["minus_2_ln_evidence"] / point["smooth"]["minus_2_ln_evidence"] for point in points) < 1.05


def test_all_that_is_published_is_within_the_limit():
    assert sum(path.stat().st_size for path in PUBLISHED.rglob("*") if path.is_file()) < LIMIT_BYTES


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    """What Snakemake would do to publish everything, with each job's command."""
    targets = [*(f"publish_{study}" for study in ("paper", *STUDIES)), "survey", "lenses"]
    options = ["--directory", tmp_path_factory.mktemp("plan"), "--dry-run", "--printshellcmds"]
    command = [sys.executable, "-m", "sublens", "reproduce", *targets, *options]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-3000:]
    return result.stdout + result.stderr


def test_each_rule_gives_its_job_the_arguments_that_it_takes(plan):
    """Most studies are too long to run here."""
    pattern = r"python -P -m (\w+) (?:(\w+) )?(--code .*)"
    calls = {(script, job or "main"): options for script, job, options in re.findall(pattern, plan)}
    assert {script for script, _ in calls} == {path.stem for path in (ROOT / "scripts").glob("*.py")}
    for (script, job), options in calls.items():
        given = {word[2:].partition("=")[0] for word in shlex.split(options) if word.startswith("--")}
        taken = inspect.signature(runpy.run_path(str(ROOT / f"scripts/{script}.py"))[job]).parameters
        assert given - {"profiles"} == {*taken, "code", "log"}, f"{script}.{job}"


def test_every_study_can_be_published_on_its_own(plan, config):
    jobs = dict(re.findall(r"^(\w+) +(\d+)$", plan, re.MULTILINE))
    assert [jobs[rule] for rule in ("publish_study", "record_study")] == ["7", "7"]
    trusted = config.trust.seeds * len(scenarios_of_the_situations(config))
    assert int(jobs["fit_simulated_lens"]) == 59 + len(config.calibration.names) + trusted


def test_the_detection_threshold_lets_through_at_most_one_empty_image_in_a_hundred(config):
    rates = pd.read_csv(PUBLISHED / "ensemble/false_alarms.csv", index_col="threshold")
    assert rates.loc[config.detection_threshold, ["rate", "fitted_rate"]].max() <= 0.01


def test_the_figures_target_gives_the_published_numbers():
    command = [sys.executable, "-m", "sublens", "reproduce", "figures", "--directory", str(ROOT)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-3000:]
    files = [
        path.relative_to(PUBLISHED) for folder in ("tables", "figures") for path in (PUBLISHED / folder).glob("*.csv")
    ]
    assert len(files) == 16
    for file in files:
        ours, theirs = (pd.read_csv(folder / file) for folder in (ROOT / "results/figures", PUBLISHED))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4, atol=1e-6, obj=str(file))
