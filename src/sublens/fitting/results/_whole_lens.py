"""The summary's entries for a lens's sources, neighbours and point images."""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from sublens._util.intervals import interval
from sublens.fitting.chains._outcome import Outcome
from sublens.fitting.config._hints import SAME_GALAXY_ARCSEC
from sublens.fitting.posterior import Posterior
from sublens.fitting.prepare._parts import Parts
from sublens.fitting.results import _tuning as tuning
from sublens.inversion._rays import RayTracer
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import as_regularization
from sublens.inversion.sources.base import SourceModel
from sublens.lens.distances import Cosmology, Redshifts, redshift_of
from sublens.lens.model import Lens
from sublens.lens.parameters import neighbour_parameter, source_parameter

_AROUND = np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64)


def einstein_radius(lens: Lens, source: int) -> float:
    """Returns the radius of the circle about the host in which the mean convergence is 1, in arcsec, or else NaN."""
    tracer, host = RayTracer(lens, source=source), lens.host

    def excess(radius: float) -> float:
        # By Gauss's theorem, the mean convergence within a circle is its mean outward deflection over its radius.
        return float(np.mean((tracer(host.centre + radius * _AROUND) / _AROUND).real))

    low, high = host.b / 10, 100 * host.b
    return float(brentq(excess, low, high, xtol=1e-6)) if excess(low) < 0 < excess(high) else np.nan


def _magnification(source: SourceModel, lens: Lens, unknowns: np.ndarray) -> float:
    """Returns the images' flux over the source's. Its faint outskirts are left out of both, since they are noise."""
    pixelisation, corners, brightness = source.pixelise(lens), source.outlines(lens), source.brightness(unknowns)
    assert pixelisation
    sky = pixelisation.lensing.sky_of(unknowns, source.dataset.positions.size)
    areas, edge = (
        abs((corners.conj() * np.roll(corners, -1, axis=1)).imag.sum(axis=1)) / 2,
        tuning.SOURCE_EDGE * sky.max(),
    )
    own = (brightness * areas)[brightness > edge].sum()
    return float(sky[sky > edge].sum() * source.dataset.resolution**2 / own) if own > 0 and edge > 0 else np.nan


def _magnifications(evidence: Evidence, posterior: Posterior) -> dict[int, dict[str, float | None]]:
    """Returns each plane's interval, from the first band that shows it. Each draw costs an inversion."""
    firsts = {source.plane: index for index, source in reversed(list(enumerate(evidence.sources)))}
    rows = []
    for lens, values in posterior.draws(tuning.MAGNIFICATION_DRAWS):
        best = zip(evidence.hyperparameters, np.ravel(posterior.regularization), strict=True)
        if inversion := evidence.invert(lens, as_regularization([values.get(name, each) for name, each in best])):
            own = evidence.by_source(lens, inversion)
            rows.append([_magnification(evidence.sources[index], lens, own[index]) for index in firsts.values()])
    # So few draws give a log-normal's ends more surely than they give their own quantiles.
    normals = ndtri((np.arange(1000) + 0.5) / 1000)
    logarithms = np.ma.masked_invalid(np.log(rows)).T
    return {
        plane: interval(np.exp(each.mean() + each.std() * normals) if each.count() else np.full(1, np.nan))
        for plane, each in zip(firsts, logarithms, strict=True)
    }


def sources_of(outcome: Outcome, redshifts: Redshifts, cosmology: Cosmology) -> list[dict[str, Any]]:
    """Returns an entry for each source plane, nearest first."""
    posterior, entries = outcome.posterior, []
    lenses = [lens for lens, _ in posterior.draws(tuning.RADIUS_DRAWS)]
    for plane, magnification in sorted(_magnifications(outcome.evidence, posterior).items()):
        radii = np.array([einstein_radius(lens, plane) for lens in lenses])
        entries.append({"einstein_radius": interval(radii), "magnification": magnification})
        if plane:
            assert posterior.lens.further_sources
            best = posterior.lens.further_sources[plane - 1].distance_ratio
            ratios = interval(posterior.samples.get(source_parameter("distance_ratio", plane - 1), np.array([best])))
            own = {end: ratio and redshift_of(redshifts, ratio, cosmology) for end, ratio in ratios.items()}
            entries[-1] |= {"distance_ratio": ratios, "redshift": own}
    return entries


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
        lights = [galaxy.light for galaxy in parts.galaxies if abs(galaxy.centre - each.centre) < SAME_GALAXY_ARCSEC]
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
