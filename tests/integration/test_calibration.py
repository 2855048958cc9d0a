"""`sublens reproduce calibration`, on one lens."""

import json
import subprocess
import sys

import pandas as pd
import pytest
import yaml

pytestmark = pytest.mark.slow

BRIEF = {
    "source": {"rays_per_side": 1, "cells_per_side": 16},
    "search": {"hosts": 1, "candidates": 1},
    "sampling": {"burn_in": 20, "max_steps": 20},
}


def calibrate(folder, **section):
    (folder / "overlay.yaml").write_text(yaml.safe_dump({"calibration": {"empty": 0, "other_host": 0} | section}))
    command = [sys.executable, "-m", "sublens", "reproduce", "calibration", "--configfile", "overlay.yaml"]
    return subprocess.run([*command, "--cores", "1"], cwd=folder, capture_output=True, text=True)


def test_a_drizzled_lens_is_simulated_fitted_blind_and_tabulated(tmp_path):
    result = calibrate(tmp_path, subhalo=1, settings=BRIEF)
    assert "Subhalos found: 1 of 1." in result.stdout, result.stderr
    folder = tmp_path / "results/calibration"
    assert "model" not in yaml.safe_load((folder / "lenses/subhalo-0/input/lens.yaml").read_text())
    summary = json.loads((folder / "lenses/subhalo-0/summary.json").read_text())
    assert summary["chi2_per_pixel"] == pytest.approx(1, abs=0.2) and len(summary["noise"]["correlation"]) > 1
    recovery = pd.read_csv(folder / "recovery.csv").set_index(["fitted", "quantity"])
    assert abs(recovery.loc[("free", "effective_mass"), "bias"]) < 0.5


@pytest.mark.parametrize(
    ("section", "message"),
    [({"subhalo": 0}, "are all 0"), ({"subhalo": 1, "settings": {"sampeling": {}}}, "did you mean 'sampling'")],
)
def test_a_mistake_gets_one_line(tmp_path, section, message):
    result = calibrate(tmp_path, **section)
    assert result.returncode == 2 and message in result.stderr and "Traceback" not in result.stderr
