"""The adaptive prior, nuisance components and the map of corrections, each against a plain calculation."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import dense
from scipy import ndimage

from sublens._linalg.sparse import to_scipy
from sublens.data.imaging._binning import psf_width
from sublens.data.imaging.dataset import Imaging
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.likelihood._nuisance import psf_errors
from sublens.fitting.perturbers._potential_map import potential_map
from sublens.fitting.prepare._prepared_image import prepare_image
from sublens.inversion._expansion import Expansion, solution_for
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.settings import Source
from sublens.inversion.sources._roughness import roughness_prior
from sublens.inversion.sources._splines import Splines
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.parameters import parameters_of, with_parameters
from sublens.simulation.light import SersicClump

ADAPTIVE = Source(grid="adaptive", cells_per_side=16, rays_per_side=2)


def blobs(data, count, seed):
    places = np.random.default_rng(seed).normal(0, 0.7, (count, 2)) @ [1, 1j]
    return np.exp(-0.5 * (abs(data.positions - places[:, None, None]) / 0.3) ** 2)


def best_cost(evidence, lens):
    return evidence.invert(lens, evidence.best_regularization(lens)).minus_2_ln_evidence


@pytest.mark.parametrize("seed", range(3))
def test_the_priors_matrices_agree_with_each_other_and_with_the_integral(seed):
    random = np.random.default_rng(seed)
    splines, freedom = Splines(8, random.uniform(0.5, 2, (2, 5))), np.exp(np.linspace(0, 1, 200)) * np.ones((200, 1))
    prior, source = roughness_prior(splines, freedom, wavenumber=7, finest=0.05), random.normal(size=64)
    matrix = dense(prior.differences, 64).T @ dense(prior.differences, 64)
    assert prior.ln_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(dense(prior.precision, 64), np.tril(matrix), atol=1e-9 * matrix.max())
    assert (prior.first == (dense(prior.precision, 64) != 0).argmax(axis=1)).all()

    middles = (np.arange(1000) + 0.5) / 1000
    derivatives, integrand = [splines.image(source, middles, middles)], 0
    for weight in (7**2, 1, 0.05**2):
        derivatives = [slope for each in derivatives for slope in np.gradient(each, middles, middles, edge_order=2)]
        integrand += weight * np.sum(np.square(derivatives), axis=0)
    assert source @ matrix @ source == pytest.approx(np.mean(integrand * np.exp(-2 * middles)) / 25**2, rel=0.02)


def test_the_evidence_converges_as_the_same_prior_is_given_more_cells(small_mock):
    likelihood = Likelihood(prepare_image(small_mock.observe()), ADAPTIVE, (small_mock.model,))
    costs = [
        replace(likelihood, source=ADAPTIVE.model_copy(update={"cells_per_side": side}))
        .evidence.invert(small_mock.model, likelihood.regularization)
        .minus_2_ln_evidence
        for side in (8, 32, 48)
    ]
    assert abs(costs[1] - costs[2]) < 2 < 10 < abs(costs[0] - costs[2])


def test_mirroring_and_turning_an_image_and_its_lens_change_nothing(small_mock):
    data, lens = small_mock.observe(), small_mock.model
    own = parameters_of(lens)
    swapped = {"x": own["y"], "y": own["x"], "x_s": own["y_s"], "y_s": own["x_s"]}
    swapped |= {"theta": 90 - own["theta"], "gamma1": -own["gamma1"]}
    mirrored = {name: -own[name] for name in ("x", "x_s", "theta", "gamma2")}
    costs = []
    for turn, changes in ((np.array, {}), (np.transpose, swapped), (np.fliplr, mirrored)):
        turned = replace(data, **{name: turn(getattr(data, name)).copy() for name in ("image", "noise", "psf", "mask")})
        moved = with_parameters(lens, changes)
        costs.append(best_cost(Evidence.of_image(turned, ADAPTIVE).adapted_to(moved), moved))
    assert np.ptp(costs) < 0.05


def test_the_adaptive_prior_suits_a_knot_in_a_disc_and_predicts_its_image_better(small_mock):
    knot = SersicClump(amplitude=6, radius=0.02, x=0.1, y=0.03)
    disc = SersicClump(amplitude=0.4, radius=0.2, x=0.03, y=0.0)
    mock = small_mock.model_copy(update={"source_light": (knot, disc), "rays_per_side": 2})
    data, costs, errors = mock.observe(), [], []
    for grid in ("smooth", "adaptive"):
        evidence = Evidence.of_image(data, Source(grid=grid, cells_per_side=32, rays_per_side=2)).adapted_to(mock.model)
        inversion = evidence.invert(mock.model, evidence.best_regularization(mock.model))
        costs.append(inversion.minus_2_ln_evidence)
        errors.append(
            np.sum((data.image - data.unwhitened(inversion.residuals) - mock.noiseless_image())[data.mask] ** 2)
        )
    assert costs[1] < costs[0] - 200 and errors[1] < 0.7 * errors[0]


def test_a_smooth_source_does_not_adapt(small_mock):
    evidence = Evidence.of_image(small_mock.observe(), Source())
    assert evidence.adapted_to(small_mock.model) is evidence


@pytest.mark.parametrize("flat", [0, 2])
def test_nuisance_components_are_integrated_out_as_noise_would_be(small_mock, flat):
    data, lens = small_mock.observe(), small_mock.model
    dataset = Imaging(data, single_precision=False)
    source, free, bound = SmoothSource(dataset, Source(cells_per_side=8)), blobs(data, flat, 1), 0.1 * blobs(data, 4, 2)
    bands = [Band(source, foreground=free if flat else None, nuisance=each) for each in (None, bound)]
    plain, found = (band.invert(lens, [5.0]) for band in bands)

    lensing, prior, _ = source.pixelise(lens)
    design = dataset._blurring.matrix[lensing.lit].T @ to_scipy(lensing.rows, 64).toarray() / dataset.noise_level
    design = np.hstack([design, dataset.whiten(free).T, dataset.whiten(bound).T])
    stiffness = np.diag([*np.zeros(64 + flat), *np.ones(4)])
    stiffness[:64, :64] = 5 * dense(prior.differences, 64).T @ dense(prior.differences, 64)

    def cost(size):
        matrix = (design.T @ design + stiffness)[:size, :size]
        best = np.linalg.solve(matrix, design[:, :size].T @ dataset.whitened)
        return np.linalg.slogdet(matrix)[1] - best @ matrix @ best, best

    (without, _), (beside, best) = cost(64 + flat), cost(68 + flat)
    assert found.minus_2_ln_evidence - plain.minus_2_ln_evidence == pytest.approx(beside - without, abs=1e-4)
    light = np.tensordot(best[64:], np.concatenate([free, bound]), 1)
    np.testing.assert_allclose(bands[1].foreground.image(found.foreground), light, atol=1e-7)


def test_the_quick_derivatives_hold_with_all_of_them(small_mock):
    data, lens = replace(small_mock.observe(), covariance=np.outer([0.2, 1, 0.2], [0.2, 1, 0.2])), small_mock.model
    evidence = Likelihood(prepare_image(data), ADAPTIVE, (lens,), psf_error=0.05, lit_places=(0.7 + 0.6j,)).evidence
    regularization, moved = evidence.best_regularization(lens), with_parameters(lens, {"b_s": 0.033})
    solution, plain = solution_for(evidence, lens, regularization), evidence.invert(moved, regularization)
    expansion, change = (
        Expansion(evidence, lens, solution),
        plain.stacked_residuals - solution.inversion.stacked_residuals,
    )
    assert plain.strain.size > 5
    # The source's refit to the noise is left out of the quick change, but not out of the slope of its squares.
    quick, before = expansion.changes([(moved, regularization)])[0][0], solution.inversion.stacked_residuals
    assert np.corrcoef(quick, change)[0, 1] > 0.9
    assert quick @ (2 * before + quick) == pytest.approx(change @ (2 * before + change), abs=0.15 * change @ change)


def test_the_psfs_frames_have_the_slope_of_the_whole_evidence(small_mock):
    data, lens, step = small_mock.observe(), small_mock.model, 0.02
    data = replace(data, psf=np.pad(data.psf, 1))
    source = Source(cells_per_side=24)
    evidence = Evidence.of_image(data, source, single_precision=False)
    regularization = evidence.best_regularization(lens)
    solution = solution_for(evidence, lens, regularization)
    widening = psf_errors(evidence, solution, 1.0)[0]
    change = step * (psf_width(data) / data.pixel_scale) ** 2 * ndimage.laplace(data.psf, mode="constant")
    wider, narrower = (
        Evidence.of_image(replace(data, psf=data.psf + sign * change), source, single_precision=False).invert(
            lens, regularization
        )
        for sign in (1, -1)
    )
    slope = -2 * solution.inversion.residuals @ evidence.dataset.whiten(widening)
    whole, occam = (
        (getattr(wider, name) - getattr(narrower, name)) / (2 * step) for name in ("minus_2_ln_evidence", "occam")
    )
    assert abs(slope - whole) < 0.15 * abs(occam)


def test_a_wrong_psf_costs_little_once_its_errors_are_allowed(small_mock):
    bright = small_mock.model_copy(update={"noise": 0.03, "rays_per_side": 2})
    right, lens = bright.observe(), bright.model
    wrong = replace(right, psf=ndimage.convolve(np.pad(right.psf, 1), [[0.12, 0.76, 0.12]]))
    source = ADAPTIVE.model_copy(update={"cells_per_side": 24})
    costs = np.array(
        [
            [
                best_cost(Likelihood(prepare_image(data), source, (lens,), error).evidence, lens)
                for data in (right, wrong)
            ]
            for error in (0, 0.05)
        ]
    )
    fixed, allowed = costs[:, 1] - costs[:, 0]
    assert fixed > 100 and allowed < fixed / 4
    assert abs(costs[1, 0] - costs[0, 0]) < 40


@pytest.mark.parametrize("has_subhalo", [True, False])
def test_the_map_of_corrections_peaks_at_a_subhalo_and_is_flat_without(small_mock, small_priors, has_subhalo):
    bare = small_mock.model.with_subhalos()
    mock = small_mock.model_copy(update={"model": small_mock.model if has_subhalo else bare, "rays_per_side": 2})
    likelihood = Likelihood(prepare_image(mock.observe()), ADAPTIVE, (bare,))
    smooth = refine(likelihood.evidence, bare, likelihood.regularization, small_priors)
    found = potential_map(likelihood, smooth, small_priors, seed=1)
    if has_subhalo:
        assert abs(complex(found.peak["x"], found.peak["y"]) - mock.model.subhalos[0].centre) < 0.15
        assert found.peak["significance"] > 5
    else:
        assert abs(found.significance).max() < 4 and 0.5 < found.significance.std() < 1.3
