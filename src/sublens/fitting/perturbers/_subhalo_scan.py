"""Tries halos at each of many places, each with its best strength there, and returns the peaks as starts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from sublens._linalg.simd import WIDTH
from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.data.dataset import Dataset
from sublens.fitting.config._bounds import Bound, Bounds, Gaussian, Parameter, as_written, interval_of
from sublens.fitting.config._family import Family
from sublens.fitting.likelihood._modes import Mode, ranked
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._linear_fit import LinearFit
from sublens.inversion.evidence import Evidence
from sublens.lens.subhalos import PseudoJaffe, Subhalo


@dataclass(frozen=True, eq=False)
class Scan:
    places: np.ndarray
    """They lie on a lattice near the arcs, as x + iy in arcsec."""
    gains: np.ndarray
    """This is the predicted Δ ln E of the best subhalo at each."""
    peaks: list[Mode]
    """These lenses have a subhalo at a peak of the gain, best first. Their costs are predicted for hosts that have
    followed the subhalo."""

    @property
    def peak(self) -> dict[str, float]:
        best = self.gains.argmax()
        return {"x": self.places[best].real, "y": self.places[best].imag, "delta_ln_evidence": self.gains[best]}

    def as_dict(self) -> dict[str, Any]:
        return {"trials": [self.places.real, self.places.imag, self.gains], "peaks": [p.as_dict() for p in self.peaks]}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        x, y, gains = np.array(content["trials"])
        return cls(x + 1j * y, gains, [Mode.from_dict(each) for each in content["peaks"]])


class _Trial(NamedTuple):
    subhalo: PseudoJaffe
    """A descent starts from this. For a halo of another kind, it has that one's place and greatest deflection."""
    rise: float
    """What the halo adds to the cost of the lens without it."""


class _Trials:
    """Subhalos that follow the first `kept` of a fitted lens, within their priors."""

    def __init__(self, evidence: Evidence, mode: Mode, bounds: Bounds, kept: int, workers: Workers) -> None:
        self.fit, self._host, self._workers = LinearFit(evidence, mode, bounds, kept), mode.lens.host, workers
        self._priors: dict[str, Bound | None] = {
            field: Parameter.of_subhalo(PseudoJaffe, field, kept).bound_in(bounds) for field in ("b_s", "x", "y")
        }

    def _inside(self, field: str, values: np.ndarray, least: float = -np.inf) -> np.ndarray:
        bound = self._priors[field]
        return values.clip(least) if bound is None else values.clip(*(interval_of(bound) or np.full(2, bound)))

    def inside_priors(self, places: np.ndarray) -> np.ndarray:
        return np.unique(self._inside("x", places.real) + 1j * self._inside("y", places.imag))

    def _batch(self, halos: Sequence[tuple[Subhalo, float]]) -> list[_Trial]:
        parabolas, given = self.fit.parabolas([[halo] for halo, _ in halos]), np.array([b_s for _, b_s in halos])
        best = self._inside("b_s", -given * parabolas.pulls / parabolas.powers, least=1e-6 * self._host.b)
        trials = []
        for (halo, _), b_s, rise in zip(halos, best, parabolas.rises(best / given), strict=True):
            subhalo = PseudoJaffe(b_s=float(b_s), x=halo.x, y=halo.y)
            gaussians = ((field, each) for field, each in self._priors.items() if isinstance(each, Gaussian))
            penalty = sum(prior.penalty(getattr(subhalo, field)) for field, prior in gaussians)
            trials.append(_Trial(subhalo, rise + penalty))
        return trials

    def _of(self, halos: Sequence[tuple[Subhalo, float]]) -> list[_Trial]:
        """Each halo comes with its greatest deflection, in arcsec."""
        batches = self._workers.map(self._batch, [halos[k : k + WIDTH] for k in range(0, len(halos), WIDTH)])
        return [trial for batch in batches for trial in batch]

    def like(self, shapes: Sequence[PseudoJaffe]) -> list[_Trial]:
        """Returns each with its best strength. The prediction keeps the tidal radius that goes with the given one."""
        return self._of([(each.truncated_by(self._host), each.b_s) for each in shapes])

    def at(self, places: np.ndarray, strength: float) -> list[_Trial]:
        return self.like([PseudoJaffe(b_s=strength * self._host.b, x=each.real, y=each.imag) for each in places])

    def of_a_family(self, places: np.ndarray, family: Family) -> list[_Trial]:
        """Returns the best of some unlike members at each place."""
        members = [family.member(np.array(each), 0j, self._host.b) for each in tuning.SCANNED_MEMBERS]
        found = [
            self._of([(halo.model_copy(update={"x": each.real, "y": each.imag}), 1.0) for each in places])
            for halo in members
        ]
        return [min(each, key=lambda trial: trial.rise) for each in zip(*found, strict=True)]


def lattice(dataset: Dataset, centre: complex, *, spacing: float, reach: float) -> np.ndarray:
    """Returns places near the arcs. They lie about the host's centre, and so turn with the image."""
    near = (
        dataset.places_near_arcs(spacing=dataset.resolution, reach=max(reach, dataset.resolution / 2), seed=0) - centre
    )
    count = int(abs(near).max() / spacing) + 1
    steps = (np.arange(-count, count) + 0.5) * spacing
    points = (steps + 1j * steps[:, None]).reshape(-1, 1)
    misses, _ = KDTree(near[:, None].view(float)).query(points.view(float))
    return centre + points[misses < max(dataset.resolution, spacing / 2), 0]


def _peaks(places: np.ndarray, trials: list[_Trial], *, spacing: float, count: int) -> list[_Trial]:
    """Returns the best trials among those that none of their neighbours on the lattice beats."""
    rises, peaks = np.array([trial.rise for trial in trials]), list[_Trial]()
    for index in np.argsort(rises, kind="stable"):
        if len(peaks) < count and rises[index] <= rises[abs(places - places[index]) < 1.5 * spacing].min():
            peaks.append(trials[index])
    return peaks


def _scan(
    evidence: Evidence, mode: Mode, bounds: Bounds, kept: int, count: int, family: Family | None, workers: Workers
) -> Scan:
    about = replace(mode, lens=family.with_distances(mode.lens)) if family else mode
    trials, dataset, b = _Trials(evidence, about, bounds, kept, workers), evidence.dataset, mode.lens.host.b
    maps, peaks = list[tuple[np.ndarray, np.ndarray]](), list[_Trial]()
    for spacing, reach, strength in tuning.LATTICES:
        places = lattice(dataset, complex(mode.lens.host.centre), spacing=spacing * b, reach=reach * b)
        if not maps and len(mode.lens.subhalos) > kept:
            places = places[abs(places - mode.lens.subhalos[-1].centre) < tuning.FINE_REACH * b]
        found = trials.at(places := trials.inside_priors(places), strength)
        maps.append((places, -np.array([trial.rise for trial in found]) / 2))
        peaks += _peaks(places, found, spacing=spacing * b, count=count)
    # A pseudo-Jaffe's tidal radius follows its strength, so the best strength is found again with that radius.
    for _ in range(2):
        peaks = trials.like([peak.subhalo for peak in peaks])
    if family:
        (coarsest, _), (widest_spacing, *_) = maps[-1], tuning.LATTICES[-1]
        peaks += _peaks(coarsest, trials.of_a_family(coarsest, family), spacing=widest_spacing * b, count=count)
    others, without = mode.lens.subhalos[:kept], trials.fit.cost_without
    modes = [Mode(mode.lens.with_subhalos(*others, p.subhalo), mode.regularization, without + p.rise) for p in peaks]
    return Scan(*maps[0], ranked(modes))


def scan_for_subhalo(
    evidence: Evidence,
    mode: Mode,
    bounds: Bounds,
    *,
    kept: int,
    count: int,
    family: Family | None = None,
    workers: Workers = SERIAL,
    cache: StepCache = NO_CACHE,
) -> Scan:
    """Scans for a subhalo beside the first `kept` of `mode`, in place of any others.

    Each lattice of pseudo-Jaffes gives up to `count` peaks, and so does that of any `family`.
    """
    work = partial(_scan, evidence, mode, bounds, kept, count, family, workers)
    return Scan.from_dict(cache.remember(lambda: work().as_dict(), "scan", mode.as_dict(), as_written(bounds), kept))
