"""Finds a point source's images among an image's unresolved peaks."""

from dataclasses import replace

import numpy as np

from sublens.data.imaging._binning import psf_width
from sublens.data.imaging._point_light import SharpPeak, peak_near, sharp_peaks
from sublens.data.imaging.observation import Observation
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.parts import _tuning as tuning
from sublens.fitting.prepare._parts import Parts, Point
from sublens.inversion._rays import RayTracer
from sublens.lens._images import image_positions
from sublens.lens.model import Lens

# A peak is measured as if the PSF were wrong by this share, whatever the lens file says of it.
_PSF_ERROR = 0.05


def _point(peak: SharpPeak, data: Observation, settings: LensFile) -> Point:
    from_noise = np.sqrt(2) * psf_width(data) / max(peak.significance, 1)
    return Point(peak.place, peak.flux, float(np.hypot(from_noise, settings.astrometric_error)))


def stated_points(data: Observation, settings: LensFile) -> Parts:
    """Measures the lens file's `point_images`, whose places need be right only to a pixel or two."""
    peaks = (peak_near(data, complex(*place), _PSF_ERROR) for place in settings.point_images)
    return Parts(point_images=tuple(_point(peak, data, settings) for peak in peaks))


def compact_peaks(data: Observation, settings: LensFile) -> tuple[tuple[Point, ...], tuple[Point, ...]]:
    """Returns the peaks that are surely points, and the others that may be, each brightest first."""
    sure, possible = list[Point](), list[Point]()
    for peak in sharp_peaks(data, _PSF_ERROR):
        if settings.names_a_neighbour_at(peak.place):
            continue
        if peak.broadening < tuning.COMPACT_BROADENING and peak.significance > tuning.LEAST_POINT_SIGMAS:
            is_unresolved = peak.broadening < tuning.UNRESOLVED_BROADENING
            least = tuning.UNRESOLVED_CONTRAST if is_unresolved else tuning.SPECK_CONTRAST
            (sure if peak.contrast > least else possible).append(_point(peak, data, settings))
    return tuple(sure), tuple(possible)


def _is_central(place: complex, lens: Lens) -> bool:
    return abs(place - lens.host.centre) < tuning.NEAREST_GALAXY / 2 * lens.host.b


def sorted_by_the_lens(sure: tuple[Point, ...], possible: tuple[Point, ...], fit: SimpleFit) -> Parts:
    """Takes for a point source's images the brightest peaks that this host brings together. Other points are stars."""
    lens, b = fit.lens, fit.lens.host.b
    outer = [each for each in (*sure, *possible) if not _is_central(each.place, lens)]
    places = np.array([each.place for each in outer], complex)
    landed = RayTracer(lens)(places)
    # Near the critical curve a rough host can give any magnification.
    unlensed = np.array([each.flux for each in outer]) * abs(lens.inverse_magnification(places)).clip(1 / 20)
    for index, point in enumerate(outer):
        if point in sure and abs(fit.sources - landed[index]).min() < tuning.WITHIN_ITS_GALAXY * b:
            is_alike = abs(np.log(unlensed / unlensed[index])) < np.log(tuning.GREATEST_FLUX_ANOMALY)
            own = np.flatnonzero(is_alike & (abs(landed - landed[index]) < tuning.SAME_SOURCE * b))
            if own.size > 1:
                images = tuple(outer[k] for k in own)
                return Parts(point_images=images, stars=tuple(each for each in sure if each not in images))
    return Parts(stars=sure)


def with_the_unseen_images(parts: Parts, lens: Lens, data: Observation) -> Parts:
    """Adds the images that `lens` predicts and that were not found: faint ones, and the halves of a close pair."""
    tracer, seen = RayTracer(lens), np.array([each.place for each in parts.point_images])
    places = image_positions(tracer, lens.host, tracer(seen).mean())
    brightness = 1 / abs(lens.inverse_magnification(places))
    unseen = [
        Point(complex(place), 0.0)
        for place, own in zip(places, brightness, strict=True)
        if own > tuning.FAINTEST_IMAGE * brightness.max()
        and abs(place - seen).min() > 1.5 * psf_width(data)
        and abs(place - data.positions).min() < data.pixel_scale
        and not _is_central(place, lens)
    ]
    return replace(parts, point_images=(*parts.point_images, *unseen))
