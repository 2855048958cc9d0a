"""The likelihood of visibilities, against a direct transform and a dense solve."""

from dataclasses import replace

import numpy as np
import pytest

from sublens._linalg.simd import WIDTH
from sublens._linalg.sparse import to_scipy
from sublens.data.imaging.observation import pixel_centres, ray_offsets
from sublens.data.visibilities._deconvolution import deconvolve
from sublens.data.visibilities.dataset import Interferometry
from sublens.data.visibilities.folding import fold
from sublens.data.visibilities.table import ARCSEC, Visibilities
from sublens.errors import InputError
from sublens.inversion.evidence import Band, Evidence, smooth_source
from sublens.inversion.settings import Source
from sublens.simulation.interferometer import Interferometer

SCALE, FIELD, PRIMARY_BEAM = 0.08, 3.2, 4.0
POSITIONS = pixel_centres((41, 41), SCALE)
MASK = abs(abs(POSITIONS) - 0.9) < 0.4
COMPANION = abs(POSITIONS - (1.36 + 1.28j)) < 0.1


def transform(u, v, positions):
    """From surface brightness at those positions."""
    phases = -2j * np.pi * ARCSEC * (np.outer(u, positions.real) + np.outer(v, positions.imag))
    return np.exp(phases) * SCALE**2 * np.exp(-4 * np.log(2) * abs(positions / PRIMARY_BEAM) ** 2)


def observed(mock, *, count, signal_to_noise, seed=0):
    random = np.random.default_rng(seed)
    u, v = random.normal(0, 3e5, (2, count)).clip(-1.2e6, 1.2e6)
    sky = MASK * mock.source_brightness(mock.model.trace(POSITIONS)) + COMPANION
    values = transform(u, v, POSITIONS.ravel()) @ sky.ravel()
    sigma = np.linalg.norm(values) / signal_to_noise * random.uniform(0.6, 1.6, count)
    noise = sigma * random.standard_normal(2 * count).view(complex)
    return Visibilities(u, v, values + noise, sigma**-2, PRIMARY_BEAM), sky


@pytest.mark.parametrize("single_precision", [True, False])
@pytest.mark.parametrize(("count", "signal_to_noise", "side"), [(1500, 100, 12), (1500, 2000, 20), (90, 50, 12)])
def test_the_evidence_is_that_of_a_direct_transform(small_mock, count, signal_to_noise, side, single_precision):
    table, sky = observed(small_mock, count=count, signal_to_noise=signal_to_noise)
    folded = fold(table, field_of_view=FIELD, pixel_scale=SCALE)
    dataset = Interferometry(folded, MASK, sky.clip(0.01) - 0.01, COMPANION, single_precision=single_precision)
    source = smooth_source(dataset, Source(cells_per_side=side))
    evidence = Evidence(Band(source, foreground=1.0 * COMPANION[None]))
    regularization = evidence.best_regularization(small_mock.model)
    inversion = evidence.invert(small_mock.model, regularization)

    (lit, rows, cells), prior, _ = source.pixelise(small_mock.model)
    lensed = transform(table.u, table.v, POSITIONS[MASK][lit]) @ to_scipy(rows, cells).toarray()
    design = np.column_stack([lensed, transform(table.u, table.v, POSITIONS[COMPANION]).sum(axis=1)])
    design, data = (
        np.concatenate([each.real, each.imag])
        for each in (design * table.weights[:, None] ** 0.5, table.values * table.weights**0.5)
    )
    design[:, -1] /= np.linalg.norm(design[:, -1])
    differences = to_scipy(prior.differences, cells).toarray()
    penalty = regularization * differences.T @ differences
    matrix = design.T @ design + np.pad(penalty, (0, 1))
    solved = np.linalg.solve(matrix, design.T @ data)
    chi2 = np.sum((data - design @ solved) ** 2)
    occam = np.linalg.slogdet(matrix)[1] - np.linalg.slogdet(penalty)[1]
    assert inversion.minus_2_ln_evidence == pytest.approx(chi2 + solved[:-1] @ penalty @ solved[:-1] + occam, abs=0.05)
    assert inversion.chi2 == pytest.approx(chi2, abs=0.5)
    assert inversion.source == pytest.approx(solved[:-1], abs=2e-3 * solved[:-1].max())


def test_the_response_is_the_transform_and_its_transpose(small_mock):
    table, sky = observed(small_mock, count=400, signal_to_noise=100)
    dataset = Interferometry(fold(table, field_of_view=FIELD, pixel_scale=SCALE), MASK, sky, COMPANION)
    lit = np.arange(0, MASK.sum(), 2)
    skies = np.random.default_rng(1).normal(size=(lit.size, WIDTH)).astype(np.float32)
    direct = table.weights[:, None] ** 0.5 * dataset.noise_level * transform(table.u, table.v, POSITIONS[MASK][lit])
    whitened = dataset.response.forward(lit, skies)
    expected = (direct.conj().T @ direct).real @ skies
    assert dataset.response.backward(lit, whitened) == pytest.approx(expected, abs=1e-4 * abs(expected).max())
    assert dataset.response.forward_one(lit, skies[:, 3]) == pytest.approx(whitened[:, 3], abs=1e-4)
    coupled = dataset.response.coupled(lit, skies, np.arange(0, lit.size, 5))
    assert coupled == pytest.approx(expected[::5], abs=1e-4 * abs(expected).max())
    # Any other number of skies goes through BLAS.
    assert dataset.response.forward(lit, skies[:, :3]) == pytest.approx(whitened[:, :3], abs=1e-4)
    assert dataset.residual_image(dataset.whitened)[MASK] == pytest.approx(
        dataset.folded.dirty[MASK] / dataset.folded.noise, abs=1e-3
    )


def test_subtracting_a_model_is_folding_its_residuals(small_mock):
    table, sky = observed(small_mock, count=300, signal_to_noise=100)
    left = replace(table, values=table.values - transform(table.u, table.v, POSITIONS.ravel()) @ sky.ravel())
    whole, expected = (fold(each, field_of_view=FIELD, pixel_scale=SCALE) for each in (table, left))
    assert whole.less(sky).dirty == pytest.approx(expected.dirty, abs=1e-6 * expected.noise)
    assert whole.less(sky).power == pytest.approx(expected.power)


def test_the_data_are_blurred_as_a_pixels_rays_blur_the_model():
    u, v = np.random.default_rng(0).uniform(-6e5, 6e5, (2, 300))
    rays = POSITIONS[..., None] + ray_offsets(SCALE, 3)
    brightness = np.exp(-0.5 * abs((rays - 0.3j) / 0.08) ** 2)
    values = transform(u, v, rays.ravel()) @ brightness.ravel() / 9
    table = Visibilities(u, v, values, np.ones(300), PRIMARY_BEAM)
    left = [
        fold(table, field_of_view=FIELD, pixel_scale=SCALE, rays_per_side=count).less(brightness.mean(axis=2)).power
        for count in (1, 3)
    ]
    assert left[1] < left[0] / 100


def test_a_wide_frame_of_fine_pixels_can_be_folded():
    u, v = np.random.default_rng(0).normal(0, 1e6, (2, 20))
    folded = fold(Visibilities(u, v, np.ones(20), np.ones(20)), field_of_view=6, pixel_scale=0.01)
    assert folded.dirty[300, 307] == pytest.approx(np.cos(2 * np.pi * ARCSEC * 0.07 * u).mean(), abs=1e-11)


def test_the_deconvolution_finds_the_flux_and_leaves_noise(small_mock):
    table, sky = observed(small_mock, count=1500, signal_to_noise=300)
    image = deconvolve(fold(table, field_of_view=FIELD, pixel_scale=SCALE))
    assert image.restored.image.sum() == pytest.approx(sky.sum(), rel=0.1)
    assert abs(image.significance - image.signal_to_noise(sky)).max() < 0.08 * image.significance.max()
    assert image.folded.beam_fwhm == pytest.approx(2.355 / (2 * np.pi * 3e5 * ARCSEC), rel=0.05)
    assert abs(image.residuals).max() < 4


def test_too_many_pixels_are_refused_before_any_work(small_mock):
    folded = fold(observed(small_mock, count=50, signal_to_noise=50)[0], field_of_view=12, pixel_scale=SCALE)
    with pytest.raises(InputError, match="give a smaller mask"):
        Interferometry(folded, np.ones(folded.dirty.shape, bool), np.ones(folded.dirty.shape))


def test_the_earth_turns_the_baselines():
    """From the pole they draw circles at their whole length, and at the zenith they are the ground's own."""
    array = Interferometer(longest_baseline_km=3, frequency_ghz=299.792458, antennas=8, integrations=5)
    polar = np.hypot(*array.model_copy(update={"latitude": -90, "declination": -90}).baselines()).reshape(5, -1)
    assert polar.max() == pytest.approx(3e6) and polar == pytest.approx(np.tile(polar[0], (5, 1)))
    overhead = np.hypot(*array.model_copy(update={"declination": array.latitude}).baselines()).reshape(5, -1)
    assert overhead[2] == pytest.approx(polar[0]) and (overhead[0] < polar[0]).all()


def test_errors_of_phase_leave_the_closure_phase():
    array = Interferometer(longest_baseline_km=1, antennas=3, integrations=1, phase_error=30)
    one_two, one_three, two_three = array.measured(np.ones(3), sigma=1e-9, seed=0).values
    assert abs(np.angle(one_two)) > 0.05 and one_two * two_three / one_three == pytest.approx(1)
