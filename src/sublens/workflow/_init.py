"""`sublens init`: a commented lens file, from what an image's headers and the files beside it say."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sublens._util.file_kinds import kind_of, split_extension
from sublens._util.storage import write_bytes
from sublens._util.validation import validate
from sublens.data.imaging._formats import parts_of, read_named_image
from sublens.data.imaging._noise_maps import as_sigma, scatter_in_the_dark
from sublens.data.imaging._psf import SCALE_KEYWORDS, beam_in, positive_number
from sublens.data.imaging._wcs import celestial_wcs, pixel_scale_of
from sublens.errors import InputError
from sublens.lens.distances import Redshifts

_SCIENCE = re.compile(r"(sci|science|image|image_data|data|primary)(,1)?")
_PSF = re.compile(r"psf|kernel")
# By the words of an extension's or a file's name, in the order of trust.
_NOISE = {"sigma": "err|error|noise|rms|sigma", "variance": "var|variance", "weight": "ivar|invvar|wht|weight|weights"}
# In arcsec. A wider frame costs time and memory for nothing.
_WIDEST_FRAME, _CUTOUT = 30.0, 15.0


def _words(name: str) -> list[str]:
    return re.split(r"[\W_]+", name.lower())


def _science_image(name: str) -> str:
    file, part = split_extension(name)
    parts = [] if part else parts_of(Path(file))
    named = [each for each in parts if _SCIENCE.fullmatch(each.lower())]
    return f"{file}[{named[0]}]" if len(parts) > 1 and named else name


def _companions(image: str) -> dict[str, str]:
    """The other parts of its file, then the files beside it, each with the part of its name that is its own."""
    path = Path(split_extension(image)[0])
    found = {f"{path}[{part}]": part for part in parts_of(path) if part}
    shared = set(_words(path.name))
    for other in sorted(path.parent.iterdir()):
        if other != path and kind_of(other) == kind_of(path):
            found[str(other)] = "_".join(word for word in _words(other.name) if word not in shared)
    found.pop(image, None)
    # A number that the image's name lacks is that of another lens, or of another band.
    return {name: own for name, own in found.items() if name.endswith("]") or not re.search(r"\d", own)}


class _Writer:
    """Each method gives the lines for one part of the lens file."""

    def __init__(self, image: str, folder: Path) -> None:
        self._folder, self._image = folder.resolve(), _science_image(image)
        self._pixels, self._header = read_named_image(Path(), self._image)
        self._companions = _companions(self._image)
        self.missing: list[str] = []

    def _line(self, key: str, value: Any, remark: str) -> str:
        return f"{key}: {value}  # {remark}"

    def _file(self, key: str, name: str, remark: str) -> str:
        file, part = split_extension(name)
        relative = os.path.relpath(Path(file).parent.resolve() / Path(file).name, self._folder)
        return self._line(key, json.dumps(relative + (f"[{part}]" if part else ""), ensure_ascii=False), remark)

    def _wanted(self, key: str, example: str, remark: str) -> str:
        self.missing.append(key)
        return "# " + self._line(key, example, f"NEEDED: {remark}")

    def image(self) -> Iterator[str]:
        (rows, columns), header = self._pixels.shape, self._header
        facts = [str(header[key]).strip() for key in ("TELESCOP", "INSTRUME", "FILTER", "BUNIT") if header.get(key)]
        yield self._file("image", self._image, ", ".join([f"{rows} rows by {columns} columns", *facts]))
        key = next((key for key in SCALE_KEYWORDS if positive_number(header, key) not in (None, 1)), None)
        if wcs := celestial_wcs(header):
            scale = pixel_scale_of(None, wcs, (columns / 2, rows / 2))
            yield f"# The WCS gives pixels of {scale:.5g} arcsec."
        elif key:
            yield self._line("pixel_scale", scale := float(header[key]), f"arcsec, from the header's {key}")
        elif matrices := [name for name, own in self._companions.items() if own == "transform_pix2angle"]:
            scale = abs(np.linalg.det(read_named_image(Path(), matrices[0])[0])) ** 0.5
            yield self._line("pixel_scale", f"{scale:.6g}", "arcsec, from lenstronomy's transform_pix2angle")
        else:
            yield self._wanted("pixel_scale", "0.05", "arcsec a pixel; the header does not say")
            return
        if scale * max(rows, columns) > _WIDEST_FRAME:
            half = round(_CUTOUT / scale / 2)
            ends = [[max(size // 2 - half, 0), min(size // 2 + half, size)] for size in (rows, columns)]
            yield "# " + self._line(
                "cutout", f"{{rows: {ends[0]}, columns: {ends[1]}}}", "the frame is wide; centre this on the lens"
            )

    def _scatter_over(self, values: np.ndarray, kind: str) -> float:
        sigma, usable = as_sigma(np.broadcast_to(values, self._pixels.shape), kind)
        # Drizzling correlates neighbours, and seldom pixels four apart.
        return scatter_in_the_dark(self._pixels, sigma, usable, lag=4)

    def noise(self) -> Iterator[str]:
        for kind, words in _NOISE.items():
            for name in (name for name, own in self._companions.items() if set(words.split("|")) & set(_words(own))):
                try:
                    values = read_named_image(Path(), name, may_be_a_number=True)[0]
                    scatters = {each: self._scatter_over(values, each) for each in (kind, *_NOISE)}
                except ValueError:  # It is no map, or that of another frame.
                    continue
                if fitting := [each for each, scatter in scatters.items() if 0.4 < scatter < 2]:
                    yield self._file(
                        "noise", name, f"found by its name; the sky scatters by {scatters[fitting[0]]:.2f} of it"
                    )
                    yield self._line("noise_type", fitting[0], "sigma, variance, or weight for 1/sigma^2")
                    if times := [each for each, own in self._companions.items() if own == "exposure_time"]:
                        yield self._file("exposure_time", times[0], "seconds, for the shot noise")
                    return
                yield f"# {Path(name).name} is not used: it does not match the sky's scatter."
        if not (scatter := self._scatter_over(np.ones(1), "sigma")):
            yield self._wanted("noise", "noise.fits", "a map, or one number; the image shows too little sky")
            return
        yield self._line("noise", f"{scatter:.4g}", "the sky's scatter, as measured; a map is better")
        seconds = positive_number(self._header, "EXPTIME") or 1000
        yield "# " + self._line(
            "exposure_time", f"{seconds:g}", "adds shot noise, if the image is in electrons a second"
        )

    def psf(self) -> Iterator[str]:
        found = [name for name, own in self._companions.items() if _PSF.search(own.lower())]
        if beam := beam_in(self._header):
            yield "# The PSF is the header's beam, of {:.3g} by {:.3g} arcsec at {:.0f} degrees.".format(*beam)
            yield "# A restored image can fake a subhalo. If you have them, give the visibilities instead."
        elif len(found) == 1:
            yield self._file("psf", found[0], "found by its name")
        else:
            choices = f"perhaps {' or '.join(Path(name).name for name in found[:4])}" if found else "a star's image"
            yield self._wanted("psf", "psf.fits", f"{choices}; or psf_fwhm, in arcsec")

    def redshifts(self, given: list[float] | None) -> Iterator[str]:
        if given is None:
            yield self._wanted("redshifts", "{lens: 0.3, source: 1.5}", "they give the masses")
        else:
            known = validate(Redshifts, dict(zip(("lens", "source"), given, strict=True)), "--redshifts")
            yield f"redshifts: {{lens: {known.lens}, source: {known.source}}}"


def write_lens_file(image: str, out: Path, redshifts: list[float] | None) -> list[str]:
    """Returns the keys that the user has still to fill in."""
    if out.exists():
        raise InputError(f"{out} exists, and is left as it is; choose another with --out")
    writer = _Writer(os.path.expanduser(image), out.parent)  # noqa: PTH111 (Path's raises for an unknown user)
    lines = [
        "# A lens file for `sublens fit`. File names are relative to it.",
        *(*writer.image(), *writer.noise(), *writer.psf(), *writer.redshifts(redshifts)),
        "",
        "# `fit` needs none of these. Positions are in arcsec from the frame's centre.",
        "# mask: mask.reg  # DS9 regions or an image; by default one is proposed",
        "# mask_marks: fitted  # or excluded",
        "# einstein_radius: 1.2  # a rough one",
        "# host_centre: [0, 0]",
    ]
    write_bytes(out, "\n".join([*lines, ""]).encode())
    return writer.missing
