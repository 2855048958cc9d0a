"""The whole workflow in miniature, on a copy of the project, and what each kind of edit reruns."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager

import pandas as pd
import pytest
from conftest import ROOT

pytestmark = pytest.mark.xdist_group("workflow")


def snakemake(folder, *options):
    command = [sys.executable, "-m", "snakemake", "quick", "--cores=2", *options, "--configfile", "miniature.yaml"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def planned(folder):
    """The jobs that a run would do, counted by rule, and the files that they would write."""
    result = snakemake(folder, "--dry-run")
    assert result.returncode == 0, result.stderr
    rules = Counter(re.findall(r"^(?:local)?rule (\w+):", result.stdout, re.MULTILINE))
    del rules["quick"]
    return rules, " ".join(re.findall(r"^ +output: (.*)", result.stdout, re.MULTILINE))


@contextmanager
def edited(path, old, new):
    """The file keeps its date, as it might after a checkout, so only its content can give the edit away."""
    before, status = path.read_text(), path.stat()
    assert old in before
    try:
        path.write_text(before.replace(old, new, 1))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
        yield
    finally:
        path.write_text(before)
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a project")
    for name in ("src", "scripts", "workflow", "envs", "profiles", "paper"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "config.yaml", "tests/miniature.yaml"):
        shutil.copy(ROOT / name, folder)
    result = snakemake(folder)
    assert result.returncode == 0, result.stderr[-5000:]
    return folder


def table(project, name):
    return pd.read_csv(project / f"results/quick/tables/{name}.csv")


def test_the_blind_fits_find_the_subhalo_and_its_effective_mass(project):
    fits, masses = table(project, "best_fits"), table(project, "masses").set_index("scenario")
    assert fits["scenario"].tolist() == ["sim1", "sim2", "sim3", "sim4"]
    assert (abs(fits["x_s"] + 1j * fits["y_s"] - (-1.5 - 0.37j)) < 0.08).all()
    assert (abs(fits["b"] - 1.606) < 0.02).all()
    assert (masses["effective_error"].abs() < 0.3).all()
    assert masses.loc["sim4", "total_error"] < -0.7
    assert masses["total_true"].tolist() == pytest.approx([1.020e9, 1.494e9, 2.326e9, 8.632e9], rel=1e-3)


def test_the_scan_detects_a_heavy_subhalo_and_not_a_light_one(project, config):
    light, heavy = table(project, "scans").query("scanned == 'kappa0'")["delta_ln_evidence"]
    assert light < config.detection_threshold < 5 * config.detection_threshold < heavy


def test_every_artifact_is_written_and_marked_unconverged(project):
    results = project / "results/quick"
    for number in range(1, 9):
        assert len(list(results.glob(f"figures/fig{number}_*"))) == 3
    for name in ("best_fits", "masses", "radii", "convergence", "claims", "grids"):
        assert not table(project, name)["converged"].any()
        assert "converged" in (results / f"tables/{name}.tex").read_text()
    assert not pd.read_csv(results / "figures/fig7_mass_profiles.csv")["converged"].any()
    assert (results / "report.pdf").read_bytes().startswith(b"%PDF")


def test_a_second_run_does_nothing(project):
    (project / "results/quick/mocks/sim1.fits").touch()
    assert not planned(project)[0]


def test_editing_a_plot_redraws_only_it_and_the_report(project):
    with edited(project / "scripts/plot_mass_profiles.py", "lower right", "upper left"):
        assert planned(project)[0] == {"plot_mass_profiles": 1, "build_report": 1}


def test_editing_the_style_redraws_and_refits_nothing(project):
    with edited(project / "src/sublens/report/style.py", "magma", "viridis"):
        rules, outputs = planned(project)
    assert rules["plot_corner"] == 1
    assert not re.search("mocks/|fits/|searches/|scans/", outputs)


def test_editing_a_scenario_refits_only_that_one(project):
    with edited(project / "config.yaml", "kappa0: 0.228", "kappa0: 0.23"):
        rules, outputs = planned(project)
    assert (rules["sample_posterior"], rules["scan_subhalo"], rules["plot_corner"]) == (2, 0, 0)
    assert set(re.findall(r"sim\d", outputs)) == {"sim2"}


def test_reordering_the_config_changes_nothing(project):
    with edited(
        project / "config.yaml", "b: [0.5, 3.0]\n      alpha: [0.6, 1.4]", "alpha: [0.6, 1.4]\n      b: [0.5, 3]"
    ):
        assert not planned(project)[0]


def test_editing_the_inversion_refits_and_keeps_the_mocks(project):
    with edited(project / "src/sublens/inversion/curvature.py", "-2.0", "-2.1"):
        rules, _ = planned(project)
    assert (rules["sample_posterior"], rules["scan_subhalo"], rules["simulate_image"]) == (8, 8, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed: 1", "sead: 1", "unknown key 'sead'; did you mean 'seed'?"),
        ("corner: sim3", "corner: sim5", "no scenario is called 'sim5'"),
        ("  sim2:", "  sim1:", "'sim1' is given twice"),
        ("alpha: [0.6, 1.4]", "alpha: [1.4, 0.6]", "scenarios.sim1.priors.alpha"),
    ],
)
def test_a_bad_config_gets_one_line(project, old, new, message):
    with edited(project / "config.yaml", old, new):
        result = snakemake(project, "--dry-run")
    assert result.returncode != 0
    assert message in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


def test_the_environments_follow_the_pinned_requirements():
    update = runpy.run_path(str(ROOT / "envs/update.py"))
    for kind, packages in update["DIRECT"].items():
        assert (ROOT / f"envs/{kind}.yaml").read_text() == update["environment"](packages), "run envs/update.py"
