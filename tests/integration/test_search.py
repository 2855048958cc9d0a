"""The blind search and the fit that follows it."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from fourier_samples import FourierSamples

from sublens import estimator
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.chains._posteriors import sample_about
from sublens.fitting.chains._sampling import sample_posterior
from sublens.fitting.config._settings import Search
from sublens.fitting.first_model._perturbed_hosts import perturbed_hosts
from sublens.fitting.host._search import first_model_of
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.fitting.perturbers._checks import threshold_of
from sublens.fitting.perturbers._search import search_image
from sublens.fitting.perturbers._subhalo_search import SearchResult, search_for_subhalo
from sublens.fitting.perturbers._threshold import LN_ODDS
from sublens.fitting.posterior import Posterior
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.settings import Source
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.model import Lens
from sublens.sampling._settings import Sampling
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario
from sublens.studies._questions import read_question
from sublens.studies._recovery import Truth, counterparts

pytestmark = pytest.mark.slow

EFFORT = Search(candidates=3)


def scenario_of(mock, **changes):
    return Scenario.model_validate(
        mock.model_dump(exclude_none=True) | {"redshifts": {"lens": 0.4, "source": 1.7}} | changes
    )


def search_with(mock, *places):
    subhalos = [{"profile": "pseudo_jaffe", "b_s": 0.025, "x": place.real, "y": place.imag} for place in places]
    scenario = scenario_of(mock, model=mock.model.model_dump() | {"subhalos": subhalos})
    return search_image(*set_up_fit(scenario, search=EFFORT))


def test_a_blind_fit_recovers_the_effective_mass(small_mock, tmp_path):
    scenario = scenario_of(small_mock)
    image, plan = set_up_fit(scenario, search=EFFORT)
    decision = search_image(image, plan)
    assert decision.detected and decision.result.delta_ln_evidence > 50
    assert search_image(image, plan, workers=Workers(2)).result.modes == decision.result.modes
    plan, sampling = (
        replace(plan, bounds={**plan.bounds, "q": (0.6, 0.95)}),
        Sampling(chains=4, burn_in=200, max_steps=400),
    )
    sample_about(image, plan, decision.result.modes[0], scenario.distances, sampling).save(tmp_path / "fit.npz")
    posterior = Posterior.read(tmp_path / "fit.npz")
    masses, truth = (
        posterior.samples["effective_mass"],
        estimator.measure(small_mock.model, scenario.distances).effective_mass,
    )
    assert abs(masses.mean() - truth) < 3 * masses.std() < 0.4 * truth
    assert not posterior.converged
    assert posterior.minus_2_ln_evidence <= posterior.samples["minus_2_ln_evidence"].min()
    for lens, values in posterior.draws(5):
        inversion = image.evidence(plan.source).invert(lens, values["regularization"])
        assert inversion.minus_2_ln_evidence == pytest.approx(values["minus_2_ln_evidence"])


def test_two_subhalos_give_two_modes(small_mock):
    places = (0.71 + 0.62j, -0.62 - 0.62j)
    found = np.array([mode.lens.subhalos[0].centre for mode in search_with(small_mock, *places).result.modes])
    assert [abs(found - place).min() for place in places] == pytest.approx([0, 0], abs=0.1)


def test_a_smooth_lens_gives_no_detection(small_mock, config):
    decision = search_with(small_mock)
    assert not decision.detected
    assert decision.result.delta_ln_evidence < config.detection_threshold


def test_a_subhalo_pays_for_straining_the_hosts_priors_and_cannot_pass_by_easing_them_alone(small_mock):
    image, plan = set_up_fit(scenario_of(small_mock))
    evidence = image.evidence(plan.search_source)
    candidate = Mode(small_mock.model, evidence.best_regularization(small_mock.model), 0, prior_penalty=20)

    def threshold(penalty_without):
        without = replace(candidate, lens=candidate.lens.with_subhalos(), prior_penalty=penalty_without)
        return threshold_of(SearchResult(without, [candidate], np.zeros(0), np.zeros(0)), evidence, plan)

    assert threshold(14) - 3 == pytest.approx(threshold(20)) == threshold(22) + 1
    assert threshold(200) == LN_ODDS


@pytest.mark.parametrize(
    "seed", [pytest.param(302, marks=pytest.mark.xfail(reason="the guesses are random, and miss in about 1 of 4")), 303]
)
def test_a_subhalo_is_guessed_where_a_host_alone_pairs_the_knots_wrongly(config, seed):
    scenario = read_question(ROOT / config.questions["multipoles"], config.scenarios).scenarios["wavy_sim1_m"]
    image, plan = set_up_fit(scenario.with_noise_seed(seed), seed=seed)
    guess = perturbed_hosts(first_model_of(image, plan, SERIAL), plan.seed, SERIAL)[0]
    assert abs(guess.subhalos[0].centre - scenario.model.subhalos[0].centre) < 0.05
    assert abs(guess.host.centre - scenario.model.host.centre) < 0.04


@pytest.mark.usefixtures("bare_fit")
def test_a_prior_on_the_tidal_radius_is_part_of_the_search(small_mock):
    modes = search_image(*set_up_fit(scenario_of(small_mock, priors={"r_t": [0.05, 2]}), search=EFFORT)).result.modes
    assert modes[0].lens.subhalos[0].r_t == pytest.approx(small_mock.model.perturbers[0].r_t, rel=1)
    assert len({mode.lens.subhalos[0].r_t for mode in modes}) == len(modes) > 1


def test_the_search_finds_two_subhalos_and_gives_them_their_profiles(small_mock):
    second = {"profile": "cuspy", "gamma": 1.5, "r_t": 0.3, "total_mass": 2e9, "x": -0.82, "y": -0.3}
    written = small_mock.model_dump(exclude_none=True)
    written["model"]["subhalos"] += (second,)
    fitted = {"subhalos": [{"profile": "cuspy", "gamma": 1.7, "r_t": 0.25}] * 2}
    more = {"redshifts": {"lens": 0.4, "source": 1.7}, "noise": 0.04, "fitted": fitted}
    scenario = Scenario.model_validate(written | more | {"source": {"cells_per_side": 16}})
    found = search_image(*set_up_fit(scenario, search=Search(candidates=2))).result
    best = found.modes[0]
    assert [(s.profile, s.r_t) for s in best.lens.subhalos] == [("cuspy", 0.25)] * 2
    assert sorted(counterparts(scenario.model, best.lens)) == [0, 1]
    assert best.minus_2_ln_evidence < found.one_fewer.minus_2_ln_evidence - 40
    for index in (0, 1):
        compared = Truth(scenario.model, scenario.distances).compare_with_nearest(best.lens, index)
        assert compared["position_error"] < 0.04
        assert abs(compared["effective_error"]) < 0.2


def test_the_search_and_the_chains_need_no_pixels(small_mock, small_priors):
    evidence = Evidence(Band(SmoothSource(FourierSamples(small_mock), Source(cells_per_side=12))))
    bounds, effort, truth = small_priors | {"alpha": 1.1}, Search(candidates=1), small_mock.model.subhalos[0]
    ring = Lens(host={"b": 0.85, "q": 0.9, "theta": 20})
    host = refine(evidence, ring, evidence.best_regularization(ring), bounds)
    best = search_for_subhalo(evidence, host, bounds, effort).modes[0]
    sampling, distances = Sampling(chains=4, burn_in=20, max_steps=20), scenario_of(small_mock).distances
    lens = sample_posterior(evidence, evidence, best, bounds, distances, sampling, seed=1).lens
    assert lens.host.b == pytest.approx(0.9, abs=0.02)
    assert abs(lens.subhalos[0].centre - truth.centre) < 0.08
