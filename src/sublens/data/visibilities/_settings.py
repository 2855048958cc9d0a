"""The keys of a lens file that describe an interferometer's data."""

from pathlib import PurePath
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from sublens._util.file_kinds import split_extension
from sublens._util.validation import FileName
from sublens.data.imaging._settings import ImageFiles

Format = Literal["plain", "galario", "mpol", "uvfits", "measurement_set", "autolens", "visilens"]
AUTOLENS_COMPANIONS = ("noise_map.fits", "uv_wavelengths.fits")
"""They lie beside PyAutoLens's file of visibilities."""
_OF_IMAGES = ("image", "noise_type", "exposure_time", "noise_correlation", "psf", "psf_fwhm", "cutout", "use_wcs")
_OF_TABLES = (
    "visibility_format",
    "field",
    "uv_unit",
    "frequency_ghz",
    "rescale_weights",
    "phase_errors",
    "phase_interval_minutes",
)
_OF_EITHER = ("field_of_view", "primary_beam", "dirty_beam")


class DataFiles(ImageFiles):
    """The keys for an interferometer's data, which may take the place of an image.

    Args:
        visibilities: A file, or a list of them. All channels are taken to show one sky, so leave out those with a line.
        field_of_view: The side, in arcsec, of a square about the phase centre that holds the lens. It is widened if its
            edge would cut any light. For a dirty image it is by default half the side of the `dirty_beam` image.
        visibility_format: `plain`, `galario`, `mpol`, `uvfits`, `measurement_set`, `autolens` or `visilens`. By default
            each file is recognised.
        field: The name or number of the lens's field, if the file holds several.
        uv_unit: `wavelengths`, `kilowavelengths`, `megawavelengths` or `metres`, for a table or an archive that states
            no unit. The default is the first.
        frequency_ghz: The frequency, for a table in metres that gives neither frequencies nor a wavelength.
        primary_beam: A Gaussian's FWHM in arcsec, or for a dirty image a FITS file. By default it is the file's, which
            is 1.13 λ/D for UVFITS and Measurement Sets, or else flat.
        rescale_weights: `false` keeps the weights as they are. By default each file's are scaled to its own scatter.
        phase_errors: Whether the antennas' errors of phase are fitted. By default `fit` fits them if the files name
            their antennas, and `evidence` and `load` fit only significant ones.
        phase_interval_minutes: For how long each of those errors stays the same. By default that is a whole track. The
            file must have times.
        dirty_image, dirty_beam: In place of `visibilities`, FITS images in Jy per beam, which must be naturally
            weighted. `noise` may give the image's rms.
    """

    visibilities: tuple[FileName, ...] = ()
    visibility_format: Format | None = None
    field: str | None = Field(default=None, coerce_numbers_to_str=True)
    uv_unit: Literal["wavelengths", "kilowavelengths", "megawavelengths", "metres"] | None = None
    frequency_ghz: float | None = Field(default=None, gt=0.01, lt=2000)
    rescale_weights: bool | None = None
    phase_errors: bool | None = None
    phase_interval_minutes: PositiveFloat | None = None
    dirty_image: FileName | None = None
    dirty_beam: FileName | None = None
    field_of_view: PositiveFloat | None = None
    primary_beam: PositiveFloat | FileName | None = None

    @field_validator("visibilities", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        if given is not None and not isinstance(given, str | list | tuple):
            raise ValueError("give a file's name, or a list of them")
        return (given,) if isinstance(given, str) else given or ()

    @field_validator("visibilities")
    @classmethod
    def _each_once(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(map(PurePath, names))) < len(names):
            raise ValueError("a file is named twice, which would count its noise as signal")
        return names

    @field_validator("uv_unit", mode="before")
    @classmethod
    def _in_either_spelling(cls, given: Any) -> Any:
        return "metres" if given in ("m", "meters") else given

    @field_validator("primary_beam", mode="before")
    @classmethod
    def _width_before_name(cls, given: Any) -> Any:
        return cls._number_before_name(given)

    def _refuse(self, keys: tuple[str, ...], reason: str) -> None:
        if given := [key for key in keys if getattr(self, key) not in (None, ())]:
            raise ValueError(f"{given[0]} {reason}")

    @model_validator(mode="after")
    def _are_of_one_kind(self) -> Self:
        if self.visibilities:
            self._refuse((*_OF_IMAGES, "noise", "dirty_image", "dirty_beam"), "cannot go with visibilities")
            if self.field_of_view is None:
                raise ValueError(
                    "visibilities need field_of_view: the side, in arcsec, of a square about the phase centre that"
                    " holds the lens"
                )
            if isinstance(self.primary_beam, str):
                raise ValueError("with visibilities, primary_beam is its FWHM in arcsec")
        elif self.dirty_image:
            self._refuse((*_OF_IMAGES, *_OF_TABLES), "cannot go with dirty_image")
            if self.dirty_beam is None:
                raise ValueError("dirty_image needs its dirty_beam")
            if isinstance(self.noise, str):
                raise ValueError("with dirty_image, noise is one number: its rms")
        else:
            self._refuse((*_OF_TABLES, *_OF_EITHER), "needs visibilities or dirty_image")
        return self

    @property
    def is_interferometric(self) -> bool:
        return bool(self.visibilities or self.dirty_image)

    def data_files(self) -> list[str]:
        """A Measurement Set is a folder. Those that may lie beside a file of visibilities are listed too."""
        images = [name for name in (self.dirty_image, self.dirty_beam, self.primary_beam) if isinstance(name, str)]
        fits = [PurePath(name) for name in self.visibilities if name.lower().endswith(".fits")]
        beside = [str(path.with_name(name)) for path in fits for name in AUTOLENS_COMPANIONS]
        return [*super().data_files(), *self.visibilities, *beside, *(split_extension(name)[0] for name in images)]
