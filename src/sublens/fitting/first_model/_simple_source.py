"""An isothermal host, and a source of a few positive Gaussians.

A trial costs a fraction of a millisecond, which is what makes a global search affordable. Nothing is convolved: across
the PSF the lens is nearly linear, so the PSF is carried into the source plane, where it only widens each Gaussian.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from typing import Any, cast

import numpy as np

from sublens._linalg.compiled import kernel
from sublens.fitting.config._family import halo_of
from sublens.fitting.config._hints import Hints
from sublens.fitting.first_model import _tuning as tuning
from sublens.inversion._rays import RayTracer
from sublens.lens._images import image_positions
from sublens.lens.host import ExternalShear, PowerLaw
from sublens.lens.model import Lens
from sublens.lens.subhalos import CuspyHalo, PseudoJaffe

# The widths of a clump's three Gaussians, over its size.
_WIDTHS = np.array(tuning.CLUMP_WIDTHS)
HOST_PARAMETERS, _CLUMP_PARAMETERS = 7, 5


@cache
def _diffuse_halo() -> CuspyHalo:
    return cast(CuspyHalo, halo_of(slope=1.0, size=tuning.DIFFUSE_PERTURBER_SIZE))


@dataclass(frozen=True)
class HostPrior:
    """Holds the Gaussian priors on the host's centre, ellipticity and shear."""

    centre: complex
    centre_scatter: float
    """This is the centre's σ, in Einstein radii."""
    ellipticity: Callable[[float], complex]
    """This gives the mean at an Einstein radius: (1 − q)/(1 + q)·exp 2iφ, with φ the major axis's angle from x."""
    ellipticity_scatter: float
    shear_scatter: float
    hints: Hints
    prior_narrowing: float = 1.0
    """Every prior's σ is divided by this factor."""
    shear: complex = 0j
    """This is the mean of the shear's prior."""
    diffuse_perturber: bool = False
    """Whether a fit's perturber is a wide and shallow halo, and not a pseudo-Jaffe."""

    @property
    def drift(self) -> complex:
        """Returns how far the neighbours move the source plane, in arcsec."""
        return -sum((complex(each.deflection(self.centre)) for each in self.hints.neighbours), 0j)


@kernel
def _gaussians(
    traced: np.ndarray, along_x: np.ndarray, along_y: np.ndarray, blur: np.ndarray, clumps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each Gaussian's blurred image as exponents and factors, since NumPy's exponential is the faster."""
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
    flattening = min(abs(ellipticity), tuning.GREATEST_HOST_FLATTENING)
    theta = (math.degrees(np.angle(ellipticity)) / 2) % 180 - 90
    host = PowerLaw(b=b, q=(1 - flattening) / (1 + flattening), theta=theta, x=centre.real, y=centre.imag)
    shear = shear / max(1, abs(shear) / 0.5)
    return Lens(host=host, shear=ExternalShear(gamma1=shear.real, gamma2=shear.imag), **hints.surroundings)


@dataclass(frozen=True, eq=False)
class SimpleFit:
    """`vector` is ln b, the centre, the ellipticity and the shear; then each clump's place, ln size and ellipticity.

    Places are measured from the prior's centre, and they and sizes are in Einstein radii.
    """

    prior: HostPrior
    vector: np.ndarray
    amplitudes: np.ndarray = field(default_factory=lambda: np.zeros(0))
    perturber: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """This is empty, or holds the logarithm of a perturber's greatest deflection, and its place, in the same units."""
    gain: float = 0.0
    """The fit lowers χ² and the priors' penalties by this much, compared with no lensed light."""
    counter_image: float = 0.0
    """The significance, in σ, of the images on whichever side of the host is seen less well."""
    multiply_imaged: float = 0.0
    """The share of the gain that comes from clumps which are seen on both sides of the host."""
    credits: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """Each clump has a credit from 0 to 1, for how surely it is seen on both sides."""
    explained: float = 0.0
    """This is the gain over what it would be if only noise were left around the host."""

    def as_dict(self) -> dict[str, Any]:
        """Returns the fit as a dictionary, with those parts of its prior that a search chooses."""
        prior, own = self.prior, {each.name: getattr(self, each.name) for each in fields(self)}
        return own | {"prior": [prior.centre.real, prior.centre.imag, prior.centre_scatter, prior.prior_narrowing]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any], prior: HostPrior) -> "SimpleFit":
        """Restores a fit from `as_dict`. `prior` is the one that the search was given."""
        x, y, scatter, prior_narrowing = stored["prior"]
        arrays = {name: np.array(stored[name]) for name in ("vector", "amplitudes", "perturber", "credits")}
        prior = replace(prior, centre=complex(x, y), centre_scatter=scatter, prior_narrowing=prior_narrowing)
        return cls(**stored | arrays | {"prior": prior})

    @property
    def score(self) -> float:
        """Returns the gain less a penalty for each further clump, scaled down if no second image is seen."""
        gain = max(self.gain - tuning.CLUMP_PENALTY * self.prior.prior_narrowing * (len(self.clumps) - 1), 0)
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
        strength = math.exp(self.perturber[0])
        if not self.prior.diffuse_perturber:
            return lens.with_subhalos(PseudoJaffe(b_s=b * strength, x=place.real, y=place.imag))
        halo = _diffuse_halo()
        scaled = {"kappa0": halo.kappa0 * strength, "r_t": halo.tidal_radius * b}
        return lens.with_subhalos(halo.model_copy(update=scaled | {"x": place.real, "y": place.imag}))

    @cached_property
    def clumps(self) -> np.ndarray:
        """Returns a row for each clump: x, y and size in arcsec, and the two components of the ellipticity."""
        b, clumps = math.exp(self.vector[0]), self.vector[HOST_PARAMETERS:].reshape(-1, _CLUMP_PARAMETERS).copy()
        origin = self.prior.centre + self.prior.drift
        clumps[:, :2] = b * clumps[:, :2] + [origin.real, origin.imag]
        clumps[:, 2] = b * np.exp(clumps[:, 2])
        return clumps

    @property
    def sources(self) -> np.ndarray:
        """Returns the clumps' centres, as x + iy in arcsec."""
        return self.clumps[:, 0] + 1j * self.clumps[:, 1]

    def brightness(self, positions: np.ndarray, blur: np.ndarray) -> np.ndarray:
        return self.amplitudes @ images_of(self.clumps, mapping_of(self.lens, positions, blur), blur)

    @property
    def fluxes(self) -> np.ndarray:
        """Returns each clump's, on any scale. The wide Gaussians count for less, since they are the least sure."""
        return (self.amplitudes.reshape(-1, _WIDTHS.size) @ _WIDTHS) * self.clumps[:, 2]

    @cached_property
    def images(self) -> np.ndarray:
        """Returns the images of the brightest clump's centre, as x + iy in arcsec."""
        return image_positions(RayTracer(self.lens), self.lens.host, self.sources[self.fluxes.argmax()])

    def surely_lensed(self, widest: float) -> "SimpleFit":
        """Drops the clumps that show only one image, and the Gaussians wider than `widest` arcsec, but never all."""
        amplitudes = self.amplitudes * np.repeat(self.credits >= min(0.5, self.credits.max()), _WIDTHS.size)
        widths = np.outer(self.clumps[:, 2], _WIDTHS).ravel()
        widest = max(widest, np.min(widths[amplitudes > 0], initial=np.inf))
        return replace(self, amplitudes=np.where(widths > widest, 0, amplitudes))

    def split(self) -> "SimpleFit":
        """Splits the last clump in two along its long axis."""
        x, y, ln_size, e1, e2 = self.vector[-_CLUMP_PARAMETERS:]
        shift = math.exp(ln_size) * math.sqrt(1 + 2 * math.hypot(e1, e2)) * np.exp(0.5j * math.atan2(e2, e1))
        halves = [[x + sign * shift.real, y + sign * shift.imag, ln_size - 0.5, 0, 0] for sign in (1, -1)]
        return replace(self, vector=np.append(self.vector[:-_CLUMP_PARAMETERS], halves))

    def with_clump(self, source: complex, size: float = tuning.CLUMP_SIZE) -> "SimpleFit":
        """Adds a clump at `source`, whose `size` is in Einstein radii."""
        place = (source - self.prior.centre - self.prior.drift) / math.exp(self.vector[0])
        return replace(self, vector=np.append(self.vector, [place.real, place.imag, math.log(size), 0, 0]))

    def penalties(self) -> np.ndarray:
        """Returns the priors' residuals, whose squares add to χ²."""
        prior, (centre, ellipticity, shear) = self.prior, self.vector[1:HOST_PARAMETERS].view(complex)
        expected = prior.ellipticity(math.exp(self.vector[0]))
        host = [
            centre / prior.centre_scatter,
            (ellipticity - expected) / prior.ellipticity_scatter,
            (shear - prior.shear) / prior.shear_scatter,
        ]
        clumps = self.vector[HOST_PARAMETERS:].reshape(-1, _CLUMP_PARAMETERS)
        # Beyond an Einstein radius from the host's centre a source has one image, and says nothing of the host.
        beyond = np.maximum(abs(clumps[:, 0] + 1j * clumps[:, 1] - centre) - tuning.FURTHEST_SOURCE, 0) / 0.03
        # Sources behind larger rings are larger, but not in proportion.
        sizes = (clumps[:, 2] + self.vector[0] / 2 - math.log(tuning.CLUMP_SIZE)) / tuning.CLUMP_LN_SIZE_SCATTER
        # Compact sources are common, and only a large one can mimic the galaxy.
        sizes = np.where(sizes > 0, sizes, sizes / 3)
        shapes = clumps[:, 3:].ravel() / tuning.CLUMP_ELLIPTICITY_SCATTER
        misses = np.zeros(0, complex)
        if prior.hints.images:
            misses = (RayTracer(self.lens)(np.array(prior.hints.images)) - self.sources[0]) / (
                tuning.IMAGE_HINT_ERROR * self.lens.host.b
            )
        return prior.prior_narrowing * np.concatenate(
            [np.array(host).view(float), beyond, sizes, shapes, misses.view(float)]
        )
