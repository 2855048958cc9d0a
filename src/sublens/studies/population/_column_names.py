"""What a halo catalogue's column holds and in which unit, going by its name or by the halo finder that wrote it."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

_LENGTHS = {"pc": 1e-3, "kpc": 1.0, "mpc": 1e3}
_FRAME = "(?:comoving|physical|proper|phys)?"
_H_BEFORE, _H_AFTER = "(?:h1|hinv)?", "(?:(?:per|over)?(?:little)?h(?:1|inv)?)?"
_SUN = "(?:msun|msol|msolar|solmass|solarmass|solarmasses)"
_UNITS = {
    "length": f"{_FRAME}{_H_BEFORE}[cp]?[km]?pc{_H_AFTER}{_FRAME}",
    "mass": rf"(?:(?:1e|10)\d\d?)?{_H_BEFORE}{_SUN}{_H_AFTER}",
    "speed": "km(?:per)?s(?:ec|1)?",
    "density": f"{_SUN}(?:per)?[km]?pc3",
}
# For each quantity: its dimension, and the names that it goes by, in lower case and without punctuation.
_QUANTITIES = {
    "v_max": ("speed", "vmax"),
    "r_max": ("length", "rmax|rvmax"),
    "m200": ("mass", "m200(?:c|crit)?|minfall|massinfall|infallmass"),
    "concentration": (None, "concentration|conc|c|c200c?"),
    "m_vir": ("mass", "mvir|virialmass"),
    "r_vir": ("length", "rvir|virialradius"),
    "rho_s": ("density", "rhos|scaledensity"),
    "r_s": ("length", "rs|rscale|scaleradius"),
    "r_t": ("length", "rt|rtid|rtidal|rtrunc|rtruncation|tidalradius|truncationradius"),
    "mass": ("mass", "mass|m|mtot|mtotal|totalmass|mbound|boundmass|massbound|msub"),
    "gamma": (None, "gamma|innerslope"),
    "radius": ("length", "radius|r"),
    "spherical_mass": ("mass", "sphericalmass"),
    "projected_mass": ("mass", "projectedmass"),
    "z_infall": (None, "zinfall|infallredshift"),
    "weight": (None, "weights?"),
    "redshift": (None, "redshift"),
    "scale_factor": (None, "scalefactor"),
}
# Subhalos are placed at random in the user's own lenses, so their places, their motions and their host do not enter.
_OF_THE_ORBIT = re.compile(
    f"(?:(?:v|vel|pos|position|positionorbital|satelliteposition)?[xyz]|r[23]d|rproj|dist|distance|.*host.*)"
    f"(?:{_UNITS['length']}|{_UNITS['speed']})?"
)
_PHYSICAL_PART = re.compile(
    "mass|msun|msol|radi|rho|dens|conc|slope|gamma|alpha|tidal|trunc|bound|strip|weight|[km]pc|ellip|axis"
)
_PHYSICAL_WORD = re.compile(
    r"[mrc](\d+[a-z]*|vir|peak|acc|sub|halo|half|max|star|nfw|core|cut|[stch])?|v(max|peak|acc|circ|c)"
    r"|pc|tau|core|cored|sigma|beta|q"
)


class Unit(NamedTuple):
    factor: float = 1.0
    """To kpc, M☉, km/s or M☉/kpc³."""
    is_over_h: bool = False
    is_comoving: bool = False


class Meaning(NamedTuple):
    quantity: str
    unit: Unit | None
    """None if it needs one, and the name gives none."""
    base: float | None = None
    """Of the logarithm, if the column holds one."""


class _Finder(NamedTuple):
    marks: str
    """Names of columns, any one of which shows that the file is this program's."""
    columns: dict[str, Meaning]
    """Of two that hold one quantity, the first is the better."""


_ONE, _MPC, _OVER_H, _COMOVING = Unit(), Unit(1e3), Unit(is_over_h=True), Unit(is_over_h=True, is_comoving=True)
_GALACTICUS = {
    # Galacticus gives the density at r_s, which is a quarter of ρs, in M☉/Mpc³.
    "densitynormalizationtidaltruncationnfw": Meaning("rho_s", Unit(4e-9)),
    "darkmatterprofilescaleradius": Meaning("r_s", _MPC),
    "darkmatterprofilescale": Meaning("r_s", _MPC),
    "radiustidaltruncationnfw": Meaning("r_t", _MPC),
    "satelliteboundmass": Meaning("mass", _ONE),
    "masshaloenclosedcurrent": Meaning("m200", _ONE),
    "basicmass": Meaning("m_vir", _ONE),
    "darkmatteronlyradiusvirial": Meaning("r_vir", _MPC),
    "nodesubsamplingweight": Meaning("weight", _ONE),
}
_FINDERS = {
    "Galacticus": _Finder(" ".join(_GALACTICUS), _GALACTICUS),
    "pyHalo": _Finder(
        "rhos rtrunckpc issubhalo",
        {
            "rhos": Meaning("rho_s", _ONE),
            "rs": Meaning("r_s", _ONE),
            "rt": Meaning("r_t", _ONE),
            "mass": Meaning("m200", _ONE),
            "boundmass": Meaning("mass", _ONE),
            "z": Meaning("redshift", _ONE),
        },
    ),
    "Rockstar": _Finder(
        "descid nump rsklypin rvmax upid",
        {
            "vmax": Meaning("v_max", _ONE),
            "rvmax": Meaning("r_max", _COMOVING),
            "rsklypin": Meaning("r_s", _COMOVING),
            "rs": Meaning("r_s", _COMOVING),
            "mboundvir": Meaning("mass", _OVER_H),
            "mvir": Meaning("mass", _OVER_H),
            "scale": Meaning("scale_factor", _ONE),
        },
    ),
    "AHF": _Finder(
        "hosthalo numsubstruct",
        {
            "vmax": Meaning("v_max", _ONE),
            "rmax": Meaning("r_max", _COMOVING),
            "mhalo": Meaning("mass", _OVER_H),
            "mvir": Meaning("mass", _OVER_H),
        },
    ),
    "SUBFIND": _Finder(
        "subhalovmax subhalovmaxrad subhalomass",
        {
            "subhalovmax": Meaning("v_max", _ONE),
            "subhalovmaxrad": Meaning("r_max", _COMOVING),
            "subhalomass": Meaning("mass", Unit(1e10, is_over_h=True)),
        },
    ),
}


def plain(name: str) -> str:
    """In lower case, without punctuation, and without the column's number that AHF and Consistent Trees append."""
    return re.sub(r"\(\d+\)$|[^a-z0-9]", "", re.sub("[☉⊙]", "sun", name.lower()).replace("³", "3").replace("¹", "1"))


def unit_of(text: str, quantity: str) -> Unit | None:
    """None unless the text is a unit of that quantity."""
    dimension, text = _QUANTITIES[quantity][0], plain(text)
    if dimension is None or not re.fullmatch(_UNITS[dimension], text):
        return None
    is_over_h = "h" in text.replace("phys", "")
    if dimension == "mass":
        power = re.match(r"(?:1e|10)(\d+)", text)
        return Unit(10.0 ** int(power[1]) if power else 1.0, is_over_h)
    if dimension == "speed":
        return _ONE
    length = _LENGTHS[re.findall("[km]?pc", text)[-1]]
    return (
        Unit(length**-3) if dimension == "density" else Unit(length, is_over_h, bool(re.search("com|c[km]?pc", text)))
    )


def meaning_of(name: str) -> Meaning | None:
    """By the name alone: `log10_m200_msun_h`, `r_t [Mpc]` or `Vmax`."""
    for quantity, (dimension, names) in _QUANTITIES.items():
        units = f"(?:in)?({_UNITS[dimension]})" if dimension else "()"
        if found := re.fullmatch(f"(log10|log|lg|ln)?(?:{names})(?:{units})?", plain(name)):
            unit = _ONE if dimension in (None, "speed") else unit_of(found[2] or "", quantity)
            return Meaning(quantity, unit, {None: None, "ln": math.e}.get(found[1], 10))
    return None


def finders_columns(names: Iterable[str]) -> dict[str, Meaning]:
    """Those of the columns that a halo finder has named, the better of two first."""
    by_plain, found = {plain(name): name for name in names}, dict[str, Meaning]()
    for finder in _FINDERS.values():
        if by_plain.keys() & set(finder.marks.split()):
            found |= {by_plain[key]: meaning for key, meaning in finder.columns.items() if key in by_plain}
    return found


def looks_physical(name: str) -> bool:
    """Whether it might say something of a subhalo's profile, or of how many there are."""
    if _OF_THE_ORBIT.fullmatch(plain(name)):
        return False
    words = re.split(r"[\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return bool(_PHYSICAL_PART.search(plain(name))) or any(map(_PHYSICAL_WORD.fullmatch, words))
