"""How one dataset's frame lies in another's."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

__all__ = ["Alignment"]


@dataclass(frozen=True)
class Alignment:
    """A linear map from a band's own positions to the lens's, both x + iy in arcsec. It may turn and mirror them.

    Args:
        origin: Where the band's own 0 lies.
        along_x, along_y: Where a step of 1 along each of its axes leads.
    """

    origin: complex = 0j
    along_x: complex = 1 + 0j
    along_y: complex = 1j

    def to_lens(self, positions: np.ndarray) -> np.ndarray:
        """Applies it.

        Args:
            positions: In the band's own frame.

        Returns:
            The same points in the lens's.
        """
        return self.origin + self.along_x * positions.real + self.along_y * positions.imag

    def from_lens(self, position: complex) -> complex:
        """Undoes it.

        Args:
            position: In the lens's frame.

        Returns:
            The same point in the band's own.
        """
        steps, offset = np.array([self.along_x, self.along_y]), position - self.origin
        return complex(*np.linalg.solve([steps.real, steps.imag], [offset.real, offset.imag]))

    def shifted(self, offset: complex) -> Self:
        """Moves the band.

        Args:
            offset: In the lens's frame.

        Returns:
            The new alignment.
        """
        return replace(self, origin=self.origin + offset)
