"""Finding a lens's point images, neighbours and further sources, and stating them in a lens file."""

from dataclasses import replace

import numpy as np
import pytest

from sublens._util.checkpoints import NO_CACHE
from sublens._util.parallel import SERIAL
from sublens._util.validation import validate
from sublens.data.alignment import Alignment
from sublens.data.imaging._point_light import sharp_peaks
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile, read_lens_file
from sublens.fitting.config._plan import Plan
from sublens.fitting.host._einstein_radius import einstein_radius
from sublens.fitting.parts._across_bands import with_their_parts_shared
from sublens.fitting.parts._rough_fit import RoughFit
from sublens.fitting.parts._unlensed_light import Unlensed, unlensed_at
from sublens.fitting.prepare._images import prepare_for_a_blind_fit
from sublens.fitting.prepare._preparation import prepare
from sublens.fitting.results._sources import _measures_of
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.lens.distances import Redshifts, distance_ratio_of
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of
from sublens.simulation._lens_folder import truth_of, write_lens
from sublens.simulation._random_lenses import random_lens
from sublens.simulation._scenario import Scenario
from sublens.simulation.instrument import GaussianPsf

REDSHIFTS = {"lens": 0.31, "source": 0.7}
HOST = {"b": 1.03, "q": 0.78, "theta": 33}
PLAIN = {
    "model": {"host": HOST},
    "source_light": [{"amplitude": 9, "sigma": 0.08, "q": 0.7, "angle": 20, "x": 0.07, "y": -0.04}],
    "shape": [66, 71],
    "pixel_scale": 0.068,
    "psf": {"sigma": 0.07, "size": 9},
    "noise": 0.25,
    "noise_seed": 3,
    "rays_per_side": 3,
    "redshifts": REDSHIFTS,
}
SECOND = {
    "further_sources": [{"redshift": 2.4, "b": 0.07, "light": [{"amplitude": 3, "sigma": 0.09, "x": -0.06, "y": 0.1}]}]
}
SATELLITE = {
    "model": {"host": HOST, "neighbours": [{"b": 0.12, "x": 1.1, "y": 0.55}]},
    "lens_light": [{"amplitude": 4, "radius": 0.1, "index": 2, "x": 1.1, "y": 0.55}],
}
QUASAR = {"point_source": {"flux": 600, "x": 0.07, "y": -0.04, "flux_scatter": 0.3, "seed": 1}}


def prepared(scenario, **keys):
    settings = validate(LensFile, {"redshifts": REDSHIFTS, "lens_light": False, "search": {"hosts": 3}} | keys, "lens")
    data = scenario.observe()
    return prepare_for_a_blind_fit(settings, data, np.ones(data.mask.shape, bool)), settings


def counts(image):
    return [len(each) for each in (image.parts.point_images, image.parts.galaxies, image.parts.rings)]


def test_a_plain_lens_has_no_parts_and_a_strong_dark_subhalo_is_no_galaxy():
    subhalo = {"profile": "pseudo_jaffe", "b_s": 0.08, "x": 0.95, "y": -0.55}
    image, _ = prepared(Scenario(**PLAIN | {"model": {"host": HOST, "subhalos": [subhalo]}}))
    assert counts(image) == [0, 0, 0]


@pytest.mark.parametrize(
    "lens",
    [
        ("cored", 2, 100),
        pytest.param(("cored", 0, 103), marks=pytest.mark.slow),
        pytest.param(("line_of_sight", 1, 103), marks=pytest.mark.slow),
    ],
)
def test_the_misfit_of_a_strong_dark_halo_is_neither_an_inner_ring_nor_a_galaxy(lens, tmp_path):
    coarse = {"lens_light": (), "drizzle": None, "gain": None, "pixel_scale": 0.07, "shape": (81, 81), "noise": 0.7}
    scenario = random_lens(*lens).model_copy(update=coarse | {"psf": GaussianPsf(sigma=0.05, size=7)})
    write_lens(scenario.model_copy(update={"rays_per_side": 7}), tmp_path, {"lens_light": False})
    (image,) = prepare(read_lens_file(tmp_path / "lens.yaml"), tmp_path, SERIAL, NO_CACHE).bands
    assert counts(image) == [0, 0, 0] and image.radius == pytest.approx(scenario.model.host.b, rel=0.05)


def test_a_satellite_is_found_and_gets_its_mass_and_its_light():
    scenario = Scenario(**PLAIN | SATELLITE)
    fit = RoughFit(*prepared(scenario))
    (galaxy,), fitted = fit.parts.galaxies, parameters_of(fit.mode.lens)
    assert counts(fit.image) == [0, 1, 0] and abs(galaxy.mass.centre - (1.1 + 0.55j)) < 0.02
    assert fitted["b_n"] == pytest.approx(0.12, abs=0.025) and fitted["b"] == pytest.approx(1.03, rel=0.02)
    light = scenario.observe().image - Scenario(**PLAIN | {"model": SATELLITE["model"]}).observe().image
    assert galaxy.light.sum() == pytest.approx(light.sum(), rel=0.1)


@pytest.mark.slow
def test_a_satellite_that_the_first_model_has_subtracted_is_all_unlensed_light_and_gets_a_mass():
    scenario = random_lens("satellite", 0, 2035)
    (true,), keys = scenario.model.neighbours, {"redshifts": dict(scenario.redshifts), "lens_light": True, "search": {}}
    plain, settings = prepared(scenario, **keys, seek=[])
    assert plain.first_model.view.other_light is not None
    fit = RoughFit(plain, settings)
    assert unlensed_at(true.centre, fit, fit.mode.lens).share == pytest.approx(1, abs=0.15)
    (galaxy,) = prepared(scenario, **keys)[0].parts.galaxies
    assert abs(galaxy.mass.centre - true.centre) < 0.02


@pytest.mark.slow
def test_a_satellite_whose_mass_has_cleared_the_arc_from_under_it_is_found():
    scenario = random_lens("satellite", 8, 2036)
    (galaxy,) = prepared(scenario, redshifts=dict(scenario.redshifts), lens_light=True, search={})[0].parts.galaxies
    assert abs(galaxy.mass.centre - scenario.model.neighbours[0].centre) < 0.02


@pytest.mark.slow
def test_a_ring_that_only_made_up_for_a_satellites_mass_is_dropped():
    scenario = random_lens("satellite", 19, 2036)
    image, _ = prepared(scenario, redshifts=dict(scenario.redshifts), lens_light=True, search={})
    assert counts(image) == [0, 1, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("part", "expected"), [({}, [0, 1, 0]), (SECOND, [0, 1, 1])])
def test_a_satellite_on_an_arc_is_told_from_a_dark_halo_with_no_redshifts(part, expected):
    assert counts(prepared(Scenario(**PLAIN | SATELLITE | part), redshifts=None)[0]) == expected


@pytest.mark.parametrize(("angle", "count"), [(0, 0), (90, 1)])
def test_a_streak_along_the_ring_is_no_galaxy_and_one_across_it_is(angle, count):
    streak = {"amplitude": 6, "sigma": 0.42, "q": 0.14, "angle": angle, "x": 0.0, "y": 2.1}
    image, _ = prepared(Scenario(**PLAIN | {"shape": [91, 71]}, lens_light=[streak]))
    assert counts(image) == [0, count, 0]


def test_a_galaxy_that_the_mask_leaves_out_may_be_all_unlensed_however_wild_its_share():
    assert Unlensed(share=-6.0, sigma=3.0).most > 1 > 0.1 > Unlensed(share=-0.02, sigma=0.02).most


def two_bands(*amplitudes):
    """A faint galaxy lies on the arc. The second band's frame is the first one's, transposed."""
    place, bands = {"x": 0.93, "y": -0.62}, []
    files = {"bands": {name: {"image": f"{name}.fits"} for name in ("blue", "red")}}
    settings = validate(LensFile, {"redshifts": REDSHIFTS, "lens_light": False, "search": {"hosts": 3}} | files, "lens")
    for (name, own), amplitude, seed in zip(settings.each_band().items(), amplitudes, (3, 4), strict=True):
        changes = {"model": {"host": HOST, "neighbours": [place | {"b": 0.03}]}, "noise_seed": seed}
        data = Scenario(**PLAIN | changes, lens_light=[place | {"amplitude": amplitude, "sigma": 0.05}]).observe()
        if bands:
            data = replace(data, image=data.image.T, mask=data.mask.T, noise=data.noise.T)
        image = prepare_for_a_blind_fit(own, data, np.ones(data.mask.shape, bool))
        bands.append(replace(image, name=name, alignment=Alignment(along_x=1j, along_y=1) if bands else None))
    return bands, settings


@pytest.mark.parametrize(("amplitudes", "count"), [((1, 12), 1), ((12, 12), 0)])
def test_a_doubtful_peak_is_a_galaxy_if_its_colour_is_not_the_arcs(amplitudes, count, monkeypatch):
    monkeypatch.setattr("sublens.fitting.parts._tuning.SURE_SIGMAS", np.inf)
    bands, settings = two_bands(*amplitudes)
    assert counts(bands[0]) == counts(bands[1]) == [0, 0, 0] and bands[1].parts.doubtful
    blue, red = with_their_parts_shared(bands, settings)
    masses = Plan.of_lens_file(settings, blue, red).neighbours
    assert [each.centre for each in masses] == pytest.approx([0.93 - 0.62j] * count, abs=0.04)
    assert [each.centre for each in blue.parts.galaxies] == pytest.approx([0.93 - 0.62j] * count, abs=0.04)
    assert [each.centre for each in red.parts.galaxies] == pytest.approx([-0.62 + 0.93j] * count, abs=0.04)


@pytest.mark.parametrize("source", [0.7, [0.7, 2.4]])
def test_a_second_ring_is_found_and_its_distance_is_fitted_unless_it_is_stated(source):
    fit = RoughFit(*prepared(Scenario(**PLAIN | SECOND), redshifts=REDSHIFTS | {"source": source}))
    (further,), true = fit.mode.lens.further_sources, distance_ratio_of(Redshifts(**REDSHIFTS), 2.4)
    assert counts(fit.image) == [0, 0, 1] and fit.mode.lens.host.b == pytest.approx(1.03, rel=0.02)
    assert further.distance_ratio == pytest.approx(true, rel=0.03 if source == 0.7 else 1e-12)
    assert further.b == pytest.approx(0.07, abs=0.04)


def test_a_quasars_images_are_found_with_their_own_fluxes():
    scenario = Scenario(**PLAIN | QUASAR)
    image, _ = prepared(scenario)
    true = [each for each in truth_of(scenario)["point_images"] if abs(each["magnification"]) > 0.5]
    assert counts(image) == [len(true), 0, 0]
    scale = (scenario.point_light().sum()) / sum(each["flux"] for each in true)
    for each in true:
        point = min(image.parts.point_images, key=lambda point: abs(point.place - complex(each["x"], each["y"])))
        assert abs(point.place - complex(each["x"], each["y"])) < 0.005
        assert point.flux == pytest.approx(scale * each["flux"], rel=0.05)


def test_nothing_is_sought_that_the_lens_file_leaves_out():
    assert counts(prepared(Scenario(**PLAIN | SECOND | SATELLITE), seek=[])[0]) == [0, 0, 0]


def test_a_point_is_told_from_a_small_galaxy_by_its_width():
    peaks = [sharp_peaks(Scenario(**PLAIN | part).observe(), 0.05)[0] for part in (QUASAR, SATELLITE)]
    assert abs(peaks[0].broadening) < 0.2 and peaks[1].broadening > 0.45


def test_a_stated_neighbour_keeps_its_shape_and_plane_and_has_its_mass_fitted():
    entry = {"x": 1.12, "y": 0.5, "q": 0.8, "theta": 10, "redshift": 0.4}
    image, settings = prepared(Scenario(**PLAIN | SATELLITE), neighbours=[entry], priors={"x_n": [1, 1.2]}, seek=[])
    plan, lens = Plan.of_lens_file(settings, image), RoughFit(image, settings).mode.lens
    assert counts(image) == [0, 1, 0] and {"b_n", "x_n"} <= set(plan.bounds) and "y_n" not in plan.bounds
    (own,) = Lens.model_validate(lens.model_dump()).neighbours
    assert (own.q, own.y, own.redshift) == (0.8, 0.5, 0.4) and own.b > 0.06


@pytest.mark.parametrize("further", [2.4, [1.5, 3], {"mean": 2.0, "sigma": 0.3}])
def test_a_list_of_redshifts_is_written_as_it_was_read_and_gives_a_prior(further):
    settings = validate(LensFile, {"redshifts": {"lens": 0.31, "source": [0.7, further]}}, "lens")
    written = settings.model_dump(mode="json", exclude_unset=True)
    assert written == {"redshifts": {"lens": 0.31, "source": [0.7, further]}}
    ((low, high),) = settings.distance_ranges
    assert 1 < low <= distance_ratio_of(settings.redshifts, 2.4) <= high < settings.any_distance[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"redshifts": {"lens": 0.3, "source": [2.0, 0.7]}}, "from the nearest to the furthest"),
        ({"redshifts": {"lens": 0.3, "source": [[0.8, 0.6], 2.0]}}, "give a number, a range"),
        ({"redshifts": {"lens": 0.3, "source": [0.7, 2]}, "source": {"grid": "paper"}}, "need an image"),
        ({"redshifts": REDSHIFTS, "neighbours": [{"x": 1, "y": 1, "redshift": 0.9}]}, "below the source's"),
        ({"point_images": [[1, 0]]}, "two or more"),
        ({"seek": ["quasars"]}, "neighbours"),
    ],
)
def test_bad_parts_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        validate(LensFile, keys, "lens")


def test_the_einstein_radii_of_a_round_host_follow_from_its_slope():
    lens = Lens(
        host={"b": 1.2, "alpha": 1.25, "x": 0.1}, shear={"gamma1": 0.05}, further_sources=[{"distance_ratio": 1.4}]
    )
    assert [einstein_radius(lens, k) for k in range(2)] == pytest.approx([1.2, 1.2 * 1.4**0.8], rel=1e-5)


def test_the_magnification_is_the_images_flux_over_the_sources():
    scenario = Scenario(**PLAIN | {"noise": 0.05})
    evidence = Evidence.of_image(scenario.observe(), Source(cells_per_side=24, rays_per_side=2))
    fitted = evidence.invert(scenario.model, evidence.best_regularization(scenario.model)).source
    (clump,) = scenario.source_light
    steps = np.linspace(-1, 1, 401)
    true = scenario.arcs().sum() * 0.068**2 / (clump.brightness(steps + 1j * steps[:, None]).sum() * 0.005**2)
    assert _measures_of(evidence.sources[0], scenario.model, fitted, 1.0)["magnification"] == pytest.approx(
        true, rel=0.03
    )
