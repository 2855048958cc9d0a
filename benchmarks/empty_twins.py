"""Why real lenses show more Δ ln E than simple mocks do, from mocks that have their own sources and galaxies.

Usage: empty_twins.py LENS.yaml ..., each with three FITS images. A lens's twin is its image, in which the fitted pixels
are replaced by the best model with no subhalo, and by fresh noise of the measured covariance. The twin is fitted blind.
The real candidate is also fitted again with a finer grid, with a freer host, and with light at its place.
"""

import common  # noqa: F401  # isort: skip

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from stages import decided

from sublens._util.checkpoints import NO_CACHE
from sublens._util.parallel import SERIAL
from sublens.data.imaging._reading import read_data
from sublens.data.imaging.files import write_image
from sublens.fitting.config._lens_file import LensFile, read_lens_file
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood._grid_choice import with_twice_the_cells
from sublens.fitting.perturbers._checks import with_light_at, with_wide_multipoles
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._subhalo_search import refitted
from sublens.fitting.prepare._bands import fits_of_the_bands


def twin_of(decision: Decision, settings: LensFile, folder: Path) -> np.ndarray:
    """The fit's own σ allow for its model's errors too, so the fresh noise has those that were read."""
    smooth, image = decision.result.no_subhalo, decision.likelihood.image
    (fit,) = fits_of_the_bands(image, decision.likelihood.evidence, smooth.lens, smooth.regularization)
    as_read = replace(read_data(settings, folder, measure_noise=True)[0], mask=image.data.mask)
    noise = as_read.unwhitened(np.random.default_rng(settings.seed).standard_normal(image.data.mask.sum()))
    return np.where(image.data.mask, image.data.model_of(fit.residuals) + noise, as_read.image)


def under_other_assumptions(decision: Decision, plan: Plan) -> dict[str, float]:
    """Each adds to the last, so that what is left at the end is explained by none of them."""
    best, wide = replace(decision.result, modes=decision.result.modes[:1]), with_wide_multipoles(plan)
    finer = replace(decision.likelihood, source=with_twice_the_cells(decision.likelihood.source))
    steps = {"cells": (finer, plan), "multipoles": (finer, wide), "light": (with_light_at(finer, best.modes[0]), wide)}
    gains = {}
    for name, (likelihood, own) in steps.items():
        best = refitted(likelihood, best, own.bounds, SERIAL, NO_CACHE)
        gains[name] = round(best.delta_ln_evidence, 1)
    return gains


def described(decision: Decision | None) -> str:
    if decision is None:
        return "host in doubt"
    return f"{decision.verdict} {decision.result.delta_ln_evidence:.1f}/{decision.threshold:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lenses", nargs="+", type=Path)
    for path in parser.parse_args().lenses:
        settings = read_lens_file(path)
        lens, real = decided(settings, path.parent)
        if real is None:
            print(f"{path.stem}: host in doubt", flush=True)
            continue
        with tempfile.TemporaryDirectory() as folder:
            write_image(twin := Path(folder, "twin.fits"), twin_of(real, settings, path.parent))
            _, empty = decided(settings.model_copy(update={"image": str(twin)}), path.parent)
        others = under_other_assumptions(real, lens.plan)
        print(f"{path.stem}: real {described(real)}; with {others}; twin {described(empty)}", flush=True)


if __name__ == "__main__":
    main()
