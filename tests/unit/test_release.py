"""What users stored with a release must still open, whole, and give its numbers.

Commit da0c083 wrote the files in tests/data/release. They are the standard for later code, so never write them again.
"""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, run_json

import sublens
from sublens import estimator
from sublens._util.checkpoints import Checkpoint
from sublens._util.storage import read_archive
from sublens._util.yaml_files import read_yaml
from sublens.fitting.posterior import Posterior
from sublens.lens.distances import Distances, Redshifts
from sublens.lens.model import Lens
from sublens.studies.population._sample import read_sample
from sublens.studies.sensitivity._stored import summary_of_the_map
from sublens.workflow._config import Config

RELEASE = ROOT / "tests/data/release"


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def test_its_config_is_valid():
    config = Config.model_validate(read_yaml(RELEASE / "config.yaml"))
    assert (list(config.scenarios), config.detection_threshold) == (["sim1", "sim2", "sim3", "sim4"], 11)


@pytest.fixture
def on_its_pixels(tmp_path):
    """Its lens file, with the mask that the release proposed for it."""
    files = {"image": "image.fits", "psf": "psf.fits", "mask": "fit/mask.fits"}
    content = read_yaml(RELEASE / "lens.yaml") | {key: str(RELEASE / name) for key, name in files.items()}
    (tmp_path / "lens.yaml").write_text(json.dumps(content))
    return tmp_path / "lens.yaml"


def test_its_lens_file_gives_its_numbers(on_its_pixels, capsys):
    # The release drew the source with bilinear cells, and so had another λ and a slightly different evidence.
    stored = {key: value for key, value in recorded("evidence").items() if key != "regularization"}
    on_its_own, proposed = (run_json(capsys, "evidence", each) for each in (on_its_pixels, RELEASE / "lens.yaml"))
    assert (on_its_own["source_cells"], on_its_own["fitted_pixels"]) == (144, 1241)
    for now in (on_its_own, proposed):
        assert {key: now[key] for key in stored} == pytest.approx(stored, rel=0.05)
    (then,) = recorded("radius")["subhalos"]
    for file in ("lens.yaml", "coolest.json"):
        (now,) = run_json(capsys, "radius", RELEASE / file)["subhalos"]
        assert now == {key: pytest.approx(value) for key, value in then.items()}


def test_the_documented_python_gives_its_numbers(on_its_pixels, monkeypatch, capsys):
    monkeypatch.chdir(RELEASE)
    problem, evidence = sublens.load(on_its_pixels), run_json(capsys, "evidence", on_its_pixels)
    assert " ".join(problem.parameter_names) == "b alpha q theta x y gamma1 gamma2 b_s x_s y_s regularization"
    expected = -evidence["minus_2_ln_evidence"] / 2 - np.log(evidence["regularization"])
    assert problem.log_posterior(problem.start) == pytest.approx(expected, abs=0.05)
    lens, regularization = problem.model(problem.start)
    assert (lens.host.b, regularization) == pytest.approx((0.9, evidence["regularization"]), rel=1e-3)

    (then,) = recorded("radius")["subhalos"]
    measured = estimator.measure(lens, Distances.between(Redshifts(lens=0.4, source=1.7)))
    assert measured.effective_mass == pytest.approx(then["effective_mass"])
    radii = (measured.radius, estimator.general_radius(lens), estimator.approximate_radius(lens))
    assert radii == pytest.approx(tuple(then["radius"].values()))

    lens = Lens(host={"b": 1.1}, subhalos=[{"profile": "pseudo_jaffe", "b_s": 0.05, "x": 1.13, "y": 0}])
    factors = estimator.shear_ratio(lens), estimator.shear_factor(lens), estimator.critical_radius(lens)
    assert factors == pytest.approx((1, 1, 1.1))
    assert np.isfinite([lens.deflection(0.5 + 1j), lens.convergence(0.5 + 1j), lens.total_shear(0.5 + 1j)]).all()

    fit = Posterior.read(ROOT / "results/published/fits/sim3.paper.npz")
    assert (fit.samples["effective_mass"].shape[1], fit.converged, len(fit.quantiles("alpha"))) == (8, True, 5)


def assert_opens_whole(folder, version=1):
    result = sublens.FitResult.read(folder)
    summary = result.summary
    as_stored = json.loads((folder / "summary.json").read_text())
    assert as_stored.pop("format_version") == version
    assert {key: summary[key] for key in as_stored} == as_stored
    posterior = result.posterior
    assert posterior.lens.model_dump(mode="json", exclude_none=True) == summary["model"]
    with np.load(folder / "chains.npz") as plain:
        np.testing.assert_array_equal(np.dstack(list(posterior.samples.values())), plain["samples"])
        for name in ("residuals", "source", "outlines"):
            np.testing.assert_array_equal(getattr(posterior, name), plain[name])
    (subhalo,) = summary["subhalos"]
    quoted = result.free_profile or posterior
    assert result.verdict == "detected"
    assert quoted.quantiles("effective_mass")[2] == pytest.approx(subhalo["effective_mass"]["median"], rel=0.02)


def test_its_stored_fit_opens_whole():
    assert_opens_whole(RELEASE / "fit")


def test_a_users_stored_fit_opens_whole(shared):
    assert_opens_whole(shared / "data/released-fit")


def test_a_users_stored_fit_and_map_of_the_second_format_open_whole(shared):
    folder = shared / "data/released-fit-2/fit"
    assert_opens_whole(folder, version=2)
    as_stored = json.loads((folder / "sensitivity.json").read_text())
    assert as_stored.pop("format_version") == 1
    assert summary_of_the_map(folder, sublens.FitResult.read(folder).summary).items() >= as_stored.items()
    (lens,) = read_sample([folder]).lenses
    with np.load(folder / "sensitivity.npz") as plain:
        np.testing.assert_array_equal(lens.map.response.products, plain["products"])
    assert np.nanmin(lens.map.limits) == pd.read_csv(folder / "sensitivity.csv")["effective_mass"].min()


def test_its_checkpoints_open_whole():
    paths = sorted(RELEASE.glob("fit/checkpoints/*.npz"))
    assert len(paths) >= 6
    for path in paths:
        metadata, _ = read_archive(path)
        arrays = Checkpoint(path, metadata["identity"]).load()
        assert sorted(arrays) == sorted(metadata["arrays"])
