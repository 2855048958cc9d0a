"""A galaxy's light over a wide area: a bulge, a disc and a sky, and how real galaxies depart from them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares, nnls

from sublens.data.imaging._binning import Bins, psf_width
from sublens.data.imaging.observation import Observation

ROUGHNESS = 0.01
"""The share of a galaxy's light that no smooth model explains."""
_SIZE_STEP = 1.55
_AXIS_RATIOS = np.array([1.0, 0.72, 0.48, 0.28, 0.13])
# In σ: light this far above the model begins to count as something else, and light this far below it as dust.
_BRIGHTER, _FAINTER = 1.5, 5.0
# The rms share of the light in each angular order's departures, and their spacing in the logarithm of the radius.
_DEPARTURES = {0: 0.04, 1: 0.02, 2: 0.04, 3: 0.007, 4: 0.015, 6: 0.005}
_DEPARTURE_STEP = 0.55


def _gaussians(offsets: np.ndarray, blur: np.ndarray | float, shapes: np.ndarray) -> np.ndarray:
    """A row for each of `shapes`: σ along the major axis, the axis ratio, and the major axis's angle from x."""
    size, ratio, angle = shapes.T[..., None].astype(np.float32)
    x, y, blur = (np.asarray(each, np.float32) for each in (offsets.real, offsets.imag, blur))
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    major, minor = size**2 + blur, (size * ratio) ** 2 + blur
    exponent = np.minimum(along**2 / major + across**2 / minor, 60)
    return (size**2 * ratio / np.sqrt(major * minor) * np.exp(-exponent / 2)).astype(float)


@dataclass(frozen=True, eq=False)
class GalaxyLight:
    centre: complex
    shapes: np.ndarray
    """Of its Gaussians, as `_gaussians` takes them."""
    amplitudes: np.ndarray
    reach: float
    """How far from the centre it was fitted, in arcsec."""

    def brightness(self, positions: np.ndarray, blur: np.ndarray | float = 0.0) -> np.ndarray:
        return self.amplitudes @ _gaussians(positions - self.centre, blur, self.shapes)

    def flux_within(self, radius: float) -> float:
        """Returns its light within about this radius in arcsec, in brightness times arcsec²."""
        areas = 2 * np.pi * self.shapes[:, 0] ** 2 * self.shapes[:, 1]
        return float(self.amplitudes @ (areas * -np.expm1(-np.pi * radius**2 / areas)))

    def frame(self, observation: Observation) -> np.ndarray:
        """Returns its light in the whole of that image, blurred by a Gaussian like the PSF's core."""
        return np.array([self.brightness(row, psf_width(observation) ** 2) for row in observation.positions])

    def ellipticity(self, radius: float) -> complex:
        """(1 − q)/(1 + q)·exp 2iφ of the isophote of about this radius, with φ its major axis's angle from x."""
        directions = np.exp(1j * np.linspace(0, np.pi, 24, endpoint=False))
        steps = radius * np.geomspace(0.2, 5, 40)
        profiles = self.brightness(self.centre + np.outer(directions, steps).ravel()).reshape(directions.size, -1)
        level = np.log(self.brightness(self.centre + radius * directions)).mean()
        ln_radii = [np.interp(-level, -np.log(profile), np.log(steps)) for profile in profiles]
        return complex(2 * np.mean(ln_radii * directions**2))

    def _unblurred_components(
        self, observation: Observation, offsets: np.ndarray
    ) -> Iterator[tuple[np.ndarray, float]]:
        scale = observation.pixel_scale
        light = np.zeros(offsets.size)
        for shape, amplitude in zip(self.shapes, self.amplitudes, strict=True):
            # The PSF holds the pixel's own width. This much more only keeps the narrowest from falling between pixels.
            gaussian = amplitude * _gaussians(offsets, (0.3 * scale) ** 2, shape[None])[0]
            light += gaussian
            yield gaussian, np.inf
        radius, phase = np.hypot(abs(offsets), scale), np.exp(1j * np.angle(offsets))
        for middle in np.arange(np.log(scale + psf_width(observation)), np.log(self.reach), _DEPARTURE_STEP):
            band = light * np.exp(-0.5 * ((np.log(radius) - middle) / (0.7 * _DEPARTURE_STEP)) ** 2)
            for order, share in _DEPARTURES.items():
                term = band * phase**order
                yield from ((part, share) for part in (term.real, term.imag)[: 1 + bool(order)])

    def components(self, observation: Observation) -> Iterator[tuple[np.ndarray, float]]:
        """Frames that the PSF has blurred, each with the σ of its amplitude's prior. The Gaussians' are free."""
        from scipy.signal import oaconvolve  # It would add a third of a second to every job that fits no galaxy.

        offsets, psf = observation.positions - self.centre, observation.psf.astype(np.float32)
        # Beyond its reach nothing is known of the galaxy, and a wide frame would cost dear.
        (window,) = ndimage.find_objects(1 * (abs(offsets) < 1.1 * self.reach))
        margins = [(size // 2, size // 2) for size in psf.shape]
        for component, prior in self._unblurred_components(observation, offsets[window].ravel()):
            frame = np.zeros(offsets.shape, np.float32)
            extended = np.pad(component.reshape(frame[window].shape).astype(np.float32), margins, mode="edge")
            frame[window] = oaconvolve(extended, psf, "valid")
            yield frame, prior


def robust_weights(excess: np.ndarray) -> np.ndarray:
    """For data that lie `excess` σ above a model of the galaxy alone. Arcs and neighbours can only add light."""
    return 1 / np.sqrt(1 + (excess / np.where(excess > 0, _BRIGHTER, _FAINTER)) ** 2)


def _major_axis(bins: Bins, centre: complex) -> float:
    offsets = bins.positions - centre
    light = np.sqrt((bins.values - np.quantile(bins.values, 0.3)).clip(0))
    return float(np.angle(light @ np.exp(2j * np.angle(offsets))) / 2)


def fit_galaxy_light(bins: Bins, centre: complex, pixel_scale: float, widest: float | None = None) -> GalaxyLight:
    """Concentric Gaussians of many sizes and flattenings, whose major axis may twist.

    None is negative, so the model falls outward and cannot take the shape of a ring.
    By default the `widest` is wider than the bins reach.
    """
    reach, core = float(abs(bins.positions - centre).max()), float(np.sqrt(bins.blur.min()))
    sizes = np.exp(np.arange(np.log(0.5 * max(core, pixel_scale)), np.log(widest or 1.2 * reach), np.log(_SIZE_STEP)))
    size, ratio = (grid.ravel() for grid in np.meshgrid(sizes, _AXIS_RATIOS))
    size, ratio = size[size * ratio > 0.4 * core], ratio[size * ratio > 0.4 * core]
    outward = np.log(size / sizes[0]) / np.log(sizes[-1] / sizes[0])

    def shapes(geometry: np.ndarray) -> np.ndarray:
        return np.column_stack([size, ratio, geometry[2] + geometry[3] * (outward - 0.5)])

    def basis(geometry: np.ndarray, chosen: np.ndarray | slice) -> np.ndarray:
        return _gaussians(bins.positions - complex(*geometry[:2]), bins.blur, shapes(geometry)[chosen])

    def fit_amplitudes(gaussians: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
        design = np.vstack([gaussians, np.ones(weights.size), bins.values]) * weights
        norms = np.linalg.norm(design, axis=1) + 1e-300
        gram = (design @ design.T) / np.outer(norms, norms) + 1e-10 * np.eye(norms.size)
        root = np.linalg.cholesky(gram).T
        with_either_sky = np.column_stack([root[:, :-1], -root[:, -2]])
        found = nnls(with_either_sky, root[:, -1], maxiter=2000)[0] * norms[-1]
        return found[:-2] / norms[:-2], float((found[-2] - found[-1]) / norms[-2])

    geometry = np.array([centre.real, centre.imag, _major_axis(bins, centre), 0.0])
    freedom = np.array([3 * core, 3 * core, np.pi, 1.5])
    limits = (geometry - freedom, geometry + freedom)

    def improved(start: np.ndarray, chosen: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Takes a few steps downhill. Nothing in them favours a direction, so a mirrored galaxy takes the same ones."""

        def misfit(step: np.ndarray) -> np.ndarray:
            gaussians = basis(start + freedom * step, chosen)
            amplitudes, sky = fit_amplitudes(gaussians, weights)
            return (bins.values - amplitudes @ gaussians - sky) * weights

        def jacobian(step: np.ndarray) -> np.ndarray:
            # The Gaussians are in single precision, so SciPy's own differences would be too small.
            return np.transpose([misfit(step + each) - misfit(step - each) for each in 1e-3 * np.eye(4)]) / 2e-3

        return np.clip(start + freedom * least_squares(misfit, np.zeros(4), jacobian, max_nfev=4).x, *limits)

    weights = 1 / np.hypot(bins.noise, 0.1 * (bins.values - np.quantile(bins.values, 0.1)))
    for turn in range(4):
        gaussians = basis(geometry, slice(None))
        for _ in range(3):
            amplitudes, sky = fit_amplitudes(gaussians, weights)
            light = amplitudes @ gaussians
            error = np.hypot(bins.noise, 2 * ROUGHNESS * light)
            weights = robust_weights((bins.values - light - sky) / error) / error
        if turn < 3:
            # A round galaxy's fit may hold no flattened Gaussian, and so could never find its axis.
            geometry = improved(geometry, (amplitudes > 0) | (ratio == _AXIS_RATIOS[1]), weights)
    return GalaxyLight(complex(*geometry[:2]), shapes(geometry)[amplitudes > 0], amplitudes[amplitudes > 0], reach)
