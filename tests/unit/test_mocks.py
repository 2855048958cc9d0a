import numpy as np
import pytest

from sublens.data.imaging.files import read_image
from sublens.simulation._noise import unit_noise


def test_the_papers_noise_is_qlenss_default_stream():
    noise = unit_noise((500, 500), "paper")
    assert [*noise[0, :4], noise[-1, -1]] == pytest.approx(
        [-0.98337746, -0.85570077, 0.21422127, -0.8026745, 0.33983123]
    )


@pytest.mark.parametrize("name", ["sim1", "sim2", "sim3", "sim4"])
def test_mocks_match_the_reference_images(name, config, shared):
    folder, observation = shared / "data/paper-mocks", config.scenarios[name].observe()
    np.testing.assert_allclose(observation.image, read_image(folder / f"{name}.fits"), atol=1e-4)
    np.testing.assert_allclose(observation.psf, read_image(folder / "psf.fits"), atol=1e-7)
    np.testing.assert_array_equal(observation.mask, read_image(folder / "mask.fits"))


def test_a_seed_changes_the_noise_alone(small_mock):
    noises = [
        small_mock.model_copy(update={"noise_seed": s}).observe().image - small_mock.noiseless_image()
        for s in (1, 1, 2)
    ]
    np.testing.assert_array_equal(noises[0], noises[1])
    assert noises[2].std() == pytest.approx(small_mock.noise, rel=0.03)
    assert abs(np.corrcoef(noises[0].ravel(), noises[2].ravel())[0, 1]) < 0.04
