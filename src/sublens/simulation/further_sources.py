"""Simulated sources behind the first one, stated by their redshifts."""

from collections.abc import Sequence
from functools import partial

from pydantic import Field

from sublens._util.validation import Settings
from sublens.errors import InputError
from sublens.lens._images import image_positions
from sublens.lens.distances import Cosmology, Redshifts, distance_ratio_of
from sublens.lens.further_sources import FurtherSource
from sublens.lens.model import Lens
from sublens.simulation.light import AnyClump

__all__ = ["SourceBehind", "with_sources_behind"]


class SourceBehind(Settings):
    """A source behind the first.

    Args:
        redshift: Its own.
        light: Its clumps, in its own plane.
        b: The next nearer source lenses this one, with this Einstein radius in arcsec. That mass is a singular
            isothermal sphere, centred on the nearer source's first clump.
        redshift_is_known: Whether an observer has it, so that the written lens file gives it.
    """

    redshift: float = Field(gt=0)
    light: tuple[AnyClump, ...] = Field(min_length=1)
    b: float = Field(default=0.0, ge=0)
    redshift_is_known: bool = False


def with_sources_behind(
    lens: Lens, sources: Sequence[SourceBehind], *, centre: complex, redshifts: Redshifts, cosmology: Cosmology | None
) -> Lens:
    """Works out each source's distance ratio, and where the mass before it is seen.

    Args:
        lens: A lens with one source.
        sources: Those behind that one, nearest first.
        centre: The first source's, as x + iy in arcsec in its own plane.
        redshifts, cosmology: Those of the host and the first source.

    Returns:
        The lens with its `further_sources`.
    """
    planes: list[FurtherSource] = []
    for index, source in enumerate(sources):
        seen = 0j
        if source.b:
            images = image_positions(partial(lens.trace, source=index), lens.host, centre)
            if not images.size:
                raise InputError(
                    f"further_sources.{index}.b: the source before it lies too far from the host to be seen"
                )
            seen = images[0]
        ratio = distance_ratio_of(redshifts, source.redshift, cosmology)
        planes.append(FurtherSource(distance_ratio=ratio, b=source.b, x=seen.real, y=seen.imag))
        lens = lens.model_copy(update={"further_sources": tuple(planes)})
        centre = complex(source.light[0].x, source.light[0].y)
    return lens
