"""The fitted sources: each one's image on square pixels, with its errors, and its flux, size and magnification."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from sublens._linalg.skyline import inverse_of
from sublens._linalg.sparse import to_scipy
from sublens._util.intervals import interval
from sublens.data.imaging.observation import pixel_centres
from sublens.fitting.chains._outcome import Outcome
from sublens.fitting.host._einstein_radius import einstein_radius
from sublens.fitting.posterior import Posterior
from sublens.fitting.results import _tuning as tuning
from sublens.inversion._expansion import solution_for
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.result import as_regularization
from sublens.inversion.sources.base import SourceModel
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.distances import Cosmology, Redshifts, redshift_of
from sublens.lens.model import Lens
from sublens.lens.parameters import source_parameter

_POSITIVE = ("magnification", "flux", "half_light_radius")


class SourceImage(NamedTuple):
    brightness: np.ndarray
    """This is the surface brightness, in the data's units."""
    error: np.ndarray
    """This is its σ behind this one lens."""
    middle: complex
    spacing: float


def _images_of(band: Band, lens: Lens, regularizations: list[float]) -> dict[int, SourceImage]:
    solution, images, begin = solution_for(Evidence(band), lens, tuple(regularizations)), {}, 0
    assert solution
    covariance = inverse_of(solution.factor, solution.unknowns.size)
    for source in band.sources:
        assert isinstance(source, SmoothSource)
        own, corners = slice(begin, begin := begin + source.side**2), source.outlines(lens).view(float).reshape(-1, 2)
        middle, side = complex(*(corners.max(axis=0) + corners.min(axis=0))) / 2, float(np.ptp(corners, axis=0).max())
        # Magnified arcs resolve far less than a pixel of the image, however large the source is.
        count = int(np.clip(side / source.dataset.resolution * tuning.SOURCE_FINENESS, *tuning.SOURCE_SIDES))
        places = middle + pixel_centres((count, count), side / count)
        lit, rows, _ = source.sampled_at(lens, places.ravel())
        matrix, frames = to_scipy(rows, source.side**2), np.zeros((2, places.size))
        frames[0, lit] = matrix @ solution.inversion.source[own]
        for some in np.array_split(np.arange(lit.size), 1 + lit.size // 2000):
            variances = (matrix[some] * (matrix[some] @ covariance[own, own])).sum(axis=1)
            frames[1, lit[some]] = solution.unit * np.sqrt(variances.clip(0))
        brightness, error = frames.reshape(2, count, count)
        images[source.plane] = SourceImage(brightness, error, middle, side / count)
    return images


def source_images(evidence: Evidence, posterior: Posterior) -> list[dict[int, SourceImage]]:
    """Returns the best fit's sources, by band and plane. The paper's grid has no such image."""
    if not evidence.is_continuous:
        return [{}]
    return [_images_of(band, posterior.lens, own) for band, own in evidence.by_band(posterior.regularization)]


def _measures_of(source: SourceModel, lens: Lens, unknowns: np.ndarray, pixel: float) -> dict[str, float]:
    """The source's faint outskirts are left out of every measure, since they are noise. `pixel` is a unit of area."""
    pixelisation, corners, brightness = source.pixelise(lens), source.outlines(lens), source.brightness(unknowns)
    assert pixelisation
    sky = pixelisation.lensing.sky_of(unknowns, source.dataset.positions.size)
    areas, edge = (
        abs((corners.conj() * np.roll(corners, -1, axis=1)).imag.sum(axis=1)) / 2,
        tuning.SOURCE_EDGE * sky.max(),
    )
    fluxes = brightness * areas * (brightness > edge)
    if not (edge > 0 and fluxes.any()):
        return dict.fromkeys((*_POSITIVE, "x", "y"), np.nan)
    centre = np.average(corners.mean(axis=1), weights=fluxes)
    # A cell's light is spread over its quarters, or a coarse grid would give the radius in steps.
    offsets = abs((corners + corners.mean(axis=1, keepdims=True)) / 2 - centre).ravel()
    order = offsets.argsort()
    within = np.cumsum(fluxes.repeat(4)[order]) / (4 * fluxes.sum())
    return {
        "magnification": sky[sky > edge].sum() * source.dataset.resolution**2 / fluxes.sum(),
        "flux": fluxes.sum() / pixel,
        "half_light_radius": np.interp(0.5, within, offsets[order]),
        "x": centre.real,
        "y": centre.imag,
    }


def _interval_of_few(values: np.ndarray, *, is_positive: bool) -> dict[str, float | None]:
    """So few draws give a normal's ends, or a log-normal's, more surely than they give their own quantiles."""
    if not (values := values[np.isfinite(values)]).size:
        return interval(np.nan)
    values, normals = np.log(values) if is_positive else values, ndtri((np.arange(1000) + 0.5) / 1000)
    spread = values.mean() + values.std() * normals
    return interval(np.exp(spread) if is_positive else spread)


def _intervals(outcome: Outcome, posterior: Posterior) -> dict[int, dict[str, Any]]:
    """Returns each plane's, from the first band that shows it. Each draw costs an inversion."""
    evidence, firsts = outcome.evidence, dict[int, tuple[int, float]]()
    areas = [
        image.flux_area for image, band in zip(outcome.image.bands, evidence.bands, strict=True) for _ in band.sources
    ]
    for index, source in enumerate(evidence.sources):
        firsts.setdefault(source.plane, (index, areas[index]))
    rows: dict[int, list[dict[str, float]]] = {plane: [] for plane in firsts}
    for lens, values in posterior.draws(tuning.SOURCE_DRAWS):
        best = zip(evidence.hyperparameters, np.ravel(posterior.regularization), strict=True)
        if inversion := evidence.invert(lens, as_regularization([values.get(name, each) for name, each in best])):
            own = evidence.by_source(lens, inversion)
            for plane, (index, area) in firsts.items():
                rows[plane].append(_measures_of(evidence.sources[index], lens, own[index], area))
    return {
        plane: {
            name: _interval_of_few(np.array([row[name] for row in own]), is_positive=name in _POSITIVE)
            for name in (*_POSITIVE, "x", "y")
        }
        for plane, own in rows.items()
    }


def sources_of(outcome: Outcome, redshifts: Redshifts | None, cosmology: Cosmology) -> list[dict[str, Any]]:
    """Returns the summary's entry for each source plane, nearest first."""
    posterior, entries = outcome.best_reading[1], []
    lenses = [lens for lens, _ in posterior.draws(tuning.RADIUS_DRAWS)]
    for plane, measures in sorted(_intervals(outcome, posterior).items()):
        entries.append({"einstein_radius": interval([einstein_radius(lens, plane) for lens in lenses]), **measures})
        if plane:
            assert posterior.lens.further_sources
            best = posterior.lens.further_sources[plane - 1].distance_ratio
            ratios = interval(posterior.samples.get(source_parameter("distance_ratio", plane - 1), np.array([best])))
            own = {
                end: redshifts and ratio and redshift_of(redshifts, ratio, cosmology) for end, ratio in ratios.items()
            }
            entries[-1] |= {"distance_ratio": ratios, "redshift": own}
    return entries
