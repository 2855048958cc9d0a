"""An image without the dirty beam's sidelobes, in which to find the lens. No evidence is ever taken from it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.optimize import Bounds, minimize
from scipy.sparse.linalg import LinearOperator, cg

from sublens.data.imaging.observation import Observation, pixel_centres
from sublens.data.visibilities._outlying import OutlyingSource
from sublens.data.visibilities.folding import Folded

# In σ. A pixel gains light only where the residuals would otherwise pass this, as in CLEAN.
_THRESHOLD, _THRESHOLD_WHERE_LIT = 3.0, 0.5
SURE_PEAK = 5.0
"""In σ."""
_MOST_ITERATIONS = 300
# Where the primary beam has fallen to this, nothing is fitted.
_LEAST_GAIN = 0.05
_FWHM_OVER_SIGMA = math.sqrt(8 * math.log(2))


def fit_sky(folded: Folded, start: np.ndarray | None = None, threshold: float | np.ndarray = _THRESHOLD) -> np.ndarray:
    """The sky in Jy/arcsec², nowhere negative, that lowers χ² most once each pixel has paid for its flux.

    Unlike CLEAN it fits all pixels together, so a ring's sidelobes do not lead it astray.
    """
    target, unit = folded.dirty / folded.noise - threshold, folded.noise / folded.pixel_scale**2
    gains = folded.primary_beam.clip(_LEAST_GAIN)

    def cost(fluxes: np.ndarray) -> tuple[float, np.ndarray]:
        dirty = folded.convolved(fluxes.reshape(target.shape))
        return float(fluxes @ (dirty / 2 - target).ravel()), (dirty - target).ravel()

    first = np.zeros(target.size) if start is None else (start * gains / unit).ravel()
    # A beam that is cut short, or rounded, has patterns of negative weight, along which the flux would run away.
    limits = Bounds(0, 2 * max(target.max(), 1))
    options = {"maxiter": _MOST_ITERATIONS, "maxcor": 5, "gtol": 0.3, "ftol": 0}
    best = minimize(cost, first, jac=True, method="L-BFGS-B", bounds=limits, options=options)
    return best.x.reshape(target.shape) * unit / gains


@dataclass(frozen=True, eq=False)
class Deconvolved:
    folded: Folded
    sky: np.ndarray
    """In Jy/arcsec²."""
    outlying: tuple[OutlyingSource, ...] = ()
    """What was subtracted from the visibilities before they were folded."""

    @property
    def sure_outlying(self) -> list[OutlyingSource]:
        """Less any that proved to be a sidelobe or an error of phase."""
        return [each for each in self.outlying if each.peak > SURE_PEAK * self.folded.noise]

    @property
    def _sigma_in_pixels(self) -> float:
        return self.folded.beam_fwhm / self.folded.pixel_scale / _FWHM_OVER_SIGMA

    @property
    def pixels_per_beam(self) -> float:
        return 2 * math.pi * self._sigma_in_pixels**2

    def blurred(self, sky: np.ndarray) -> np.ndarray:
        """By the restoring beam, which is a round Gaussian as wide as the dirty one."""
        return ndimage.gaussian_filter(sky, self._sigma_in_pixels, mode="constant")

    def signal_to_noise(self, sky: np.ndarray) -> np.ndarray:
        """That of a model, as a restored image would show it."""
        return self.blurred(self.folded.apparent_fluxes(sky)) * self.pixels_per_beam / self.folded.noise

    @cached_property
    def lit_pixels(self) -> np.ndarray:
        """Those that surely hold light, with a margin."""
        return ndimage.binary_dilation(self.signal_to_noise(self.sky) > _THRESHOLD, iterations=2)

    @cached_property
    def residuals(self) -> np.ndarray:
        """Their dirty image, in σ."""
        return (self.folded.dirty - self.folded.dirty_image_of(self.sky)) / self.folded.noise

    @cached_property
    def fluxes_of_either_sign(self) -> np.ndarray:
        """The apparent ones in Jy that fit best in the lit pixels. A bright point between pixels needs both signs."""
        folded, lit = self.folded, self.lit_pixels

        def spread(fluxes: np.ndarray) -> np.ndarray:
            frame = np.zeros(lit.shape)
            frame[lit] = fluxes
            return frame

        coupling = LinearOperator((lit.sum(),) * 2, lambda fluxes: folded.convolved(spread(fluxes))[lit], dtype=float)
        changes, _ = cg(coupling, folded.noise * self.residuals[lit], rtol=1e-4, maxiter=_MOST_ITERATIONS // 3)
        return folded.apparent_fluxes(self.sky) + spread(changes)

    @cached_property
    def significance(self) -> np.ndarray:
        """The restored image, in σ."""
        return self.signal_to_noise(self.sky) + self.residuals

    @cached_property
    def restored(self) -> Observation:
        """In Jy/arcsec². Its σ is that of independent noise with the same mean over wide areas."""
        folded, sigma = self.folded, self._sigma_in_pixels
        usable = folded.primary_beam > _LEAST_GAIN
        noise = folded.noise / (self.pixels_per_beam * folded.pixel_scale**2) / folded.primary_beam.clip(_LEAST_GAIN)
        side = 2 * math.ceil(3.5 * sigma) + 1
        psf = np.exp(-0.5 * (abs(pixel_centres((side, side), 1)) / sigma) ** 2)
        independent = np.where(usable, noise * math.sqrt(self.pixels_per_beam), np.inf)
        return Observation(usable * self.significance * noise, independent, psf / psf.sum(), usable, folded.pixel_scale)


def deconvolve(folded: Folded, start: np.ndarray | None = None) -> Deconvolved:
    """Deeper where there is surely light, since what is left of that would raise the whole image by its sidelobes."""
    first = Deconvolved(folded, fit_sky(folded, start))
    return Deconvolved(folded, fit_sky(folded, first.sky, np.where(first.lit_pixels, _THRESHOLD_WHERE_LIT, _THRESHOLD)))
