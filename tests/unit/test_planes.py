"""Perturbers along the line of sight, against lenstronomy's multi-plane ray tracing."""

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from lenstronomy.LensModel.lens_model import LensModel
from lenstronomy.Util.param_util import phi_q2_ellipticity

from sublens import estimator
from sublens.inversion._rays import RayTracer
from sublens.lens.critical import critical_curves
from sublens.lens.distances import Distances, Redshifts
from sublens.lens.model import Lens

POINTS = np.random.default_rng(0).normal(0, 1.1, (80, 2)) @ [1, 1j]
PLACES = [1.2 + 0.4j, -0.3 - 1.0j, -0.9 + 0.8j]


def lens_with(*redshifts):
    halo = {"profile": "truncated_nfw", "kappa_s": 0.15, "r_s": 0.2, "r_t": 1.3}
    return Lens(
        host={"b": 1.2, "alpha": 1.1, "q": 0.7, "theta": 25, "x": 0.05, "y": -0.1},
        shear={"gamma1": 0.04, "gamma2": -0.07},
        subhalos=[halo | {"x": p.real, "y": p.imag, "redshift": z} for p, z in zip(PLACES, redshifts, strict=False)],
        redshifts={"lens": 0.4, "source": 2.2},
        cosmology={"omega_m": 0.28, "h": 0.7},
    )


@pytest.mark.filterwarnings("ignore:Cosmology is provided")
@pytest.mark.parametrize("redshifts", [[0.15], [0.9], [None, 1.4], [1.4, 0.1, 0.6]])
def test_rays_and_their_jacobian_match_lenstronomy(redshifts):
    e1, e2 = phi_q2_ellipticity(np.radians(25 + 90), 0.7)
    halo = {"Rs": 0.2, "alpha_Rs": 4 * 0.15 * 0.2 * (1 + np.log(0.5)), "r_trunc": 1.3}
    arguments = [
        {"theta_E": 1.2, "gamma": 2.1, "e1": e1, "e2": e2, "center_x": 0.05, "center_y": -0.1},
        {"gamma1": 0.04, "gamma2": -0.07, "ra_0": 0.05, "dec_0": -0.1},
        *(halo | {"center_x": p.real, "center_y": p.imag} for p in PLACES[: len(redshifts)]),
    ]
    # Lenstronomy places a lens where it is seen, as we do, only if the lenses come nearest first.
    parts = zip([0.4, 0.4, *(z or 0.4 for z in redshifts)], ["EPL", "SHEAR", *["TNFW"] * 3], arguments, strict=False)
    planes, names, arguments = map(list, zip(*sorted(parts, key=lambda part: part[0]), strict=True))
    theirs = LensModel(
        names,
        multi_plane=True,
        z_source=2.2,
        lens_redshift_list=planes,
        cosmo=FlatLambdaCDM(70, 0.28),
        observed_convention_index=[k for k, z in enumerate(planes) if z != 0.4],
    )
    lens, (x, y) = lens_with(*redshifts), theirs.ray_shooting(POINTS.real, POINTS.imag, arguments)
    np.testing.assert_allclose(lens.trace(POINTS), x + 1j * y, atol=1e-6)
    np.testing.assert_allclose(RayTracer(lens)(POINTS), x + 1j * y, atol=1e-6)
    xx, xy, yx, yy = theirs.hessian(POINTS.real, POINTS.imag, arguments, diff=1e-6)
    np.testing.assert_allclose(lens.convergence(POINTS), (xx + yy) / 2, atol=2e-4)
    np.testing.assert_allclose(lens.total_shear(POINTS), (xx - yy) / 2 + 0.5j * (xy + yx), atol=2e-4)
    np.testing.assert_allclose(lens.inverse_magnification(POINTS), (1 - xx) * (1 - yy) - xy * yx, rtol=1e-3, atol=2e-4)


@pytest.mark.filterwarnings("ignore:Cosmology is provided")
@pytest.mark.parametrize("redshift", [0.3, 0.7, 1.4])
def test_rays_meet_a_nearer_plane_where_lenstronomy_says(redshift):
    """The perturber at 1.8 lies behind each of these planes, and the host behind the first."""
    lens, (e1, e2) = lens_with(0.15, 1.8), phi_q2_ellipticity(np.radians(25 + 90), 0.7)
    arguments = [
        {"Rs": 0.2, "alpha_Rs": 4 * 0.15 * 0.2 * (1 + np.log(0.5)), "r_trunc": 1.3, "center_x": 1.2, "center_y": 0.4},
        {"theta_E": 1.2, "gamma": 2.1, "e1": e1, "e2": e2, "center_x": 0.05, "center_y": -0.1},
        {"gamma1": 0.04, "gamma2": -0.07, "ra_0": 0.05, "dec_0": -0.1},
    ]
    count = 3 if redshift > 0.4 else 1
    theirs = LensModel(
        ["TNFW", "EPL", "SHEAR"][:count],
        multi_plane=True,
        z_source=redshift,
        z_source_convention=2.2,
        lens_redshift_list=[0.15, 0.4, 0.4][:count],
        cosmo=FlatLambdaCDM(70, 0.28),
    )
    x, y = theirs.ray_shooting(POINTS.real, POINTS.imag, arguments[:count])
    np.testing.assert_allclose(RayTracer(lens).trace(POINTS, lens.depth_of(redshift)), x + 1j * y, atol=1e-6)


def test_planes_come_nearest_first_and_hold_all_the_deflectors_at_their_redshift():
    lens = lens_with(1.4, None, 1.4)
    near, far = lens.planes()
    assert (near.depth, far.depth) == (lens.depth_of(0.4), lens.depth_of(1.4))
    assert [len(near.deflectors), len(far.deflectors)] == [3, 2]
    np.testing.assert_allclose(near.deflection(POINTS), lens.host_plane.deflection(POINTS))
    np.testing.assert_allclose(near.shear(POINTS), lens.host_plane.total_shear(POINTS))
    assert lens.planes(host_deflection=np.conj)[0].deflection(1j) == -1j


def test_a_perturber_at_the_hosts_redshift_is_a_subhalo():
    distances = Distances.between(Redshifts(lens=0.4, source=2.2), lens_with().cosmology)
    apart, within = lens_with(0.4), lens_with(None)
    np.testing.assert_allclose(apart.trace(POINTS), within.trace(POINTS), atol=1e-12)
    assert vars(estimator.measure(apart, distances)) == pytest.approx(
        vars(estimator.measure(within, distances)), rel=1e-3
    )


@pytest.mark.parametrize("redshift", [0.15, 0.9])
def test_the_perturbation_radius_reaches_the_critical_curve(redshift):
    lens = lens_with(redshift)
    curve = np.concatenate(critical_curves(lens, 0.5, PLACES[0], 400)) - PLACES[0]
    outward = abs(np.angle(curve / (PLACES[0] - lens.host.centre))) < 0.15
    assert abs(curve[outward]).max() == pytest.approx(estimator.numerical_radius(lens), rel=0.03)


def test_its_mass_is_that_in_its_own_plane():
    lens, cosmology = lens_with(0.9), lens_with().cosmology
    host, own = (Distances.between(Redshifts(lens=z, source=2.2), cosmology) for z in (0.4, 0.9))
    expected = lens.subhalos[0].total_mass() * own.critical_density_msun_arcsec2
    assert estimator.measure(lens, host).total_mass == pytest.approx(expected)
    assert estimator.approximate_radius(lens) is None


def test_it_must_lie_before_the_source():
    with pytest.raises(ValueError, match=r"below the source's, 2\.2"):
        lens_with(2.5)
