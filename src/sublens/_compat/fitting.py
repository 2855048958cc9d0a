"""Priors, searches and fits as they were called when they took a grid, and filled in the priors from its frame."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from sublens._compat.grids import Grid, as_grid, regularization_range
from sublens._util.checkpoints import NO_CACHE, Checkpoint, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.data.imaging.observation import Observation
from sublens.fitting import _pipeline, priors, problem
from sublens.fitting._bounds import Bound, Bounds, Parameter, subhalo_base_names
from sublens.fitting._host_fit import fit_host
from sublens.fitting._host_search import find_hosts
from sublens.fitting._lens_file import LensFile
from sublens.fitting._loading import load_lens
from sublens.fitting._modes import Mode
from sublens.fitting._multi_subhalo_search import search_for_subhalos
from sublens.fitting._plan import Plan
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting._settings import Search
from sublens.fitting._subhalo_search import SearchResult, search_for_subhalo
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.lens.subhalos import PROFILES


def _strengths() -> set[str]:
    return {kind.strength_field() for kind in PROFILES.values()}


def family(name: str) -> str:
    return name if name in subhalo_base_names() else re.sub(r"_([2-9]|[1-9]\d+)$", "", name)


def is_logarithmic(name: str) -> bool:
    return Parameter(name, family(name), is_strength=family(name) in _strengths()).is_logarithmic


def bound_of(name: str, bounds: Bounds) -> Bound | None:
    return Parameter(name, family(name)).bound_in(bounds)


def with_frame_priors(observation: Observation, bounds: Bounds) -> dict[str, Bound]:
    half = observation.half_width
    sizes = {"b": (half / 50, half), "b_s": (1e-4, 0.4)}
    return priors.with_default_priors({**sizes, **bounds}, centre=0j, radius=half / 2)


def default_bounds(observation: Observation) -> dict[str, Bound]:
    others = {"regularization": regularization_range(observation)}
    return {**dict.fromkeys(_strengths(), priors._STRENGTH), **with_frame_priors(observation, others)}


class Priors(priors.Priors):
    def __init__(self, lens: Lens, observation: Observation, bounds: Bounds) -> None:
        super().__init__(
            lens, with_frame_priors(observation, bounds), {"regularization": regularization_range(observation)}
        )


class Problem(problem.Problem):
    def __init__(self, grid: Grid, lens: Lens, regularization: float, bounds: Bounds) -> None:
        super().__init__(grid, lens, regularization, with_frame_priors(grid.observation, bounds))


def search(
    grid: Grid,
    bounds: Bounds,
    settings: Search,
    seed: int,
    workers: Workers = SERIAL,
    label: str | None = None,
    smooth: Mode | None = None,
    journal: StepCache = NO_CACHE,
) -> SearchResult:
    bounds = with_frame_priors(grid.observation, bounds)
    host = smooth or find_hosts(grid, bounds, settings, seed=seed, workers=workers, cache=journal)[0]
    return search_for_subhalo(grid, host, bounds, settings, seed=seed, workers=workers, label=label, cache=journal)


def search_model(
    grid: Grid,
    template: Lens,
    bounds: Bounds,
    settings: Search,
    seed: int,
    workers: Workers = SERIAL,
    label: str | None = None,
    smooth: Mode | None = None,
    journal: StepCache = NO_CACHE,
) -> SearchResult:
    bounds = with_frame_priors(grid.observation, bounds)
    host = smooth or find_hosts(grid, bounds, settings, seed=seed, workers=workers, cache=journal)[0]
    return search_for_subhalos(
        grid, host, template, bounds, settings, seed=seed, workers=workers, label=label, cache=journal
    )


def read_inversion(path: Path) -> tuple[LensFile, Lens, Grid, Any]:
    loaded = load_lens(path)
    return loaded.settings, loaded.lens, as_grid(loaded.evidence), loaded.regularization


def choose_bounds(settings: LensFile, scene: PreparedImage) -> dict[str, Any]:
    return dict(Plan.of_lens_file(settings, scene).bounds)


def measure_lens(
    settings: LensFile, scene: PreparedImage, distances: Distances, workers: Workers, checkpoint: Checkpoint
) -> _pipeline.Outcome:
    scene = replace(scene, mask_is_proposed=settings.mask is None)
    plan = Plan.of_lens_file(settings, scene)
    # An `Outcome` has no room for doubts, so the search goes on as it always did.
    host = fit_host(scene, plan, workers=workers, checkpoint=checkpoint)
    decision = _pipeline.decide(replace(host, doubts=[]), plan, workers=workers, checkpoint=checkpoint)
    assert decision
    return _pipeline.run(decision, plan, distances, settings.sampling, workers=workers, checkpoint=checkpoint)
