"""Correlated noise: its whitening, its measurement on the sky, and the keys that state it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from sublens.data.imaging._correlation import whitening_matrix
from sublens.data.imaging._reading import read_data
from sublens.data.imaging._sky_noise import measure_sky_covariance
from sublens.data.imaging.dataset import Imaging
from sublens.data.imaging.files import write_image
from sublens.data.imaging.observation import pixel_centres
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.simulation.instrument import Drizzling

KERNEL = np.outer([0.15, 0.7, 0.15], [0.1, 0.8, 0.1])
COVARIANCE = ndimage.convolve(np.pad(KERNEL, 1), KERNEL)


def dense_covariance(mask, table):
    lags = np.argwhere(mask)[:, None] - np.argwhere(mask)
    padded = np.pad(table, max(mask.shape))
    return padded[tuple(np.moveaxis(lags + np.array(padded.shape) // 2, 2, 0))]


def smoothed_noise(shape, seed):
    return ndimage.convolve(np.random.default_rng(seed).standard_normal(shape), KERNEL, mode="wrap")


def galaxy(shape):
    radius = abs(pixel_centres(shape, 1))
    return 3000 * np.exp(-7.67 * (radius / 40 + 1e-3) ** 0.25) + 20 * np.exp(-0.5 * ((radius - 25) / 2) ** 2)


@pytest.fixture
def read(tmp_path):
    def read(image, *, unasked=True, **keys):
        write_image(tmp_path / "image.fits", image)
        settings = LensFile(**{"image": "image.fits", "noise": 1, "psf": "none", "pixel_scale": 0.05} | keys)
        return read_data(settings, tmp_path, measure_noise=unasked)[0]

    return read


@pytest.mark.parametrize("seed", range(3))
def test_whitening_inverts_the_covariance_of_any_mask(seed):
    mask = np.random.default_rng(seed).random((17, 23)) < 0.85
    whitening = whitening_matrix(mask, COVARIANCE).toarray()
    left = whitening @ dense_covariance(mask, COVARIANCE) @ whitening.T
    np.testing.assert_allclose(left.diagonal(), 1)
    assert abs(left - np.eye(len(left))).max() < 0.02


def test_the_evidence_is_that_of_a_dense_covariance(small_mock):
    data = replace(small_mock.observe(), covariance=COVARIANCE)
    data = replace(data, mask=data.mask & (data.positions.real > 0.2), noise=data.noise * np.linspace(1, 2, 84))
    evidence = Evidence.of_image(data, Source(cells_per_side=8), single_precision=False)
    inversion = evidence.invert(small_mock.model, 3.0)

    lensing = evidence.sources[0].pixelise(small_mock.model).lensing
    plain = Evidence.of_image(replace(data, covariance=None), Source(), single_precision=False).dataset
    sky = np.zeros(plain.positions.size)
    sky[lensing.lit] = np.add.reduceat(
        lensing.rows.weight * inversion.source[lensing.rows.column], lensing.rows.start[:-1]
    )
    frame = np.zeros(data.mask.shape)
    frame[plain.traced_pixels] = sky
    misfit = data.image - ndimage.convolve(frame, data.psf, mode="constant")
    scaled = (misfit / data.noise)[data.mask]
    assert inversion.chi2 == pytest.approx(
        scaled @ np.linalg.solve(dense_covariance(data.mask, COVARIANCE), scaled), rel=2e-3
    )
    np.testing.assert_allclose(data.unwhitened(inversion.residuals), data.mask * misfit, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_sky_gives_the_covariance_beside_a_galaxy_and_a_ring(seed):
    shape = (150, 170)
    found = measure_sky_covariance(
        galaxy(shape) + 2 * smoothed_noise(shape, seed), np.full(shape, 2.0), np.ones(shape, bool)
    )
    margin = (5 - len(found)) // 2
    np.testing.assert_allclose(np.pad(found, margin), COVARIANCE, atol=0.02)
    assert found.sum() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    "drizzling",
    [{"pixel_scale": 0.05, "angle": 20}, {"pixel_scale": 0.08, "pixfrac": 0.7}, {"pixel_scale": 0.12, "exposures": 6}],
)
def test_drizzled_noise_comes_to_one_a_pixel(read, drizzling):
    noise = Drizzling(**drizzling).unit_noise((180, 180), 0.05, np.random.default_rng(1))
    data = read(galaxy(noise.shape) + noise)
    whitened = Imaging(replace(data, image=noise)).whitened.reshape(noise.shape)
    assert np.mean(noise**2) < 0.6 and np.corrcoef(noise[1:].ravel(), noise[:-1].ravel())[0, 1] > 0.2
    # Waves that drizzling all but removes are given a floor, and so come out short.
    assert np.mean(whitened**2) == pytest.approx(1, abs=0.06 if drizzling["pixel_scale"] < 0.06 else 0.5)
    wide = whitened.reshape(30, 6, 30, 6).sum(axis=(1, 3)) / 6
    assert wide.var() == pytest.approx(1, abs=0.25)


def test_independent_noise_and_noiseless_images_keep_their_map(read):
    shape = (120, 120)
    for image in (galaxy(shape) + np.random.default_rng(0).standard_normal(shape), galaxy(shape), np.zeros(shape)):
        data = read(image)
        assert data.covariance is None and (data.noise == 1).all()


def test_only_fit_measures_it_unasked(read, caplog):
    image = smoothed_noise((100, 100), 0)
    assert read(image).covariance is not None and not caplog.text
    assert read(image, unasked=False, noise_correlation="sky").covariance is not None
    assert read(image, unasked=False).covariance is read(image, noise_correlation="none").covariance is None
    assert "see noise_correlation" in caplog.text


def test_the_sky_rescales_a_wrong_map_and_says_so(read, caplog):
    image = np.random.default_rng(0).standard_normal((100, 100))
    assert read(image, noise=0.5).typical_noise == pytest.approx(1, abs=0.04)
    assert "has been rescaled" in caplog.text
    assert read(image, noise=50, noise_type="sigma").typical_noise == pytest.approx(1, abs=0.04)
    assert read(image, noise=50, noise_type="sigma", noise_correlation="none").typical_noise == 50


@pytest.mark.parametrize("side", [36, 120])
@pytest.mark.parametrize("is_smoothed", [False, True])
@pytest.mark.parametrize("wrong", [0.25, 1, 4])
def test_fit_takes_the_noise_from_the_sky_in_a_frame_of_any_size(read, side, is_smoothed, wrong):
    shape = (side, side + 6)
    noise = smoothed_noise(shape, 1) if is_smoothed else np.random.default_rng(1).standard_normal(shape)
    ring = 30 * np.exp(-0.5 * ((abs(pixel_centres(shape, 1)) - 10) / 1.5) ** 2)
    data = read(100 * (ring + noise), noise=100 * wrong)
    assert data.typical_noise == pytest.approx(100, rel=0.15) and (data.covariance is not None) == is_smoothed
    assert np.mean(Imaging(replace(data, image=100 * noise)).whitened ** 2) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("wrong", [0.25, 4])
@pytest.mark.parametrize(("side", "unasked"), [(100, False), (40, False), (16, True)])
def test_noise_that_is_far_off_and_is_not_measured_is_refused(read, wrong, side, unasked):
    image = np.random.default_rng(0).normal(0, 100, (side, side))
    with pytest.raises(InputError, match=r"noise: it is .* times the sky's scatter"):
        read(image, noise=100 * wrong, unasked=unasked)


def test_a_map_with_a_floor_is_lowered_only_beneath_it(read, tmp_path):
    light = galaxy((120, 120)) / 60
    sigma = np.sqrt(0.01**2 + light / 400)
    write_image(tmp_path / "floored.fits", np.maximum(sigma, 0.04))
    data = read(light + sigma * np.random.default_rng(0).standard_normal(light.shape), noise="floored.fits")
    for pixels in (light < 0.03, (light > 0.1) & (light < 0.4), sigma > 0.04):
        assert np.median(data.noise[pixels] / sigma[pixels]) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("wrong", [0.1, 300])
def test_the_shot_noise_is_not_rescaled_with_a_relative_weight(read, wrong):
    light = 200 * np.exp(-0.5 * ((abs(pixel_centres((120, 120), 1)) - 20) / 2) ** 2)
    sigma = np.sqrt(1 + light / 10)
    image = light + sigma * np.random.default_rng(0).standard_normal(light.shape)
    data = read(image, noise=wrong**-2, noise_type="weight", exposure_time=10)
    for pixels in (light < 1, light > 100):
        assert np.median(data.noise[pixels] / sigma[pixels]) == pytest.approx(1, abs=0.06)


def test_a_list_and_a_file_state_the_same_covariance(read, tmp_path):
    write_image(tmp_path / "lags.fits", np.outer([0.3, 1, 0.3], [0.3, 1, 0.3]))
    listed, filed = (read(np.zeros((9, 9)), noise=2, noise_correlation=each) for each in ([1, 0.3], "lags.fits"))
    np.testing.assert_allclose(listed.covariance, filed.covariance)
    np.testing.assert_allclose(listed.typical_noise**2 * listed.covariance[1], [1.2, 4, 1.2])


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ([0.3, 1], "must be the largest"),
        ([1, 0.9], "negative variance"),
        ("sky", "blank sky"),
        ("lost.fits", "no such file"),
    ],
)
def test_a_covariance_that_cannot_be_had_is_refused(read, stated, message):
    with pytest.raises(InputError, match=f"noise_correlation: .*{message}"):
        read(np.zeros((20, 20)), noise_correlation=stated)


def test_a_stated_covariance_is_checked_against_the_sky(read, caplog):
    image = smoothed_noise((100, 100), 0)
    read(image, noise=image.std(), noise_correlation=[1, 0.3])
    assert not caplog.text
    with pytest.raises(InputError, match="check its units"):
        read(image, noise=50, noise_type="sigma", noise_correlation=[1, 0.3])
