"""What a paper takes from a fit, against the truth of a small lens that is given as arrays and with no redshifts."""

import json
import os
import runpy
import shutil
import subprocess

import numpy as np
import pytest
from astropy import constants, units
from astropy.cosmology import FlatLambdaCDM
from astropy.io import fits
from astropy.wcs import WCS
from conftest import assert_loads_what_it_sampled, run_json
from scipy import ndimage

import sublens
from sublens.cli import main
from sublens.errors import InputError
from sublens.lens.host import MULTIPOLES
from sublens.lens.model import Lens

pytestmark = pytest.mark.slow

BRIEF = {"sampling": {"burn_in": 100, "max_steps": 200}, "source": {"cells_per_side": 20, "rays_per_side": 2}}
# North lies this many degrees counter-clockwise from y, and the image is not mirrored.
NORTH = 25.0


def sky_header(mock):
    turn, wcs = np.radians(NORTH), WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = ["RA---TAN", "DEC--TAN"], [150.1191667, 2.2058333], [900.0, -40.0]
    wcs.wcs.cd = mock.pixel_scale / 3600 * np.array([[-np.cos(turn), -np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    return wcs.to_header() + fits.Header({"BUNIT": "electron/s"})


def given(mock):
    data = mock.model_copy(update={"rays_per_side": 4}).observe()
    image = fits.ImageHDU(data.image, sky_header(mock))
    return {"image": image, "noise": mock.noise, "psf": data.psf, "mask": data.mask, "lens_light": False}


@pytest.fixture(scope="module")
def result(small_mock, tmp_path_factory):
    return sublens.fit(given(small_mock), tmp_path_factory.mktemp("paper") / "fit", threads=1, **BRIEF)


def holds(interval, truth, slack=0.0):
    return interval["low"] - slack <= truth <= interval["high"] + slack


def test_the_host_and_the_source_hold_the_truth(result, small_mock):
    host, (source,) = result.summary["host"], result.summary["sources"]
    assert holds(host["q"], 0.8) and holds(host["theta"], 30) and holds(host["shear"], abs(0.03 - 0.02j))
    # East of north is counter-clockwise too, on a sky that is not mirrored.
    assert host["position_angle"]["median"] == pytest.approx((host["theta"]["median"] - NORTH) % 180, abs=0.1)
    assert holds(host["shear_theta"], np.degrees(np.angle(0.03 - 0.02j)) / 2 + 90, slack=5)
    assert host["einstein_mass"]["median"] is None and result.summary["lens_light"] is None

    steps = np.linspace(-0.5, 0.5, 501)
    places = steps + 1j * steps[:, None]
    light = sum(each.brightness(places) for each in small_mock.source_light)
    flux, radii = light.sum() * (steps[1] - steps[0]) ** 2, abs(places - np.average(places, weights=light))
    assert holds(source["flux"], flux / small_mock.pixel_scale**2, slack=0.05 * source["flux"]["median"])
    assert holds(
        source["half_light_radius"], np.quantile(radii, 0.5, weights=light, method="inverted_cdf"), slack=0.003
    )


def test_every_image_has_the_wcs_and_a_unit(result, small_mock):
    theirs = WCS(sky_header(small_mock))
    for path in result.folder.glob("*.fits"):
        with fits.open(path) as hdus:
            assert all("BUNIT" in each.header and WCS(each.header).has_celestial for each in hdus), path
    for name in ("data", "model", "lensing"):
        ours = WCS(fits.getheader(result.folder / f"{name}.fits"))
        assert ours.pixel_to_world(80, 3).separation(theirs.pixel_to_world(80, 3)).arcsec < 1e-3
    assert fits.getval(result.folder / "source.fits", "BUNIT") == "electron/s"
    header = fits.getheader(result.folder / "source.fits")
    x, y = result.source["x"][5, 9], result.source["y"][5, 9]
    column, row = x / small_mock.pixel_scale + 41.5, y / small_mock.pixel_scale + 37
    assert WCS(header).pixel_to_world(9, 5).separation(theirs.pixel_to_world(column, row)).arcsec < 1e-3


def test_the_source_through_the_lens_gives_the_model_and_its_errors_are_the_noises(result):
    images, source, lens = result.images, result.source, Lens.model_validate(result.summary["model"])
    spacing, corner = source["x"][0, 1] - source["x"][0, 0], source["x"][0, 0] + 1j * source["y"][0, 0]
    offsets = result.summary["pixel_scale"] / 4 * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])[:, None, None]
    landed = (lens.trace(images["x"] + 1j * images["y"] + offsets) - corner) / spacing
    arcs = ndimage.map_coordinates(source["brightness"], [landed.imag, landed.real], order=3).mean(axis=0)
    misses = (ndimage.convolve(arcs, images["fitted_psf"]) + images["lens_light"] - images["model"]) / images[
        "fitted_noise"
    ]
    assert np.sqrt(np.mean(misses[images["mask"]] ** 2)) < 0.1
    faint = (source["error"] > 0) & (abs(source["x"] + 1j * source["y"] - 0.04) > 0.3)
    assert 0.1 < np.std(source["brightness"][faint] / source["error"][faint]) < 1.5
    assert images["mu"] * ((1 - images["kappa"]) ** 2 - images["gamma"] ** 2) == pytest.approx(1, rel=0.02)


def test_the_masses_follow_later_from_any_redshifts(result, capsys):
    (subhalo,) = result.subhalos
    assert subhalo["effective_mass"]["median"] is None and result.summary["candidates"][0]["total_mass"] is None
    assert "--redshifts" in str(result) and (result.folder / "report.pdf").exists()
    exact, rough = (
        run_json(capsys, "radius", result.folder, "--redshifts", *z) for z in ((0.4, 1.7), ("0.4+-0.1", "1:3"))
    )
    cosmology = FlatLambdaCDM(67.3, 0.315)
    near, far = cosmology.angular_diameter_distance([0.4, 1.7])
    ratio = near * far / cosmology.angular_diameter_distance_z1z2(0.4, 1.7)
    density = (constants.c**2 / (4 * np.pi * constants.G) * ratio * np.radians(1 / 3600) ** 2).to_value(units.Msun)
    in_angles = {end: density * value for end, value in subhalo["effective_mass_arcsec2"].items()}
    assert exact["subhalos"][0]["effective_mass"] == pytest.approx(in_angles, rel=1e-3)
    area = np.pi * exact["host"]["einstein_radius"]["median"] ** 2
    assert exact["host"]["einstein_mass"]["median"] == pytest.approx(density * area, rel=1e-3)
    masses = rough["host"]["einstein_mass"]
    assert masses["high"] > 2 * masses["low"] and holds(masses, exact["host"]["einstein_mass"]["median"])
    assert rough["subhalos"][0]["radius"] == exact["subhalos"][0]["radius"]
    with pytest.raises(InputError, match="needs them"):
        sublens.sensitivity(result.folder)


def test_the_result_has_tables_and_its_arrays_stay_with_it(result):
    assert result.parameters.loc[("host", "q"), "median"] == result.summary["host"]["q"]["median"]
    assert result.samples["radius"].median() == pytest.approx(result.subhalos[0]["radius"]["median"], rel=0.01)
    assert list(result.tables) == ["scan", "convergence"]
    assert_loads_what_it_sampled(result.folder)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_table_compiles_within_a_journals_column(result, tmp_path):
    shutil.copy(result.folder / "parameters.tex", tmp_path)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\setlength{\textwidth}{240pt}\begin{document}\noindent\input{parameters}\end{document}"
    )
    log = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Overfull" not in log


@pytest.fixture(scope="module")
def exported(result):
    assert main(["export", str(result.folder)]) == 0
    return result.folder / "export"


def misses_in_sigmas(square, result):
    images, arcs = result.images, square[4:-5]
    return np.sqrt(
        np.mean(((arcs + images["lens_light"] - images["model"]) / images["fitted_noise"])[images["mask"]] ** 2)
    )


def test_lenstronomy_renders_the_same_arcs(result, exported):
    assert misses_in_sigmas(runpy.run_path(str(exported / "lenstronomy_model.py"))["arcs"], result) < 0.1


@pytest.mark.skipif(
    "SUBLENS_AUTOLENS_PYTHON" not in os.environ, reason="SUBLENS_AUTOLENS_PYTHON names no Python with it"
)
def test_pyautolens_renders_the_same_arcs(result, exported, tmp_path):
    code = f"import runpy, numpy; numpy.save('arcs', runpy.run_path({str(exported / 'autolens_model.py')!r})['arcs'])"
    subprocess.run([os.environ["SUBLENS_AUTOLENS_PYTHON"], "-c", code], cwd=tmp_path, check=True)
    assert misses_in_sigmas(np.load(tmp_path / "arcs.npy"), result) < 0.1


def test_coolest_renders_the_arcs_of_the_host_and_has_the_posterior(result, exported, tmp_path):
    from coolest.api.composable_models import ComposableLensModel, ComposableMassModel
    from coolest.api.util import get_coolest_object

    shutil.unpack_archive(exported / "coolest.tar.gz", tmp_path, filter="data")
    folder, masses = str(tmp_path / "model"), {"entity_selection": [0, 1]}
    document = get_coolest_object(f"{folder}/model", verbose=False)
    assert document.instrument.pixel_size == pytest.approx(0.043)
    model = ComposableLensModel(document, folder, {"entity_selection": [2]}, masses)
    x, y = result.images["x"], result.images["y"]
    lens = Lens.model_validate(result.summary["model"])
    smooth = Lens(host=lens.host.model_copy(update=dict.fromkeys(MULTIPOLES, 0.0)), shear=lens.shear)
    offsets = (
        np.array([1, 1j]) @ np.reshape(model.ray_shooting(x, y - 0.043 / 2), (2, -1)) - smooth.trace(x + 1j * y).ravel()
    )
    assert offsets.std() < 1e-5
    # It has no profile for the subhalo or the multipoles, so the arcs are only close.
    arcs, ours = (
        model.model_image(supersampling=2)[0][4:-5],
        np.nan_to_num(result.images["model"] - result.images["lens_light"]),
    )
    assert np.corrcoef(arcs[result.images["mask"]], ours[result.images["mask"]])[0, 1] > 0.98
    assert arcs[result.images["mask"]].sum() == pytest.approx(ours.sum(), rel=0.05)
    drawn = ComposableMassModel(document, folder, load_posterior_samples=True, **masses).post_param_list
    assert np.median([each[0]["theta_E"] for each in drawn]) == pytest.approx(
        result.posterior.quantiles("b")[2], rel=1e-4
    )


@pytest.mark.usefixtures("bare_fit")
def test_a_first_pass_with_another_prior_on_the_subhalo_reuses_the_host(result, small_mock, tmp_path, monkeypatch):
    shutil.copytree(result.folder / "checkpoints", tmp_path / "checkpoints")
    monkeypatch.setattr("sublens.fitting.likelihood._modes.descend_quickly", None)
    first = sublens.fit(given(small_mock), tmp_path, first_pass=True, priors={"b_s": (0.001, 0.1)}, **BRIEF)
    peak = first.summary["first_pass"]
    assert abs(complex(peak["x"], peak["y"]) - small_mock.model.subhalos[0].centre) < 0.3 and not first.detected
    with pytest.raises(TypeError, match="not callable"):
        sublens.fit(given(small_mock), tmp_path, first_pass=True, priors={"alpha": (0.8, 1.2)}, **BRIEF)


@pytest.mark.usefixtures("bare_fit")
def test_rough_redshifts_widen_the_masses_and_an_injected_subhalo_is_found(small_mock, tmp_path, capsys):
    bare = small_mock.model_copy(update={"model": small_mock.model.with_subhalos()})
    keys = BRIEF | {"redshifts": {"lens": {"mean": 0.4, "sigma": 0.1}, "source": [[1, 3]]}, "free_profile": False}
    assert not sublens.fit(given(bare), tmp_path / "fit", **keys).detected
    command = ["inject", tmp_path / "fit", "--at", 0.71, 0.62, "--mass", 3e9, "--out", tmp_path / "with"]
    assert main(list(map(str, command))) == 0 and "A subhalo is detected" in capsys.readouterr().out
    found, truth = sublens.FitResult.read(tmp_path / "with/fit"), json.loads((tmp_path / "with/truth.json").read_text())
    (subhalo,) = found.subhalos
    assert holds(subhalo["radius"], truth["injected"]["radius"], slack=0.005)
    spans = [subhalo[key]["high"] / subhalo[key]["low"] for key in ("effective_mass", "effective_mass_arcsec2")]
    assert spans[0] > 1.3 * spans[1] and found.samples["z_lens"].std() == pytest.approx(0.1, rel=0.15)
