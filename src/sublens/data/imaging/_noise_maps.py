"""A user's noise map, checked against the image, and the covariance that goes with it."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from sublens._util.messages import naming
from sublens.data.imaging._correlation import check_covariance, with_power_floor
from sublens.data.imaging._formats import read_named_image
from sublens.data.imaging._settings import NOISE_WORDS, ImageFiles
from sublens.data.imaging._sky_noise import LEAST_SKY_PIXELS, measure_sky_covariance
from sublens.data.imaging.observation import Observation
from sublens.errors import InputError

log = logging.getLogger(__name__)

# A pixel this many times noisier than the median is one that its maker meant to leave out.
_FLAGGED_NOISE = 1e4
# Unasked, the sky rescales a noise map by at most this factor. Beyond it the units are wrong, or there is no noise.
_MOST_RESCALING, _NOTABLE_RESCALING = 3.0, 1.25
# Over what the map predicts, in the darkest part of the frame. So few pixels would pass it by chance.
_TOO_MUCH_SCATTER, _FEWEST_DARK_PIXELS = 1.25, 300
# A written table is rounded or cut short, so its spectrum may dip below zero by this share of its peak.
_ROUNDED_TABLE = 0.1
_LONGEST_STATED_LAG = 10


def sky_scatter(image: np.ndarray, noise: np.ndarray, good: np.ndarray, lag: int = 1) -> float:
    """The pixel-to-pixel scatter in units of `noise`, from differences that smooth light barely enters."""
    both = good[:, lag:] & good[:, :-lag]
    steps = (image[:, lag:][both] - image[:, :-lag][both]) / np.hypot(noise[:, lag:][both], noise[:, :-lag][both])
    return float(1.4826 * np.median(abs(steps))) if steps.size else 0.0


def scatter_in_the_dark(image: np.ndarray, noise: np.ndarray, good: np.ndarray, lag: int = 1) -> float:
    """`sky_scatter` in the darkest third, away from the light's slopes and shot noise. 0 if that is too small."""
    good = good & np.isfinite(image) & (image != 0)  # Blank edges are zero.
    if good.sum() < 3 * _FEWEST_DARK_PIXELS:
        return 0.0
    smooth, weight = (ndimage.gaussian_filter(np.where(good, each, 0), 3.0)[good] for each in (image, 1.0))
    good[good] = smooth / weight <= np.quantile(smooth / weight, 1 / 3)
    return sky_scatter(image, noise, good, lag)


def as_sigma(values: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """σ, and where it is usable."""
    with np.errstate(all="ignore"):
        sigma = values ** {"sigma": 1, "variance": 0.5, "weight": -0.5}[kind]
    usable = np.isfinite(sigma) & (sigma > 0)
    if not usable.any():
        raise InputError("noise: no pixel has a finite value above 0")
    # The lower quartile, since more than half of a frame may be flagged.
    return sigma, usable & (sigma < _FLAGGED_NOISE * np.quantile(sigma[usable], 0.25))


def with_shot_noise(sky: np.ndarray, kind: str, image: np.ndarray, seconds: np.ndarray, unit: object) -> np.ndarray:
    """σ, for an image in electrons a second. `unit` is its header's BUNIT. A pixel that was not exposed gets NaN."""
    if (
        unit
        and not re.search(r"/\s*s|s\W*-1|^[ce]ps$", str(unit).strip(), re.IGNORECASE)
        and np.nanmedian(seconds) > 20
    ):
        log.warning("the image is in %s, so exposure_time must be the electrons for each of those, not seconds", unit)
    sigma, usable = as_sigma(sky, kind)
    with np.errstate(all="ignore"):
        return np.where(usable & (seconds > 0), np.sqrt(sigma**2 + image.clip(0) / seconds), np.nan)


def _expected_scatter(covariance: np.ndarray | None) -> float:
    """What `sky_scatter` gives at a lag of one pixel, if the noise is as stated."""
    if covariance is None:
        return 1.0
    variance, beside = np.append(covariance[len(covariance) // 2, covariance.shape[1] // 2 :], 0)[:2]
    return float(np.sqrt(variance - beside))


def check_noise_map(values: np.ndarray, declared: str | None, image: np.ndarray, covariance: np.ndarray | None) -> None:
    """Against the scatter between neighbouring pixels, allowing for any `covariance`, which is in the map's units."""

    def scatter_as(kind: str, lag: int = 1) -> float:
        sigma, usable = as_sigma(values, kind)
        return sky_scatter(image, sigma, usable & np.isfinite(image), lag)

    kind = declared or "sigma"
    near, far = scatter_as(kind), scatter_as(kind, lag=4)
    if near == 0:
        return
    expected, message = _expected_scatter(covariance), "noise: taken as {}, it is {:.3g} times the sky's scatter"
    if declared is None and not 1 / 3 < near < 3:
        fitting = [other for other in ("sigma", "variance", "weight") if 0.5 < scatter_as(other) < 1.5]
        if fitting:
            raise InputError(f"{message.format(kind, 1 / near)}, but it fits as a {fitting[0]}; set noise_type")
    in_the_dark = scatter_in_the_dark(image, *as_sigma(values, kind))
    if not 1 / 3 < near / expected < 3 or in_the_dark > _TOO_MUCH_SCATTER * expected:
        log.warning("%s; check its units", message.format(kind, expected / (in_the_dark or near)))
    elif covariance is None and (near < 0.8 or (near < 0.9 and far > 1.15 * near)):
        log.warning(
            "neighbouring pixels differ by only %.2f of what the noise predicts, as happens when it is correlated."
            " It is treated as independent, so intervals and evidences are approximate; see noise_correlation",
            near,
        )


def _stated_covariance(stated: str | tuple[float, ...], folder: Path) -> np.ndarray:
    if isinstance(stated, str):
        table = read_named_image(folder, stated)[0]
    else:
        along = np.array([*stated[:0:-1], *stated])
        if not stated[0] > abs(np.array(stated[1:])).max(initial=0):
            raise InputError("the first number is the variance, at no lag, and so must be the largest; as in [1, 0.3]")
        table = np.outer(along, along) / stated[0]
    if max(table.shape) // 2 > _LONGEST_STATED_LAG:
        raise InputError(f"it reaches {max(table.shape) // 2} pixels, and at most {_LONGEST_STATED_LAG} can be used")
    check_covariance(table, tolerance=_ROUNDED_TABLE)
    return with_power_floor((table + table[::-1, ::-1]) / 2)


def covariance_of(settings: ImageFiles, folder: Path, data: Observation, *, unasked: bool) -> np.ndarray | None:
    """In units of the noise map. `data.mask` holds every usable pixel. With `unasked` it is the sky's by default."""
    stated = settings.noise_correlation
    if stated == "none" or (stated is None and not unasked):
        return None
    with naming("noise_correlation"):
        if stated is not None and stated not in NOISE_WORDS:
            return _stated_covariance(stated, folder)
        table = measure_sky_covariance(data.image, data.noise, data.mask)
        if table is None and stated:
            raise InputError(f"it takes {LEAST_SKY_PIXELS} pixels of blank sky; use a wider frame, or give a list")
    if table is None or stated:
        return table
    # A map gives the σ of one pixel, or that of the pixels before they were resampled, which is the larger.
    of_one_pixel, of_wide_areas = np.sqrt([table.max(), table.sum()])
    factor = float(np.clip(1, min(of_one_pixel, of_wide_areas), max(of_one_pixel, of_wide_areas)))
    if not 1 / _MOST_RESCALING < factor < _MOST_RESCALING:
        return None
    if not 1 / _NOTABLE_RESCALING < factor < _NOTABLE_RESCALING:
        log.warning("the sky is %.2f times as noisy as stated, so the noise has been rescaled; check its units", factor)
    return table


def with_covariance(data: Observation, table: np.ndarray) -> Observation:
    """σ becomes that of independent noise with as much power over wide areas, which is what finding light needs."""
    return replace(
        data, noise=data.noise * np.sqrt(table.sum()), covariance=table / table.sum() if table.size > 1 else None
    )
