"""What a lens file states of the model only adds to what a blind fit finds, and each subhalo has its own verdict."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import skip_the_hunt_for_pairings
from survey_like import simulate

import sublens
from sublens import estimator
from sublens._util.parallel import SERIAL
from sublens.data.imaging.files import write_image
from sublens.fitting.config._hints import EINSTEIN_RADII
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._plan import Plan
from sublens.fitting.host._fit import fit_host
from sublens.fitting.host._search import first_model_of
from sublens.fitting.perturbers._search import search_image
from sublens.fitting.perturbers._stated_subhalos import with_stated_subhalos
from sublens.fitting.prepare._images import prepare_for_a_blind_fit
from sublens.lens.distances import Distances, Redshifts
from sublens.lens.model import Lens

pytestmark = pytest.mark.slow

BRIEF = {
    "source": {"rays_per_side": 1, "cells_per_side": 16},
    "search": {"hosts": 2, "candidates": 1},
    "sampling": {"chains": 4, "burn_in": 20, "max_steps": 20},
}
TRUE_PLACE = 0.71 + 0.62j
NEAR = {"profile": "pseudo_jaffe", "b_s": 0.02, "x": 0.68, "y": 0.66}
SPURIOUS = {"profile": "pseudo_jaffe", "b_s": 0.03, "x": -0.7, "y": -0.6}


def changed(mock, **parts):
    return mock.model_copy(update={"model": Lens.model_validate(mock.model.model_dump() | parts)})


def prepared(mock, **keys):
    settings = LensFile(lens_light=False, mask=mock.mask, redshifts={"lens": 0.4, "source": 1.7}, **BRIEF, **keys)
    image = prepare_for_a_blind_fit(settings, mock.observe(), np.ones(mock.shape, bool))
    return image, Plan.of_lens_file(settings, image)


def place_of(decision):
    return decision.result.modes[0].lens.subhalos[-1].centre


@pytest.fixture(scope="module")
def blind(small_mock):
    """The host, and the search's decision before any check."""
    image, plan = prepared(small_mock)
    host = fit_host(image, plan)
    with pytest.MonkeyPatch.context() as patch:
        skip_the_hunt_for_pairings(patch)
        return host, search_image(host.image, plan, rough_host=host.mode.lens)


@pytest.fixture
def judged(small_mock, blind):
    host, found = blind

    def judge(*subhalos, **keys):
        model = small_mock.model.model_dump(exclude_none=True) | {"subhalos": subhalos}
        settings = LensFile(model=model, redshifts={"lens": 0.4, "source": 1.7}, **BRIEF, **keys)
        return with_stated_subhalos(found, Plan.of_lens_file(settings, host.image), SERIAL, None)

    return judge


@pytest.mark.parametrize(("guesses", "found", "spurious"), [([SPURIOUS], None, 0), ([SPURIOUS, NEAR], 1, 0)])
def test_a_wrong_guess_is_rejected_and_leaves_the_blind_detection_as_it_is(judged, blind, guesses, found, spurious):
    decision = judged(*guesses)
    assert (decision.verdict, decision.stated, decision.companions) == ("detected", (found,), ())
    assert decision.result is blind[1].result and abs(place_of(decision) - TRUE_PLACE) < 0.03
    (rejected,) = decision.rejected
    assert (rejected.verdict, rejected.stated[-1]) == ("not_detected", spurious)
    assert abs(rejected.result.delta_ln_evidence) < 5


def test_a_stated_profile_is_fitted_with_its_own_priors(judged):
    cusp = {"profile": "cuspy", "kappa0": 0.1, "gamma": 1.9, "r_t": 0.2, "x": 0.68, "y": 0.66, "redshift": 0.45}
    decision = judged(cusp, priors={"redshift": [0.3, 0.6]})
    (subhalo,) = decision.result.modes[0].lens.subhalos
    assert (decision.verdict, decision.stated, decision.rejected) == ("detected", (0,), ())
    assert (subhalo.profile, subhalo.gamma) == ("cuspy", 1.9) and subhalo.redshift != 0.45
    assert abs(subhalo.centre - TRUE_PLACE) < 0.03


def test_a_profile_that_the_data_reject_does_not_hide_the_subhalo(judged, blind):
    decision = judged({"profile": "cuspy", "kappa0": 0.1, "gamma": 0.5, "r_t": 2.0, "x": 0.68, "y": 0.66})
    assert decision.detected and decision.result is blind[1].result
    assert [(each.verdict, each.stated) for each in decision.rejected] == [("not_detected", (0,))]


def test_a_wrong_host_in_the_model_leaves_the_blind_one(small_mock, blind):
    host = fit_host(*prepared(small_mock, model={"host": {"b": 0.45, "q": 0.6, "x": 0.6, "y": 0.4}}))
    assert (host.mode, host.doubts) == (blind[0].mode, blind[0].doubts)


def test_a_model_finds_a_host_beyond_the_radii_that_are_searched_blind():
    case = simulate("ring", 21, b=7.0, pixels_per_radius=14)
    centre = case.lens.host.centre
    settings = LensFile(model={"host": {"b": 6.5, "x": centre.real, "y": centre.imag}})
    assert settings.hints.radii == EINSTEIN_RADII
    assert prepare_for_a_blind_fit(settings, case.data, case.data.mask).radius == pytest.approx(7, rel=0.06)


def test_each_subhalo_keeps_its_own_priors_when_they_are_renumbered(small_mock, blind):
    model = small_mock.model.model_dump() | {"subhalos": [SPURIOUS, NEAR]}
    settings = LensFile(model=model, priors={"x_s": [-1, 0], "x_s_2": [0, 1], "r_t_2": [0.1, 1]})
    plan = Plan.of_lens_file(settings, blind[0].image)
    assert plan.for_subhalos((0, 1)).bounds == plan.bounds
    swapped = plan.for_subhalos((1, 0)).bounds
    assert [swapped[name] for name in ("x_s", "x_s_2", "r_t", "r_t_2")] == [(0, 1), (-1, 0), (0.1, 1), None]


@pytest.mark.usefixtures("bare_fit")
def test_two_subhalos_are_each_detected_and_a_third_is_given_no_mass(write_lens_file, small_mock, tmp_path):
    second = {"profile": "pseudo_jaffe", "b_s": 0.025, "x": -0.82, "y": -0.3}
    mock = changed(small_mock, subhalos=[*small_mock.model.subhalos, second]).model_copy(update={"noise": 0.05})
    write_image(tmp_path / "image.fits", mock.observe().image)
    guesses = [SPURIOUS | {"x": 0.3, "y": -0.9}, NEAR, second | {"b_s": 0.015, "x": -0.85}]
    model = small_mock.model.model_dump(exclude_none=True) | {"subhalos": guesses}
    result = sublens.fit(write_lens_file(model=model, noise=0.05, **BRIEF), tmp_path / "out")

    assert [(each["stated"], each["verdict"]) for each in result.verdicts] == [
        (2, "detected"),
        (3, "detected"),
        (1, "not_detected"),
    ]
    distances = Distances.between(Redshifts(lens=0.4, source=1.7))
    for index, (subhalo, verdict) in enumerate(zip(result.subhalos, result.verdicts, strict=False)):
        true, fitted = mock.model.subhalos[index], subhalo["pseudo_jaffe"]
        assert abs(complex(fitted["x"]["median"], fitted["y"]["median"]) - true.centre) < 0.04
        mass = estimator.measure(mock.model, distances, index).effective_mass
        assert fitted["effective_mass"]["median"] == pytest.approx(mass, rel=0.25)
        assert subhalo["delta_ln_evidence"] == verdict["delta_ln_evidence"] > verdict["threshold"]
        assert set(verdict["checks"]) == {"more_rays", "more_cells", "multipoles", "arcs", "light"}
    assert len(result.subhalos) == len(result.posterior.lens.subhalos) == 2
    assert result.verdicts[0]["delta_ln_evidence"] != result.verdicts[1]["delta_ln_evidence"]
    printed = str(result)
    assert printed.startswith("2 subhalos are detected.") and printed.count("Effective mass") == 2
    assert "Subhalo 1 of `model`" in printed.splitlines()[-2] and "is not detected" in printed.splitlines()[-2]


def test_a_neighbour_stays_in_a_host_that_no_galaxy_marks(small_mock):
    # It is too light for the evidence to prefer a host that has it.
    neighbours = [{"b": 0.02, "x": 2.5, "y": 1.0}]
    mock = changed(small_mock, subhalos=[], neighbours=neighbours)
    image, plan = prepared(mock, neighbours=neighbours)
    assert fit_host(image, plan).mode.lens.neighbours == mock.model.neighbours
    # A scenario's image is prepared with no first model.
    searched = first_model_of(replace(image, first_model=None), plan, SERIAL)
    assert searched.best.lens.neighbours == mock.model.neighbours


def test_a_neighbour_in_the_model_counts_once_beside_those_that_are_listed():
    near, far = {"b": 0.2, "x": 2.0, "y": 1.0}, {"b": 0.3, "x": -3.0, "y": 0.5}
    settings = LensFile(model={"host": {"b": 1}, "neighbours": [near, far]}, neighbours=[near | {"b": 0.25, "x": 2.05}])
    assert [each.b for each in settings.lens.neighbours] == [0.25, 0.3]
