"""What `summary.json` holds, with the warnings that a reader of its numbers needs."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sublens import estimator
from sublens._util.intervals import interval, is_loose
from sublens.data.imaging._sky import Sky
from sublens.fitting._bands import BandFit
from sublens.fitting._checks import poor_residuals, rival_places
from sublens.fitting._free_profile import SHAPE
from sublens.fitting._host_fit import Host
from sublens.fitting._host_tests import Doubt
from sublens.fitting._modes import Mode
from sublens.fitting._outcome import Outcome
from sublens.fitting._plan import Plan
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting.posterior import MEASURED, Posterior
from sublens.fitting.priors import Priors
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.lens.parameters import subhalo_parameter
from sublens.sampling._convergence import diagnose

# A posterior presses on its prior if its 95 % interval comes within this share of its own width of the edge.
_NEAR_EDGE = 0.03
_DRAWS = 2000
_MOST_HOSTS = 4


def _subhalo(posterior: Posterior, index: int, distances: Distances, **fields: str) -> dict[str, Any]:
    """`fields` gives a key to each of the profile's own that is wanted too."""
    best = posterior.lens.subhalos[index]
    # A position that the priors fix has no samples.
    values: dict[str, Any] = {
        axis: posterior.samples.get(subhalo_parameter(axis, index), getattr(best, axis)) for axis in "xy"
    }
    values |= {name: posterior.samples[subhalo_parameter(name, index)] for name in MEASURED}
    drawn = [
        [estimator.mass_within_1_kpc(lens, distances, index)]
        + [getattr(lens.perturbers[index], field) for field in fields.values()]
        for lens, _ in posterior.draws(_DRAWS)
    ]
    values |= zip(["mass_within_1_kpc", *fields], np.transpose(drawn), strict=True)
    intervals = {name: interval(draws) for name, draws in values.items()}
    return intervals | {"share_without_radius": posterior.share_without_radius(index)}


def _quoted(outcome: Outcome, index: int, distances: Distances) -> dict[str, Any]:
    """With the free profile if it was sampled, and the pseudo-Jaffe's intervals beside it."""
    own, free = _subhalo(outcome.posterior, index, distances), outcome.free_profile
    if free is None:
        return own | {"luminous": outcome.is_luminous}
    quoted = _subhalo(free, index, distances, inner_slope="gamma", tidal_radius="r_t")
    return quoted | {"luminous": outcome.is_luminous, "pseudo_jaffe": own}


def _fit(posterior: Posterior) -> dict[str, Any]:
    return {
        "model": _dump(posterior.lens),
        "parameters": {name: interval(posterior.samples[name]) for name in posterior.bounds},
        "priors": posterior.bounds,
    }


def _convergence(*posteriors: Posterior) -> dict[str, Any]:
    """The worst of them. The tails' sizes are those of the stored samples, from which the intervals come."""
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
    return np.stack([posterior.samples[name] for name in names], axis=2) if names else None


def _candidate(mode: Mode, no_subhalo: Mode, distances: Distances) -> dict[str, Any]:
    subhalo, gain = mode.lens.subhalos[0], (no_subhalo.minus_2_ln_evidence - mode.minus_2_ln_evidence) / 2
    return {"x": subhalo.x, "y": subhalo.y, "delta_ln_evidence": gain} | vars(estimator.measure(mode.lens, distances))


def _presses_on_its_prior(posterior: Posterior, name: str) -> bool:
    if name.startswith("regularization"):  # It spans decades, so this linear measure says nothing.
        return False
    (lowest, highest), (low, *_, high) = posterior.bounds[name], posterior.quantiles(name)
    # A round host has q = 1 in earnest.
    room_above = np.inf if (name, highest) == ("q", 1) else highest - high
    return bool(min(low - lowest, room_above) < _NEAR_EDGE * (high - low))


def _pressed_priors(outcome: Outcome) -> dict[str, tuple[float, float]]:
    """In either set of chains. A free profile's shape is expected to fill its prior."""
    pressed: dict[str, tuple[float, float]] = {}
    for posterior, filled in ((outcome.posterior, ()), (outcome.free_profile, SHAPE)):
        if posterior is not None:
            shape = {subhalo_parameter(name, index) for name in filled for index in range(len(posterior.lens.subhalos))}
            limited = (name for name in posterior.bounds if name not in shape)
            pressed |= {name: posterior.bounds[name] for name in limited if _presses_on_its_prior(posterior, name)}
    return pressed


def _bands(outcome: Outcome) -> list[BandFit]:
    return [BandFit(outcome.image, outcome.light, outcome.posterior.residuals), *outcome.other_bands]


def _warnings(outcome: Outcome, convergence: dict[str, Any]) -> Iterator[str]:
    if not convergence["converged"]:
        yield (
            "The chains have not converged (R-hat {max_rhat:.3f}, {min_ess:.0f} effective samples, {min_tail_ess:.0f}"
            " in the tails). Raise sampling.max_steps and run again, which extends them."
        ).format(**convergence)
    if outcome.is_luminous:
        yield "The image is brighter or darker at the subhalo's place, so it may be a galaxy. That light is fitted too."
    if outcome.detected:
        yield from (caveat for band in outcome.image.bands for caveat in band.caveats)
    yield from filter(None, (poor_residuals(band.residuals, band.image) for band in _bands(outcome)))
    for name, (lowest, highest) in _pressed_priors(outcome).items():
        yield f"{name} is at the edge of its prior, [{lowest:.3g}, {highest:.3g}]. Widen priors.{name}."
    if outcome.detected and (rivals := rival_places(outcome.search, along_the_ring=False)):
        yield (
            f"A subhalo at ({rivals[0].real:.2f}, {rivals[0].imag:.2f}) bends the same arc about as well. The chains"
            " may not reach it, so compare its effective mass in `candidates`."
        )
    yield from _loose_mass_warnings(outcome.free_profile or outcome.posterior)
    yield from missing_radius_warnings(outcome.free_profile or outcome.posterior)


def _loose_mass_warnings(posterior: Posterior) -> Iterator[str]:
    for index in range(len(posterior.lens.subhalos)):
        mass: dict[str, Any] = interval(posterior.samples[subhalo_parameter("effective_mass", index)])
        if is_loose(mass):
            yield (
                f"The effective mass of subhalo {index + 1} is only loosely known: its 95 % interval spans a factor of"
                f" {mass['high'] / mass['low']:.1f}. Quote that interval, since its median can be far from the truth."
            )


def missing_radius_warnings(posterior: Posterior) -> Iterator[str]:
    for index in range(len(posterior.lens.subhalos)):
        if share := posterior.share_without_radius(index):
            yield (
                f"Subhalo {index + 1} has no perturbation radius in {100 * share:.3g} % of the samples. The intervals"
                " of its radius and effective mass leave those out."
            )


def _dump(lens: Lens) -> dict[str, Any]:
    return lens.model_dump(mode="json", exclude_none=True)


def _rivals(image: PreparedImage) -> list[dict[str, Any]]:
    model = image.first_model
    fits = [*model.fits[:1], *model.rivals, *model.fits[1:]][:_MOST_HOSTS] if model else []
    return [
        {"model": _dump(fit.lens), "score": fit.score, "images": fit.images.view(float).reshape(-1, 2).tolist()}
        for fit in fits
    ]


def _inconclusive(doubts: Sequence[Doubt]) -> dict[str, Any]:
    advice = list(dict.fromkeys(doubt.advice for doubt in doubts))
    return {"verdict": "inconclusive", "reasons": [doubt.reason for doubt in doubts], "advice": advice}


def summarise_host(host: Host, plan: Plan, distances: Distances, earlier_warnings: list[str]) -> dict[str, Any]:
    """The whole summary of a doubtful host. It has every key, so that one program can read any fit."""
    image, mode = host.image, host.mode
    summary: dict[str, Any] = {
        **_inconclusive(host.doubts),
        "converged": False,
        "detected": False,
        **dict.fromkeys(("delta_ln_evidence", "threshold", "model", "source", "max_rhat", "min_ess")),
        **dict.fromkeys(("min_tail_ess", "ln_bayes_factor", "free_profile", "potential_corrections")),
        **image.summary_of_the_data(host.light_and_residuals[1] if mode else None),
        **{key: [] for key in ("hosts", "subhalos", "candidates")},
        **{key: {} for key in ("parameters", "priors", "gaussian_priors", "checks")},
        "kpc_per_arcsec": distances.kpc_per_arcsec,
        "warnings": earlier_warnings,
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
    return {name: {"mean": prior.mean, "sigma": prior.sigma} for name, prior in priors.gaussians.items()}


def _decided(outcome: Outcome) -> dict[str, Any]:
    gain, side = outcome.search.delta_ln_evidence, "above" if outcome.detected else "not above"
    reasons = [
        "The host passes every test.",
        f"The best candidate has delta ln E = {gain:.1f}, which is {side} the threshold of {outcome.threshold:.1f}.",
    ]
    if outcome.checks:
        reasons.append(f"It passes every check: {', '.join(f'`{name}`' for name in outcome.checks)}.")
    return {"verdict": "detected" if outcome.detected else "not_detected", "reasons": reasons, "advice": []}


def summarise(outcome: Outcome, distances: Distances, earlier_warnings: list[str]) -> dict[str, Any]:
    posterior, search = outcome.posterior, outcome.search
    free, bands = outcome.free_profile, _bands(outcome)
    convergence = _convergence(posterior, *([free] if free else []))
    return {
        **(_inconclusive(outcome.doubts) if outcome.doubts else _decided(outcome)),
        **convergence,
        "detected": outcome.detected,
        "delta_ln_evidence": search.delta_ln_evidence,
        "threshold": outcome.threshold,
        "ln_bayes_factor": outcome.ln_bayes_factor,
        **_fit(posterior),
        "free_profile": free and _fit(free),
        "hosts": _rivals(outcome.image),
        "subhalos": [_quoted(outcome, index, distances) for index in range(len(posterior.lens.subhalos))],
        "potential_corrections": outcome.corrections and outcome.corrections.peak,
        **outcome.image.summary_of_the_data(posterior.residuals),
        **({"bands": {band.image.name: band.summary(posterior.lens) for band in bands}} if bands[1:] else {}),
        "gaussian_priors": _gaussians(outcome.priors) if outcome.priors else {},
        "candidates": [_candidate(mode, search.no_subhalo, distances) for mode in search.modes],
        "checks": {
            name: _candidate(check.result.modes[0], check.result.no_subhalo, distances) | {"threshold": check.threshold}
            for name, check in outcome.checks.items()
        },
        "source": outcome.source.model_dump(exclude_none=True) | {"regularization": posterior.regularization},
        "kpc_per_arcsec": distances.kpc_per_arcsec,
        "warnings": [*earlier_warnings, *_warnings(outcome, convergence)],
    }


def with_sky(summary: dict[str, Any], sky: Sky | None) -> dict[str, Any]:
    """With the directions of north and east, and each subhalo's and candidate's coordinates."""
    if sky is None:
        return summary | {"sky": None}
    return summary | {
        "sky": sky.directions(),
        "subhalos": [
            each | sky.coordinates(complex(each["x"]["median"], each["y"]["median"])) for each in summary["subhalos"]
        ],
        "candidates": [each | sky.coordinates(complex(each["x"], each["y"])) for each in summary["candidates"]],
    }
