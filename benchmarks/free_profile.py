"""The surrogate's chains against the tuned T-Walk's, for a small lens whose subhalo has a free profile.

They start from the true lens: this compares samplers, and is no test of the search.
"""

from common import small_mock  # isort: skip

import time

import numpy as np

from sublens.fitting.chains._sampling import sample_posterior
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.perturbers._free_profile import free_profile_bounds, with_free_profiles
from sublens.fitting.prepare._prepared_image import prepare_image
from sublens.inversion.settings import Source
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.sampling._settings import Sampling

mock = small_mock(3).model_copy(update={"noise": 0.05, "rays_per_side": 3})
image, distances = prepare_image(mock.observe()), Distances.between(Redshifts(lens=0.4, source=1.7), Cosmology())
bounds = free_profile_bounds(image.with_default_priors({}, ellipticity=True))
evidence, lens = image.evidence(Source(cells_per_side=12, rays_per_side=3)), with_free_profiles(mock.model, bounds)
mode = refine(evidence, lens, evidence.best_regularization(lens), bounds)
for sampler, burn_in in (("surrogate", 350), ("twalk", 1500)):
    began, settings = time.process_time(), Sampling(sampler=sampler, chains=4, burn_in=burn_in)
    posterior = sample_posterior(evidence, evidence, mode, bounds, distances, settings, seed=1)
    print(
        f"{sampler}: {posterior.evaluations} evaluations, {time.process_time() - began:.0f} CPU-s,"
        f" {posterior.min_ess:.0f} effective samples, R-hat {posterior.max_rhat:.3f}"
    )
    for name, unit in (("effective_mass", 1e8), ("alpha", 1), ("gamma", 1)):
        print(f"  {name}: {np.round(np.divide(posterior.quantiles(name), unit)[::2], 2)}")
