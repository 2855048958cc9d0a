"""The blind search for the host: guess lenses that focus the arcs, and descend from each on the evidence."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.data.dataset import Arcs
from sublens.errors import InputError
from sublens.fitting.config._bounds import Bounds, interval_of
from sublens.fitting.config._settings import Search
from sublens.fitting.host import _tuning as tuning
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.priors import Priors
from sublens.inversion._rays import RayTracer
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import as_regularization
from sublens.lens.host import PowerLaw
from sublens.lens.model import Lens
from sublens.lens.neighbours import Neighbour
from sublens.lens.parameters import with_parameters


def _isothermal_lens(template: Lens, vector: np.ndarray) -> Lens:
    b, x, y, e1, e2, gamma1, gamma2 = vector
    flattening = min(math.hypot(e1, e2), tuning.GREATEST_GUESS_FLATTENING)
    shape = {"q": (1 - flattening) / (1 + flattening), "theta": math.degrees(math.atan2(e2, e1) / 2)}
    return with_parameters(template, shape | {"b": abs(b), "x": x, "y": y, "gamma1": gamma1, "gamma2": gamma2})


def _focusing_host(template: Lens, arcs: Arcs, priors: Priors, random: np.random.Generator) -> Lens:
    """Returns an isothermal host that makes the traced arcs compact, near a random shape. It needs no inversion.

    Compactness alone would squash the source with ellipticity and shear. The pull prevents that, and makes
    the guesses differ.
    """
    points = random.choice(arcs.positions, tuning.FOCUSED_POINTS, p=arcs.weights)
    drawn = priors.fixed | dict(zip(priors.names, priors.from_unit(random.random(len(priors.names))), strict=True))
    favoured_shape = random.normal(0, tuning.GUESS_SHAPE_SCATTER)
    scale = arcs.positions.std() * math.sqrt(points.size)

    def spread(vector: np.ndarray) -> np.ndarray:
        traced = RayTracer(_isothermal_lens(template, vector))(points)
        offsets = (traced - traced.mean()) / scale
        return np.concatenate([offsets.real, offsets.imag, tuning.GUESS_SHAPE_PULL * (vector[3:] - favoured_shape)])

    # Between a draw from the prior and the arcs' middle, which the images of a lens surround.
    centre = (complex(drawn["x"], drawn["y"]) + 3 * arcs.positions.mean()) / 4
    start = [abs(points - centre).mean(), centre.real, centre.imag, *favoured_shape]
    return _isothermal_lens(template, least_squares(spread, start, max_nfev=25).x)


def with_slope_held(bounds: Bounds, near: float = 1.0) -> Bounds:
    """Returns the bounds with the host's slope fixed, as close to `near` as its prior allows."""
    interval = interval_of(bounds["alpha"])
    return {**bounds, "alpha": float(np.clip(near, *interval))} if interval else bounds


def find_hosts(
    evidence: Evidence,
    bounds: Bounds,
    settings: Search,
    *,
    seed: int,
    guesses: Sequence[Lens] = (),
    neighbours: tuple[Neighbour, ...] = (),
    workers: Workers = SERIAL,
    cache: StepCache = NO_CACHE,
) -> list[Mode]:
    """Returns lenses with no subhalo, best first, found from the data and the priors alone.

    An image's `guesses` come from the global search. With none they are hosts that focus the arcs, which any kind of
    data can give. Every lens has the `neighbours`.
    """
    arcs = evidence.dataset.arcs
    if not arcs.significance:
        raise InputError("no lensed light stands out from the noise in the fitted pixels")
    template = Lens(host=PowerLaw(b=1.0), neighbours=neighbours or None)
    priors = Priors(template, bounds, evidence.hyperparameters)
    # The slope is held at first: while the images do not yet overlap, it would only shrink or stretch the source.
    slope_held = with_slope_held(bounds)

    def fit_roughly(lens: Lens) -> Mode:
        regularization = as_regularization(
            cache.remember(lambda: evidence.best_regularization(lens), lens.model_dump())
        )
        return refine(
            evidence,
            lens,
            regularization,
            slope_held,
            iterations=tuning.GUESS_ITERATIONS,
            tolerance=tuning.GUESS_TOLERANCE,
            cache=cache,
        )

    def fit_in_full(rough: Mode) -> Mode:
        return refine(evidence, rough.lens, rough.regularization, bounds, cache=cache)

    guesses = [
        *guesses,
        *(_focusing_host(template, arcs, priors, np.random.default_rng([seed, k])) for k in range(settings.hosts)),
    ]
    rough_fits = ranked(workers.map(fit_roughly, guesses))
    return ranked(workers.map(fit_in_full, rough_fits[: tuning.GUESSES_FITTED_IN_FULL]))
