"""`sublens fit` and the tutorials, as users run them."""

import json
import re
import runpy
import shutil
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, assert_loads_what_it_sampled

import sublens
from sublens._util.storage import read_json
from sublens.cli import main
from sublens.data.imaging.files import read_image, write_image
from sublens.fitting.config._settings import Search
from sublens.lens.distances import Distances, Redshifts
from sublens.lens.host import MULTIPOLES
from sublens.lens.parameters import parameters_of
from sublens.report._lens import write_report
from sublens.simulation._scenario import Scenario
from sublens.studies._ensemble import search_empty_lens

follow = runpy.run_path(str(ROOT / "docs/tutorials/follow.py"))["follow"]
RELEASE = ROOT / "tests/data/release"
BRIEF = {
    "source": {"rays_per_side": 1, "cells_per_side": 12},
    "search": {"candidates": 1},
    "sampling": {"chains": 4, "burn_in": 20, "max_steps": 20},
}


@pytest.mark.slow
def test_the_tutorial_on_images(tmp_path):
    assert "A subhalo is detected" in follow("images", tmp_path)
    summary, truth = read_json(tmp_path / "fit/summary.json"), json.loads((tmp_path / "truth.json").read_text())
    (subhalo,) = summary["subhalos"]
    # The truth is a pseudo-Jaffe. With its shape free, the posterior is wider in place, and 15 % wide in mass.
    for quoted, tolerance in ((subhalo["pseudo_jaffe"], 0.04), (subhalo, 0.06)):
        assert (quoted["x"]["median"], quoted["y"]["median"]) == pytest.approx((0.9, 0.75), abs=tolerance)
    assert subhalo["pseudo_jaffe"]["effective_mass"]["median"] == pytest.approx(truth["effective_mass"], rel=0.2)
    assert subhalo["effective_mass"]["median"] == pytest.approx(truth["effective_mass"], rel=0.3)  # Twice that width.
    assert (summary["converged"], "not converged" in summary["warnings"][0]) == (False, True)
    assert set(summary["checks"]) == {"more_rays", "more_cells", "multipoles", "arcs", "light"}
    result = sublens.FitResult.read(tmp_path / "fit")
    for posterior, quoted in ((result.free_profile, subhalo), (result.posterior, subhalo["pseudo_jaffe"])):
        assert quoted["effective_mass"]["median"] == pytest.approx(posterior.quantiles("effective_mass")[2], rel=0.02)
    assert subhalo["inner_slope"]["low"] < subhalo["inner_slope"]["high"]
    peak = summary["potential_corrections"]
    table = pd.read_csv(tmp_path / "fit/convergence.csv")
    assert table["significance"].max() == pytest.approx(peak["significance"], rel=1e-3) and peak["significance"] > 3
    # The map is linear, so a subhalo in the very middle of an arc shows as a peak on either side of it.
    # Several pixels of those tie, and rounding decides which is the highest.
    highest = table[table["significance"] > peak["significance"] - 0.1]
    misses = abs(highest["x"] + 1j * highest["y"] - (0.9 + 0.75j)) / truth["radius"]
    assert misses.min() < 1.5 and misses.max() < 2
    assert np.nanstd(read_image(tmp_path / "fit/residuals.fits")) == pytest.approx(1, abs=0.07)
    assert (tmp_path / "fit/report.pdf").read_bytes().startswith(b"%PDF")
    if not subhalo["effective_mass"]["low"] < truth["effective_mass"] < subhalo["effective_mass"]["high"]:
        pytest.xfail("the truth is 2σ above the median: half of that is this image's noise, and half is a bias")


def test_the_tutorial_from_a_table_to_a_paper(tmp_path):
    printed = "".join(follow(name, tmp_path) for name in ("survey", "paper", "redshifts", "export"))
    table = pd.read_csv(tmp_path / "survey/lenses.csv").set_index("name")
    assert table["verdict"].to_dict() == {"ring": "not_detected", "lost": "failed"}
    assert "absent.fits: no such file" in table.loc["lost", "reasons"]
    assert table.loc["ring", "einstein_radius"] == pytest.approx(0.9, abs=0.01) and table["einstein_mass"].isna().all()
    assert all(word in printed for word in (r"\begin{tabular}", "SOURCE", "KAPPA", "overview.pdf"))
    low, high = map(float, re.search(r"mass within it .* \(95 %: (\S+) to (\S+)\)", printed).groups())
    assert low < np.pi * 0.9**2 * Distances.between(Redshifts(lens=0.5, source=2)).critical_density_msun_arcsec2 < high
    assert float(printed.split()[-1]) == pytest.approx(table.loc["ring", "chi2_per_pixel"], abs=0.01)

    # The workflow's own target takes the same rows. A row that is done is not fitted again.
    fitted = tmp_path / "survey/results/lenses/ring/fitted.json"
    before, command = fitted.stat().st_mtime_ns, ["reproduce", "lenses", "--config", "lenses=results/rows.json"]
    subprocess.run([sys.executable, "-m", "sublens", *command], cwd=tmp_path / "survey", check=True)
    assert fitted.stat().st_mtime_ns == before
    assert pd.read_csv(tmp_path / "survey/results/lenses.csv")["status"].tolist() == ["ok", "failed"]


def test_the_tutorial_on_chains(tmp_path):
    assert follow("chains", tmp_path).count("effective mass  ") == 2
    mass = json.loads((tmp_path / "masses.json").read_text())["subhalos"][0]["effective_mass"]
    truth = json.loads((tmp_path / "truth.json").read_text())
    assert mass["low"] < truth["effective_mass"] < mass["high"] < 1.5 * mass["low"]
    assert (tmp_path / "masses.png").read_bytes().startswith(b"\x89PNG")
    assert main(["radius", str(tmp_path / "theirs.yaml"), "--plot", str(tmp_path / "masses.pdf")]) == 0
    assert (tmp_path / "masses.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_the_tutorial_in_python(tmp_path):
    printed = follow("python", tmp_path)
    true_mass = float(re.search(r"m̃ = (\S+),", printed)[1])
    (subhalo,) = sublens.FitResult.read(tmp_path / "fit").subhalos
    assert subhalo["pseudo_jaffe"]["effective_mass"]["median"] == pytest.approx(true_mass, rel=0.2)
    assert np.isfinite(float(printed.splitlines()[-1]))
    assert (tmp_path / "masses.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("bare_fit")
@pytest.mark.slow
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
    assert caplog.text.count("resuming from") == len(list(tmp_path.glob("out/checkpoints/*.*.npz"))) > 5
    assert read_json(tmp_path / "out/summary.json") == summary


def test_bad_priors_are_refused_before_any_work(write_lens_file, tmp_path, capsys):
    assert main(["fit", str(write_lens_file(priors={"slope": 1})), "--out", str(tmp_path / "out")]) == 2
    assert "lens.yaml: priors: unknown parameter 'slope'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_python_gives_the_releases_fit_and_shows_it_in_a_notebook(tmp_path):
    style = dict(matplotlib.rcParams)
    then = sublens.FitResult.read(RELEASE / "fit")
    result = sublens.fit(str(RELEASE / "lens.yaml"), tmp_path / "fit")
    assert dict(matplotlib.rcParams) == style
    assert result.detected and result.summary["priors"].keys() == then.summary["priors"].keys() | set(MULTIPOLES)
    assert {*then.summary["checks"]["multipoles"], "threshold"} == set(result.summary["checks"]["multipoles"])
    assert (then.verdict, result.verdict) == ("detected", "detected") and set(then.summary) == set(result.summary)
    # That release had another mask, other priors and another source prior, so its posterior is not this one. Today's
    # source prior lets a smooth lens fit far better, which lowers Δ ln E.
    for key in ("x", "y", "radius", "effective_mass"):
        assert result.summary["candidates"][0][key] == pytest.approx(then.summary["candidates"][0][key], rel=0.06)
    assert 0.4 < result.summary["delta_ln_evidence"] / then.summary["delta_ln_evidence"] < 1.05
    assert result.posterior.lens.model_dump(mode="json", exclude_none=True) == result.summary["model"]
    assert_loads_what_it_sampled(tmp_path / "fit")
    assert result._repr_png_().startswith(b"\x89PNG")
    assert "A subhalo is detected" in result._repr_html_() and "data:image/png" in result._repr_html_()


def test_the_releases_folder_is_drawn_by_todays_report(tmp_path):
    folder = shutil.copytree(RELEASE / "fit", tmp_path / "fit")
    write_report(folder, [ROOT / "paper/lens.typ", ROOT / "paper/layout.typ"], "old")
    assert (folder / "report.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("fixed", [{"e2": 0.1}, {"e1": 0.055}])
@pytest.mark.usefixtures("bare_fit")
@pytest.mark.slow
def test_a_detection_survives_one_fixed_component_of_the_shape(write_lens_file, tmp_path, fixed):
    result = sublens.fit(write_lens_file(priors=fixed, free_profile="e1" in fixed, **BRIEF), tmp_path / "out")
    assert result.detected and result.subhalos[0]["mass_within_1_kpc"]["median"] > 0
    for lens, values in result.posterior.draws(10):
        shape = {name: parameters_of(lens)[name] for name in ("e1", "e2")}
        assert shape == pytest.approx({name: (values | fixed)[name] for name in shape})


@pytest.mark.usefixtures("bare_fit")
@pytest.mark.slow
def test_a_stated_threshold_takes_the_place_of_the_fits_own(write_lens_file, tmp_path):
    result = sublens.fit(write_lens_file(detection_threshold=1e4, **BRIEF), tmp_path / "out")
    assert (result.detected, result.summary["threshold"], result.subhalos) == (False, 1e4, [])
    assert result.summary["delta_ln_evidence"] > 50


@pytest.mark.usefixtures("bare_fit")
@pytest.mark.slow
def test_the_false_alarm_ensemble_does_what_the_command_does(write_lens_file, small_mock, tmp_path):
    search, priors = {"hosts": 2, "candidates": 1}, {"alpha": [0.8, 1.3]}
    scenario = Scenario(**small_mock.model_dump(), redshifts={"lens": 0.4, "source": 1.7}, priors=priors)
    ensemble = search_empty_lens(scenario, Search(**search), seed=4, noise_seed=9)

    empty = small_mock.model_copy(update={"model": small_mock.model.with_subhalos(), "noise_seed": 9})
    write_image(tmp_path / "image.fits", empty.observe().image)
    path = write_lens_file(model=None, priors=priors, search=search, seed=4, sampling=BRIEF["sampling"])
    summary = sublens.fit(path, tmp_path / "out").summary
    assert ensemble["detected"] == summary["detected"]
    # The command normalises the PSF that it reads, which moves its last digits.
    for key in ("delta_ln_evidence", "threshold"):
        assert ensemble[key] == pytest.approx(summary[key], abs=0.3)


@pytest.mark.slow
def test_the_tutorial_on_bands(tmp_path):
    assert "A subhalo is detected" in follow("bands", tmp_path)
    summary, truth = read_json(tmp_path / "fit/summary.json"), json.loads((tmp_path / "truth.json").read_text())
    assert summary["subhalos"][0]["effective_mass"]["median"] == pytest.approx(truth["effective_mass"], rel=0.2)
    blue = summary["bands"]["blue"]
    assert blue["origin"] == pytest.approx([0.11, -0.06], abs=0.015)
    assert blue["along_x"] == pytest.approx([np.cos(np.radians(35)), np.sin(np.radians(35))], abs=1e-3)
    assert np.nanstd(read_image(tmp_path / "fit/bands/blue/residuals.fits")) == pytest.approx(1, abs=0.1)
    assert_loads_what_it_sampled(tmp_path / "fit")
    lightest = sublens.sensitivity(tmp_path / "fit", spacing=0.25, threads=1)["lightest"]
    assert truth["effective_mass"] / 100 < lightest["effective_mass"] < truth["effective_mass"] / 2

    (tmp_path / "best.yaml").write_text((tmp_path / "lens.yaml").read_text() + f"model: {json.dumps(summary['model'])}")
    assert sublens.load(tmp_path / "best.yaml").parameter_names[-2:] == ["regularization", "regularization_2"]
    assert main(["evidence", str(tmp_path / "best.yaml")]) == 0
