"""The table of when m̃ can be trusted, and the situations that it is made from."""

import numpy as np
import pandas as pd
import pytest

from sublens.errors import InputError
from sublens.studies._blind_fits import COLUMNS, beside_the_truth
from sublens.studies._simulated_fits import Situation, Trust
from sublens.studies._trust import by_scenario, by_situation
from sublens.workflow._studies import differences, scenarios_of_the_situations, settings_behind


def detection(scenario, error, low, high):
    free = {"effective_error": error, "effective_error_own": 2 * error}
    free |= {"effective_error_own_low": low, "effective_error_own_high": high}
    row = {"scenario": scenario, "verdict": "detected", "effective_error": -0.2, "converged": error > 0}
    return row | {f"free_{name}": value for name, value in free.items()}


def test_a_situation_sums_up_the_detections_of_its_scenarios():
    rows = [detection("a", 0.3, -0.1, 0.9), detection("b", -0.4, -0.85, -0.75), detection("b", *[np.nan] * 3)]
    rows += [{"scenario": "b", "verdict": "failed"}, {"scenario": "c", "verdict": "not_detected"}]
    fits = pd.DataFrame(rows).reindex(columns=["scenario", *COLUMNS])
    situations = {
        "both": Situation(words="Both", scenarios=("a", "b")),
        "none": Situation(words="No", scenarios=("c",)),
    }
    both, none = by_situation(fits, situations).to_dict("records")
    expected = {"fits": 4, "detected": 3, "inconclusive": 1, "held_95": 1, "loose": 1, "converged": 1}
    expected |= {"median": -0.05, "rms": 0.125**0.5, "worst": -0.4, "own_worst": -0.8, "pseudo_jaffe_rms": 0.2}
    assert {key: both[key] for key in expected} == pytest.approx(expected)
    assert (none["fits"], none["detected"]) == (1, 0) and np.isnan([none["rms"], none["worst"]]).all()
    assert by_scenario(fits)["detected"].tolist() == [1, 2, 0]


def test_a_false_detection_counts_and_has_no_error(config):
    empty = scenarios_of_the_situations(config)["instruments.euclid_empty"]
    outcome = {"verdict": "detected", "delta_ln_evidence": 20, "threshold": 15, "converged": True}
    assert beside_the_truth(empty, outcome | {"detected": True, "subhalos": [{}]}) == outcome


def with_situation(config, *scenarios):
    return config.model_copy(
        update={"trust": Trust(situations={"mine": {"words": "", "scenarios": scenarios}, "hst": None})}
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("hst", "'hst' is not question.scenario; the questions are nfw"),
        ("nfw.c30", "nfw has no scenario 'c30'; there are control"),
        ("two_subhalos.apart_2", "must be an image with one subhalo or none"),
        ("interferometer.sim1", "must be an image with one subhalo or none"),
    ],
)
def test_a_bad_situation_is_refused(config, name, message):
    with pytest.raises(InputError, match=f"trust.situations.mine: .*{message}"):
        scenarios_of_the_situations(with_situation(config, name))


def test_the_record_follows_the_scenarios_that_a_question_inherits(config):
    config = with_situation(config, "multipoles.sim3", "multipoles.sim4")
    noisier = config.scenarios | {"sim3": config.scenarios["sim3"].model_copy(update={"noise": 0.4})}
    records = (settings_behind("trust", each) for each in (config, config.model_copy(update={"scenarios": noisier})))
    assert list(differences(*records)) == ["scenarios.multipoles.sim3"]
