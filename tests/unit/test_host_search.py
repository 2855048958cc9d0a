"""The parts of the global search, each against something independent."""

from dataclasses import replace

import numpy as np
import pytest
from astropy import constants, units
from astropy.cosmology import FlatLambdaCDM
from lenstronomy.LensModel.lens_model import LensModel
from lenstronomy.LensModel.Solver.lens_equation_solver import LensEquationSolver
from scipy.signal import fftconvolve
from survey_like import sersic, simulate

from sublens import estimator
from sublens.cli import main
from sublens.data.dataset import Arcs
from sublens.data.imaging._binning import bins_about, psf_width
from sublens.data.imaging._blurring import Blurring, gather_block
from sublens.data.imaging._cosmic_rays import cosmic_rays
from sublens.data.imaging._galaxy import light_corrections
from sublens.data.imaging._peaks import find_peaks
from sublens.data.imaging.observation import Observation, pixel_centres, ray_offsets
from sublens.exchange._coolest import read_coolest
from sublens.fitting.config._hints import Hints
from sublens.fitting.config._lens_file import read_lens_file
from sublens.fitting.config._real_galaxies import with_real_galaxies_priors
from sublens.fitting.first_model._knots import Pairings
from sublens.fitting.first_model._simple_descent import _Solved, fit_simple_source
from sublens.fitting.first_model._simple_source import HostPrior, SimpleFit
from sublens.fitting.first_model._sky_samples import SkySamples
from sublens.fitting.first_model._wide_view import WideView
from sublens.fitting.likelihood._ray_matching import matched_to
from sublens.inversion._rays import RayTracer
from sublens.lens._images import image_positions
from sublens.lens.distances import Distances, Redshifts
from sublens.lens.model import Lens
from sublens.lens.neighbours import Neighbour
from sublens.lens.parameters import parameters_of, with_parameters
from sublens.simulation.mocks import GaussianPsf

SCALE = 0.037
POSITIONS = pixel_centres((120, 131), SCALE)
PSF = GaussianPsf(sigma=0.045, size=11).kernel(SCALE)


def observed(image, noise=1.0):
    return Observation(image, np.full(image.shape, noise), PSF, np.ones(image.shape, bool), SCALE)


def blurred(light):
    return fftconvolve(light(POSITIONS[..., None] + ray_offsets(SCALE, 3)).mean(axis=2), PSF, "same")


@pytest.mark.parametrize(("source", "count"), [(0.02 + 0.03j, 4), (0.45 - 0.3j, 2), (1.35j, 1)])
def test_the_images_of_a_point_are_lenstronomys(source, count):
    lens = Lens(host={"b": 1.2, "q": 0.7, "theta": 90}, shear={"gamma1": 0.03})
    theirs = [{"theta_E": 1.2, "e1": 0.3 / 1.7, "e2": 0}, {"gamma1": 0.03, "gamma2": 0}]
    solver = LensEquationSolver(LensModel(["SIE", "SHEAR"]))
    x, y = solver.image_position_from_source(source.real, source.imag, theirs, search_window=9, min_distance=0.05)
    ours = image_positions(RayTracer(lens), lens.host, source)
    assert ours.size == count
    assert np.sort_complex(ours) == pytest.approx(np.sort_complex((x + 1j * y)[np.hypot(x, y) > 0.02]), abs=1e-4)


def test_a_neighbour_is_an_isothermal_sphere_in_every_path(small_mock):
    neighbour, rays = Neighbour(b=0.4, x=2.1, y=-1.3), POSITIONS[::17, ::13].ravel()
    lens, bare = small_mock.model.model_copy(update={"neighbours": (neighbour,)}), small_mock.model
    theirs, sphere = LensModel(["SIS"]), [{"theta_E": 0.4, "center_x": 2.1, "center_y": -1.3}]
    for ours, own in (("deflection", theirs.alpha), ("total_shear", theirs.gamma)):
        first, second = own(rays.real, rays.imag, sphere)
        assert getattr(lens, ours)(rays) - getattr(bare, ours)(rays) == pytest.approx(first + 1j * second)
    assert lens.convergence(rays) - bare.convergence(rays) == pytest.approx(theirs.kappa(rays.real, rays.imag, sphere))
    assert RayTracer(lens)(rays) == pytest.approx(lens.trace(rays))

    distances = Distances.between(Redshifts(lens=0.4, source=1.7))
    radius = estimator.numerical_radius(lens)
    assert estimator.measure_samples(lens, 2, distances)["radius"] == pytest.approx([radius] * 2)
    assert radius != pytest.approx(estimator.numerical_radius(bare), rel=0.01)


def test_a_neighbours_dispersion_gives_its_einstein_radius_and_survives_export(write_lens_file, tmp_path):
    path = write_lens_file(neighbours=[{"x": 2, "y": 1, "velocity_dispersion": 150}])
    cosmology = FlatLambdaCDM(H0=67.3, Om0=0.315)
    ratio = 1 - cosmology.comoving_distance(0.4) / cosmology.comoving_distance(1.7)
    expected = (4 * np.pi * (150 * units.km / units.s / constants.c) ** 2 * ratio * units.rad).to_value("arcsec")
    assert read_lens_file(path).lens.neighbours[0].b == pytest.approx(expected, rel=1e-3)

    assert main(["radius", str(path), "--coolest", str(tmp_path / "model.json")]) == 0
    assert read_coolest(tmp_path / "model.json")["model"]["neighbours"][0]["b"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"image_positions": [[1, 0]]}, "image_positions: give two or more images"),
        ({"image_positions": [[40, 31], [20, 50]]}, "image_positions: (40, 31) lies outside the frame"),
        ({"host_centre": [37, 42]}, "host_centre: (37, 42) lies outside the frame"),
        ({"einstein_radius": -1}, "einstein_radius: Input should be greater than 0"),
        ({"einstein_radius": 21}, "einstein_radius: a ring of 21 arcsec does not fit"),
        (
            {"neighbours": [{"x": 1, "y": 2, "b": 0.1, "velocity_dispersion": 90}]},
            "give either b or velocity_dispersion",
        ),
    ],
)
def test_a_bad_hint_is_refused_before_any_work(write_lens_file, tmp_path, capsys, keys, message):
    assert main(["fit", str(write_lens_file(**keys)), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_carrying_the_psf_to_the_source_plane_is_like_convolving():
    prior = HostPrior(0.1 + 0.05j, 1, lambda _: 0j, 1, 1, Hints())
    fit = SimpleFit(prior, np.array([0.1, 0, 0, 0.1, -0.05, 0.03, 0, 0.1, 0.15, -3, 0.2, 0.1]), np.array([3.0, 1, 0.2]))

    def unblurred(rays):
        return fit.brightness(rays.ravel(), np.full(rays.size, 1e-10)).reshape(rays.shape)

    plain = blurred(unblurred)
    quick = fit.brightness(POSITIONS.ravel(), np.full(POSITIONS.size, 0.045**2 + SCALE**2 / 12)).reshape(plain.shape)
    assert (
        np.linalg.norm(quick - plain)
        < 0.03 * np.linalg.norm(plain)
        < 0.1 * np.linalg.norm(unblurred(POSITIONS) - plain)
    )


def test_a_pairing_refocuses_a_host_and_knows_what_its_knots_gain():
    prior, positions = HostPrior(0j, 1, lambda _: 0j, 1, 1, Hints()), POSITIONS[::2, ::2].ravel()
    bare, blur = SimpleFit(prior, np.array([0.1, 0, 0, 0.1, -0.05, 0.03, 0])), np.full(positions.size, 0.05**2)
    knots = (0.05 - 0.06j, -0.04 + 0.09j)
    truth = replace(bare.with_clump(knots[0], 0.025).with_clump(knots[1], 0.025), amplitudes=np.array([0, 90, 0] * 2))
    values = truth.brightness(positions, blur) + np.random.default_rng(6).normal(size=positions.size)
    samples = SkySamples(positions, blur, values, np.ones(values.size), np.ones((1, values.size)), np.array([np.inf]))
    astray = replace(truth, vector=truth.vector + 0.09 * (np.arange(truth.vector.size) == 6))
    (found,) = Pairings(samples, astray).best([bare.perturber], 1)

    first, second = (replace(found, amplitudes=np.eye(6)[k]).brightness(positions, blur) for k in (1, 4))
    _, (chi2,), *_ = np.linalg.lstsq(np.transpose([first, second, np.ones(values.size)]), values)
    assert found.gain == pytest.approx(values.size * values.var() - chi2, rel=0.01)
    best = fit_simple_source(samples, truth, 20).gain
    assert fit_simple_source(samples, astray, 1).gain < 0.7 * best < found.gain
    assert fit_simple_source(samples, found, 20).gain == pytest.approx(best, rel=0.002)


def test_a_galaxys_corrections_are_the_same_from_a_window_as_from_the_frame():
    data = replace(observed(POSITIONS.real), mask=abs(abs(POSITIONS - 0.9) - 0.7) < 0.2)
    whole = light_corrections(replace(data, mask=np.ones_like(data.mask)), 0.9 + 0j, 0.1 - 0.2j, 0.7)
    assert light_corrections(data, 0.9 + 0j, 0.1 - 0.2j, 0.7)[:, data.mask] == pytest.approx(whole[:, data.mask])


def test_projecting_the_galaxy_out_is_a_joint_fit():
    random = np.random.default_rng(1)
    values, model, *foreground = random.normal(size=(6, 50))
    errors, priors = random.uniform(1, 2, 50), np.array([np.inf, np.inf, 0.1, 0.3])
    samples = SkySamples(np.zeros(50, complex), np.ones(50), values, errors, np.array(foreground), priors)
    design = np.vstack([(np.array([model, *foreground]) / errors).T, np.diag([0, *1 / priors])])
    joint, chi2, *_ = np.linalg.lstsq(design, np.append(values / errors, np.zeros(5)))
    (ours,) = samples.projected(model[None])
    amplitude = ours @ samples.excess / (ours @ ours)
    assert [amplitude, *samples.foreground_amplitudes(amplitude * model)] == pytest.approx(joint, abs=1e-5)
    assert np.sum((samples.excess - amplitude * ours) ** 2) == pytest.approx(chi2[0], rel=1e-5)
    held = samples.with_light_held(amplitude * model, kept=np.arange(50) > 9)
    assert held.values == pytest.approx((values - joint[1:] @ np.array(foreground))[10:], abs=1e-4)


def test_bins_know_their_noise_and_the_psfs_width():
    data = observed(np.random.default_rng(2).normal(5, 0.3, POSITIONS.shape), noise=0.3)
    bins = bins_about(data, 0.3 - 0.2j, reach=10)
    assert bins.values.size < POSITIONS.size / 4
    assert np.std((bins.values - 5) / bins.noise) == pytest.approx(1, abs=0.05)
    assert psf_width(data) == pytest.approx(0.045, rel=0.07)


def test_cosmic_rays_are_found_and_stars_and_cusps_are_not():
    random = np.random.default_rng(3)
    image = blurred(lambda rays: 20 * sersic(rays, 0j, 1, 4) + 1e5 * sersic(rays, 1.1 + 0.9j, 0.004, 1))
    noise = np.sqrt(1 + image.clip(0) / 30)
    clean = replace(observed(image + random.normal(0, noise)), noise=noise)
    assert not cosmic_rays(clean).any()
    hit = np.zeros(image.shape, bool)
    hit[20, 30] = hit[70:74, 100] = hit[[95, 96, 97], [20, 21, 22]] = True
    found = cosmic_rays(replace(clean, image=clean.image + 60 * hit))
    assert found[hit].all() and found.sum() < 3 * hit.sum()


def test_a_galaxy_is_told_from_a_knot_in_an_arc():
    lit, dark = (simulate(kind, 5, b=1.0, pixels_per_radius=16) for kind in ("off_centre", "no_galaxy"))
    galaxy = find_peaks(lit.data)[0]
    assert abs(galaxy.position - lit.lens.host.centre) < 0.1
    assert galaxy.share > 0.55 > max(peak.share for peak in find_peaks(dark.data))


def test_the_galaxys_shape_sets_the_hosts_prior(small_priors):
    light = blurred(lambda rays: 10 * sersic(rays, 0.11 - 0.07j, 0.9, 3, q=0.6, angle=np.radians(120)))
    view = WideView.of_galaxy(observed(light + np.random.default_rng(4).normal(0, 1, light.shape)), 0.1 - 0.1j)
    inner = np.s_[8:-8, 8:-8]
    assert np.std(((view.first_light - light) / view.errors(light))[inner]) < 0.2
    priors = with_real_galaxies_priors(small_priors | {"e1": (-1, 1), "e2": 0.1}, {"e2": 0.1}, view.galaxy, 1.0)
    like_the_light = parameters_of(Lens(host={"b": 1, "q": 0.6, "theta": 30}))
    assert priors["e1"].mean == pytest.approx(0.8 * like_the_light["e1"], abs=0.015)
    assert (priors["x"].mean, priors["y"].mean, priors["e2"]) == pytest.approx((0.11, -0.07, 0.1), abs=0.005)


def test_matching_rays_finds_the_lens_that_they_came_from(small_mock, small_priors):
    truth, ring = small_mock.model, 0.9 * np.exp(2j * np.pi * np.arange(90) / 90) * np.tile([0.8, 1, 1.2], 30)
    moved = with_parameters(truth, {"b": 0.97, "q": 0.7, "x": 0.08, "gamma2": 0.03})
    held = {"alpha", "b_s", "x_s", "y_s"}
    found = matched_to(truth, moved, Arcs(ring, np.full(90, 1 / 90), 1), small_priors, held=held)
    for name in ("b", "q", "x", "gamma2"):
        assert parameters_of(found)[name] == pytest.approx(parameters_of(truth)[name], abs=0.003)


def test_the_coupling_is_the_same_across_its_bands_of_rows():
    blurring = Blurring(replace(observed(POSITIONS.real), mask=abs(abs(POSITIONS) - 1) < 0.2), np.float64)
    matrix = blurring.matrix.toarray()
    block = np.random.default_rng(5).random((len(matrix), 16))
    assert len(matrix) > 2000
    assert gather_block(*blurring.whole_coupling, np.arange(len(matrix)), block) == pytest.approx(
        matrix @ (matrix.T @ block)
    )


def test_the_simple_sources_differences_are_those_of_solving_for_the_amplitudes_again():
    random, places = np.random.default_rng(3), POSITIONS[::3, ::3].ravel()
    prior, ones = HostPrior(0j, 0.1, lambda _: 0j, 0.1, 0.05, Hints()), np.ones(places.size)
    point = np.array([-4, 0.7, 0.6, 0, 0.01, 0, 0.05, 0.1, 0.02, 0, 0.1, 0, -2.5, 0.1, 0, -0.1, 0.1, -3, 0, 0.2])
    truth, fit, *moved = (
        SimpleFit(prior, each[3:], perturber=each[:3]) for each in (point + 0.02, point, *(point + 2e-4 * np.eye(20)))
    )
    values = 30 * replace(truth, amplitudes=np.array([1, 1, 0.3, 1, -0.2, 1])).brightness(
        places, 0.002 * ones
    ) + random.normal(size=ones.size)
    samples = SkySamples(places, 0.002 * ones, values, ones, np.array([ones, places.real]), np.array([np.inf, 1]))
    solved = _Solved(samples, fit)
    plain = np.array([_Solved(samples, each).residuals for each in moved]) - solved.residuals
    assert 0 < np.count_nonzero(solved.amplitudes) < 6
    assert (np.linalg.norm(solved.changes(moved) - plain, axis=1) < 0.02 * np.linalg.norm(plain, axis=1)).all()
