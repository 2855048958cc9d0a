"""The ring and the mask that are proposed for a user's image."""

from dataclasses import replace

import numpy as np
import pytest

from sublens.data.imaging._ring import unexplained_light
from sublens.data.imaging.files import write_image
from sublens.fitting.config._lens_file import LensFile, read_lens_file
from sublens.fitting.prepare._images import read_prepared_image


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
