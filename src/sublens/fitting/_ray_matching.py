"""Changes a lens's parameters until it bends the arcs' rays as another lens does. It needs no inversion.

A new mass moves every ray, and a descent from there is lost before it begins. Matched, only what is really new remains.
"""

import numpy as np
from scipy.optimize import least_squares

from sublens.data.dataset import Arcs
from sublens.fitting._bounds import Bounds
from sublens.fitting.priors import Priors
from sublens.inversion._rays import RayTracer
from sublens.lens.host import MULTIPOLES
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, with_parameters

_RAYS = 200
# In Einstein radii for each ray, across the whole prior: a slight pull that keeps undetermined parameters still.
_PULL = 0.003


def matched_to(target: Lens, lens: Lens, arcs: Arcs, bounds: Bounds, *, held: set[str]) -> Lens:
    """`lens`, with all its free parameters but those `held` adjusted. The source plane may move and be rescaled."""
    positions = arcs.positions[np.searchsorted(np.cumsum(arcs.weights), (np.arange(_RAYS) + 0.5) / _RAYS)]
    wanted, values = RayTracer(target)(positions), parameters_of(lens)
    priors = Priors(lens, {name: bound for name, bound in bounds.items() if "regularization" not in name}, {})
    given = np.array([values[name] for name in priors.names], float)
    whole = priors.to_unit(np.where(np.isnan(given), priors.medians, given)).clip(1e-6, 1 - 1e-6)
    # Small multipoles are all that their priors allow, and this fit does not know that.
    held = held | (priors.gaussians.keys() & MULTIPOLES)
    is_free = np.array([name not in held for name in priors.names], bool)
    start = whole[is_free]

    def lens_at(point: np.ndarray) -> Lens:
        moved = whole.copy()
        moved[is_free] = point
        return with_parameters(
            lens, priors.fixed | dict(zip(priors.names, priors.from_unit(moved).tolist(), strict=True))
        )

    def misses(point: np.ndarray) -> np.ndarray:
        traced = RayTracer(lens_at(point))(positions)
        traced -= traced.mean()
        offsets = (traced * wanted.std() / traced.std() - wanted + wanted.mean()) / target.host.b
        return np.append(offsets.view(float), _PULL * np.sqrt(_RAYS) * (point - start))

    return lens_at(least_squares(misses, start, bounds=(0, 1), max_nfev=8).x) if start.size else lens
