"""A user's noise map, held against the sky of its image, and the covariance that goes with it."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from sublens._util.messages import naming
from sublens.data.imaging._correlation import check_covariance, with_power_floor
from sublens.data.imaging._formats import read_named_image
from sublens.data.imaging._parts import NOISE_KINDS
from sublens.data.imaging._settings import NOISE_WORDS, ImageFiles
from sublens.data.imaging._sky_noise import DarkScatter, measure_sky_covariance, scatter_in_the_dark
from sublens.data.imaging.observation import Observation
from sublens.errors import InputError

log = logging.getLogger(__name__)

# A pixel this many times noisier than the median is one that its maker meant to leave out.
_FLAGGED_NOISE = 1e4
NOTABLY_WRONG, _GROSSLY_WRONG = 1.25, 2.5
"""Factors between the sky and a map: the user is told of the first, and the second is never kept unasked."""
# In the sky's σ. A map that stays flat up to brighter light than this has been clipped.
_FLAT_UP_TO = 10.0
# A written table is rounded or cut short, so its spectrum may dip below zero by this share of its peak.
_ROUNDED_TABLE = 0.1
_LONGEST_STATED_LAG = 10


def as_sigma(values: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """σ, and where it is usable."""
    with np.errstate(all="ignore"):
        sigma = values ** {"sigma": 1, "variance": 0.5, "weight": -0.5}[kind]
    usable = np.isfinite(sigma) & (sigma > 0)
    if not usable.any():
        raise InputError("noise: no pixel has a finite value above 0")
    # The lower quartile, since more than half of a frame may be flagged.
    return sigma, usable & (sigma < _FLAGGED_NOISE * np.quantile(sigma[usable], 0.25))


def is_off(factor: float, by: float) -> bool:
    return not 1 / by < factor < by


def kind_that_fits_instead(values: np.ndarray, kind: str, image: np.ndarray) -> str | None:
    """If the map is far from the sky's scatter as this `kind`, and matches it as another."""

    def scatter_as(kind: str) -> float:
        dark = scatter_in_the_dark(image, *as_sigma(values, kind))
        return dark.by_lag[1] if dark else 1.0

    if not is_off(scatter_as(kind), _GROSSLY_WRONG):
        return None
    return next((other for other in NOISE_KINDS if 0.5 < scatter_as(other) < 1.5), None)


def sky_covariance(data: Observation) -> np.ndarray | None:
    """In units of `data.noise`, from the pixels of `data.mask`. None if they show no noise, or too little sky."""
    if (dark := scatter_in_the_dark(data.image, data.noise, data.mask)) is None:
        return None
    table = measure_sky_covariance(data.image, data.noise, data.mask)
    return dark.covariance() if table is None else table


def sky_over_map(table: np.ndarray) -> float:
    """A map gives the σ of one pixel, or that of the pixels before they were resampled, so between these it is 1."""
    return float(np.clip(1, *sorted(np.sqrt([table.max(), table.sum()]))))


def _without_its_floor(data: Observation, factor: float) -> np.ndarray | None:
    """The σ of a map that has been clipped from below, at 1 / `factor` times the sky's. None for any other map.

    Above its floor such a map is right, so it must not be rescaled. Beneath it the variance is taken to rise in
    proportion to the light, as shot noise does, from the sky's to where the map leaves the floor.
    """
    floor = data.noise[data.mask].min()
    raised = data.mask & (data.noise > floor)
    if not 0 < raised.sum() < 0.5 * data.mask.sum():
        return None
    # If it is the light that raises them, those pixels are also the brightest.
    sky, knee = np.quantile(data.image[data.mask], [0.5, 1 - raised.sum() / data.mask.sum()])
    if knee - sky < _FLAT_UP_TO * factor * floor or raised[data.mask & (data.image >= knee)].mean() < 0.5:
        return None
    share = ((data.image - sky) / (knee - sky)).clip(0, 1)
    return np.where(data.noise > floor, data.noise, floor * np.sqrt(factor**2 + (1 - factor**2) * share))


def _as_the_sky_has_it(
    data: Observation, table: np.ndarray, shot_variance: np.ndarray | None, level: int
) -> Observation:
    """`table` is the sky's covariance. Only that part of the noise is rescaled which the sky can speak for.

    A change of scale is logged at this `level`.
    """
    if not is_off(factor := sky_over_map(table), NOTABLY_WRONG):
        return with_covariance(data, table)
    noise, change = None, "the noise has been rescaled; check its units"
    if shot_variance is not None:
        stated = replace(data, noise=np.sqrt(data.noise**2 - shot_variance))
        if (own := sky_covariance(stated)) is not None:
            noise = np.sqrt(own.sum() * stated.noise**2 + shot_variance)
    elif factor < 1 and (noise := _without_its_floor(data, factor)) is not None:
        change = "the noise map's floor has been lowered to it, and its values above the floor are kept"
    log.log(level, "the sky is %.3g times as noisy as stated, so %s", factor, change)
    if noise is not None and (again := sky_covariance(mended := replace(data, noise=noise))) is not None:
        return with_covariance(mended, again)
    return with_covariance(data, table)


def _check_against_the_sky(data: Observation, dark: DarkScatter, table: np.ndarray | None, *, insists: bool) -> None:
    """For noise that is taken as stated, with `table` as any stated covariance. The user may insist on it."""
    near, _, far = dark.by_lag
    if table is not None:
        variance, beside, beyond = np.append(table[len(table) // 2, table.shape[1] // 2 :], [0, 0])[:3]
        factor = near / np.sqrt(variance - 4 / 3 * beside + beyond / 3)
    elif not is_off(near, NOTABLY_WRONG):
        factor = near
    else:
        # Resampling smooths the noise, so only the whole covariance can show a map to be too large.
        measured = sky_covariance(data)
        factor = np.clip(1, *sorted([near, far])) if measured is None else sky_over_map(measured)
    message = f"noise: it is {1 / factor:.3g} times the sky's scatter"
    if is_off(factor, _GROSSLY_WRONG) and not insists:
        raise InputError(
            f"{message}; check its units. Or set noise_correlation to sky, which takes the scale from the image, or to"
            " none, which keeps the noise as it is"
        )
    if is_off(factor, NOTABLY_WRONG) and abs(2 * np.log(factor)) > 3 * dark.error:
        log.warning("%s; check its units", message)
    elif table is None and near < 0.9 and far**2 > (1.3 + 3 * dark.error) * near**2:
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


def with_its_noise_settled(
    data: Observation, shot_variance: np.ndarray | None, settings: ImageFiles, folder: Path, *, measure: bool
) -> Observation:
    """With the scale and the covariance that are stated, or measured on the sky. `measure` makes that the default.

    `data.mask` holds every usable pixel, and `data.noise` includes any `shot_variance`.
    """
    stated, table = settings.noise_correlation, None
    if stated == "sky" or (stated is None and measure):
        if (table := sky_covariance(data)) is not None:
            return _as_the_sky_has_it(data, table, shot_variance, logging.INFO if stated else logging.WARNING)
        if stated:
            raise InputError("noise_correlation: the image shows too little blank sky; widen its frame, or give a list")
    elif stated is not None and stated not in NOISE_WORDS:
        with naming("noise_correlation"):
            table = _stated_covariance(stated, folder)
    if dark := scatter_in_the_dark(data.image, data.noise, data.mask):
        _check_against_the_sky(data, dark, table, insists=stated == "none")
    return data if table is None else with_covariance(data, table)


def with_covariance(data: Observation, table: np.ndarray) -> Observation:
    """σ becomes that of independent noise with as much power over wide areas, which is what finding light needs."""
    return replace(
        data, noise=data.noise * np.sqrt(table.sum()), covariance=table / table.sum() if table.size > 1 else None
    )
