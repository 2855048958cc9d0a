"""Sensitivity maps: their linear theory beside real fits, and their files."""

import json
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import stored_fits
from astropy.io import fits
from astropy.wcs import WCS
from conftest import ROOT
from small_maps import RING, noiseless_fit, ring_fit, ring_map

from sublens import estimator
from sublens._util.parallel import SERIAL
from sublens.cli import main
from sublens.data.imaging._sky import Sky
from sublens.data.imaging.files import read_image, write_image
from sublens.errors import InputError
from sublens.fitting.likelihood._modes import refine
from sublens.lens.distances import Distances, Redshifts
from sublens.lens.nfw import nfw_halos
from sublens.lens.subhalos import CuspyHalo, PseudoJaffe, TruncatedNFW
from sublens.simulation._variation import varied
from sublens.studies.population._counts import redshifts_of_the_planes
from sublens.studies.sensitivity._limits import nfw_limits, pseudo_jaffe_limits
from sublens.studies.sensitivity._linearised import Linearised, along
from sublens.studies.sensitivity._response import Response, crossing, gaussians_within
from sublens.studies.sensitivity._stiffness import stiffness_of
from sublens.studies.sensitivity._stored import SensitivityMap, write_map

pytestmark = pytest.mark.xdist_group("small_maps")
RELEASE = ROOT / "tests/data/release"


@cache
def ring_limits():
    return pseudo_jaffe_limits(ring_map().response, ring_map().needed)


def write_the_rings_map(folder, sky=None):
    write_map(folder, {"model": {}, "source": {}}, ring_map().response, ring_limits(), {}, sky)


def best_places(count, among=True):
    """Spread over the quarter of the ring's map that has the lowest limits."""
    strengths = ring_limits()["b_s"]
    best = np.flatnonzero((strengths < np.nanquantile(strengths, 0.25)) & among)
    return np.random.default_rng(1).choice(best, count, replace=False)


def real_gain(truth, start, **fixed):
    """In −2 ln E, between whole fits to a noiseless image: one with no subhalo, and one that begins with `start`."""
    lens = RING.model.model_copy(update={"redshifts": RING.redshifts}).with_subhalos(truth)
    evidence, regularization, bounds = noiseless_fit(RING.model_copy(update={"model": lens}))
    without, found = (
        refine(evidence, lens, regularization, bounds | fixed, tolerance=0.1)
        for lens in (RING.model, RING.model.with_subhalos(start))
    )
    return without.minus_2_ln_evidence - found.minus_2_ln_evidence


@pytest.mark.parametrize(
    ("halo", "tolerance"),
    [
        # Nearly all of its mass lies within the few narrowest Gaussians, so their sum ripples by 3 % about it.
        (PseudoJaffe(b_s=0.02, r_t=0.13, x=0, y=0), 0.04),
        (TruncatedNFW(kappa_s=0.05, r_s=0.3, r_t=4, x=0, y=0), 0.005),
        (CuspyHalo(kappa0=0.1, gamma=1.0, r_t=0.2, x=0, y=0), 0.005),
    ],
)
def test_the_gaussians_deflect_as_the_halo_does(halo, tolerance):
    basis, radii = ring_map().response.basis, np.geomspace(0.04, 2, 30)
    summed = gaussians_within(radii, basis.widths) @ basis.amplitudes(halo.enclosed_mass(basis.radii))
    assert summed == pytest.approx(halo.enclosed_mass(radii), rel=tolerance)


def test_a_subhalo_at_the_limit_gives_the_gain_that_a_detection_needs():
    known, places = ring_map(), best_places(5)
    limits, linearised = ring_limits(), Linearised(*ring_fit())
    ratios = []
    for index, place in zip(places, known.response.places[places], strict=True):
        subhalo = PseudoJaffe(b_s=limits["b_s"][index], x=place.real, y=place.imag)
        lens = known.response.host.with_subhalos(subhalo)
        assert estimator.measure(lens, RING.distances).effective_mass == pytest.approx(known.limits[index], rel=0.02)
        # That takes each pixel at its middle, and the map averages over it.
        assert 0.95 < known.response.stiffness * linearised.signal_of(lens) / known.needed[index] < 1.5
        ratios.append(real_gain(subhalo, subhalo) / known.needed[index])
    # A factor of 2 in the gain is 0.2 dex in mass.
    assert 0.5 < min(ratios) < max(ratios) < 2 and 0.75 < np.median(ratios) < 1.33


def test_whole_fits_find_out_a_map_whose_signals_are_twice_too_high(tmp_path):
    response = ring_map().response
    hopeful = replace(response, products=2 * response.products)
    assert stiffness_of(hopeful, *ring_fit(), SERIAL) == pytest.approx(0.5, abs=0.05)
    response.save(tmp_path / "map.npz")
    assert Response.read(tmp_path / "map.npz").stiffness == response.stiffness < 1


def halo_of_a_gain(gain, index):
    """An NFW halo in the plane of one place, with the pseudo-Jaffe that matches it, as the map has them."""
    response = ring_map().response
    redshift, place = [*redshifts_of_the_planes(1.7, RING.cosmology)][response.planes[index]], response.places[index]
    distances = Distances.between(Redshifts(lens=redshift, source=1.7), RING.cosmology)
    seen = {"x": place.real, "y": place.imag}

    def halo(m200):
        own = nfw_halos(m200, 15.0, redshift, RING.cosmology, distances)
        return TruncatedNFW(kappa_s=own.kappa_s, r_s=own.r_s, r_t=own.r_t, redshift=redshift, **seen)

    masses = np.geomspace(1e8, 1e12, 25)
    amplitudes = response.basis.amplitudes(np.array([halo(m).enclosed_mass(response.basis.radii) for m in masses]))
    _, gains, best = response.signals_of(amplitudes, np.array([index]), in_other_planes=True)
    mass, b_s = (crossing(gains, np.array([gain]), values).item() for values in (masses, response.strengths[best]))
    return halo(mass), PseudoJaffe(b_s=b_s, **seen)


def test_a_halo_before_or_behind_the_host_gives_the_gain_of_a_whole_trace():
    fit, real_gains = Linearised(*ring_fit()), []
    lens = fit.lens.model_copy(update={"redshifts": RING.redshifts})
    for index in np.concatenate([best_places(3, ring_map().response.planes == plane) for plane in (2, 7)]):
        halo, match = halo_of_a_gain(30.0, index)
        shifts = [lens.with_subhalos(each).trace(fit.positions) - fit.landing for each in (halo, match)]
        products, _ = fit.products(along(fit.gradients, np.array(shifts)).T)
        # The map interpolates between its masses and strengths, and sums Gaussians in place of the halo.
        assert ring_map().response.stiffness * (2 * products[0, 1] - products[1, 1]) == pytest.approx(30, rel=0.07)
        # The map, too, holds the pseudo-Jaffe where the halo is seen.
        real_gains.append(real_gain(halo, match, x_s=halo.x, y_s=halo.y))
    # So wide a halo moves the host beyond first order, which scatters them.
    assert np.exp(np.log(real_gains).mean()) == pytest.approx(30, rel=0.15)


def test_a_host_that_cannot_follow_makes_the_map_too_hopeful():
    evidence, mode, bounds = ring_fit()
    lens = mode.lens.with_subhalos(PseudoJaffe(b_s=0.02, x=1.3, y=0.4))
    fixed = bounds | vars(mode.lens.host) | vars(mode.lens.shear)
    fixed = {name: fixed[name] for name in bounds} | {"b": (0.5, 2)}
    assert Linearised(evidence, mode, fixed).signal_of(lens) > 3 * Linearised(evidence, mode, bounds).signal_of(lens)


def test_a_looser_nfw_halo_must_be_heavier():
    known = ring_map()
    loose, tight = (nfw_limits(known.response, known.needed, c)["m200"][best_places(30)] for c in (15, 60))
    compact = ring_limits()["total_mass"][best_places(30)]
    assert (loose > 2 * tight).all() and (tight > compact).all()


def test_figure_8_is_reproduced(config):
    """Its points are whole fits, each with its own noise. That adds 0 ± 1 to the root of 2 Δ ln E."""
    scenario = config.scenarios[config.scans.scenario]
    scenario = scenario.model_copy(update={"source": scenario.source.model_copy(update={"grid": "smooth"})})
    evidence, regularization, bounds = noiseless_fit(
        scenario.model_copy(update={"model": scenario.model.with_subhalos()})
    )
    mode = refine(evidence, scenario.model.with_subhalos(), regularization, bounds, iterations=2)
    linearised, table = (
        Linearised(evidence, mode, bounds),
        pd.read_csv(ROOT / "results/published/figures/fig8_scans.csv"),
    )
    lenses = [varied(scenario, *point).model for point in zip(table["scanned"], table["value"], strict=True)]
    table["linear"] = [linearised.signal_of(mode.lens.with_subhalos(*lens.subhalos)) / 2 for lens in lenses]
    table["miss"] = np.sqrt(2 * table["linear"]) - np.sqrt(2 * table["delta_ln_evidence_smooth"].clip(0))
    masses, distances = (table[table["scanned"] == name] for name in ("kappa0", "distance"))

    limit = np.interp(11, masses["linear"], masses["total_true"])
    first = masses["total_true"][masses["delta_ln_evidence_smooth"] > 11].min()
    assert limit == pytest.approx(first, rel=0.2)  # Noise moves the first point that passes by a step or two.
    # A heavier subhalo is beyond first order, and Figure 8's fits misplace one that lies nearer the host.
    for own in (masses[masses["linear"] < 400], distances[distances["value"] > 1.3]):
        assert len(own) > 15 and np.mean(own["miss"] ** 2) ** 0.5 < 2


def test_the_fits_file_lies_on_the_sky_and_holds_the_table(tmp_path):
    known = ring_map()
    wcs = WCS({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 146.7, "CRVAL2": 60.0, "CRPIX1": 9, "CRPIX2": 30})
    wcs.wcs.cd = 0.07 / 3600 * np.array([[-0.8, 0.6], [0.6, 0.8]])
    sky = Sky(wcs, 23.5 + 21.5j, 0.07)
    write_the_rings_map(tmp_path, sky)
    row = pd.read_csv(tmp_path / "sensitivity.csv").dropna().iloc[17]
    with fits.open(tmp_path / "sensitivity.fits") as images:
        header, image = images[0].header, images[0].data
        on_the_sky = WCS(header).world_to_pixel_values(*sky.coordinates(complex(row["x"], row["y"])).values())
        column, line = map(float, WCS(header, key="A").world_to_pixel_values(row["x"], row["y"]))
        assert np.array(on_the_sky) == pytest.approx([column, line], abs=0.01)
        assert image[round(line), round(column)] == pytest.approx(row["effective_mass"], rel=1e-5)
    assert SensitivityMap.read(tmp_path).limits == pytest.approx(known.limits, rel=1e-3, nan_ok=True)


def test_a_user_may_blank_part_of_the_table_but_not_spoil_it(tmp_path):
    known, path = ring_map(), tmp_path / "sensitivity.csv"
    write_the_rings_map(tmp_path)
    pd.read_csv(path).query("x < 0").assign(note="kept").to_csv(path)
    needed, is_left = SensitivityMap.read(tmp_path).needed, known.response.places.real < 0
    assert np.isinf(needed[~is_left]).all() and needed[is_left] == pytest.approx(known.needed[is_left], rel=1e-3)
    pd.read_csv(path).to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16")
    np.testing.assert_allclose(SensitivityMap.read(tmp_path).needed, needed)
    path.write_text("x,y,effective_mass\n0,0,-1\n")
    with pytest.raises(InputError, match=r"sensitivity\.csv: line 2: effective_mass must be above 0"):
        SensitivityMap.read(tmp_path)


def test_a_folder_from_the_release_is_mapped_given_its_lens_file(tmp_path, capsys):
    out = shutil.copytree(RELEASE / "fit", tmp_path / "fit")
    stored = {path: path.read_bytes() for path in out.rglob("*.*")}
    assert main(["sensitivity", str(out)]) != 0 and "name that with --lens-file" in capsys.readouterr().err
    options = ["--lens-file", str(RELEASE / "lens.yaml"), "--concentration", "40", "--spacing", "0.2", "--threads", "1"]
    assert main(["sensitivity", str(out), *options]) == 0
    table = pd.read_csv(out / "sensitivity.csv").dropna()
    assert [*table.columns[:3]] == ["x", "y", "effective_mass"] and (table["m200"] > table["effective_mass"]).all()
    assert f"M200 = {table['m200'].min():.3g} Msun" in capsys.readouterr().out
    # The subhalo that it detected is above the limit.
    assert (
        table["as_pseudo_jaffe"].min()
        < json.loads(stored[out / "summary.json"])["subhalos"][0]["effective_mass"]["low"]
    )
    assert (out / "report.pdf").exists() and all(path.read_bytes() == content for path, content in stored.items())


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (stored_fits.doubtful, [], "host is in doubt. A rival host fits as well."),
        (stored_fits.no_lens, [], "No lens was found."),
        (stored_fits.failure, [], "holds no finished fit"),
        (stored_fits.detection, ["--profile", "nfw"], "needs a --concentration"),
        (stored_fits.detection, ["--concentration", "0"], "--concentration must be from 1 to 1000"),
        (stored_fits.detection, ["--spacing", "nan"], "--spacing must be above 0"),
    ],
)
def test_what_can_have_no_map_gets_the_reason(tmp_path, capsys, make, options, message):
    make(tmp_path / "fit")
    assert main(["sensitivity", str(tmp_path / "fit"), "--lens-file", str(RELEASE / "lens.yaml"), *options]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not [*tmp_path.glob("fit/sensitivity.*")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("source: 1.7", "source: 2.5"), "redshifts or cosmology"),
        (("noise: 0.04", "noise: 0.045"), "noise is 0.045, and the fit's was 0.04"),
        (("pixel_scale: 0.07", "pixel_scale: 0.071"), "pixel scale is 0.071"),
        (lambda image: image[::-1].copy(), "data are not those"),
        (lambda image: 1.01 * image, "data are not those"),
    ],
)
def test_another_lenss_file_is_refused(tmp_path, capsys, change, message):
    stored_fits.detection(tmp_path / "fit")
    shutil.copy(RELEASE / "psf.fits", tmp_path)
    image, text = read_image(RELEASE / "image.fits"), (RELEASE / "lens.yaml").read_text()
    write_image(tmp_path / "image.fits", change(image) if callable(change) else image)
    (tmp_path / "lens.yaml").write_text(text if callable(change) else text.replace(*change))
    assert main(["sensitivity", str(tmp_path / "fit"), "--lens-file", str(tmp_path / "lens.yaml")]) != 0
    assert message in capsys.readouterr().err


def test_a_halos_effective_mass_in_the_map_is_the_estimators():
    response = ring_map().response
    unit = nfw_halos(3e10, 40.0, RING.redshifts.lens, RING.cosmology, response.distances)
    near = np.flatnonzero(abs(abs(response.places) - 0.9) < 0.1)[::9]
    found = response.matched(response.basis.amplitudes(unit.enclosed_mass(response.basis.radii))[None], near)
    halos = (unit.model_copy(update={"x": place.real, "y": place.imag}) for place in response.places[near])
    true = [estimator.measure(response.host.with_subhalos(each), response.distances).effective_mass for each in halos]
    assert near.size > 5 and found.effective_mass[:, 0] == pytest.approx(true, rel=0.03)
