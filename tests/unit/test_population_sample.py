"""Each lens counts once in a population, and only if its fit decided as its map assumes."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import stored_fits
from conftest import ROOT
from small_maps import ring_map

from sublens.data.imaging._sky import sky_about
from sublens.data.imaging.files import write_image
from sublens.errors import InputError
from sublens.fitting.posterior import Posterior
from sublens.lens.distances import Cosmology
from sublens.studies.population._catalogue import read_catalogue
from sublens.studies.population._counts import redshifts_of_the_planes
from sublens.studies.population._sample import read_sample
from sublens.studies.population._settings import Population
from sublens.studies.population._study import study
from sublens.studies.sensitivity._limits import pseudo_jaffe_limits
from sublens.studies.sensitivity._stored import write_map

pytestmark = pytest.mark.xdist_group("small_maps")


@pytest.fixture
def fit(tmp_path):
    """The release's stored fit with the small ring's map. Another `regularization` makes it another fit."""

    def write(name, *, regularization=1.0, image=None, centre=None):
        stored = json.loads((ROOT / "tests/data/release/fit/summary.json").read_text())
        stored_fits.detection(folder := tmp_path / name)
        summary = stored_fits.edit(folder, source=stored["source"] | {"regularization": regularization})
        write_image(folder / "data.fits", np.tile(list((image or name).encode()), (2, 2)))
        response, sky = ring_map().response, sky_about(centre, (44, 48), 0.07)
        write_map(folder, summary, response, pseudo_jaffe_limits(response, ring_map().needed), {}, sky)
        return folder

    return write


def test_a_copy_of_a_fit_is_left_out(fit, tmp_path):
    sample = read_sample([fit("one"), shutil.copytree(tmp_path / "one", tmp_path / "copy")])
    assert ([lens.name for lens in sample.lenses], sample.left_out) == (["one"], {"copy": "It is a copy of one."})


def test_two_fits_of_one_lens_are_refused(fit):
    first = fit("first", centre=(150.0, 2.0))
    assert len(read_sample([first, fit("other", regularization=2, centre=(150.0, 2.01))]).lenses) == 2
    with pytest.raises(InputError, match="first and refit have the same image"):
        read_sample([first, fit("refit", regularization=2, image="first")])
    with pytest.raises(InputError, match="first and infrared lie at one place on the sky"):
        read_sample([first, fit("infrared", regularization=2, centre=(150.00005, 2.0))])


def test_a_detection_by_the_threshold_alone_must_pass_its_checks(fit):
    stored_fits.edit(failed := fit("failed", regularization=2), checks={"multipoles": {"delta_ln_evidence": 3.0}})
    assert "in the check `multipoles`" in read_sample([fit("passed"), failed]).left_out["failed"]


def test_a_catalogues_weights_count_and_its_host_does_not(fit, tmp_path):
    sample, path = read_sample([fit("one")]), tmp_path / "subhalos.csv"

    def found(rows):
        path.write_text(f"id,m200_msun,concentration,nodeSubsamplingWeight\n{rows}")
        return study(sample, Population(line_of_sight=0), read_catalogue(path, 1000.0, 200.0)).summary

    once, thrice = found("a,3e9,60,1\n"), found("the host,1e13,5,1\na,3e9,60,3\n")
    for key in ("expected", "mass_fraction"):
        assert thrice["catalogue"][key] == pytest.approx(3 * once["catalogue"][key], rel=1e-3) != 0
    assert thrice["warnings"][-1].endswith("They are left out: the host.")


def test_a_detections_redshift_says_how_likely_the_line_of_sight_is(fit):
    """Its chains put it at z = 0.8, far behind the host, with odds that are first against that and then for it."""
    folder, chances = fit("one"), []
    stored = Posterior.read(folder / "chains.npz")
    planes = np.random.default_rng(0).normal(0.8, 0.05, stored.samples["b"].shape)
    moved = replace(stored, samples=stored.samples | {"redshift": planes}, bounds={"redshift": (0.034, 1.666)})
    moved.save(folder / "chains_line_of_sight.npz")
    (subhalo,) = stored_fits.edit(folder)["subhalos"]
    for ln_odds in (-10, 10):
        reading = {"line_of_sight": {"ln_bayes_factor": ln_odds}, "light": {}}
        stored_fits.edit(folder, subhalos=[subhalo | reading], line_of_sight={"model": {}})
        sample = read_sample([folder])
        (detection,) = sample.lenses[0].detections
        odds, redshifts = np.array(detection["plane_odds"]), [*redshifts_of_the_planes(1.7, Cosmology())]
        assert detection["is_last"] and np.average(redshifts, weights=odds) == pytest.approx(0.8, abs=0.05)
        assert odds @ np.gradient(redshifts) / 1.632 == pytest.approx(np.exp(ln_odds), rel=0.05)
        chances.append(study(sample, Population()).summary["detections"][0]["chance_of_line_of_sight"])
    assert chances[0] < 0.01 and chances[1] > 0.9
