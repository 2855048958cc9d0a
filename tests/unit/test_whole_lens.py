"""Neighbours with a shape and a plane, further sources and a point's images, against lenstronomy and plain formulas."""

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from lenstronomy.LensModel.lens_model import LensModel
from lenstronomy.LensModel.Solver.lens_equation_solver import LensEquationSolver
from lenstronomy.Util.param_util import phi_q2_ellipticity
from scipy.optimize import brentq

from sublens import estimator
from sublens._util.validation import validate
from sublens.errors import InputError
from sublens.exchange._coolest import read_coolest, write_coolest
from sublens.exchange._models import read_model
from sublens.fitting.config._bounds import Gaussian, check_bounds, parameters_to_fit
from sublens.fitting.priors import Priors
from sublens.inversion import _rays
from sublens.inversion._rays import RayTracer
from sublens.lens._images import point_images
from sublens.lens.critical import caustics
from sublens.lens.distances import Cosmology, Distances, Redshifts, distance_ratio_of, redshift_of
from sublens.lens.model import Lens
from sublens.lens.neighbours import Neighbour
from sublens.lens.parameters import parameters_of, with_parameters

pytestmark = pytest.mark.filterwarnings("ignore:Cosmology is provided")

POINTS = np.random.default_rng(0).normal(0, 1.3, (300, 2)) @ [1, 1j]
REDSHIFTS, COSMOLOGY, ASTROPY = (
    Redshifts(lens=0.31, source=0.87),
    Cosmology(omega_m=0.28, h=0.7),
    FlatLambdaCDM(70, 0.28),
)
SOURCES = (0.87, 1.93, 4.4)
HOST = {"b": 1.23, "alpha": 1.13, "q": 0.71, "theta": 25, "x": 0.05, "y": -0.1}
SHEAR = {"gamma1": 0.04, "gamma2": -0.07}
SATELLITE = {"b": 0.17, "x": -1.31, "y": 0.62, "q": 0.57, "theta": -52}
FURTHER = [
    {"distance_ratio": distance_ratio_of(REDSHIFTS, SOURCES[1], COSMOLOGY), "b": 0.13, "x": 1.1, "y": 0.7}
    | {"e1": 0.12, "e2": -0.2},
    {"distance_ratio": distance_ratio_of(REDSHIFTS, SOURCES[2], COSMOLOGY), "b": 0.06, "x": -0.4, "y": 1.7},
]


def whole_lens(redshift=None, **changes):
    parts = {
        "host": HOST,
        "shear": SHEAR,
        "neighbours": [SATELLITE | {"redshift": redshift}],
        "further_sources": FURTHER,
    }
    return Lens(**parts | {"redshifts": REDSHIFTS, "cosmology": COSMOLOGY} | changes)


def ellipse(part):
    e1, e2 = phi_q2_ellipticity(np.radians(part["theta"] + 90), part["q"])
    return {"theta_E": part["b"], "e1": e1, "e2": e2, "center_x": part["x"], "center_y": part["y"]}


def efficiency(plane, source):
    return float(1 - ASTROPY.comoving_distance(plane) / ASTROPY.comoving_distance(source))


def in_lenstronomy(redshift, source):
    """Its deflections are reduced to the last source, by astropy's distances. Each mass is placed where it is seen."""

    def scale(plane, stated_for):
        return efficiency(plane, SOURCES[-1]) / efficiency(plane, stated_for)

    host, own = scale(0.31, 0.87), redshift or 0.31
    parts = [
        (0.31, "EPL", ellipse(HOST) | {"gamma": 2.13, "theta_E": 1.23 * host ** (1 / 1.13)}),
        (0.31, "SHEAR", {"gamma1": 0.04 * host, "gamma2": -0.07 * host, "ra_0": 0.05, "dec_0": -0.1}),
        (own, "SIE", ellipse(SATELLITE) | {"theta_E": 0.17 * scale(own, 0.87)}),
    ]
    for k, each in enumerate(FURTHER[:source]):
        sphere = {"theta_E": each["b"] * scale(*SOURCES[k : k + 2]), "center_x": each["x"], "center_y": each["y"]}
        # Its angles start from x, and ours from y.
        shape = {key: -each[key] for key in ("e1", "e2") if key in each}
        parts.append((SOURCES[k], "SIE" if shape else "SIS", sphere | shape))
    planes, names, arguments = map(list, zip(*sorted(parts, key=lambda part: part[0]), strict=True))
    model = LensModel(
        names,
        multi_plane=True,
        z_source=SOURCES[source],
        z_source_convention=SOURCES[-1],
        lens_redshift_list=planes,
        cosmo=ASTROPY,
        observed_convention_index=[k for k, z in enumerate(planes) if z != 0.31],
    )
    return model, arguments


def random_lens(seed, planes=True):
    random = np.random.default_rng(seed)

    def place():
        return dict(zip("xy", random.uniform(-1.6, 1.6, 2), strict=True))

    def redshift():
        return random.uniform(0.05, 0.8) if planes and random.random() < 0.3 else None

    def shape():
        return {"q": random.uniform(0.4, 1), "theta": random.uniform(-200, 200)}

    return whole_lens(
        host={"b": random.uniform(0.6, 1.7), "alpha": random.uniform(0.7, 1.3), "x": 0.03} | shape(),
        neighbours=[
            {"b": random.uniform(0.03, 0.3), "redshift": redshift()} | place() | extra for extra in (shape(), {})
        ],
        subhalos=[{"profile": "pseudo_jaffe", "b_s": random.uniform(0.003, 0.08), "redshift": redshift()} | place()],
        further_sources=[
            {"distance_ratio": ratio, "b": random.uniform(0.02, 0.2) * (random.random() < 0.7)} | place()
            for ratio in 1 + np.cumsum(random.uniform(0.05, 0.3, 3))
        ],
    )


@pytest.mark.parametrize("source", range(3))
@pytest.mark.parametrize("redshift", [None, 0.12, 0.64])
def test_rays_to_each_source_and_their_magnification_match_lenstronomy(redshift, source):
    lens, (theirs, arguments) = whole_lens(redshift), in_lenstronomy(redshift, source)
    x, y = theirs.ray_shooting(POINTS.real, POINTS.imag, arguments)
    np.testing.assert_allclose(lens.trace(POINTS, source), x + 1j * y, rtol=0, atol=3e-6)
    np.testing.assert_allclose(RayTracer(lens, source=source)(POINTS), x + 1j * y, rtol=0, atol=3e-6)
    xx, xy, yx, yy = theirs.hessian(POINTS.real, POINTS.imag, arguments, diff=1e-7)
    expected = (1 - xx) * (1 - yy) - xy * yx
    np.testing.assert_allclose(lens.inverse_magnification(POINTS, source), expected, rtol=1e-3, atol=1e-4)


def test_one_plane_needs_no_redshifts_and_follows_the_stated_formula():
    second = FURTHER[0] | {"e1": 0, "e2": 0}
    lens = whole_lens(redshifts=None, cosmology=None, further_sources=[second, FURTHER[1]])
    offset = lens.trace(POINTS) - lens.trace(1.1 + 0.7j)
    expected = POINTS - second["distance_ratio"] * lens.deflection(POINTS) - 0.13 * offset / abs(offset)
    np.testing.assert_allclose(lens.trace(POINTS, 1), expected, rtol=0, atol=1e-12)
    np.testing.assert_allclose(
        lens.trace(POINTS, 2), whole_lens(further_sources=[second, FURTHER[1]]).trace(POINTS, 2), rtol=0, atol=1e-12
    )
    np.testing.assert_array_equal(lens.trace(POINTS), whole_lens(further_sources=None).trace(POINTS))


@pytest.mark.parametrize("seed", range(12))
def test_the_fast_tracer_and_the_magnification_follow_the_plain_tracer(seed):
    lens = random_lens(seed)
    for source in range(lens.source_count):
        np.testing.assert_allclose(RayTracer(lens, source=source)(POINTS), lens.trace(POINTS, source), atol=1e-6)
        dx, dy = ((lens.trace(POINTS + h, source) - lens.trace(POINTS - h, source)) / 2e-7 for h in (1e-7, 1e-7j))
        found = lens.inverse_magnification(POINTS, source)
        np.testing.assert_allclose(found, (dx.conjugate() * dy).imag, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", ["b", "b_n", "theta_n", "x_n_2", "b_s", "distance_ratio", "b_source", "dy_source"])
def test_tracing_after_another_lens_changes_nothing(seed, name):
    lens = random_lens(seed, planes=seed > 3)
    changed = with_parameters(lens, {name: parameters_of(lens)[name] + 0.031})
    for source, theirs in [(0, 0), (1, 1), (3, 3), (2, 0), (0, 1)]:
        ours, known = RayTracer(changed, 0.043, source), RayTracer(lens, 0.043, theirs)
        for rays in (POINTS, POINTS[::-1].copy()):
            np.testing.assert_allclose(ours.trace_after(known, rays, known(rays)), ours(rays), rtol=0, atol=1e-10)


def test_the_host_is_traced_once_for_many_lenses_that_share_it(monkeypatch):
    lens, trace, hosts = whole_lens(neighbours=None), _rays._trace, []
    known = RayTracer(lens, 0.04, source=1)
    landed = known(POINTS)

    def counted(positions, table, core):
        hosts.append(positions.size > 1 and table.size > 0 and table[0] == _rays._ELLIPSOID and table[2] == HOST["b"])
        return trace(positions, table, core)

    monkeypatch.setattr(_rays, "_trace", counted)
    for b in (0.1, 0.11, 0.12):
        RayTracer(with_parameters(lens, {"b_source": b}), 0.04, source=1).trace_after(known, POINTS, landed)
    assert sum(hosts) == 1


@pytest.mark.parametrize(
    ("changes", "centre", "source"),
    [
        ({}, -1.31 + 0.62j, 0),
        ({"neighbours": [SATELLITE | {"q": None}]}, -1.31 + 0.62j, 0),
        ({"redshift": 0.64}, -1.31 + 0.62j, 0),
        ({}, 1.1 + 0.7j, 1),
    ],
)
def test_a_ray_spacing_takes_the_jump_out_of_a_singular_centre_and_leaves_the_rest(changes, centre, source):
    lens, across = whole_lens(**changes), centre + np.array([-1e-5, 0, 1e-5])
    sharp, soft = RayTracer(lens, 0, source), RayTracer(lens, 0.037, source)
    assert abs(np.diff(sharp(across[::2]))) > 0.2
    assert abs(np.diff(soft(across))).max() < 1e-3
    assert np.median(abs(soft(POINTS) - sharp(POINTS))) < 1e-5


def test_a_distance_ratio_matches_astropy_and_gives_its_redshift_back():
    for z in (0.5, 0.87, 2.035, 11.3):
        ratio = distance_ratio_of(REDSHIFTS, z, COSMOLOGY)
        assert ratio == pytest.approx(efficiency(0.31, z) / efficiency(0.31, 0.87), rel=1e-7)
        assert redshift_of(REDSHIFTS, ratio, COSMOLOGY) == pytest.approx(z, rel=1e-7)
    assert [redshift_of(REDSHIFTS, ratio) for ratio in (-1, 0, 1.7, np.nan)] == [None] * 4
    with pytest.raises(InputError, match="behind the lens"):
        distance_ratio_of(REDSHIFTS, 0.2)


@pytest.mark.parametrize(("redshift", "source"), [(None, 0), (0.64, 0), (0.12, 1)])
@pytest.mark.parametrize("point", [0.23 - 0.19j, 0.61 + 0.2j])
def test_a_points_images_match_lenstronomy(redshift, source, point):
    theirs, arguments = in_lenstronomy(redshift, source)
    x, y = LensEquationSolver(theirs).image_position_from_source(
        point.real,
        point.imag,
        arguments,
        min_distance=0.03,
        search_window=7,
        precision_limit=1e-9,
        arrival_time_sort=False,
    )
    solved = (x + 1j * y)[abs(theirs.magnification(x, y, arguments)) > 0.2]
    ours = point_images(whole_lens(redshift), point, source, faintest=0.2)
    assert solved.size >= 2 and abs(solved[:, None] - ours.positions).min(axis=1).max() < 3e-5
    # Its solver misses some images beside the satellite, but its rays confirm them.
    x, y = theirs.ray_shooting(ours.positions.real, ours.positions.imag, arguments)
    np.testing.assert_allclose(x + 1j * y, point, rtol=0, atol=3e-6)
    expected = theirs.magnification(ours.positions.real, ours.positions.imag, arguments)
    np.testing.assert_allclose(ours.magnifications, expected, rtol=2e-3)


@pytest.mark.parametrize("seed", range(15))
def test_any_ray_is_among_the_images_of_where_it_lands(seed):
    """The rays lie near the ring and close to the perturbers, where images are hardest to find."""
    lens, random, source = random_lens(seed), np.random.default_rng(seed), seed % 2
    near = [lens.subhalos[0].centre, lens.neighbours[0].centre, lens.host.b * np.exp(1j * seed)]
    for ray in near + np.array([0.02, 0.1, 0.1]) * (random.normal(size=(3, 2)) @ [1, 1j]):
        point = complex(lens.trace(ray, source))
        images = point_images(lens, point, source, faintest=0)
        assert np.sum(abs(images.positions - ray) < 1e-6) == 1
        assert abs(lens.trace(images.positions, source) - point).max() < 1e-9


def test_a_pair_a_milliarcsecond_across_a_fold_is_parted():
    lens, direction = Lens(host=HOST, shear=SHEAR), np.exp(1.1j)
    fold = direction * brentq(lambda r: lens.tangential_eigenvalue(r * direction), 0.5, 2.5, xtol=1e-14)
    images = point_images(lens, complex(lens.trace(fold + 5e-4j * direction)))
    assert images.positions.size == 4 and abs(images.positions[0] - images.positions[1]) < 3e-3
    assert images.magnifications[0] == pytest.approx(-images.magnifications[1], rel=0.02)


def test_an_isothermal_spheres_images_have_their_closed_form():
    lens = Lens(host={"b": 1.3})
    images = point_images(lens, 0.2j)
    np.testing.assert_allclose([images.positions, images.magnifications], [[1.5j, -1.1j], [7.5, -5.5]], atol=1e-9)
    assert point_images(lens, 9 + 0j).positions == pytest.approx([10.3])


def test_a_further_sources_caustic_is_where_two_images_appear():
    lens = whole_lens(neighbours=None, further_sources=[{"distance_ratio": 1.4}])
    curve = max(caustics(lens, 3, source=1, points=200), key=len)
    middle, edge = curve.mean(), curve[curve.size // 7]
    counts = [point_images(lens, middle + share * (edge - middle), 1).positions.size for share in (0.97, 1.03)]
    assert counts == [4, 2]


def test_a_sources_mass_may_be_offset_in_its_own_plane():
    elsewhere = whole_lens(further_sources=[FURTHER[0] | {"x": 1.3, "y": 0.5}])
    offset = elsewhere.trace(1.3 + 0.5j) - elsewhere.trace(1.1 + 0.7j)
    moved = whole_lens(further_sources=[FURTHER[0] | {"dx": offset.real, "dy": offset.imag}])
    assert abs(offset) > 0.05 and moved.trace(POINTS, 1) == pytest.approx(elsewhere.trace(POINTS, 1), abs=1e-9)


def test_the_new_parameters_come_before_the_subhalos_and_can_be_changed():
    lens = random_lens(1)
    names = list(parameters_of(lens))
    own = names[names.index("gamma2") + 1 : len(parameters_of(lens.with_subhalos()))]
    assert own[:9] == ["b_n", "x_n", "y_n", "q_n", "theta_n", "e1_n", "e2_n", "b_n_2", "x_n_2"]
    assert own[14:18] == ["distance_ratio", "b_source", "dx_source", "dy_source"]
    assert own[18:22] == ["e1_source", "e2_source", "distance_ratio_2", "b_source_2"]
    for name in own:
        changed = parameters_of(with_parameters(lens, {name: 0.77}))
        others = {key for key, value in parameters_of(lens).items() if key != name and value != changed[key]}
        # A neighbour's shape has two pairs of names.
        assert changed[name] == pytest.approx(0.77) and all(key.startswith(("q_", "theta_", "e")) for key in others)
    assert with_parameters(lens, {"b_source_2": 0.5}).further_sources[1].b == 0.5


def test_only_the_parts_with_priors_of_their_own_are_free():
    lens = random_lens(1).with_subhalos()
    bounds = {"b_n": (0.01, 0.4), "b_source_2": (0, 0.3), "q_n_2": Gaussian(mean=0.9, sigma=0.1)}
    free = Priors(lens, bounds, {"regularization": (1, 10)}).names
    assert list(free) == ["b_n", "q_n_2", "b_source_2", "regularization"]
    by_name = {each.name: each for each in parameters_to_fit(lens)}
    assert by_name["q_n_2"].bound_in(bounds).range == pytest.approx((0.4, 1))
    assert by_name["distance_ratio"].bound_in({"distance_ratio": Gaussian(mean=1.1, sigma=0.1)}).range[0] > 1
    check_bounds(Lens(host=HOST), bounds | {"distance_ratio": (1, 2)})


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"b_n": (0, 1)}, "neighbours.0.b"),
        ({"q_n": (0.5, 1.1)}, "neighbours.0.q"),
        ({"distance_ratio": (0.9, 1.2)}, "further_sources.0.distance_ratio"),
        ({"distance_ratio": (1.1, 3)}, "nearest first"),
        ({"distance_ratio": (1, 1.2)}, "one cannot lens the other"),
        ({"b_source": Gaussian(mean=-1, sigma=0.1)}, "b_source lies between 0 and inf"),
        ({"redshift_n": (0.1, 0.2)}, "unknown parameter"),
        ({"b_n_1": (0.1, 0.2)}, "unknown parameter"),
    ],
)
def test_priors_beyond_a_parts_limits_are_refused(bounds, message):
    with pytest.raises(InputError, match=message):
        check_bounds(whole_lens(), bounds)


def test_a_plane_or_a_source_that_cannot_be_is_refused():
    model = {"host": HOST, "neighbours": [SATELLITE | {"redshift": 0.9}]}
    with pytest.raises(InputError, match="a neighbour with its own redshift needs"):
        validate(Lens, model, "model")
    with pytest.raises(InputError, match="a neighbour's redshift must be below the source's"):
        validate(Lens, model | {"redshifts": REDSHIFTS}, "model")
    for source in (-1, 3):
        with pytest.raises(InputError, match="source must be from 0 to 2"):
            RayTracer(whole_lens(), source=source)


def test_a_plain_lens_is_stored_without_the_new_keys_and_a_whole_one_reads_back():
    assert Neighbour(b=0.2, x=1, y=2).model_dump() == {"b": 0.2, "x": 1, "y": 2}
    assert "further_sources" not in Lens(host=HOST).model_dump()
    assert Lens.model_validate_json(whole_lens(0.5).model_dump_json(exclude_none=True)) == whole_lens(0.5)
    assert whole_lens(0.5).host_plane.neighbours is None


def test_samples_of_a_neighbour_are_measured_as_each_is_alone():
    lens = whole_lens(subhalos=[{"profile": "pseudo_jaffe", "b_s": 0.03, "x": -0.9, "y": 1.1}])
    samples = {"b_n": np.array([0.05, 0.1, 0.2]), "x_n": np.array([-1.5, -1.4, -1.6]), "q_n": np.array([0.5, 0.7, 1])}
    distances = Distances.between(REDSHIFTS, COSMOLOGY)
    each = [with_parameters(lens, {name: values[k] for name, values in samples.items()}) for k in range(3)]
    found = estimator.measure_samples(with_parameters(lens, samples), 3, distances)["radius"]
    assert found == pytest.approx([estimator.numerical_radius(one) for one in each], rel=1e-5)
    with pytest.raises(InputError, match="host's plane"):
        estimator.measure_samples(whole_lens(0.5, subhalos=lens.subhalos), 3, distances)


def test_coolest_warns_of_the_new_parts_and_gives_them_back(tmp_path, caplog):
    lens, path = whole_lens(0.64), tmp_path / "model.json"
    content = lens.model_dump(exclude_none=True, mode="json")
    content = {key: content.pop(key) for key in ("redshifts", "cosmology")} | {"model": content}
    write_coolest(read_model(content, path), path)
    assert "neighbours and further_sources; only sublens will read them" in caplog.text
    back = read_model(read_coolest(path), path).lens
    np.testing.assert_allclose(back.trace(POINTS, 2), lens.trace(POINTS, 2), rtol=0, atol=1e-9)
