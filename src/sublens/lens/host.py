"""The host: a power-law ellipsoid and an external shear."""

import operator

import numpy as np
from pydantic import Field
from scipy.special import exprel, hyp2f1

from sublens._util.validation import Settings
from sublens.lens.arrays import Complex, Real

__all__ = ["DIPOLE", "MULTIPOLES", "TINY_ARCSEC", "ExternalShear", "PowerLaw"]

TINY_ARCSEC = 1e-15
"""A ray through a singular centre is moved this far, so that it gives a number."""
DIPOLE = ("a1", "b1")
"""The names of the coefficients of order 1."""
MULTIPOLES = (*DIPOLE, "a3", "b3", "a4", "b4")
"""The names of the host's multipoles' coefficients."""


class PowerLaw(Settings):
    """The host galaxy: κ = (1 − α/2)·b^α·(q·x′² + y′²/q)^(−α/2), with x′ along the major axis.

    Multipoles add (1 − α/2)·(b/r)^α·(a_m·cos mφ + b_m·sin mφ) for m = 1, 3 and 4, with φ measured from x. Order 1
    leaves a constant deflection free, which no image can show. It is chosen so that the potential is zero at r = b.

    Args:
        b: The mean Einstein radius, in arcsec.
        alpha: The log-slope of κ; 1 is isothermal.
        q: The minor axis over the major axis.
        theta: The major axis, in degrees counter-clockwise from y.
        x, y: The centre, in arcsec.
        a1, b1, a3, b3, a4, b4: The multipoles' coefficients.
    """

    b: float = Field(gt=0, description="mean Einstein radius, arcsec")
    alpha: float = Field(default=1.0, gt=0, lt=2, description="log-slope of κ; 1 is isothermal")
    q: float = Field(default=1.0, ge=0.01, le=1, description="minor axis over major axis")
    theta: float = Field(default=0.0, description="major axis, degrees counter-clockwise from y")
    x: float = 0.0
    y: float = 0.0
    # Left out of a dump when 0, so that a stored lens without them is written again as it was read.
    a1: float = Field(default=0.0, gt=-0.5, lt=0.5, exclude_if=operator.not_)
    b1: float = Field(default=0.0, gt=-0.5, lt=0.5, exclude_if=operator.not_)
    a3: float = Field(default=0.0, gt=-0.5, lt=0.5)
    b3: float = Field(default=0.0, gt=-0.5, lt=0.5)
    a4: float = Field(default=0.0, gt=-0.5, lt=0.5)
    b4: float = Field(default=0.0, gt=-0.5, lt=0.5)

    @property
    def centre(self) -> Complex:
        """x + iy, in arcsec."""
        return self.x + 1j * self.y

    @property
    def major_axis(self) -> Complex:
        """The unit vector along the major axis."""
        return np.exp(1j * np.radians(self.theta + 90))

    @property
    def multipoles(self) -> dict[int, Complex]:
        """a_m − i·b_m, for each order that is present."""
        coefficients = {1: self.a1 - 1j * self.b1, 3: self.a3 - 1j * self.b3, 4: self.a4 - 1j * self.b4}
        return {order: value for order, value in coefficients.items() if isinstance(value, np.ndarray) or value}

    def _offset(self, position: Complex) -> Complex:
        offset = position - self.centre
        return offset + TINY_ARCSEC * (offset == 0)

    def _circularised(self, position: Complex) -> Complex:
        """The offset in the frame where contours of κ are circles, scaled so that κ̄ is 1 near radius b."""
        aligned = self._offset(position) / self.major_axis
        return aligned.real * np.sqrt(self.q) + 1j * aligned.imag / np.sqrt(self.q)

    def _dipole(self, offset: Complex) -> tuple[Complex, Complex]:
        """Order 1's deflection, and r times its derivative along r.

        Its potential is b·p/(p + 1)·r·L·(a1·cos φ + b1·sin φ), with p = 2 − α and L = [(r/b)^(1 − α) − 1]/(1 − α).
        That stays finite in an isothermal host, where L is ln(r/b) and the form of the other orders diverges.
        """
        power, phase, ln_radius = 2 - self.alpha, offset / abs(offset), np.log(abs(offset) / self.b)
        term = self.b * power / (power + 1) * (self.a1 - 1j * self.b1) * phase
        growth, bent_log = np.exp((power - 1) * ln_radius), ln_radius * exprel((power - 1) * ln_radius)
        deflection = phase * (bent_log * term.conjugate() + growth * term.real)
        return deflection, phase * growth * (power * term.real - 1j * term.imag)

    def convergence(self, position: Complex) -> Real:
        """Equation 18 of the paper, plus the multipoles.

        Args:
            position: x + iy, in arcsec.

        Returns:
            κ.
        """
        profile = (self.b / abs(self._circularised(position))) ** self.alpha
        for order, amplitude in self.multipoles.items():
            offset = self._offset(position)
            radius = abs(offset)
            profile = profile + (self.b / radius) ** self.alpha * (amplitude * (offset / radius) ** order).real
        return (1 - self.alpha / 2) * profile

    def deflection(self, position: Complex) -> Complex:
        """The closed form of Tessore & Metcalf (2015), plus the multipoles.

        Args:
            position: x + iy, in arcsec.

        Returns:
            αx + iαy, in arcsec.
        """
        deflection = self._homogeneous_deflection(position)
        return deflection + self._dipole(self._offset(position))[0] if 1 in self.multipoles else deflection

    def _homogeneous_deflection(self, position: Complex) -> Complex:
        """All but order 1's. It goes as r^(1 − α)."""
        circular = self._circularised(position)
        radius = abs(circular)
        phase = circular / radius
        flattening = (1 - self.q) / (1 + self.q)
        angular = phase * hyp2f1(1.0, self.alpha / 2, 2 - self.alpha / 2, -flattening * phase**2)
        radial = 2 * self.b * np.sqrt(self.q) / (1 + self.q) * (self.b / radius) ** (self.alpha - 1)
        deflection = radial * angular * self.major_axis
        power = 2 - self.alpha
        for order, amplitude in self.multipoles.items():
            if order == 1:
                continue
            offset = self._offset(position)
            radius = abs(offset)
            term = amplitude * (offset / radius) ** order * power / (power**2 - order**2)
            deflection += offset * (self.b / radius) ** self.alpha * (power * term.real - 1j * order * term.imag)
        return deflection

    def shear(self, position: Complex) -> Complex:
        """Along the offset z the deflection changes by κ·z + γ·z*, which gives γ from κ and the radial slope.

        Args:
            position: x + iy, in arcsec.

        Returns:
            γ1 + iγ2.
        """
        offset = self._offset(position)
        slope = (1 - self.alpha) * self._homogeneous_deflection(position)
        if 1 in self.multipoles:
            slope = slope + self._dipole(offset)[1]
        return (slope - self.convergence(position) * offset) / offset.conjugate()

    def enclosed_mass(self, radius: Real) -> Real:
        """The mass inside the contour of area π·radius²: that area times Equation 4 of the paper.

        Args:
            radius: In arcsec.

        Returns:
            The mass in Σcr·arcsec².
        """
        return np.pi * self.b**self.alpha * radius ** (2 - self.alpha)


class ExternalShear(Settings):
    """Deflects by (Γ1·x + Γ2·y, Γ2·x − Γ1·y), with x and y measured from the host's centre.

    Args:
        gamma1, gamma2: Γ1 and Γ2.
    """

    gamma1: float = Field(default=0.0, gt=-1, lt=1)
    gamma2: float = Field(default=0.0, gt=-1, lt=1)

    @property
    def value(self) -> Complex:
        """Γ1 + iΓ2."""
        return self.gamma1 + 1j * self.gamma2

    def deflection(self, offset: Complex) -> Complex:
        """The deflection by the shear alone.

        Args:
            offset: x + iy from the host's centre, in arcsec.

        Returns:
            αx + iαy, in arcsec.
        """
        return self.value * offset.conjugate()
