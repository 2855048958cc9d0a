"""What a header says of where its pixels lie, and of their size."""

import logging
import re
import warnings
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS
from astropy.wcs.utils import proj_plane_pixel_scales

from sublens.errors import InputError

log = logging.getLogger(__name__)

_SIP = re.compile(r"[AB]P?_(ORDER|DMAX|\d+_\d+)")
_POLYNOMIAL = re.compile(r"PV[12]_\d+")
_TABULATED = re.compile(
    r"(CPDIS|CQDIS|CPERR|D2IMDIS|D2IMERR|D2IMEXT|D2IMFILE|AXISCORR|NPOLEXT)\d?|(DP|DQ|D2IM)\d(\..*)?"
)
# In arcsec. A header with no scale gets one of a degree, by the standard's default.
_LARGEST_PIXEL = 60.0
_SQUARE = 0.01
_OFFSETS = "offsets from an unknown place"


def positive_number(header: Any, key: str) -> float | None:
    try:
        value = 0.0 if isinstance(header.get(key), bool) else float(header.get(key, 0))
    except (TypeError, ValueError):
        return None
    return value if 0 < value < np.inf else None


def header_of_offsets(steps: np.ndarray, corner: np.ndarray) -> fits.Header:
    """A WCS that gives directions and offsets, but no place on the sky.

    `steps` are as `pixel_steps` gives them, and `corner` is the first pixel's arcsec to the east and the north.
    """
    header = fits.Header({"WCSNAME": _OFFSETS, "CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN"})
    for i, pixel in enumerate(1 - np.linalg.solve(steps, corner)):
        header[f"CRPIX{i + 1}"] = pixel
        header.update({f"CD{i + 1}_{j + 1}": steps[i, j] / 3600 for j in range(2)})
    return header


def is_placed(wcs: WCS) -> bool:
    """Whether it says where on the sky the image lies."""
    return wcs.wcs.name != _OFFSETS


def _without_false_distortion(header: Any) -> Any:
    """Drizzling takes the distortion out, but may leave its terms in the header.

    Tables lie in other extensions, which a cut-out seldom has. They move a pixel by about a tenth of its side.
    """
    header, unwanted = header.copy(), [_TABULATED]
    is_drizzled = "NDRIZIM" in header or str(header.get("DRIZCORR")).strip() == "COMPLETE"
    if is_drizzled or "-SIP" not in str(header.get("CTYPE1")):
        unwanted.append(_SIP)
        header.update({key: str(header[key]).replace("-SIP", "") for key in ("CTYPE1", "CTYPE2") if key in header})
    if is_drizzled and str(header.get("CTYPE1")).endswith("-TAN"):
        unwanted.append(_POLYNOMIAL)
    for place in reversed(range(len(header))):
        if any(pattern.fullmatch(header.cards[place].keyword) for pattern in unwanted):
            del header[place]
    return header


def celestial_wcs(header: Any) -> WCS | None:
    """None if the header has none, or gives it no scale."""
    with warnings.catch_warnings(action="ignore"):
        try:
            wcs = WCS(_without_false_distortion(header)).celestial
        except (ValueError, KeyError, MemoryError) as error:
            log.warning("a header's WCS cannot be read, and is ignored (%s)", str(error).strip().rpartition("\n")[2])
            return None
    return wcs if wcs.has_celestial and 3600 * proj_plane_pixel_scales(wcs).max() < _LARGEST_PIXEL else None


def pixel_steps(wcs: WCS, middle: tuple[float, float] | None = None) -> np.ndarray:
    """The arcsec of longitude and of latitude, as rows, that a step along x and one along y make, as columns.

    Any distortion is taken at `middle`, a column and a row.
    """
    steps = 3600 * wcs.pixel_scale_matrix[[wcs.wcs.lng, wcs.wcs.lat]]
    if middle is None or not (wcs.has_distortion or wcs.wcs.ctype[0].endswith("TPV") or wcs.wcs.get_pv()):
        return steps
    plain = wcs.deepcopy()
    plain.sip = None
    if plain.wcs.ctype[0][5:8] in ("TAN", "TPV"):
        plain = WCS(naxis=2)
        plain.wcs.ctype, plain.wcs.cd = [f"{name[:5]}TAN" for name in wcs.wcs.ctype], wcs.pixel_scale_matrix
        plain.wcs.crval, plain.wcs.crpix, plain.wcs.lonpole = wcs.wcs.crval, wcs.wcs.crpix, wcs.wcs.lonpole
    here, *beside = plain.wcs_world2pix(wcs.all_pix2world(np.array([[0, 0], [1, 0], [0, 1]]) + middle, 0), 0)
    return steps @ np.transpose(np.array(beside) - here)


def steps_in(other: WCS, wcs: WCS) -> np.ndarray:
    """The pixels of `other`, as rows for x and y, that a step along x and one along y of `wcs` make, as columns."""
    return np.linalg.solve(pixel_steps(other), pixel_steps(wcs))


def pixel_scale_of(given: float | None, wcs: WCS | None, middle: tuple[float, float] | None = None) -> float:
    """In arcsec."""
    if wcs is None:
        if given is None:
            raise InputError("pixel_scale: required, since the image has no WCS that gives one")
        return given
    steps = pixel_steps(wcs, middle)
    x, y = np.hypot(*steps)
    if not np.linalg.cond(steps) < 1 + _SQUARE:
        angle = np.degrees(np.arccos(np.clip(steps[:, 0] @ steps[:, 1] / (x * y), -1, 1)))
        shape = f"{x:.4g} by {y:.4g} arcsec" + (f", and skewed to {angle:.1f} degrees" if abs(angle - 90) > 0.3 else "")
        raise InputError(
            f"image: its pixels are {shape}; they must be square, so resample it. If the WCS is wrong, set"
            " `use_wcs: false` and pixel_scale"
        )
    if given is not None and abs(given / x - 1) > _SQUARE:
        raise InputError(
            f"pixel_scale: {given} contradicts the image's WCS, which gives {x:.5g}; drop it, or set `use_wcs: false`"
        )
    return given or float(x)
