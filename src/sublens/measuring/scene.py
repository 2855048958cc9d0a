"""A user's image made ready to invert: the galaxy's light estimated, and the pixels to fit chosen."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sublens.errors import InputError
from sublens.imaging.observation import Observation
from sublens.inversion.grids import Grid
from sublens.inversion.paper_grid import PaperGrid
from sublens.inversion.settings import Source
from sublens.inversion.smooth_grid import SmoothGrid
from sublens.lensfile import LensFile
from sublens.measuring.galaxy import MODEL_ERROR, find_galaxy, fit_galaxy, mend
from sublens.measuring.masking import REACH, find_ring
from sublens.measuring.reading import read_data

_MOST_FITTED_PIXELS = 250_000


@dataclass(frozen=True, eq=False)
class Scene:
    data: Observation
    light: np.ndarray
    """The present estimate of all unlensed light."""
    corrections: np.ndarray | None
    """Components that correct it, fitted with the source."""
    centre: complex
    radius: float
    """Of the ring of arcs."""
    has_galaxy: bool
    """Whether `centre` is a galaxy's, and so is known well."""

    def smooth_grid(self, source: Source) -> SmoothGrid:
        return SmoothGrid(replace(self.data, image=self.data.image - self.light), source, foreground=self.corrections)

    def grid(self, source: Source) -> Grid:
        return PaperGrid(self.data, source) if source.grid == "paper" else self.smooth_grid(source)


def read_scene(settings: LensFile, folder: Path) -> Scene:
    data, usable = read_data(settings, folder)
    frame, lit = replace(data, mask=usable), settings.lens_light and settings.source.grid == "smooth"
    peak = find_galaxy(frame) if lit else None
    galaxy = None if peak is None else fit_galaxy(frame, peak)
    light = galaxy.image if galaxy else np.zeros(data.image.shape)
    if lit and not galaxy:
        light += np.median(data.image[usable])
    arcs = replace(data, image=data.image - light, noise=np.hypot(data.noise, MODEL_ERROR * light))
    try:
        ring = find_ring(arcs, galaxy.centre if galaxy else None)
        if galaxy:
            # What is left of the galaxy would pass for faint arcs, and mislead the first guess at the lens.
            near = abs(data.positions - ring.centre) < REACH * ring.radius
            light = light + near * mend(arcs, galaxy.corrections(data, ring.radius), ring.between_arcs)
            ring = find_ring(replace(arcs, image=data.image - light, mask=data.mask & near), galaxy.centre)
        centre, radius = ring.centre, ring.radius
        if settings.mask is None:
            data = replace(data, mask=ring.mask)
    except InputError:
        if settings.mask is None:
            raise
        centre = complex(data.positions[data.mask].mean())
        radius = float(abs(data.positions[data.mask] - centre).mean())
    if (count := np.count_nonzero(data.mask)) > _MOST_FITTED_PIXELS:
        raise InputError(f"mask: {count} pixels would be fitted, and at most {_MOST_FITTED_PIXELS} can be")
    corrections = galaxy.corrections(data, radius) if galaxy else np.ones((1, *light.shape)) if lit else None
    return Scene(data, light, corrections, centre, radius, galaxy is not None)
