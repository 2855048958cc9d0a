"""Each fast path against a plain one."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from sublens._linalg import simd, skyline
from sublens._linalg.sparse import from_scipy
from sublens._linalg.triangle import rows_times_block, transposed_rows_times, transposed_rows_times_block
from sublens.data.imaging._blurring import as_blocks
from sublens.data.imaging._gram import add_with_transpose, half_product, laid_out
from sublens.inversion._rays import RayTracer
from sublens.inversion._round_halos import TabulatedHalo
from sublens.inversion.sources._coverage import pixels_per_area, triangle_edges
from sublens.inversion.sources._footprint import TILE, Footprint
from sublens.lens.host import MULTIPOLES
from sublens.lens.model import Lens
from sublens.lens.subhalos import ApertureCusp, CuspyHalo, TruncatedNFW


def random_lens(random):
    def subhalo(**profile):
        return profile | {"x": random.normal(0, 0.7), "y": random.normal(0, 0.7)}

    host = {"b": random.uniform(0.5, 1.5), "alpha": random.uniform(0.4, 1.6), "q": min(1, random.uniform(0.2, 1.2))}
    host |= {"theta": random.uniform(-180, 180), "x": random.normal(0, 0.2), "y": random.normal(0, 0.2)}
    host |= {name: random.normal(0, 0.02) for name in MULTIPOLES if random.random() < 0.3}
    subhalos = [subhalo(profile="pseudo_jaffe", b_s=random.uniform(0, 0.2)) for _ in range(random.integers(3))]
    subhalos += [subhalo(profile="cuspy", kappa0=0.2, gamma=1, r_t=0.3)] * random.integers(2)
    return Lens(host=host, shear={"gamma1": random.normal(0, 0.1), "gamma2": random.normal(0, 0.1)}, subhalos=subhalos)


@pytest.mark.parametrize("seed", range(30))
def test_compiled_rays_match_the_closed_forms(seed):
    """The formulas are shared, and test_profiles.py checks them. Here the compiled special functions meet SciPy's."""
    random = np.random.default_rng(seed)
    lens, points = random_lens(random), np.geomspace(1e-4, 30, 700) * np.exp(7j * random.random(700))
    np.testing.assert_allclose(RayTracer(lens)(points), lens.trace(points), rtol=0, atol=2e-8)


@pytest.mark.parametrize("q", [0.01, 0.1, 0.99, 1])
@pytest.mark.parametrize("alpha", [0.05, 1, 1.95])
def test_the_compiled_series_holds_for_every_allowed_host(alpha, q):
    """Along the axes too, where its recurrence is least stable."""
    lens = Lens(host={"b": 1.3, "alpha": alpha, "q": q})
    points = np.outer(np.geomspace(1e-6, 1e3, 10), 1j ** np.arange(0, 4, 0.125)).ravel()
    np.testing.assert_allclose(points - RayTracer(lens)(points), lens.deflection(points), rtol=1e-9)


def test_a_compiled_ray_through_any_centre_lands_somewhere_and_a_nan_stays_one():
    lens = Lens(
        host={"b": 1.3, "alpha": 1.4, "q": 0.8, "x": 0.1, "a1": 0.03, "a4": 0.02},
        subhalos=[{"profile": "pseudo_jaffe", "b_s": 0.04, "x": 1.0, "y": 0.5}],
        neighbours=[{"b": 0.3, "x": -2.0, "y": 1.0}],
    )
    points = np.tile([0.1, 1 + 0.5j, -2 + 1j, np.nan], 20)
    traced = RayTracer(lens)(points)
    np.testing.assert_array_equal(np.isfinite(traced), np.isfinite(points))
    np.testing.assert_allclose(traced[1:3], lens.trace(points[1:3]), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "halo", [kind(x=0.3, y=-0.2, **keys) for kind in (ApertureCusp, CuspyHalo, TruncatedNFW) for keys in kind.examples]
)
def test_a_tabulated_halo_bends_rays_as_the_halo_does(halo):
    """At its centre too, and nearer and further than its table reaches."""
    (halo,) = Lens(host={"b": 1.2}, subhalos=[halo]).perturbers
    points = halo.centre + np.append(0, np.geomspace(1e-6, 100, 3000)) * np.exp(1j * np.arange(3001))
    TabulatedHalo(halo).bend(points, traced := np.zeros_like(points))
    np.testing.assert_allclose(-traced, halo.deflection(points), rtol=1e-6)


@pytest.mark.parametrize("alpha", [1, 1 + 1e-12, 1 - 9e-4, 1 + 1.1e-3])
def test_compiled_rays_keep_order_1_in_a_nearly_isothermal_host(alpha):
    lens = Lens(host={"b": 1.3, "alpha": alpha, "q": 0.8, "x": 0.1, "a1": 0.03, "b1": -0.02})
    points = 0.1 + np.geomspace(1e-3, 30, 300) * np.exp(1j * np.arange(300))
    np.testing.assert_allclose(RayTracer(lens)(points), lens.trace(points), rtol=0, atol=2e-8)
    assert np.isfinite(RayTracer(lens)(np.array([0.1 + 0j]))).all()


def test_the_footprint_misses_no_pixel_that_lands_in_the_box(small_mock):
    observation, random = small_mock.observe(), np.random.default_rng(1)
    footprint, traced_share = Footprint(observation), []
    for _ in range(400):
        lens, corner, size = random_lens(random), random.normal(0, 0.3, 2), random.uniform(0.02, 0.3)
        box, tracer = np.repeat(corner, 2) + np.array([0, size, 0, size]), RayTracer(lens)
        everything = tracer(observation.positions.ravel())
        lands = (abs(everything.real - box[:2].mean()) < size / 2) & (abs(everything.imag - box[2:].mean()) < size / 2)
        pixels, centres, *_ = footprint.trace(lens, tracer, box)
        assert set(np.flatnonzero(lands)) <= set(pixels)
        np.testing.assert_allclose(centres, everything[pixels], atol=1e-10)
        traced_share.append(pixels.size / everything.size)
    assert np.mean(traced_share) < 0.6


def area(polygon):
    return abs(sum((a.conjugate() * b).imag for a, b in zip(polygon, polygon[1:] + polygon[:1], strict=True))) / 2


def clipped(polygon, low, side):
    """Sutherland and Hodgman's algorithm, against a square."""
    for height in (
        lambda z: (z - low).real,
        lambda z: (z - low).imag,
        lambda z: side - (z - low).real,
        lambda z: side - (z - low).imag,
    ):
        kept = []
        for a, b in zip(polygon, polygon[1:] + polygon[:1], strict=True):
            kept += [a] * int(height(a) >= 0)
            if (height(a) >= 0) != (height(b) >= 0):
                kept.append(a + (b - a) * height(a) / (height(a) - height(b)))
        polygon = kept
    return polygon


@pytest.mark.parametrize(("origin", "zoom"), [(0j, 1.0), (1.25 + 0.5j, 4.0)])
@pytest.mark.parametrize("folded", [False, True])
def test_coverage_matches_polygon_clipping(origin, zoom, folded):
    row, column = np.divmod(np.arange((TILE + 1) ** 2), TILE + 1)
    corners = (column + 1j * row) * 0.77 - 1.3 - 1.2j
    corners += folded * np.random.default_rng(2).normal(0, 0.5, (row.size, 2)) @ [1, 1j]
    lower_left, expected = np.flatnonzero((row < TILE) & (column < TILE)), np.zeros((3, 4))
    for k in lower_left:
        a, b, c, d = quad = corners[[k, k + 1, k + TILE + 2, k + TILE + 1]]
        if (quad.real > -1).all() and (quad.imag > -1).all() and (quad.real < 4).all() and (quad.imag < 3).all():
            for triangle in ([a, b, d], [b, c, d]):
                for j, i in np.ndindex(3, 4):
                    share = area(clipped(triangle, origin + complex(i, j) / zoom, 1 / zoom)) / area(triangle)
                    expected[j, i] += share / 2 * zoom**2
    assert expected.sum() > 3
    np.testing.assert_allclose(
        pixels_per_area(triangle_edges(corners, lower_left, 4, 3), origin, zoom, 4, 3), expected, atol=1e-10
    )


def factorise_dense(matrix, right_side, single):
    first = (matrix != 0).argmax(axis=1)

    def fill(target):
        for i, begin in enumerate(first):
            target.values[target.offset[i] + begin : target.offset[i] + i + 1] = matrix[i, begin : i + 1]

    return skyline.factorise(first, fill, right_side, single)


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("size", [1, 7, 16, 17, 95, 400])
def test_skyline_cholesky_matches_a_dense_solve(size, single):
    random = np.random.default_rng(size)
    reach = random.geometric(0.02, size) * random.integers(2, size=size)
    root = np.tril(random.normal(0, 0.1, (size, size))) * (
        np.arange(size) >= (np.arange(size) - reach)[:, None]
    ) + np.eye(size)
    matrix, right_side = root @ root.T, random.normal(size=size)
    found, tolerance = factorise_dense(matrix, right_side, single), 2e-3 if single else 1e-10
    assert found.ln_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], abs=tolerance)
    np.testing.assert_allclose(found.solution, np.linalg.solve(matrix, right_side), atol=tolerance)


def test_single_precision_gives_way_to_double_when_it_must():
    found = factorise_dense(np.array([[1, 1], [1, 1 + 1e-9]]), np.array([0, 1e-9]), single=True)
    np.testing.assert_allclose(found.solution, [-1, 1], rtol=1e-6)


def test_an_indefinite_matrix_is_refused():
    assert factorise_dense(np.array([[1.0, 2], [2, 1]]), np.ones(2), single=True) is None


@pytest.mark.parametrize("seed", range(6))
def test_the_gram_matrix_is_the_dense_one_within_its_envelope(seed):
    """Odd seeds have nodes or pixels that nothing reaches."""
    random, precision = np.random.default_rng(seed), (np.float64, np.float32)[seed // 4]
    pixels, nodes = random.integers(20, 150), 8 * random.integers(1, 7)
    upper = sparse.csr_array(np.tril(np.triu(random.random((pixels, pixels)).round(1)), random.integers(0, 12)))
    near = abs(np.linspace(0, nodes, pixels)[:, None] - np.arange(nodes)) < 3
    lensing = near * random.random(near.shape) * (random.random(near.shape) < (0.1 if seed % 2 else 0.8))
    lit, first = np.flatnonzero(lensing.any(axis=1)), np.arange(nodes + -nodes % simd.WIDTH)
    product = half_product(
        *laid_out(*as_blocks(upper, precision)), lit, *from_scipy(sparse.csr_array(lensing[lit])), first
    )
    found = np.zeros((nodes, nodes), precision)
    add_with_transpose(nodes * np.arange(nodes), found.ravel(), *product)
    expected = np.tril(lensing.T @ (upper + upper.T) @ lensing)
    np.testing.assert_allclose(found, expected, rtol=100 * np.finfo(precision).eps)
    assert not expected[np.arange(nodes) < first[:nodes, None]].any()


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize(("size", "rank", "count"), [(1, 1, 1), (9, 9, 0), (40, 3, 40), (97, 97, 33), (203, 150, 118)])
def test_products_with_rows_of_a_triangle_are_the_dense_ones(precision, size, rank, count):
    random = np.random.default_rng(size)
    matrix = np.tril(random.normal(size=(size, rank))).astype(precision)
    rows = np.sort(random.choice(size, count, replace=False))
    left, right = (random.normal(size=(length, simd.WIDTH)).astype(precision) for length in (count, rank))
    chosen, vector, error = matrix[rows].astype(float), random.normal(size=count), 300 * np.finfo(precision).eps
    np.testing.assert_allclose(rows_times_block(matrix, rows, right), chosen @ right, atol=error)
    np.testing.assert_allclose(transposed_rows_times_block(matrix, rows, left), chosen.T @ left, atol=error)
    np.testing.assert_allclose(transposed_rows_times(matrix, rows, vector), chosen.T @ vector, atol=1e-12)


@pytest.mark.skipif(not simd._HAS_AVX512, reason="the tests above have run these kernels already")
def test_the_kernels_for_narrower_registers_pass_the_same_tests():
    tests = [
        test_skyline_cholesky_matches_a_dense_solve,
        test_the_gram_matrix_is_the_dense_one_within_its_envelope,
        test_products_with_rows_of_a_triangle_are_the_dense_ones,
    ]
    command = [sys.executable, "-m", "pytest", "-q", *(f"{__file__}::{test.__name__}" for test in tests)]
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    result = subprocess.run(command, env=plain, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-3000:]
