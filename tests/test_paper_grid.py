"""The paper's inversion against QLens's results, and the cases that those do not reach."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.ndimage import convolve

from sublens.inversion import quadtree
from sublens.inversion.curvature import second_differences
from sublens.inversion.paper_grid import PaperGrid
from sublens.inversion.settings import Source
from sublens.lens.model import Lens
from sublens.parameters import with_parameters

PAPER = Source(grid="paper")


def dense(rows, columns):
    start, column, weight = rows
    return sparse.csr_array((weight, column, start), shape=(start.size - 1, columns)).toarray()


@pytest.mark.parametrize("index", range(8))
def test_every_row_of_qlenss_results(index, shared, config):
    row = pd.read_csv(shared / "paper/evidence.csv").iloc[index]
    subhalo = {"profile": "pseudo_jaffe", "b_s": row.bs}
    if row.subhalo == "cuspy":
        subhalo = {"profile": "cuspy", "kappa0": row.kappa_s0, "gamma": row.gamma_s, "r_t": row.rt}
    lens = Lens(
        host={"b": row.b, "alpha": row.alpha, "q": row.q, "theta": row.theta, "x": row.xc, "y": row.yc},
        shear={"gamma1": row.gamma1, "gamma2": row.gamma2},
        subhalos=[subhalo | {"x": row["xs"], "y": row["ys"]}],
    )
    scenario = config.scenarios[f"sim{row.sim}"]
    grid = PaperGrid(scenario.observe(), scenario.source)
    cells, inversion = grid.cells(lens), grid.invert(lens, row["lambda"])
    levels = np.bincount(cells.tree[cells.unknown >= 0, quadtree.LEVEL], minlength=4).tolist()
    assert [cells.pixels.size, cells.nx, cells.ny, cells.count, *levels] == row["n_in_box":"n_src_l3"].tolist()
    assert cells.box == pytest.approx(row["box_xmin":"box_ymax"].tolist(), abs=1e-6)
    terms = [inversion.chi2, inversion.roughness, inversion.ln_det_r, inversion.ln_det_f, inversion.minus_2_ln_evidence]
    assert terms == pytest.approx(row["chi2":].tolist(), abs=0.05)


def test_qlenss_first_row_without_the_reference_files(config, printed):
    scenario = config.scenarios["sim1"]
    lens = Lens(host={"b": 1}, subhalos=[{"profile": "pseudo_jaffe", "b_s": 1, "x": 0, "y": 0}])
    inversion = PaperGrid(scenario.observe(), scenario.source).invert(
        with_parameters(lens, printed["table2"]["sim1"]), 31.5085
    )
    assert (inversion.source.size, inversion.minus_2_ln_evidence) == (2453, pytest.approx(13975.386, abs=0.05))


@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-6), (True, 0.02)])
def test_against_dense_algebra_with_a_lopsided_psf_and_a_noise_map(small_mock, single, tolerance):
    random, observation = np.random.default_rng(0), small_mock.observe()
    psf = random.random((3, 5))
    observation = replace(
        observation, psf=psf / psf.sum(), noise=observation.noise * random.uniform(1, 2, observation.image.shape)
    )
    grid = PaperGrid(observation, PAPER, single)
    cells, inversion = grid.cells(small_mock.model), grid.invert(small_mock.model, 20.0)
    sharp = np.zeros((cells.count, observation.image.size))
    np.add.at(sharp, (cells.unknown[cells.leaves], cells.pixels[:, None]), cells.weights)
    blurred = convolve(sharp.reshape(-1, *observation.image.shape), observation.psf[None], mode="constant")
    blurred *= sharp.any(axis=0).reshape(observation.image.shape)
    lensing = (blurred / observation.noise)[:, observation.mask].T
    data, h = (observation.image / observation.noise)[observation.mask], dense(grid.matrices(cells)[1], cells.count)
    f = lensing.T @ lensing + 20 * h.T @ h
    source = np.linalg.solve(f, lensing.T @ data)
    expected = data @ data - source @ f @ source + np.linalg.slogdet(f)[1] - np.linalg.slogdet(20 * h.T @ h)[1]
    assert inversion.minus_2_ln_evidence / inversion.penalty_factor == pytest.approx(expected, abs=tolerance)
    np.testing.assert_allclose(inversion.source, source, atol=tolerance)


def test_interpolation_is_exact_for_a_plane_down_to_the_deepest_cells(small_mock):
    observation, lens = small_mock.observe(), small_mock.model
    grid = PaperGrid(observation, Source(grid="paper", split_magnification=0.15))
    cells, centres = grid.cells(lens), grid.outlines(lens).mean(axis=1)
    assert cells.tree[:, quadtree.LEVEL].max() == quadtree.DEEPEST
    interpolated = (centres[cells.unknown[cells.leaves]] * cells.weights).sum(axis=1)
    np.testing.assert_allclose(interpolated, lens.trace(observation.positions.ravel()[cells.pixels]), atol=1e-8)


def test_leaves_that_no_fitted_pixel_reaches_are_left_out(small_mock):
    observation, lens = small_mock.observe(), small_mock.model
    # One short stretch of arc and its far side trace thin strips, which leave much of their box empty.
    grid = PaperGrid(
        replace(
            observation, mask=observation.mask & (abs(observation.positions.real - observation.positions.imag) < 0.15)
        ),
        PAPER,
    )
    cells, outlines = grid.cells(lens), grid.outlines(lens)
    assert cells.count < np.count_nonzero(cells.tree[:, quadtree.CHILD] < 0)
    assert grid.invert(lens, 20.0).source.size == cells.count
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
    assert PaperGrid(observation, PAPER).invert(lens, 20.0).penalty_factor == 1
    hidden = observation.mask & (observation.positions.real < -0.6)
    inversion = PaperGrid(replace(observation, mask=observation.mask & ~hidden), PAPER).invert(lens, 20.0)
    brightest = small_mock.source_brightness(lens.trace(observation.positions[hidden])).max()
    assert inversion.penalty_factor ** (1 / 40) == pytest.approx(brightest / (0.3 * inversion.source.max()), rel=0.1)


def test_a_lens_that_misses_the_limits_is_rejected(small_mock):
    settings = Source(grid="paper", limits={"x": (3, 4), "y": (3, 4)})
    assert PaperGrid(small_mock.observe(), settings).invert(small_mock.model, 20.0) is None
