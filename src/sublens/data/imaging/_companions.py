"""The maps and the PSF that go with an image, by their names, their headers and their order, and never by values."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sublens.data.imaging._formats import may_hold_images, parts_of
from sublens.data.imaging._parts import Part, are_other_bands, bands_in, role_in, subject_of, words_in
from sublens.errors import InputError

# STPSF saves four images of a PSF. The first of these has the detector's effects, and can be binned to any pixels.
_OF_STPSF = ("OVERDIST", "OVERSAMP")


def _may_go_with(part: Part, image: Part) -> bool:
    is_another_plane = None not in (part.plane, image.plane) and part.plane != image.plane
    return not are_other_bands(part.bands, image.bands) and not (is_another_plane and not (part.bands and image.bands))


def is_another_image(part: Part, image: Part) -> bool:
    """It says that it is an image, or it says nothing but a band of its own."""
    has_its_own_band = bool(bands_in(part.label)) or are_other_bands(part.bands, image.bands)
    return part.selector != image.selector and (part.role == "image" or (part.role is None and has_its_own_band))


def _images_among(parts: list[Part], image: Part) -> list[Part]:
    return [image, *(part for part in parts if is_another_image(part, image))]


def in_its_file(image: Part, parts: list[Part]) -> list[Part]:
    """Those of a file's `parts` that are this image's.

    A part belongs to the image that shares the rest of its name and its version, as NIR_Y_RMS does to NIR_Y_FLUX and
    ERR,2 to SCI,2. If several images could own it, it belongs to the one that it follows.
    """
    images, keys = _images_among(parts, image), [part.key for part in parts]

    def is_its_own(part: Part) -> bool:
        subject = subject_of(part.label)
        owners = [
            each for each in images if _may_go_with(part, each) and subject <= subject_of(each.label) | each.bands
        ]
        namesakes = [each for each in owners if (subject_of(each.label), each.version) == (subject, part.version)]
        if image not in (owners := namesakes or owners) or (not namesakes and part.version not in (1, image.version)):
            return False
        # The arrays of HDF5 and NumPy have no order of their own.
        before = [
            each.key for each in images if isinstance(each.key, int) and keys.index(each.key) < keys.index(part.key)
        ]
        return len(owners) == 1 or max(before, default=None) == image.key

    return [part for part in parts if part not in images and part.selector != image.selector and is_its_own(part)]


class Companion(NamedTuple):
    part: Part
    is_sure: bool
    """If it is not, it might be this image's, and the user has to say."""
    distance: tuple[int, int] = (-1, 0)
    """The words in its name that are not the image's, and then those of the image's that it lacks."""


def _parts_beside(path: Path) -> list[Part]:
    with suppress(InputError):  # A table or a damaged file is no companion.
        parts = parts_of(path)
        return next(([part] for name in _OF_STPSF for part in parts if part.label == name), parts)
    return []


def _beside(image: Part, *, is_one_of_several: bool) -> list[Companion]:
    files = [path for path in sorted(image.path.parent.iterdir()) if path != image.path and may_hold_images(path)]
    other_images = {subject_of(path.name) for path in files if role_in(path.name) in (None, "image")}
    own = subject_of(image.path.name)
    other_images.discard(own)
    camera = " ".join(str(image.header.get(key, "")) for key in ("TELESCOP", "INSTRUME", "DETECTOR"))
    known = own | subject_of(image.label) | words_in(f"{image.stated_band} {camera}")
    has_other_bands = any(are_other_bands(bands_in(" ".join(other)), image.bands) for other in other_images)

    def judged(part: Part, subject: frozenset[str]) -> Companion:
        label = part.label if part.selector and part.label not in _OF_STPSF else ""
        foreign, missing = (subject | subject_of(label)) - known, own - subject
        if part.role == "psf":
            # One PSF may serve many lenses, and may be named after its maker, but it serves only one band.
            names_another = any(not word.isalpha() or bands_in(word) for word in foreign) or any(
                foreign & other for other in other_images
            )
            is_sure = not names_another and bool(part.bands or not has_other_bands or not missing)
        elif "maskbits" in words_in(part.path.name):  # The Legacy Surveys have one for all bands.
            is_sure = not foreign
        else:
            may_be_anothers = bool(missing) and any(subject <= other for other in other_images)
            may_be_another_bands = is_one_of_several and not (part.bands or part.selector)
            is_sure = not (foreign or may_be_anothers or may_be_another_bands)
        is_anothers = bool(missing) and subject in other_images
        return Companion(part, is_sure and not is_anothers, (len(foreign), len(missing)))

    found = []
    for path in files:
        subject = subject_of(path.name)
        is_anothers = subject in other_images and not subject <= known
        if role_in(path.name) not in (None, "image") and not is_anothers:
            found += [judged(part, subject) for part in _parts_beside(path) if _may_go_with(part, image)]
    return found


def companions_of(image: Part) -> list[Companion]:
    """Those in its file, and then those in the files beside it. None of them is known to be of another band."""
    parts = parts_of(image.path)
    own, is_one_of_several = in_its_file(image, parts), len(_images_among(parts, image)) > 1
    found = [Companion(part, is_sure=True) for part in own]
    if not is_one_of_several:
        rest = [part for part in parts if part not in own and part.selector != image.selector]
        found += [Companion(part, is_sure=False) for part in rest if _may_go_with(part, image)]
    return found + _beside(image, is_one_of_several=is_one_of_several)
