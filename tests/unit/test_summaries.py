"""What is said of a posterior, for chains whose answer is known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import ROOT

import sublens
from sublens.fitting.results._perturbers import masses_of
from sublens.fitting.results._warnings import _loose_mass_warnings, _pressed_priors, missing_radius_warnings
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.model import Lens
from sublens.studies._mass_profiles import mass_profile
from sublens.studies._recovery import Recovery

REDSHIFTS = Redshifts(lens=0.3, source=2.0)
DISTANCES = Distances.between(REDSHIFTS := REDSHIFTS)


def lens_with_subhalo_at(redshift):
    subhalo = {"profile": "pseudo_jaffe", "b_s": 0.03, "r_t": 0.4, "x": 1.0, "y": 0.0, "redshift": redshift}
    return Lens(host={"b": 1.0}, subhalos=[subhalo], redshifts=REDSHIFTS)


@pytest.fixture
def stored():
    return sublens.FitResult.read(ROOT / "tests/data/release/fit")


@pytest.fixture
def far_from_its_best_fit(stored):
    """Every sample lies at z = 0.9, and the best fit at 0.1."""
    samples = {
        name: stored.posterior.samples[name]
        for name in ("radius", "effective_mass", "total_mass", "minus_2_ln_evidence")
    }
    samples["redshift"] = np.full_like(samples["radius"], 0.9)
    return replace(stored.posterior, lens=lens_with_subhalo_at(0.1), samples=samples)


def test_the_mass_within_1_kpc_takes_each_samples_own_distances(far_from_its_best_fit):
    own = Distances.between(Redshifts(lens=0.9, source=2.0))
    radius = 1 / own.kpc_per_arcsec
    expected = np.pi * 0.03 * (radius + 0.4 - np.hypot(radius, 0.4)) * own.critical_density_msun_arcsec2
    assert masses_of(far_from_its_best_fit, 0, REDSHIFTS, Cosmology())["mass_within_1_kpc"]["median"] == pytest.approx(
        expected
    )


def test_mass_profiles_in_other_planes_are_drawn_in_one_unit(far_from_its_best_fit):
    curves = mass_profile(far_from_its_best_fit, truth=lens_with_subhalo_at(None)).iloc[-1]
    for column, redshift in (("best_fit", 0.1), ("low", 0.9)):
        own = Distances.between(Redshifts(lens=redshift, source=2.0)).critical_density_msun_arcsec2
        assert curves[column] / curves["true"] == pytest.approx(own / DISTANCES.critical_density_msun_arcsec2)


def test_samples_with_no_radius_are_counted(stored, config):
    whole = stored.posterior
    assert (
        list(missing_radius_warnings(whole)),
        masses_of(whole, 0, REDSHIFTS, Cosmology())["share_without_radius"],
    ) == ([], 0)
    first_chain = np.arange(4) == 0
    gaps = {name: np.where(first_chain, np.nan, whole.samples[name]) for name in ("radius", "effective_mass")}
    posterior = replace(whole, samples=whole.samples | gaps)
    assert masses_of(posterior, 0, REDSHIFTS, Cosmology())["share_without_radius"] == 0.25
    assert "no perturbation radius in 25 % of the samples" in next(missing_radius_warnings(posterior))
    assert Recovery("sim1", "smooth", config.scenarios["sim1"], posterior).row([], [])["share_without_radius"] == 0.25


@pytest.mark.parametrize(("span", "warnings"), [(1.9, 0), (3.0, 1), (np.nan, 0)])
def test_an_interval_of_over_a_factor_of_two_is_called_loose(stored, span, warnings):
    own = stored.posterior
    masses = 1e9 * span ** np.linspace(0.01, 0.01 + 1 / 0.95, own.samples["b"].size).reshape(own.samples["b"].shape)
    found = list(_loose_mass_warnings(replace(own, samples=own.samples | {"effective_mass": masses})))
    assert len(found) == warnings and all("a factor of 3.0" in warning for warning in found)


def test_a_stored_summary_gains_the_verdict_on_its_one_candidate(stored):
    (verdict,), (best, *_) = stored.verdicts, stored.summary["candidates"]
    assert (verdict["verdict"], verdict["x"], verdict["y"]) == ("detected", best["x"], best["y"])
    assert verdict["delta_ln_evidence"] == best["delta_ln_evidence"] > verdict["threshold"]
    assert {name: check["threshold"] for name, check in verdict["checks"].items()} == dict.fromkeys(
        stored.summary["checks"], stored.summary["threshold"]
    )


def test_a_folder_with_no_picture_still_shows_its_verdict(stored):
    assert stored._repr_png_() is None
    assert "A subhalo is detected" in stored._repr_html_() and "Warning: The chains have not" in stored._repr_html_()
    assert repr(stored).splitlines()[1].startswith("Effective mass 6.7e+08 Msun")


def test_the_free_profiles_chains_are_checked_for_a_priors_edge_but_for_their_shape(stored):
    own = stored.posterior
    filling = np.random.default_rng(0).random(own.samples["b"].shape) ** 3
    names = dict.fromkeys(("x_s", "gamma", "extent"), (0.0, 1.0))
    free = replace(own, samples=own.samples | dict.fromkeys(names, filling), bounds=own.bounds | names)

    def pressed(posterior, free_profile, has_free_profile=False):
        decision = SimpleNamespace(has_free_profile=has_free_profile)
        return _pressed_priors(SimpleNamespace(posterior=posterior, free_profile=free_profile, decision=decision))

    assert pressed(own, free).keys() - pressed(own, None).keys() == {"x_s"}
    # This is a halo that has taken the pseudo-Jaffe's place.
    assert pressed(free, free, has_free_profile=True).keys() - pressed(own, None).keys() == {"x_s"}
