"""Mass profiles against lenstronomy, quadrature, closed forms and finite differences.

The subhalos also go through the common battery of `sublens profiles`, in test_scenarios.py.
"""

import numpy as np
import pytest
from astropy import constants, units
from astropy.cosmology import FlatLambdaCDM
from lenstronomy.LensModel.lens_model import LensModel
from lenstronomy.Util.param_util import phi_q2_ellipticity
from scipy.special import beta, hyp2f1

from sublens.inversion._rays import RayTracer
from sublens.lens._projection import Projection
from sublens.lens.critical import caustics, critical_curves
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.host import ExternalShear, PowerLaw
from sublens.lens.model import Lens
from sublens.lens.subhalos import CuspyHalo, PseudoJaffe, TruncatedNFW
from sublens.lens.tides import tidal_nfw

POINTS = np.random.default_rng(0).normal(0, 1.3, (60, 2)) @ [1, 1j]
AT = {"x": 0.3, "y": -0.2}
PSEUDO_JAFFE = PseudoJaffe(b_s=0.04, r_t=0.27, **AT)
HOSTS = [
    PowerLaw(b=1.3, alpha=1.39, q=0.69, theta=25, **AT),
    PowerLaw(b=0.7, alpha=0.6, q=0.35, theta=-70, a3=0.02, b3=-0.01, a4=0.03, b4=0.015, **AT),
    *(PowerLaw(b=1.2, alpha=alpha, q=0.8, a1=0.04, b1=-0.03, a3=0.01, **AT) for alpha in (0.7, 1, 1.3)),
]


def assert_matches_lenstronomy(lens, names, arguments, rtol):
    theirs = LensModel(names)
    ax, ay = theirs.alpha(POINTS.real, POINTS.imag, arguments)
    xx, xy, _, yy = theirs.hessian(POINTS.real, POINTS.imag, arguments)
    shear = lens.total_shear if isinstance(lens, Lens) else lens.shear
    np.testing.assert_allclose(lens.deflection(POINTS), ax + 1j * ay, rtol=rtol)
    np.testing.assert_allclose(lens.convergence(POINTS), (xx + yy) / 2, rtol=rtol)
    np.testing.assert_allclose(shear(POINTS), (xx - yy) / 2 + 1j * xy, rtol=rtol)


@pytest.mark.parametrize("alpha", [0.5, 1 - 1e-9, 1, 1.39])
@pytest.mark.parametrize("q", [0.4, 0.82, 1 - 1e-9, 1])
def test_host_and_shear_match_lenstronomy(alpha, q):
    lens = Lens(host=PowerLaw(b=1.6, alpha=alpha, q=q, theta=8.3, **AT), shear=ExternalShear(gamma1=0.04, gamma2=-0.07))
    e1, e2 = phi_q2_ellipticity(np.radians(8.3 + 90), q)
    host = {"theta_E": 1.6, "gamma": alpha + 1, "e1": e1, "e2": e2, "center_x": 0.3, "center_y": -0.2}
    shear = {"gamma1": 0.04, "gamma2": -0.07, "ra_0": 0.3, "dec_0": -0.2}
    assert_matches_lenstronomy(lens, ["EPL", "SHEAR"], [host, shear], 1e-6)
    x, y = LensModel(["EPL", "SHEAR"]).ray_shooting(POINTS.real, POINTS.imag, [host, shear])
    np.testing.assert_allclose(RayTracer(lens)(POINTS), x + 1j * y, rtol=0, atol=1e-8)


def round_host_potential(z, b, alpha, **coefficients):
    """Solves Poisson's equation order by order, for the convergence that `PowerLaw` states."""
    r, phi, p = abs(z), np.angle(z), 2 - alpha
    angular = {m: coefficients[f"a{m}"] * np.cos(m * phi) + coefficients[f"b{m}"] * np.sin(m * phi) for m in (1, 3, 4)}
    higher = b**alpha * r**p * (1 / p + sum(p / (p**2 - m**2) * angular[m] for m in (3, 4)))
    dipole = b * r * np.log(r / b) / 2 if alpha == 1 else p / (p**2 - 1) * (b**alpha * r**p - b * r)
    return higher + dipole * angular[1]


@pytest.mark.parametrize("alpha", [0.6, 1, 1.39])
def test_each_closed_form_is_the_gradient_of_its_potential(alpha):
    multipoles = {"a1": 0.04, "b1": -0.03, "a3": 0.02, "b3": -0.01, "a4": 0.03, "b4": 0.015}
    lens = Lens(
        host={"b": 1.2, "alpha": alpha, **multipoles, **AT},
        shear={"gamma1": 0.04, "gamma2": -0.07},
        subhalos=[PseudoJaffe(b_s=0.04, r_t=0.27, x=1.1, y=0.4)],
        neighbours=[{"b": 0.3, "x": -2.0, "y": 1.0}],
    )

    def potential(position):
        z, r = position - (0.3 - 0.2j), abs(position - (1.1 + 0.4j))
        shear = 0.04 / 2 * (z.real**2 - z.imag**2) - 0.07 * z.real * z.imag
        pseudo_jaffe = 0.04 * (r - np.hypot(r, 0.27) + 0.27 * np.log(0.27 + np.hypot(r, 0.27)))
        return round_host_potential(z, 1.2, alpha, **multipoles) + shear + pseudo_jaffe + 0.3 * abs(position + 2 - 1j)

    def slope(function, step):
        return lambda at: (function(at + step) - function(at - step)) / (2 * abs(step))

    gradient = slope(potential, 1e-5)(POINTS) + 1j * slope(potential, 1e-5j)(POINTS)
    np.testing.assert_allclose(lens.deflection(POINTS), gradient, rtol=0, atol=1e-8)
    np.testing.assert_allclose(RayTracer(lens)(POINTS), POINTS - gradient, rtol=0, atol=1e-8)
    xx, xy, yy = (slope(slope(potential, a), b)(POINTS) for a, b in ((1e-4, 1e-4), (1e-4, 1e-4j), (1e-4j, 1e-4j)))
    np.testing.assert_allclose(lens.convergence(POINTS), (xx + yy) / 2, rtol=0, atol=1e-5)
    np.testing.assert_allclose(lens.total_shear(POINTS), (xx - yy) / 2 + 1j * xy, rtol=0, atol=1e-5)


def test_a_subclass_of_a_compiled_profile_keeps_its_own_deflection():
    class Doubled(PseudoJaffe):
        def enclosed_mass(self, radius):
            return 2 * super().enclosed_mass(radius)

    lens, heavier = (
        Lens(host={"b": 1.2}, subhalos=[kind(b_s=b_s, r_t=0.27, **AT)])
        for kind, b_s in ((Doubled, 0.04), (PseudoJaffe, 0.08))
    )
    np.testing.assert_allclose(RayTracer(lens)(POINTS), heavier.trace(POINTS), rtol=0, atol=1e-10)


def test_order_1_matches_lenstronomy_in_an_isothermal_host():
    host = {"theta_E": 1.6, "center_x": 0.3, "center_y": -0.2}
    dipole = {
        "m": 1,
        "a_m": 1.6 * 0.05,
        "phi_m": np.arctan2(-0.03, 0.04),
        "r_E": 1.6,
        "center_x": 0.3,
        "center_y": -0.2,
    }
    assert_matches_lenstronomy(PowerLaw(b=1.6, a1=0.04, b1=-0.03, **AT), ["SIS", "MULTIPOLE"], [host, dipole], 1e-6)


def test_pseudo_jaffe_matches_lenstronomy():
    core = 1e-4  # The smallest that lenstronomy allows, which limits the agreement.
    theirs = {"sigma0": 0.04 / (2 * core), "Ra": core, "Rs": 0.27, "center_x": 0.3, "center_y": -0.2}
    assert_matches_lenstronomy(PSEUDO_JAFFE, ["PJAFFE"], [theirs], 3e-3)


def test_truncated_nfw_matches_lenstronomy():
    theirs = {
        "Rs": 0.4,
        "alpha_Rs": 4 * 0.05 * 0.4 * (1 + np.log(0.5)),
        "r_trunc": 1.3,
        "center_x": 0.3,
        "center_y": -0.2,
    }
    assert_matches_lenstronomy(TruncatedNFW(kappa_s=0.05, r_s=0.4, r_t=1.3, **AT), ["TNFW"], [theirs], 1e-6)


@pytest.mark.parametrize("gamma", [0, 0.6, 1, 1.5, 2, 2.7])
def test_cuspy_convergence_matches_its_closed_form(gamma):
    radii = np.geomspace(0.003, 30, 40)
    u = 1 / (1 + (radii / 0.27) ** 2)
    expected = 0.3 / (2 * np.pi) * beta(1.5, 0.5) * u**1.5 * hyp2f1(1.5, gamma / 2, 2, u)
    halo = CuspyHalo(kappa0=0.3, gamma=gamma, r_t=0.27, **AT)
    np.testing.assert_allclose(halo.radial_convergence(radii), expected, rtol=1e-6)


def test_isothermal_cuspy_halo_is_a_pseudo_jaffe_at_every_radius():
    radii = np.geomspace(1e-14, 1e9, 60)
    halo = CuspyHalo(kappa0=0.04 / 0.27, gamma=2, r_t=0.27, **AT)
    np.testing.assert_allclose(halo.enclosed_mass(radii), PSEUDO_JAFFE.enclosed_mass(radii), rtol=1e-6)


@pytest.mark.parametrize("profile", HOSTS)
def test_convergence_and_shear_are_the_deflections_derivatives(profile):
    along_x, along_y = ((profile.deflection(POINTS + h) - profile.deflection(POINTS - h)) / 2e-5 for h in (1e-5, 1e-5j))
    np.testing.assert_allclose((along_x - 1j * along_y) / 2, profile.convergence(POINTS), atol=2e-6)
    np.testing.assert_allclose((along_x + 1j * along_y) / 2, profile.shear(POINTS), atol=2e-6)


@pytest.mark.parametrize("profile", HOSTS)
def test_a_ray_through_the_centre_gives_numbers(profile):
    assert np.isfinite([f(profile.centre) for f in (profile.deflection, profile.convergence, profile.shear)]).all()


def test_host_mass_is_the_flux_of_its_deflection():
    host, phase = HOSTS[0], np.exp(2j * np.pi * np.arange(400) / 400)
    contour, tangent = (
        (p.real / host.q**0.5 + 1j * p.imag * host.q**0.5) * 0.8 * host.major_axis for p in (phase, 1j * phase)
    )
    flux = (host.deflection(host.centre + contour).conjugate() * tangent).imag.mean() * 2 * np.pi
    assert host.enclosed_mass(0.8) == pytest.approx(flux / 2)


def test_isothermal_critical_curve_is_the_ellipse_of_half_convergence():
    lens = Lens(host=PowerLaw(b=1.2, q=0.7, theta=20, **AT))
    (curve,) = critical_curves(lens, 2.0, points=300)
    np.testing.assert_allclose(lens.convergence(curve), 0.5, rtol=1e-3)


def test_sheared_sphere_has_the_known_astroid():
    (caustic,) = caustics(Lens(host=PowerLaw(b=1.2), shear=ExternalShear(gamma1=0.1)), 2.0, points=300)
    assert (caustic.real.max(), caustic.imag.max()) == pytest.approx((0.24 / 1.1, 0.24 / 0.9), rel=2e-3)


def test_a_shallow_host_has_a_radial_critical_curve_too():
    radii = sorted(abs(curve).mean() for curve in critical_curves(Lens(host=PowerLaw(b=1, alpha=0.7)), 1.5))
    assert radii == pytest.approx([0.3 ** (1 / 0.7), 1], rel=1e-3)


def test_distances_match_astropy():
    theirs, ours = (
        FlatLambdaCDM(70, 0.28),
        Distances.between(Redshifts(lens=0.4, source=2.2), Cosmology(omega_m=0.28, h=0.7)),
    )
    lens, source = theirs.angular_diameter_distance([0.4, 2.2])
    between = (theirs.comoving_distance(2.2) - theirs.comoving_distance(0.4)) / 3.2
    density = constants.c**2 / (4 * np.pi * constants.G) * source / (lens * between)
    assert ours.lens_kpc == pytest.approx(lens.to_value("kpc"))
    assert ours.critical_density_msun_kpc2 == pytest.approx(density.to_value(units.Msun / units.kpc**2))


def test_tidal_radii_are_those_that_the_paper_quotes(config, printed):
    settings, distances = config.stripping, Distances.between(config.stripping.redshifts)
    for distance, quoted in printed["text"]["tidal_radius_kpc"].items():
        subhalo = tidal_nfw(settings.v_max_km_s, settings.r_max_kpc, float(distance), settings.b, distances)
        assert subhalo.r_t * distances.kpc_per_arcsec == pytest.approx(quoted, rel=0.01)


def test_nfw_subhalo_has_the_circular_velocity_asked_for():
    distances = Distances.between(Redshifts(lens=0.5, source=2))
    subhalo = tidal_nfw(30, 3, 100, 1, distances)
    x = 3 / distances.kpc_per_arcsec / subhalo.r_s
    mass = (
        4
        * np.pi
        * subhalo.kappa_s
        * subhalo.r_s**2
        * (np.log1p(x) - x / (1 + x))
        * distances.critical_density_msun_arcsec2
    )
    assert np.sqrt(constants.G * mass * units.Msun / (3 * units.kpc)).to_value("km/s") == pytest.approx(30)


def test_a_density_with_a_sharp_edge_still_gives_its_projected_mass():
    """That of a uniform sphere, whose edge the knots place only to 2 % in radius."""
    radii = np.geomspace(0.05, 3, 400)
    expected = 4 / 3 * np.pi * (1 - (1 - radii.clip(0, 1) ** 2) ** 1.5)
    np.testing.assert_allclose(Projection(lambda r: 1.0 * (r < 1)).enclosed_mass(radii), expected, rtol=0.07)
