"""The verdicts on the paper's claims, and the blind fits that judge Figure 8's."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

from sublens import estimator
from sublens._util.yaml_files import read_yaml
from sublens.studies import _claims as claims
from sublens.studies._blind_fits import beside_the_truth
from sublens.studies._blind_scans import as_table, recovery, with_blind_fits
from sublens.studies._verdicts import at_most, near

PRINTED = read_yaml(ROOT / "paper/printed.yaml")


@pytest.mark.parametrize(("ours", "verdict"), [(2.0, "agrees"), (2.3, "close"), (2.6, "differs"), (np.nan, "differs")])
def test_only_the_papers_own_limit_gives_agreement(ours, verdict):
    assert at_most("error", 2, ours, limit=2.5).verdict == verdict


@pytest.mark.parametrize(("ours", "verdict"), [(1.0274, "agrees"), (1.020, "close"), (1.04, "differs")])
def test_a_printed_value_states_only_its_rounding(ours, verdict):
    assert near("mass", 1.027, ours, within=0.01).verdict == verdict


def test_the_published_claims_count_inputs_apart_and_give_reasons():
    table = pd.read_csv(ROOT / "results/published/tables/claims.csv")
    inputs = table[table["verdict"] == "input"]
    assert len(inputs) == 14 and inputs["claim"].str.contains("Table 1.*gamma|true lens").all()
    assert table["reason"].str.endswith(".").all()
    assert table.loc[table["tolerance"].str.contains("close"), "reason"].str.contains("lose allows").all()
    assert not table["description"].str.contains("_true|_fit|_error|_kpc|minus_2").any()


def summary_of(scenario, factor, offset):
    """A detection whose free profile is right, and whose pseudo-Jaffe is `factor` too heavy and `offset` away."""
    true, subhalo = estimator.measure(scenario.model, scenario.distances), scenario.model.subhalos[0]

    def fitted(mass, x):
        values = {"x": x, "y": subhalo.y, "radius": true.radius, "effective_mass": mass}
        return {name: {"low": 0.9 * value, "median": value, "high": 1.1 * value} for name, value in values.items()}

    quoted = fitted(true.effective_mass, subhalo.x) | {
        "pseudo_jaffe": fitted(factor * true.effective_mass, subhalo.x + offset)
    }
    outcome = {"verdict": "detected", "detected": True, "delta_ln_evidence": 50, "threshold": 15, "converged": True}
    return outcome | {"subhalos": [quoted], "parameters": {}, "free_profile": {"model": {}, "parameters": {}}}


@pytest.fixture
def blind(config):
    scenario = config.scenarios["sim4"]
    missed = summary_of(scenario, 1, 0) | {"verdict": "not_detected", "detected": False}
    summaries = [None, missed, summary_of(scenario, 1.05, 0.01), summary_of(scenario, 3, 0.2)]
    return as_table(
        [{"scanned": "kappa0", "value": k / 7} | beside_the_truth(scenario, each) for k, each in enumerate(summaries)]
    )


def test_each_profile_of_a_blind_fit_is_held_to_the_truth(blind):
    assert blind["verdict"].tolist() == ["failed", "not_detected", "detected", "detected"]
    np.testing.assert_allclose(blind["effective_error"], [np.nan, np.nan, 0.05, 2])
    counts = recovery(blind).set_index("fitted")[
        ["points", "detected", "misplaced", "beyond_20_percent", "held_95", "worst", "converged"]
    ]
    np.testing.assert_allclose(
        counts.loc[["pseudo_jaffe", "free"]], [[4, 2, 1, 1, 1, 2, 2], [4, 2, 0, 0, 2, 0, 2]], atol=1e-12
    )


def test_blind_fits_overrule_those_that_follow_the_true_subhalo(blind):
    """The blind table has been stored to nine digits, and has a point that these fits skipped."""
    warm = pd.DataFrame({"scanned": "kappa0", "value": np.arange(1, 4) / 7, "total_true": [1e9, 2e9, 4e9]})
    warm = warm.assign(delta_ln_evidence=99, effective_error=0.0, effective_error_own=0.0)
    stored = blind.assign(value=[float(f"{value:.9g}") for value in blind["value"]])
    alone, judged = (
        list(claims.scans(PRINTED["text"], points, 11)) for points in (warm, with_blind_fits(warm, stored))
    )
    assert ([each.ours for each in alone], [each.ours for each in judged]) == ([0, 0, 1], [1, 1, 2])
    assert all("follow the true subhalo" in each.description for each in alone)
    assert all("blind" in each.description for each in judged)


def test_an_inconclusive_fit_is_named_and_does_not_set_the_detection_limit():
    verdicts = ["detected", "not_detected", "detected", "inconclusive", "detected"]
    points = pd.DataFrame({"scanned": "kappa0", "total_true": np.arange(1, 6) * 1e9, "blind_verdict": verdicts})
    *_, limit = claims.scans(PRINTED["text"], points.assign(blind_effective_error=0, blind_effective_error_own=0), 11)
    assert limit.ours == 3 and "but for 1 inconclusive" in limit.description
