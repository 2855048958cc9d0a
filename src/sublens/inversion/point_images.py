"""Ties a lens to the places at which a point source is seen."""

from dataclasses import dataclass

import numpy as np

from sublens.data.alignment import Alignment
from sublens.inversion._rays import RayTracer
from sublens.lens.model import Lens

__all__ = ["PointPlaces"]

_STEP_ARCSEC = 1e-4
# A greater magnification along an arc is taken to be this, so that the cost stays smooth across a critical curve.
_GREATEST_STRETCH = 100.0


@dataclass(frozen=True, eq=False)
class PointPlaces:
    """Images of one point in the first source's plane. Their fluxes say nothing of the lens, and are not used.

    Args:
        places: Where they are seen, as x + iy in arcsec.
        errors: The σ of each place along each axis, in arcsec.
        alignment: How their frame lies in the lens's. By default it is the same.
    """

    places: np.ndarray
    errors: np.ndarray
    alignment: Alignment | None = None

    def misses(self, lens: Lens) -> np.ndarray:
        """How far each lies from the nearest image of the source that suits them all best, to first order.

        Args:
            lens: The lens.

        Returns:
            The offsets on the sky along x and y, in σ. Their squares add to −2 ln E.
        """
        places = self.alignment.to_lens(self.places) if self.alignment else self.places
        rays = places[:, None] + _STEP_ARCSEC * np.array([0, 1, 1j])
        landed = RayTracer(lens)(rays.ravel()).view(float).reshape(-1, 3, 2)
        transposed = (landed[:, 1:] - landed[:, :1]) / _STEP_ARCSEC
        to_sky = np.linalg.solve(transposed @ transposed.swapaxes(1, 2) + np.eye(2) / _GREATEST_STRETCH**2, transposed)
        to_sky /= self.errors[:, None, None]
        design, offsets = to_sky.reshape(-1, 2), (to_sky @ landed[:, 0, :, None]).ravel()
        return offsets - design @ np.linalg.solve(design.T @ design, design.T @ offsets)
