"""Checks a candidate. To be a subhalo it must pass the threshold, at one place, and again under other assumptions.

Of a lens with several subhalos, it is the last that is judged.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sublens._util.checkpoints import NO_CACHE, Checkpoint, StepCache, stage_cache
from sublens._util.parallel import Workers
from sublens.fitting.config._plan import Plan
from sublens.fitting.config._real_galaxies import MULTIPOLE_SCATTER, multipole_priors
from sublens.fitting.host._einstein_radius import einstein_radius
from sublens.fitting.host._tests import ADVICE_TO_MASK, Doubt
from sublens.fitting.likelihood._grid_choice import with_twice_the_cells, with_twice_the_rays
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import Mode, ranked
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._bayes_factor import occam_factors
from sublens.fitting.perturbers._subhalo_search import SearchResult, refitted
from sublens.fitting.perturbers._threshold import (
    LARGEST_CHANGE_OF_B,
    LN_ODDS,
    is_detected,
    threshold_for,
)
from sublens.fitting.prepare._bands import fits_of_the_bands
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.evidence import Evidence

# A disc or a merger has larger multipoles than the usual elliptical galaxy.
_WIDE_MULTIPOLE_SCATTER = tuning.WIDE_MULTIPOLE_FACTOR * MULTIPOLE_SCATTER
# For each check, what it assumes, and what to do if the candidate fails it.
_IN_WORDS = {
    "more_rays": (
        "twice the rays along each side of a pixel",
        "Raise `source.rays_per_side`, since the candidate depends on how finely the pixels are traced.",
    ),
    "more_cells": (
        "twice the cells in the source",
        "Raise `source.cells_per_side`, since the candidate may only make up for a source that is drawn too coarsely.",
    ),
    "multipoles": (
        f"multipoles of about {_WIDE_MULTIPOLE_SCATTER:.0%} allowed in the host",
        "If the galaxy's isophotes limit its multipoles, state that in `priors`. Otherwise it takes sharper data.",
    ),
    "arcs": (
        "only the pixels of the arcs",
        "The source may be drawing the lens galaxy's own spiral arms or dust. Give a `mask` that follows the arcs.",
    ),
    "light": (
        "light or dust allowed at its place",
        "Look for a small galaxy or dust there in another band, and leave it out with `mask`.",
    ),
}


def threshold_of(result: SearchResult, evidence: Evidence, plan: Plan, cache: StepCache = NO_CACHE) -> float:
    """Returns the Δ ln E that the candidate needs: the plan's, or else that which gives the odds of a detection."""
    if plan.threshold is not None:
        return plan.threshold
    occam = occam_factors(evidence, result.no_subhalo, result.modes, plan.bounds, family=plan.family, cache=cache)
    return threshold_for(occam.nearby)


@dataclass(frozen=True, eq=False)
class Comparison:
    """The best lenses with a subhalo and without, under one set of assumptions."""

    result: SearchResult
    threshold: float

    @property
    def passes(self) -> bool:
        return bool(is_detected(self.result.delta_ln_evidence, threshold=self.threshold))


def with_wide_multipoles(plan: Plan) -> Plan:
    return replace(plan, bounds={**plan.bounds, **multipole_priors(plan.unstated_multipoles, _WIDE_MULTIPOLE_SCATTER)})


def check_candidate(
    likelihood: Likelihood, found: Comparison, plan: Plan, workers: Workers, checkpoint: Checkpoint | None
) -> dict[str, Comparison]:
    """Repeats the comparison that this likelihood `found` under each other assumption, and returns them by name."""
    source, result = likelihood.source, replace(found.result, modes=found.result.modes[:1])
    assumptions = {
        "more_rays": (replace(likelihood, source=with_twice_the_rays(source)), plan),
        "more_cells": (replace(likelihood, source=with_twice_the_cells(source)), plan),
    }
    if plan.unstated_multipoles:
        assumptions["multipoles"] = (likelihood, with_wide_multipoles(plan))
    checks = {}
    for name, (other, changed) in assumptions.items():
        with stage_cache(checkpoint, name) as cache:
            again = refitted(other, result, changed.bounds, workers, cache)
            checks[name] = Comparison(again, threshold_of(again, other.evidence, changed, cache))
    if likelihood.image.has_psf:
        # Faint arcs and blank sky are evidence too, so it is enough if the arcs give half of the gain.
        on_arcs = replace(likelihood, image=likelihood.image.on_its_arcs_alone())
        with stage_cache(checkpoint, "arcs") as cache:
            again = refitted(on_arcs, result, plan.bounds, workers, cache)
        checks["arcs"] = Comparison(again, min(found.threshold, result.delta_ln_evidence / 2))
    with stage_cache(checkpoint, "light") as cache:
        lit = refitted(with_light_at(likelihood, result.modes[0]), result, plan.bounds, workers, cache)
    # The candidate may be dark or lit. Light with no mass could have been anywhere, and must pay for its place too.
    lit = replace(lit, modes=ranked([*result.modes, *lit.modes]))
    threshold = max(min(LN_ODDS, found.threshold), found.threshold - tuning.LN_PLACES_FOR_LIGHT)
    return checks | {"light": Comparison(lit, threshold)}


def with_light_at(likelihood: Likelihood, *candidates: Mode) -> Likelihood:
    places = tuple(complex(each.lens.subhalos[-1].centre) for each in candidates)
    return replace(likelihood, lit_places=places) if places else likelihood


def rival_places(modes: Sequence[Mode], *, along_the_ring: bool) -> list[complex]:
    """Returns where another subhalo fits about as well: elsewhere along the ring, or else only further in or out.

    One of the second kind bends the same stretch of arc, so it is the same detection.
    """
    best, *others = modes
    host, own = best.lens.host, best.lens.subhalos[-1].centre
    return [
        place
        for mode in others
        if abs(mode.cost - best.cost) < tuning.RIVAL_COST_MARGIN
        and abs((place := mode.lens.subhalos[-1].centre) - own) > tuning.RIVAL_DISTANCE * host.b
        and (abs(np.sign(place - host.centre) - np.sign(own - host.centre)) > tuning.RIVAL_DISTANCE) == along_the_ring
    ]


def doubts_of_the_candidate(result: SearchResult, places: Sequence[Mode]) -> Iterator[Doubt]:
    """Yields the doubts that need no further fit: a reshaped host, a distant mass, or another of `places` as good."""
    # The host's own b can trade with a neighbour's, so it is the two together that must hold.
    without, beside = (einstein_radius(each.lens.with_subhalos(), 0) for each in (result.no_subhalo, result.modes[0]))
    # A subhalo is a slight perturbation. One that reshapes the host stands in for something that the host lacks.
    # A lens with no Einstein radius gives NaN, and fails too.
    if not abs(beside / without - 1) < LARGEST_CHANGE_OF_B:
        yield Doubt(
            f"The candidate passes the threshold, but changes the Einstein radius from {without:.2f} to {beside:.2f}"
            " arcsec. That is too much for a subhalo, so the host's model lacks something.",
            ADVICE_TO_MASK,
        )
    best = result.modes[0].lens
    if abs((place := best.subhalos[-1].centre) - best.host.centre) > tuning.FURTHEST_SUBHALO * best.host.b:
        yield Doubt(
            f"The candidate passes the threshold, but lies far outside the ring, at ({place.real:.2f},"
            f" {place.imag:.2f}). From there it cannot be told from a galaxy or a group nearby.",
            "Give any massive galaxy nearby in `neighbours`.",
        )
    if rivals := rival_places(places, along_the_ring=True):
        yield Doubt(
            f"The candidate passes the threshold, but one at ({rivals[0].real:.2f}, {rivals[0].imag:.2f}) fits"
            " about as well. So its place is not known, and nor is its effective mass.",
            "If other data say where the subhalo is, state that in `priors`, as `x_s` and `y_s`.",
        )


def poor_residuals(residuals: np.ndarray, image: PreparedImage) -> str | None:
    """Returns a warning unless the residuals are like noise. They are a frame in σ, which is NaN outside the mask."""
    chi2_per_pixel = float(np.nanmean(residuals.astype(float) ** 2))
    peak = abs(image.significance_of(residuals)).max()
    if (
        chi2_per_pixel <= tuning.POOR_CHI2_PER_PIXEL + tuning.POOR_CHI2_SIGMAS * (2 / image.independent_pixels) ** 0.5
        and peak <= tuning.POOR_PATCH_SIGMAS
    ):
        return None
    return (
        f"The residuals{image.name and f' of {image.name}'} are poor: chi-squared is {chi2_per_pixel:.2f} a pixel, and"
        f" the worst patch is {peak:.1f} sigma. What the model lacks can pass for a subhalo."
    )


def doubts_of_the_residuals(likelihood: Likelihood, candidate: Mode) -> Iterator[Doubt]:
    for band in fits_of_the_bands(likelihood.image, likelihood.evidence, candidate.lens, candidate.regularization):
        if misfit := poor_residuals(band.residuals, band.image):
            yield Doubt(f"The candidate passes the threshold, but does not explain the image. {misfit}", ADVICE_TO_MASK)


def doubts_of_the_checks(checks: dict[str, Comparison]) -> Iterator[Doubt]:
    for name, check in checks.items():
        if not check.passes:
            assumption, advice = _IN_WORDS[name]
            yield Doubt(
                f"The candidate passes the threshold, but fails the check `{name}`: with {assumption}, delta ln E"
                f" is {check.result.delta_ln_evidence:.1f}, against a threshold of {check.threshold:.1f}.",
                advice,
            )
