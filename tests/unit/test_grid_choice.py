"""A check's grid is always finer than the fit's, and one that cannot be held is refused for that reason."""

import pytest

from sublens.cli import main
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood._grid_choice import check_grid_size, with_twice_the_cells, with_twice_the_rays
from sublens.fitting.prepare._prepared_image import prepare_image
from sublens.inversion.settings import Source


@pytest.mark.parametrize(("side", "rays"), [(16, 1), (100, 5), (128, 8)])
def test_a_check_doubles_the_rays_and_the_cells_up_to_the_lens_files_limits(side, rays):
    source = Source(cells_per_side=side, rays_per_side=rays)
    assert with_twice_the_rays(source).rays_per_side == 2 * rays
    assert 2 <= (with_twice_the_cells(source).cells_per_side / side) ** 2 < 2.3


def test_sixteen_rays_give_the_evidence_to_which_fewer_converge(small_mock):
    image, eight = prepare_image(small_mock.observe()), Source(cells_per_side=12, rays_per_side=8)
    coarse, fine, finest = (
        image.evidence(source).invert(small_mock.model, 10).minus_2_ln_evidence
        for source in (Source(cells_per_side=12, rays_per_side=2), eight, with_twice_the_rays(eight))
    )
    assert 0 < abs(finest - fine) < abs(finest - coarse) / 10


def test_a_fit_is_refused_if_its_check_could_not_be_held(small_mock):
    image = prepare_image(small_mock.observe())

    def check(side):
        plan = Plan.of_lens_file(LensFile(source={"cells_per_side": side, "rays_per_side": 8}), image)
        check_grid_size(image, plan, small_mock.model)

    check(80)
    with pytest.raises(InputError, match=r"cells_per_side: 128 is too many .* 184 a side.* give at most 80"):
        check(128)


def test_a_matrix_that_is_too_large_is_not_blamed_on_the_model(write_lens_file, capsys):
    path = write_lens_file(source={"cells_per_side": 128, "rays_per_side": 8})
    assert main(["evidence", str(path)]) == 2
    message = capsys.readouterr().err
    assert "cells_per_side: 128 is too many" in message and "give at most 116" in message
