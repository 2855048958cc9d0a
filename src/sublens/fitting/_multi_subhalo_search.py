"""The blind search for any fitted model: pseudo-Jaffes are found one at a time, then given their own profiles."""

import math
from collections.abc import Sequence
from dataclasses import replace

from scipy.optimize import brentq

from sublens import estimator
from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting._bounds import Bounds, Parameter
from sublens.fitting._candidates import at_distinct_places, residual_peaks
from sublens.fitting._modes import Mode, ranked, refine
from sublens.fitting._ray_matching import matched_to
from sublens.fitting._settings import Search
from sublens.fitting._subhalo_search import SearchResult, search_for_subhalo
from sublens.inversion.evidence import Evidence
from sublens.lens.host import PowerLaw
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, subhalo_parameter, with_centre
from sublens.lens.subhalos import PseudoJaffe, Subhalo

ONE_PSEUDO_JAFFE = Lens(host=PowerLaw(b=1.0), subhalos=(PseudoJaffe(b_s=0.01, x=0.0, y=0.0),))
"""The paper's fitted model, as a `template`."""
_LN_STRENGTHS, _FALLBACK_STRENGTH = (-16.0, 10.0), 0.01


def _in_place_of(wanted: Subhalo, found: Lens, index: int) -> Subhalo:
    """`wanted`, where the pseudo-Jaffe is, with as much mass within its δθc."""
    trial = found.perturbers[index]
    radius = estimator.numerical_radius(found, index) or trial.tidal_radius

    def sized(ln_strength: float) -> Subhalo:
        return wanted.model_copy(update={"x": trial.x, "y": trial.y, wanted.strength_field(): math.exp(ln_strength)})

    def excess(ln_strength: float) -> float:
        return math.log(sized(ln_strength).truncated_by(found.host).enclosed_mass(radius) / trial.enclosed_mass(radius))

    low, high = _LN_STRENGTHS
    if excess(low) < 0 < excess(high):
        return sized(brentq(excess, low, high, xtol=1e-3))
    return sized(math.log(_FALLBACK_STRENGTH))


def _trial_bounds(template: Lens, bounds: Bounds) -> Bounds:
    """Trial subhalos lie in the host's plane. They take a prior on r_t only if it is meant for their own profile."""
    fields = ["redshift"] if all(isinstance(s, PseudoJaffe) for s in template.subhalos) else ["redshift", "r_t"]
    dropped = {subhalo_parameter(field, index) for field in fields for index in range(len(template.subhalos))}
    return {name: bound for name, bound in bounds.items() if name not in dropped}


def _is_like_a_trial(wanted: Subhalo, index: int, bounds: Bounds) -> bool:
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
    seed: int,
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
                seed=seed,
                other_starts=() if searches else other_starts,
                workers=workers,
                label=label,
                cache=cache,
            )
        )
    first, last = searches[0], searches[-1]
    found = replace(first, modes=last.modes, one_fewer=None if last is first else last.no_subhalo)
    if all(_is_like_a_trial(wanted, index, bounds) for index, wanted in enumerate(template.subhalos)):
        return found

    def with_own_profiles(mode: Mode) -> Mode:
        subhalos = [_in_place_of(wanted, mode.lens, index) for index, wanted in enumerate(template.subhalos)]
        lens = mode.lens.model_copy(
            update={"redshifts": template.redshifts, "cosmology": template.cosmology}
        ).with_subhalos(*subhalos)
        places = {subhalo_parameter(axis, index) for axis in "xy" for index in range(len(subhalos))}
        starts = [lens, matched_to(mode.lens, lens, evidence.dataset.arcs, bounds, held={"alpha", *places})]
        best = ranked(
            [refine(evidence, start, mode.regularization, bounds, tolerance=0.3, cache=cache) for start in starts]
        )[0]
        return refine(evidence, best.lens, best.regularization, bounds, iterations=50, cache=cache)

    modes = ranked(workers.map(with_own_profiles, found.modes))

    def moved_to(place: complex) -> Mode:
        without, best = last.no_subhalo, modes[0]
        lens = with_centre(best.lens, len(best.lens.subhalos) - 1, place)
        own = set(parameters_of(lens)) - set(parameters_of(lens.with_subhalos()))
        lens = matched_to(without.lens, lens, evidence.dataset.arcs, bounds, held={"alpha", *own})
        return refine(evidence, lens, best.regularization, bounds, tolerance=0.1, cache=cache)

    # Another profile may fit best where a pseudo-Jaffe found no mode.
    modes += workers.map(moved_to, residual_peaks(evidence, last.no_subhalo, settings.candidates))
    return replace(found, modes=at_distinct_places(modes)[: settings.candidates])
