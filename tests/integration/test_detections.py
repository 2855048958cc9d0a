"""What fakes a subhalo is modelled, and a candidate that fails a check is no detection."""

from dataclasses import replace

import numpy as np
import pytest

import sublens
from sublens.cli import main
from sublens.data.imaging.files import write_image
from sublens.exchange._coolest import read_coolest
from sublens.fitting.chains._best_fit import optimise
from sublens.fitting.chains._posteriors import evidences
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood._likelihood import likelihood_of
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.fitting.perturbers._checks import Comparison, doubts_of_the_candidate, rival_places
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._subhalo_search import SearchResult
from sublens.fitting.prepare._prepared_image import prepare_image
from sublens.fitting.priors import Gaussian
from sublens.inversion.settings import Source
from sublens.lens.host import MULTIPOLES
from sublens.lens.model import Lens
from sublens.lens.parameters import with_centre, with_parameters
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario
from sublens.studies._scan_points import scenario_at
from sublens.studies._scans import _fit_point, _on_the_rough_grid

pytestmark = pytest.mark.usefixtures("bare_fit")
BRIEF = {
    "source": {"rays_per_side": 1, "cells_per_side": 16},
    "search": {"hosts": 2, "candidates": 2},
    "sampling": {"chains": 4, "burn_in": 20, "max_steps": 20},
}
WAVY = {"a1": 0.01, "b3": -0.012, "a4": 0.015}


def doubts_in(result):
    return list(doubts_of_the_candidate(result, result.modes))


def result_with(lens, *others):
    """A candidate that gains 100 in ln E, and others, each as its lens and what it costs over the candidate."""
    modes = [Mode(lens, 1, -200), *(Mode(other, 1, -200 + cost) for other, cost in others)]
    return SearchResult(Mode(with_parameters(lens.with_subhalos(), {"b": 0.9}), 1, 0), modes, np.zeros(0), np.zeros(0))


@pytest.mark.slow
def test_multipoles_are_fitted_and_fail_the_check_if_they_are_held(write_lens_file, small_mock, tmp_path):
    bare = small_mock.model.with_subhalos()
    write_image(
        tmp_path / "image.fits", small_mock.model_copy(update={"model": with_parameters(bare, WAVY)}).observe().image
    )
    free = sublens.fit(write_lens_file(model=bare.model_dump(), **BRIEF), tmp_path / "free")
    assert free.verdict == "not_detected"
    for name in ("b3", "a4"):
        assert free.summary["model"]["host"][name] == pytest.approx(WAVY[name], abs=0.005)

    wavier = with_parameters(bare, {name: 2 * value for name, value in WAVY.items()})
    write_image(tmp_path / "image.fits", small_mock.model_copy(update={"model": wavier}).observe().image)
    # A mass far outside the ring would mimic them best, and would be doubted before any check.
    near = {"x_s": [-1.25, 1.25], "y_s": [-1.25, 1.25]}
    path = write_lens_file(model=bare.model_dump(), multipoles=False, priors=near, **BRIEF)
    held = sublens.fit(path, tmp_path / "held")
    assert held.summary["delta_ln_evidence"] > held.summary["threshold"]
    assert (held.verdict, held.detected, held.subhalos) == ("inconclusive", False, [])
    assert "fails the check `multipoles`" in str(held) and "A subhalo is detected" not in str(held)
    assert not set(MULTIPOLES) & set(held.summary["parameters"])


@pytest.mark.slow
def test_a_candidate_that_leaves_a_patch_unexplained_is_inconclusive(write_lens_file, small_mock, tmp_path):
    data = small_mock.observe()
    dust = 0.9 * np.exp(-0.5 * abs((data.positions + 1.3 + 0.1j) / 0.05) ** 2)
    write_image(tmp_path / "image.fits", data.image - dust)
    result = sublens.fit(write_lens_file(**BRIEF), tmp_path / "out")
    assert all(check["delta_ln_evidence"] > check["threshold"] for check in result.summary["checks"].values())
    assert result.verdict == "inconclusive" and "does not explain the image" in result.reasons[0]


@pytest.mark.slow
def test_a_satellites_light_is_no_subhalo_and_is_fitted_beside_one(write_lens_file, small_mock, tmp_path):
    data, subhalo = small_mock.observe(), small_mock.model.subhalos[0]
    light = 0.8 * np.exp(-0.5 * abs((data.positions - subhalo.centre) / 0.05) ** 2)
    write_image(tmp_path / "image.fits", data.image + light)
    (found,) = sublens.fit(write_lens_file(free_profile=False, **BRIEF), tmp_path / "both").subhalos
    assert found["luminous"] and "pseudo_jaffe" not in found
    assert abs(complex(found["x"]["median"], found["y"]["median"]) - subhalo.centre) < 0.04

    bare = small_mock.model_copy(update={"model": small_mock.model.with_subhalos()})
    write_image(tmp_path / "image.fits", bare.observe().image + light)
    assert not sublens.fit(write_lens_file(**BRIEF), tmp_path / "light").detected


def test_the_prior_adapts_unless_the_grid_or_its_strength_is_named():
    assert LensFile(source={"cells_per_side": 20}).source_to_fit == Source(grid="adaptive", cells_per_side=20)
    for keys in ({"source": {"grid": "smooth"}}, {"source": {"regularization": 2}}, {"priors": {"regularization": 2}}):
        assert LensFile(**keys).source_to_fit.grid == "smooth"


def test_only_fit_frees_multipoles_unasked_and_a_stated_prior_is_kept(write_lens_file, small_mock):
    image, usual = prepare_image(small_mock.observe()), Gaussian(mean=0, sigma=0.01)

    def priors(**keys):
        plan = Plan.of_lens_file(LensFile(**keys), image)
        return [[each.bounds.get(name) for name in ("a1", "b3", "a4")] for each in (plan, plan.with_plain_host())]

    assert priors() == [[usual] * 3, [None] * 3]
    assert priors(priors={"a4": 0.02}) == [[usual, usual, 0.02], [None, None, 0.02]]
    assert priors(multipoles=True) == [[usual, (-0.1, 0.1), (-0.1, 0.1)], [None, (-0.1, 0.1), (-0.1, 0.1)]]
    assert priors(multipoles=False) == [[None] * 3] * 2
    assert not set(MULTIPOLES) & set(sublens.load(write_lens_file()).parameter_names)


def test_the_ridge_does_not_follow_a_multipole_that_only_fills_its_prior(small_mock, small_priors):
    evidence = prepare_image(small_mock.observe()).evidence(Source(cells_per_side=12))
    bounds = small_priors | {"a1": Gaussian(mean=0, sigma=1e-4)}
    mode = Mode(small_mock.model, evidence.best_regularization(small_mock.model), 0)
    best = optimise(evidence, evidence, mode, bounds, evaluations=1, seed=1)
    assert best.problem.parameter_names[best.ridge.pivot] == "alpha"


def test_order_1_survives_export(write_lens_file, small_mock, tmp_path):
    path = write_lens_file(model=with_parameters(small_mock.model, WAVY).model_dump(mode="json", exclude_none=True))
    assert main(["radius", str(path), "--coolest", str(tmp_path / "model.json")]) == 0
    assert read_coolest(tmp_path / "model.json")["model"]["host"].items() >= WAVY.items()


@pytest.mark.parametrize(("b", "count"), [(0.88, 0), (0.81, 1)])
def test_a_candidate_may_not_reshape_the_host(small_mock, b, count):
    assert len(doubts_in(result_with(with_parameters(small_mock.model, {"b": b})))) == count


def test_a_candidate_whose_lens_has_no_einstein_radius_is_doubted(small_mock, monkeypatch):
    monkeypatch.setattr("sublens.fitting.perturbers._checks.einstein_radius", lambda *_: np.nan)
    assert len(doubts_in(result_with(small_mock.model))) == 1


@pytest.mark.parametrize(
    ("factor", "cost", "along", "across"), [(1j, 4, 1, 0), (1j, 9, 0, 0), (1.4, 4, 0, 1), (1.05, 1, 0, 0)]
)
def test_a_rival_along_the_ring_is_a_doubt_and_one_further_out_is_not(small_mock, factor, cost, along, across):
    lens = small_mock.model
    result = result_with(lens, (with_centre(lens, 0, factor * lens.subhalos[0].centre), cost))
    assert len(doubts_in(result)) == along
    assert len(rival_places(result.modes, along_the_ring=False)) == across


@pytest.mark.parametrize("name", ["more_rays", "more_cells", "multipoles", "arcs", "light"])
def test_any_one_check_can_take_a_detection_away(small_mock, name):
    result = result_with(small_mock.model)
    decision = Decision(result, 20, likelihood=None, ln_bayes_factor=85, checks={name: Comparison(result, 99)})
    assert decision.detected
    failed = replace(decision, checks={name: Comparison(result, 101)})
    assert not failed.detected and f"`{name}`" in failed.doubts[0].reason


@pytest.mark.slow
def test_a_scan_fits_an_adaptive_scenario_with_its_own_prior(small_mock):
    written = small_mock.model_dump() | {"source": {"grid": "adaptive", "cells_per_side": 16}}
    scenario = Scenario(**written, redshifts={"lens": 0.4, "source": 1.7})
    point = _fit_point(scenario, [Mode(small_mock.model, 10, 0)], evaluations=1, seed=1)
    fit, smooth = (Mode.from_dict(point[key]) for key in ("fit", "smooth"))
    image, plan = set_up_fit(scenario)
    adapted = likelihood_of(image, plan, plan.search_source, smooth).evidence
    assert adapted.invert(fit.lens, fit.regularization).minus_2_ln_evidence == pytest.approx(fit.cost, abs=0.1)
    assert abs(fit.cost - smooth.cost) > 1


@pytest.mark.slow
def test_a_scan_passes_over_a_mode_that_the_papers_grid_penalises(config):
    scenario = scenario_at(config.scenarios["sim4"], "kappa0", config.scans.plan("kappa0"), 29, config.seed)
    image, plan = set_up_fit(scenario)
    rough, smooth = evidences(image, plan)
    # Its source would show outside the mask.
    host = {"b": 1.563, "alpha": 0.935, "q": 0.805, "theta": 85.84, "x": -0.056, "y": -0.162}
    # Where another host alone would descend to depends on rounding, so the true lens stands for a sound mode.
    lenses = Lens(host=host, shear={"gamma1": 0.0822, "gamma2": 0.0035}), scenario.model
    stray, sound = (refine(smooth, lens, 1.3, plan.bounds, tolerance=0.5) for lens in lenses)
    alone, with_another = (
        _on_the_rough_grid(rough, smooth, modes, plan.bounds, evaluations=0, seed=1)
        for modes in ([stray], [stray, sound])
    )
    assert alone.cost > 2 * stray.cost
    assert with_another.cost < 1.05 * sound.cost


def test_a_mass_far_outside_the_ring_is_no_detection(small_mock):
    near, far = (result_with(with_centre(small_mock.model, 0, place)) for place in (1.2 + 0.9j, 1.5 + 1.3j))
    assert not doubts_in(near)
    (doubt,) = doubts_in(far)
    assert "far outside the ring, at (1.50, 1.30)" in doubt.reason


def test_the_arcs_alone_keep_a_subhalos_evidence_and_lose_a_dark_lane(small_mock):
    data = small_mock.observe()
    lane = (abs(data.positions) < 0.6) & data.mask
    image = prepare_image(replace(data, image=data.image - 0.05 * lane))
    arcs = image.on_its_arcs_alone()
    assert arcs.data.mask[data.mask & (small_mock.noiseless_image() > 3 * small_mock.noise)].all()
    assert arcs.data.mask[lane].mean() < 0.5 and not arcs.data.mask[~data.mask].any()

    def gain(prepared):
        evidence, lens = prepared.evidence(Source(cells_per_side=16)), small_mock.model
        without, beside = (
            evidence.invert(each, evidence.best_regularization(lens)) for each in (lens.with_subhalos(), lens)
        )
        return without.minus_2_ln_evidence - beside.minus_2_ln_evidence

    assert gain(arcs) == pytest.approx(gain(image), rel=0.1)
