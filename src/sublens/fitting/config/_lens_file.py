"""The lens file: a YAML description of one lens and its data."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    StringConstraints,
    ValidationInfo,
    field_validator,
    model_validator,
)

from sublens._util.file_kinds import kind_of, split_extension
from sublens._util.messages import naming
from sublens._util.validation import FileName, validate
from sublens._util.yaml_files import read_yaml
from sublens.data.imaging.observation import Observation
from sublens.data.visibilities._settings import DataFiles
from sublens.errors import InputError
from sublens.fitting.config._bounds import Bound, BoundEntry, Bounds, Parameter, with_multipoles
from sublens.fitting.config._hints import (
    EINSTEIN_RADII,
    RADIUS_HINT_FACTOR,
    Hints,
    NeighbourEntry,
    centre_within,
    einstein_radius_of,
    is_among,
    radii_within,
)
from sublens.fitting.config._real_galaxies import UNUSUAL_DISPERSION_KM_S
from sublens.fitting.config._redshifts import LensRedshifts
from sublens.fitting.config._settings import Search
from sublens.inversion.settings import Source
from sublens.lens._geometry import with_geometry
from sublens.lens.distances import Cosmology, Distances
from sublens.lens.model import Lens
from sublens.lens.neighbours import Neighbour
from sublens.lens.parameters import neighbour_parameter
from sublens.lens.user_profiles import load_listed
from sublens.sampling._settings import Sampling

# A band's name becomes the name of a folder.
_BandName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][\w.+-]{0,39}$"), BeforeValidator(str)]
_SAMPLING = {"chains": 4, "burn_in": 800, "max_steps": 10000}
# Four chains then train a surrogate on up to 6000 lenses. With fewer, a detailed source leaves them stuck in its tails.
_TRAINING = {"burn_in": 1500}
# With no redshifts to say, a further source's distance ratio is at most this.
_GREATEST_DISTANCE_RATIO = 2.0

SAMPLING_KEYS = {"sampling", "free_profile", "first_pass"}
"""These change only the chains, and so neither the decision nor a sensitivity map."""


class BandFiles(DataFiles):
    """One of a lens's `bands`.

    Args:
        lens_light: By default it is the lens file's own.
    """

    lens_light: bool | None = None

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        if not (self.image or self.is_interferometric):
            raise ValueError("give image, visibilities or dirty_image")
        return self


class LensFile(DataFiles):
    """File names are relative to the lens file. Each command says which keys it needs.

    Args:
        redshifts: `{lens: 0.3, source: 1.5}`. For `fit`, either may be a range or a Gaussian, `source` may list several
            sources with the nearest first, and the key may be left out.
        cosmology: Flat ΛCDM, with `omega_m` and `h`.
        bands: Several images or sets of visibilities, by name, in place of the keys for one. Positions are in the first
            band's frame.
        model: The `host`, `shear`, `subhalos` and `neighbours`. `radius` and `evidence` need it. For `fit` it is only a
            guess.
        profiles: Python files that define subhalo profiles of your own. Reading the lens file runs them.
        image_positions: Two or more images of one part of the source, as `[[x, y], …]`, to about a pixel. `fit` then
            skips its test that the data show a counter-image.
        einstein_radius: A rough one, in arcsec. The search then keeps within a factor of 1.35 of it. By default it
            covers 0.25 to 4.6 arcsec.
        host_centre: `[x, y]`, to a few tenths of an arcsec. It says which galaxy is the lens, or where a dark one lies.
        neighbours: Other galaxies, whose mass is part of the lens in every command, and so enters δθc. An entry of
            `model.neighbours` is added to them, unless it lies within 0.3 arcsec of one here.
        point_images: Two or more images of a point source, to a pixel or two.
        astrometric_error: The σ, in arcsec, by which the lens may miss a point image.
        seek: The parts that `fit` looks for unasked. With `[]` it fits only those that you state. On the paper's grid
            it seeks none.
        lens_light: Whether the lens galaxy's light and a flat sky are fitted, or for visibilities any unlensed sources.
            The paper's grid fits none.
        multipoles: If it is not set, `fit` fits the host's multipoles of orders 1, 3 and 4 under Gaussian priors, and
            `load` fixes them. With `true`, both fit only orders 3 and 4, uniform within ±0.1. `false` fixes them all,
            though one check of a candidate still frees them.
        psf_error: The fraction by which `fit` lets the PSF's width and shape be wrong. The paper's grid allows no such
            error.
        priors: For each parameter's name, `[low, high]`, `{mean: …, sigma: …}`, or one number that fixes it.
        source: How the source is pixelised.
        search: How hard to search.
        detection_threshold: The Δ ln E that a detection needs. By default it follows from the Bayes factor.
        free_profile: Whether a detection is sampled again with its profile free, in any plane, and as an NFW halo.
        first_pass: Whether `fit` stops after the host and one scan, with no verdict.
        sampling: How hard to sample.
        seed: The same seed gives the same result.
    """

    profiles: tuple[FileName, ...] = ()
    bands: dict[_BandName, BandFiles] = {}
    redshifts: LensRedshifts | None = None
    cosmology: Cosmology = Cosmology()
    model: Lens | None = None
    neighbours: tuple[NeighbourEntry, ...] = ()
    einstein_radius: PositiveFloat | None = None
    host_centre: tuple[float, float] | None = None
    image_positions: tuple[tuple[float, float], ...] = ()
    point_images: tuple[tuple[float, float], ...] = ()
    astrometric_error: float = Field(default=0.01, gt=0, le=1)
    seek: tuple[Literal["neighbours", "sources", "points"], ...] = ("neighbours", "sources", "points")
    source: Source = Source()
    lens_light: bool = True
    psf_error: float = Field(default=0.05, ge=0, le=0.5)
    multipoles: bool | None = None
    priors: dict[str, BoundEntry] = {}
    free_profile: bool = True
    first_pass: bool = False
    search: Search = Search()
    detection_threshold: float | None = None
    sampling: Sampling = Field(default={}, validate_default=True)
    seed: NonNegativeInt = Field(default=1, lt=2**31)

    @model_validator(mode="before")
    @classmethod
    def _give_the_model_its_geometry(cls, given: Any) -> Any:
        """The model takes one number for each of the first two redshifts. A fault in them is reported later."""
        try:
            plain = LensRedshifts.model_validate(given["redshifts"]).of_the_first
        except (ValueError, KeyError, TypeError):
            return with_geometry(given)
        return with_geometry(given | {"redshifts": plain.model_dump()}) | {"redshifts": given["redshifts"]}

    @field_validator("sampling", mode="before")
    @classmethod
    def _over_the_defaults(cls, given: Any, known: ValidationInfo) -> Any:
        if not isinstance(given, dict):
            return given
        is_rough = getattr(known.data.get("source"), "grid", None) == "paper"
        sampler = given.get("sampler", "twalk" if is_rough else "surrogate")
        return (
            _SAMPLING | {"sampler": sampler} | (_TRAINING if sampler in ("surrogate", "guided_twalk") else {}) | given
        )

    @field_validator("image_positions", "point_images")
    @classmethod
    def _are_several(cls, given: tuple[tuple[float, float], ...]) -> Any:
        if given and len(set(given)) < 2:
            raise ValueError("give two or more images of one source, as [[x, y], [x, y]]")
        return given

    @model_validator(mode="after")
    def _dispersions_have_redshifts(self) -> Self:
        if self.redshifts is None and any(each.velocity_dispersion for each in self.neighbours):
            raise ValueError("neighbours: a velocity_dispersion needs redshifts")
        for redshift in filter(None, (each.redshift for each in self.neighbours)):
            if self.redshifts is None or redshift >= self.redshifts.source:
                raise ValueError(
                    f"neighbours: a redshift needs redshifts, and must be below the source's (got {redshift})"
                )
        return self

    @model_validator(mode="after")
    def _parts_need_an_image(self) -> Self:
        has_an_image = any(band.image for band in self.bands.values()) if self.bands else not self.is_interferometric
        if not has_an_image or self.source.grid == "paper":
            for key, stated in (("point_images", self.point_images), ("redshifts.source", self.distance_priors)):
                if stated:
                    raise ValueError(f"{key}: points and further sources need an image, and a smooth or adaptive grid")
        return self

    @model_validator(mode="after")
    def _noise_suits_the_grid(self) -> Self:
        if self.source.grid == "paper" and self.noise_correlation not in (None, "none"):
            raise ValueError("noise_correlation: the paper's grid takes only independent noise")
        if self.source.grid == "paper" and (self.is_interferometric or self.bands):
            raise ValueError("source.grid: the paper's grid takes only images, and only one")
        return self

    @model_validator(mode="before")
    @classmethod
    def _bands_hold_the_data(cls, given: Any) -> Any:
        stated = given if isinstance(given, dict) and given.get("bands") else {}
        if beside := [key for key in DataFiles.model_fields if stated.get(key) not in (None, (), [])]:
            raise ValueError(f"with bands, give {beside[0]} in each band")
        return given

    @field_validator("bands", mode="before")
    @classmethod
    def _may_be_a_list(cls, given: Any) -> Any:
        """Takes a list of one-entry mappings too, since the workflow sorts keys and the first band must stay first."""
        if isinstance(given, list) and all(isinstance(each, dict) and len(each) == 1 for each in given):
            return {name: band for each in given for name, band in each.items()}
        return given

    @model_validator(mode="after")
    def _bands_differ(self) -> Self:
        data = [name for band in self.bands.values() for name in (band.image, band.dirty_image, *band.visibilities)]
        if twice := [name for name in data if name and data.count(name) > 1]:
            raise ValueError(f"bands: {twice[0]} is in two of them, which would count its noise as signal")
        return self

    def each_band(self) -> dict[str, Self]:
        """Returns a lens file for each band. Positions are in the first band's frame, so only it keeps them."""
        elsewhere: dict[str, Any] = {
            "model": None,
            "host_centre": None,
            "image_positions": (),
            "point_images": (),
            "neighbours": (),
            "priors": {},
        }
        return {
            name: self.model_copy(
                update={key: value for key, value in band if value is not None}
                | {"bands": {}}
                | (elsewhere if place else {})
            )
            for place, (name, band) in enumerate(self.bands.items())
        } or {"": self}

    @property
    def source_to_fit(self) -> Source:
        """The grid is adaptive, unless the file names a grid, or a λ, whose meaning depends on the grid."""
        is_named = "grid" in self.source.model_fields_set or self.source.regularization
        if is_named or "regularization" in self.priors:
            return self.source
        return self.source.model_copy(update={"grid": "adaptive"})

    @property
    def _distances(self) -> Distances | None:
        return Distances.between(self.redshifts, self.cosmology) if self.redshifts else None

    @property
    def neighbour_masses(self) -> tuple[Neighbour, ...]:
        """Joins `neighbours` with the `model`'s own. A galaxy that both name counts once, as in `neighbours`."""
        written = []
        for index, entry in enumerate(self.neighbours):
            name = neighbour_parameter("b", index)
            start = Parameter(name, name).median_of(self.priors[name]) if name in self.priors else None
            written.append(entry.as_neighbour(self.redshifts, self.cosmology, start and max(start, 1e-4)))
        in_the_model = (self.model and self.model.neighbours) or ()
        others = [each for each in in_the_model if not is_among(each.centre, (own.centre for own in written))]
        return (*written, *others)

    def names_a_neighbour_at(self, place: complex) -> bool:
        return is_among(place, (each.centre for each in self.neighbour_masses))

    @property
    def distance_priors(self) -> list[Bound]:
        """Returns the prior on the distance ratio of each source that is stated behind the first."""
        return self.redshifts.ratio_priors(self.cosmology) if self.redshifts else []

    @property
    def distance_ranges(self) -> list[tuple[float, float]]:
        """Returns the least and the greatest distance ratio that each of those priors allows."""
        return self.redshifts.ratio_ranges(self.cosmology) if self.redshifts else []

    @property
    def any_distance(self) -> tuple[float, float]:
        """Returns the range of the distance ratio of a further source whose redshift is not known."""
        return 1.0, self.redshifts.greatest_ratio(self.cosmology) if self.redshifts else _GREATEST_DISTANCE_RATIO

    @property
    def lens(self) -> Lens | None:
        """Returns the `model`, with all the neighbours added."""
        added = {key: value for key, value in self.hints.surroundings.items() if value}
        return self.model and self.model.model_copy(update=added)

    @property
    def hints(self) -> Hints:
        """Gathers the hints for the global search. The `model` is only a guess, so it narrows nothing."""

        def radii_about(radius: float | None) -> tuple[float, float]:
            factor = RADIUS_HINT_FACTOR
            return radii_within(self.priors, (radius / factor, radius * factor) if radius else EINSTEIN_RADII)

        centre = complex(*self.host_centre) if self.host_centre else centre_within(self.priors)
        distances, has_planes = self._distances, any(each.redshift for each in self.neighbour_masses)
        hints = Hints(
            radii=radii_about(self.einstein_radius),
            centre=centre,
            images=tuple(complex(*position) for position in self.image_positions),
            neighbours=self.neighbour_masses,
            geometry=(self.redshifts.of_the_first, self.cosmology) if self.redshifts and has_planes else None,
            unusual_radius=einstein_radius_of(UNUSUAL_DISPERSION_KM_S, distances) if distances else math.inf,
        )
        if not self.model:
            return hints
        guess = replace(
            hints,
            radii=radii_about(self.einstein_radius or self.model.host.b),
            centre=complex(self.model.host.centre) if centre is None else centre,
        )
        return replace(hints, guess=guess)

    @property
    def known_ring(self) -> tuple[complex | None, float | None]:
        hints = self.hints.guess or self.hints
        centre = sum(hints.images) / len(hints.images) if hints.images and hints.centre is None else hints.centre
        return centre, self.einstein_radius or (self.model.host.b if self.model else None)

    def check_hints(self, data: Observation) -> None:
        """Refuses a position outside the frame, or an Einstein radius that the frame and its pixels cannot show."""
        places = {
            "host_centre": (complex(*self.host_centre),) if self.host_centre else (),
            "image_positions": self.hints.images,
            "point_images": tuple(complex(*place) for place in self.point_images),
        }
        for key, positions in places.items():
            if outside := [place for place in positions if abs(data.positions - place).min() > data.pixel_scale]:
                raise InputError(
                    f"{key}: ({outside[0].real:g}, {outside[0].imag:g}) lies outside the frame;"
                    " give arcsec from its centre"
                )
        if self.einstein_radius and not data.pixel_scale < self.einstein_radius < 2 * data.half_width:
            raise InputError(
                f"einstein_radius: a ring of {self.einstein_radius:g} arcsec does not fit this frame and its pixels"
            )

    @property
    def bounds(self) -> Bounds:
        """Returns the priors that the file states, with those that `multipoles: true` implies."""
        return with_multipoles(self.priors, bool(self.multipoles))

    def data_files(self) -> list[str]:
        return [
            *super().data_files(),
            *(name for band in self.bands.values() for name in band.data_files()),
            *self.profiles,
        ]


def validated_lens_file(content: dict[str, Any], origin: str | Path, folder: Path) -> LensFile:
    with naming(origin):
        load_listed(content, folder)
    return validate(LensFile, content, origin)


def content_of_lens_file(path: Path) -> dict[str, Any]:
    if kind := kind_of(Path(split_extension(str(path))[0])):
        raise InputError(
            f"{path}: its format is {kind}, and a lens file is needed here: a few lines of YAML that name the image,"
            f" its noise, its PSF and the redshifts. `sublens init {path}` writes one for an image"
        )
    return read_yaml(path)


def read_lens_file(path: Path) -> LensFile:
    return validated_lens_file(content_of_lens_file(path), path, path.parent)


def lens_entry(entry: str | dict[str, Any]) -> tuple[LensFile, Path]:
    """Reads one of the config's `lenses`, a lens file's name or its content. Also returns the folder of its data."""
    if isinstance(entry, str):
        return read_lens_file(Path(entry)), Path(entry).parent
    return validated_lens_file(entry, "lenses", Path()), Path()
