"""What `summary.json` holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sublens import estimator
from sublens._util.intervals import interval
from sublens.data.imaging._sky import Sky
from sublens.fitting.chains._outcome import Outcome
from sublens.fitting.chains._solar_masses import as_measured
from sublens.fitting.host._fit import Host
from sublens.fitting.host._tests import Doubt
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.perturbers._checks import Comparison
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._subhalo_scan import Scan
from sublens.fitting.posterior import MEASURED, Posterior
from sublens.fitting.prepare._preparation import PreparedLens
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.fitting.priors import Priors, SharedGaussian
from sublens.fitting.result import READINGS
from sublens.fitting.results import _tuning as tuning
from sublens.fitting.results._host import host_of, lens_light_of
from sublens.fitting.results._perturbers import subhalo_entry
from sublens.fitting.results._sources import sources_of
from sublens.fitting.results._warnings import bands_of, warnings_of
from sublens.fitting.results._whole_lens import cells_of, neighbours_of, point_images_of
from sublens.lens.model import Lens
from sublens.lens.parameters import subhalo_parameter
from sublens.sampling._convergence import diagnose

_ONLY_A_FIRST_PASS = Doubt(
    "This was only a first pass. The host passes every test, and no subhalo has been fitted.",
    "Run it again without `first_pass`, or without `--quick`. It goes on from this host.",
)


def _gain(comparison: Comparison) -> dict[str, float]:
    return {"delta_ln_evidence": comparison.result.delta_ln_evidence, "threshold": comparison.threshold}


def _fit(posterior: Posterior) -> dict[str, Any]:
    return {
        "model": _dump(posterior.lens),
        "parameters": {name: interval(posterior.samples[name]) for name in posterior.bounds},
        "priors": posterior.bounds,
    }


def _convergence(*posteriors: Posterior) -> dict[str, Any]:
    """Returns the posteriors' worst diagnostics. The tails' sizes, like the intervals, come from the stored samples."""
    tails = [
        diagnose(np.stack([each.samples[name] for name in each.bounds], axis=2), _measured(each)) for each in posteriors
    ]
    return {
        "converged": all(each.converged for each in posteriors),
        "max_rhat": min(max(each.max_rhat for each in posteriors), 1e9),
        "min_ess": min(each.min_ess for each in posteriors),
        "min_tail_ess": min(each.min_tail_size for each in tails),
    }


def _measured(posterior: Posterior) -> np.ndarray | None:
    names = [subhalo_parameter(name, index) for index in range(len(posterior.lens.subhalos)) for name in MEASURED]
    columns = [as_measured(posterior, name) for name in names]
    return np.stack(columns, axis=2) if names else None


def _candidate(mode: Mode, no_subhalo: Mode, lens: PreparedLens) -> dict[str, Any]:
    """Describes the mode's last subhalo."""
    subhalo, gain = mode.lens.subhalos[-1], (no_subhalo.minus_2_ln_evidence - mode.minus_2_ln_evidence) / 2
    measured = vars(estimator.measure(mode.lens, lens.distances, len(mode.lens.subhalos) - 1))
    unknown = {} if lens.redshifts else dict.fromkeys(("effective_mass", "total_mass"))
    return {"x": subhalo.x, "y": subhalo.y, "delta_ln_evidence": gain} | measured | unknown


def _geometry(lens: PreparedLens) -> dict[str, Any]:
    """Of rough redshifts it gives the middles."""
    return {
        "redshifts": lens.redshifts and lens.redshifts.of_the_first.model_dump(),
        "cosmology": lens.cosmology.model_dump(),
        "kpc_per_arcsec": lens.distances.kpc_per_arcsec if lens.redshifts else None,
    }


def _dump(lens: Lens) -> dict[str, Any]:
    return lens.model_dump(mode="json", exclude_none=True)


def _rivals(image: PreparedImage) -> list[dict[str, Any]]:
    model = image.first_model
    fits = [*model.fits[:1], *model.rivals, *model.fits[1:]][: tuning.MOST_LISTED_HOSTS] if model else []
    return [
        {"model": _dump(fit.lens), "score": fit.score, "images": fit.images.view(float).reshape(-1, 2).tolist()}
        for fit in fits
    ]


def _inconclusive(doubts: Sequence[Doubt]) -> dict[str, Any]:
    advice = list(dict.fromkeys(doubt.advice for doubt in doubts))
    return {"verdict": "inconclusive", "reasons": [doubt.reason for doubt in doubts], "advice": advice}


def summarise_host(host: Host, lens: PreparedLens, scan: Scan | None) -> dict[str, Any]:
    """Returns the whole summary of a fit with no verdict on a subhalo. It has every key, like any other.

    Either the host is unreliable, or this is a first pass, which has a `scan` if it is not.
    """
    image, mode, plan = host.image, host.mode, lens.plan
    summary: dict[str, Any] = {
        **_inconclusive(host.doubts or [_ONLY_A_FIRST_PASS]),
        "converged": False,
        "detected": False,
        **dict.fromkeys(("delta_ln_evidence", "threshold", "model", "source", "max_rhat", "min_ess")),
        **dict.fromkeys(("min_tail_ess", "ln_bayes_factor", *READINGS, "potential_corrections", "host", "lens_light")),
        "first_pass": scan and scan.peak,
        **image.summary_of_the_data(host.light_and_residuals[1] if mode else None),
        **{key: [] for key in ("hosts", "subhalos", "candidates", "verdicts", "sources", "source_cells", "neighbours")},
        "point_images": point_images_of(image.parts),
        **{key: {} for key in ("parameters", "priors", "gaussian_priors", "checks")},
        **_geometry(lens),
        "warnings": lens.warnings,
    }
    if mode is None:
        return summary
    priors = Priors(mode.lens, plan.with_plain_host().bounds, image.evidence(host.grid).hyperparameters)
    return summary | {
        "model": _dump(mode.lens),
        "hosts": _rivals(image),
        "priors": priors.bounds,
        "gaussian_priors": _gaussians(priors),
        "source": host.grid.model_dump(exclude_none=True) | {"regularization": mode.regularization},
    }


def _gaussians(priors: Priors) -> dict[str, dict[str, float]]:
    return {
        name: {"mean": prior.mean, "sigma": prior.sigma}
        | ({"shared": True} if isinstance(prior, SharedGaussian) else {})
        for name, prior in priors.gaussians.items()
    }


def _reasons(decision: Decision) -> list[str]:
    if decision.doubts:
        return [doubt.reason for doubt in decision.doubts]
    result, side = decision.result, "above" if decision.passes else "not above"
    reasons = [
        f"The candidate has delta ln E = {result.delta_ln_evidence:.1f}, which is {side} the threshold of"
        f" {decision.threshold:.1f}."
    ]
    if len(result.no_subhalo.lens.subhalos) == len(result.modes[0].lens.subhalos):
        reasons.append("The pseudo-Jaffe that was found there fits far better than this profile, within its priors.")
    if decision.has_free_profile:
        reasons.append("Its profile is free, since no pseudo-Jaffe at its place fits the image.")
    if decision.checks:
        reasons.append(f"It passes every check: {', '.join(f'`{name}`' for name in decision.checks)}.")
    return reasons


def _verdict_on(decision: Decision) -> dict[str, Any]:
    """Returns the verdict on one subhalo. It gives no mass, since only a detected subhalo has one."""
    subhalo, index = decision.result.modes[0].lens.subhalos[-1], decision.stated[-1]
    return {
        "verdict": decision.verdict,
        "stated": None if index is None else index + 1,
        "x": subhalo.x,
        "y": subhalo.y,
        **_gain(decision),
        "ln_bayes_factor": decision.ln_bayes_factor,
        "checks": {name: _gain(check) for name, check in decision.checks.items()},
        "reasons": _reasons(decision),
    }


def _decided(decision: Decision) -> dict[str, Any]:
    """Returns the verdict on the lens. With no detection, a doubt about any subhalo makes it inconclusive."""
    if not decision.detected and (doubts := decision.doubts or [d for each in decision.rejected for d in each.doubts]):
        return _inconclusive(doubts)
    return {"verdict": decision.verdict, "reasons": ["The host passes every test.", *_reasons(decision)], "advice": []}


def summarise(outcome: Outcome, lens: PreparedLens) -> dict[str, Any]:
    redshifts, cosmology, (reading, quoted) = lens.redshifts, lens.cosmology, outcome.best_reading
    posterior, search, decision = outcome.posterior, outcome.search, outcome.decision
    bands, host = bands_of(outcome), host_of(quoted, redshifts, cosmology, lens.sky)
    convergence = _convergence(posterior, *(each.posterior for each in outcome.readings.values()))
    return {
        **_decided(decision),
        **convergence,
        "detected": outcome.detected,
        **_gain(decision),
        "ln_bayes_factor": decision.ln_bayes_factor,
        "verdicts": [_verdict_on(each) for each in (decision, *decision.companions, *decision.rejected)],
        **_fit(posterior),
        **dict.fromkeys(READINGS),
        **{name: _fit(each.posterior) for name, each in outcome.readings.items()},
        "first_pass": None,
        "host": host | {"reading": reading},
        "lens_light": lens_light_of(outcome.image, host["einstein_radius"]["median"] or quoted.lens.host.b, lens.sky),
        "hosts": _rivals(outcome.image),
        "subhalos": [subhalo_entry(outcome, k, redshifts, cosmology) for k in range(len(posterior.lens.subhalos))],
        "sources": sources_of(outcome, redshifts, cosmology),
        "source_cells": cells_of(outcome),
        "neighbours": neighbours_of(outcome),
        "point_images": point_images_of(outcome.parts),
        "potential_corrections": outcome.corrections and outcome.corrections.peak,
        **outcome.image.summary_of_the_data(posterior.residuals),
        **({"bands": {band.image.name: band.summary(posterior.lens) for band in bands}} if bands[1:] else {}),
        "gaussian_priors": _gaussians(outcome.priors) if outcome.priors else {},
        "candidates": [_candidate(mode, search.no_subhalo, lens) for mode in search.modes],
        "checks": {
            name: _candidate(check.result.modes[0], check.result.no_subhalo, lens) | {"threshold": check.threshold}
            for name, check in decision.checks.items()
        },
        "source": outcome.source.model_dump(exclude_none=True) | {"regularization": posterior.regularization},
        **_geometry(lens),
        "warnings": [*lens.warnings, *warnings_of(outcome, convergence)],
    }


def with_sky(summary: dict[str, Any], sky: Sky | None) -> dict[str, Any]:
    """Adds the directions of north and east, and each subhalo's and candidate's coordinates, to the summary."""
    if sky is None:
        return summary | {"sky": None}
    return summary | {
        "sky": sky.directions(),
        "subhalos": [
            each | sky.coordinates(complex(each["x"]["median"], each["y"]["median"])) for each in summary["subhalos"]
        ],
        "candidates": [each | sky.coordinates(complex(each["x"], each["y"])) for each in summary["candidates"]],
    }
