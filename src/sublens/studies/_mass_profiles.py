"""The curves of Figure 7: a subhalo's projected mass over the host's slope, against the radius."""

import numpy as np
import pandas as pd

from sublens import estimator
from sublens.fitting.posterior import Posterior
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.studies._recovery import counterparts

_DRAWS = 1000


def _critical_density_over_hosts(lens: Lens, index: int) -> float:
    """A profile's masses are in units of its own plane's Σcr. Curves can be compared only in units of one."""
    if lens.redshifts is None:
        return 1.0
    host = Distances.between(lens.redshifts, lens.cosmology)
    return lens.distances_to(index, host).critical_density_msun_arcsec2 / host.critical_density_msun_arcsec2


def mass_profile(posterior: Posterior, truth: Lens | None = None, index: int = 0) -> pd.DataFrame:
    """m(r)/(α·Σcr) in arcsec², with the host's Σcr: the best fit, its 95 % band, and any true counterpart."""
    radius = estimator.numerical_radius(posterior.lens, index)
    radii = np.linspace(0, 2.5 * (radius or posterior.lens.perturbers[index].r_t or 0.1), 101)

    def curve(lens: Lens, which: int = index) -> np.ndarray:
        return lens.perturbers[which].enclosed_mass(radii) * _critical_density_over_hosts(lens, which) / lens.host.alpha

    low, high = np.quantile([curve(lens) for lens, _ in posterior.draws(_DRAWS)], [0.025, 0.975], axis=0)
    table = pd.DataFrame({"radius": radii, "best_fit": curve(posterior.lens), "low": low, "high": high})
    if truth is not None and (true := counterparts(truth, posterior.lens)[index]) is not None:
        table["true"] = curve(truth, true)
    return table.assign(perturbation_radius=radius)
