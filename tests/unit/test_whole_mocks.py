"""Mocks with satellites, further sources and quasars, and the calibration's kinds and tables for them."""

import json
import re
import runpy

import numpy as np
import pytest
import yaml
from astropy.cosmology import FlatLambdaCDM
from conftest import ROOT
from lenstronomy.LensModel.lens_model import LensModel

from sublens._util.validation import validate
from sublens.data.imaging.files import read_image
from sublens.data.imaging.observation import pixel_centres
from sublens.errors import InputError
from sublens.lens.model import Lens
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._lens_folder import truth_of
from sublens.simulation._radio import visibilities_of
from sublens.simulation._random_lenses import KINDS, random_lens
from sublens.simulation._random_parts import _flux
from sublens.simulation._scenario import Scenario
from sublens.simulation._variation import varied
from sublens.simulation.instrument import GaussianPsf
from sublens.simulation.light import SersicClump
from sublens.simulation.mocks import Mock
from sublens.simulation.point_source import PointImage, PointSource
from sublens.studies._simulated_fits import Calibration
from sublens.workflow._headlines import _of_the_calibration, _rows
from sublens.workflow._simulate import simulate

PLAIN = {
    "model": {"host": {"b": 1.13, "q": 0.74, "theta": 33}},
    "source_light": [{"amplitude": 9, "sigma": 0.09, "x": 0.07, "y": -0.04}],
    "shape": [70, 83],
    "pixel_scale": 0.063,
    "psf": {"sigma": 0.08, "size": 13},
    "noise": 0.3,
    "noise_seed": 3,
    "redshifts": {"lens": 0.31, "source": 0.87},
}
SECOND = {"redshift": 2.1, "b": 0.11, "light": [{"amplitude": 4, "sigma": 0.12, "x": -0.1, "y": 0.13}]}
THIRD = {"redshift": 4.3, "b": 0.05, "light": [{"amplitude": 2, "sigma": 0.1, "x": 0.2, "y": 0.1}]}
SATELLITE = {"model": PLAIN["model"] | {"neighbours": [{"b": 0.1, "x": 1.3, "y": 0.4}]}}
ARRAY = {"longest_baseline_km": 1, "antennas": 8, "integrations": 3, "signal_to_noise": 1e9}


def scenario(**changes):
    return validate(Scenario, PLAIN | changes, "scenario")


@pytest.mark.filterwarnings("ignore:Cosmology is provided")
def test_a_second_ring_matches_lenstronomy_with_the_first_sources_mass_on_its_light():
    cosmology = FlatLambdaCDM(67.3, 0.315)
    lens, first, second = cosmology.comoving_distance([0.31, 0.87, 2.1]).value
    arguments = [
        {"theta_E": 1.13 * (1 - lens / second) / (1 - lens / first), "center_x": 0, "center_y": 0},
        {"theta_E": 0.11, "center_x": 0.07, "center_y": -0.04},
    ]
    theirs = LensModel(["SIS"] * 2, multi_plane=True, z_source=2.1, lens_redshift_list=[0.31, 0.87], cosmo=cosmology)
    mock = scenario(model={"host": {"b": 1.13}}, further_sources=[SECOND], psf={"values": [[1]]})
    places = pixel_centres(mock.shape, mock.pixel_scale)
    x, y = theirs.ray_shooting(places.real.ravel(), places.imag.ravel(), arguments)
    expected = 4 * np.exp(-((x + 0.1) ** 2 + (y - 0.13) ** 2) / (2 * 0.12**2)).reshape(mock.shape)
    assert expected.max() > 3
    np.testing.assert_allclose(mock.noiseless_image() - mock.arcs(), expected, atol=1e-3)


def test_each_sources_mass_stays_on_its_light_whatever_the_lens():
    mock = scenario(further_sources=[SECOND, THIRD])
    centred = scenario(
        model={"host": {"b": 1}}, source_light=[PLAIN["source_light"][0] | {"x": 0, "y": 0}], further_sources=[SECOND]
    )
    for each in (mock, varied(mock, "b", 1.4), varied(mock, "further_sources.0.redshift", 1.3), centred):
        lens, lights = each.whole_lens(), [each.source_light, each.further_sources[0].light]
        for k, plane in enumerate(lens.further_sources):
            centre = complex(lights[k][0].x, lights[k][0].y)
            assert lens.trace(complex(plane.x, plane.y), k) == pytest.approx(centre, abs=1e-5)


def test_an_interferometer_sees_a_further_source():
    def values(amplitude):
        light = [SECOND["light"][0] | {"amplitude": amplitude}]
        return visibilities_of(scenario(interferometer=ARRAY, further_sources=[SECOND | {"light": light}])).values

    alone = visibilities_of(scenario(interferometer=ARRAY)).values
    assert np.linalg.norm(values(4) - alone) > 0.2 * np.linalg.norm(alone)
    np.testing.assert_allclose(values(8) - alone, 2 * (values(4) - alone), atol=1e-6 * abs(alone).max())


@pytest.mark.parametrize("seed", range(5))
def test_a_point_is_drawn_as_the_psf_at_its_own_place(seed):
    random, places = np.random.default_rng(seed), pixel_centres((44, 51), 0.063)
    (x, y), width, elongation, angle = random.uniform(-0.5, 0.5, 2), *random.uniform([-0.1, 0, 0], [0.2, 0.3, 180])
    quasar = PointSource(flux=1, psf_mismatch={"width": width, "elongation": elongation, "angle": angle})
    psf = GaussianPsf(sigma=0.09, size=17).kernel(0.063)
    light = quasar.drawn([PointImage(x, y, 7.0, 1.0)], psf, places.shape, 0.063)
    aligned = (places - complex(x, y)) * np.exp(-1j * np.radians(angle)) / (0.09 * (1 + width))
    expected = np.exp(-(aligned.real**2 / (1 + elongation) + aligned.imag**2 * (1 + elongation)) / 2)
    np.testing.assert_allclose(light, 7 * expected / expected.sum(), atol=0.005 * light.max())
    assert light.sum() == pytest.approx(7) and (light * places).sum() / 7 == pytest.approx(complex(x, y), abs=1e-4)


def test_a_lopsided_psf_is_not_mirrored_and_light_beyond_the_frame_is_lost():
    psf, quasar = np.array([[0, 0, 0, 0, 0.1], [0, 0, 0.7, 0.2, 0], [0, 0, 0, 0, 0]]), PointSource(flux=1)
    light = quasar.drawn([PointImage(0, 0, 1, 1), PointImage(-90, 3, 1, 1)], psf, (9, 11), 0.1)
    np.testing.assert_allclose(light, np.pad(psf, 3), atol=1e-9)
    assert quasar.drawn([PointImage(0.5, 0, 1, 1)], psf, (9, 11), 0.1).sum() == pytest.approx(0.7)


def test_fluxes_follow_the_magnifications_and_then_their_errors():
    sphere, place = {"host": {"b": 1.2}}, {"flux": 10, "x": 0.3, "y": 0}
    images = scenario(model=sphere, point_source=place | {"flux_factors": [1.3]}).point_images()
    np.testing.assert_allclose([[each.x, each.flux] for each in images], [[1.5, 65], [-0.9, 30]])
    lens, quasars = Lens(**PLAIN["model"]), [PointSource(flux=2, flux_scatter=0.2, seed=seed) for seed in range(25)]
    errors = [np.log(i.flux / abs(2 * i.magnification)) for each in quasars for i in each.images(lens, 0.03j)]
    assert len(set(errors)) == 100 and np.std(errors) == pytest.approx(0.2, abs=0.04)
    assert quasars[1].images(lens, 0.03j) == quasars[1].images(lens, 0.03j)


def test_the_pages_scenario_is_written_with_its_truth_and_only_what_an_observer_knows(tmp_path):
    content = yaml.safe_load(
        re.search(r"# crowded.yaml\n(.*?)```", (ROOT / "docs/how-to/simulate.md").read_text(), re.S)[1]
    )

    def written(name, **changes):
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(content | changes))
        simulate(tmp_path / f"{name}.yaml", tmp_path / name, seed=1)
        return yaml.safe_load((tmp_path / name / "lens.yaml").read_text()), read_image(tmp_path / name / "image.fits")

    (lens_file, image), truth = written("all"), json.loads((tmp_path / "all/truth.json").read_text())
    assert set(lens_file) == {"image", "noise", "psf", "pixel_scale", "redshifts", "cosmology"}
    assert lens_file["redshifts"] == {"lens": 0.25, "source": 0.75}
    assert truth["neighbours"] == content["model"]["neighbours"]
    assert [(each["redshift"], each["b"]) for each in truth["further_sources"]] == [(2.2, 0.1)]
    lens, points = Lens(**truth["model"]), truth["point_images"]
    assert lens.source_count == 2 and len(points) >= 4
    assert lens.trace(np.array([complex(p["x"], p["y"]) for p in points])) == pytest.approx(-0.08 + 0.05j)
    known = [content["further_sources"][0] | {"redshift_is_known": True}]
    lens_file, without = written("known", further_sources=known, point_source=None)
    assert lens_file["redshifts"]["source"] == [0.75, 2.2]
    assert (image - without).sum() == pytest.approx(sum(each["flux"] for each in points), rel=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"further_sources": [SECOND | {"redshift": 0.8}]}, "got z = 0.8 after 0.87"),
        ({"further_sources": [THIRD, SECOND]}, "got z = 2.1 after 4.3"),
        ({"model": PLAIN["model"] | {"further_sources": [{"distance_ratio": 1.2}]}}, "beside model and not in it"),
        ({"further_sources": [SECOND], "source_light": [PLAIN["source_light"][0] | {"x": 1e9}]}, "too far from"),
        ({"point_source": {"flux": 1, "x": 0.1}}, "both x and y"),
        ({"point_source": {"flux": 1, "flux_factors": [1] * 5}}, "there are 5, but only 4 images"),
        ({"point_source": {"flux": 1, "x": 0, "y": 0}, "model": {"host": {"b": 1}}}, "point_source: .* on a caustic"),
        ({"point_source": {"flux": 1}, "interferometer": ARRAY}, "cannot observe a point_source"),
    ],
)
def test_a_mistake_gets_one_message(changes, message):
    with pytest.raises(InputError, match=message):
        scenario(**changes).noiseless_image()


def test_a_bare_mock_takes_its_redshifts_from_its_model():
    bare = {key: value for key, value in PLAIN.items() if key != "redshifts"} | {"further_sources": [SECOND]}
    with pytest.raises(InputError, match=r"model\.redshifts"):
        validate(Mock, bare, "mock")
    mock = Mock(**bare | {"model": PLAIN["model"] | {"redshifts": PLAIN["redshifts"]}})
    np.testing.assert_allclose(mock.arcs(1), scenario(further_sources=[SECOND]).arcs(1), atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        ({"further_sources": [SECOND]}, "further_sources"),
        ({"point_source": {"flux": 1}}, "a point_source"),
        (SATELLITE | {"lens_light": [{"amplitude": 5, "radius": 0.1, "x": 1.3, "y": 0.4}]}, "a luminous neighbour"),
    ],
)
def test_the_workflows_own_fit_refuses_what_it_cannot_model(changes, part):
    with pytest.raises(InputError, match=f"with {part}; .*sublens fit"):
        set_up_fit(scenario(**changes))


def test_it_warns_of_a_dark_neighbour(caplog):
    set_up_fit(scenario(**SATELLITE))
    assert "not in its fit" in caplog.text


def test_a_sersics_flux_is_its_integral():
    light = SersicClump(amplitude=3, radius=0.2, index=1.7, q=0.6, angle=20, x=0, y=0)
    assert light.brightness(pixel_centres((900, 900), 0.006)).sum() * 0.006**2 == pytest.approx(_flux(light), rel=2e-3)


@pytest.mark.parametrize(("number", "kind"), list(enumerate(KINDS[3:9])))
def test_each_new_kind_has_its_part_and_no_other(kind, number):
    mock = random_lens(kind, number, 7)
    truth, arcs = truth_of(mock), mock.arcs().max()
    parts = {
        "satellite": "neighbours",
        "two_sources": "further_sources",
        "quasar": "point_images",
        "subhalo": "subhalos",
    }
    assert {part for part, key in parts.items() if truth[key]} == {part for part in parts if part in kind}
    for subhalo in truth["subhalos"]:
        assert 0.13 < subhalo["radius"] < 0.28 and 5.5e8 < subhalo["effective_mass"] < 1.4e9
    if truth["neighbours"]:
        (satellite,), light = mock.model.neighbours, mock.lens_light[-1]
        share = _flux(light) / sum(map(_flux, mock.lens_light[:-1]))
        assert (
            complex(light.x, light.y) == satellite.centre and 0.2 < share / (satellite.b / mock.model.host.b) ** 2 < 5
        )
    if truth["further_sources"]:
        ring = mock.arcs(1)
        assert 0.2 < ring.max() / arcs < 0.6 and ring[10:-10, 10:-10].sum() > 0.99 * ring.sum()
        assert truth["further_sources"][0]["redshift_is_known"] == (number == 1)
    if truth["point_images"]:
        assert 5 < mock.point_light().max() / arcs < 100


@pytest.mark.parametrize("kind", KINDS[9:])
def test_each_other_halo_has_a_perturbation_radius_and_only_one_kind_lies_off_the_arc(kind):
    mock = random_lens(kind, 0, 7)
    (halo,), (truth,) = mock.model.subhalos, truth_of(mock)["subhalos"]
    arcs = mock.model_copy(update={"model": mock.model.with_subhalos()}).arcs()
    brightness = arcs.flat[abs(pixel_centres(mock.shape, mock.pixel_scale) - halo.centre).argmin()] / arcs.max()
    assert (brightness < 0.3) == (kind == "off_arc") and (halo.redshift is not None) == (kind == "line_of_sight")
    assert truth["radius"] > 0 and 1e7 < truth["effective_mass"] < 1e11


def test_the_old_kinds_keep_their_seeds():
    assert KINDS[:3] == ("empty", "other_host", "subhalo")


def test_the_config_counts_every_kind_and_keeps_the_chains_whose_intervals_are_wanted():
    config = Calibration(**dict.fromkeys(KINDS, 1))
    assert config.names == [f"{kind}-0" for kind in KINDS]
    assert [name for name in config.names if config.settings_of(name)] == ["empty-0", "other_host-0"]
    assert Calibration(**config.model_dump()) == config and "quasar" not in Calibration().model_dump()
    with pytest.raises(InputError, match="set quasar to 0"):
        validate(Calibration, {"quasar": 1, "interferometer": ARRAY}, "calibration")


def test_the_tables_and_headlines_of_the_new_kinds(tmp_path, monkeypatch):
    def interval(median, half):
        return {"median": median, "low": median - half, "high": median + half}

    def fit(verdict="not_detected", b=1.0, model=None, points=(), **more):
        blank = ("delta_ln_evidence", "threshold", "converged", "min_ess", "chi2_per_pixel", "potential_corrections")
        parameters = {"b": interval(b, 0.015), "alpha": interval(1.16, 0.05)} | more
        own = {"verdict": verdict, "detected": False, "reasons": [], "parameters": parameters}
        return dict.fromkeys(blank) | own | {"model": model, "point_images": list(points)}

    host, here, there = {"host": {"b": 1.0, "alpha": 1.2, "a4": 0}}, {"x": 1, "y": 0}, {"x": -1, "y": 0}
    satellite = {"model": host | {"neighbours": [here | {"b": 0.1}]}}
    rings = {"model": host, "further_sources": [{"distance_ratio": 1.25, "redshift_is_known": True}]}
    quasar = {"model": host, "point_images": [here | {"magnification": 4}, there | {"magnification": -2}]}
    pair = fit(b=1.01, model={"neighbours": [there, here]}, b_n=interval(0.5, 0.01), b_n_2=interval(0.11, 0.02))
    lenses = {
        "satellite-0": (satellite, pair),
        "satellite-1": (satellite, fit("inconclusive", b=0.97, model={"neighbours": [there]}, b_n=interval(0.1, 1))),
        "satellite-2": (satellite, None),
        "two_sources-0": (rings, fit(model={"further_sources": [{}]}, distance_ratio=interval(1.3, 0.01))),
        "quasar-0": (quasar, fit(points=[there, here])),
        "quasar-1": (quasar, fit(points=[here])),
        "quasar_subhalo-0": (
            quasar | {"model": host | {"subhalos": [{"profile": "cuspy"}]}, "subhalos": [here]},
            fit(),
        ),
        "empty-0": ({"model": host}, fit()),
    }
    tabulate = runpy.run_path(ROOT / "scripts/tabulate_study.py")["tabulate_calibration"]
    outcome = {"error": "", "cpu_seconds": 1}
    monkeypatch.setitem(tabulate.__globals__, "read_job", lambda status: (outcome, lenses[status.parent.name][1]))
    monkeypatch.setitem(tabulate.__globals__, "read_json", lambda at, _: {"subhalos": []} | lenses[at.parts[-3]][0])
    tabulate([tmp_path / name / "fitted.json" for name in lenses], tmp_path / "lenses.csv")

    rows = {(row["set"], row["quantity"]): row for row in _rows(tmp_path / "hosts.csv")}

    def numbers(*key):
        return [float(rows[key][name]) for name in ("lenses", "measured", "worst", "half_width", "cover_95")]

    assert numbers("satellite", "b") == pytest.approx([3, 2, -0.03, 0.015, 0.5])
    assert numbers("satellite", "alpha") == pytest.approx([3, 2, -0.04, 0.05, 1])
    assert numbers("satellite", "b_n") == pytest.approx([3, 1, 0.1, 0.2, 1])
    assert numbers("two_sources, two redshifts", "distance_ratio") == pytest.approx([1, 1, 0.04, 0.008, 0])
    assert ("empty", "b") not in rows and ("quasar", "b_n") not in rows
    text = " ".join(_of_the_calibration(tmp_path / "detections.csv"))
    for counts in ("a satellite and no subhalo: 1 of 3", "a quasar and no subhalo: 2 of 2"):
        assert f"With {counts} not detected, and 0 falsely detected. That part is found in 1." in text
    assert "off by -3.0 %, and 100 %" in text
    assert "Subhalos found in lenses with a quasar: 0 of 1." in text

    tabulate([tmp_path / "empty-0/fitted.json"], tmp_path / "lenses.csv")
    assert _rows(tmp_path / "hosts.csv") == [] and "part_found" not in _rows(tmp_path / "detections.csv")[0]
