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
    """An image, visibilities, or a dirty image."""

    visibilities: tuple[FileName, ...] = Field(default=(), description="a file, or a list of them")
    visibility_format: Format | None = Field(default=None, description="by default it follows from each file")
    field: str | None = Field(default=None, coerce_numbers_to_str=True, description="its name or number, among several")
    uv_unit: Literal["wavelengths", "kilowavelengths", "megawavelengths", "metres"] | None = None
    frequency_ghz: float | None = Field(default=None, gt=0.01, lt=2000, description="for baselines in metres")
    rescale_weights: bool | None = Field(default=None, description="to the data's own errors; true by default")
    phase_errors: bool | None = Field(default=None, description="integrate over the antennas', where they are named")
    phase_interval_minutes: PositiveFloat | None = Field(default=None, description="for which each stays the same")
    dirty_image: FileName | None = None
    dirty_beam: FileName | None = None
    field_of_view: PositiveFloat | None = Field(default=None, description="a side about the phase centre, arcsec")
    primary_beam: PositiveFloat | FileName | None = Field(
        default=None, description="its FWHM in arcsec, or a FITS image"
    )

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
