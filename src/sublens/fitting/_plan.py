"""All that may differ between two runs of the pipeline on one image."""

from dataclasses import dataclass, replace
from typing import Self

from sublens.fitting._bounds import Bounds, check_bounds
from sublens.fitting._lens_file import LensFile
from sublens.fitting._multi_subhalo_search import ONE_PSEUDO_JAFFE
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting._real_galaxies import multipole_priors, with_real_galaxies_priors
from sublens.fitting._settings import Search
from sublens.inversion.settings import Source
from sublens.lens.host import MULTIPOLES, PowerLaw
from sublens.lens.model import Lens
from sublens.lens.parameters import names_left_to_profiles


def check_priors(settings: LensFile) -> None:
    """Refuses bad ones, before there is any image."""
    model = settings.model or Lens(host=PowerLaw(b=1.0))
    check_bounds(model if model.subhalos else model.with_subhalos(*ONE_PSEUDO_JAFFE.subhalos), settings.bounds)


@dataclass(frozen=True)
class Plan:
    bounds: Bounds
    """The priors, with the defaults filled in."""
    source: Source
    """The grid that is sampled."""
    search: Search
    seed: int
    template: Lens = ONE_PSEUDO_JAFFE
    """A lens with subhalos of the kinds that are sought."""
    start: Lens | None = None
    """The host starts from this lens's, and is not sought blind. Any subhalos that it has are the candidate."""
    threshold: float | None = None
    """The Δ ln E that a detection needs. By default it follows from the candidate's posterior."""
    unstated_multipoles: tuple[str, ...] = ()
    """Those for which the user has given no prior. They have the default one, or are held."""
    psf_error: float = 0.0
    """The share by which the PSF's width and shape may be wrong."""
    free_profile: bool = False
    """Whether a detected pseudo-Jaffe is sampled again, with its inner slope and its truncation free."""

    @classmethod
    def of_lens_file(cls, settings: LensFile, image: PreparedImage) -> Self:
        """What `sublens fit` does."""
        check_priors(settings)
        galaxy = image.first_model.view.galaxy if image.first_model else None
        bounds = with_real_galaxies_priors(
            image.with_default_priors(settings.bounds, ellipticity=True), settings.bounds, galaxy, image.radius
        )
        unstated = tuple(name for name in MULTIPOLES if name not in {*settings.bounds, *names_left_to_profiles()})
        return cls(
            bounds=bounds if settings.multipoles is False else bounds | multipole_priors(unstated),
            source=settings.source_to_fit,
            search=settings.search,
            seed=settings.seed,
            start=settings.lens,
            threshold=settings.detection_threshold,
            unstated_multipoles=unstated,
            free_profile=settings.free_profile and settings.source.grid != "paper",
            psf_error=0.0 if settings.source.grid == "paper" else settings.psf_error,
        )

    def with_plain_host(self) -> Self:
        """For finding and testing the host. Until a subhalo is fitted, multipoles would strain to mimic it."""
        kept = {name: bound for name, bound in self.bounds.items() if name not in self.unstated_multipoles}
        return replace(self, bounds=kept)

    @property
    def search_source(self) -> Source:
        """The search takes derivatives, and tries lenses far from any that an adaptive prior would suit."""
        return Source() if self.source.grid == "paper" else self.source.model_copy(update={"grid": "smooth"})
