"""Visibilities through the whole pipeline, and through `evidence` and `load`."""

import json
import runpy

import numpy as np
import pytest
import yaml
from conftest import ROOT

import sublens
from sublens._util.parallel import SERIAL
from sublens.cli import main
from sublens.data.imaging.files import read_image
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._plan import Plan
from sublens.fitting.host._fit import fit_host
from sublens.fitting.prepare._images import read_for_a_blind_fit

pytestmark = pytest.mark.slow

follow = runpy.run_path(str(ROOT / "docs/tutorials/follow.py"))["follow"]


def test_the_tutorial_on_visibilities(tmp_path, capsys):
    assert "A subhalo is detected" in follow("visibilities", tmp_path)
    summary, truth = (
        sublens.FitResult.read(tmp_path / "fit").summary,
        json.loads((tmp_path / "data/truth.json").read_text()),
    )
    (subhalo,), (true,) = summary["subhalos"], truth["subhalos"]
    assert [subhalo[axis]["median"] for axis in "xy"] == pytest.approx([true["x"], true["y"]], abs=0.05)
    assert subhalo["effective_mass"]["median"] == pytest.approx(true["effective_mass"], rel=0.2)
    assert np.ravel(summary["interferometer"]["unlensed_sources"]) == pytest.approx([-1.2, 1.0], abs=0.06)
    assert summary["interferometer"]["phase_errors"] == {"count": 30, "sigma": pytest.approx(15, rel=0.3)}
    assert not any("phase errors" in warning for warning in summary["warnings"])
    data, model, residuals = (read_image(tmp_path / f"fit/{name}.fits") for name in ("data", "model", "residuals"))
    assert np.nanmax(abs(residuals)) < 4.5 and np.nanmax(model) > 50 * summary["noise"]["sigma"]
    assert np.nanmax(abs((data - model) / summary["noise"]["sigma"] - residuals)) < 1e-3
    lightest = sublens.sensitivity(tmp_path / "fit", spacing=0.25, threads=1)["lightest"]
    assert true["effective_mass"] / 100 < lightest["effective_mass"] < true["effective_mass"] / 2
    assert abs(complex(lightest["x"], lightest["y"]) - (1 - 0.5j)) == pytest.approx(0.9, abs=0.3)

    content = yaml.safe_load((tmp_path / "data/lens.yaml").read_text()) | {"source": {"rays_per_side": 2}}
    (tmp_path / "data/true.yaml").write_text(yaml.safe_dump(content | {"model": truth["model"], "phase_errors": True}))
    assert main(["evidence", str(tmp_path / "data/true.yaml"), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["chi2"] == pytest.approx(2 * summary["interferometer"]["visibilities"], rel=0.05)
    problem = sublens.load(tmp_path / "data/true.yaml")
    assert -2 * problem.log_evidence_at(problem.start_point) == pytest.approx(printed["minus_2_ln_evidence"], abs=0.01)


def test_a_field_with_no_lens_says_so(tmp_path):
    rows = np.column_stack([np.random.default_rng(0).normal(0, [3e5, 3e5, 1, 1], (2000, 4)), np.ones(2000)])
    np.savetxt(tmp_path / "noise.csv", rows, delimiter=",", header="u,v,re,im,sigma")
    content = {"visibilities": "noise.csv", "field_of_view": 15, "redshifts": {"lens": 0.3, "source": 2}}
    # With more rays the data are sharpened to match, which raises their noise.
    (tmp_path / "lens.yaml").write_text(yaml.safe_dump(content | {"source": {"rays_per_side": 1}}))
    result = sublens.fit(tmp_path / "lens.yaml", tmp_path / "fit")
    assert result.verdict == "inconclusive" and "No lens was found" in result.reasons[0]
    assert result.summary["noise"]["sigma"] == pytest.approx(2000**-0.5, rel=0.03)


def test_spt0202s_ring_is_found_among_its_sidelobes(shared):
    settings = LensFile(visibilities="visibilities.csv", field_of_view=9)
    image, _ = read_for_a_blind_fit(settings, shared / "data/hard-lenses/spt0202", SERIAL)
    host = fit_host(image, Plan.of_lens_file(settings, image))
    # visilens's example starts from 1.2e11 solar masses at z = 0.5 and 3.5, which is b = 0.73 arcsec.
    assert host.mode.lens.host.b == pytest.approx(0.73, rel=0.15) and not host.doubts
    assert host.mode.lens.host.centre == pytest.approx(-2.2j, abs=0.2)
    assert np.nanmax(abs(host.light_and_residuals[1])) < 4.5


def test_spt0346_has_the_host_that_visilens_gives_it(shared):
    settings = LensFile(visibilities="SPT0346-52_cont.bin", field_of_view=8)
    image, _ = read_for_a_blind_fit(settings, shared / "data/visibilities/spt0346", SERIAL)
    host = fit_host(image, Plan.of_lens_file(settings, image)).mode.lens.host
    assert host.b == pytest.approx(0.97, rel=0.05)
    # A mirrored sky would put it east of the phase centre, or at a position angle of 109°.
    assert host.x == pytest.approx(-0.5, abs=0.2) and host.theta % 180 == pytest.approx(71, abs=10)
