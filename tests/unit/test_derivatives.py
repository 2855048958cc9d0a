"""Derivatives that reuse one factorisation, against whole inversions and dense algebra."""

import numpy as np
import pytest
from fourier_samples import FourierSamples

from sublens._linalg import blocks, skyline
from sublens._linalg.simd import WIDTH
from sublens._util.checkpoints import Checkpoint, StepCache
from sublens._util.parallel import Workers
from sublens.data.dataset import Response
from sublens.data.imaging.dataset import Imaging, PaperImaging
from sublens.fitting.config._bounds import Gaussian
from sublens.fitting.likelihood._derivatives import quick_objective
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.problem import Problem
from sublens.inversion import _joint_expansion
from sublens.inversion._expansion import can_expand
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.settings import Source
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.parameters import with_parameters
from sublens.sampling._descent import difference_steps, local_model


class PlainEvidence(Evidence):
    """To override the inversion is to give up the quick derivatives."""

    def invert(self, lens, regularization):
        return super().invert(lens, regularization)


@pytest.fixture(scope="module", params=["bare", "with light, four rays and double precision"])
def evidence(request, small_mock):
    observation = small_mock.observe()
    if request.param == "bare":
        return Evidence.of_image(observation, Source())
    light = np.array([np.exp(-abs(observation.positions - 0.1) / scale) for scale in (0.3, 0.8, 100)])
    source = SmoothSource(Imaging(observation, single_precision=False), Source(cells_per_side=20, rays_per_side=2))
    return Evidence(Band(source, foreground=light))


@pytest.fixture(scope="module")
def start(evidence, small_mock):
    lens = with_parameters(small_mock.model, {"b": 0.92, "alpha": 1.0, "q": 0.85, "b_s": 0.02, "x_s": 0.68})
    return lens, evidence.best_regularization(lens)


@pytest.mark.parametrize("single", [True, False])
def test_block_solutions_match_dense_algebra(single):
    random, size = np.random.default_rng(1), 45
    first = np.maximum(0, np.arange(size) - random.integers(12, size=size))
    lower = np.tril(random.normal(size=(size, size)), -1) * (np.arange(size) >= first[:, None]) + 12 * np.eye(size)

    def fill(matrix):
        for i in range(size):
            matrix.values[matrix.offset[i] + first[i] : matrix.offset[i] + i + 1] = lower[i, first[i] : i + 1]

    _, factor = skyline.factorise_and_keep(first, fill, None, single_precision=single)
    root, block = np.linalg.cholesky(lower), random.normal(size=(size, WIDTH))
    np.testing.assert_allclose(root @ blocks.solve_lower(*factor, block), block, atol=1e-5 if single else 1e-12)
    np.testing.assert_allclose(root.T @ blocks.solve_upper(*factor, block), block, atol=1e-5 if single else 1e-12)
    np.testing.assert_allclose(
        root @ root.T @ skyline.inverse_of(factor, size), np.eye(size), atol=1e-5 if single else 1e-12
    )


def test_an_images_response_matches_its_back_projection(evidence):
    dataset, random = evidence.dataset, np.random.default_rng(2)
    response, lit = dataset.response, np.flatnonzero(random.random(dataset.positions.size) < 0.6)
    skies, data = (random.normal(size=(n, WIDTH)).astype(response.precision) for n in (lit.size, dataset.whitened.size))
    projected = dataset.back_project(data.T)[lit]
    np.testing.assert_allclose(response.backward(lit, data), projected, atol=1e-5)
    np.testing.assert_allclose(data.T @ response.forward(lit, skies), projected.T @ skies, atol=1e-3)
    np.testing.assert_allclose(response.forward_one(lit, skies[:, 3]), response.forward(lit, skies)[:, 3], atol=1e-5)
    np.testing.assert_allclose(
        response.backward_one(lit, data[:, 3]), Response.backward_one(response, lit, data[:, 3]), atol=1e-5
    )
    wanted = np.arange(0, lit.size, 7)
    np.testing.assert_allclose(
        response.coupled(lit, skies, wanted), Response.coupled(response, lit, skies, wanted), atol=1e-5
    )


def test_the_slopes_match_those_of_whole_inversions(evidence, start, small_priors):
    multipoles = dict.fromkeys(("a3", "b3", "a4", "b4"), (-0.1, 0.1))
    bounds = small_priors | multipoles | {"alpha": Gaussian(mean=1.1, sigma=0.02, range=(0.5, 1.5)), "r_t": (0.05, 2)}
    problem = Problem(evidence, *start, bounds)
    point = problem.start_point
    # A twenty-fifth of σ along each principal axis, of which there are more than one block holds.
    steps = difference_steps(np.linalg.inv(local_model(problem.residuals_at, point).curvature)) / 10
    assert len(steps) > WIDTH
    (cost, residuals), neighbourhood = quick_objective(problem)(point)
    assert cost == problem.residuals_at(point)[0]

    def squares_and_rest(at):
        cost, residuals = problem.residuals_at(at)
        return np.array([residuals @ residuals, cost - residuals @ residuals])

    squares, rest = np.transpose([squares_and_rest(point + step) - squares_and_rest(point - step) for step in steps])
    near = neighbourhood()
    ahead, behind = near.changes(point + steps), near.changes(point - steps)
    np.testing.assert_allclose(2 * (ahead.residuals - behind.residuals) @ residuals, squares, atol=0.02, rtol=0.02)
    np.testing.assert_allclose(ahead.rest - behind.rest, rest, atol=0.004, rtol=0.02)
    np.testing.assert_allclose(near.held_change(point + steps[-1]), ahead.held[-1], atol=1e-5)


def test_a_descent_reaches_the_plain_ones_mode_with_fewer_inversions(evidence, start, small_priors, monkeypatch):
    calls, factorise = [], skyline._factorise
    monkeypatch.setattr(skyline, "_factorise", lambda *arguments: calls.append(None) or factorise(*arguments))
    plain = refine(PlainEvidence(*evidence.bands), *start, small_priors, tolerance=0.1)
    plain_calls = len(calls)
    quick = refine(evidence, *start, small_priors, tolerance=0.1)
    assert len(calls) - plain_calls < plain_calls / 4
    assert quick.cost < plain.cost + 0.3
    assert quick.cost == pytest.approx(evidence.invert(quick.lens, quick.regularization).minus_2_ln_evidence, abs=0.01)


def test_a_descent_keeps_to_the_lenses_that_are_admitted(evidence, start, small_priors):
    free = refine(evidence, *start, small_priors)
    held = refine(evidence, *start, small_priors, admits=lambda lens, _: lens.subhalos[0].b_s < 0.022)
    assert held.lens.subhalos[0].b_s < 0.022 < free.lens.subhalos[0].b_s
    assert held.cost < evidence.invert(*start).minus_2_ln_evidence - 10
    assert refine(evidence, *start, small_priors, admits=lambda *_: False).cost == np.inf


def test_a_finished_descent_is_not_repeated(evidence, start, small_priors, tmp_path, monkeypatch):
    cache = StepCache(Checkpoint(tmp_path / "steps.npz"))
    whole = refine(evidence, *start, small_priors, cache=cache)
    assert whole == refine(evidence, *start, small_priors, workers=Workers(2))
    cache.save()
    monkeypatch.delattr(_joint_expansion, "solution_for")
    assert refine(evidence, *start, small_priors, cache=StepCache(Checkpoint(tmp_path / "steps.npz"))) == whole


def test_other_evidences_take_the_plain_path(small_mock):
    class OwnCells(SmoothSource):
        def pixelise(self, lens):
            return super().pixelise(lens)

    observation, settings = small_mock.observe(), Source(cells_per_side=8)
    source = SmoothSource(Imaging(observation), settings)
    others = [
        PlainEvidence(Band(source)),
        Evidence(Band(OwnCells(source.dataset, settings))),
        Evidence(Band(SmoothSource(PaperImaging(observation), settings))),
        Evidence(Band(SmoothSource(FourierSamples(small_mock), settings))),
    ]
    assert can_expand(Evidence(Band(source, source))) and can_expand(Evidence(Band(source), Band(source)))
    assert not any(map(can_expand, others))
