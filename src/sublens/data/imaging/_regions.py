"""Region files, DS9's and CASA's, as the pixels that they cover."""

import logging
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.wcs import WCS

from sublens._util.messages import naming
from sublens._util.text import read_text
from sublens.errors import InputError

log = logging.getLogger(__name__)

ENDINGS = (".reg", ".ds9", ".crtf")
_AREAS = ("circle", "ellipse", "box", "polygon", "annulus")
_MARKS = ("point", "line", "vector", "text", "ruler", "compass", "projection", "segment", "symbol", "composite")
_ON_PIXELS = ("image", "physical")
_ON_THE_SKY = ("icrs", "fk5", "j2000", "fk4", "b1950", "galactic", "ecliptic")
_OTHER_SYSTEMS = re.compile(r"linear|amplifier|detector|wcs[a-z0]?")
_LABEL = re.compile(r"=\s*(\{[^}]*\}|\"[^\"]*\"|'[^']*')|\{[^}]*\}")
_INCLUDE = re.compile(r"\binclude\s*=\s*([01])")


class _Region(NamedTuple):
    shape: Any
    is_included: bool
    is_physical: bool = False


def _parsed(text: str, kind: str) -> list[Any]:
    from regions import Regions

    try:
        with warnings.catch_warnings(action="error"):
            return list(Regions.parse(text, format=kind))
    except Exception as error:  # Its parsers fail in many ways, some with classes of their own.
        raise InputError(f"it cannot be read ({error})") from None


def _ds9_regions(text: str) -> Iterator[_Region]:
    """Statement by statement, since the library knows no `physical` and refuses some of DS9's own properties."""
    system, by_default = "physical", True
    for number, line in enumerate(text.splitlines(), 1):
        statements, _, properties = _LABEL.sub("", line).lower().partition("#")
        for statement in filter(None, (each.strip(" \t|") for each in statements.split(";"))):
            words = re.findall(r"[a-z]\w*", statement) or [statement]
            stated = _INCLUDE.search(statement if words[0] == "global" else properties)
            if words[0] == "global":
                by_default = stated[1] == "1" if stated else by_default
            elif statement in _ON_PIXELS + _ON_THE_SKY or _OTHER_SYSTEMS.fullmatch(statement):
                system = statement
            elif set(words[:2]) & set(_MARKS):  # A point may come after its symbol, as in `circle point`.
                continue
            elif words[0] not in _AREAS:
                raise InputError(f"line {number}: {words[0]!r:.30} is none of the shapes: {', '.join(_AREAS)}")
            elif system not in _ON_PIXELS + _ON_THE_SKY:
                raise InputError(f"line {number}: it is in {system} coordinates; save the regions as image or icrs")
            elif "background" in properties.split():
                log.warning("the region on line %d of the mask is one of background, and is passed over", number)
            else:
                is_included = not statement.startswith(("-", "!")) and (stated[1] == "1" if stated else by_default)
                with naming(f"line {number}"):
                    shapes = _parsed(f"{system.replace('physical', 'image')}\n{statement.lstrip('+-! ')}", "ds9")
                yield from (_Region(shape, is_included, system == "physical") for shape in shapes)


def _crtf_regions(text: str) -> Iterator[_Region]:
    lines = [
        line.strip() for line in text.splitlines() if not re.match(rf"\s*[+-]?\s*(ann|{'|'.join(_MARKS)})\b", line)
    ]
    for shape in _parsed("\n".join(lines), "crtf"):
        yield _Region(shape, bool(shape.meta.pop("include", True)))


def _physical(header: Any, pixels: np.ndarray) -> np.ndarray:
    """IRAF's keywords give image = LTM·physical + LTV, both counted from 1. `pixels` has x and y on its last axis."""
    try:
        matrix = [[float(header.get(f"LTM{i}_{j}", i == j)) for j in (1, 2)] for i in (1, 2)]
        return (pixels + 1 - [float(header.get(f"LTV{i}", 0)) for i in (1, 2)]) @ np.linalg.inv(matrix).T - 1
    except (TypeError, ValueError):
        raise InputError("the image's LTM and LTV give no physical coordinates; save the regions as image") from None


def covered_by_regions(path: Path, window: tuple[slice, slice], header: Any, wcs: WCS | None) -> np.ndarray:
    """Inside any included region, or anywhere if there is none, and outside every excluded one."""
    from regions import PixCoord, SkyRegion

    text, pixels = read_text(path), np.moveaxis(np.mgrid[window][::-1], 0, -1)
    covered: dict[bool, list[np.ndarray]] = {True: [], False: []}
    with naming(f"mask: {path}"):
        for region in (_crtf_regions if text.lstrip().startswith("#CRTF") else _ds9_regions)(text):
            if isinstance(shape := region.shape, SkyRegion):
                if wcs is None:
                    raise InputError("it is in sky coordinates, but the image has no WCS; save it as image")
                shape = shape.to_pixel(wcs)
            places = _physical(header, pixels) if region.is_physical else pixels
            covered[region.is_included].append(shape.contains(PixCoord(places[..., 0], places[..., 1])))
        if not any(covered.values()):
            raise InputError("it holds no region that has an area")
    return np.any(covered[True] or [np.ones(pixels.shape[:2], bool)], axis=0) & ~np.any(covered[False], axis=0)
