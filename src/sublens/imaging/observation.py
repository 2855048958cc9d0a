"""One image with all that is needed to model it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sublens.errors import InputError


def pixel_centres(shape: tuple[int, ...], pixel_scale: float) -> np.ndarray:
    """x + iy of every pixel, in arcsec from the frame's centre."""
    y, x = ((np.arange(size) - (size - 1) / 2) * pixel_scale for size in shape)
    return x + 1j * y[:, None]


def ray_offsets(pixel_scale: float, rays_per_side: int) -> np.ndarray:
    """Where a pixel's rays pass, relative to its centre."""
    return pixel_centres((rays_per_side, rays_per_side), pixel_scale / rays_per_side).ravel()


@dataclass(frozen=True, eq=False)
class Observation:
    """`noise` is each pixel's σ, `mask` is true where a pixel is fitted, and `psf` is odd and sums to 1."""

    image: np.ndarray
    noise: np.ndarray
    psf: np.ndarray
    mask: np.ndarray
    pixel_scale: float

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

    @cached_property
    def positions(self) -> np.ndarray:
        return pixel_centres(self.image.shape, self.pixel_scale)

    @cached_property
    def typical_noise(self) -> float:
        return float(np.median(self.noise[self.mask]))

    @property
    def half_width(self) -> float:
        """Half the frame's longer side, in arcsec."""
        return max(self.image.shape) * self.pixel_scale / 2

    def digest(self) -> str:
        """Changes whenever the data do."""
        parts = (self.image, self.noise, self.psf, self.mask, np.array(self.pixel_scale))
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()
