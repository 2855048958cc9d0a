"""The summary's entries for a lens's neighbours and point images, and for its sources' cells."""

from typing import Any

import numpy as np

from sublens._util.intervals import interval
from sublens.fitting.chains._outcome import Outcome
from sublens.fitting.config._hints import is_among
from sublens.fitting.prepare._parts import Parts
from sublens.lens.parameters import neighbour_parameter


def cells_of(outcome: Outcome) -> list[dict[str, int]]:
    """Says which band and plane each run of the stored source's cells belongs to, all counted from 0."""
    return [
        {"band": number, "plane": source.plane, "cells": len(source.outlines(outcome.posterior.lens))}
        for number, band in enumerate(outcome.evidence.bands)
        for source in band.sources
    ]


def point_images_of(parts: Parts) -> list[dict[str, float]]:
    return [{"x": each.place.real, "y": each.place.imag, "flux": each.flux} for each in parts.point_images]


def neighbours_of(outcome: Outcome) -> list[dict[str, Any]]:
    """Returns each neighbour's place, the interval of its Einstein radius, and any flux in the first band."""
    posterior, parts, entries = outcome.posterior, outcome.parts, []
    everyone, found = posterior.lens.neighbours or (), sum(len(band.parts.masses) for band in outcome.image.bands)
    for index, each in enumerate(everyone):
        lights = [galaxy.light for galaxy in parts.galaxies if is_among(galaxy.centre, [each.centre])]
        radii = posterior.samples.get(neighbour_parameter("b", index), np.array([each.b]))
        entries.append(
            {
                "x": each.x,
                "y": each.y,
                "b": interval(radii),
                "flux": float(lights[0].sum()) if lights else None,
                "stated": index < len(everyone) - found,
            }
        )
    return entries
