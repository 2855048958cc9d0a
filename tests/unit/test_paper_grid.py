"""The paper's inversion against QLens's results, and the cases that those do not reach."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import dense
from scipy.ndimage import convolve

from sublens.fitting.config._plan import ONE_PSEUDO_JAFFE
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.inversion.sources import _quadtree as quadtree
from sublens.inversion.sources._curvature import second_differences
from sublens.lens.parameters import with_parameters

PAPER = Source(grid="paper")


# What QLens (qminor/qlens-beta, commit 678175a) gives at λ = 31.5085, for Table 2's fits and for the true lenses:
# the pixels in the box, nx, ny and the cells of each level; the box; and χ², λ·sᵀRs, ln det R, ln det F and −2 ln E.
QLENS = {
    ("sim1", "fit"): (
        [3540, 22, 44, 620, 1245, 588, 0],
        [0.1360435, 0.2368124, -0.2683152, -0.0637953],
        [13671.224, 81.297, 4737.533, 13423.88, 13975.386],
    ),
    ("sim1", "true"): (
        [3533, 22, 44, 619, 1233, 652, 0],
        [0.1332982, 0.2323138, -0.2652072, -0.0637050],
        [13679.296, 83.033, 4834.607, 13698.71, 13986.988],
    ),
    ("sim2", "fit"): (
        [3222, 20, 48, 741, 874, 8, 0],
        [0.1902022, 0.3143215, -0.3227908, -0.0230642],
        [13748.94, 69.724, 3138.542, 8918.18, 13998.535],
    ),
    ("sim2", "true"): (
        [3646, 23, 46, 698, 1232, 832, 0],
        [0.1306228, 0.2322108, -0.2669452, -0.0616313],
        [13671.69, 85.32, 5333.052, 15101.32, 13995.666],
    ),
    ("sim3", "fit"): (
        [3100, 19, 46, 684, 759, 4, 0],
        [0.1928213, 0.3139798, -0.3213246, -0.0229030],
        [13838.441, 70.19, 2799.589, 7959.241, 14075.76],
    ),
    ("sim3", "true"): (
        [3557, 23, 45, 719, 1017, 988, 0],
        [0.1308946, 0.2314636, -0.2623358, -0.0625148],
        [13679.069, 86.168, 5264.066, 14892.622, 13995.293],
    ),
    ("sim4", "fit"): (
        [3096, 19, 47, 711, 726, 8, 0],
        [0.1924167, 0.3140326, -0.3259040, -0.0202381],
        [13741.385, 71.457, 2796.067, 7950.797, 13981.95],
    ),
    ("sim4", "true"): (
        [3513, 22, 46, 737, 897, 811, 4],
        [0.1310309, 0.2310527, -0.2701866, -0.0608486],
        [13678.427, 85.104, 4733.316, 13405.429, 13985.964],
    ),
}


def cells_of(evidence, lens):
    return evidence.sources[0]._cells(lens)


@pytest.mark.parametrize(("name", "which"), QLENS)
def test_the_evidence_is_qlenss_term_by_term(name, which, config, printed):
    scenario, (counts, box, terms) = config.scenarios[name], QLENS[name, which]
    lens = scenario.model if which == "true" else with_parameters(ONE_PSEUDO_JAFFE, printed["table2"][name])
    evidence = Evidence.of_image(scenario.observe(), scenario.source)
    cells, inversion = cells_of(evidence, lens), evidence.invert(lens, 31.5085)
    levels = np.bincount(cells.tree[cells.unknown >= 0, quadtree.LEVEL], minlength=4).tolist()
    assert [cells.pixels.size, cells.nx, cells.ny, *levels] == counts
    assert cells.box == pytest.approx(box, abs=1e-6)
    ours = [inversion.chi2, inversion.roughness, inversion.ln_det_r, inversion.ln_det_f, inversion.minus_2_ln_evidence]
    assert ours == pytest.approx(terms, abs=0.05)


@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-6), (True, 0.02)])
def test_against_dense_algebra_with_a_lopsided_psf_and_a_noise_map(small_mock, single, tolerance):
    random, observation = np.random.default_rng(0), small_mock.observe()
    psf = random.random((3, 5))
    observation = replace(
        observation, psf=psf / psf.sum(), noise=observation.noise * random.uniform(1, 2, observation.image.shape)
    )
    evidence = Evidence.of_image(observation, PAPER, single_precision=single)
    cells, inversion = cells_of(evidence, small_mock.model), evidence.invert(small_mock.model, 20.0)
    sharp = np.zeros((cells.count, observation.image.size))
    np.add.at(sharp, (cells.unknown[cells.leaves], cells.pixels[:, None]), cells.weights)
    blurred = convolve(sharp.reshape(-1, *observation.image.shape), observation.psf[None], mode="constant")
    blurred *= sharp.any(axis=0).reshape(observation.image.shape)
    lensing = (blurred / observation.noise)[:, observation.mask].T
    data, h = (
        (observation.image / observation.noise)[observation.mask],
        dense(evidence.sources[0].pixelise(small_mock.model).prior.differences, cells.count),
    )
    f = lensing.T @ lensing + 20 * h.T @ h
    source = np.linalg.solve(f, lensing.T @ data)
    expected = data @ data - source @ f @ source + np.linalg.slogdet(f)[1] - np.linalg.slogdet(20 * h.T @ h)[1]
    assert inversion.minus_2_ln_evidence / inversion.penalty_factor == pytest.approx(expected, abs=tolerance)
    np.testing.assert_allclose(inversion.source, source, atol=tolerance)


def test_interpolation_is_exact_for_a_plane_down_to_the_deepest_cells(small_mock):
    observation, lens = small_mock.observe(), small_mock.model
    evidence = Evidence.of_image(observation, Source(grid="paper", split_magnification=0.15))
    cells, centres = cells_of(evidence, lens), evidence.outlines(lens).mean(axis=1)
    assert cells.tree[:, quadtree.LEVEL].max() == quadtree.DEEPEST
    interpolated = (centres[cells.unknown[cells.leaves]] * cells.weights).sum(axis=1)
    np.testing.assert_allclose(interpolated, lens.trace(observation.positions.ravel()[cells.pixels]), atol=1e-8)


def test_leaves_that_no_fitted_pixel_reaches_are_left_out(small_mock):
    observation, lens = small_mock.observe(), small_mock.model
    # One short stretch of arc and its far side trace thin strips, which leave much of their box empty.
    evidence = Evidence.of_image(
        replace(
            observation, mask=observation.mask & (abs(observation.positions.real - observation.positions.imag) < 0.15)
        ),
        PAPER,
    )
    cells, outlines = cells_of(evidence, lens), evidence.outlines(lens)
    assert cells.count < np.count_nonzero(cells.tree[:, quadtree.CHILD] < 0)
    assert evidence.invert(lens, 20.0).source.size == cells.count
    # Wherever a ray near a fitted pixel's centre lands in the box's interior, there is an active leaf.
    rays = lens.trace(observation.positions.ravel()[cells.pixels] + (0.1 + 0.1j) * observation.pixel_scale)
    rays = rays[
        (rays.real > cells.box[0] + 0.06)
        & (rays.real < cells.box[1] - 0.06)
        & (rays.imag > cells.box[2] + 0.06)
        & (rays.imag < cells.box[3] - 0.06)
    ]
    low, high = rays[:, None] - outlines[:, 0], outlines[:, 2] - rays[:, None]
    assert rays.size > 10
    assert (np.min([low.real, low.imag, high.real, high.imag], axis=0) >= 0).any(axis=1).all()


@pytest.mark.parametrize(
    ("inactive", "expected"),
    [((), {1: -2, 0: 1, "low": 0.5, "high": 0.5}), ((0, "low"), {1: -2, "high": 1}), (("low", "high"), {1: -2, 0: 1})],
)
def test_a_curvature_row_beside_inactive_leaves(inactive, expected):
    """Cell 1 of a 3 × 2 grid has leaf 0 on its left, and the split cell 2 on its right."""
    edges = np.array([[2.0, 0, 2, 1, 10]])  # Ten pixels per cell land right of this edge.
    tree = quadtree.build_tree(edges, edges[:0], 3, 2, 5.0)
    cell = {0: 0, 1: 1, "low": tree[2, quadtree.CHILD], "high": tree[2, quadtree.CHILD] + 2}
    active = tree[:, quadtree.CHILD] < 0
    active[[cell[name] for name in inactive]] = False
    unknown = np.where(active, np.cumsum(active) - 1, -1).astype(np.int32)
    row = dense(second_differences(tree, unknown, active.sum()), active.sum())[2 * unknown[1]]
    assert {k: row[k] for k in np.flatnonzero(row)} == {
        unknown[cell[name]]: weight for name, weight in expected.items()
    }


def test_a_bright_image_outside_the_mask_is_penalised(small_mock):
    observation, lens = small_mock.observe(), small_mock.model
    assert Evidence.of_image(observation, PAPER).invert(lens, 20.0).penalty_factor == 1
    hidden = observation.mask & (observation.positions.real < -0.6)
    inversion = Evidence.of_image(replace(observation, mask=observation.mask & ~hidden), PAPER).invert(lens, 20.0)
    brightest = small_mock.source_brightness(lens.trace(observation.positions[hidden])).max()
    assert inversion.penalty_factor ** (1 / 40) == pytest.approx(brightest / (0.3 * inversion.source.max()), rel=0.1)


def test_a_lens_that_misses_the_limits_is_rejected(small_mock):
    settings = Source(grid="paper", limits={"x": (3, 4), "y": (3, 4)})
    assert Evidence.of_image(small_mock.observe(), settings).invert(small_mock.model, 20.0) is None
