"""The warnings that a reader of a fit's numbers needs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sublens._util.intervals import interval, is_loose
from sublens.fitting.chains._outcome import Outcome
from sublens.fitting.chains._solar_masses import as_measured
from sublens.fitting.perturbers._checks import poor_residuals, rival_places
from sublens.fitting.perturbers._free_profile import SHAPE
from sublens.fitting.posterior import Posterior
from sublens.fitting.prepare._bands import BandFit
from sublens.fitting.results import _tuning as tuning
from sublens.lens.parameters import subhalo_parameter


def _presses_on_its_prior(posterior: Posterior, name: str) -> bool:
    if name.startswith("regularization"):  # It spans decades, so this linear measure says nothing.
        return False
    (lowest, highest), (low, *_, high) = posterior.bounds[name], posterior.quantiles(name)
    # A host may be round in earnest, and a neighbour or a source may have no mass.
    room_below = np.inf if name.startswith(("b_n", "b_source")) and lowest < 1e-3 * highest else low - lowest
    room_above = np.inf if (name, highest) == ("q", 1) else highest - high
    return bool(min(room_below, room_above) < tuning.PRIOR_EDGE_SHARE * (high - low))


def _pressed_priors(outcome: Outcome) -> dict[str, tuple[float, float]]:
    """Returns the priors whose edge either set of chains reaches. A free profile's shape may fill its prior."""
    pressed: dict[str, tuple[float, float]] = {}
    own_shape = SHAPE if outcome.decision.has_free_profile else ()
    for posterior, filled in ((outcome.posterior, own_shape), (outcome.free_profile, SHAPE)):
        if posterior is not None:
            shape = {subhalo_parameter(name, index) for name in filled for index in range(len(posterior.lens.subhalos))}
            limited = (name for name in posterior.bounds if name not in shape)
            pressed |= {name: posterior.bounds[name] for name in limited if _presses_on_its_prior(posterior, name)}
    return pressed


def bands_of(outcome: Outcome) -> list[BandFit]:
    return [BandFit(outcome.image, outcome.light, outcome.posterior.residuals), *outcome.other_bands]


def warnings_of(outcome: Outcome, convergence: dict[str, Any]) -> Iterator[str]:
    if not convergence["converged"]:
        yield (
            "The chains have not converged (R-hat {max_rhat:.3f}, {min_ess:.0f} effective samples, {min_tail_ess:.0f}"
            " in the tails). Raise sampling.max_steps and run again, which extends them."
        ).format(**convergence)
    for number, decision in enumerate(outcome.decision.detections, start=1):
        if decision.is_luminous:
            yield (
                f"The image is brighter or darker at the place of subhalo {number}, so it may be a galaxy. That light"
                " is fitted too."
            )
    if outcome.best_reading[0] == "line_of_sight":
        yield (
            "A perturber fits clearly better in another plane than in the host's. `host` and `sources` allow for that."
            " Its masses, `model`, `parameters` and the images are those of a subhalo in the host's plane."
        )
    if outcome.detected:
        yield from (caveat for band in outcome.image.bands for caveat in band.caveats)
    yield from filter(None, (poor_residuals(band.residuals, band.image) for band in bands_of(outcome)))
    for name, (lowest, highest) in _pressed_priors(outcome).items():
        yield f"{name} is at the edge of its prior, [{lowest:.3g}, {highest:.3g}]. Widen priors.{name}."
    for number, decision in enumerate(outcome.decision.detections, start=1):
        if rivals := rival_places(decision.places, along_the_ring=False):
            advice = ", so compare its effective mass in `candidates`" if number == 1 else ""
            yield (
                f"A subhalo at ({rivals[0].real:.2f}, {rivals[0].imag:.2f}) bends the same arc about as well as"
                f" subhalo {number}. The chains may not reach it{advice}."
            )
    yield from _loose_mass_warnings(outcome.free_profile or outcome.posterior)
    yield from missing_radius_warnings(outcome.free_profile or outcome.posterior)


def _loose_mass_warnings(posterior: Posterior) -> Iterator[str]:
    for index in range(len(posterior.lens.subhalos)):
        name = subhalo_parameter("effective_mass", index)
        mass: dict[str, Any] = interval(as_measured(posterior, name))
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
