"""What `summary.json` holds, with the warnings that a reader of its numbers needs."""

from typing import Any

import numpy as np

from sublens import estimator
from sublens.imaging.arcs import significance
from sublens.imaging.observation import Observation
from sublens.inference.modes import Mode
from sublens.intervals import interval
from sublens.lens.distances import Distances
from sublens.measuring.procedure import Outcome
from sublens.parameters import subhalo_parameter
from sublens.posterior import Posterior

# A posterior presses on its prior if its 95 % interval comes within this share of its own width of the edge.
_NEAR_EDGE = 0.03
_POOR_CHI2, _POOR_PEAK = 1.2, 6.0


def _subhalo(posterior: Posterior, index: int, distances: Distances) -> dict[str, Any]:
    best, distances = posterior.lens.subhalos[index], posterior.lens.distances_to(index, distances)
    values = {
        name: posterior.samples.get(subhalo_parameter(name, index), getattr(best, name, None))
        for name in ("x", "y", "radius", "effective_mass", "total_mass")
    }
    enclosed = [lens.perturbers[index].enclosed_mass(1 / distances.kpc_per_arcsec) for lens, _ in posterior.draws(2000)]
    values["mass_within_1_kpc"] = np.multiply(enclosed, distances.critical_density_msun_arcsec2)
    return {name: interval(draws) for name, draws in values.items()}


def _candidate(mode: Mode, smooth: Mode, distances: Distances) -> dict[str, Any]:
    subhalo, gain = mode.lens.subhalos[0], (smooth.minus_2_ln_evidence - mode.minus_2_ln_evidence) / 2
    return {"x": subhalo.x, "y": subhalo.y, "delta_ln_evidence": gain} | vars(estimator.measure(mode.lens, distances))


def _warnings(outcome: Outcome, chi2_per_pixel: float) -> list[str]:
    posterior, data, found = outcome.posterior, outcome.scene.data, []
    if not posterior.converged:
        found.append(
            f"The chains have not converged (R-hat {posterior.max_rhat:.3f}, {posterior.min_ess:.0f} effective"
            " samples). Raise sampling.max_steps and run again, which extends them."
        )
    residuals = Observation(np.nan_to_num(posterior.residuals), np.ones(data.mask.shape), data.psf, data.mask, 1.0)
    peak = abs(significance(residuals)).max()
    if chi2_per_pixel > _POOR_CHI2 + 4 * (2 / data.mask.sum()) ** 0.5 or peak > _POOR_PEAK:
        found.append(
            f"The residuals are poor: chi-squared is {chi2_per_pixel:.2f} a pixel, and the worst patch is"
            f" {peak:.1f} sigma. What the model lacks can pass for a subhalo."
        )
    for name, (lowest, highest) in posterior.bounds.items():
        low, *_, high = posterior.quantiles(name)
        # λ spans decades, and a round host has q = 1 in earnest.
        if name != "regularization" and min(
            low - lowest, np.inf if (name, highest) == ("q", 1) else highest - high
        ) < _NEAR_EDGE * (high - low):
            found.append(f"{name} is at the edge of its prior, [{lowest:.3g}, {highest:.3g}]. Widen priors.{name}.")
    for name, check in outcome.checks.items():
        if check.delta_ln_evidence < outcome.threshold:
            found.append(
                f"With {name.replace('_', ' ')} the detection fails: delta ln E is {check.delta_ln_evidence:.1f}."
            )
    return found


def summarise(outcome: Outcome, distances: Distances, earlier_warnings: list[str]) -> dict[str, Any]:
    posterior, findings = outcome.posterior, outcome.findings
    chi2_per_pixel = float(np.nanmean(posterior.residuals.astype(float) ** 2))
    return {
        "converged": posterior.converged,
        "detected": outcome.detected,
        "delta_ln_evidence": findings.delta_ln_evidence,
        "threshold": outcome.threshold,
        "model": posterior.lens.model_dump(mode="json", exclude_none=True),
        "subhalos": [_subhalo(posterior, index, distances) for index in range(len(posterior.lens.subhalos))],
        "parameters": {name: interval(posterior.samples[name]) for name in posterior.bounds},
        "priors": posterior.bounds,
        "candidates": [_candidate(mode, findings.smooth, distances) for mode in findings.modes],
        "checks": {name: _candidate(check.modes[0], check.smooth, distances) for name, check in outcome.checks.items()},
        "source": outcome.source.model_dump(exclude_none=True) | {"regularization": posterior.regularization},
        "fitted_pixels": int(outcome.scene.data.mask.sum()),
        "chi2_per_pixel": chi2_per_pixel,
        "max_rhat": min(posterior.max_rhat, 1e9),
        "min_ess": posterior.min_ess,
        "kpc_per_arcsec": distances.kpc_per_arcsec,
        "warnings": earlier_warnings + _warnings(outcome, chi2_per_pixel),
    }
