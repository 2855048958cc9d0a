"""Publishing a study, and `sublens reproduce verify`."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from scipy.signal import lfilter

from sublens._util.storage import write_json
from sublens.cli import main
from sublens.errors import InputError
from sublens.fitting.posterior import Posterior
from sublens.sampling._diagnostics import quantile_tension
from sublens.workflow import _publishing
from sublens.workflow._studies import differences, has_blind_fits_for, settings_behind


def test_a_study_replaces_only_its_own_files_and_all_share_one_limit(tmp_path, monkeypatch):
    (new := tmp_path / "new.csv").write_text("x" * 10)

    def published(*places):
        for place in places:
            _publishing.publish({new: Path(place)}, tmp_path / "published")
        return sorted(str(path.relative_to(tmp_path / "published")) for path in tmp_path.glob("published/**/*.csv"))

    assert published("tables/a.csv", "survey/a.csv", "blind/a.csv", "survey/b.csv", "fits/b.csv") == [
        "blind/a.csv",
        "fits/b.csv",
        "survey/b.csv",
    ]
    monkeypatch.setattr(_publishing, "LIMIT_BYTES", 35)
    assert len(published("survey/c.csv")) == 3
    with pytest.raises(InputError, match="may be published"):
        published("ensemble/a.csv")
    assert len(published()) == 3
    (tmp_path / "published/survey/notes.txt").write_text("mine")
    assert len(published("survey/d.csv")) == 3 and (tmp_path / "published/survey/notes.txt").exists()


def test_a_setting_outdates_only_the_studies_that_use_it(config):
    def outdated(**changes):
        changed, studies = config.model_copy(update=changes), ("paper", *_publishing.STUDIES)
        found = {
            study: [*differences(settings_behind(study, config), settings_behind(study, changed))] for study in studies
        }
        return {study: keys for study, keys in found.items() if keys}

    wider = outdated(search=config.search.model_copy(update={"hosts": 16}))
    assert wider == {study: ["search.hosts"] for study in ("paper", "ensemble", "questions")}
    assert outdated(survey=config.survey.model_copy(update={"folder": "here"})) == {}
    noisier = config.scenarios | {"sim4": config.scenarios["sim4"].model_copy(update={"noise": 0.4})}
    assert list(outdated(scenarios=noisier)) == ["paper", "ensemble", "blind", "questions", "trust"]


def test_blind_fits_serve_figure_8_though_their_record_lacks_a_newer_key(config, tmp_path):
    settings, record = settings_behind("blind", config), tmp_path / "run.json"
    assert not has_blind_fits_for(config, record)
    del settings["scenario"]["source"]["rays_per_side"]
    write_json(record, {"settings": settings})
    assert has_blind_fits_for(config, record)
    assert not has_blind_fits_for(config.model_copy(update={"seed": config.seed + 1}), record)
    settings["scenario"]["noise"] *= 2
    write_json(record, {"settings": settings})
    assert not has_blind_fits_for(config, record)


@pytest.mark.parametrize("level", [0.025, 0.5])
def test_the_tension_between_two_correlated_chains_is_in_standard_errors(level):
    random = np.random.default_rng(4)
    runs = lfilter([1], [1, -0.8], random.standard_normal((150, 2, 600, 8)), axis=2)[:, :, 100:]
    assert np.mean([quantile_tension(one, other, level) ** 2 for one, other in runs]) == pytest.approx(1, abs=0.3)


@pytest.fixture
def own_run(tmp_path):
    """A copy of the published one."""
    left_out = shutil.ignore_patterns("figures", *_publishing.STUDIES)
    return shutil.copytree(ROOT / "results/published", tmp_path / "results/paper", ignore=left_out)


def verified(run, capsys):
    status = main(["reproduce", "verify", "--directory", str(run.parents[1])])
    shown = capsys.readouterr()
    return status, (shown.out or shown.err).splitlines()


def test_verify_passes_half_of_the_same_chains_and_fails_a_mass_that_is_2_per_cent_off(own_run, capsys):
    path = own_run / "fits/sim3.paper.npz"
    fit = Posterior.read(path)
    half = {name: draws[:, ::2] for name, draws in fit.samples.items()}
    replace(fit, samples=half).save(path)
    status, lines = verified(own_run, capsys)
    assert (status, lines[-1]) == (0, "Verdict: reproduced, within the Monte Carlo errors.")
    version = json.loads((own_run / "run.json").read_text())["versions"]["sublens"]
    assert lines[0].count(f"by sublens {version}") == 2

    replace(fit, samples=half | {"effective_mass": 1.02 * half["effective_mass"]}).save(path)
    status, lines = verified(own_run, capsys)
    (failed,) = [line for line in lines if line.startswith("DIFFERS")]
    assert status == 1 and "NOT reproduced" in lines[-1]
    assert "sim3, paper grid" in failed and "of effective_mass" in failed

    replace(fit, converged=False).save(path)
    assert verified(own_run, capsys)[1][-1] == "Verdict: undecided, since these chains have not converged: sim3.paper."


def test_verify_refuses_what_cannot_be_compared(own_run, capsys):
    record = json.loads((own_run / "run.json").read_text())
    record["config"]["scenarios"]["sim2"]["noise"] = 0.4
    (own_run / "run.json").write_text(json.dumps(record))
    status, (line,) = verified(own_run, capsys)
    assert status == 2 and line.endswith("it differs in scenarios.sim2.noise")
    (own_run / "report.pdf").unlink()
    status, (line,) = verified(own_run, capsys)
    assert status == 2 and "there is no finished run" in line
