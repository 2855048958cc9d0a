"""`sublens init`: a commented lens file, from what an image's headers and the files beside it say."""

import json
import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sublens._util.file_kinds import split_extension
from sublens._util.storage import write_bytes
from sublens._util.validation import validate
from sublens.data.imaging._companions import companions_of, is_another_image
from sublens.data.imaging._flags import marks_bad_pixels
from sublens.data.imaging._formats import find_part, parts_of, read_part
from sublens.data.imaging._noise_maps import (
    NOTABLY_WRONG,
    as_sigma,
    is_off,
    kind_that_fits_instead,
    sky_covariance,
    sky_over_map,
)
from sublens.data.imaging._parts import IMAGE_ROLES, NOISE_KINDS, NOISE_ROLES, Part, words_in
from sublens.data.imaging._psf import SCALE_KEYWORDS, beam_in, read_psf
from sublens.data.imaging._reading import Frame, map_of
from sublens.data.imaging._shot_noise import electrons_a_second, electrons_a_unit, seconds_in
from sublens.data.imaging._wcs import celestial_wcs, pixel_scale_of, positive_number
from sublens.data.imaging.observation import Observation
from sublens.errors import InputError
from sublens.lens.distances import Redshifts

# In arcsec. A wider frame costs time and memory for nothing.
_WIDEST_FRAME, _CUTOUT = 30.0, 15.0
# In pixels: the side of the square, about the frame's centre, in which the sky is measured.
_MEASURED_SIDE = 400
_MOST_NAMED = 4


def _science_image(name: str) -> Part:
    """In a file whose parts have no names it is the primary HDU's."""
    file, selector = split_extension(name)
    parts = parts_of(Path(file))
    is_unnamed = parts[0].key == 0 and parts[0].role is None
    if not selector and is_unnamed and not any(is_another_image(part, parts[0]) for part in parts):
        selector = "0"
    return find_part(Path(file), selector, IMAGE_ROLES)


def _middle_of(shape: tuple[int, ...], side: int) -> tuple[slice, slice]:
    rows, columns = (slice(max((size - side) // 2, 0), min((size + side) // 2, size)) for size in shape)
    return rows, columns


def _listed(parts: list[Part]) -> str:
    return " or ".join(map(str, parts[:_MOST_NAMED]))


class _Writer:
    """Each public method gives the lines for one part of the lens file."""

    def __init__(self, image: str, folder: Path) -> None:
        self._folder, self._image = folder.resolve(), _science_image(image)
        pixels, self._header = read_part(self._image), self._image.header
        self._companions = companions_of(self._image)
        wcs, middle = celestial_wcs(self._header), (pixels.shape[1] / 2, pixels.shape[0] / 2)
        self._scale, self._scales_origin = (pixel_scale_of(None, wcs, middle), "") if wcs else self._stated_scale()
        window = _middle_of(pixels.shape, _MEASURED_SIDE)
        self._frame = Frame(pixels, self._image, wcs, window, middle, self._scale or 1.0)
        self.missing: list[str] = []

    def _sure(self, roles: Collection[str]) -> list[Part]:
        """The companions that are surely the image's, and are the nearest to it by name. Several are a tie."""
        found = [each for each in self._companions if each.is_sure and each.part.role in roles]
        return [each.part for each in found if each.distance == min(other.distance for other in found)]

    def _possible(self, roles: Collection[str | None]) -> list[Part]:
        return [each.part for each in self._companions if each.part.role in roles]

    def _stated_scale(self) -> tuple[float | None, str]:
        """A noise map has the image's pixels. So has the PSF where PyAutoLens keeps one beside `noise_map.fits`."""
        maps = self._sure(NOISE_ROLES)
        psfs = self._sure(["psf"]) if any(part.path.name == "noise_map.fits" for part in maps) else []
        for part in (self._image, *maps, *(psf for psf in psfs if "OVERSAMP" not in psf.header)):
            for key in SCALE_KEYWORDS:
                if (scale := positive_number(part.header, key)) not in (None, 1):
                    return scale, f"the {key} of {part}"
        return None, ""

    def _line(self, key: str, value: Any, remark: str) -> str:
        # A header's text, or a file's name, must not end the comment.
        return f"{key}: {value}  # {' '.join(remark.split())}"

    def _file(self, key: str, part: Part, remark: str) -> str:
        relative = os.path.relpath(part.path.parent.resolve() / part.path.name, self._folder)
        name = relative + (f"[{part.selector}]" if part.selector else "")
        return self._line(key, json.dumps(name, ensure_ascii=False), remark)

    def _wanted(self, key: str, example: str, remark: str) -> str:
        self.missing.append(key)
        return "# " + self._line(key, example, f"NEEDED: {remark}")

    def image(self) -> Iterator[str]:
        (rows, columns), header, scale = self._image.shape, self._header, self._scale
        facts = [header.get("TELESCOP"), header.get("INSTRUME"), self._image.stated_band, header.get("BUNIT")]
        remark = ", ".join([f"{rows} rows by {columns} columns", *(str(fact) for fact in facts if fact)])
        yield self._file("image", self._image, remark)
        if scale is None:
            yield self._wanted("pixel_scale", "0.05", "arcsec a pixel; the header does not say")
            return
        if self._scales_origin:
            yield self._line("pixel_scale", scale, f"arcsec, from {self._scales_origin}")
        else:
            yield f"# The file gives pixels of {scale:.5g} arcsec."
        if scale * max(rows, columns) > _WIDEST_FRAME:
            ends = [[axis.start, axis.stop] for axis in _middle_of((rows, columns), round(_CUTOUT / scale))]
            yield "# " + self._line(
                "cutout", f"{{rows: {ends[0]}, columns: {ends[1]}}}", "the frame is wide; centre this on the lens"
            )

    def _sky_over(self, sigma: np.ndarray, usable: np.ndarray) -> np.ndarray | None:
        """The sky's covariance in units of `sigma`, if it can be measured."""
        image = self._frame.cut_out
        if not (usable := usable & np.isfinite(image)).any():
            return None
        noise = np.where(usable, sigma, np.inf)
        return sky_covariance(Observation(np.where(usable, image, 0), noise, np.ones((1, 1)), usable, 1.0))

    def noise(self) -> Iterator[str]:
        found = next(filter(None, (self._sure([role]) for role in NOISE_ROLES)), [])
        # One number is the sky's alone, as lenstronomy's background_rms is.
        found = [part for part in self._sure(["noise"]) if len(found[0].shape) < 2] or found
        if len(found) == 1:
            try:
                yield from list(self._noise_map(found[0]))
            except InputError as error:
                yield self._wanted("noise", "noise.fits", f"{found[0]} cannot be used ({error})")
        elif doubtful := found or [part for part in self._possible([*NOISE_ROLES, None]) if self._may_be_a_map(part)]:
            yield self._wanted("noise", "noise.fits", f"perhaps {_listed(doubtful)}; the files do not say")
            yield "# " + self._line("noise_type", "sigma", "or variance, or weight for 1/sigma^2")
        else:
            yield from self._measured_noise()

    def _may_be_a_map(self, part: Part) -> bool:
        """Of those with no role, only a part with no name at all might be."""
        return part.shape == self._image.shape and (part.role is not None or not part.label)

    def _noise_map(self, part: Part) -> Iterator[str]:
        values, kind, remark = map_of("noise", part, self._frame), part.role, "as its name says"
        if kind is None or kind not in NOISE_KINDS:
            other = kind_that_fits_instead(values, "sigma", self._frame.cut_out)
            kind, remark = other or "sigma", f"only as a {other} does it match the sky" if other else "by default"
        yield self._file("noise", part, "found by its name")
        yield self._line("noise_type", kind, f"{remark}; sigma, variance, or weight for 1/sigma^2")
        sigma, usable = as_sigma(values, kind)
        factor = 1.0 if (table := self._sky_over(sigma, usable)) is None else sky_over_map(table)
        if is_off(factor, NOTABLY_WRONG):
            yield self._line("noise_correlation", "sky", f"the sky is {factor:.3g} times the map, and sets its scale")
        is_the_skys = len(part.shape) < 2 or "background" in words_in(str(part))
        if kind == "weight" or is_the_skys or self._sure(["exposure"]):
            yield from self._shot_noise(factor * sigma, usable)

    def _measured_noise(self) -> Iterator[str]:
        ones = np.ones(self._frame.cut_out.shape)
        if (table := self._sky_over(ones, self._frame.cut_out != 0)) is None:
            yield self._wanted("noise", "noise.fits", "a map, or one number; the image shows too little sky")
            return
        yield self._line("noise", f"{table.sum() ** 0.5:.4g}", "the sky's, as measured; a map is better")
        yield from self._shot_noise(table.sum() ** 0.5 * ones, ones > 0)

    def _holds_shot_noise(self, sigma: np.ndarray, usable: np.ndarray, electrons: float) -> bool:
        """Whether a map rises with the brightest light. Drizzling writes either kind of weight under one name."""
        usable = usable & np.isfinite(self._frame.cut_out)
        image, variance = self._frame.cut_out[usable], sigma[usable] ** 2
        brightest = np.argsort(image)[-max(10, image.size // 500) :]
        rise = np.median(variance[brightest]) - np.median(variance)
        return bool(rise > 0.5 * (np.median(image[brightest]) - np.median(image)) / electrons)

    def _shot_noise(self, sigma: np.ndarray, usable: np.ndarray) -> Iterator[str]:
        """For noise that may be the sky's alone."""
        times, rate, seconds = self._sure(["exposure"]), electrons_a_second(self._header), seconds_in(self._header)
        remark = "seconds; the noise above is the sky's, and this adds the light's"
        if len(times) == 1 and (rate := rate or (None if self._header.get("BUNIT") else 1.0)):
            exposure = map_of("exposure_time", times[0], self._frame)
            electrons, lines = rate * np.nanmedian(exposure), [self._file("exposure_time", times[0], remark)]
        elif rate and seconds:
            electrons, lines = rate * seconds, [self._line("exposure_time", f"{seconds:g}", remark)]
        elif electrons := electrons_a_unit(self._header):
            rate, lines = None, [self._line("gain", f"{electrons:g}", "electrons for a unit; this adds the shot noise")]
        else:
            yield "# The headers do not give the light's shot noise. If the noise above lacks it, set one of these:"
            yield "# " + self._line("exposure_time", f"{seconds or 1000:g}", "for an image in electrons a second")
            yield "# " + self._line("gain", "1000", "the electrons that one unit of the image stands for")
            return
        if rate not in (None, 1):
            lines.append(self._line("gain", f"{rate:.6g}", "electrons a second for a unit, by the header"))
        if electrons > 0 and not self._holds_shot_noise(sigma, usable, electrons):
            yield from lines

    def flags(self) -> Iterator[str]:
        found = [part for part in self._sure(["flags"]) or self._sure(["mask"]) if len(part.shape) == 2]
        own = [each.part for each in self._companions if each.part.path == self._image.path]
        if len(found) == 1 and marks_bad_pixels(found[0], own):
            yield self._file("flags", found[0], "its bad pixels are left out")
        elif any(part.role == "flags" or part in own for part in found):
            yield self._wanted("flags", "none", f"or {_listed(found)}, if that marks the bad pixels")

    def psf(self) -> Iterator[str]:
        found, widths = self._sure(["psf"]), self._sure(["fwhm"])
        if beam := beam_in(self._header):
            yield "# The PSF is the header's beam, of {:.3g} by {:.3g} arcsec at {:.0f} degrees.".format(*beam)
            yield "# A restored image can fake a subhalo. If you have them, give the visibilities instead."
        elif len(found) == 1:
            yield self._psf_file(found[0])
        elif len(widths) == 1 and not found and (fwhm := np.nanmedian(map_of("psf_fwhm", widths[0], self._frame))) > 0:
            yield self._line("psf_fwhm", f"{fwhm:.4g}", f"arcsec, from {widths[0]}; an image of the PSF is better")
        else:
            choices = (
                f"perhaps {_listed(doubtful)}" if (doubtful := found or self._possible(["psf"])) else "a star's image"
            )
            yield self._wanted("psf", "psf.fits", f"{choices}; or psf_fwhm, in arcsec")

    def _psf_file(self, part: Part) -> str:
        try:
            read_psf(part.path.parent, str(part))
        except InputError as error:
            return self._wanted("psf", "psf.fits", f"or psf_fwhm, in arcsec; {part} cannot be used ({error})")
        names_no_band = self._image.bands and not part.bands
        return self._file(
            "psf", part, "found by its name" + ("; check that it is this band's" if names_no_band else "")
        )

    def redshifts(self, given: list[float] | None) -> Iterator[str]:
        if given is None:
            yield self._wanted("redshifts", "{lens: 0.3, source: 1.5}", "they give the masses")
        else:
            known = validate(Redshifts, dict(zip(("lens", "source"), given, strict=True)), "--redshifts")
            yield f"redshifts: {{lens: {known.lens}, source: {known.source}}}"


def write_lens_file(image: str, out: Path, redshifts: list[float] | None) -> list[str]:
    """Returns the keys that the user has still to fill in."""
    if os.path.lexists(out):
        raise InputError(f"{out} exists, and is left as it is; choose another with --out")
    writer = _Writer(os.path.expanduser(image), out.parent)  # noqa: PTH111 (Path's raises for an unknown user)
    lines = [
        "# A lens file for `sublens fit`. File names are relative to it.",
        *(*writer.image(), *writer.noise(), *writer.flags(), *writer.psf(), *writer.redshifts(redshifts)),
        "",
        "# `fit` needs none of these. Positions are in arcsec from the frame's centre.",
        "# mask: mask.reg  # DS9 regions or an image; by default one is proposed",
        "# mask_marks: fitted  # or excluded",
        "# einstein_radius: 1.2  # a rough one",
        "# host_centre: [0, 0]",
    ]
    write_bytes(out, "\n".join([*lines, ""]).encode())
    return writer.missing
