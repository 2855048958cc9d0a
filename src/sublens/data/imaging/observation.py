"""One image with all that is needed to model it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from sublens.data.imaging._correlation import check_covariance, whitening_matrix
from sublens.errors import InputError

__all__ = ["Observation", "pixel_centres", "ray_offsets"]


def pixel_centres(shape: tuple[int, ...], pixel_scale: float) -> np.ndarray:
    """Lays out a frame.

    Args:
        shape: Its rows and columns.
        pixel_scale: Arcsec a pixel.

    Returns:
        x + iy of every pixel, in arcsec from the frame's centre.
    """
    y, x = ((np.arange(size) - (size - 1) / 2) * pixel_scale for size in shape)
    return x + 1j * y[:, None]


def ray_offsets(pixel_scale: float, rays_per_side: int) -> np.ndarray:
    """Spreads rays evenly over a pixel.

    Args:
        pixel_scale: The pixel's side, in arcsec.
        rays_per_side: Rays along that side.

    Returns:
        x + iy of each ray, in arcsec from the pixel's centre.
    """
    return pixel_centres((rays_per_side, rays_per_side), pixel_scale / rays_per_side).ravel()


@dataclass(frozen=True, eq=False)
class Observation:
    """One image, with all that is needed to model it.

    Args:
        image: Surface brightness, in any units.
        noise: Each pixel's σ, in the same units.
        psf: At the image's pixel scale. Its sides are odd, and it sums to 1.
        mask: True where a pixel is fitted.
        pixel_scale: Arcsec a pixel.
        covariance: That of two pixels at each lag, over the product of their `noise`. Its sides are odd, and its
            middle is at no lag. By default the noise is independent.
    """

    image: np.ndarray
    noise: np.ndarray
    psf: np.ndarray
    mask: np.ndarray
    pixel_scale: float
    covariance: np.ndarray | None = None

    def __post_init__(self) -> None:
        for name in ("noise", "mask"):
            if (shape := getattr(self, name).shape) != self.image.shape:
                raise InputError(f"{name} has shape {shape}, but image has shape {self.image.shape}")
        if not self.mask.any():
            raise InputError("mask leaves no pixel to fit")
        if not np.isfinite(self.image[self.mask]).all():
            raise InputError("image has NaN or infinite values in fitted pixels; leave them out with mask")
        if not (np.isfinite(self.noise[self.mask]) & (self.noise[self.mask] > 0)).all():
            raise InputError("noise must be finite and above 0 in every fitted pixel")
        if not all(size % 2 for size in self.psf.shape):
            raise InputError(f"psf has shape {self.psf.shape}; both sides must be odd")
        if self.covariance is not None:
            check_covariance(self.covariance)

    @cached_property
    def positions(self) -> np.ndarray:
        """x + iy of every pixel, in arcsec from the frame's centre."""
        return pixel_centres(self.image.shape, self.pixel_scale)

    def pixel_at(self, place: complex) -> tuple[int, int]:
        """Finds the pixel nearest to a place.

        Args:
            place: x + iy, in arcsec.

        Returns:
            Its row and its column.
        """
        return divmod(int(abs(self.positions - place).argmin()), self.image.shape[1])

    @cached_property
    def typical_noise(self) -> float:
        """The median σ of the fitted pixels."""
        return float(np.median(self.noise[self.mask]))

    @property
    def half_width(self) -> float:
        """Half the frame's longer side, in arcsec."""
        return max(self.image.shape) * self.pixel_scale / 2

    @cached_property
    def whitening(self) -> sparse.csr_array | None:
        """The matrix that makes the fitted pixels' noise independent once it is over σ, or None if it is already."""
        return None if self.covariance is None else whitening_matrix(self.mask, self.covariance)

    def unwhitened(self, whitened: np.ndarray) -> np.ndarray:
        """Brings a model or its residuals back into the image's units.

        Args:
            whitened: A value for each fitted pixel, in row-major order.

        Returns:
            A frame, which is 0 outside the mask.
        """
        scaled = whitened if self.whitening is None else spsolve_triangular(self.whitening, whitened.astype(float))
        frame = np.zeros(self.mask.shape)
        frame[self.mask] = scaled * self.noise[self.mask]
        return frame

    def model_of(self, residuals: np.ndarray) -> np.ndarray:
        """The model that leaves some residuals.

        Args:
            residuals: A frame of whitened ones, as a fit stores them.

        Returns:
            A frame in the image's units, which is NaN outside the mask.
        """
        return np.where(self.mask, self.image - self.unwhitened(residuals[self.mask]), np.nan)

    def digest(self) -> str:
        """Identifies the data.

        Returns:
            Text that changes whenever they do.
        """
        parts = [self.image, self.noise, self.psf, self.mask, np.array(self.pixel_scale)]
        parts += [] if self.covariance is None else [self.covariance]
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()
