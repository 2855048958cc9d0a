"""Critical curves and caustics."""

import numpy as np
from contourpy import contour_generator

from sublens.arrays import Complex
from sublens.lens.model import Lens


def critical_curves(lens: Lens, half_width: float, centre: complex = 0j, points: int = 600) -> list[Complex]:
    """The curves of infinite magnification within a square of `points` × `points` samples."""
    steps = np.linspace(-half_width, half_width, points)
    x, y = centre.real + steps, centre.imag + steps
    position = x + 1j * y[:, None]
    convergence, shear = lens.convergence(position), abs(lens.total_shear(position))
    # Each eigenvalue is contoured alone: their product has saddles where two curves nearly touch.
    lines = [
        np.asarray(line)
        for eigenvalue in (1 - convergence - shear, 1 - convergence + shear)
        for line in contour_generator(x, y, eigenvalue).lines(0.0)
    ]
    return [line[:, 0] + 1j * line[:, 1] for line in lines]


def caustics(lens: Lens, half_width: float, centre: complex = 0j, points: int = 600) -> list[Complex]:
    """The source-plane images of `critical_curves`."""
    return [lens.trace(curve) for curve in critical_curves(lens, half_width, centre, points)]
