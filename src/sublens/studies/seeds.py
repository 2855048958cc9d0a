"""One scenario, fitted under one noise seed after another."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sublens.imaging.noise import unit_noise
from sublens.inference.assembly import search_model
from sublens.inference.checkpoints import Checkpoint, Journal, journal_of
from sublens.inference.marginal import marginal
from sublens.inference.modes import Mode, ranked, refine
from sublens.inference.progress import progress_bar
from sublens.inference.search import Findings
from sublens.inference.settings import Search
from sublens.inversion.grids import best_regularization
from sublens.inversion.smooth_grid import SmoothGrid
from sublens.scenario import Scenario
from sublens.studies.settings import Marginal

# Two fits are the same mode if their subhalos lie this close, in units of the Einstein radius.
_SAME_PLACE = 0.02


def _grids(scenario: Scenario) -> Callable[[int], SmoothGrid]:
    clean = scenario.observation_of(scenario.noiseless_image())

    def under(noise_seed: int) -> SmoothGrid:
        image = clean.image + scenario.noise * unit_noise(scenario.shape, noise_seed)
        return SmoothGrid(replace(clean, image=image), scenario.source)

    return under


def _same(one: Mode, other: Mode) -> bool:
    reach = _SAME_PLACE * one.lens.host.b
    return all(any(abs(a.centre - b.centre) < reach for b in other.lens.subhalos) for a in one.lens.subhalos)


def _pooled(grid: SmoothGrid, scenario: Scenario, own: Mode, others: list[Mode], journal: Journal) -> Mode:
    """The best of this image's own mode, and of those that the searches of the other images found elsewhere."""
    starts = [own]
    for mode in others:
        if not any(_same(mode, start) for start in starts):
            starts.append(mode)
    tried = [refine(grid, m.lens, m.regularization, scenario.bounds, journal=journal) for m in starts[1:]]
    return ranked([own, *tried])[0]


def _described(grid: SmoothGrid, scenario: Scenario, found: Findings, best: Mode) -> dict[str, Any]:
    # The true lens is evaluated as a yardstick for the fit's quality. Nothing is fitted from it.
    true = grid.invert(scenario.model, best_regularization(grid, scenario.model))
    return {
        "best": best.as_dict(),
        "no_subhalo": found.smooth.as_dict(),
        "one_fewer": (found.one_fewer or found.smooth).minus_2_ln_evidence,
        "missed_by": found.modes[0].minus_2_ln_evidence - best.minus_2_ln_evidence,
        "at_truth": true and true.minus_2_ln_evidence,
        "pixels": int(grid.observation.mask.sum()),
    }


def fit_seeds(
    scenario: Scenario,
    count: int,
    search: Search,
    along: Marginal | None,
    seed: int,
    checkpoint: Checkpoint,
    label: str,
) -> list[dict[str, Any]]:
    """Noise seeds count from 1. The smooth host is found blind under the first, and starts from there under the rest.

    The subhalos are sought blind in every image. Each image is then also fitted from the other images' results, so
    that a search which misses the best mode is not taken for a bias. `missed_by` is what that gains in −2 ln E.
    """
    grid_under, bounds, rows = _grids(scenario), scenario.bounds, []
    parts = {noise_seed: checkpoint.part(str(noise_seed), noise_seed) for noise_seed in range(1, count + 1)}
    searches: list[Findings] = []
    with progress_bar(label, 2 * count, "stages") as bar:
        for noise_seed, part in parts.items():
            grid = grid_under(noise_seed)
            with journal_of(part, "search") as journal:
                host = searches[0].smooth if searches else None
                host = host and refine(grid, host.lens, host.regularization, bounds, journal=journal)
                searches.append(
                    search_model(grid, scenario.template, bounds, search, seed, smooth=host, journal=journal)
                )
            bar.update()
        for (noise_seed, part), found in zip(parts.items(), searches, strict=True):
            grid = grid_under(noise_seed)
            with journal_of(part, "pooled") as journal:
                best = _pooled(grid, scenario, found.modes[0], [other.modes[0] for other in searches], journal)
                row: dict[str, Any] = {"noise_seed": noise_seed}
                if along is not None and isinstance(bounds.get(along.parameter), tuple):
                    knots = marginal(grid, best, bounds, along.parameter, along.points, journal)
                    best = ranked([best, *(knot.mode for knot in knots)])[0]
                    row["marginal"] = [{"value": k.value, "ln_density": k.ln_density} | k.mode.as_dict() for k in knots]
            rows.append(row | _described(grid, scenario, found, best))
            bar.update()
    return rows
