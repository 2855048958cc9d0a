"""The antennas' errors of phase: who has which, how they are taken out, and how the rest are integrated over."""

from dataclasses import replace

import numpy as np
import pytest
import visibility_files as files
from test_gradient import assert_has_its_gradient
from test_visibilities import COMPANION, FIELD, MASK, POSITIONS, SCALE, observed, transform

from sublens._linalg.sparse import to_scipy
from sublens.data.visibilities._conventions import numbered_antennas
from sublens.data.visibilities._files import read_all
from sublens.data.visibilities._phase_errors import PhaseErrors
from sublens.data.visibilities._self_calibration import self_calibrated
from sublens.data.visibilities._settings import DataFiles
from sublens.data.visibilities._tracks import Tracks
from sublens.data.visibilities.dataset import Interferometry
from sublens.data.visibilities.folding import fold
from sublens.errors import InputError
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Band, Evidence, smooth_source
from sublens.inversion.settings import Source
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario
from sublens.simulation.interferometer import Interferometer


def with_antennas(table, count=12):
    random = np.random.default_rng(3)
    first = random.integers(count, size=table.u.size)
    antennas = np.column_stack([first, (first + random.integers(1, count, first.size)) % count])
    antennas[:20] = -1
    return replace(table, antennas=antennas)


@pytest.mark.parametrize(("count", "signal_to_noise"), [(1500, 1000), (90, 50)])
def test_the_evidence_is_that_of_a_dense_solve_for_source_and_phases(small_mock, count, signal_to_noise):
    table, sky = observed(small_mock, count=count, signal_to_noise=signal_to_noise)
    sigma, (errors, removed) = 0.1, np.random.default_rng(1).normal(0, 0.03, (2, 12))
    table, light, rough = with_antennas(table).turned(errors), 1.0 * COMPANION, 0.9 * sky
    folded = fold(table, field_of_view=FIELD, pixel_scale=SCALE)
    about = PhaseErrors.about(
        folded.apparent_fluxes(rough), table, sigma=sigma, removed=removed, pixel_scale=SCALE, rays_per_side=1
    )
    dataset = Interferometry(replace(folded, phase_errors=about).less(light), MASK, sky.clip(0.01) - 0.01)
    source = smooth_source(dataset, Source(cells_per_side=12))
    evidence = Evidence(Band(source))
    regularization = evidence.best_regularization(small_mock.model)
    inversion = evidence.invert(small_mock.model, regularization)

    bounds = {"b": (0.5, 1.5), "gamma1": (-0.2, 0.2), "x_s": (0, 1), "b_s": (0.001, 0.1)}
    assert_has_its_gradient(Problem(evidence, small_mock.model, regularization, bounds), 0.1)

    (lit, rows, cells), prior, _ = source.pixelise(small_mock.model)
    whole, signs = transform(table.u, table.v, POSITIONS.ravel()), np.eye(13)[table.antennas][..., :12]
    turning = 1j * (whole @ rough.ravel())[:, None] * (signs[:, 0] - signs[:, 1])
    lensed = whole[:, np.flatnonzero(MASK)[lit]] @ to_scipy(rows, cells).toarray()
    design, data = np.hstack([lensed, turning]), table.values - whole @ light.ravel()
    design, data = design * table.weights[:, None] ** 0.5, data * table.weights**0.5
    differences = to_scipy(prior.differences, cells).toarray()
    penalty = regularization * differences.T @ differences
    matrix = (design.conj().T @ design).real + np.pad(penalty, (0, 12)) + np.diag([0] * cells + [sigma**-2] * 12)
    solved = np.linalg.solve(matrix, (design.conj().T @ data).real - np.pad(removed / sigma**2, (cells, 0)))
    (brightness, phases), left = np.split(solved, [cells]), data - design @ solved
    cost = np.sum(abs(left) ** 2) + np.sum((phases + removed) ** 2) / sigma**2 + brightness @ penalty @ brightness
    # The phases' own determinant is the same for every lens, and is left out.
    occam = [np.linalg.slogdet(each)[1] for each in (matrix, penalty, matrix[cells:, cells:])] @ np.array([1, -1, -1])
    assert inversion.minus_2_ln_evidence == pytest.approx(cost + occam, abs=0.1)
    dirty = (whole.conj().T @ (left * table.weights**0.5)).real.reshape(MASK.shape) / folded.apparent_fluxes(1)
    assert dataset.residual_image(inversion.residuals)[MASK] == pytest.approx(folded.noise * dirty[MASK], abs=0.02)


@pytest.mark.parametrize("degrees", [0, 10, 35])
def test_self_calibration_finds_the_errors_and_invents_none(small_mock, degrees):
    table = with_antennas(observed(small_mock, count=3000, signal_to_noise=300)[0], 20)
    errors = np.radians(degrees) * np.random.default_rng(2).normal(size=20)
    image = self_calibrated(table.turned(errors), field_of_view=FIELD, pixel_scale=SCALE)
    found = image.folded.phase_errors
    assert np.degrees(np.std(found.removed - errors)) <= (1.5 if degrees else 0)
    assert np.degrees(found.sigma) == pytest.approx(max(np.degrees(errors.std()), 2), rel=0.15)
    assert abs(image.residuals).max() < 4.5


def test_errors_of_phase_are_not_taken_for_wrong_weights(small_mock, tmp_path):
    array = Interferometer(longest_baseline_km=1.2, antennas=20, integrations=8, phase_error=20)
    values = array.noiseless(small_mock.source_brightness(small_mock.model.trace(POSITIONS)), SCALE)
    sigma = np.linalg.norm(values) / 400
    table = array.measured(values, sigma=sigma, seed=1)
    columns = zip(table.u, table.v, table.values, table.antennas, strict=True)
    rows = [f"DA{one}, DA{other},{u},{v},{value.real},{value.imag},{sigma}" for u, v, value, (one, other) in columns]
    (tmp_path / "named.csv").write_text("\n".join(["Ant1,Ant2,u,v,re,im,sigma", *rows]))

    def scatter(**keys):
        settings = DataFiles(visibilities="named.csv", field_of_view=FIELD, **keys)
        return Tracks.read(settings, tmp_path).table.weights[0] ** -0.5 / sigma

    assert scatter() == pytest.approx(1, abs=0.05) and scatter(phase_errors=False) > 1.5


@pytest.mark.parametrize("is_fitted", [True, False])
def test_a_scenario_says_whether_its_phases_are_fitted(small_mock, is_fitted):
    array = {"longest_baseline_km": 1, "antennas": 20, "integrations": 6, "signal_to_noise": 300, "phase_error": 20}
    more = {"interferometer": array, "fitted": {"phase_errors": is_fitted}, "redshifts": {"lens": 0.3, "source": 2}}
    scenario = Scenario.model_validate(small_mock.model_dump() | {"pixel_scale": 0.1, "shape": (36, 30)} | more)
    image, plan = set_up_fit(scenario)
    evidence = image.evidence(plan.source)
    chi2 = evidence.invert(scenario.model, evidence.best_regularization(scenario.model)).chi2 / (2 * 190 * 6)
    assert chi2 < 1.3 if is_fitted else chi2 > 3
    assert image.data.mask.shape == (37, 37) and bool(image.caveats) != is_fitted


def test_an_antenna_has_a_new_phase_after_a_pause_or_an_interval():
    first, second, minutes = np.full(5, 7), np.array([9, 9, 9, 9, 7]), np.array([0, 4, 11, 200, 201])
    assert numbered_antennas(first, second).tolist() == [[0, 1]] * 4 + [[-1, -1]]
    assert numbered_antennas(first, second, 60 * minutes)[:4, 0].tolist() == [0, 0, 0, 2]
    assert numbered_antennas(first, second, 60 * minutes, 10)[:4, 0].tolist() == [0, 0, 2, 4]
    assert numbered_antennas(first, first) is None


@pytest.mark.parametrize("writer", [files.visilens, files.uvfits, files.measurement_set])
def test_each_format_names_its_antennas(writer, tmp_path):
    paths = writer(tmp_path), files.plain(tmp_path), files.uvfits(tmp_path, "later.uvfits")
    settings = DataFiles(visibilities=[path.name for path in paths], field_of_view=3, phase_interval_minutes=20)
    table, plain, later = read_all(settings, tmp_path).values()
    rows = abs(np.angle((table.u - 1j * table.v)[:, None] / (files.U + 1j * files.V))).argmin(axis=1)
    stretches = 0 if writer is files.visilens else files.MINUTES[rows, None] // 20
    assert (table.antennas == files.ANTENNAS[rows] + 6 * stretches).all()
    assert plain.antennas is None and later.antennas.min() == table.antenna_count


def test_phases_that_cannot_be_fitted_are_refused(small_mock, tmp_path):
    with pytest.raises(InputError, match="no file says which antennas"):
        Tracks.read(DataFiles(visibilities=files.plain(tmp_path).name, field_of_view=3, phase_errors=True), tmp_path)
    table = with_antennas(observed(small_mock, count=1500, signal_to_noise=50)[0], 1200)
    with pytest.raises(InputError, match="give a longer phase_interval_minutes"):
        self_calibrated(table, field_of_view=FIELD, pixel_scale=SCALE)
