"""Compares the adaptive prior with the smooth one, on real lenses: `python benchmarks/source_priors.py LENS.yaml ...`.

A prior that is shaped by the data gains evidence by that alone. So it is shaped by three quarters of the whitened
pixels, and is judged too by how well it predicts the other quarter. The lens is the host of `sublens fit`.
"""

import common  # noqa: F401  # isort: skip

import copy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from sublens.data.imaging._reading import read_data
from sublens.data.imaging.dataset import Imaging
from sublens.fitting.config._lens_file import read_lens_file
from sublens.fitting.config._plan import Plan
from sublens.fitting.host._fit import fit_host
from sublens.fitting.prepare._images import prepare_for_a_blind_fit
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.settings import Source
from sublens.inversion.sources.adaptive import AdaptiveSource
from sublens.inversion.sources.smooth import SmoothSource

GRID = Source(cells_per_side=32, rays_per_side=2)


def compare(path: Path) -> dict[str, float]:
    settings = read_lens_file(path)
    image = prepare_for_a_blind_fit(settings, *read_data(settings, path.parent, measure_noise=True))
    host = fit_host(image, Plan.of_lens_file(settings, image))
    image, lens, whole = host.image, host.mode.lens, host.image.dataset
    part, kept = replace(whole.observation), np.random.default_rng(0).random(whole.whitened.size) < 0.75
    whitening = sparse.eye_array(kept.size) if part.whitening is None else part.whitening
    vars(part)["whitening"] = sparse.csr_array(sparse.diags_array(1.0 * kept) @ whitening)
    training = Imaging(part, image.arc_weights)

    def ln_evidences(kind: type[SmoothSource]) -> np.ndarray:
        """Returns that of all the pixels, and that of the last quarter given the rest."""
        shaped = Evidence(Band(kind(training, GRID), foreground=image.corrections)).adapted_to(lens)
        regularization, source = shaped.best_regularization(lens, tolerance=0.1), copy.copy(shaped.sources[0])
        source.dataset = whole
        everything = Evidence(Band(source, foreground=image.corrections))
        both, alone = (-each.invert(lens, regularization).minus_2_ln_evidence / 2 for each in (everything, shaped))
        return np.array([both, both - alone])

    return dict(zip(("all pixels", "held out"), ln_evidences(AdaptiveSource) - ln_evidences(SmoothSource), strict=True))


table = pd.DataFrame([compare(Path(name)) for name in sys.argv[1:]])
print("ln E over that of the smooth grid, for each lens")
print(table.agg(["mean", "min", "max"]).T.sort_index().round(1).to_string())
