"""How the noise is correlated between pixels, measured on the blank sky of the image itself."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sublens.data.imaging._correlation import with_power_floor

# In pixels: the σ over which the galaxy's light is taken as smooth, and the longest lag that can be measured.
_BACKGROUND, _LONGEST_LAG = 7.0, 4
_LEAST_SKY_PIXELS = 1500
# In σ: a patch of light, after a slight smoothing; a single bad pixel; and a covariance that is not chance.
_PATCH, _BAD_PIXEL, _MEASURED = 3.7, 5.0, 3.0
# A noise map is seldom better than this share of the variance, and a smaller correlation changes nothing.
_RIGHT_VARIANCE, _NO_CORRELATION = 0.15, 0.04
_ROUNDS = 4
_FEWEST_DARK_PIXELS = 50
# Of a variance. With a larger one, which is that of a frame of 30 pixels a side, drizzled noise can pass for white.
_LARGEST_ERROR = 0.105
# Noise has a peak or a dip at two in three pixels along a row, or under a wide beam at one in six. Light has few.
_FEWEST_EXTREMA = 0.08
# Over the image's peak. A smaller scatter is that of rounding.
_ROUNDING = 1e-5


def _robust_scatter(values: np.ndarray) -> float:
    return float(1.4826 * np.median(abs(values - np.median(values))))


def _blank_sky(image: np.ndarray, noise: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The image less its smooth light, over the noise; and the pixels in which no other light shows."""
    sky, scaled = usable, np.zeros(image.shape)
    for _ in range(_ROUNDS):
        if np.count_nonzero(sky) < _LEAST_SKY_PIXELS:
            break
        smooth, weight = (ndimage.gaussian_filter(sky * each, _BACKGROUND) for each in (image, 1.0))
        scaled = np.where(usable, (image - smooth / np.maximum(weight, 1e-9)) / noise, 0)
        patches = ndimage.gaussian_filter(scaled, 2.0)
        lit = abs(patches - np.median(patches[sky])) > _PATCH * _robust_scatter(patches[sky])
        bad = abs(scaled) > _BAD_PIXEL * _robust_scatter(scaled[sky])
        sky = usable & (weight > 0.2) & ~ndimage.binary_dilation(lit | bad, iterations=3)
    return scaled, sky


def _covariance_by_lag(scaled: np.ndarray, sky: np.ndarray, reach: int) -> np.ndarray:
    """Less the variance. It is taken from differences, which what is left of the smooth light barely enters."""
    (rows, columns), table = sky.shape, np.zeros((2 * reach + 1, 2 * reach + 1))
    padded, padded_sky = np.pad(scaled, reach), np.pad(sky, reach)
    for j, i in np.ndindex(table.shape):
        shifted = np.s_[j : j + rows, i : i + columns]
        steps = (padded[shifted] - scaled)[sky & padded_sky[shifted]]
        table[j, i] = -(steps @ steps) / (2 * max(steps.size, 1))
    return table


def _reach_of_the_noise(table: np.ndarray, error: float) -> int:
    """The longest lag at which the covariance bends sharply. What is left of other light makes it fall slowly."""
    middle = len(table) // 2
    along_axes = (table[middle, middle:] + table[middle:, middle]) / 2
    bends, variance = np.diff(along_axes[:-1], 2), along_axes[0] - along_axes[-1]
    return int(np.flatnonzero(abs(bends) > max(2 * _MEASURED * error, _NO_CORRELATION * variance)).max(initial=0))


def _without_the_light(table: np.ndarray, reach: int, error: float) -> np.ndarray:
    """Noise has no covariance beyond its reach. So what lies there is the light's, and is carried inward."""
    middle = len(table) // 2
    lags = abs(np.indices(table.shape) - middle)
    ring, distance = lags.max(axis=0), np.hypot(*lags)
    # The next ring may hold a faint tail of the noise's.
    beyond = (ring > reach + 1) & (ring <= reach + 3)
    slope, level = np.polyfit(distance[beyond], table[beyond], 1)
    # A slope that is only chance would add its error to every lag.
    light = level + slope * distance if slope < -error else table[beyond].mean()
    return (table - light)[middle - reach : middle + reach + 1, middle - reach : middle + reach + 1]


def measure_sky_covariance(image: np.ndarray, noise: np.ndarray, usable: np.ndarray) -> np.ndarray | None:
    """Between two pixels at each lag, over the product of their `noise`. The middle entry is at no lag.

    It is [[1]] if the sky agrees with the map and shows no correlation, and None if there is too little sky to tell.
    """
    scaled, sky = _blank_sky(image, noise, usable)
    if (count := np.count_nonzero(sky)) < _LEAST_SKY_PIXELS:
        return None
    table = _covariance_by_lag(scaled, sky, _LONGEST_LAG + 3)
    error = float(np.var(scaled[sky]) / np.sqrt(count))
    covariance = _without_the_light(table, _reach_of_the_noise(table, error), error)
    if covariance.size == 1 and abs(covariance.item() - 1) < _RIGHT_VARIANCE:
        return np.ones((1, 1))
    return with_power_floor(covariance) if covariance.sum() > 0 else None


class DarkScatter(NamedTuple):
    """The scatter in the darkest third of a frame, over its noise. It is 1 at every lag if that is right and white."""

    by_lag: np.ndarray
    """From second differences, which the light's slopes do not enter, at lags of 1, 2 and 3 pixels."""
    error: float
    """That of its square, as a share."""

    def covariance(self) -> np.ndarray | None:
        """As `measure_sky_covariance` gives it, for white noise that has been smoothed over three pixels a side.

        None if the correlation reaches further, or if the pixels are too few to tell smoothed noise from less noise.
        """
        near, middle, far = self.by_lag**2
        if self.error > _LARGEST_ERROR:
            return None
        if np.log(middle / near) < _MEASURED * self.error:
            is_right = abs(np.log(near)) < max(_RIGHT_VARIANCE, _MEASURED * self.error)
            return np.full((1, 1), 1.0 if is_right else near)
        # The covariances at lags of 0, 1 and 2, after smoothing by (share, 1 − 2 share, share).
        shares = np.linspace(0, 0.25, 251)
        lags = np.array([(1 - 2 * shares) ** 2 + 2 * shares**2, 2 * shares * (1 - 2 * shares), shares**2])
        lags /= lags[0]
        # A second difference has a variance of 6 c(0) − 8 c(lag) + 2 c(2 lag), for a covariance c.
        nears, middles = 1 - 4 / 3 * lags[1] + lags[2] / 3, 1 - 4 / 3 * lags[2]
        best = abs(nears / middles - near / middle).argmin()
        variance, along = middle / middles[best], lags[[2, 1, 0, 1, 2], best]
        if far > (1 + _MEASURED * self.error) * variance:
            return None
        return with_power_floor(variance * np.outer(along, along))


def _triples(frame: np.ndarray, dark: np.ndarray, lag: int) -> np.ndarray:
    """Three rows: the values before, at and after each dark pixel, along either axis. None of them is NaN."""
    found = []
    for values, chosen in ((frame, dark), (frame.T, dark.T)):
        middle = chosen[lag:-lag]
        found.append([values[: -2 * lag][middle], values[lag:-lag][middle], values[2 * lag :][middle]])
    triples = np.hstack(found)
    return triples[:, np.isfinite(triples).all(axis=0)]


def scatter_in_the_dark(image: np.ndarray, noise: np.ndarray, usable: np.ndarray) -> DarkScatter | None:
    """It needs no blank sky, and so serves small frames too. None if the image has no noise, or too few pixels."""
    good = usable & np.isfinite(image) & (image != 0)  # Blank edges are zero.
    if good.sum() < 3 * _FEWEST_DARK_PIXELS:
        return None
    smooth, weight = (ndimage.gaussian_filter(np.where(good, each, 0), 3.0)[good] for each in (image, 1.0))
    dark = good.copy()
    dark[good] = smooth / weight <= np.quantile(smooth / weight, 1 / 3)
    values, variances, scatters = np.where(good, image, np.nan), np.where(good, noise**2, np.nan), []
    for lag in (3, 2, 1):
        before, here, after = _triples(values, dark, lag)
        if here.size < _FEWEST_DARK_PIXELS:
            return None
        scaled = (before - 2 * here + after) / np.sqrt([1, 4, 1] @ _triples(variances, dark, lag))
        scatters.append(np.sqrt(np.mean(scaled[abs(scaled) <= 4 * 1.4826 * np.median(abs(scaled))] ** 2)))
    is_rounding = scatters[-1] * np.median(noise[dark]) < _ROUNDING * abs(image[good]).max()
    if is_rounding or np.mean((here - before) * (here - after) > 0) < _FEWEST_EXTREMA:
        return None
    # Overlapping differences share their pixels, so they tell as much as a third as many independent ones would.
    return DarkScatter(np.array(scatters[::-1]), float(np.sqrt(6 / here.size)))
