"""What real lens galaxies are like, as the default priors of `sublens fit`. See docs/reference/lens-file.md."""

from collections.abc import Callable, Iterable

import numpy as np

from sublens.data.imaging._galaxy_light import GalaxyLight
from sublens.fitting.config._bounds import Bound, Bounds, Gaussian, interval_of
from sublens.fitting.priors import SharedGaussian

SLOPE, SLOPE_SCATTER = 1.08, 0.16
"""These are the mean and σ of α in the SLACS lenses (Auger et al. 2010)."""
SHEAR_SCATTER = 0.05
"""This is the σ of each component of the shear."""
ELLIPTICITY_SCATTER = 0.08
"""This is the σ of e1 and of e2, about the values that the galaxy's light predicts."""
UNSEEN_ELLIPTICITY_SCATTER = 0.12
"""This is their σ about zero, for a host that shows no light."""
CENTRE_SCATTER = 0.04
"""This is the σ of the mass's offset from the light's centre along each axis, in Einstein radii."""
MULTIPOLE_SCATTER = 0.01
"""This is the σ of each multipole's coefficient, while a subhalo is sought and judged."""
MULTIPOLE_SCALE = 0.004
"""Where that σ is fitted, it is this over the size of a unit normal number: 0.2 to 6 % in nine hosts of ten."""
UNUSUAL_DISPERSION_KM_S = 350.0
"""This lies 2σ above the mean velocity dispersion of the SLACS lenses (Koopmans et al. 2006)."""
# Dark matter is rounder than a disc.
_MASS_OVER_LIGHT = 0.8
_RADII_ARCSEC = np.geomspace(0.1, 10, 17)


def expected_ellipticity(galaxy: GalaxyLight) -> Callable[[float], complex]:
    """Predicts the mass's ellipticity from its Einstein radius, as `GalaxyLight.ellipticity` defines it."""
    of_light = [galaxy.ellipticity(radius) for radius in _RADII_ARCSEC.clip(None, galaxy.reach / 2)]
    return lambda b: _MASS_OVER_LIGHT * complex(np.interp(b, _RADII_ARCSEC, of_light))


def multipole_priors(names: Iterable[str], scatter: float = MULTIPOLE_SCATTER) -> dict[str, Bound]:
    return dict.fromkeys(names, Gaussian(mean=0, sigma=scatter))


def with_the_width_fitted(bounds: Bounds, names: Iterable[str]) -> dict[str, Bound]:
    """Lets the data say how large these multipoles are, if they are free.

    A steeper host has a larger source, and so room for larger multipoles. Under a prior that is wider than the host
    needs, that room would raise α.
    """
    reach = 5 * MULTIPOLE_SCATTER
    prior = SharedGaussian(mean=0, sigma=MULTIPOLE_SCALE, range=(-reach, reach))
    return {**bounds, **{name: prior for name in names if name in bounds}}


def with_real_galaxies_priors(
    wide: Bounds, given: Bounds, galaxy: GalaxyLight | None, radius: float
) -> dict[str, Bound]:
    """Replaces the `wide` uniform priors by real galaxies' Gaussians, except those that the user has `given`."""
    gaussians = {"alpha": (SLOPE, SLOPE_SCATTER), "gamma1": (0, SHEAR_SCATTER), "gamma2": (0, SHEAR_SCATTER)}
    gaussians |= dict.fromkeys(("e1", "e2"), (0, UNSEEN_ELLIPTICITY_SCATTER))
    if galaxy:
        # e1 and e2 take their angle from y.
        centre, shape = galaxy.centre, -expected_ellipticity(galaxy)(radius)
        gaussians |= {"e1": (shape.real, ELLIPTICITY_SCATTER), "e2": (shape.imag, ELLIPTICITY_SCATTER)}
        gaussians |= {"x": (centre.real, CENTRE_SCATTER * radius), "y": (centre.imag, CENTRE_SCATTER * radius)}
    chosen = {name: each for name, each in gaussians.items() if name in wide and name not in given}
    ranges = {name: interval_of(wide[name]) for name in chosen} | dict.fromkeys(("e1", "e2"), (-0.55, 0.55))
    return {
        **wide,
        **{name: Gaussian(mean=mean, sigma=sigma, range=ranges[name]) for name, (mean, sigma) in chosen.items()},
    }
