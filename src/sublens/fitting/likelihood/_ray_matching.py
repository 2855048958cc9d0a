"""Changes a lens's parameters until it bends the arcs' rays as another lens does. It needs no inversion.

A new mass moves every ray, and a descent from there is lost before it begins. Matched, only what is really new remains.
"""

import numpy as np
from scipy.optimize import least_squares

from sublens.data.dataset import Arcs
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.likelihood import _tuning as tuning
from sublens.fitting.priors import Priors
from sublens.inversion._rays import RayTracer
from sublens.lens.host import MULTIPOLES
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, with_parameters


def matched_to(target: Lens, lens: Lens, arcs: Arcs, bounds: Bounds, *, held: set[str]) -> Lens:
    """Adjusts the parameters of `lens` that are not `held` to match `target`, up to a shift and scale of the source."""
    quantiles = (np.arange(tuning.MATCHED_RAYS) + 0.5) / tuning.MATCHED_RAYS
    positions = arcs.positions[np.searchsorted(np.cumsum(arcs.weights), quantiles)]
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
        return np.append(offsets.view(float), tuning.MATCHING_PULL * np.sqrt(tuning.MATCHED_RAYS) * (point - start))

    return lens_at(least_squares(misses, start, bounds=(0, 1), max_nfev=8).x) if start.size else lens
