"""The summary's entry for each detected subhalo: its masses, and what it is."""

from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from sublens import estimator
from sublens._util.intervals import interval
from sublens.fitting.chains._nature import Reading
from sublens.fitting.chains._outcome import Outcome
from sublens.fitting.chains._solar_masses import masses_in_angles, redshifts_of
from sublens.fitting.perturbers._own_light import Light
from sublens.fitting.posterior import MEASURED, Posterior
from sublens.fitting.results import _tuning as tuning
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.model import Lens
from sublens.lens.nfw import mass_and_concentration
from sublens.lens.parameters import subhalo_parameter
from sublens.lens.subhalos import TruncatedNFW

_SIGMAS_OF_95_PER_CENT = 1.96


def _sampled(posterior: Posterior, field: str, index: int) -> Any:
    """Returns a subhalo's samples, or its one value if the priors fix that."""
    return posterior.samples.get(subhalo_parameter(field, index), getattr(posterior.lens.subhalos[index], field))


def masses_of(
    posterior: Posterior, index: int, redshifts: Redshifts | None, cosmology: Cosmology, **fields: str
) -> dict[str, Any]:
    """Returns one subhalo's intervals. `fields` maps further keys to the profile's own parameters."""

    def within_1_kpc(lens: Lens, sample: dict[str, float]) -> float:
        if redshifts is None:
            return np.nan
        return estimator.mass_within_1_kpc(lens, Distances.between(redshifts_of(sample, redshifts), cosmology), index)

    values = {axis: _sampled(posterior, axis, index) for axis in "xy"}
    values |= {name: posterior.samples[subhalo_parameter(name, index)] for name in MEASURED}
    in_angles = masses_in_angles(posterior, redshifts, cosmology)
    values["effective_mass_arcsec2"] = in_angles[subhalo_parameter("effective_mass", index)]
    drawn = [
        [within_1_kpc(lens, sample), *(getattr(lens.perturbers[index], field) for field in fields.values())]
        for lens, sample in posterior.draws(tuning.DERIVED_DRAWS)
    ]
    values |= zip(["mass_within_1_kpc", *fields], np.transpose(drawn), strict=True)
    intervals = {name: interval(draws) for name, draws in values.items()}
    return intervals | {"share_without_radius": posterior.share_without_radius(index)}


def _as_nfw(posterior: Posterior, index: int, redshifts: Redshifts, cosmology: Cosmology) -> dict[str, Any] | None:
    """Returns None for any other profile."""
    from sublens.lens import _cold_dark_matter as cold  # It brings in colossus, which few fits need.

    if not isinstance(posterior.lens.perturbers[index], TruncatedNFW):
        return None
    rows = []
    for lens, sample in posterior.draws(tuning.DERIVED_DRAWS):
        halo = lens.perturbers[index]
        assert isinstance(halo, TruncatedNFW)
        # A plane of its own was fitted between the usual redshifts, and holds only for those.
        own = redshifts if halo.redshift else redshifts_of(sample, redshifts)
        rows.append([*mass_and_concentration(halo, own, cosmology), halo.redshift or own.lens])
    (masses, concentrations, planes), sigmas = np.transpose(rows), np.full(1, np.nan)
    if cold.has_halos(cosmology):
        expected = cold.median_concentrations(masses, float(np.median(planes)), cosmology)
        sigmas = np.log10(concentrations / expected) / cold.CONCENTRATION_SCATTER_DEX
    values = {"m200": masses, "concentration": concentrations, "sigmas_above_cdm": sigmas, "redshift": planes}
    return {name: interval(draws) for name, draws in values.items()}


def _light(light: Light) -> dict[str, Any]:
    reach = _SIGMAS_OF_95_PER_CENT * light.sigma
    flux = {"median": light.flux, "low": light.flux - reach, "high": light.flux + reach}
    return {"flux": flux, "ln_bayes_factor": light.ln_bayes_factor}


def _redshift(planes: Any, moved: Reading | None, index: int, redshifts: Redshifts | None) -> dict[str, Any]:
    """A free plane gives the host's own no weight, though half of all perturbers lie there beforehand.

    A slightly wrong profile can be mended by a plane on either side of it. So the interval reaches the host's redshift
    for as long as the odds leave that more probable than one of the interval's tails.
    """
    found: dict[str, Any] = interval(planes)
    if moved and redshifts and expit(-moved.ln_bayes_factors[index]) > ndtr(-_SIGMAS_OF_95_PER_CENT):
        found |= {"low": min(found["low"], redshifts.lens), "high": max(found["high"], redshifts.lens)}
    return found


def _nature(outcome: Outcome, index: int, redshifts: Redshifts | None, cosmology: Cosmology) -> dict[str, Any]:
    """Takes each quantity from the reading that frees it, or else from the lens as it was stated."""
    own = {name: each for name, each in outcome.readings.items() if index in each.ln_bayes_factors}
    odds = {name: {"ln_bayes_factor": each.ln_bayes_factors[index]} for name, each in own.items()}
    of_planes, of_nfw = (own[name].posterior if name in own else outcome.posterior for name in ("line_of_sight", "nfw"))
    planes, nfw = _sampled(of_planes, "redshift", index), redshifts and _as_nfw(of_nfw, index, redshifts, cosmology)
    return {
        "redshift": None if planes is None else _redshift(planes, own.get("line_of_sight"), index, redshifts),
        "free_profile": odds.get("free_profile"),
        "line_of_sight": odds.get("line_of_sight"),
        "nfw": nfw and nfw | odds.get("nfw", {"ln_bayes_factor": None}),
    }


def subhalo_entry(outcome: Outcome, index: int, redshifts: Redshifts | None, cosmology: Cosmology) -> dict[str, Any]:
    """Quotes the free profile if that was sampled, with the pseudo-Jaffe's intervals beside it."""
    decision = outcome.decision.detections[index]
    own, free = masses_of(outcome.posterior, index, redshifts, cosmology), outcome.free_profile
    assert decision.light
    about = {
        "luminous": decision.is_luminous,
        "flux": decision.light.flux if decision.is_luminous else None,
        "light": _light(decision.light),
        "delta_ln_evidence": decision.result.delta_ln_evidence,
        "threshold": decision.threshold,
    } | _nature(outcome, index, redshifts, cosmology)
    if free is None:
        return own | about
    return (
        masses_of(free, index, redshifts, cosmology, inner_slope="gamma", tidal_radius="r_t")
        | about
        | ({} if decision.has_free_profile else {"pseudo_jaffe": own})
    )
