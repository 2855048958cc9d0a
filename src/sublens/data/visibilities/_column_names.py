"""What the columns of a table of visibilities, or the arrays of an archive, mean by their names."""

import math
import re
from typing import NamedTuple

from sublens.data.visibilities._conventions import LIGHT_METRES_PER_SECOND
from sublens.errors import InputError

_NAMES = {
    "u": "u uu",
    "v": "v vv",
    "w": "w ww",
    "re": "re real rev",
    "im": "im imag imaginary imv",
    "values": "vis visibility visibilities data",
    "sigma": "sigma sigmas",
    "weight": "weight weights wgt wgts wt",
    "frequency": "freq freqs frequency frequencies nu chanfreq channelfrequency",
    "wavelength": "wavelength wavelengths lambda wle",
    "flag": "flag flags flagged",
    "antenna1": "ant1 antenna1",
    "antenna2": "ant2 antenna2",
    "time": "time times mjd jd",
    "channel": "chan chans channel channels",
    "window": "spw spws if",
    "polarisation": "pol pols polarisation polarization stokes corr correlation",
    "field": "field fields source",
    "redundant": "amp amplitude phase uvdist uvdistance uvwave uvrange",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
BASIC_ROLES = ("u", "v", "w", "re", "im", "sigma", "weight", "antenna1", "antenna2")
_FILLERS = {"v", "vis", "visibility", "data", "obs", "part", "coord", "coordinate", "in", "of", "id", "is"}
# Words that show a column to bear on the visibilities or on their noise.
_PHYSICAL = re.compile(
    r"err(or)?s?|sig(ma)?|std(dev)?|rms|noise|unc(ertainty)?|var(iance)?|ivar|weights?|wgt|freq\w*|flag\w*|mask(ed)?"
    r"|bad|good|valid|use|gains?|scale|flux|stokes|model|re|real|im|imag|[de](re|im)"
)

WAVELENGTHS_IN = {"wavelengths": 1.0, "kilowavelengths": 1e3, "megawavelengths": 1e6}
METRES_IN = {"metres": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}
METRES_IN |= {"s": LIGHT_METRES_PER_SECOND, "ns": 1e-9 * LIGHT_METRES_PER_SECOND}
HERTZ_IN = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
SECONDS_IN = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SPELLINGS = {
    "kilowavelengths": r"k(ilo)?(lamb?das?|λ|wavelengths?)|kl",
    "megawavelengths": r"m(ega)?(lamb?das?|λ|wavelengths?)",
    "wavelengths": r"lamb?das?|λ|wavelengths?",
    "metres": r"m|met(er|re)s?",
    "um": r"[µμ]m|microns?",
    "s": r"sec(ond)?s?",
    "min": r"minutes?",
    "h": r"hr|hours?",
    "d": r"days?|m?jd",
}
_BRACKETS = re.compile(r"[\[({]([^\])}]*)[\])}]")


class Column(NamedTuple):
    label: str
    """As the file has it."""
    role: str
    """One of `_NAMES`, or empty."""
    unit: str

    @property
    def looks_physical(self) -> bool:
        has_such_a_unit = self.unit in HERTZ_IN | WAVELENGTHS_IN or "jy" in self.unit
        return has_such_a_unit or any(map(_PHYSICAL.fullmatch, re.findall(r"[a-z]+", self.label.lower())))


def unit_named(text: str) -> str:
    """In the spelling of the tables above, if it is one of theirs."""
    text = re.sub(r"^in |[\s_\-\\$\[\](){}\"']", "", text.lower().strip())
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, text)), text)


def is_a_unit(text: str) -> bool:
    unit = unit_named(text)
    return unit in WAVELENGTHS_IN | METRES_IN | HERTZ_IN | SECONDS_IN or unit.endswith("jy")


def column_named(label: str) -> Column:
    """A unit may follow in brackets, as in `Re(V) [mJy]`; or as a last word, as in `u_klambda` and `freq/GHz`."""
    text = re.sub(r"\((v|vis)\)", " ", label.lower())
    unit = unit_named(found[1]) if (found := _BRACKETS.search(text)) else ""
    words = re.findall(r"[^\W_]+", _BRACKETS.sub(" ", text))
    for count in (2, 1):
        if not unit and len(words) > count and is_a_unit("".join(words[-count:])):
            unit, words = unit_named("".join(words[-count:])), words[:-count]
    words = [word for word in words if word not in _FILLERS] or words[:1]
    role, first = _ROLES.get("".join(words), ""), _ROLES.get("".join(words[:1]))
    # A further word leaves the meaning as it is, as in `re_xx` or `sigma_re`, but not in `re_err` or `re_model`.
    if not role and first in BASIC_ROLES and (first == "sigma" or not any(map(_PHYSICAL.fullmatch, words[1:]))):
        role = first
    return Column(label, role, unit or ("d" if words in (["mjd"], ["jd"]) else ""))


def by_role(columns: list[Column]) -> dict[str, int]:
    """The places of those that are used. None that could change the answer is passed over."""
    places: dict[str, int] = {}
    for place, column in enumerate(columns):
        if not column.role and column.looks_physical:
            raise InputError(
                f"its column {column.label!r} looks physical, but is not one that is read (u, v, re, im, sigma or"
                " weight, frequency, flag); rename it, or remove it"
            )
        if column.role in places:
            raise InputError(f"its columns {columns[places[column.role]].label!r} and {column.label!r} mean the same")
        if column.role not in ("", "w", "redundant"):
            places[column.role] = place
    return places


def scale_of(column: Column, units: dict[str, float], default: float = math.nan) -> float:
    """`default` is for a column that states no unit."""
    if math.isnan(scale := units.get(column.unit, math.nan) if column.unit else default):
        raise InputError(f"its column {column.label!r} needs one of the units {', '.join(units)} after its name")
    return scale
