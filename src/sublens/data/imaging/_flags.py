"""Which pixels an observatory's quality bits mark as bad. Many bits only describe a pixel, such as `DETECTED`."""

from functools import reduce
from operator import or_

import numpy as np

from sublens.data.imaging._companions import in_its_file
from sublens.data.imaging._formats import parts_of
from sublens.data.imaging._parts import Part, words_in
from sublens.errors import InputError

_ANY = -1
# Rubin's and HSC's planes, with the bits that they have unless a header's MP_ cards say otherwise.
_RUBIN = {"BAD": 0, "SAT": 1, "INTRP": 2, "CR": 3, "EDGE": 4, "SUSPECT": 7, "NO_DATA": 8, "UNMASKEDNAN": None}
# The Legacy Surveys' SATUR and ALLMASK of each band.
_LEGACY = {"g": (2, 5), "r": (3, 6), "z": (4, 7), "i": (14, 15)}
# JWST's and Roman's DO_NOT_USE sums up their other bits.
_DO_NOT_USE = 1
# Euclid's INVALID, and the four after it, which in VIS are hot, cold, saturated and hit.
_EUCLID = 0b11111
# HST's infrared cameras note where a source has left signal in the first read, and NICMOS where there is a source.
_HARMLESS = {("WFC3", "IR"): 2048, ("NICMOS", ""): 1024 | 2048}


def _value_of(bits: list[int]) -> int:
    return reduce(or_, (1 << bit for bit in bits), 0)


def _bad_bits(flags: Part, image: Part) -> int:
    def stated(key: str) -> str:
        return str(flags.header.get(key) or image.header.get(key) or "").strip().upper()

    if any(key.startswith("MP_") for key in flags.header):
        return _value_of([int(flags.header[f"MP_{plane}"]) for plane in _RUBIN if f"MP_{plane}" in flags.header])
    if flags.header.get("EXTTYPE") == "MASK":
        return _value_of([bit for bit in _RUBIN.values() if bit is not None])
    words = words_in(f"{flags.path.name} {flags.label}")
    if "maskbits" in words or "MBIT_0" in flags.header:
        return _value_of([bit for band in image.bands & _LEGACY.keys() or _LEGACY for bit in _LEGACY[band]])
    if stated("TELESCOP") in ("JWST", "ROMAN"):
        return _DO_NOT_USE
    if stated("TELESCOP") == "EUCLID" or words & {"euc", "vis", "nir"}:
        return _EUCLID
    return _ANY & ~_HARMLESS.get((stated("INSTRUME"), stated("DETECTOR")), 0)


def are_bad(values: np.ndarray, flags: Part, image: Part) -> np.ndarray:
    """`values` are those of `flags`. Where no observatory's convention applies, any bit marks a bad pixel."""
    return np.nan_to_num(values, nan=_ANY).astype(np.int64) & _bad_bits(flags, image) != 0


def marks_bad_pixels(part: Part, others: list[Part]) -> bool:
    """A plain MASK may as well mark the pixels to fit, unless Rubin's, DES's or Astropy's keywords go with it."""
    is_known = part.header.get("EXTTYPE") == "MASK" or "DES_EXT" in part.header
    return part.role == "flags" or is_known or any(other.label == "UNCERT" for other in others)


def own_flags(image: Part, mask: Part | None) -> Part | None:
    """Those in the image's file. `mask` is what the lens file uses as its mask, which is then no map of flags."""
    others = in_its_file(image, parts_of(image.path))
    found = [part for part in others if part.role in ("flags", "mask") and part.shape == image.shape]
    found = [part for part in found if not (mask and (mask.path, mask.key) == (part.path, part.key))]
    sure = [part for part in found if marks_bad_pixels(part, others)]
    if len(sure) == 1 or not found:
        return sure[0] if sure else None
    raise InputError(
        f"flags: the image's file holds {' and '.join(map(str, sure or found))}; name as flags what marks its bad"
        " pixels, or as mask what marks those to fit, or set `flags: none`"
    )
