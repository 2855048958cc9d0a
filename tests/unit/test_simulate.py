"""Realistic mocks, `sublens simulate`, and the calibration's lenses and tables."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.integrate import quad

from sublens._util.formats import TRUTH
from sublens._util.storage import read_json
from sublens.cli import main
from sublens.data.imaging._reading import read_data
from sublens.data.imaging.files import read_image, write_image
from sublens.data.imaging.observation import pixel_centres
from sublens.fitting.config._lens_file import read_lens_file
from sublens.simulation._lens_folder import truth_of
from sublens.simulation._random_lenses import Stars, random_lens
from sublens.simulation.interferometer import Interferometer
from sublens.simulation.light import SersicClump
from sublens.simulation.mocks import Mock
from sublens.studies._calibration_tables import detections, lens_row, recovery, recovery_by_looseness

GALAXY = {"amplitude": 0.5, "radius": 1.0, "index": 4, "q": 0.8, "x": 0.0, "y": 0.0}


@pytest.fixture
def simulate(small_mock, tmp_path):
    def simulate(*flags, **changes):
        content = small_mock.model_dump(mode="json", exclude_none=True) | {"redshifts": {"lens": 0.4, "source": 1.7}}
        (tmp_path / "mine.yaml").write_text(yaml.safe_dump(content | changes))
        return main(["simulate", str(tmp_path / "mine.yaml"), "--out", str(tmp_path / "out"), *flags])

    return simulate


@pytest.mark.parametrize("index", [0.5, 1, 4])
def test_a_sersics_radius_holds_half_its_light(index):
    clump = SersicClump(amplitude=2, radius=0.3, index=index, x=0, y=0)
    inner, outer, reached = (
        quad(lambda r: r * clump.brightness(r + 0j), *ends)[0] for ends in ((0, 0.3), (0.3, np.inf), (0, clump.reach))
    )
    assert clump.brightness(0.3j) == pytest.approx(2, rel=1e-3)
    assert (inner / (inner + outer), reached / (inner + outer)) == pytest.approx((0.5, 0.95), abs=0.005)


def test_shot_noise_follows_the_light(small_mock):
    mock = Mock(**small_mock.model_dump() | {"lens_light": [GALAXY], "gain": 30})
    clean, data = mock.noiseless_image(), mock.observe()
    scaled, bright = (data.image - clean) / np.sqrt(0.08**2 + clean / 30), clean > 1
    assert (scaled[bright].std(), scaled[~bright].std()) == pytest.approx((1, 1), abs=0.05)
    assert data.noise[bright].min() > 0.08 * 1.5 and (data.mask == small_mock.fitted_pixels()).all()


def test_it_writes_what_fit_reads_and_keeps_the_truth_apart(simulate, small_mock, tmp_path):
    psf = np.outer([1, 3, 1], [1, 4, 2.0])
    write_image(tmp_path / "star.fits", psf)
    assert simulate(psf="star.fits", lens_light=[GALAXY], gain=100, drizzle={"pixel_scale": 0.05}) == 0
    settings = read_lens_file(tmp_path / "out/lens.yaml")
    data, _ = read_data(settings, tmp_path / "out", measure_noise=True)
    assert settings.model is None and data.covariance is not None
    np.testing.assert_allclose(data.psf, psf / psf.sum())
    (subhalo,) = read_json(tmp_path / "out/truth.json", TRUTH)["subhalos"]
    assert (subhalo["x"], subhalo["y"]) == (0.71, 0.62) and 0 < subhalo["effective_mass"] < subhalo["total_mass"]


def test_the_seed_chooses_the_noise(simulate, small_mock, tmp_path):
    assert simulate() == 0
    np.testing.assert_array_equal(read_image(tmp_path / "out/image.fits"), small_mock.observe().image)
    assert simulate("--seed", "4") == 0
    assert (read_image(tmp_path / "out/image.fits") - small_mock.observe().image).std() == pytest.approx(
        0.08 * 2**0.5, rel=0.05
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"psf": "lost.fits"}, "lost.fits: no such file"),
        ({"drizzle": {"pixel_scale": 0.3, "pixfrac": 0.1, "exposures": 1}}, "no exposure reaches"),
        ({"lens_light": [GALAXY | {"index": 0}]}, "lens_light.0.index"),
        ({"extends": "sim9"}, "no scenario is called 'sim9'"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(simulate, changes, message, tmp_path, capsys):
    assert simulate(**changes) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not (tmp_path / "out").exists()


def test_real_data_are_not_overwritten(simulate, tmp_path):
    write_image(tmp_path / "out/image.fits", np.ones((3, 3)))
    assert simulate() == 2
    assert read_image(tmp_path / "out/image.fits").shape == (3, 3)


def test_the_stars_deflection_is_lenstronomys():
    from lenstronomy.LensModel.Profiles.nie import NIEMajorAxis

    points = np.random.default_rng(0).normal(size=(20, 2)) @ [1, 1j]
    inner, outer = (
        np.array([1, 1j]) @ NIEMajorAxis().derivatives(points.real, points.imag, 1.3 * 0.7, core, 0.7)
        for core in (0.02, 1.5)
    )
    stars = Stars(strength=1.3, cores=(0.02, 1.5), q=0.7, angle=90, x=0, y=0)
    np.testing.assert_allclose(stars.deflection(1j * points), 1j * (inner - outer), atol=1e-8)


def test_random_lenses_repeat_and_have_their_kinds():
    assert random_lens("empty", 0, 1) == random_lens("empty", 0, 1) != random_lens("empty", 0, 2)
    assert [bool(random_lens("empty", number, 1).model.host.multipoles) for number in (0, 1)] == [False, True]
    for number, profile in ((1, "pseudo_jaffe"), (2, "truncated_nfw")):
        truth = truth_of(random_lens("subhalo", number, 1))
        assert truth["model"]["subhalos"][0]["profile"] == profile
        assert 0.13 < truth["subhalos"][0]["radius"] < 0.28 and 5.5e8 < truth["subhalos"][0]["effective_mass"] < 1.4e9


def test_the_tables_count_what_is_missed_misplaced_or_failed():
    true = {"x": 1.0, "y": 0.0} | dict.fromkeys(("effective_mass", "radius", "total_mass", "mass_within_1_kpc"), 10.0)
    truth = {"model": {"host": {"a4": 0, "alpha": 1.0}, "subhalos": [{"profile": "pseudo_jaffe"}]}, "subhalos": [true]}

    def summary(verdict, x=1.0, mass=10.0):
        quoted = {
            "x": {"median": x},
            "y": {"median": 0},
            "effective_mass": {"median": mass, "low": mass - 2, "high": mass + 2},
        }
        blank = dict.fromkeys(
            ("delta_ln_evidence", "threshold", "converged", "min_ess", "chi2_per_pixel", "potential_corrections")
        )
        found = {"verdict": verdict, "detected": verdict == "detected", "reasons": [], "subhalos": [quoted]}
        return blank | found | {"parameters": {}, "free_profile": {"parameters": {}, "model": truth["model"]}}

    fits = [
        summary("detected", mass=11),
        summary("detected", mass=7),
        summary("detected", x=2, mass=99),
        summary("inconclusive"),
        None,
    ]
    lenses = pd.DataFrame([lens_row(f"subhalo-{number}", truth, fit) for number, fit in enumerate(fits)])
    counts = detections(lenses).iloc[0]
    assert counts[["lenses", "detected", "inconclusive", "failed", "found"]].tolist() == [5, 3, 1, 1, 2]
    assert (counts["low"], counts["high"]) == pytest.approx((0.1466, 0.9473), abs=1e-4)
    row = recovery(lenses).iloc[0]
    assert row[["lenses", "bias", "rms", "worst", "cover_95"]].tolist() == pytest.approx(
        [2, -0.1, 0.05**0.5, -0.3, 0.5]
    )
    with_a_loose_one = pd.concat([lenses, pd.DataFrame([lens_row("subhalo-5", truth, summary("detected", mass=5))])])
    apart = recovery_by_looseness(with_a_loose_one).query("fitted == 'free'")
    assert apart["loose"].tolist() == [False, True] and apart["bias"].tolist() == pytest.approx([-0.1, -0.5])


@pytest.mark.parametrize("kind", ["subhalo", "other_host"])
def test_an_interferometer_sees_the_same_random_lens_in_another_place(kind):
    seen, same = (random_lens(kind, 1, 5, array) for array in (Interferometer(longest_baseline_km=1), None))
    offset, places = seen.model.host.centre - same.model.host.centre, pixel_centres((30, 30), 0.1)
    brightness = [each.source_brightness(each._trace(at)) for each, at in ((seen, places + offset), (same, places))]
    assert abs(offset) > 0.1 and brightness[0] == pytest.approx(brightness[1], rel=1e-6, abs=1e-9)
