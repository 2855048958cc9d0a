"""What one image shows besides the lens galaxy and the first source's arcs. `fitting/parts` finds these."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from sublens.data.imaging._galaxy import small_galaxy_components
from sublens.data.imaging._point_light import OWN_TERMS, point_components, psf_at
from sublens.data.imaging.observation import Observation
from sublens.fitting.config._hints import Hints, is_among
from sublens.fitting.prepare import _tuning as tuning
from sublens.lens.further_sources import FurtherSource
from sublens.lens.model import Lens
from sublens.lens.neighbours import Neighbour


@dataclass(frozen=True, eq=False)
class Galaxy:
    """A small galaxy beside the lens galaxy, or on an arc."""

    centre: complex
    """Its components lie about this place."""
    light: np.ndarray
    """This is a first estimate, as a frame."""
    mass: Neighbour | None
    """This is the mass that its light predicts, or None if the lens file or an earlier band has given it one."""

    def components(self, data: Observation) -> list[np.ndarray]:
        """The first estimate is one of them, since it may hold some of an arc, which no Gaussians could take out."""
        if not self.light.max() > 0:
            return small_galaxy_components(data, self.centre, tuning.WIDEST_GAUSSIAN_ARCSEC)
        size = np.quantile(abs(data.positions - self.centre), 0.5, weights=self.light.clip(0), method="inverted_cdf")
        widest = max(tuning.WIDEST_GAUSSIAN_ARCSEC, tuning.GALAXY_WINGS * float(size))
        frames = small_galaxy_components(data, self.centre, widest)
        return frames and [*frames, self.light / self.light.max()]


@dataclass(frozen=True)
class Point:
    place: complex
    flux: float
    """This is a first estimate, summed over the pixels."""
    error: float = np.inf
    """This is the σ of its place, in arcsec. It is infinite for an image that was predicted and not measured."""


@dataclass(frozen=True, eq=False)
class Ring:
    """The arcs of a further source."""

    source: FurtherSource
    """Its distance and the nearer source's mass start from these values."""
    lens: Lens
    """This isothermal lens draws the ring on its own."""
    light: np.ndarray
    """This is the light of its simple source, as a frame."""
    middle: complex
    """The centre of that source is seen here."""
    stated: int | None
    """This is its place among the further redshifts that the lens file gives, if it is one of them."""
    plane: int = 1


@dataclass(frozen=True, eq=False)
class Parts:
    point_images: tuple[Point, ...] = ()
    stars: tuple[Point, ...] = ()
    """These points are not lensed. They are subtracted, and their cores are left out."""
    galaxies: tuple[Galaxy, ...] = ()
    rings: tuple[Ring, ...] = ()
    doubtful: tuple[Galaxy, ...] = ()
    """These peaks may be galaxies or knots of an arc. They are not fitted, unless another band shows which."""

    @property
    def masses(self) -> tuple[Neighbour, ...]:
        return tuple(each.mass for each in self.galaxies if each.mass)

    def unlensed_light(self, data: Observation) -> np.ndarray:
        """Returns the first estimate of all that is solved for beside the sources."""
        galaxies = sum(each.light for each in self.galaxies)
        return _light_of((*self.point_images, *self.stars), data) + galaxies

    @property
    def rings_light(self) -> np.ndarray | float:
        return sum((ring.light for ring in self.rings), 0.0)

    def removed_from(self, data: Observation, psf_error: float) -> Observation:
        """Returns the image of a plain lens, whose noise allows for the PSF's errors under the points."""
        points = (*self.point_images, *self.stars)
        light = _light_of(points, data)
        # An undersampled PSF does not say how a point looks between the pixels' centres.
        unknown = ndimage.maximum_filter(abs(light - _light_of(points, data, order=1)), 3)
        errors = np.hypot(psf_error * ndimage.gaussian_filter(abs(light), 0.7), tuning.INTERPOLATION_ERROR * unknown)
        cores = _light_of(self.stars, data) > tuning.STAR_CORE_SIGMAS * data.noise
        return replace(
            data,
            image=data.image - self.unlensed_light(data) - self.rings_light,
            noise=np.hypot(data.noise, errors),
            mask=data.mask & ~ndimage.binary_dilation(cores, iterations=2),
        )

    def added_to(self, hints: Hints) -> Hints:
        neighbours, sources = (*hints.neighbours, *self.masses), tuple(ring.source for ring in self.rings)
        guess = hints.guess and self.added_to(hints.guess)
        return replace(hints, neighbours=neighbours, further_sources=sources, guess=guess)

    def has_a_galaxy_at(self, place: complex) -> bool:
        return is_among(place, (each.centre for each in self.galaxies))

    def pixels(self, data: Observation) -> np.ndarray:
        """Marks the pixels that fix the light of its galaxies and point images."""
        places = [*(each.centre for each in self.galaxies), *(each.place for each in self.point_images)]
        reach = max(tuning.PART_REACH_ARCSEC, 4 * data.pixel_scale)
        return np.any([np.zeros(data.mask.shape, bool), *(abs(data.positions - each) < reach for each in places)], 0)

    def _own_components(self, data: Observation) -> list[list[np.ndarray]]:
        """Returns those of each galaxy, and then those of all the points."""
        places, fluxes = [each.place for each in self.point_images], [each.flux for each in self.point_images]
        points = point_components(data, places, np.array(fluxes)) if places else []
        return [*(each.components(data) for each in self.galaxies), points]

    def components(self, data: Observation) -> list[np.ndarray]:
        """Returns the frames that correct the first estimates of its light."""
        return [frame for own in self._own_components(data) for frame in own]

    def as_fitted(self, data: Observation, amplitudes: np.ndarray) -> "Parts":
        """Applies the corrections. The first of the `amplitudes` are those of its `components`."""
        own = self._own_components(data)
        *of_galaxies, of_points, _ = np.split(amplitudes, np.cumsum([len(each) for each in own]))
        galaxies = (
            replace(galaxy, light=galaxy.light + data.mask * np.tensordot(each, frames, 1))
            for galaxy, each, frames in zip(self.galaxies, of_galaxies, own, strict=False)
        )
        points = []
        for point, (more, along_x, along_y) in zip(self.point_images, _leading(of_points), strict=False):
            move = complex(along_x, along_y) / max(point.flux + more, 1e-300)
            place = point.place + data.pixel_scale * move / max(abs(move), 1)
            points.append(replace(point, place=place, flux=float(point.flux + more)))
        return replace(self, galaxies=tuple(galaxies), point_images=tuple(points))


def _leading(amplitudes: np.ndarray) -> list[np.ndarray]:
    return [amplitudes[first : first + 3] for first in range(0, amplitudes.size, OWN_TERMS)]


def _light_of(points: tuple[Point, ...], data: Observation, order: int = 5) -> np.ndarray:
    return sum((each.flux * psf_at(data, each.place, order=order) for each in points), np.zeros(data.image.shape))
