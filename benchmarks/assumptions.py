"""How a detected subhalo's masses and redshift depend on what is assumed of the host and the data.

Usage: assumptions.py FIT. Each row is a best fit of a pseudo-Jaffe, from the stored one, with one assumption changed.
"""

import common  # noqa: F401  # isort: skip

import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sublens import estimator
from sublens._util.checkpoints import NO_CACHE
from sublens._util.parallel import SERIAL
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.perturbers._readings import best_in_any_plane, with_free_planes
from sublens.fitting.result import FitResult
from sublens.fitting.results._record import lens_file_of
from sublens.fitting.results._stored_fit import reopened
from sublens.lens.distances import Distances
from sublens.lens.host import MULTIPOLES

if __name__ == "__main__":
    settings, folder, _ = lens_file_of(out := Path(sys.argv[1]))
    fit, rows = reopened(FitResult.read(out), settings, folder, SERIAL), {}
    whole, plan, distances = fit.likelihood, fit.plan, Distances.between(settings.redshifts, settings.cosmology)
    changes = {
        "as fitted": (whole, {}),
        "no multipoles": (whole, dict.fromkeys(MULTIPOLES, 0.0)),
        "α = 1.2": (whole, {"alpha": 1.2}),
        "α = 1.4": (whole, {"alpha": 1.4}),
        "an exact PSF": (replace(whole, psf_error=0.0), {}),
    }
    for name, (likelihood, held) in changes.items():
        bounds = {**plan.bounds, **held}
        mode = refine(likelihood.evidence, plan.with_distances(fit.lens), likelihood.regularization, bounds)
        anywhere = with_free_planes(bounds, plan.redshifts, [0], len(mode.lens.subhalos))
        moved = best_in_any_plane(likelihood, mode, anywhere, SERIAL, NO_CACHE, [0])
        masses = estimator.measure(mode.lens, distances)
        rows[name] = {
            "cost": mode.cost,
            "alpha": mode.lens.host.alpha,
            "within 1 kpc": estimator.mass_within_1_kpc(mode.lens, distances) / 1e9,
            "total": masses.total_mass / 1e9,
            "effective": masses.effective_mass / 1e9,
            "best redshift": moved.lens.subhalos[0].redshift,
            "its gain": mode.cost - moved.cost,
        }
    print("The cost and the gain are in −2 ln p, and masses in 1e9 M☉.")
    print(pd.DataFrame(rows).T.round(2).to_string())
