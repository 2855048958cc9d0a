"""The blind search, on the smooth grid. It is given the data and the priors, and no starting values.

With every parameter free at once the best mode is a needle, so it goes in stages:

1. Guess hosts that focus the arcs' pixels onto a compact source, which needs no inversion.
2. Descend from each on the evidence, with no subhalo.
3. Try a subhalo all along the arcs, letting the host respond to first order. This finds weak ones.
4. A strong subhalo has distorted the smooth host too much for that, so plant one at each of the largest
   residuals too. Descend from all these places with everything free, dropping the worse as they show.
5. Hop: move the best subhalo a little, or to the residuals that it leaves, for as long as that helps.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter
from scipy.optimize import least_squares

from sublens.errors import InputError
from sublens.inference.bounds import Bounds, bound_of
from sublens.inference.checkpoints import FORGETFUL, Journal
from sublens.inference.descent import local_model
from sublens.inference.modes import Mode, ranked, refine
from sublens.inference.parallel import SERIAL, Workers
from sublens.inference.priors import Priors
from sublens.inference.problem import Problem
from sublens.inference.progress import progress_bar
from sublens.inference.settings import Search
from sublens.inversion.grids import best_regularization
from sublens.inversion.rays import RayTracer
from sublens.inversion.smooth_grid import SmoothGrid
from sublens.lens.host import PowerLaw
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe
from sublens.parameters import subhalo_parameter, with_centre, with_parameters

# In units of the host's Einstein radius.
_TRIAL_SPACING, _TRIAL_REACH, _DISTINCT = 0.06, 0.12, 0.12
_PEAK_SPACING, _HOP = 0.07, 0.035
_MOST_HOPS, _WORTH_ANOTHER_HOP = 5, 4.0
# In pixels. No ray should pass through a trial subhalo's singular centre.
_OFF_CENTRE = 0.3 + 0.2j
_TRIAL_STRENGTHS = (0.004, 0.02)


@dataclass(frozen=True, eq=False)
class Findings:
    smooth: Mode
    """The best lens with no subhalo."""
    modes: list[Mode]
    """Lenses with one subhalo, at distinct places, best first."""
    trial_positions: np.ndarray
    trial_gains: np.ndarray
    """Δ ln E of a trial subhalo at each position, to first order in the host."""
    one_fewer: Mode | None = None
    """Where `modes` have several subhalos, the best lens without the last."""

    @property
    def delta_ln_evidence(self) -> float:
        """The best lens with a subhalo over the best without. It does not count the extra parameters."""
        return (self.smooth.minus_2_ln_evidence - self.modes[0].minus_2_ln_evidence) / 2

    def as_dict(self) -> dict[str, Any]:
        trials = np.column_stack([self.trial_positions.real, self.trial_positions.imag, self.trial_gains])
        return {
            "modes": [m.as_dict() for m in self.modes],
            "no_subhalo": self.smooth.as_dict(),
            "trials": trials.tolist(),
        } | ({"one_fewer": self.one_fewer.as_dict()} if self.one_fewer else {})

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        x, y, gains = np.reshape(content["trials"], (-1, 3)).T
        modes, fewer = list(map(Mode.from_dict, content["modes"])), content.get("one_fewer")
        return cls(Mode.from_dict(content["no_subhalo"]), modes, x + 1j * y, gains, fewer and Mode.from_dict(fewer))


def _focusing_host(grid: SmoothGrid, bounds: Bounds, random: np.random.Generator) -> Lens:
    """An isothermal host that makes the traced arcs compact, pulled toward a random shape.

    Compactness alone would squash the source with ellipticity and shear. The pull prevents that, and makes
    the guesses differ.
    """
    template = Lens(host=PowerLaw(b=1.0))
    priors = Priors(template, grid.observation, bounds)
    chosen = random.choice(grid.arcs.size, 300, p=grid.arc_weights)
    drawn = priors.fixed | dict(zip(priors.names, priors.from_unit(random.random(len(priors.names))), strict=True))
    favoured = random.normal(0, [0.06, 0.06, 0.03, 0.03])

    def lens_of(vector: np.ndarray) -> Lens:
        b, x, y, e1, e2, gamma1, gamma2 = vector
        flattening = min(math.hypot(e1, e2), 0.6)
        shape = {"q": (1 - flattening) / (1 + flattening), "theta": math.degrees(math.atan2(e2, e1) / 2)}
        return with_parameters(template, shape | {"b": abs(b), "x": x, "y": y, "gamma1": gamma1, "gamma2": gamma2})

    def spread(vector: np.ndarray) -> np.ndarray:
        traced = RayTracer(lens_of(vector))(grid.arcs[chosen])
        offsets = (traced - traced.mean()) / (grid.arcs.std() * math.sqrt(chosen.size))
        return np.concatenate([offsets.real, offsets.imag, 0.3 * (vector[3:] - favoured)])

    # Between a draw from the prior and the arcs' middle, which the images of a lens surround.
    centre = (complex(drawn["x"], drawn["y"]) + 3 * grid.arcs.mean()) / 4
    start = [abs(grid.arcs[chosen] - centre).mean(), centre.real, centre.imag, *favoured]
    return lens_of(least_squares(spread, start, max_nfev=25).x)


def find_hosts(
    grid: SmoothGrid,
    bounds: Bounds,
    settings: Search,
    seed: int,
    workers: Workers = SERIAL,
    journal: Journal = FORGETFUL,
) -> list[Mode]:
    """Stages 1 and 2: lenses with no subhalo, best first."""
    if not grid.has_arcs:
        raise InputError("no lensed light stands out from the noise in the fitted pixels")
    # The slope is held at first: while the images do not yet overlap, it would only shrink or stretch the source.
    slope = bounds.get("alpha", (0.0, 2.0))
    held = {**bounds, "alpha": float(np.clip(1.0, *slope)) if isinstance(slope, tuple) else slope}

    def attempt(index: int) -> Mode:
        lens = _focusing_host(grid, bounds, np.random.default_rng([seed, index]))
        regularization = journal.recall(lambda: best_regularization(grid, lens), lens.model_dump())
        return refine(grid, lens, regularization, held, iterations=12, tolerance=1.0, journal=journal)

    rough = ranked(workers.map(attempt, range(settings.hosts)))
    return ranked(
        workers.map(lambda mode: refine(grid, mode.lens, mode.regularization, bounds, journal=journal), rough[:2])
    )


def _with_subhalo(lens: Lens, position: complex, strength: float) -> Lens:
    subhalo = PseudoJaffe(b_s=strength * lens.host.b, x=position.real, y=position.imag)
    return lens.with_subhalos(*lens.subhalos, subhalo)


def _trial_positions(grid: SmoothGrid, host: Lens, bounds: Bounds, seed: int) -> np.ndarray:
    """A square lattice, at a random phase, wherever it is near the arcs and within the priors."""
    observation, b = grid.observation, host.host.b
    distance = distance_transform_edt(~np.isin(observation.positions, grid.arcs)) * observation.pixel_scale
    stride = max(1, round(_TRIAL_SPACING * b / observation.pixel_scale))
    row, column = np.random.default_rng(seed).integers(stride, size=2)
    lattice = np.s_[row::stride, column::stride]
    positions = observation.positions[lattice][distance[lattice] < _TRIAL_REACH * b]
    positions = positions + _OFF_CENTRE * observation.pixel_scale
    priors = (bound_of(subhalo_parameter(axis, len(host.subhalos)), bounds) for axis in "xy")
    x_range, y_range = (np.resize((-np.inf, np.inf) if prior is None else prior, 2) for prior in priors)
    return np.unique(positions.real.clip(*x_range) + 1j * positions.imag.clip(*y_range))


def scan_for_subhalo(
    grid: SmoothGrid,
    host: Mode,
    positions: np.ndarray,
    bounds: Bounds,
    workers: Workers = SERIAL,
    journal: Journal = FORGETFUL,
) -> list[Mode]:
    """Stage 3: at each position the best trial subhalo, with the host's response and the evidence expected."""
    problem = Problem(grid, host.lens, host.regularization, bounds)
    model = local_model(problem.residuals_at, problem.start_point)
    point = problem.start_point

    def trial(position: complex) -> Mode:
        best = Mode(_with_subhalo(host.lens, position, _TRIAL_STRENGTHS[0]), host.regularization, math.inf)
        for strength in _TRIAL_STRENGTHS:
            inversion = grid.invert(_with_subhalo(host.lens, position, strength), host.regularization)
            if inversion is None:
                continue
            moved, gain = model.step(point, inversion.stacked_residuals)
            if (cost := inversion.minus_2_ln_evidence - gain) < best.minus_2_ln_evidence:
                lens, regularization = problem.model_at(moved)
                best = Mode(_with_subhalo(lens, position, strength), regularization, cost)
        return best

    def recalled(position: complex) -> Mode:
        return Mode.from_dict(journal.recall(lambda: trial(position).as_dict(), host.as_dict(), str(position)))

    return workers.map(recalled, positions)


def _residual_peaks(grid: SmoothGrid, host: Mode, count: int) -> list[complex]:
    """Well-separated places on the arcs, in the order of how badly the host fits there."""
    observation, inversion = grid.observation, grid.invert(host.lens, host.regularization)
    residuals = np.zeros(observation.image.shape)
    residuals[observation.mask] = 0 if inversion is None else inversion.residuals
    misfit = abs(gaussian_filter(residuals, 1.5))[np.isin(observation.positions, grid.arcs)]
    remaining = grid.arcs[np.argsort(-misfit)]
    peaks: list[complex] = []
    while remaining.size and len(peaks) < count:
        peaks.append(remaining[0] + _OFF_CENTRE * observation.pixel_scale)
        remaining = remaining[abs(remaining - remaining[0]) > _PEAK_SPACING * host.lens.host.b]
    return peaks


def _distinct(modes: list[Mode], count: int) -> list[Mode]:
    """The best few whose newest subhalos are well apart."""
    kept: list[Mode] = []
    for mode in ranked(modes):
        place, apart = mode.lens.subhalos[-1].centre, _DISTINCT * mode.lens.host.b
        if len(kept) < count and all(abs(place - other.lens.subhalos[-1].centre) > apart for other in kept):
            kept.append(mode)
    return kept


def search(
    grid: SmoothGrid,
    bounds: Bounds,
    settings: Search,
    seed: int,
    workers: Workers = SERIAL,
    label: str | None = None,
    smooth: Mode | None = None,
    journal: Journal = FORGETFUL,
) -> Findings:
    """All five stages, or the last three if the best `smooth` lens is already known.

    That lens may have subhalos, and one more is then sought.
    """
    random = np.random.default_rng(seed)

    def refine_all(starts: list[Mode], iterations: int) -> list[Mode]:
        return workers.map(
            lambda m: refine(grid, m.lens, m.regularization, bounds, iterations, 0.5, SERIAL, journal), starts
        )

    with progress_bar(label, 3, "stages") as bar:
        smooth = smooth or find_hosts(grid, bounds, settings, seed, workers, journal)[0]
        newest = len(smooth.lens.subhalos)
        bar.update()
        positions = _trial_positions(grid, smooth.lens, bounds, seed)
        trials = scan_for_subhalo(grid, smooth, positions, bounds, workers, journal)
        bar.update()

        def compete(starts: list[Mode]) -> list[Mode]:
            for iterations in (3, 7):
                starts = _distinct(refine_all(starts, iterations), settings.candidates)
            return starts

        def planted(base: Mode, host: Lens, count: int) -> list[Mode]:
            peaks = _residual_peaks(grid, base, count)
            return [replace(base, lens=_with_subhalo(host, peak, _TRIAL_STRENGTHS[-1])) for peak in peaks]

        modes = compete(_distinct(trials, settings.candidates) + planted(smooth, smooth.lens, 2 * settings.candidates))
        for _ in range(_MOST_HOPS):
            best = modes[0]
            host, centre = best.lens.without_subhalo(newest), best.lens.subhalos[newest].centre
            nearby = centre + _HOP * host.host.b * np.exp(2j * np.pi * (np.arange(4) / 4 + random.random()))
            moved = [replace(best, lens=with_centre(best.lens, newest, place)) for place in nearby]
            modes = _distinct(modes + compete(moved + planted(best, host, settings.candidates)), settings.candidates)
            if modes[0].minus_2_ln_evidence > best.minus_2_ln_evidence - _WORTH_ANOTHER_HOP:
                break
        best, *others = modes
        best = refine(grid, best.lens, best.regularization, bounds, workers=workers, journal=journal)
        # The host of a lens with a subhalo may lead to a better smooth lens than the guesses did.
        bare = refine(
            grid, best.lens.without_subhalo(newest), best.regularization, bounds, workers=workers, journal=journal
        )
        bar.update()
    gains = (smooth.minus_2_ln_evidence - np.array([trial.minus_2_ln_evidence for trial in trials])) / 2
    return Findings(ranked([smooth, bare])[0], [best, *others], positions, gains)
