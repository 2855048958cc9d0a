"""The plan of a fit, which holds every choice that may differ between two fits of one image."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from sublens.fitting.config._bounds import Bounds, check_bounds
from sublens.fitting.config._family import Family
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._part_priors import neighbours_priors, sources_priors
from sublens.fitting.config._real_galaxies import multipole_priors, with_real_galaxies_priors
from sublens.fitting.config._settings import Search
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.settings import Source
from sublens.lens.distances import Cosmology, Redshifts
from sublens.lens.further_sources import FurtherSource
from sublens.lens.host import MULTIPOLES, PowerLaw
from sublens.lens.model import Lens
from sublens.lens.neighbours import Neighbour
from sublens.lens.parameters import names_left_to_profiles, parameters_of, subhalo_parameter
from sublens.lens.subhalos import PROFILES, PseudoJaffe

ONE_PSEUDO_JAFFE = Lens(host=PowerLaw(b=1.0), subhalos=(PseudoJaffe(b_s=0.01, x=0.0, y=0.0),))
"""This is the model that the paper fits, and the default `template`."""
Stated = tuple[int | None, ...]
"""Each subhalo of a fitted lens has its index in a plan's `start`, or None if it was found blind."""


def check_priors(settings: LensFile) -> None:
    """Refuses a lens file's bad priors. It needs no image, so it can run before any work."""
    model = settings.model or Lens(host=PowerLaw(b=1.0))
    check_bounds(model if model.subhalos else model.with_subhalos(*ONE_PSEUDO_JAFFE.subhalos), settings.bounds)


@dataclass(frozen=True)
class Plan:
    bounds: Bounds
    """These are the priors, with the defaults filled in."""
    source: Source
    """The chains use this grid."""
    search: Search
    seed: int
    template: Lens = ONE_PSEUDO_JAFFE
    """The search seeks subhalos with the profiles of this lens's."""
    start: Lens | None = None
    """This is the user's guess. Its host and its subhalos are tried beside those that are found blind."""
    neighbours: tuple[Neighbour, ...] = ()
    """Every fitted lens includes these galaxies. Those with no priors are held."""
    further_sources: tuple[FurtherSource, ...] = ()
    threshold: float | None = None
    """A detection needs this Δ ln E. By default it follows from the candidate's posterior."""
    unstated_multipoles: tuple[str, ...] = ()
    """The user has given no prior for these multipoles, so they have the default one or are held at 0."""
    psf_error: float = 0.0
    """The PSF's width and shape may be wrong by this fraction."""
    free_profile: bool = False
    """Whether a detected pseudo-Jaffe is sampled again, with other profiles and in other planes."""
    redshifts: Redshifts | None = None
    cosmology: Cosmology = field(default_factory=Cosmology)
    family: Family | None = None
    """A blind candidate's Bayes factor counts these halos too."""

    @classmethod
    def of_lens_file(cls, settings: LensFile, image: PreparedImage, *other_bands: PreparedImage) -> Self:
        """Builds the plan that `sublens fit` follows. The bands' parts must have been shared."""
        check_priors(settings)
        galaxy = image.first_model.view.galaxy if image.first_model else None
        bounds = with_real_galaxies_priors(
            image.with_default_priors(settings.bounds, ellipticity=True), settings.bounds, galaxy, image.radius
        )
        by_plane = {ring.plane: ring for band in (*other_bands, image) for ring in band.parts.rings}
        found = [mass for band in (image, *other_bands) for mass in band.parts.masses]
        rings, neighbours = [by_plane[k] for k in sorted(by_plane)], (*settings.neighbour_masses, *found)
        bounds = neighbours_priors(settings, image, found) | sources_priors(settings, rings, image.radius) | bounds
        parts = {"neighbours": neighbours or None, "further_sources": tuple(ring.source for ring in rings) or None}
        unstated = tuple(name for name in MULTIPOLES if name not in {*settings.bounds, *names_left_to_profiles()})
        redshifts = settings.redshifts and settings.redshifts.of_the_first
        return cls(
            bounds=bounds if settings.multipoles is False else bounds | multipole_priors(unstated),
            source=settings.source_to_fit,
            search=settings.search,
            seed=settings.seed,
            start=settings.lens and settings.lens.model_copy(update=parts),
            neighbours=neighbours,
            further_sources=tuple(ring.source for ring in rings),
            threshold=settings.detection_threshold,
            unstated_multipoles=unstated,
            free_profile=settings.free_profile and settings.source.grid != "paper",
            redshifts=redshifts,
            cosmology=settings.cosmology,
            family=None if settings.source.grid == "paper" else Family(redshifts, settings.cosmology),
            psf_error=0.0 if settings.source.grid == "paper" else settings.psf_error,
        )

    def with_distances(self, lens: Lens) -> Lens:
        """Lets the lens have subhalos in other planes, or ones that are given by their masses."""
        return Family(self.redshifts, self.cosmology).with_distances(lens)

    def with_plain_host(self) -> Self:
        """Drops the default multipoles, which would mimic a subhalo while the host is fitted without one."""
        kept = {name: bound for name, bound in self.bounds.items() if name not in self.unstated_multipoles}
        return replace(self, bounds=kept)

    def without_subhalos(self) -> Self:
        """Drops the subhalos' priors, so that a change in those need not repeat the host's fit."""
        fields = {key for kind in PROFILES.values() for key in kind.model_fields}
        count = max(len(self.start.subhalos) if self.start else 0, 1)
        own = {subhalo_parameter(key, index) for key in fields for index in range(count)}
        own -= set(parameters_of(Lens(host=PowerLaw(b=1.0))))
        return replace(self, bounds={name: bound for name, bound in self.bounds.items() if name not in own})

    def for_subhalos(self, stated: Stated) -> Self:
        """Renumbers the priors for a lens with these subhalos, so that each subhalo keeps its own.

        A subhalo that was found blind has the first subhalo's priors, and lies in the host's plane.
        """
        if not (self.start and self.start.subhalos):
            return self
        bounds: dict[str, Any] = dict(self.bounds)
        for key in sorted({key for kind in PROFILES.values() for key in kind.model_fields} - {"profile"}):
            names = [subhalo_parameter(key, index) for index in range(len(self.start.subhalos) + 1)]
            for name in names:
                bounds.pop(name, None)
            for name, index in zip(names, stated, strict=False):
                bound = self.bounds.get(names[index or 0], self.bounds.get(names[0]))
                bound = None if (key, index) == ("redshift", None) else bound
                # A later subhalo shares the first one's prior, unless its own entry differs, or is None.
                if bound != bounds.get(names[0]):
                    bounds[name] = bound
        return replace(self, bounds=bounds)

    @property
    def search_source(self) -> Source:
        """The search uses the smooth grid. It needs derivatives, and an adaptive prior suits only nearby lenses."""
        return Source() if self.source.grid == "paper" else self.source.model_copy(update={"grid": "smooth"})
