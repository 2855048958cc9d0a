"""The published results must be those of today's physics, and must redraw to the published numbers."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

from sublens import estimator
from sublens._util.storage import read_json
from sublens.fitting.posterior import Posterior
from sublens.inversion.evidence import Evidence
from sublens.workflow._config import Config

PUBLISHED = ROOT / "results/published"
REFRESH = "the physics has changed: refresh the results with `./reproduce publish`"
FITS = [(f"sim{number}", grid) for number in range(1, 5) for grid in ("paper", "smooth")]


@pytest.fixture(scope="module")
def recorded():
    return Config.model_validate(read_json(PUBLISHED / "run.json")["config"])


@pytest.mark.parametrize(("name", "grid"), FITS)
def test_stored_samples_have_the_evidence_and_masses_that_they_had(recorded, name, grid):
    scenario, posterior = recorded.scenarios[name], Posterior.read(PUBLISHED / f"fits/{name}.{grid}.npz")
    inverter = Evidence.of_image(scenario.observe(), scenario.on_grid(grid).source)
    for lens, stored in posterior.draws(25):
        evidence = inverter.invert(lens, stored["regularization"]).minus_2_ln_evidence
        assert evidence == pytest.approx(stored["minus_2_ln_evidence"], abs=0.02), REFRESH
        measured = vars(estimator.measure(lens, scenario.distances))
        assert measured == pytest.approx({key: stored[key] for key in measured}), REFRESH


@pytest.mark.parametrize(("name", "grid"), FITS)
def test_the_published_chains_converged(name, grid):
    posterior = Posterior.read(PUBLISHED / f"fits/{name}.{grid}.npz")
    assert (posterior.converged, posterior.max_rhat < 1.01, posterior.min_ess >= 400) == (True, True, True)


def test_the_best_fits_are_as_good_as_the_papers():
    """Against QLens's evidence at the printed fits, on these images."""
    ours = pd.read_csv(PUBLISHED / "tables/best_fits.csv")["minus_2_ln_evidence"]
    assert (ours <= np.array([13975.386, 13998.535, 14075.76, 13981.95]) + 1).all()


def test_they_come_from_this_config(recorded, config):
    """The effort may differ: it decides how surely and how precisely the answer is found, not the answer."""
    for section in ("scenarios", "seed", "scans", "ensemble", "detection_threshold"):
        assert getattr(recorded, section) == getattr(config, section), section
    assert len(pd.read_csv(PUBLISHED / "tables/scans.csv")) == config.scans.kappa0.points + config.scans.distance.points


def test_the_detection_threshold_is_the_one_that_the_empty_images_give(config):
    rates = pd.read_csv(PUBLISHED / "ensemble/false_alarms.csv")
    assert rates.loc[rates["chosen"], "threshold"].item() == config.detection_threshold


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
