"""Puts a perturber into a real image, by the change that it makes to the fitted model's arcs."""

from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat
from scipy.signal import fftconvolve

from sublens._util.validation import Settings, validate
from sublens.data.imaging.dataset import Imaging
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._ray_matching import matched_to
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.lens.nfw import NFW200
from sublens.lens.parameters import parameters_of
from sublens.lens.subhalos import PseudoJaffe, Subhalo

# Along a pixel's side. A simulation should be finer than the fit that is tested on it.
_RAYS = 5


class Perturber(Settings):
    """The paper's pseudo-Jaffe, or with a `concentration` an NFW halo that is truncated at r200."""

    at: tuple[float, float]
    """Where it is seen, arcsec."""
    mass: float = Field(ge=1e4, le=1e13)
    """Its total mass, or an NFW halo's M200, M☉."""
    concentration: float | None = Field(default=None, ge=1, le=1000)
    redshift: PositiveFloat | None = None
    """By default the host's."""

    def added_to(self, lens: Lens) -> Lens:
        """Returns the lens with this as its last subhalo. The lens must have its redshifts."""
        where: dict[str, Any] = {"x": self.at[0], "y": self.at[1], "redshift": self.redshift}

        def with_one_more(subhalo: Subhalo) -> Lens:
            return validate(Lens, dict(lens.with_subhalos(*lens.subhalos, subhalo)), "the perturber")

        if self.concentration:
            return with_one_more(NFW200(m200=self.mass, concentration=self.concentration, **where))
        assert lens.redshifts
        unit, index = with_one_more(PseudoJaffe(b_s=1, **where)), len(lens.subhalos)
        distances = unit.distances_to(index, Distances.between(lens.redshifts, lens.cosmology))
        # Its tidal radius is the root of b·b_s, so its mass grows as b_s^1.5.
        share = self.mass / distances.critical_density_msun_arcsec2 / unit.perturbers[index].total_mass()
        return with_one_more(PseudoJaffe(b_s=share ** (2 / 3), **where))


def lens_with(perturber: Perturber, fitted: Lens, likelihood: Likelihood, plan: Plan) -> Lens:
    """Adds the perturber, and lets the host make up for it, so that the arcs change only where no host could follow."""
    lens = perturber.added_to(plan.with_distances(fitted))
    of_the_rest = parameters_of(lens.with_subhalos())
    held = {"alpha", *parameters_of(lens).keys() - of_the_rest}
    smooth = {name: bound for name, bound in plan.bounds.items() if name in of_the_rest}
    return matched_to(fitted, lens, likelihood.evidence.dataset.arcs, smooth, held=held)


def changes_of_the_arcs(likelihood: Likelihood, fitted: Lens, changed: Lens) -> list[np.ndarray]:
    """Returns each band's image of the fitted sources through the `changed` lens, less that through their own."""
    evidence, frames = likelihood.evidence, []
    inversion = evidence.invert(fitted, evidence.best_regularization(fitted))
    assert inversion
    unknowns, fine = iter(evidence.by_source(fitted, inversion)), {"rays_per_side": _RAYS}
    for band in evidence.bands:
        dataset = band.dataset
        assert isinstance(dataset, Imaging)
        sky = np.zeros(dataset.traced_pixels.shape)
        for source, own in zip(band.sources, unknowns, strict=False):
            assert isinstance(source, SmoothSource)
            finely, size = source.resampled(likelihood.source.model_copy(update=fine)), dataset.positions.size
            after, before = (finely.pixelise(lens).lensing.sky_of(own, size) for lens in (changed, fitted))
            sky[dataset.traced_pixels] += after - before
        frames.append(fftconvolve(sky, dataset.observation.psf, "same"))
    return frames
