"""δθc and the masses for a whole posterior at once. `estimator.measure` is the plain version.

A lens here has one subhalo, and any of its fields may be an array with an entry for each sample.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize.elementwise import find_root

from sublens.arrays import Real
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.lens.subhalos import CuspyHalo, Subhalo, TruncatedNFW
from sublens.validation import Settings

# A profile's shape is tabulated this finely, in γ or in ln(r_t/r_s), and interpolated between.
_SHAPE_STEP = 0.04
_LN_RADII = np.linspace(-22, 18, 2001)


def _taken(part: Settings, which: np.ndarray) -> Settings:
    return part.model_copy(update={name: value[which] for name, value in part if isinstance(value, np.ndarray)})


def _enclosed_mass(subhalo: Subhalo, count: int) -> Callable[[Real, np.ndarray], Real]:
    """M(<r) for chosen samples. The projected profiles take one shape at a time, so many are done by a table."""
    if isinstance(subhalo, CuspyHalo):
        shape, size, strength = subhalo.gamma, subhalo.tidal_radius, subhalo.kappa0

        def unit(value: float) -> Subhalo:
            return CuspyHalo(kappa0=1, gamma=min(value, 2.9999), r_t=1, x=0, y=0)
    elif isinstance(subhalo, TruncatedNFW):
        # Beyond a thousand scale radii, the truncation is not felt near the centre.
        shape, size, strength = (
            np.log(np.minimum(subhalo.tidal_radius / subhalo.r_s, 1e3)),
            subhalo.r_s,
            subhalo.kappa_s,
        )

        def unit(value: float) -> Subhalo:
            return TruncatedNFW(kappa_s=1, r_s=1, r_t=np.exp(value), x=0, y=0)
    else:
        return lambda radius, which: _taken(subhalo, which).enclosed_mass(radius)  # type: ignore[attr-defined]

    shapes, sizes, strengths = (np.broadcast_to(values, count) for values in (shape, size, strength))
    nodes = np.linspace(shapes.min(), shapes.max() + 1e-9, 2 + int(np.ptp(shapes) / _SHAPE_STEP))
    table = RegularGridInterpolator(
        (nodes, _LN_RADII),
        [np.log(unit(node).enclosed_mass(np.exp(_LN_RADII))) for node in nodes],
        bounds_error=False,
        fill_value=None,
    )
    return lambda r, which: (
        strengths[which] * sizes[which] ** 2 * np.exp(table((shapes[which], np.log(r / sizes[which]))))
    )


def measure_samples(lens: Lens, count: int, distances: Distances) -> dict[str, np.ndarray]:
    """`radius`, `effective_mass` and `total_mass` for each sample; the first two are NaN where there is no δθc."""
    subhalo, smooth, everyone = lens.perturbers[0], lens.without_subhalo(0), np.arange(count)
    centre, enclosed = np.broadcast_to(subhalo.centre, count), _enclosed_mass(subhalo, count)
    direction = 1j * np.exp(0.5j * np.angle(smooth.total_shear(centre)))
    direction *= np.where((direction.conjugate() * (centre - lens.host.centre)).real < 0, -1, 1)

    def excess(ln_radius: np.ndarray, which: np.ndarray) -> np.ndarray:
        radius, which = np.exp(ln_radius), which.astype(int)
        rest = Lens.model_construct(host=_taken(lens.host, which), shear=_taken(lens.shear, which))
        point = centre[which] + radius * direction[which]
        # Times the radius, the excess is nearly linear near its root, which saves iterations.
        return rest.tangential_eigenvalue(point) * radius - enclosed(radius, which) / (np.pi * radius)

    ln_b = np.broadcast_to(np.log(lens.host.b), count)
    tolerances = {"xatol": 1e-6, "xrtol": 0.0}
    # Nearly every root lies in the narrow bracket; the wide one is that of the plain version.
    ln_radius = np.full(count, np.nan)
    for low, high in ((0.03, 0.5), (1e-8, 10)):
        if (which := everyone[np.isnan(ln_radius)]).size:
            root = find_root(
                excess, (ln_b[which] + np.log(low), ln_b[which] + np.log(high)), args=(which,), tolerances=tolerances
            )
            ln_radius[which] = np.where(root.success, root.x, np.nan)
    radius, found, sigma = np.exp(ln_radius), np.isfinite(ln_radius), distances.critical_density_msun_arcsec2
    effective = np.where(found, enclosed(np.where(found, radius, 1), everyone) * sigma / lens.host.alpha, np.nan)
    return {
        "radius": radius,
        "effective_mass": effective,
        "total_mass": np.broadcast_to(subhalo.total_mass() * sigma, count),
    }
