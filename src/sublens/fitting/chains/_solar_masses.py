"""From a posterior in angles to masses in M☉, for redshifts that are known, rough or unknown.

The data fix only angles. So the redshifts are drawn from their priors after the chains have run, one pair a sample.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import constants

from sublens.fitting.config._redshifts import LensRedshifts
from sublens.fitting.posterior import Posterior
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.parameters import subhalo_parameter

IN_ANGLES = Distances(lens_kpc=1 / constants.arcsec, critical_density_msun_kpc2=1.0)
"""With these a mass comes out in Σcr·arcsec²."""
_MASSES = ("effective_mass", "total_mass")


def distances_for(redshifts: Redshifts | None, cosmology: Cosmology) -> Distances:
    return Distances.between(redshifts, cosmology) if redshifts else IN_ANGLES


def redshifts_of(sample: Mapping[str, float], usual: Redshifts) -> Redshifts:
    """Returns those of one of `Posterior.draws`."""
    return Redshifts(lens=sample["z_lens"], source=sample["z_source"]) if "z_lens" in sample else usual


def as_measured(posterior: Posterior, name: str) -> np.ndarray:
    """Returns a column without the errors of any rough redshifts. A mass is then in arcsec²."""
    return posterior.samples.get(f"{name}_arcsec2", posterior.samples[name])


def masses_in_angles(posterior: Posterior, redshifts: Redshifts | None, cosmology: Cosmology) -> dict[str, np.ndarray]:
    """Returns each subhalo's masses over the host's Σcr, in arcsec². The `redshifts` are those of the fit."""
    names = [subhalo_parameter(name, index) for index in range(len(posterior.lens.subhalos)) for name in _MASSES]
    density, samples = distances_for(redshifts, cosmology).critical_density_msun_arcsec2, posterior.samples
    return {name: samples.get(f"{name}_arcsec2", samples[name] / density) for name in names}


def with_redshifts(
    posterior: Posterior, fitted: Redshifts | None, wanted: LensRedshifts | None, cosmology: Cosmology
) -> Posterior:
    """Gives the masses for the `wanted` redshifts, or NaN. Unless those are exact, it keeps the angles too."""
    angles, shape = masses_in_angles(posterior, fitted, cosmology), posterior.samples["minus_2_ln_evidence"].shape
    samples = {name: column for name, column in posterior.samples.items() if name not in ("z_lens", "z_source")}
    densities: np.ndarray | float = np.nan
    if wanted and wanted.are_rough:
        drawn = wanted.draws(int(np.prod(shape)), np.random.default_rng([posterior.seed, 5]))
        densities = np.reshape(
            [Distances.between(each, cosmology).critical_density_msun_arcsec2 for each in drawn], shape
        )
        samples |= {f"z_{key}": np.reshape([getattr(each, key) for each in drawn], shape) for key in ("lens", "source")}
    elif wanted:
        densities = Distances.between(wanted, cosmology).critical_density_msun_arcsec2
    samples |= {name: masses * densities for name, masses in angles.items()}
    if not wanted or wanted.are_rough:
        samples |= {f"{name}_arcsec2": masses for name, masses in angles.items()}
    return replace(posterior, samples=samples)
