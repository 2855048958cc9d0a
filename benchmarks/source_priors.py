"""Compares priors for the source, on real lenses: `python benchmarks/source_priors.py LENS.yaml ...`.

A prior that is shaped by the data gains evidence by that alone. So it is shaped by three quarters of the whitened
pixels, and is judged too by how well it predicts the other quarter. The lens is the host of `sublens fit`.
"""

import common  # noqa: F401  # isort: skip

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from sublens._linalg.sparse import Rows
from sublens.data.imaging._reading import read_data
from sublens.data.imaging.dataset import Imaging
from sublens.fitting.config._lens_file import read_lens_file
from sublens.fitting.config._plan import Plan
from sublens.fitting.host._fit import fit_host
from sublens.fitting.prepare._images import prepare_for_a_blind_fit
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.settings import Source
from sublens.inversion.sources._weighted_prior import freedom_of, node_numbers, weighted_prior
from sublens.inversion.sources.base import SourcePrior
from sublens.inversion.sources.smooth import SmoothSource

GRID = Source(cells_per_side=28, rays_per_side=2)


def on_the_brightness(source: np.ndarray) -> SourcePrior:
    """A smooth field times the freedom, where the others divide the differences by it."""
    side = GRID.cells_per_side
    even, freedom = weighted_prior(np.ones((side, side)), slopes=0), np.empty(side**2)
    freedom[node_numbers(side)] = freedom_of(source, side)
    start, column, weight = even.differences
    return even._replace(differences=Rows(start, column, weight / freedom[column]))


def weighted(floor: float = 0.01, **terms: float):
    return lambda source: weighted_prior(freedom_of(source, GRID.cells_per_side, floor=floor), **terms)


PRIORS = {
    "bends": weighted(slopes=0),
    "slopes": weighted(bends=0),
    "both (adaptive)": weighted(),
    "both, floor of 0.1": weighted(0.1),
    "both, floor of 0.001": weighted(0.001),
    "brightness times a smooth field": on_the_brightness,
}


def compare(path: Path) -> dict[tuple[str, str], float]:
    settings = read_lens_file(path)
    image = prepare_for_a_blind_fit(settings, *read_data(settings, path.parent, measure_noise=True))
    host = fit_host(image, Plan.of_lens_file(settings, image))
    image, lens, whole = host.image, host.mode.lens, host.image.dataset
    part, kept = replace(whole.observation), np.random.default_rng(0).random(whole.whitened.size) < 0.75
    whitening = sparse.eye_array(kept.size) if part.whitening is None else part.whitening
    vars(part)["whitening"] = sparse.csr_array(sparse.diags_array(1.0 * kept) @ whitening)
    everything, training = (
        Evidence(Band(SmoothSource(dataset, GRID), foreground=image.corrections))
        for dataset in (whole, Imaging(part, image.arc_weights))
    )

    def ln_evidences() -> np.ndarray:
        regularization = training.best_regularization(lens, tolerance=0.1)
        both, alone = (-each.invert(lens, regularization).minus_2_ln_evidence / 2 for each in (everything, training))
        return np.array([both, both - alone])

    smooth, first = ln_evidences(), training.invert(lens, training.best_regularization(lens)).source
    gains = {}
    for name, prior in PRIORS.items():
        everything.sources[0].prior = training.sources[0].prior = prior(first)
        gains["all pixels", name], gains["held out", name] = ln_evidences() - smooth
    return gains


table = pd.DataFrame([compare(Path(name)) for name in sys.argv[1:]])
print("ln E over that of the smooth grid, for each lens")
print(table.agg(["mean", "min", "max"]).T.sort_index().round(1).to_string())
