"""An isothermal host, and a source of a few positive Gaussians.

A trial costs a fraction of a millisecond, which is what makes a global search affordable. Nothing is convolved: across
the PSF the lens is nearly linear, so the PSF is carried into the source plane, where it only widens each Gaussian.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from sublens._linalg.compiled import kernel
from sublens.fitting._hints import Hints
from sublens.inversion._rays import RayTracer
from sublens.lens._images import image_positions
from sublens.lens.host import ExternalShear, PowerLaw
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe

# The widths of a clump's three Gaussians, over its size.
_WIDTHS = np.array([0.4, 1.0, 2.4])
_GREATEST_FLATTENING = 0.55
# A clump's size in arcsec behind a ring of 1 arcsec, and the scatter of its logarithm; then that of its ellipticity.
_SIZE, _SIZE_SCATTER, _SHAPE_SCATTER = 0.07, 0.7, 0.3
HOST_PARAMETERS, _CLUMP_PARAMETERS = 7, 5
# In Einstein radii: how far from the source a ray through a user's image position may land.
_POINTING = 0.03
# In χ², for each clump after the first.
_CLUMP_PRICE = 20.0


@dataclass(frozen=True)
class HostPrior:
    """Gaussians on the centre, the ellipticity and the shear."""

    centre: complex
    centre_scatter: float
    """In Einstein radii."""
    ellipticity: Callable[[float], complex]
    """That expected at a given Einstein radius: (1 − q)/(1 + q)·exp 2iφ, with φ the major axis's angle from x."""
    ellipticity_scatter: float
    shear_scatter: float
    hints: Hints
    firmness: float = 1.0
    """What every σ is divided by."""

    @property
    def drift(self) -> complex:
        """How far the neighbours move the source plane, in arcsec."""
        return -sum((complex(each.deflection(self.centre)) for each in self.hints.neighbours), 0j)


@kernel
def _gaussians(
    traced: np.ndarray, along_x: np.ndarray, along_y: np.ndarray, blur: np.ndarray, clumps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each Gaussian's blurred image, as exponents and factors, since NumPy's exponential is the faster."""
    exponents = np.empty((len(clumps) * _WIDTHS.size, traced.size), np.float32)
    factors = np.empty_like(exponents)
    for index in range(len(exponents)):
        x, y, size, e1, e2 = clumps[index // _WIDTHS.size]
        variance = (size * _WIDTHS[index % _WIDTHS.size]) ** 2
        trace = math.sqrt(1 + 4 * (e1 * e1 + e2 * e2))
        own_xx, own_xy, own_yy = variance * (trace + 2 * e1), variance * 2 * e2, variance * (trace - 2 * e1)
        for k in range(traced.size):
            a, b = along_x[k], along_y[k]
            xx = own_xx + blur[k] * (a.real * a.real + b.real * b.real)
            xy = own_xy + blur[k] * (a.real * a.imag + b.real * b.imag)
            yy = own_yy + blur[k] * (a.imag * a.imag + b.imag * b.imag)
            dx, dy, inverse = traced[k].real - x, traced[k].imag - y, 1 / (xx * yy - xy * xy)
            exponents[index, k] = max(-0.5 * (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) * inverse, -30.0)
            factors[index, k] = variance * math.sqrt(inverse)
    return exponents, factors


Mapping = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Where rays land, and the derivatives of that along x and along y."""


def mapping_of(lens: Lens, positions: np.ndarray, blur: np.ndarray) -> Mapping:
    step = 0.1 * np.sqrt(blur)
    here, right, up = RayTracer(lens)(np.concatenate([positions, positions + step, positions + 1j * step])).reshape(
        3, -1
    )
    # NumPy would make the step complex to divide by it, which is slower.
    return here, (right - here) * (1 / step), (up - here) * (1 / step)


def images_of(clumps: np.ndarray, mapping: Mapping, blur: np.ndarray) -> np.ndarray:
    exponents, factors = _gaussians(*mapping, blur, clumps)
    return np.multiply(factors, np.exp(exponents, out=exponents), out=factors)


def isothermal_lens(b: float, centre: complex, ellipticity: complex, shear: complex, hints: Hints) -> Lens:
    flattening = min(abs(ellipticity), _GREATEST_FLATTENING)
    theta = (math.degrees(np.angle(ellipticity)) / 2) % 180 - 90
    host = PowerLaw(b=b, q=(1 - flattening) / (1 + flattening), theta=theta, x=centre.real, y=centre.imag)
    shear = shear / max(1, abs(shear) / 0.5)
    return Lens(
        host=host, shear=ExternalShear(gamma1=shear.real, gamma2=shear.imag), neighbours=hints.neighbours or None
    )


@dataclass(frozen=True, eq=False)
class SimpleFit:
    """`vector` is ln b, the centre, the ellipticity and the shear; then each clump's place, ln size and ellipticity.

    Places are measured from the prior's centre, and they and sizes are in Einstein radii.
    """

    prior: HostPrior
    vector: np.ndarray
    amplitudes: np.ndarray = field(default_factory=lambda: np.zeros(0))
    perturber: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """Empty, or a pseudo-Jaffe's ln b_s and place, in the same units."""
    gain: float = 0.0
    """By how much it lowers χ² and the priors' penalties, from that of no lensed light."""
    counter_image: float = 0.0
    """The significance, in σ, of the images on whichever side of the host is seen less well."""
    multiply_imaged: float = 0.0
    """The share of the gain that comes from clumps which are seen on both sides of the host."""
    credits: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """For each clump, from 0 to 1, how surely it is seen so."""
    explained: float = 0.0
    """The gain, over what it would be if only noise were left around the host."""

    def as_dict(self) -> dict[str, Any]:
        """With the parts of its prior that a search chooses."""
        prior, own = self.prior, {each.name: getattr(self, each.name) for each in fields(self)}
        return own | {"prior": [prior.centre.real, prior.centre.imag, prior.centre_scatter, prior.firmness]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any], prior: HostPrior) -> "SimpleFit":
        """`prior` is the one that the search was given."""
        x, y, scatter, firmness = stored["prior"]
        arrays = {name: np.array(stored[name]) for name in ("vector", "amplitudes", "perturber", "credits")}
        prior = replace(prior, centre=complex(x, y), centre_scatter=scatter, firmness=firmness)
        return cls(**stored | arrays | {"prior": prior})

    @property
    def score(self) -> float:
        """The gain, less the price of each further clump. Any host can fit one image, so it fades with the others."""
        gain = max(self.gain - _CLUMP_PRICE * self.prior.firmness * (len(self.clumps) - 1), 0)
        # Spiral arms lie further out than arcs do, but so do the arcs of a group, so this is only a handicap.
        usual = 0.6 + 0.4 / (1 + (self.lens.host.b / self.prior.hints.unusual_radius) ** 6)
        return gain * usual * (0.1 + 0.9 * self.multiply_imaged)

    @cached_property
    def lens(self) -> Lens:
        b, (centre, ellipticity, shear) = math.exp(self.vector[0]), self.vector[1:HOST_PARAMETERS].view(complex)
        lens = isothermal_lens(b, self.prior.centre + b * centre, ellipticity, shear, self.prior.hints)
        if not self.perturber.size:
            return lens
        place = self.prior.centre + b * complex(*self.perturber[1:])
        return lens.with_subhalos(PseudoJaffe(b_s=b * math.exp(self.perturber[0]), x=place.real, y=place.imag))

    @cached_property
    def clumps(self) -> np.ndarray:
        """A row for each: x, y and size in arcsec, and the two components of the ellipticity."""
        b, clumps = math.exp(self.vector[0]), self.vector[HOST_PARAMETERS:].reshape(-1, _CLUMP_PARAMETERS).copy()
        origin = self.prior.centre + self.prior.drift
        clumps[:, :2] = b * clumps[:, :2] + [origin.real, origin.imag]
        clumps[:, 2] = b * np.exp(clumps[:, 2])
        return clumps

    @property
    def sources(self) -> np.ndarray:
        """The clumps' centres, as x + iy in arcsec."""
        return self.clumps[:, 0] + 1j * self.clumps[:, 1]

    def brightness(self, positions: np.ndarray, blur: np.ndarray) -> np.ndarray:
        return self.amplitudes @ images_of(self.clumps, mapping_of(self.lens, positions, blur), blur)

    @cached_property
    def images(self) -> np.ndarray:
        """Those of the brightest clump's centre, as x + iy in arcsec."""
        fluxes = (self.amplitudes.reshape(-1, _WIDTHS.size) @ _WIDTHS) * self.clumps[:, 2]
        return image_positions(RayTracer(self.lens), self.lens.host, self.sources[fluxes.argmax()])

    def surely_lensed(self, widest: float) -> "SimpleFit":
        """Without clumps that show only one image, or Gaussians whose σ is over `widest` arcsec. Something is left."""
        amplitudes = self.amplitudes * np.repeat(self.credits >= min(0.5, self.credits.max()), _WIDTHS.size)
        widths = np.outer(self.clumps[:, 2], _WIDTHS).ravel()
        widest = max(widest, np.min(widths[amplitudes > 0], initial=np.inf))
        return replace(self, amplitudes=np.where(widths > widest, 0, amplitudes))

    def split(self) -> "SimpleFit":
        """With its last clump parted in two, along its long axis."""
        x, y, ln_size, e1, e2 = self.vector[-_CLUMP_PARAMETERS:]
        shift = math.exp(ln_size) * math.sqrt(1 + 2 * math.hypot(e1, e2)) * np.exp(0.5j * math.atan2(e2, e1))
        halves = [[x + sign * shift.real, y + sign * shift.imag, ln_size - 0.5, 0, 0] for sign in (1, -1)]
        return replace(self, vector=np.append(self.vector[:-_CLUMP_PARAMETERS], halves))

    def with_clump(self, source: complex, size: float = _SIZE) -> "SimpleFit":
        """With one more at `source`, whose size is in Einstein radii."""
        place = (source - self.prior.centre - self.prior.drift) / math.exp(self.vector[0])
        return replace(self, vector=np.append(self.vector, [place.real, place.imag, math.log(size), 0, 0]))

    def penalties(self) -> np.ndarray:
        """The priors' residuals."""
        prior, (centre, ellipticity, shear) = self.prior, self.vector[1:HOST_PARAMETERS].view(complex)
        expected = prior.ellipticity(math.exp(self.vector[0]))
        host = [
            centre / prior.centre_scatter,
            (ellipticity - expected) / prior.ellipticity_scatter,
            shear / prior.shear_scatter,
        ]
        clumps = self.vector[HOST_PARAMETERS:].reshape(-1, _CLUMP_PARAMETERS)
        # Beyond an Einstein radius from the host's centre a source has one image, and says nothing of the host.
        beyond = np.maximum(abs(clumps[:, 0] + 1j * clumps[:, 1] - centre) - 0.85, 0) / 0.03
        # Sources behind larger rings are larger, but not in proportion.
        sizes = (clumps[:, 2] + self.vector[0] / 2 - math.log(_SIZE)) / _SIZE_SCATTER
        # Compact sources are common, and only a large one can mimic the galaxy.
        sizes = np.where(sizes > 0, sizes, sizes / 3)
        shapes = clumps[:, 3:].ravel() / _SHAPE_SCATTER
        misses = np.zeros(0, complex)
        if prior.hints.images:
            misses = (RayTracer(self.lens)(np.array(prior.hints.images)) - self.sources[0]) / (
                _POINTING * self.lens.host.b
            )
        return prior.firmness * np.concatenate([np.array(host).view(float), beyond, sizes, shapes, misses.view(float)])
