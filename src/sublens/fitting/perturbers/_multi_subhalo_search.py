"""The blind search for any fitted model: pseudo-Jaffes are found one at a time, then given their own profiles."""

import math
from collections.abc import Sequence
from dataclasses import replace

from scipy.optimize import brentq

from sublens import estimator
from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.config._bounds import Bounds, Parameter
from sublens.fitting.config._settings import Search
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.likelihood._ray_matching import matched_to
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._descents import at_distinct_places
from sublens.fitting.perturbers._subhalo_search import SearchResult, search_for_subhalo
from sublens.inversion.evidence import Evidence
from sublens.lens.model import Lens
from sublens.lens.parameters import subhalo_parameter
from sublens.lens.subhalos import PseudoJaffe, Subhalo


def in_place_of(wanted: Subhalo, found: Lens, index: int) -> Subhalo:
    """Moves `wanted` to the place of a subhalo of `found`, and scales it to the same mass within that one's δθc."""
    trial = found.perturbers[index]
    radius = estimator.numerical_radius(found, index) or trial.tidal_radius

    def sized(ln_strength: float) -> Subhalo:
        return wanted.model_copy(update={"x": trial.x, "y": trial.y, wanted.strength_field(): math.exp(ln_strength)})

    def excess(ln_strength: float) -> float:
        return math.log(found.as_perturber(sized(ln_strength)).enclosed_mass(radius) / trial.enclosed_mass(radius))

    least, most = map(math.log, wanted.strengths)
    low, high = least - tuning.LN_STRENGTH_ALLOWANCE, most + tuning.LN_STRENGTH_ALLOWANCE
    if excess(low) < 0 < excess(high):
        return sized(brentq(excess, low, high, xtol=1e-3))
    return sized((least + most) / 2)


def _trial_bounds(template: Lens, bounds: Bounds) -> Bounds:
    """Drops the priors that do not suit a trial subhalo: its redshift, and an r_t that is meant for another profile."""
    fields = ["redshift"] if all(isinstance(s, PseudoJaffe) for s in template.subhalos) else ["redshift", "r_t"]
    dropped = {subhalo_parameter(field, index) for field in fields for index in range(len(template.subhalos))}
    return {name: bound for name, bound in bounds.items() if name not in dropped}


def is_like_a_trial(wanted: Subhalo, index: int, bounds: Bounds) -> bool:
    if not isinstance(wanted, PseudoJaffe) or wanted.redshift is not None:
        return False
    return wanted.r_t is None or Parameter.of_subhalo(PseudoJaffe, "r_t", index).bound_in(bounds) is not None


def search_for_subhalos(
    evidence: Evidence,
    host: Mode,
    template: Lens,
    bounds: Bounds,
    settings: Search,
    *,
    other_starts: Sequence[Mode] = (),
    workers: Workers = SERIAL,
    label: str | None = None,
    cache: StepCache = NO_CACHE,
) -> SearchResult:
    """Adds subhalos like those of `template` to the fitted lens `host`. Their places and strengths are not used."""
    searches: list[SearchResult] = []
    for _ in template.subhalos:
        so_far = searches[-1].modes[0] if searches else host
        searches.append(
            search_for_subhalo(
                evidence,
                so_far,
                _trial_bounds(template, bounds),
                settings,
                other_starts=() if searches else other_starts,
                workers=workers,
                label=label,
                cache=cache,
            )
        )
    first, last = searches[0], searches[-1]
    found = replace(first, modes=last.modes, one_fewer=None if last is first else last.no_subhalo)
    if all(is_like_a_trial(wanted, index, bounds) for index, wanted in enumerate(template.subhalos)):
        return found

    def with_own_profiles(mode: Mode) -> Mode:
        lens = mode.lens.model_copy(update={"redshifts": template.redshifts, "cosmology": template.cosmology})
        subhalos = [in_place_of(wanted, lens, index) for index, wanted in enumerate(template.subhalos)]
        lens = lens.with_subhalos(*subhalos)
        places = {subhalo_parameter(axis, index) for axis in "xy" for index in range(len(subhalos))}
        starts = [lens, matched_to(mode.lens, lens, evidence.dataset.arcs, bounds, held={"alpha", *places})]
        best = ranked(
            [refine(evidence, start, mode.regularization, bounds, tolerance=0.3, cache=cache) for start in starts]
        )[0]
        return refine(evidence, best.lens, best.regularization, bounds, iterations=50, cache=cache)

    modes = workers.map(with_own_profiles, found.modes)
    return replace(found, modes=at_distinct_places(modes)[: settings.candidates])
