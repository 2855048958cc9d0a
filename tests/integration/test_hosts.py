"""The host is found blind in images like real ones, and doubted where it should be."""

import re
from dataclasses import replace

import numpy as np
import pytest
import yaml
from astropy.io import fits
from astropy.wcs import WCS
from survey_like import sersic, simulate

import sublens
from sublens._util.checkpoints import NO_CACHE
from sublens._util.parallel import SERIAL
from sublens.cli import main
from sublens.data.imaging._reading import read_data
from sublens.data.imaging.files import read_image, write_image
from sublens.errors import InputError
from sublens.fitting.config._hints import Hints
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._plan import Plan
from sublens.fitting.first_model._lens_choice import cache_of_the_global_search, find_first_model
from sublens.fitting.host._fit import fit_host
from sublens.fitting.host._rivals import doubts_of_the_radius
from sublens.fitting.host._search import descend
from sublens.fitting.host._tests import (
    NO_LENS,
    Doubt,
    doubts_of_the_fit,
    doubts_of_the_images,
    doubts_of_the_priors,
    step_filter,
)
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.perturbers._search import decide
from sublens.fitting.prepare._images import prepare_for_a_blind_fit
from sublens.fitting.results._folder import fit_output
from sublens.lens._images import image_positions
from sublens.lens.parameters import with_parameters
from sublens.studies._scan_points import scenario_at

pytestmark = pytest.mark.slow

REDSHIFTS = {"lens": 0.3, "source": 1.5}


def host_of(data, **keys):
    settings = LensFile(**{"redshifts": REDSHIFTS} | keys)
    image = prepare_for_a_blind_fit(settings, data, data.mask)
    return fit_host(image, Plan.of_lens_file(settings, image))


def real_host(folder, **keys):
    settings = LensFile(image="image.fits", noise="noise.fits", psf="psf.fits", pixel_scale=0.05)
    return host_of(read_data(settings, folder, measure_noise=True)[0], **keys)


def reasons(doubts):
    return " ".join(doubt.reason for doubt in doubts)


def small(kind, seed=21, b=1.0):
    return simulate(kind, seed, b=b, pixels_per_radius=14)


def test_a_stored_global_search_gives_the_same_image_and_serves_no_other_data(tmp_path, monkeypatch):
    data, settings = small("ring").data, LensFile(redshifts=REDSHIFTS)

    def prepared(data):
        cache = cache_of_the_global_search(tmp_path)
        image = prepare_for_a_blind_fit(settings, data, data.mask, cache=cache)
        cache.save()
        return image

    first = prepared(data)
    monkeypatch.setattr("sublens.fitting.first_model._lens_choice.search_globally", None)
    again = prepared(data)
    assert (again.digest(), again.first_model.selection_score) == (first.digest(), first.first_model.selection_score)
    with pytest.raises(TypeError, match="not callable"):
        prepared(replace(data, image=data.image[::-1]))


def write_files(folder, data, **keys):
    for name in ("image", "noise", "psf"):
        write_image(folder / f"{name}.fits", getattr(data, name))
    files = {name: f"{name}.fits" for name in ("image", "noise", "psf")}
    (folder / "lens.yaml").write_text(
        yaml.safe_dump(files | {"pixel_scale": data.pixel_scale, "redshifts": REDSHIFTS} | keys)
    )
    return folder / "lens.yaml"


@pytest.fixture(scope="module")
def double():
    case = small("double")
    return case, host_of(case.data)


@pytest.mark.parametrize(("kind", "b"), [("disc", 0.3), ("cosmic_rays", 4.0), ("off_centre", 1.3)])
def test_the_host_is_found_and_trusted(kind, b):
    case = small(kind, b=b)
    host = host_of(case.data)
    assert host.mode.lens.host.b == pytest.approx(b, rel=0.06)
    assert abs(host.mode.lens.host.centre - case.lens.host.centre) < 0.1 * b
    assert not host.doubts


def test_a_neighbour_that_outshines_the_arcs_is_not_taken_for_an_image():
    assert host_of(small("neighbour", b=0.7).data).mode.lens.host.b == pytest.approx(0.7, rel=0.06)


@pytest.mark.usefixtures("bare_fit")
def test_a_doubt_that_a_strong_subhalo_raised_is_lifted_only_by_that_subhalo(small_mock):
    brief = {"source": {"cells_per_side": 16, "rays_per_side": 1}, "search": {"hosts": 2, "candidates": 2}}
    for mock, is_lifted in (
        (small_mock, True),
        (small_mock.model_copy(update={"model": small_mock.model.with_subhalos()}), False),
    ):
        settings = LensFile(lens_light=False, mask=mock.mask, **brief)
        image = prepare_for_a_blind_fit(settings, mock.observe(), np.ones(mock.shape, bool))
        host = fit_host(image, plan := Plan.of_lens_file(settings, image))
        strained = replace(host, doubts=[Doubt("strained", "", may_be_a_subhalo=True)])
        assert (decide(strained, plan) is not None) == is_lifted
    assert decide(replace(host, doubts=[Doubt("no counter-image", "")]), plan) is None


def test_two_images_and_no_galaxy_are_found_but_doubted():
    host = host_of(small("no_galaxy", b=2.2).data)
    assert host.mode.lens.host.b == pytest.approx(2.2, rel=0.06)
    assert "could as well be separate galaxies" in reasons(host.doubts)


def test_a_small_counter_image_is_found_within_a_tight_mask(config):
    """The first hosts that are drawn for this image all put it outside the mask, where nothing speaks against them."""
    scenario = scenario_at(config.scenarios["sim4"], "kappa0", config.scans.plan("kappa0"), 4, config.seed)
    data = scenario.observe()
    whole = replace(data, mask=np.ones_like(data.mask))
    best = find_first_model(whole, Hints(), own_mask=data.mask, guesses=6, seed=1).best
    assert best.lens.host.b == pytest.approx(scenario.model.host.b, rel=0.02)
    assert best.counter_image > 10


@pytest.mark.parametrize("point", [3, 5])
def test_a_host_that_pairs_the_knots_wrongly_is_mended(config, point):
    """The global search pairs them wrongly in the first image, and the refit of its best host in the second."""
    scenario = scenario_at(config.scenarios["sim4"], "kappa0", config.scans.plan("kappa0"), point, config.seed)
    settings, data = LensFile(mask=scenario.mask), scenario.observe()
    image = prepare_for_a_blind_fit(settings, data, np.ones_like(data.mask))
    host = fit_host(image, Plan.of_lens_file(settings, image))
    assert not host.doubts
    assert host.mode.lens.host.centre == pytest.approx(scenario.model.host.centre, abs=0.02)
    assert host.mode.lens.shear.gamma2 == pytest.approx(scenario.model.shear.gamma2, abs=0.02)


@pytest.mark.parametrize(
    ("name", "b"), [("slacs/J0935-0003", 0.87), ("slacs/J0841+3824", 1.41), ("hard-lenses/J0216-0813", 1.16)]
)
def test_real_doubles_have_boltons_radius(shared, name, b):
    host = real_host(shared / "data" / name)
    assert (host.mode.lens.host.b, host.doubts) == (pytest.approx(b, rel=0.1), [])


def test_a_loosely_held_radius_is_right_or_else_doubted(shared):
    """Its counter-image lies in its galaxy's core, and a whole fit can slide to a radius that is 28 % too small."""
    host = real_host(shared / "data" / "hard-lenses" / "J1234-0241")
    assert host.mode.lens.host.b == pytest.approx(0.56, rel=0.1) or "do not fix the Einstein" in reasons(host.doubts)


def test_an_edge_on_disc_has_boltons_radius_if_it_is_isothermal_as_his_is(shared):
    """With a free slope its one arc and faint counter-image favour a steeper host, whose radius is 16 % smaller."""
    host = real_host(shared / "data" / "slacs" / "J0955+0101", priors={"alpha": 1.0})
    assert (host.mode.lens.host.b, host.doubts) == (pytest.approx(0.91, rel=0.1), [])


def test_a_neighbour_opposite_the_bright_image_does_not_pass_for_its_counter_image():
    case = simulate("neighbour", 44)
    host = host_of(case.data)
    assert (host.mode.lens.host.b, host.doubts) == (pytest.approx(case.lens.host.b, rel=0.05), [])
    assert len(host.mode.lens.neighbours) == 1

    host = host_of(case.data, seek=[])
    assert host.mode.lens.host.b > 1.5 * case.lens.host.b
    rival = float(re.search(r"A rival host, with b = ([\d.]+)", reasons(host.doubts))[1])
    assert rival == pytest.approx(case.lens.host.b, rel=0.1)
    fit, data = host.image.first_model.best, host.image.data
    whole, without_one = (replace(data, mask=abs(data.positions - fit.images[-1]) > radius) for radius in (-1, 0.3))
    assert "was taken for a counter-image" in reasons(doubts_of_the_images(fit, whole, without_one))
    assert not reasons(doubts_of_the_images(fit, whole, whole))


def test_the_mask_holds_every_image(double):
    case, host = double
    data = host.image.data
    images = image_positions(case.lens.trace, case.lens.host, case.source)
    assert images.size >= 2 and all(data.mask.flat[abs(data.positions - image).argmin()] for image in images)
    assert case.arcs[data.mask].sum() > 0.9 * case.arcs.sum() and data.mask.mean() < 0.5


def test_a_brighter_galaxy_nearby_is_not_taken_for_the_lens():
    case = small("ring")
    other = 40 * sersic(case.data.positions, case.lens.host.centre + 2.1 + 1.9j, 0.9, 2, 0.8)
    host = host_of(replace(case.data, image=case.data.image + other, noise=np.sqrt(case.data.noise**2 + other / 30)))
    assert host.mode.lens.host.b == pytest.approx(1, rel=0.06)


@pytest.mark.parametrize("kind", ["galaxy_and_neighbour", "sky"])
def test_an_image_with_no_lens_says_so(kind, tmp_path, capsys):
    out = tmp_path / "out"
    with fit_output(out).writing() as earlier:
        for stale in ("chains.npz", "model.fits"):
            (earlier / stale).write_text("an earlier fit's")
    assert (
        main(
            [
                "fit",
                str(write_files(tmp_path, small(kind).data, sampling={"burn_in": 20, "max_steps": 20})),
                "--out",
                str(out),
            ]
        )
        == 0
    )
    result = sublens.FitResult.read(out)
    assert (result.verdict, result.detected, result.summary["model"]) == ("inconclusive", False, None)
    assert NO_LENS.reason in capsys.readouterr().out
    assert (out / "overview.png").is_file() and not (out / "model.fits").exists()
    with pytest.raises(InputError, match="holds no chains"):
        _ = result.posterior


def test_one_arc_alone_is_doubted_and_not_searched(double, tmp_path):
    case, _ = double
    far_side = ((case.data.positions - case.lens.host.centre) / (case.source - case.lens.host.centre)).real < 0
    lens_file = write_files(
        tmp_path,
        replace(case.data, image=case.data.image + case.arcs * np.where(far_side, -1, 3)),
        sampling={"burn_in": 20, "max_steps": 20},
    )
    summary = sublens.fit(lens_file, tmp_path / "out").summary
    assert (summary["verdict"], summary["detected"], summary["candidates"]) == ("inconclusive", False, [])
    assert "counter-image" in summary["reasons"][0] and "image_positions" in summary["advice"][0]
    assert summary["model"] and summary["hosts"] and np.isfinite(read_image(tmp_path / "out/residuals.fits")).any()


def test_two_rings_are_rivals_until_the_user_chooses():
    case = simulate("ring", 21, b=1.0, pixels_per_radius=20)
    bare = replace(case.data, image=case.data.image - case.arcs)
    rings = (
        peak
        * sersic(
            with_parameters(case.lens, {"b": b}).trace(bare.positions),
            case.lens.host.centre + 0.1 * b * towards,
            0.05 * b,
            0.5,
        )
        for b, towards, peak in ((0.9, 1, 11), (1.6, 1j, 6))
    )
    data = replace(bare, image=bare.image + sum(rings))
    assert "A rival host" in reasons(host_of(data).doubts)
    chosen = host_of(data, einstein_radius=0.8)
    assert chosen.mode.lens.host.b == pytest.approx(0.9, rel=0.05) and "rival" not in reasons(chosen.doubts)


def test_image_positions_and_a_neighbours_mass_are_used():
    case = small("double")
    neighbour = {"b": 0.5, "x": 2.4, "y": 1.0}
    lens = type(case.lens).model_validate(case.lens.model_dump() | {"neighbours": [neighbour]})
    source = case.source - lens.neighbours[0].deflection(lens.host.centre)
    arcs = 3 * sersic(lens.trace(case.data.positions), source, 0.13, 0.7)
    data = replace(case.data, image=case.data.image - case.arcs + arcs)
    images = [[round(image.real, 1), round(image.imag, 1)] for image in image_positions(lens.trace, lens.host, source)]
    host = host_of(data, neighbours=[neighbour], image_positions=images)
    assert host.mode.lens.neighbours == lens.neighbours and not host.doubts
    assert host.mode.lens.host.b == pytest.approx(1, rel=0.05)


def test_a_prior_that_excludes_the_host_is_named(double):
    assert "against its prior" in reasons(host_of(double[0].data, priors={"b": [0.6, 0.8]}).doubts)


def test_each_test_of_the_pixelised_source_can_fail(double):
    _, host = double
    image, mode = host.image, host.mode
    bounds = Plan.of_lens_file(LensFile(), image).with_plain_host().bounds

    def doubted(changed, lens, regularization=mode.regularization):
        return reasons(doubts_of_the_fit(changed, changed.evidence(host.grid), Mode(lens, regularization, 0)))

    assert not doubted(image, mode.lens)
    dark = replace(image, data=replace(image.data, image=2 * image.light - image.data.image))
    assert "signal is negative" in doubted(dark, mode.lens)
    strained = Mode(with_parameters(mode.lens, {"gamma1": 0.15}), mode.regularization, 0, prior_penalty=30)
    assert "gamma1 = 0.15" in reasons(doubts_of_the_priors(image.evidence(host.grid), strained, bounds))
    assert not reasons(doubts_of_the_priors(image.evidence(host.grid), replace(strained, prior_penalty=0), bounds))
    weak = with_parameters(mode.lens, {"b": 0.2})
    plan = Plan.of_lens_file(LensFile(), image).with_plain_host()
    assert not reasons(doubts_of_the_radius(image, plan, mode, SERIAL, NO_CACHE))
    drowned = replace(image, data=replace(image.data, noise=30 * image.data.noise))
    vague = descend(drowned, drowned.evidence(host.grid), mode.lens, None, plan)
    assert "do not fix the Einstein radius" in reasons(doubts_of_the_radius(drowned, plan, vague, SERIAL, NO_CACHE))
    assert "residuals are not noise" in doubted(image, mode.lens, 1e6 * mode.regularization)

    evidence = image.evidence(host.grid)
    admits, best = (
        step_filter(image, evidence, image.first_model.fits[0]),
        evidence.invert(mode.lens, mode.regularization),
    )
    assert admits(mode.lens, best) and not admits(weak, best)
    dark_evidence = dark.evidence(host.grid)
    assert not step_filter(dark, dark_evidence, image.first_model.fits[0])(
        mode.lens, dark_evidence.invert(mode.lens, mode.regularization)
    )


@pytest.mark.usefixtures("bare_fit")
def test_a_subhalo_has_sky_coordinates(write_lens_file, small_mock, tmp_path):
    lens_file = write_lens_file(
        source={"rays_per_side": 1, "cells_per_side": 12}, sampling={"burn_in": 20, "max_steps": 20}, free_profile=False
    )
    wcs, (rows, columns), scale = WCS(naxis=2), small_mock.shape, small_mock.pixel_scale
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = ["RA---TAN", "DEC--TAN"], [146.7, 10.1], [3, 5]
    wcs.wcs.cd = scale / 3600 * np.array([[-0.8, 0.6], [0.6, 0.8]])
    fits.writeto(tmp_path / "image.fits", small_mock.observe().image, wcs.to_header(), overwrite=True)
    result = sublens.fit(lens_file, tmp_path / "out")
    truth = small_mock.model.subhalos[0]
    expected = wcs.pixel_to_world_values(truth.x / scale + (columns - 1) / 2, truth.y / scale + (rows - 1) / 2)
    assert result.verdict == "detected" and "RA 146.69" in str(result)
    assert (result.subhalos[0]["ra"], result.subhalos[0]["dec"]) == pytest.approx(np.array(expected), abs=0.05 / 3600)
    assert result.summary["sky"]["north"] == pytest.approx([0.6, 0.8], abs=1e-3)


def test_a_parameter_that_pulls_on_its_limit_is_named():
    assert "with b = 0.95" in reasons(host_of(small("ring").data, priors={"b": [0.5, 0.95]}).doubts)


def test_a_given_neighbours_light_is_fitted_beside_a_dark_lens():
    case = small("ring")
    neighbour = {"b": 0.1, "x": case.lens.host.x + 1.9, "y": case.lens.host.y + 1.2}
    light = 25 * sersic(case.data.positions, complex(neighbour["x"], neighbour["y"]), 0.3, 2)
    noise = np.sqrt(1 + (case.arcs + light) / 30)
    image = case.arcs + light + np.random.default_rng(0).normal(0, noise)
    host = host_of(replace(case.data, image=image, noise=noise), neighbours=[neighbour])
    assert (host.mode.lens.host.b, host.doubts) == (pytest.approx(1, rel=0.06), [])
    assert np.sum(host.image.light - np.median(host.image.light)) == pytest.approx(light.sum(), rel=0.25)
