"""The scan's predictions and the Bayes factor, against whole descents and plain quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from test_derivatives import PlainEvidence

from sublens._util.checkpoints import NO_CACHE, Checkpoint, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.config._family import Family, halo_of
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.perturbers._bayes_factor import occam_factors
from sublens.fitting.perturbers._linear_fit import LinearFit
from sublens.fitting.perturbers._subhalo_scan import scan_for_subhalo
from sublens.fitting.perturbers._subhalo_search import SearchResult, among_those_that_help
from sublens.fitting.priors import Gaussian
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.lens.distances import Cosmology, Redshifts
from sublens.lens.parameters import with_parameters
from sublens.lens.subhalos import PseudoJaffe

PLACE = 0.71 + 0.62j


@pytest.fixture(scope="module")
def weak(small_mock, small_priors):
    """The evidence of a subhalo near the threshold, and the best lenses without it and with it."""
    lens = with_parameters(small_mock.model, {"b_s": 0.012})
    data = small_mock.model_copy(update={"model": lens, "rays_per_side": 3}).observe()
    evidence = Evidence.of_image(data, Source(cells_per_side=16, rays_per_side=2), single_precision=False)
    return evidence, *(refine(evidence, each, 5.0, small_priors) for each in (lens.with_subhalos(), lens))


def test_the_highest_peak_predicts_what_a_descent_gains_whatever_the_threads(weak, small_priors, tmp_path):
    evidence, without, beside = weak
    scan = scan_for_subhalo(evidence, without, small_priors, kept=0, count=3)
    assert without.cost - beside.cost > 15
    assert abs(scan.peaks[0].lens.subhalos[0].centre - PLACE) < 0.1
    assert without.cost - scan.peaks[0].cost == pytest.approx(without.cost - beside.cost, rel=0.25)
    assert 2 * scan.gains.max() == pytest.approx(without.cost - beside.cost, rel=0.25)
    cache = StepCache(Checkpoint(tmp_path / "scan.npz"))
    again = scan_for_subhalo(evidence, without, small_priors, kept=0, count=3, workers=Workers(2), cache=cache)
    assert again.peaks == scan.peaks


def test_a_fit_with_a_subhalo_predicts_the_fit_without(weak, small_priors):
    evidence, without, beside = weak
    fit = LinearFit(evidence, beside, small_priors, kept=0)
    # The source refits the noise too, so the true cost is shallower.
    assert 0.6 < (without.cost - beside.cost) / (fit.cost_without - beside.cost) < 1
    own = fit.parabolas([beside.lens.perturbers])
    assert fit.cost_without + own.rises(1.0) == pytest.approx(beside.cost, abs=0.1)
    assert -own.pulls / own.powers == pytest.approx(1, abs=0.05)


def test_whole_inversions_give_the_same_pulls(weak, small_priors):
    evidence, without, _ = weak
    places = 0.93 * np.exp(2j * np.pi * np.arange(19) / 19)
    trials = [[PseudoJaffe(b_s=0.01, r_t=0.1, x=each.real, y=each.imag)] for each in places]
    quick, plain = (
        LinearFit(each, without, small_priors, kept=0).parabolas(trials)
        for each in (evidence, PlainEvidence(*evidence.bands))
    )
    np.testing.assert_allclose(quick.pulls / quick.powers**0.5, plain.pulls / quick.powers**0.5, atol=0.3)
    np.testing.assert_allclose(quick.powers, plain.powers, rtol=0.4)


def test_a_trial_is_charged_for_its_place(weak, small_priors):
    evidence, without, _ = weak
    near = small_priors | {"x_s": (0.6, 0.8), "y_s": (0.5, 0.7)}
    prior = Gaussian(mean=0.5, sigma=0.1, range=(0.6, 0.8))
    plain, charged = (
        scan_for_subhalo(evidence, without, each, kept=0, count=1) for each in (near, near | {"x_s": prior})
    )
    np.testing.assert_allclose(2 * (plain.gains - charged.gains), ((plain.places.real - 0.5) / 0.1) ** 2, atol=1e-6)


def test_the_occam_factor_is_that_of_plain_quadrature_and_follows_the_priors_volume(weak, small_priors):
    evidence, without, beside = weak
    own = beside.lens.subhalos[0]
    box = {"b_s": (0.003, 0.04), "x_s": (own.x - 0.15, own.x + 0.15), "y_s": (own.y - 0.15, own.y + 0.15)}
    fit, steps = LinearFit(evidence, beside, small_priors | box, kept=0), (np.arange(13) + 0.5) / 13
    points = np.tile(fit.about.point, (steps.size**3, 1))
    points[:, fit.is_own] = np.reshape(np.meshgrid(steps, steps, steps), (3, -1)).T
    costs = fit.cost_without + fit.parabolas([fit.problem.model_at(each)[0].perturbers for each in points]).rises(1.0)
    costs = beside.cost + (costs - beside.cost) * (without.cost - beside.cost) / (fit.cost_without - beside.cost)
    small, wide = (occam_factors(evidence, without, [beside], small_priors | each) for each in (box, {}))
    assert small.everywhere == pytest.approx(-logsumexp((beside.cost - costs) / 2, b=1 / costs.size), abs=0.25)
    ratio = np.ptp(small_priors["b_s"]) / np.ptp(box["b_s"]) * (np.ptp(small_priors["x_s"]) / 0.3) ** 2
    assert wide.nearby - small.everywhere == pytest.approx(np.log(ratio), abs=0.4)
    assert wide.everywhere <= wide.nearby


def test_a_candidate_never_fits_worse_than_no_subhalo(weak, small_priors):
    evidence, without, beside = weak
    worse = replace(beside, minus_2_ln_evidence=without.minus_2_ln_evidence + 20, prior_penalty=-30)
    result = SearchResult(without, [worse], np.zeros(0), np.zeros(0))
    found = among_those_that_help(evidence, result, small_priors, SERIAL, NO_CACHE)
    assert 0 < found.delta_ln_evidence < (without.cost - beside.cost) / 2
    assert found.modes[0].lens.host.b == without.lens.host.b
    assert among_those_that_help(evidence, replace(result, modes=[worse, beside]), {}, SERIAL, NO_CACHE).modes == [
        beside
    ]


def test_the_familys_share_of_the_bayes_factor_matches_plain_quadrature(weak, small_priors, monkeypatch):
    """The family is cut down to one NFW halo in the host's plane, whose place and strength are summed on a lattice."""
    evidence, without, beside = weak
    bounds = small_priors | {"x_s": (0.45, 0.95), "y_s": (0.35, 0.85), "b_s": (1e-6, 0.08)}
    monkeypatch.setattr("sublens.fitting.config._family.SLOPES", (None,))
    monkeypatch.setattr("sublens.fitting.config._family.SIZES", (0.1, 0.1))
    monkeypatch.setattr("sublens.fitting.config._family.SHARE", 1 - 1e-12)
    occam = occam_factors(evidence, without, [beside], bounds, family=Family(None, Cosmology())).everywhere

    fit, steps = LinearFit(evidence, beside, bounds, kept=0), (np.arange(20) + 0.5) / 40
    places = (0.45 + 0.35j + steps + 1j * steps[:, None]).ravel()
    parabolas = fit.parabolas([[halo_of(None, 0.1 * beside.lens.host.b, place)] for place in places])
    at_best = fit.parabolas([beside.lens.perturbers]).rises(1.0).item()
    rises = np.array([parabolas.rises(each) for each in np.linspace(0, 0.08, 400)])
    stiffness = (beside.cost - without.cost) / at_best
    assert -occam == pytest.approx(logsumexp(stiffness * (at_best - rises) / 2) - np.log(rises.size), abs=0.3)


def test_a_halo_in_another_plane_stands_higher_in_a_familys_scan_and_lowers_its_threshold(small_mock, small_priors):
    redshifts, cosmology = Redshifts(lens=0.4, source=1.7), Cosmology()
    halo = PseudoJaffe(b_s=0.04, x=PLACE.real, y=PLACE.imag, redshift=0.1)
    lens = small_mock.model.model_copy(update={"redshifts": redshifts}).with_subhalos(halo)
    data = small_mock.model_copy(update={"model": lens, "rays_per_side": 3}).observe()
    evidence = Evidence.of_image(data, Source(cells_per_side=16, rays_per_side=2))
    without, beside = (
        refine(evidence, each, 5.0, small_priors) for each in (small_mock.model.with_subhalos(), small_mock.model)
    )
    in_any_plane, in_the_hosts = (
        occam_factors(evidence, without, [beside], small_priors, family=Family(each, cosmology)).nearby
        for each in (redshifts, None)
    )
    assert in_any_plane < in_the_hosts - 2
    plain, richer = (
        scan_for_subhalo(evidence, without, small_priors, kept=0, count=1, family=each).peaks[0]
        for each in (None, Family(redshifts, cosmology))
    )
    assert richer.cost < plain.cost - 5 and abs(richer.lens.subhalos[0].centre - PLACE) < 0.2
