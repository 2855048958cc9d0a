"""An image made ready to invert: its unlensed light estimated, its arcs found, and the pixels to fit chosen."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import ndimage

from sublens.data._arcs_in_a_frame import ArcsInAFrame
from sublens.data.alignment import Alignment
from sublens.data.dataset import Dataset
from sublens.data.imaging._arcs import in_patches, ring_of, significance, unexplained_light
from sublens.data.imaging._binning import psf_width
from sublens.data.imaging._galaxy import light_corrections
from sublens.data.imaging._sky import UNKNOWN_UNIT
from sublens.data.imaging.dataset import Imaging
from sublens.data.imaging.observation import Observation
from sublens.fitting.config._bounds import Bound, Bounds
from sublens.fitting.first_model._model import FirstModel
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.first_model._wide_view import WideView
from sublens.fitting.likelihood._nuisance import galaxy_departures, in_mask
from sublens.fitting.prepare import _tuning as tuning
from sublens.fitting.prepare._model_mask import arc_weights_from_model, mask_from_model
from sublens.fitting.prepare._parts import Galaxy, Parts
from sublens.fitting.priors import with_default_priors
from sublens.inversion.evidence import Band, Evidence, smooth_source
from sublens.inversion.point_images import PointPlaces
from sublens.inversion.result import Inversion, Regularization
from sublens.inversion.settings import Source
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.model import Lens


@dataclass(frozen=True, eq=False)
class PreparedImage:
    """All that the pipeline knows of pixels is here."""

    data: Observation
    light: np.ndarray
    """The present estimate of all unlensed light."""
    corrections: np.ndarray | None
    """Components that correct it, fitted with the source."""
    centre: complex
    radius: float
    """This is the radius of the ring of arcs, in arcsec."""
    has_galaxy: bool
    """Whether `centre` is a galaxy's, and so is known well."""
    mask_is_proposed: bool = False
    """A user's own mask is never changed."""
    first_model: FirstModel | None = None
    """This is the model from which the light and the mask come, if they come from one."""
    arc_weights: np.ndarray | None = None
    """These are the first source's. By default they come from the data alone."""
    parts: Parts = field(default_factory=Parts)
    """The `light` includes their unlensed light, and their components lead the `corrections`."""
    ring_weights: tuple[np.ndarray, ...] = ()
    """These are the arc weights of each of the parts' rings."""
    has_departures: bool = False
    """Whether the first model's galaxy may depart from `light` in more ways than the `corrections` allow."""
    name: str = ""
    """This is the name of its band, if the lens has several."""
    unit: str = UNKNOWN_UNIT
    """This is the BUNIT of its `frames`."""
    alignment: Alignment | None = None
    """How its frame lies in the first band's."""
    other_bands: tuple["PreparedImage", ...] = ()
    """These bands join it in a `Likelihood`. Its own methods ignore them."""

    @cached_property
    def bands(self) -> tuple["PreparedImage", ...]:
        """Returns each band on its own, with this one first."""
        return (self.changed(other_bands=()), *self.other_bands) if self.other_bands else (self,)

    def changed(self, **fields: Any) -> Self:
        """Replaces fields that leave the data as they are, and keeps the dataset so that its matrices are reused."""
        other = replace(self, **fields)
        vars(other)["dataset"] = self.dataset
        return other

    @cached_property
    def rough(self) -> Self:
        """Returns this band alone, with independent noise and no far wings to its PSF, which makes a search quicker."""
        if self.data.covariance is None and not self.has_departures:
            return self.changed(other_bands=()) if self.other_bands else self
        psf, reach = (
            self.data.psf,
            max(7, round(tuning.ROUGH_PSF_WIDTHS * psf_width(self.data) / self.data.pixel_scale)),
        )
        psf = psf[*(np.s_[max(size // 2 - reach, 0) : size // 2 + reach + 1] for size in psf.shape)]
        return replace(self, data=replace(self.data, psf=psf, covariance=None), has_departures=False, other_bands=())

    @cached_property
    def departures(self) -> np.ndarray:
        """Returns the galaxy's departures from its smooth light, as components with priors of 0 ± 1."""
        galaxy = self.first_model.view.galaxy if self.first_model and self.has_departures else None
        return in_mask(galaxy_departures(galaxy, self.data) if galaxy else (), self.data.mask)

    @cached_property
    def dataset(self) -> Dataset:
        """Returns the image less the unlensed light. Every smooth grid shares it, and so its PSF's matrices."""
        return Imaging(replace(self.data, image=self.data.image - self.light), self._weights_of_all_arcs)

    @property
    def _weights_of_all_arcs(self) -> np.ndarray | None:
        return None if self.arc_weights is None else np.max([self.arc_weights, *self.ring_weights], axis=0)

    def digest(self) -> str:
        return self.dataset.digest()

    def evidence(self, source: Source) -> Evidence:
        if source.grid == "paper":
            return Evidence.of_image(self.data, source)
        return Evidence(Band(*self._sources(source), foreground=self.corrections, point_images=self.point_places))

    def _sources(self, settings: Source) -> list[SmoothSource]:
        if not self.ring_weights:
            return [smooth_source(self.dataset, settings, self.alignment)]
        assert self.arc_weights is not None
        mask, scale = self.data.mask, self.data.pixel_scale
        first, *others = (ArcsInAFrame(mask, scale, each).arcs for each in (self.arc_weights, *self.ring_weights))
        sources = [smooth_source(self.dataset, settings, self.alignment, first)]
        for ring, arcs in zip(self.parts.rings, others, strict=True):
            fineness = np.clip(np.sqrt(arcs.significance / (first.significance + 1)), tuning.LEAST_FINENESS, 1)
            sources.append(smooth_source(self.dataset, settings, self.alignment, arcs, ring.plane, float(fineness)))
        return sources

    @property
    def point_places(self) -> PointPlaces | None:
        measured = [each for each in self.parts.point_images if np.isfinite(each.error)]
        places, errors = np.array([each.place for each in measured]), np.array([each.error for each in measured])
        return PointPlaces(places, errors, self.alignment) if measured else None

    def with_one_source(self) -> Self:
        """Gives the first source the arcs of all."""
        return self.changed(arc_weights=self._weights_of_all_arcs, ring_weights=(), parts=replace(self.parts, rings=()))

    def on_its_arcs_alone(self) -> Self:
        """Leaves out, in every band, the pixels that are not on or beside significant lensed light."""
        is_lit = in_patches(significance(replace(self.data, image=self.data.image - self.light)))
        near = self.data.mask & ndimage.binary_dilation(is_lit, iterations=tuning.ARCS_MARGIN_PIXELS)
        others = tuple(band.on_its_arcs_alone() for band in self.other_bands)
        return replace(self, data=replace(self.data, mask=near) if near.any() else self.data, other_bands=others)

    def with_galaxies(self, *galaxies: Galaxy) -> Self:
        """Replaces its galaxies, by ones so like them that the first model need not be sought again."""
        assert self.first_model
        parts = replace(self.parts, galaxies=galaxies)
        light = self.light + parts.unlensed_light(self.data) - self.parts.unlensed_light(self.data)
        corrections = _corrections(self.data, self.first_model.view, self.radius, parts)
        return replace(self, parts=parts, light=light, corrections=corrections)

    def with_galaxy(self, galaxy: Galaxy) -> Self:
        return self.with_galaxies(*self.parts.galaxies, galaxy)

    def fitted_parts(self, evidence: Evidence, lens: Lens, regularization: Regularization) -> Parts:
        """Returns its parts with their light as fitted, for any evidence of this image alone."""
        inversion, foreground = evidence.invert(lens, regularization), evidence.bands[0].foreground
        assert inversion is not None
        if foreground is None or inversion.foreground is None:
            return self.parts
        return self.parts.as_fitted(self.data, foreground.of_components(inversion.foreground))

    def with_default_priors(self, given: Bounds, *, ellipticity: bool = False) -> dict[str, Bound]:
        return with_default_priors(
            given, centre=self.centre, radius=self.radius, has_galaxy=self.has_galaxy, ellipticity=ellipticity
        )

    @property
    def has_psf(self) -> bool:
        """Tells whether `data.psf` is part of the model. It may then be wrong, and it blurs the foreground."""
        return True

    @property
    def source_unit(self) -> str:
        return self.unit

    @property
    def flux_area(self) -> float:
        """Returns the area, in arcsec², over which a brightness of 1 gives a flux of 1."""
        return self.data.pixel_scale**2

    @property
    def caveats(self) -> list[str]:
        """Returns what a reader of a detection must be told about data of this kind."""
        return []

    @property
    def independent_pixels(self) -> float:
        """Returns the number of independent pixels in the dataset's `residual_image`."""
        return float(self.data.mask.sum())

    def in_sigmas(self, residuals: np.ndarray) -> np.ndarray:
        """Converts the residuals of `light_and_residuals` to a frame in σ, like the dataset's `residual_image`."""
        return self.dataset.residual_image(self.dataset.whiten(residuals))

    def significance_of(self, frame: np.ndarray) -> np.ndarray:
        """Returns how far each patch stands out, in a frame like the dataset's `residual_image`."""
        return significance(replace(self.data, image=np.nan_to_num(frame), noise=np.ones(frame.shape)))

    def lensed_light(self, evidence: Evidence, lens: Lens, inversion: Inversion) -> np.ndarray:
        """Returns the lensed source's light as a frame that the dataset can whiten."""
        return self.data.unwhitened(self.lensed_signal(evidence, lens, inversion)[self.data.mask])

    def lensed_signal(self, evidence: Evidence, lens: Lens, inversion: Inversion) -> np.ndarray:
        """Returns the lensed source's light as a frame in σ, which is 0 outside the mask."""
        model, foreground = evidence.dataset.whitened - inversion.residuals, evidence.bands[0].foreground
        if foreground is not None and inversion.foreground is not None:
            model = model - inversion.foreground @ foreground.basis
        return np.nan_to_num(evidence.dataset.residual_image(model))

    def frames(self, light: np.ndarray, residuals: np.ndarray | None) -> dict[str, np.ndarray]:
        """Returns the images that a fit stores, by name. `residuals` are in σ, and None if nothing was fitted."""
        frames = {"data": np.where(np.isfinite(self.data.noise), self.data.image, np.nan), "lens_light": light}
        return (
            frames if residuals is None else frames | {"model": self.data.model_of(residuals), "residuals": residuals}
        )

    def summary_of_the_data(self, residuals: np.ndarray | None) -> dict[str, Any]:
        """Summarises the pixels and their noise as the fit took it: a typical σ, and the correlation at each lag."""
        covariance = np.ones((1, 1)) if self.data.covariance is None else self.data.covariance
        return {
            "noise": {
                "sigma": self.data.typical_noise * covariance.max() ** 0.5,
                "correlation": (covariance / covariance.max()).tolist(),
            },
            "fitted_pixels": 0 if residuals is None else int(self.data.mask.sum()),
            "chi2_per_pixel": None if residuals is None else float(np.nanmean(residuals.astype(float) ** 2)),
            "pixel_scale": self.data.pixel_scale,
        }

    def fit_light(self, source: Source, lens: Lens, regularization: Regularization) -> tuple[np.ndarray, np.ndarray]:
        """Returns the unlensed light that goes with this lens, and the residuals, both in the image's units."""
        return self.light_and_residuals(self.evidence(source), lens, regularization)

    def light_and_residuals(
        self, evidence: Evidence, lens: Lens, regularization: Regularization
    ) -> tuple[np.ndarray, np.ndarray]:
        """Does what `fit_light` does, for any evidence of this image. The light includes its nuisance terms."""
        inversion, foreground = evidence.invert(lens, regularization), evidence.bands[0].foreground
        assert inversion is not None
        residuals = self.data.unwhitened(inversion.residuals)
        if foreground is None or inversion.foreground is None:
            return self.light, residuals
        # Outside the mask nothing constrains the corrections.
        return self.light + self.data.mask * foreground.image(inversion.foreground), residuals

    def with_the_arcs_of(self, fit: SimpleFit) -> Self:
        """Adds the arcs of another of the first model's fits, and their pixels if the mask is not the user's own."""
        model = self.first_model
        assert model and self.arc_weights is not None
        data, lensed = self.data, model.lensed_light(fit)
        arcs = replace(data, image=model.view.data.image - model.view.first_light)
        if self.mask_is_proposed:
            anywhere = replace(arcs, mask=model.view.data.mask & ~model.foreign)
            data = replace(data, mask=data.mask | mask_from_model(anywhere, fit.lens, lensed))
        weights = np.maximum(self.arc_weights, arc_weights_from_model(replace(arcs, mask=data.mask), lensed))
        corrections = _corrections(data, model.view, self.radius, self.parts) if self.has_galaxy else self.corrections
        return replace(self, data=data, corrections=corrections, arc_weights=weights)

    def update_light_and_mask(self, source: Source, lens: Lens, regularization: Regularization) -> Self:
        """Refits the unlensed light with this lens, and drops unexplained light from a mask that the fit proposed.

        This is done once. Repeated, it would let the free source take over the galaxy's light little by little.
        """
        light, residuals = self.rough.fit_light(source, lens, regularization)
        data, lensed = self.data, self.data.mask * (self.data.image - light - residuals)
        if (model := self.first_model) and self.has_galaxy:
            outside = model.lensed_light(model.converged if model.best else None)
            light = model.view.unlensed_light(np.where(data.mask, lensed.clip(0) - self.parts.rings_light, outside))
            light += self.parts.unlensed_light(data)
        if self.mask_is_proposed:
            foreign = unexplained_light(replace(data, image=residuals), lensed)
            data = replace(data, mask=data.mask & ~(foreign & ~self.parts.pixels(data)))
        return replace(self, data=data, light=light)


def _corrections(data: Observation, view: WideView, radius: float, parts: Parts) -> np.ndarray | None:
    """Returns corrections to the unlensed light, for a ring of this radius in arcsec: with no galaxy, a flat sky."""
    if view.galaxy:
        own = light_corrections(data, view.galaxy.centre, view.galaxy.ellipticity(radius), radius)
    else:
        own = np.ones((int(view.has_sky), *data.image.shape))
    own = np.concatenate([frames, own]) if (frames := parts.components(data)) else own
    return own if len(own) else None


def _proposed_mask(arcs: Observation, lens: Lens, lensed: np.ndarray, parts: Parts, foreign: np.ndarray) -> np.ndarray:
    """`arcs` is the image less all but the first source."""
    own = replace(arcs, mask=arcs.mask & ~foreign)
    mask = mask_from_model(own, lens, lensed) | (arcs.mask & parts.pixels(arcs))
    for ring in parts.rings:
        rest = replace(own, image=own.image - lensed + ring.light)
        mask |= mask_from_model(rest, ring.lens, ring.light, ring=tuning.FURTHER_RING_HALF_WIDTH)
    return mask


def _ring_weights(arcs: Observation, lensed: np.ndarray, light: np.ndarray) -> np.ndarray:
    """The first source's residuals may touch a further ring's `light`, and would pass for more of its arcs."""
    return arc_weights_from_model(replace(arcs, image=np.where(light > lensed, arcs.image - lensed + light, 0)), light)


def prepare_image(
    data: Observation,
    view: WideView | None = None,
    model: FirstModel | None = None,
    *,
    propose_mask: bool = False,
    parts: Parts | None = None,
) -> PreparedImage:
    """Prepares an image for a fit, for a scenario, or for `evidence` and `load`.

    `view` gives the unlensed light, and with None there is none. A first `model` that was found in that view says where
    the arcs are, and can propose which pixels of `data.mask` to fit. Without one, the data alone show the arcs. Any
    `parts` were removed from the view's image, and are still in `data`.
    """
    fit, parts = model.converged if model and model.best else None, parts or Parts()
    lensed = model.lensed_light(fit) if model else None
    galaxy, light = view.galaxy if view else None, parts.unlensed_light(data)
    if view:
        light += view.unlensed_light(lensed) if galaxy or model else np.median(view.data.image[view.data.mask])
        data = replace(data, noise=view.errors(light))
    arcs, arc_weights, ring_weights = replace(data, image=data.image - light - parts.rings_light), None, []
    if model and fit and lensed is not None:
        centre, radius = galaxy.centre if galaxy else complex(fit.lens.host.centre), fit.lens.host.b
        if propose_mask:
            mask = _proposed_mask(arcs, fit.lens, lensed, parts, model.foreign)
            data, arcs = replace(data, mask=mask), replace(arcs, mask=mask)
        arc_weights = arc_weights_from_model(arcs, lensed)
        ring_weights = [_ring_weights(arcs, lensed, ring.light) for ring in parts.rings]
    else:
        centre, radius = ring_of(arcs, galaxy.centre if galaxy else None)
    return PreparedImage(
        data,
        light,
        # If the search has found nothing, the mask may be the whole of a large frame.
        _corrections(data, view, radius, parts) if view and (fit or not model) else None,
        centre,
        radius,
        has_galaxy=galaxy is not None,
        mask_is_proposed=propose_mask and fit is not None,
        first_model=model,
        arc_weights=arc_weights,
        parts=parts,
        ring_weights=tuple(ring_weights),
        has_departures=galaxy is not None and fit is not None,
    )
