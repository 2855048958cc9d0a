"""A subhalo known only by its enclosed mass at some radii, as a simulation gives it."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from sublens._util.columns import Columns
from sublens._util.validation import FileName, Settings
from sublens.errors import InputError
from sublens.exchange._fields import Context
from sublens.lens.arrays import Real
from sublens.lens.subhalos import PROFILES, Subhalo
from sublens.studies.population._quantities import Epoch, Quantities

# M(<R) projected is the integral of the spherical M(<R·cosh t)/cosh²t over t.
_STEP = 0.02
_COSH = np.cosh(np.arange(_STEP / 2, 20, _STEP))


class TabulatedSubhalo(Subhalo):
    """`table` is the ln mass against ln radius, in lensing units. No mass lies beyond its last radius."""

    profile: Literal["tabulated"] = "tabulated"
    table: Any
    spherical: bool

    def _as_tabulated(self, radius: Real) -> Real:
        ln_radius, knots = np.log(radius), self.table.x
        inside = np.clip(ln_radius, knots[0], knots[-1])
        inner_slope = (self.table(knots[1]) - self.table(knots[0])) / (knots[1] - knots[0])
        return np.exp(self.table(inside) + inner_slope * np.minimum(ln_radius - knots[0], 0))

    def enclosed_mass(self, radius: Real) -> Real:
        if not self.spherical:
            return self._as_tabulated(radius)
        return _STEP * (self._as_tabulated(np.multiply.outer(radius, _COSH)) / _COSH**2).sum(axis=-1)

    def radial_convergence(self, radius: Real) -> Real:
        return (self.enclosed_mass(radius * 1.001) - self.enclosed_mass(radius * 0.999)) / (0.004 * np.pi * radius**2)

    def total_mass(self) -> float:
        return float(np.exp(self.table(self.table.x[-1])))


del PROFILES["tabulated"]  # It is made from a `MassTable`, and never straight from a file's words.


class MassTable(Settings):
    """A subhalo's entry in a lens file. `file` has the columns radius_kpc and mass_msun, or the same in other units."""

    profile: Literal["tabulated"]
    file: FileName
    mass: Literal["spherical", "projected"]
    x: float
    y: float

    def read(self, folder: Path, context: Context) -> TabulatedSubhalo:
        columns, distances = Columns(folder / self.file), context.distances
        found = Quantities(columns, Epoch.stated_in(columns.heading), context.cosmology.h)
        quantity = f"{self.mass}_mass" if f"{self.mass}_mass" in found else "mass"
        if "radius" not in found or quantity not in found:
            raise InputError(
                f"{columns.path}: needs the columns radius_kpc and mass_msun; it has {', '.join(columns.names)}"
            )
        found.check_is_a_mass(quantity)
        radius, mass = found["radius"], found[quantity]
        radius, mass = radius[mass != 0], mass[mass != 0]
        if radius.size < 2 or min(radius[0], mass[0]) <= 0 or (np.diff(radius) <= 0).any() or (np.diff(mass) < 0).any():
            raise InputError(
                f"{columns.path}: needs two rows or more, with radius_kpc rising and mass_msun never falling"
            )
        table = PchipInterpolator(
            np.log(radius / distances.kpc_per_arcsec), np.log(mass / distances.critical_density_msun_arcsec2)
        )
        return TabulatedSubhalo(table=table, spherical=self.mass == "spherical", x=self.x, y=self.y)
