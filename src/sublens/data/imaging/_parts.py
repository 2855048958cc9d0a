"""What each image in a file is, going by the names and keywords that the surveys give their products."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

# A name with words of several roles has the first of them, so that `image_noise_wht` is a weight.
_WORDS_OF_ROLES = {
    "fwhm": "psfsize",
    "psf": "psf epsf copsf merpsf kernel",
    "flags": "dq flag flags flg msk maskbits quality",
    "mask": "mask",
    "weight": "wht wgt wei weight weights weightmap ivar invvar ivm inversevariance",
    "variance": "var variance varianceuncertainty",
    "sigma": "err error rms merrms sigma sig stddevuncertainty",
    "noise": "noise noisemap uncert uncertainty",
    "exposure": "exp exptime expmap exposure",
    "image": "sci science image img data flux bgsub",
}
_ROLES = {role: frozenset(words.split()) for role, words in _WORDS_OF_ROLES.items()}
IMAGE_ROLES = ("image", None)
NOISE_KINDS = ("sigma", "variance", "weight")
NOISE_ROLES = ("sigma", "noise", "variance", "weight")
"""In the order of trust: a σ or a variance holds the sources' shot noise, and a weight seldom does."""
# These say neither what a file is nor whose: the files' endings, and the rest of names such as `kernel_point_source`.
_FILLERS = "fits fit fts fz gz bz2 xz zip h5 hdf5 npy npz map primary clear background time point source"
_SAY_NOTHING = frozenset(_FILLERS.split()).union(*_ROLES.values())
# Each file of a Euclid tile ends in a checksum and a time of its own.
_EUCLID_STAMP = re.compile(r"(?<=\d)-[0-9a-f]+_\d{8}t[\d.]+z_\d+\.\d+")
_BAND = re.compile(r"f\d{3,4}(w2?|m|n|lp|x)|[ubvgrizyjhk]|[ri]2|ks|vis")
_NO_FILTER = re.compile(r"clear\w*|open|none|n/a|unknown|multiple")
_BAND_KEYWORDS = ("BAND", "FILTER", "FILTER1", "FILTER2", "PUPIL")
ROLE_KEYWORDS = ("EXTTYPE", "IMAGETYP", "IMTYPE", "DES_EXT", "UTYPE")
"""Rubin's and HSC's, the Legacy Surveys' two, DES's, and Astropy's."""


def words_in(name: str) -> frozenset[str]:
    name = re.sub(r"inv(erse)?[\W_]var(iance)?", "invvar", _EUCLID_STAMP.sub("", name.lower()))
    return frozenset(re.findall(r"[^\W_]+", name))


def role_in(name: str) -> str | None:
    """A key of `_ROLES`; `other` for a PSF's own errors; or None if the name does not say."""
    words = words_in(name)
    roles = [role for role, known in _ROLES.items() if words & known]
    if "psf" in roles and set(roles) & set(NOISE_ROLES):
        return "other"
    return roles[0] if roles else None


def subject_of(name: str) -> frozenset[str]:
    """The words that say whose it is, such as the lens's name and the band."""
    return words_in(name) - _SAY_NOTHING


def bands_in(name: str) -> frozenset[str]:
    return frozenset(filter(_BAND.fullmatch, words_in(name)))


def are_other_bands(one: frozenset[str], other: frozenset[str]) -> bool:
    """A band that is not stated, and so is empty, differs from none."""
    return not (one <= other or other <= one)


@dataclass(frozen=True, eq=False)
class Part:
    """One image or number in a file: an HDU, an array, or one plane of a cube."""

    path: Path
    key: int | str
    """The HDU's number, or the array's name."""
    shape: tuple[int, ...]
    header: Any
    """For an array it holds what the arrays beside it state."""
    names: tuple[str, ...]
    """What may stand for it in brackets, with the plainest first. Other parts may share some of them."""
    plane: int | None = None
    selector: str = ""
    """The first of its names that no other part has. It is empty for a file's only part."""

    def __str__(self) -> str:
        return self.path.name + (f"[{self.selector}]" if self.selector else "")

    @cached_property
    def label(self) -> str:
        """Its own name in the file. grizli has the filter in EXTNAME, and the word SCI or WHT in EXTVER."""
        if isinstance(self.key, str):
            return self.key
        stated = [self.header.get(key) for key in ("EXTNAME", "EXTVER")]
        return " ".join(each for each in stated if isinstance(each, str) and each != "COMPRESSED_IMAGE")

    @property
    def version(self) -> int:
        """EXTVER, which tells a camera's chips apart."""
        return version if isinstance(version := self.header.get("EXTVER"), int) else 1

    @cached_property
    def role(self) -> str | None:
        """As `role_in` gives it."""
        stated = (str(self.header.get(key, "")) for key in ROLE_KEYWORDS)
        own, files = role_in(" ".join([self.label, *stated])), role_in(self.path.name)
        if any(key.startswith("MP_") for key in self.header) and own in (None, "mask"):
            return "flags"
        # A map in a file of its own is often saved with the header of the image that it was made from.
        is_named_by_its_file = not self.selector and files not in (None, "image")
        if is_named_by_its_file and not (files == "noise" and own in NOISE_KINDS):
            return files
        return own or (files if files != "image" or not self.selector else None)

    @cached_property
    def stated_band(self) -> str:
        """As its header has it, or empty."""
        keys = _BAND_KEYWORDS if self.plane is None else (f"BAND{self.plane}", *_BAND_KEYWORDS)
        stated = [str(self.header[key]).strip() for key in keys if self.header.get(key)]
        # A camera with two wheels has one of them open.
        stated = [each for each in stated if not _NO_FILTER.fullmatch(each.lower())]
        return next(filter(bands_in, stated), stated[0] if stated else "")

    @cached_property
    def bands(self) -> frozenset[str]:
        """By its header, or else its own name, or else its file's."""
        stated = bands_in(self.stated_band) or words_in(self.stated_band)
        return stated or bands_in(self.label) or bands_in(self.path.name)
