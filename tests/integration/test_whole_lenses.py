"""Whole blind fits of lenses with a quasar, a satellite or a second source, with their reports and maps."""

import json

import numpy as np
import pytest

import sublens
from sublens.cli import main
from sublens.fitting.result import FitResult
from sublens.lens.parameters import parameters_of
from sublens.simulation._lens_folder import write_lens
from sublens.simulation._scenario import Scenario

pytestmark = pytest.mark.slow

HOST = {"b": 1.03, "q": 0.78, "theta": 33}
PLAIN = {
    "model": {"host": HOST},
    "source_light": [
        {"amplitude": 9, "sigma": 0.08, "q": 0.7, "angle": 20, "x": 0.07, "y": -0.04},
        {"amplitude": 5, "sigma": 0.04, "x": -0.03, "y": 0.02},
    ],
    "shape": [66, 71],
    "pixel_scale": 0.068,
    "psf": {"sigma": 0.07, "size": 9},
    "noise": 0.25,
    "noise_seed": 3,
    "rays_per_side": 3,
    "redshifts": {"lens": 0.31, "source": 0.7},
}
SECOND = {"redshift": 2.4, "b": 0.07, "light": [{"amplitude": 3, "sigma": 0.09, "x": -0.06, "y": 0.1}]}


def fitted(folder, **changes):
    scenario = Scenario(**PLAIN | changes)
    write_lens(
        scenario, folder, {"sampling": {"burn_in": 20, "max_steps": 100, "effective_samples": 100, "rhat": 1.05}}
    )
    assert main(["fit", str(folder / "lens.yaml"), "--out", str(folder / "out"), "--threads", "1"]) == 0
    assert (folder / "out/figures/parts.pdf").exists() and (folder / "out/report.pdf").exists()
    return FitResult.read(folder / "out"), parameters_of(scenario.whole_lens())


def assert_holds(result, truth, *names):
    for name in names:
        own = result.summary["parameters"][name]
        # Half as wide again as the 95 % interval is 3σ.
        assert abs(own["median"] - truth[name]) < 0.75 * (own["high"] - own["low"]), name


def test_a_flux_anomaly_is_no_detection(tmp_path):
    point = {"flux": 900, "x": 0.07, "y": -0.04, "flux_scatter": 0.3, "seed": 1}
    result, truth = fitted(tmp_path, point_source=point)
    assert result.verdict == "not_detected" and len(result.summary["point_images"]) == 4
    assert_holds(result, truth, "b", "alpha")
    problem = sublens.load(result.folder)
    assert problem.evidence.bands[0].point_images and np.isfinite(problem.gradient(problem.start)).all()


def test_a_satellite_and_a_second_source_are_sampled_and_mapped(tmp_path, capsys):
    satellite = {"x": -0.55, "y": 1.1}
    result, truth = fitted(
        tmp_path,
        model={"host": HOST, "neighbours": [satellite | {"b": 0.1}]},
        lens_light=[satellite | {"amplitude": 4, "radius": 0.1, "index": 2}],
        further_sources=[SECOND],
    )
    assert result.verdict == "not_detected" and "A galaxy at (-0.5" in capsys.readouterr().out
    assert_holds(result, truth, "b", "alpha", "b_n", "distance_ratio")
    (neighbour,), (first, second) = result.summary["neighbours"], result.summary["sources"]
    assert neighbour["flux"] > 0 and not neighbour["stated"]
    assert second["einstein_radius"]["low"] > 1.3 * first["einstein_radius"]["high"] > 1.3
    assert main(["sensitivity", str(result.folder), "--spacing", "0.2"]) == 0
    assert json.loads((result.folder / "sensitivity.json").read_text())["lightest"]["total_mass"] < 3e9
