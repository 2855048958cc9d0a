"""One scenario, fitted under one noise seed after another."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from sublens.imaging.noise import unit_noise
from sublens.inference.assembly import search_model
from sublens.inference.checkpoints import Checkpoint
from sublens.inference.fit import fit
from sublens.inference.modes import Mode, refine
from sublens.inference.progress import progress_bar
from sublens.inference.search import find_hosts
from sublens.inference.settings import Sampling, Search
from sublens.inversion.grids import best_regularization
from sublens.inversion.smooth_grid import SmoothGrid
from sublens.scenario import Scenario


def _fit_image(
    grid: SmoothGrid,
    scenario: Scenario,
    host: Mode,
    search: Search,
    sampling: Sampling | None,
    seed: int,
    checkpoint: Checkpoint,
) -> dict[str, Any]:
    found = search_model(grid, scenario.template, scenario.bounds, search, seed, smooth=host)
    # The true lens is evaluated as a yardstick for the fit's quality. Nothing is fitted from it.
    true = grid.invert(scenario.model, best_regularization(grid, scenario.model))
    row = {
        "best": found.modes[0].as_dict(),
        "no_subhalo": found.smooth.as_dict(),
        "one_fewer": (found.one_fewer or found.smooth).minus_2_ln_evidence,
        "at_truth": true and true.minus_2_ln_evidence,
        "pixels": int(grid.observation.mask.sum()),
    }
    if sampling is None:
        return row
    posterior = fit(
        grid, grid, found.modes[0], scenario.bounds, scenario.distances, sampling, seed, checkpoint=checkpoint
    )
    return row | {
        "best": Mode(posterior.lens, posterior.regularization, posterior.minus_2_ln_evidence).as_dict(),
        "quantiles": {name: posterior.quantiles(name) for name in posterior.samples},
        **{key: getattr(posterior, key) for key in ("max_rhat", "min_ess", "converged")},
    }


def fit_seeds(
    scenario: Scenario,
    count: int,
    search: Search,
    sampling: Sampling | None,
    seed: int,
    checkpoint: Checkpoint,
    label: str,
) -> list[dict[str, Any]]:
    """Noise seeds count from 1. The smooth host is found blind under the first, and starts from there under the rest.

    The subhalos are sought blind in every image.
    """
    saved = checkpoint.load()
    rows: list[dict[str, Any]] = json.loads(str(saved["rows"]))[:count] if saved else []
    clean = scenario.observation_of(scenario.noiseless_image())
    with progress_bar(label, count, "seeds", len(rows)) as bar:
        for noise_seed in range(len(rows) + 1, count + 1):
            image = clean.image + scenario.noise * unit_noise(scenario.shape, noise_seed)
            grid = SmoothGrid(replace(clean, image=image), scenario.source)
            if rows:
                first = Mode.from_dict(rows[0]["no_subhalo"])
                host = refine(grid, first.lens, first.regularization, scenario.bounds)
            else:
                host = find_hosts(grid, scenario.bounds, search, seed)[0]
            chain = checkpoint.part("seed", noise_seed)
            rows.append({"noise_seed": noise_seed} | _fit_image(grid, scenario, host, search, sampling, seed, chain))
            checkpoint.save(rows=np.array(json.dumps(rows)))
            bar.update()
    return rows
