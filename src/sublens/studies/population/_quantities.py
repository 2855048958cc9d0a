"""A table of halos in physical kpc, M☉ and km/s, whatever its columns' own units."""

import re
from dataclasses import dataclass, field

import numpy as np

from sublens._util.tables import Table
from sublens.errors import InputError
from sublens.studies.population._column_names import (
    Meaning,
    finders_columns,
    looks_physical,
    meaning_of,
    unit_of,
)

_STATEMENT = re.compile(
    r"(?<![\w/])(a|z|redshift|h|h0|hubbleparam)\s*[=:]\s*((?:-0|\d+)(?:[.,]\d+)?(?:e[-+]?\d+)?)", re.IGNORECASE
)
# In M☉: a table's heaviest mass is at least this.
_LEAST_HEAVIEST = 1e4


@dataclass(frozen=True)
class Epoch:
    """What a file says of its simulation."""

    h: float | None = None
    redshift: float | None = None

    @classmethod
    def stated_in(cls, lines: list[str]) -> "Epoch":
        """From lines such as `# a = 0.667` and `# Om = 0.3; h = 0.7`."""
        stated = {key.lower(): float(value.replace(",", ".")) for key, value in _STATEMENT.findall("\n".join(lines))}
        h = next((stated[key] for key in ("h", "hubbleparam", "h0") if stated.get(key, 0) > 0), None)
        by_scale = 1 / stated["a"] - 1 if 0 < stated.get("a", 0) < 2 else None
        return cls(h / 100 if h and h > 10 else h, stated.get("z", stated.get("redshift", by_scale)))


@dataclass(eq=False)
class Quantities:
    """It notes which columns have been used. A name that begins with an underscore is passed over."""

    table: Table
    epoch: Epoch
    usual_h: float
    """For a file that states none."""
    used: dict[str, str] = field(default_factory=dict)
    """For each quantity, its column."""

    def __post_init__(self) -> None:
        names = [name for name in self.table.names if name and not name.startswith("_")]
        self._finders = finders_columns(names)
        by_name = {name: meaning for name in names if name not in self._finders and (meaning := meaning_of(name))}
        with_units = {name: meaning for name, meaning in by_name.items() if meaning.unit}
        self._columns = dict[str, tuple[str, Meaning]]()
        for name, meaning in (with_units | self._finders | by_name).items():
            self._columns.setdefault(meaning.quantity, (name, meaning))

    def __contains__(self, quantity: str) -> bool:
        return quantity in self._columns

    def __getitem__(self, quantity: str) -> np.ndarray:
        name, meaning = self._columns[quantity]
        self.used[quantity], path = name, self.table.path
        given = self.table.units.get(name, "")
        stated = unit_of(given, quantity)
        if stated and meaning.unit and name not in self._finders and stated != meaning.unit:
            raise InputError(f"{path}: the unit that is given for {name}, {given}, is not that of its name")
        if not (unit := stated or meaning.unit):
            raise InputError(
                f"{path}: {name} has no unit that is known; end its name with one, such as _kpc, _mpc, _ckpc_h, _msun,"
                " _msun_h or _msun_kpc3"
            )
        factor = unit.factor / (self.epoch.h or self.usual_h if unit.is_over_h else 1)
        if unit.is_comoving:
            if (redshift := self.redshift) is None:
                raise InputError(
                    f"{path}: {name} is comoving, and the snapshot's redshift is not given; put a line such as"
                    " `# z = 0.5` at the top"
                )
            factor /= 1 + redshift
        with np.errstate(over="ignore"):
            return factor * (meaning.base ** self.table[name] if meaning.base else self.table[name])

    def name_of(self, quantity: str) -> str:
        return self._columns[quantity][0]

    def is_a_finders(self, quantity: str) -> bool:
        return self.name_of(quantity) in self._finders

    def positive(self, quantity: str) -> np.ndarray:
        values = self[quantity]
        self.table.require((values > 0) & np.isfinite(values), f"{self.name_of(quantity)} must be above 0, and finite")
        return values

    def check_is_a_mass(self, quantity: str) -> None:
        """Simulations often give masses in 1e10 M☉, or as logarithms. Those would pass for halos too light to show."""
        if (heaviest := self[quantity].max()) < _LEAST_HEAVIEST:
            raise InputError(
                f"{self.table.path}: {self.name_of(quantity)} reaches only {heaviest:g}; give it in solar masses, or"
                " say in its name that it is in 1e10_msun or is a log10"
            )

    @property
    def redshift(self) -> float | None:
        """The snapshot's, if the file gives it."""
        if (quantity := next((each for each in ("redshift", "scale_factor") if each in self), None)) is None:
            return self.epoch.redshift
        values = self[quantity] if quantity == "redshift" else 1 / self.positive(quantity) - 1
        self.table.require(
            abs(values - values[0]) < 1e-3,
            f"its {self.name_of(quantity)} differs from the first row's; give the subhalos of one snapshot",
        )
        return float(values[0])

    def check_all_are_used(self, profile: tuple[str, ...]) -> None:
        """Where a halo finder's own columns give the `profile`, it has many more that describe the same halo again."""
        is_native = self.is_a_finders(profile[0])
        for place, name in enumerate(self.table.names):
            if name in self.used.values() or name in self._finders or name.startswith("_"):
                continue
            meaning = meaning_of(name)
            has_a_unit = bool(meaning and meaning.unit and re.search("pc|msun|msol", name.lower()))
            is_physical = has_a_unit if is_native else bool(meaning) or looks_physical(name)
            if is_physical and np.isfinite(self.table.unchecked(place)).any():
                raise InputError(
                    f"{self.table.path}: {name} looks physical, and would not be used, since the subhalos follow from"
                    f" {', '.join(self.used.values())}; give it a known name, or call it _{name} to pass it over"
                )
