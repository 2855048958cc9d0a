"""Verdicts on real images, whose galaxies have faults that no mock imitates."""

import pytest

import sublens

pytestmark = pytest.mark.slow


def test_a_halo_that_helps_the_source_to_draw_the_galaxys_disc_is_not_detected(shared, tmp_path):
    files = {key: shared / f"data/slacs/J0841+3824/{key}.fits" for key in ("image", "noise", "psf")}
    keys = {"pixel_scale": 0.05, "redshifts": {"lens": 0.1159, "source": 0.6567}}
    result = sublens.fit(files | keys, tmp_path, sampling={"burn_in": 20, "max_steps": 20}, free_profile=False)
    assert result.summary["host"] and not result.detected
