"""Critical curves and caustics."""

import numpy as np
from contourpy import contour_generator

from sublens.lens.arrays import Complex
from sublens.lens.model import Lens

__all__ = ["caustics", "critical_curves"]


def critical_curves(
    lens: Lens, half_width: float, centre: complex = 0j, points: int = 600, source: int = 0
) -> list[Complex]:
    """The curves of infinite magnification.

    Args:
        lens: The lens.
        half_width: Half the side of the square in the image plane that is searched, in arcsec.
        centre: That square's, as x + iy in arcsec.
        points: Samples along its side.
        source: Which source, from 0.

    Returns:
        Each curve's points, as x + iy in arcsec.
    """
    steps = np.linspace(-half_width, half_width, points)
    x, y = centre.real + steps, centre.imag + steps
    # Each eigenvalue is contoured alone: their product has saddles where two curves nearly touch.
    lines = [
        np.asarray(line)
        for eigenvalue in lens.eigenvalues(x + 1j * y[:, None], source)
        for line in contour_generator(x, y, eigenvalue).lines(0.0)
    ]
    return [line[:, 0] + 1j * line[:, 1] for line in lines]


def caustics(lens: Lens, half_width: float, centre: complex = 0j, points: int = 600, source: int = 0) -> list[Complex]:
    """The source-plane images of the critical curves.

    Args:
        lens: The lens.
        half_width: Half the side of the square in the image plane that is searched, in arcsec.
        centre: That square's, as x + iy in arcsec.
        points: Samples along its side.
        source: Which source, from 0.

    Returns:
        Each curve's points, as x + iy in arcsec.
    """
    return [lens.trace(curve, source) for curve in critical_curves(lens, half_width, centre, points, source)]
