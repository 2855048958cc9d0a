"""`sublens fit` and the tutorials, as users run them."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

from sublens.cli import main
from sublens.imaging.files import read_image, write_image
from sublens.lensfile import LensFile, read_lens_file
from sublens.measuring.masking import unexplained_light
from sublens.measuring.scene import read_scene
from sublens.storage import read_json


def follow(page, folder):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"SUBLENS": str(ROOT), "PATH": path}
    result = subprocess.run(
        ["bash", "-ec", "\n".join(blocks)], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr[-3000:]
    return result.stdout


def test_the_tutorial_on_images(tmp_path):
    assert "A subhalo is detected" in follow("tutorial-images.md", tmp_path)
    summary, truth = read_json(tmp_path / "fit/summary.json"), read_json(tmp_path / "truth.json")
    (subhalo,) = summary["subhalos"]
    assert (subhalo["x"]["median"], subhalo["y"]["median"]) == pytest.approx((0.9, 0.75), abs=0.04)
    assert subhalo["effective_mass"]["median"] == pytest.approx(truth["effective_mass"], rel=0.2)
    assert (summary["converged"], "not converged" in summary["warnings"][0]) == (False, True)
    assert set(summary["checks"]) == {"more_rays", "multipoles"}
    assert np.nanstd(read_image(tmp_path / "fit/residuals.fits")) == pytest.approx(1, abs=0.07)
    for folder in ("fit", "results/lenses/ring"):
        assert (tmp_path / folder / "report.pdf").read_bytes().startswith(b"%PDF")

    table = pd.read_csv(tmp_path / "results/lenses.csv").set_index("lens")
    assert table["status"].to_dict() == {"ring": "ok", "lost": "failed"}
    assert "absent.fits: no such file" in table.loc["lost", "message"]
    assert table.loc["ring", "effective_mass"] == pytest.approx(subhalo["effective_mass"]["median"])


def test_the_tutorial_on_chains(tmp_path):
    assert follow("tutorial-chains.md", tmp_path).count("effective mass  ") == 2
    mass = json.loads((tmp_path / "masses.json").read_text())["subhalos"][0]["effective_mass"]
    assert mass["low"] < read_json(tmp_path / "truth.json")["effective_mass"] < mass["high"] < 1.5 * mass["low"]
    assert (tmp_path / "masses.pdf").read_bytes().startswith(b"%PDF")


def test_a_smooth_lens_has_no_detection_and_priors_are_obeyed(write_lens_file, small_mock, tmp_path, caplog):
    bare = small_mock.model_copy(update={"model": small_mock.model.without_subhalo(0)})
    write_image(tmp_path / "image.fits", bare.observe().image)
    effort = {"search": {"hosts": 2, "candidates": 2}, "sampling": {"chains": 4, "burn_in": 60, "max_steps": 60}}
    path = write_lens_file(
        model=None, mask=None, source={"rays_per_side": 1}, priors={"alpha": 1.1, "gamma1": [0.034, 0.1]}, **effort
    )
    assert main(["fit", str(path), "--out", str(tmp_path / "out")]) == 0
    summary = read_json(tmp_path / "out/summary.json")
    assert (summary["detected"], summary["subhalos"], summary["model"]["host"]["alpha"]) == (False, [], 1.1)
    assert summary["model"]["host"]["b"] == pytest.approx(0.9, abs=0.01)
    assert "gamma1 is at the edge of its prior" in caplog.text

    assert main(["fit", str(path), "--out", str(tmp_path / "out")]) == 0
    assert caplog.text.count("resuming from") == 6
    assert read_json(tmp_path / "out/summary.json") == summary


def test_bad_priors_are_refused_before_any_work(write_lens_file, tmp_path, capsys):
    assert main(["fit", str(write_lens_file(priors={"slope": 1})), "--out", str(tmp_path / "out")]) == 2
    assert "lens.yaml: priors: unknown parameter 'slope'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_neighbour_is_left_out_of_the_mask(write_lens_file, small_mock, tmp_path):
    observation = small_mock.observe()
    from_neighbour = abs(observation.positions - (-1.1 + 1.0j))
    write_image(tmp_path / "image.fits", observation.image + 2 * np.exp(-0.5 * (from_neighbour / 0.08) ** 2))
    mask = read_scene(read_lens_file(write_lens_file(mask=None, lens_light=True)), tmp_path).data.mask
    assert not mask[from_neighbour < 0.2].any()
    assert mask[small_mock.noiseless_image() > 0.5].all()


def test_a_second_ring_is_foreign_and_an_excess_on_the_arcs_is_not(small_mock):
    observation, arcs = small_mock.observe(), small_mock.noiseless_image()
    second = (abs(abs(observation.positions) - 1.35) < 0.04) & (observation.positions.real < -0.8) & (arcs < 0.02)
    residuals = observation.image - arcs + 0.4 * second + 0.3 * arcs * (observation.positions.real > 0.5)
    foreign = unexplained_light(replace(observation, image=residuals), arcs)
    assert foreign[second].mean() > 0.9
    assert not foreign[arcs > 0.5].any()


@pytest.mark.parametrize(
    "ending",
    [
        "",
        "_offset_centre",
        "_with_even_psf",
        "_with_large_psf",
        "_with_off_centre_psf",
        "_with_small_stamp",
        "_noise_map_wht",
    ],
)
def test_the_ring_is_found_in_each_awkward_folder(shared, ending):
    kind = "weight" if "wht" in ending else None
    settings = LensFile(image="image.fits", noise="noise_map.fits", noise_type=kind, psf="psf.fits", pixel_scale=0.1)
    assert read_scene(settings, shared / f"data/awkward/imaging{ending}").radius == pytest.approx(1.2, rel=0.08)
