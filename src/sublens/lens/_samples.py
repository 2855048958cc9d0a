"""Many lenses at once. Any field of such a lens may be an array, with an entry for each sample of a posterior."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from sublens._util.validation import Settings
from sublens.lens.arrays import Real
from sublens.lens.model import Lens
from sublens.lens.subhalos import CuspyHalo, Subhalo, TruncatedNFW

# A profile's shape is tabulated this finely, in γ or in ln(r_t/r_s), and interpolated between.
_SHAPE_STEP = 0.04
_LN_RADII = np.linspace(-22, 18, 2001)
# Beyond this many scale radii, an NFW halo's truncation is not felt near its centre.
_FARTHEST_TRUNCATION = 1e3

Part = TypeVar("Part", bound=Settings)
EnclosedMass = Callable[[Real, np.ndarray], Real]
"""From radii in arcsec, and the sample that each belongs to, to projected masses in Σcr·arcsec²."""


def chosen_samples(part: Part, which: np.ndarray | slice) -> Part:
    """A part of a lens with just these entries of its arrays."""
    return part.model_copy(update={name: value[which] for name, value in part if isinstance(value, np.ndarray)})


def chosen_lenses(lens: Lens, which: np.ndarray | slice) -> Lens:
    """`chosen_samples` of each of its parts."""
    smooth: dict[str, object] = {"host": chosen_samples(lens.host, which), "shear": chosen_samples(lens.shear, which)}
    for key in ("neighbours", "further_sources"):
        if parts := getattr(lens, key):
            smooth[key] = tuple(chosen_samples(each, which) for each in parts)
    return lens.model_copy(update=smooth).with_subhalos(*(chosen_samples(each, which) for each in lens.subhalos))


def _unit_cuspy_halo(gamma: float) -> Subhalo:
    return CuspyHalo(kappa0=1, gamma=min(gamma, 2.9999), r_t=1, x=0, y=0)


def _unit_nfw_halo(ln_truncation: float) -> Subhalo:
    return TruncatedNFW(kappa_s=1, r_s=1, r_t=np.exp(ln_truncation), x=0, y=0)


def _interpolated(
    unit_halo: Callable[[float], Subhalo], *, shape: Real, size: Real, strength: Real, count: int
) -> EnclosedMass:
    shapes, sizes, strengths = (np.broadcast_to(values, count) for values in (shape, size, strength))
    nodes = np.linspace(shapes.min(), shapes.max() + 1e-9, 2 + int(np.ptp(shapes) / _SHAPE_STEP))
    ln_masses = [np.log(unit_halo(node).enclosed_mass(np.exp(_LN_RADII))) for node in nodes]
    table = RegularGridInterpolator((nodes, _LN_RADII), ln_masses, bounds_error=False, fill_value=None)

    def enclosed_mass(radius: Real, which: np.ndarray) -> Real:
        ln_mass = table((shapes[which], np.log(radius / sizes[which])))
        return strengths[which] * sizes[which] ** 2 * np.exp(ln_mass)

    return enclosed_mass


def enclosed_mass_of_samples(subhalo: Subhalo, count: int) -> EnclosedMass:
    """The projected profiles take one shape at a time, so many of them are interpolated from a table."""
    if isinstance(subhalo, CuspyHalo):
        return _interpolated(
            _unit_cuspy_halo, shape=subhalo.gamma, size=subhalo.tidal_radius, strength=subhalo.kappa0, count=count
        )
    if isinstance(subhalo, TruncatedNFW):
        shape = np.log(np.minimum(subhalo.tidal_radius / subhalo.r_s, _FARTHEST_TRUNCATION))
        return _interpolated(_unit_nfw_halo, shape=shape, size=subhalo.r_s, strength=subhalo.kappa_s, count=count)
    return lambda radius, which: chosen_samples(subhalo, which).enclosed_mass(radius)
