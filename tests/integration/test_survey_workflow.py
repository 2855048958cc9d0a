"""`sublens reproduce survey` on a small catalogue that has no address of its own."""

import hashlib
import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml
from loopback import serving
from small_maps import RING

from sublens.data.imaging.files import write_image

pytestmark = pytest.mark.slow

BRIEF = {
    "lens_light": False,
    "source": {"rays_per_side": 1, "cells_per_side": 12},
    "search": {"hosts": 2, "candidates": 1},
    "sampling": {"chains": 4, "burn_in": 20, "max_steps": 20},
}


@pytest.fixture
def project(tmp_path, small_mock):
    """Its second lens has a PSF that no fit accepts."""
    data, lenses = small_mock.observe(), {}
    for name, psf in {"J01+02": data.psf, "broken": 0 * data.psf}.items():
        checksums = {}
        for key, image in {"image": data.image, "noise": data.noise, "psf": psf}.items():
            write_image(path := tmp_path / "my files" / name / f"{key}.fits", np.array(image))
            checksums[key] = hashlib.sha256(path.read_bytes()).hexdigest()
        lenses[name] = {"redshifts": {"lens": 0.4, "source": 1.7}, "published": {"b": 0.9, "q": 0.8}}
        lenses[name]["published"]["ln_bayes_factors"] = {"plain": 7.5}
        lenses[name]["sha256"] = checksums
    fraction = {"study": "a made-up study", "median": 0.01, "low_68": 0.005, "high_68": 0.02}
    catalogue = {"pixel_scale": small_mock.pixel_scale, "mass_fraction": fraction, "lenses": lenses}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(catalogue))
    return tmp_path


def survey(project, *options, environment=None, **section):
    section = {"catalogue": "mine.yaml", "settings": BRIEF, "forecast": None} | section
    (project / "overlay.yaml").write_text(yaml.safe_dump({"survey": section}))
    command = [sys.executable, "-m", "sublens", "reproduce", "survey", "--cores", "1", "--configfile", "overlay.yaml"]
    environment = os.environ | {"no_proxy": "127.0.0.1", "SUBLENS_SURVEY_FOLDER": ""} | (environment or {})
    return subprocess.run([*command, *options], cwd=project, env=environment, capture_output=True, text=True)


def test_a_survey_is_fetched_fitted_and_tabulated_once(project):
    small = RING.model_dump(mode="json", exclude_unset=True, exclude={"recipes"})
    (project / "forecast.yaml").write_text(yaml.safe_dump({"scenarios": {"small": small}}))
    with serving(project / "my files") as (address, asked):
        result = survey(project, address=address, forecast="forecast.yaml")
    assert (result.returncode, len(asked)) == (0, 6), result.stderr
    assert "within 10 % of the published: 1 of 2." in result.stdout
    table = pd.read_csv(project / "results/survey/survey.csv").set_index("lens")
    assert table["status"].to_dict() == {"J01+02": "ok", "broken": "failed"}
    assert table.loc["J01+02", "b_ratio"] == pytest.approx(1, abs=0.03)
    assert table.loc["J01+02", "published_plain"] == 7.5 < table.loc["J01+02", "ln_bayes_factor"]
    assert table.loc["J01+02", "cpu_seconds"] > 0 and 50 < table.loc["J01+02", "peak_memory_mb"] < 2000
    for name in ("contact_sheet.pdf", "lenses/J01+02/report.pdf", "population/report.pdf"):
        assert (project / "results/survey" / name).read_bytes().startswith(b"%PDF")
    assert "Lenses counted: 1. Left out: 1. Detections: 1." in result.stdout
    found = json.loads((project / "results/survey/population/population.json").read_text())
    fractions = [each["median"] for each in found["published"]["like_for_like"].values()]
    assert len(fractions) == 3 and fractions == sorted(fractions)
    colder, *_, warmer = found["forecasts"]["small"]
    assert 1 < warmer["lenses_if_fraction_is_known"] < warmer["lenses"] < colder["lenses"]

    # Neither another origin nor fewer lenses refits one.
    planned = survey(project, "--dry-run", folder="gone", lenses=["J01+02"]).stdout
    assert set(re.findall(r"rule (\w+):", planned)) == {"tabulate_survey", "plot_survey", "infer_population", "survey"}


def test_a_wrong_file_gets_one_line_and_leaves_nothing(project):
    (project / "my files/broken/noise.fits").write_text("something else")
    result = survey(project, lenses="broken", environment={"SUBLENS_SURVEY_FOLDER": "my files"})
    assert (result.returncode, result.stderr.count("broken/noise.fits: wrong checksum")) == (1, 1)
    assert "Traceback" not in result.stderr
    assert list(project.glob("results/**/*.fits")) == []


def test_a_mistake_in_the_settings_gets_one_line(project):
    result = survey(project, settings={"sampling": {"max_step": 20}})
    assert result.returncode == 2
    assert "survey.settings: sampling: unknown key 'max_step'" in result.stderr.splitlines()[-1]
