"""The summary's `host` and `lens_light`: what a paper quotes of the lens galaxy."""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from sublens._util.intervals import interval
from sublens.data.imaging._galaxy_errors import resampled_galaxies
from sublens.data.imaging._galaxy_light import GalaxyLight
from sublens.data.imaging._sky import Sky
from sublens.fitting.chains._solar_masses import redshifts_of
from sublens.fitting.host._einstein_radius import einstein_radius
from sublens.fitting.posterior import Posterior
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.fitting.results import _tuning as tuning
from sublens.lens.distances import Cosmology, Distances, Redshifts


def _axis_interval(doubled: np.ndarray) -> dict[str, float | None]:
    """Takes exp 2iφ, since an axis has no sign. The median lies from 0° to 180°, and the ends may lie beyond."""
    mean = np.sign(doubled).mean()
    angles = np.degrees(np.angle(mean) + np.angle(doubled / (mean or 1))) / 2
    return interval(angles - 180 * np.floor(np.median(angles) / 180))


def _angles(axes: Any, sky: Sky | None, prefix: str = "") -> dict[str, Any]:
    """Returns the axes' angles counter-clockwise from y, as the host's θ is, and east of north if the sky is known."""
    directions = np.array(axes, complex)
    angles: dict[str, Any] = {"theta": _axis_interval((directions / 1j) ** 2), "position_angle": None}
    if sky:
        east, north = sky.steps_at(0j) @ [directions.real, directions.imag]
        angles["position_angle"] = _axis_interval((north + 1j * east) ** 2)
    return {prefix + name: each for name, each in angles.items()}


def einstein_masses(posterior: Posterior, redshifts: Redshifts | None, cosmology: Cosmology) -> dict[str, Any]:
    """Returns the intervals of the first source's Einstein radius in arcsec and kpc, and of all the mass within it."""
    draws = list(posterior.draws(tuning.RADIUS_DRAWS))
    radii, kpc, density = np.array([einstein_radius(lens, 0) for lens, _ in draws]), np.nan, np.nan
    if redshifts:
        scales = (Distances.between(redshifts_of(values, redshifts), cosmology) for _, values in draws)
        kpc, density = np.transpose([(each.kpc_per_arcsec, each.critical_density_msun_arcsec2) for each in scales])
    values = {"radius": radii, "radius_kpc": radii * kpc, "mass": np.pi * radii**2 * density}
    return {f"einstein_{name}": interval(each) for name, each in values.items()}


def host_of(posterior: Posterior, redshifts: Redshifts | None, cosmology: Cosmology, sky: Sky | None) -> dict[str, Any]:
    lenses = [lens for lens, _ in posterior.draws(tuning.DERIVED_DRAWS)]
    shears = np.array([lens.shear.value for lens in lenses])
    return {
        **einstein_masses(posterior, redshifts, cosmology),
        **{name: interval([getattr(lens.host, name) for lens in lenses]) for name in ("alpha", "x", "y", "q")},
        **_angles([lens.host.major_axis for lens in lenses], sky),
        "shear": interval(abs(shears)),
        **_angles(np.sqrt(shears + 1e-300), sky, "shear_"),
        **(sky.coordinates(complex(posterior.lens.host.centre)) if sky else {}),
    }


def _measures_of(galaxy: GalaxyLight, ring: float) -> tuple[float, float, float, complex]:
    whole = galaxy.flux_within(galaxy.reach)
    half = brentq(lambda radius: galaxy.flux_within(radius) - whole / 2, 0, galaxy.reach, xtol=1e-4)
    return whole, galaxy.flux_within(ring), half, galaxy.ellipticity(half)


def lens_light_of(image: PreparedImage, ring: float, sky: Sky | None) -> dict[str, Any] | None:
    """Measures the first band's galaxy, without the PSF's blur. `ring` is the Einstein radius, in arcsec."""
    model = image.first_model
    if not (model and (galaxy := model.view.galaxy) and galaxy.amplitudes.size):
        return None
    bins = model.view.bins
    values = bins.values - bins.of(model.lensed_light(model.converged if model.best else None))
    drawn = (each for each in resampled_galaxies(galaxy, bins, values, tuning.LIGHT_DRAWS) if each.amplitudes.any())
    whole, within, half, shapes = np.reshape([_measures_of(each, ring) for each in drawn], (-1, 4)).T
    if not whole.size:
        return None
    return {
        "aperture": galaxy.reach,
        "flux": interval(whole.real / image.data.pixel_scale**2),
        "flux_within_einstein_radius": interval(within.real / image.data.pixel_scale**2),
        "half_light_radius": interval(half.real),
        "q": interval((1 - abs(shapes)) / (1 + abs(shapes))),
        **_angles(np.sqrt(shapes + 1e-300), sky),
    }
