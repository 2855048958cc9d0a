"""A mock as its interferometer would see it."""

from dataclasses import replace
from typing import Any

import numpy as np

from sublens.data.imaging.observation import Observation, pixel_centres
from sublens.data.visibilities._deconvolution import Deconvolved, deconvolve
from sublens.data.visibilities._self_calibration import self_calibrated
from sublens.data.visibilities.folding import fold
from sublens.data.visibilities.table import ARCSEC, Visibilities
from sublens.errors import InputError
from sublens.simulation.mocks import Mock

# The sky is drawn with at least so many points to the finest fringe.
_POINTS_PER_FRINGE = 6
_MOST_POINTS_PER_SIDE = 4096


def field_of_view(mock: Mock) -> float:
    """In arcsec, between the outermost pixels' centres."""
    return (mock.shape[0] - 1) * mock.pixel_scale


def visibilities_of(mock: Mock) -> Visibilities:
    """With no `signal_to_noise`, it is that of the image of the mock's `psf` and `noise`."""
    array = mock.interferometer
    assert array
    fringe = 1 / (np.hypot(*array.baselines()).max() * ARCSEC)
    spacing = min(mock.pixel_scale / mock.rays_per_side, fringe / _POINTS_PER_FRINGE)
    if (side := 2 * round(field_of_view(mock) / spacing / 2) + 1) > _MOST_POINTS_PER_SIDE:
        raise InputError("interferometer: its fringes are too fine for so wide a frame; shorten its baselines")
    points = pixel_centres((side, side), spacing)
    lens = mock.whole_lens()
    sky = np.sum([mock._lensed_light(lens, points, source) for source in range(lens.source_count)], axis=0)
    values = array.noiseless(sky, spacing)
    if not (signal := float(np.linalg.norm(values))) > 0:
        raise InputError("no lensed light falls in the frame; check source_light, shape and pixel_scale")
    sigma = signal / (array.signal_to_noise or float(np.linalg.norm(mock.lensed_image())) / mock.noise)
    if mock.lens_light:
        values += array.noiseless(np.sum([clump.brightness(points) for clump in mock.lens_light], axis=0), spacing)
    return array.measured(values, sigma=sigma, seed=0 if mock.noise_seed == "paper" else mock.noise_seed)


def imaged(mock: Mock, *, rays_per_side: int = 1, phase_errors: bool = False) -> Deconvolved:
    """Its visibilities, on its own pixels. The keywords are those of the fit."""
    table = visibilities_of(mock)
    frame: dict[str, Any] = {
        "field_of_view": field_of_view(mock),
        "pixel_scale": mock.pixel_scale,
        "rays_per_side": rays_per_side,
    }
    return self_calibrated(table, **frame) if phase_errors else deconvolve(fold(table, **frame))


def as_if_its_noise_were_white(image: Deconvolved) -> Observation:
    """The restored image with each pixel's own rms, which counts every beam's area many times over."""
    return replace(image.restored, noise=image.restored.noise / image.pixels_per_beam**0.5)
