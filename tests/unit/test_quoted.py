"""What a paper quotes: rounding, rough redshifts, the galaxy's light, and what Python may give in place of files."""

import re

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.nddata import CCDData
from survey_like import sersic

import sublens
from sublens.data.imaging._binning import bins_about
from sublens.data.imaging._galaxy_errors import resampled_galaxies
from sublens.data.imaging._galaxy_light import fit_galaxy_light
from sublens.data.imaging.observation import Observation, pixel_centres
from sublens.errors import InputError
from sublens.fitting._quantities import rounded
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._redshifts import LensRedshifts
from sublens.fitting.results._host import _axis_interval, _measures_of
from sublens.workflow._given import settings_of


@pytest.mark.parametrize(
    ("interval", "text"),
    [
        ((1.38712, 1.3812, 1.3951), "1.3871^{+0.0080}_{-0.0059}"),
        ((123.4, 100.1, 146.6), r"123\pm23"),
        ((1.651e9, 1.1e9, 2.44e9), r"1.65^{+0.79}_{-0.55}\times10^{9}"),
        ((5432.0, 4120.0, 6750.0), r"5400\pm1300"),
        ((-0.0004, -0.3, 0.3), r"0.00\pm0.30"),
        ((1.1, 1.1, 1.1), "1.1"),
        ((0.0, 0.0, 0.0), "0"),
    ],
)
def test_a_number_is_rounded_by_its_errors(interval, text):
    assert rounded(*interval) == text


@pytest.mark.parametrize("seed", range(20))
def test_rounding_loses_under_a_tenth_of_the_larger_error(seed):
    random = np.random.default_rng(seed)
    median = random.normal() * 10.0 ** random.integers(-8, 13)
    below, above = abs(median) * 10 ** random.uniform(-4, 1, 2)
    text = rounded(median, median - below, median + above)
    power = int((re.search(r"10\^\{(-?\d+)", text) or [0, 0])[1])
    assert float(re.search(r"-?[\d.]+", text)[0]) * 10.0**power == pytest.approx(median, abs=0.1 * max(below, above))


def test_an_axis_that_straddles_north_keeps_a_narrow_interval():
    found = _axis_interval(np.exp(2j * np.radians(np.random.default_rng(0).normal(-1, 3, 4000))))
    assert [found[end] for end in ("low", "median", "high")] == pytest.approx([173.1, 179, 184.9], abs=0.4)


def test_rough_redshifts_are_drawn_from_their_priors_and_are_stored_as_written():
    written = {"lens": {"mean": 0.5, "sigma": 0.1}, "source": [[0.4, 3.0], 4.0]}
    redshifts = LensRedshifts.model_validate(written)
    assert (redshifts.lens, redshifts.source, redshifts.further) == (0.5, 1.7, (4.0,))
    assert LensFile(redshifts=written).model_dump(mode="json", exclude_unset=True)["redshifts"] == written
    near, far = np.transpose([(each.lens, each.source) for each in redshifts.draws(3000, np.random.default_rng(1))])
    assert (
        (near < far).all()
        and near.std() == pytest.approx(0.1, rel=0.06)
        and np.mean(far > 2) == pytest.approx(0.4, abs=0.03)
    )
    assert not LensRedshifts(lens=0.5, source=[1, 3]).are_rough
    halo = {"profile": "nfw200", "m200": 1e9, "concentration": 10, "x": 1, "y": 0}
    assert LensFile(redshifts=written, model={"host": {"b": 1}, "subhalos": [halo]}).model.redshifts.source == 1.7


@pytest.mark.parametrize("lens", [[0.4, 0.2], [-1, 0.5], {"mean": 0.3}, {"mean": 2, "sigma": 0.1}, [], [0.3]])
def test_a_bad_prior_on_a_redshift_is_refused(lens):
    with pytest.raises(ValueError, match="lens"):
        LensRedshifts(lens=lens, source=1.5)


def test_a_galaxys_light_has_its_shape_and_size_within_its_errors():
    positions, scale = pixel_centres((131, 120), 0.07), 0.07
    light, psf = 200 * sersic(positions, 0.1 - 0.05j, 0.6, 1, 0.6, 0.5), np.ones((1, 1))
    image = light + 3 + np.random.default_rng(2).normal(size=light.shape)
    bins = bins_about(Observation(image, np.ones(image.shape), psf, np.ones(image.shape, bool), scale), 0.1, 10)
    galaxy = fit_galaxy_light(bins, 0.1 - 0.05j, scale)
    whole, _, half, shape = np.transpose(
        [_measures_of(each, 1) for each in resampled_galaxies(galaxy, bins, bins.values, 40)]
    )
    assert 0 < whole.real.std() < 0.05 * whole.real.mean()
    assert np.median(whole.real) == pytest.approx(light.sum() * scale**2, rel=0.03)
    brightest = np.sort(light.ravel())[::-1]
    area = np.searchsorted(brightest.cumsum(), light.sum() / 2) * scale**2
    assert np.median(half.real) == pytest.approx(np.sqrt(area / np.pi), rel=0.05)
    assert np.mean(shape) == pytest.approx(0.4 / 1.6 * np.exp(1j), abs=0.02)


def test_arrays_become_files_and_keywords_override(write_lens_file, tmp_path, monkeypatch):
    path, out = write_lens_file(priors={"alpha": [0.8, 1.2], "b_s": [0, 0.1]}), tmp_path / "out"
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    pixels = np.ma.masked_greater(np.arange(12).reshape(3, 4), 10)
    keys = {"noise": pixels, "psf": "other.fits[PSF]", "mask": None, "priors": {"alpha": np.float32(1)}}
    with settings_of(path, keys | {"image_positions": np.eye(2)}, out) as (settings, folder, _):
        assert (folder, settings.image, settings.mask) == (tmp_path, "image.fits", None)
        assert settings.psf == f"{tmp_path}/elsewhere/other.fits[PSF]"
        assert (settings.priors, settings.image_positions) == ({"alpha": 1, "b_s": (0, 0.1)}, ((1, 0), (0, 1)))
        np.testing.assert_array_equal(fits.getdata(settings.noise), pixels.astype(float).filled(np.nan))
    for image in (np.ones((3, 3)) * units.Jy, CCDData(np.ones((3, 3)), unit="Jy")):
        with settings_of({"image": image}, {}, out) as (settings, folder, _):
            assert fits.getval(folder / settings.image, "BUNIT") == "Jy"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"noise": np.ones((5, 6))}, "noise has shape"),
        ({"psf": np.ones((3, 3), complex)}, "psf: an array must be an image of real numbers"),
        ({"pixle_scale": 1}, "did you mean 'pixel_scale'"),
    ],
)
def test_bad_arrays_are_refused_and_leave_nothing(keys, message, tmp_path):
    lens = {"image": np.random.default_rng(0).normal(size=(40, 40)), "noise": 1, "psf": "none", "pixel_scale": 0.1}
    with pytest.raises(InputError, match=message):
        sublens.fit(lens, tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()
