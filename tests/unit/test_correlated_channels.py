"""Smoothed channels give the information that their covariance allows, and independent ones are left alone."""

import numpy as np
import pytest
import visibility_files as files
from scipy.linalg import toeplitz
from visibility_files import FREQUENCY, LIGHT, METRES, SIGMA, U, V

from sublens.data.visibilities._channels import Spectra, decorrelated, noise_correlations
from sublens.data.visibilities._files import read_visibilities
from sublens.data.visibilities._settings import DataFiles
from sublens.errors import InputError

HANNING = np.array([0.25, 0.5, 0.25])


def spectra(kernel, channels=32, step=7e-5, flux=0.02, repeats=1):
    """A point source, with noise of σ in each channel. `step` is the channels' spacing over their frequency."""
    u, v = (np.outer(np.tile(each, repeats), 1 + step * np.arange(channels)) for each in (U, V))
    white = files.noise((len(u), channels + len(kernel) - 1), seed=3)
    noise = np.lib.stride_tricks.sliding_window_view(white, len(kernel), axis=1) @ kernel / np.linalg.norm(kernel)
    values = flux * np.exp(2j * np.pi * files.ARCSEC * (u * files.EAST + v * files.NORTH)) + noise
    return Spectra(u, -v, values, np.full(u.shape, SIGMA**-2), None)


def correlations_of(kernel):
    return np.correlate(kernel, kernel, "full")[len(kernel) :] / np.dot(kernel, kernel)


@pytest.mark.parametrize(
    ("kernel", "channels"), [(HANNING, 3), (HANNING, 32), ([1, 1], 16), ([1, 1, 1, 1], 32), ([0.85, 0.15], 64)]
)
def test_the_correlations_are_measured_whatever_the_weights_scale(kernel, channels):
    given = spectra(kernel, channels)
    measured = noise_correlations(given._replace(weights=7 * given.weights), 3)
    assert measured == pytest.approx(correlations_of(kernel), abs=0.03)


@pytest.mark.parametrize("step", [1e-6, 1e-4, 1e-3, 1e-2])
@pytest.mark.parametrize("flux", [0, 2, 1e4])
def test_a_sky_that_changes_across_the_band_does_not_pass_for_correlated_noise(step, flux):
    assert not noise_correlations(spectra([1], step=step, flux=flux), 3).size


def test_smoothing_is_found_in_wide_channels_of_a_bright_source():
    assert noise_correlations(spectra(HANNING, step=5e-4, flux=0.7), 3) == pytest.approx([2 / 3, 1 / 6])


def test_very_wide_smoothing_is_refused():
    with pytest.raises(InputError, match="average the channels"):
        noise_correlations(spectra(np.ones(20)), 3)


def test_the_results_are_independent_with_their_stated_variance_among_flags_and_uneven_weights():
    given, random = spectra(HANNING, 16, flux=0, repeats=20), np.random.default_rng(0)
    depths = random.uniform(0.5, 2, given.u.shape)
    is_good = random.random(depths.shape) > 0.15
    given = given._replace(values=given.values / depths, weights=given.weights * depths**2 * is_good)
    result = decorrelated(given, noise_correlations(given, 3))
    whitened = (result.values * np.sqrt(result.weights))[(result.weights > 0).all(axis=1)]
    assert np.cov(whitened.T).real / 2 == pytest.approx(np.eye(4), abs=0.04)


def test_a_bright_source_keeps_its_fringes():
    given = spectra(HANNING, flux=1e6)
    result = decorrelated(given, correlations_of(HANNING))
    phases = 2 * np.pi * files.ARCSEC * (result.u * files.EAST - result.v * files.NORTH)
    assert result.values / 1e6 == pytest.approx(np.exp(1j * phases), abs=1e-5)


def as_uvfits(folder, given, frequencies):
    header = {"CDELT4": frequencies[1] - frequencies[0]}
    return files.random_groups(folder / "a.uvfits", given.values[:, None, :, None], SIGMA**-2, header=header)


def as_a_measurement_set(folder, given, frequencies):
    others = {"SPECTRAL_WINDOW": {"CHAN_FREQ": [frequencies]}, "POLARIZATION": {"CORR_TYPE": [[1]]}}
    columns = {"CORRECTED_DATA": given.values[..., None], "FLAG": np.zeros((*given.u.shape, 1), bool)}
    return files.measurement_set(folder, others=others, WEIGHT=given.weights[:, :1], **columns)


def as_mpols_archive(folder, given, frequencies):
    np.savez(folder / "a.npz", uu=given.u.T, vv=-given.v.T, data=given.values.conj().T, weight=given.weights.T)
    return folder / "a.npz"


def as_a_table(folder, given, frequencies, baselines=(METRES[:, :1], METRES[:, 1:]), unit="m"):
    columns = np.broadcast_arrays(*baselines, given.values.real, given.values.imag, given.weights, frequencies)
    np.savetxt(folder / "a.txt", np.reshape(columns, (6, -1)).T, header=f"u[{unit}] v[{unit}] re im weight freq")
    return folder / "a.txt"


def as_a_table_in_wavelengths(folder, given, frequencies):
    return as_a_table(folder, given, frequencies, np.multiply.outer(METRES.T, frequencies / LIGHT), "lambda")


@pytest.mark.parametrize(
    "write", [as_uvfits, as_a_measurement_set, as_mpols_archive, as_a_table, as_a_table_in_wavelengths]
)
@pytest.mark.parametrize("kernel", [HANNING, [1]])
def test_a_file_has_the_weight_of_a_dense_solve(write, kernel, tmp_path):
    path = write(tmp_path, spectra(kernel), FREQUENCY * (1 + 7e-5 * np.arange(32)))
    table = read_visibilities(path, DataFiles(visibilities=path.name, field_of_view=3))
    covariance = SIGMA**2 * toeplitz(np.concatenate([[1], correlations_of(kernel), np.zeros(32 - len(kernel))]))
    best = U.size * np.linalg.solve(covariance, np.ones(32)).sum()
    assert 0.96 * best < table.weights.sum() < 1.0001 * best
    model = 0.02 * np.exp(2j * np.pi * files.ARCSEC * (table.u * files.EAST - table.v * files.NORTH))
    assert np.mean(table.weights * abs(table.values - model) ** 2) / 2 == pytest.approx(1, abs=0.06)
