"""The machinery of the open questions, and their published fits."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from lagging import may_lag
from scipy.stats import truncnorm

from sublens._util.storage import read_json
from sublens.errors import InputError
from sublens.fitting.chains._sampling import sample_posterior
from sublens.fitting.likelihood._marginal import marginal
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.lens.distances import Distances, Redshifts
from sublens.lens.parameters import with_parameters
from sublens.sampling._settings import Sampling
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario
from sublens.studies._answers import knots_at
from sublens.studies._questions import read_question

PUBLISHED = ROOT / "results/published/questions"
QUESTIONS = sorted(path.stem for path in (ROOT / "examples/questions").glob("*.yaml"))


def test_quantiles_from_knots_match_a_truncated_normal():
    knots, levels = np.arange(13), [0.025, 0.5, 0.975]
    expected = truncnorm(-9 / 2, 3 / 2, 9, 2).ppf(levels)
    assert knots_at(levels, -0.5 * ((knots - 9) / 2) ** 2) == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_the_marginal_agrees_with_a_chain(small_mock, small_priors):
    """With the slope held, a chain mixes well enough in r_t to check the quadrature."""
    searched = Evidence.of_image(small_mock.observe(), Source(cells_per_side=12))
    bounds = small_priors | {"alpha": 1.1, "r_t": (0.05, 0.6)}
    mode = refine(searched, with_parameters(small_mock.model, {"r_t": 0.3}), 1.0, bounds)
    knots = marginal(searched, mode, bounds, "r_t", count=15)
    places = knots_at([0.16, 0.5, 0.84], [knot.ln_density for knot in knots])
    ours = np.interp(places, range(15), np.log([knot.value for knot in knots]))
    sampling = Sampling(chains=4, burn_in=400, max_steps=1500, rhat=1.03, effective_samples=150)
    chain = sample_posterior(
        searched, searched, mode, bounds, Distances.between(Redshifts(lens=0.4, source=2)), sampling, seed=1
    )
    theirs = np.log(chain.quantiles("r_t")[1:4])
    assert chain.min_ess > 60
    assert ours == pytest.approx(theirs, abs=0.25 * (theirs[2] - theirs[0]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("show: [mass]\nscenarios: {a: {extends: sim1}}", "show: 'mass' is not one of"),
        ("scenarios: {a: {extends: sim1, source: {grid: paper}}}", "a question needs smooth"),
        ("scenarios: {a: {extends: b}}", "scenarios.a.extends: no scenario is called 'b'"),
    ],
)
def test_a_bad_question_is_refused(config, tmp_path, text, message):
    (tmp_path / "question.yaml").write_text(f"title: Why?\nseeds: 2\n{text}")
    with pytest.raises(InputError, match=f"question.yaml: .*{message}"):
        read_question(tmp_path / "question.yaml", config.scenarios)


@pytest.mark.parametrize("name", QUESTIONS)
@may_lag("questions")
@pytest.mark.slow
def test_the_published_fits_are_of_these_scenarios_and_this_physics(config, name):
    question = read_question(ROOT / config.questions[name], config.scenarios)
    assert read_json(PUBLISHED / "run.json")["questions"][name]["scenarios"] == list(question.scenarios)
    for scenario_name, scenario in question.scenarios.items():
        stored = read_json(PUBLISHED / f"fits/{name}.{scenario_name}.json")
        then = Scenario.model_validate(stored["scenario"])
        assert then.as_written() == scenario.as_written()
        assert len(stored["fits"]) == question.seeds
        assert (stored["search"], stored["seed"]) == (config.search.model_dump(), config.seed)
        # Each set of visibilities takes many seconds to set up, so two stand for them all.
        if scenario.interferometer and scenario_name not in ("sim4_20_fitted", "sim1_restored"):
            continue
        last = stored["fits"][-1]
        searched = set_up_fit(scenario.with_noise_seed(last["noise_seed"]))[0].evidence(scenario.source)
        best = Mode.from_dict(last["best"])
        evidence = searched.invert(best.lens, best.regularization).minus_2_ln_evidence
        assert evidence == pytest.approx(best.minus_2_ln_evidence, abs=0.05)


def medians(name):
    return pd.read_csv(PUBLISHED / f"tables/{name}.csv").query("subhalo == 1").set_index("scenario")


def test_the_published_fits_bear_out_the_answers():
    """The verdicts of paper/answers.typ and docs/validation/questions.md. If a refresh fails this, rewrite them."""
    nfw, free, waves, planes, two, other = map(
        medians, ["nfw", "free_shape", "multipoles", "line_of_sight", "two_subhalos", "instruments"]
    )

    def size(table, *scenarios):
        return table.loc[list(scenarios), "effective_error"].abs()

    assert size(nfw, "control", "c80", "c40", "c20_fitted_as_nfw").max() < 0.12
    assert size(nfw, "c10").item() < 0.5 < size(nfw, "c20", "small_core", "large_core").min()
    diffuse = nfw.loc[["c20", "c10", "small_core", "large_core"]]
    assert diffuse["position_error"].min() > 0.15 and diffuse["effective_error_own"].min() > 1
    assert size(free, "sim3_free").item() < size(free, "sim3_fixed").item() / 2
    assert free.loc["sim4_wide", "r_t_high"] > 5 * free.loc["sim4_free", "r_t_high"]
    assert free.loc["sim3_wide", "r_t_high"] < 2 * free.loc["sim3_free", "r_t_high"]
    assert (
        size(waves, "sim3_m", "sim4_m", "wavy_sim1").values > size(waves, "sim3", "sim4", "wavy_sim1_m").values
    ).all()
    assert waves.loc[["plain_quad", "quad_3pc", "quad_3pc_m", "wavy_arc"], "detected"].tolist() == [0, 5, 0, 5]
    assert (
        size(planes, "z020", "z035", "z020_free", "z045_free").max() < 0.1 < size(planes, "z010", "z045", "z080").min()
    )
    assert size(two, "apart_2", "close_2").max() < 0.05 < size(two, "apart_1", "close_1", "sim3_2").min()
    assert (
        size(other, "steep_host", "flat_host", "small_host").max() < 0.1 < 0.5 < size(other, "euclid", "outside").min()
    )


def test_the_published_blind_fits_bear_out_when_the_mass_can_be_trusted():
    table = pd.read_csv(ROOT / "results/published/trust/situations.csv").set_index("situation")
    assert table.loc[["hst", "hst_shallow", "euclid", "euclid_empty"], "detected"].sum() == 0
    good, poor = table.loc[["sharp", "wavy", "other_plane"]], table.loc[["diffuse", "off_the_arc"]]
    assert (good["detected"] == good["fits"]).all() and good["rms"].max() < 0.2 < poor["rms"].min()


def test_the_published_visibilities_bear_out_their_answer():
    radio = medians("interferometer")
    assert radio.loc[["sim1", "sim2", "sim3", "sim4"], "detected"].min() == 4
    errors = radio["effective_error"].abs()
    assert errors[["sim1", "sim2", "sim4", "sim4_20", "sim4_20_fitted"]].max() < 0.1 < errors["sim3"] < 0.2
    assert radio.loc["sim3_restored", "position_error"] > 0.15
    assert radio.loc[["empty", "empty_20_fitted", "deep_empty_20_fitted"], "detected"].max() == 0
    assert radio.loc[["empty_restored", "deep_empty_20"], "detected"].min() > 2
