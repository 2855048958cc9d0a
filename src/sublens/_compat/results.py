"""Functions that read, compare or draw results, and have since been split or dropped."""

from pathlib import Path
from typing import Any

import pandas as pd

from sublens.exchange import _radius
from sublens.exchange._models import Model
from sublens.fitting.posterior import Posterior
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.simulation._scenario import Scenario
from sublens.simulation._variation import varied
from sublens.studies._mass_profiles import mass_profile
from sublens.studies._recovery import Truth

FORMAT_VERSION = 1
ORANGE = "#E69F00"


def compare(truth: Lens, lens: Lens, distances: Distances, index: int = 0) -> dict[str, float]:
    return Truth(truth, distances).compare_with_nearest(lens, index)


def true_lens(scenario: Scenario, scanned: str, value: float) -> Lens:
    return varied(scenario, scanned, value).model


def describe_chain(model: Model, plot: Path | None, table: Path | None) -> dict[str, Any]:
    assert model.weights is not None
    values = _radius.measure_chain(model)
    if table:
        _radius.write_samples(values, model, table)
    if plot:
        from sublens.report._histograms import plot_measured  # Importing it sets matplotlib's style.

        plot_measured(values, model.weights, plot)
    return _radius.describe_samples(values, model)


def draw_mass_profile(axes: Any, posterior: Posterior, truth: Lens | None = None, index: int = 0) -> pd.DataFrame:
    from sublens.report import _posteriors

    curves = mass_profile(posterior, truth, index)
    _posteriors.draw_mass_profile(axes, curves)
    return curves
