"""The ring and the mask that are proposed for a user's image."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from survey_like import simulate

from sublens.data.imaging._arcs import unexplained_light
from sublens.data.imaging._binning import bins_about, finest_side, square_bins
from sublens.data.imaging.files import write_image
from sublens.fitting.config._lens_file import LensFile, read_lens_file
from sublens.fitting.first_model._wide_view import WideView
from sublens.fitting.prepare._images import prepare_for_a_blind_fit, read_prepared_image
from sublens.fitting.prepare._prepared_image import prepare_image


def turn(frame):
    """Turns a frame by 90°, which takes x + iy to −i(x + iy)."""
    return np.rot90(frame).copy()


def turned(data):
    return replace(data, **{name: turn(getattr(data, name)) for name in ("image", "noise", "psf", "mask")})


def test_a_neighbour_is_left_out_of_the_mask(write_lens_file, small_mock, tmp_path):
    observation = small_mock.observe()
    from_neighbour = abs(observation.positions - (-1.1 + 1.0j))
    write_image(tmp_path / "image.fits", observation.image + 2 * np.exp(-0.5 * (from_neighbour / 0.08) ** 2))
    mask = read_prepared_image(read_lens_file(write_lens_file(mask=None, lens_light=True)), tmp_path).data.mask
    assert not mask[from_neighbour < 0.2].any()
    assert mask[small_mock.noiseless_image() > 0.5].all()


def test_a_second_ring_is_foreign_and_an_excess_on_the_arcs_is_not(small_mock):
    observation, arcs = small_mock.observe(), small_mock.noiseless_image()
    second = (abs(abs(observation.positions) - 1.35) < 0.04) & (observation.positions.real < -0.8) & (arcs < 0.02)
    residuals = observation.image - arcs + 0.4 * second + 0.3 * arcs * (observation.positions.real > 0.5)
    foreign = unexplained_light(replace(observation, image=residuals), arcs)
    assert foreign[second].mean() > 0.9
    assert not foreign[arcs > 0.5].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    "ending",
    [
        "",
        "_offset_centre",
        "_with_even_psf",
        "_with_large_psf",
        "_with_off_centre_psf",
        "_with_small_stamp",
        "_noise_map_wht",
    ],
)
def test_the_ring_is_found_in_each_awkward_folder(shared, ending):
    kind = "weight" if "wht" in ending else None
    settings = LensFile(image="image.fits", noise="noise_map.fits", noise_type=kind, psf="psf.fits", pixel_scale=0.1)
    assert read_prepared_image(settings, shared / f"data/awkward/imaging{ending}").radius == pytest.approx(
        1.2, rel=0.08
    )


def test_a_real_galaxys_neighbours_do_not_pass_for_its_ring(shared):
    """The brightest light beside this galaxy lies at 1.8 times Bolton et al.'s (2008) Einstein radius of 0.69″."""
    settings = LensFile(image="image.fits", noise="noise.fits", psf="psf.fits", pixel_scale=0.05)
    assert read_prepared_image(settings, shared / "data/slacs/J0109+1500").radius == pytest.approx(0.69, rel=0.1)


def test_bins_turn_with_the_image():
    data = simulate("double", 3, b=1.0, pixels_per_radius=14).data
    data = replace(data, psf=ndimage.gaussian_filter(data.psf, 1.5))
    peak = data.positions[40, 37]
    assert finest_side(data) > 1

    def values(data, centre):
        lit = abs(data.positions - centre) < 1.3
        return [np.sort(bins.values) for bins in (bins_about(data, centre, 10), square_bins(data, data.mask, lit, 900))]

    for ours, theirs in zip(values(data, peak), values(turned(data), -1j * peak), strict=True):
        assert ours == pytest.approx(theirs)


def test_the_preparation_repeats_when_the_image_is_turned_and_the_seed_changes():
    data = simulate("double", 21, b=1.0, pixels_per_radius=10).data
    settings = LensFile(einstein_radius=1.0)
    ours = prepare_for_a_blind_fit(settings, data, data.mask)
    theirs = prepare_for_a_blind_fit(settings.model_copy(update={"seed": 2}), turned(data), turned(data).mask)
    mask = turn(ours.data.mask)
    assert ours.has_galaxy and np.count_nonzero(mask ^ theirs.data.mask) < 0.01 * mask.sum()
    assert np.std(((turn(ours.light) - theirs.light) / theirs.data.noise)[mask]) < 0.01
    assert abs(turn(ours.arc_weights) - theirs.arc_weights).sum() < 0.01 * ours.arc_weights.sum()
    assert theirs.radius == pytest.approx(ours.radius, rel=0.002)


def test_a_stated_mask_needs_no_search_and_the_arcs_stay_out_of_the_galaxy(monkeypatch):
    monkeypatch.setattr("sublens.fitting.first_model._lens_choice.search_globally", None)
    case = simulate("ring", 21, b=1.0, pixels_per_radius=14)
    mask = abs(abs(case.data.positions - case.lens.host.centre) - 1) < 0.5
    image = prepare_image(replace(case.data, mask=mask), WideView.about_the_arcs(case.data, mask))
    assert abs(image.centre - case.lens.host.centre) < 0.05 and image.radius == pytest.approx(1, rel=0.08)
    assert np.sum((case.data.image - image.light)[mask]) == pytest.approx(case.arcs[mask].sum(), rel=0.2)
