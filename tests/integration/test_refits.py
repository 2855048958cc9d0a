"""A fit's folder holds one whole fit of one lens, and only what was made from that fit."""

import importlib.util
import itertools
import json
import shutil
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
import yaml
from conftest import ROOT, assert_loads_what_it_sampled, run_json
from kills import is_killed

import sublens
from sublens._util.locking import hold_lock
from sublens.data.imaging.files import read_image, write_image
from sublens.errors import InputError
from sublens.fitting.config._lens_file import read_lens_file
from sublens.fitting.results._file_names import MAP_FILES, files_of_a_fit
from sublens.fitting.results._folder import FitFolder

RELEASE = ROOT / "tests/data/release"
# No candidate passes this threshold, so there are no checks to wait for.
QUICK = {"detection_threshold": 1e3, "search": {"candidates": 1}}
pytestmark = pytest.mark.xdist_group("refits")


def lens_file(folder, name="lens.yaml", **changes):
    content = yaml.safe_load((RELEASE / "lens.yaml").read_text()) | QUICK | changes
    (folder / name).write_text(yaml.safe_dump(content | {"model": None}))
    return folder / name


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and "checkpoints" not in path.parts)
    return {path.relative_to(folder): path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """The release's fit with a band left over from another, fitted again among a user's files, and mapped."""
    folder = tmp_path_factory.mktemp("refits") / "lens"
    shutil.copytree(RELEASE, folder)
    (folder / "fit/bands/blue").mkdir(parents=True)
    for name in ("bands/blue/data.fits", "restored.fits", "notes.fits"):
        shutil.copy(folder / "psf.fits", folder / "fit" / name)
    assert sublens.fit(lens_file(folder), folder / "fit", threads=1).verdict == "not_detected"
    sublens.sensitivity(folder / "fit", spacing=0.4, threads=1)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "lens")


def test_a_refit_clears_the_old_fit_and_leaves_the_users_files(original):
    assert not (original / "fit/bands").exists()
    for name in ("restored.fits", "notes.fits"):
        assert (original / "fit" / name).read_bytes() == (original / "psf.fits").read_bytes()


def test_every_file_that_a_fit_and_its_map_write_is_known_beforehand(original):
    written = json.loads((original / "fit/.sublens.json").read_text())["results"]["fit"]
    assert {"report.pdf", *MAP_FILES} <= written.keys() <= {*files_of_a_fit([], is_interferometric=False), *MAP_FILES}


def test_the_same_command_again_keeps_the_map_and_the_report(original):
    before = contents(original / "fit")
    sublens.fit(original / "lens.yaml", original / "fit", threads=1)
    after = contents(original / "fit")
    # The chains note the time that they took.
    assert {name.name for name in before | after if before[name] != after[name]} <= {"chains.npz", ".sublens.json"}
    assert (original / "fit/sensitivity.json").exists()


def test_load_and_evidence_give_the_fits_own_posterior_and_change_nothing(original, capsys):
    written = {path: path.stat().st_mtime_ns for path in original.rglob("*")}
    assert_loads_what_it_sampled(original / "fit")
    summary, evidence = sublens.FitResult.read(original / "fit").summary, run_json(capsys, "evidence", original / "fit")
    assert evidence["fitted_pixels"] == summary["fitted_pixels"]
    assert evidence["chi2"] == pytest.approx(summary["chi2_per_pixel"] * summary["fitted_pixels"], rel=1e-4)
    assert {path: path.stat().st_mtime_ns for path in original.rglob("*")} == written


def test_load_refuses_chains_of_another_posterior(folder):
    stored = sublens.FitResult.read(folder / "fit").posterior
    replace(stored, minus_2_ln_evidence=stored.minus_2_ln_evidence + 1).save(folder / "fit/chains.npz")
    with pytest.raises(InputError, match="no longer lead to the posterior that its chains sampled"):
        sublens.load(folder / "fit")


@pytest.mark.slow
def test_a_map_does_not_outlive_its_fit(folder):
    """The threshold leaves the best model as it is, and changes every limit."""
    model = sublens.FitResult.read(folder / "fit").summary["model"]
    assert sublens.fit(lens_file(folder, detection_threshold=2e3), folder / "fit", threads=1).summary["model"] == model
    assert not list(folder.rglob("sensitivity.*"))
    with pytest.raises(InputError, match="its fit has no map"):
        sublens.population([folder / "fit"], folder / "population")


def test_a_kill_at_any_write_of_a_refit_leaves_one_whole_fit_or_none(original, tmp_path):
    old = {name: content for name, content in contents(original / "fit").items() if name.name[0] != "."}
    mine = {name: old[name] for name in map(Path, ("restored.fits", "notes.fits"))}
    summary = sublens.FitResult.read(original / "fit").summary | {"verdict": "inconclusive"}
    new = dict.fromkeys(map(Path, ("chains.npz", "data.fits", "report.pdf")), b"new")
    settings = read_lens_file(original / "lens.yaml")

    def refit(out):
        destination = FitFolder(out, settings, original, None)
        with destination.claimed_for(None):
            destination.store(summary, lambda at: [(at / name).write_bytes(b"new") for name in new], lambda _: None)

    outcomes = set()
    for at in itertools.count():
        out = shutil.copytree(
            original / "fit", tmp_path / f"fit-{at}", ignore=shutil.ignore_patterns("fit.*.npz", "host.*.npz")
        )
        if not is_killed(partial(refit, out), out, at):
            break
        left = {name: content for name, content in contents(out).items() if name.name[0] != "."}
        verdict = sublens.FitResult.read(out).verdict if (out / "summary.json").exists() else None
        outcomes.add(verdict)
        assert left.items() >= mine.items()
        if verdict == "inconclusive":
            assert left.items() >= new.items() and len(left) == len(new) + len(mine) + 2
        else:
            assert left == old or not (verdict or (b"new" in left.values() and Path("model.fits") in left))
        shutil.rmtree(out)
    assert outcomes == {"not_detected", None, "inconclusive"}


def test_another_lenss_fit_is_not_replaced(folder):
    write_image(folder / "other.fits", read_image(folder / "image.fits")[::-1].copy())
    other = lens_file(folder, "other.yaml", image="other.fits")
    before = contents(folder)
    with pytest.raises(InputError, match="holds the finished fit of another lens"):
        sublens.fit(other, folder / "fit", threads=1)
    assert contents(folder) == before


def test_a_report_that_cannot_be_drawn_does_not_cost_the_fit(folder, monkeypatch):
    monkeypatch.setattr("sublens.workflow._fit._write_report", lambda *_: 1 / 0)
    (folder / "fit/summary.json").unlink()
    with pytest.raises(ZeroDivisionError):
        sublens.fit(folder / "lens.yaml", folder / "fit", threads=1)
    assert sublens.FitResult.read(folder / "fit").posterior.lens


@pytest.mark.parametrize("name", ["image", "psf"])
def test_a_map_needs_the_very_files_that_were_fitted(folder, name):
    image = read_image(folder / f"{name}.fits")
    image[2, 2] *= 1.01
    write_image(folder / f"{name}.fits", image)
    with pytest.raises(InputError, match=f"{name}.fits is not the file that was fitted"):
        sublens.sensitivity(folder / "fit")


@pytest.mark.parametrize("change", [{"noise": 0.041}, {"detection_threshold": 20}, {"psf": "none"}, {"psf_error": 0.1}])
def test_a_map_needs_the_fits_own_settings(folder, change):
    with pytest.raises(InputError, match=f"the lens file's {next(iter(change))} is not that of the fit"):
        sublens.sensitivity(folder / "fit", lens_file=lens_file(folder, "other.yaml", **change))


@pytest.fixture
def fit_lens(monkeypatch):
    spec = importlib.util.spec_from_file_location("fit_lens", ROOT / "scripts/fit_lens.py")
    monkeypatch.setitem(sys.modules, "fit_lens", script := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(script)
    return script


def test_the_workflow_does_not_record_a_locked_folder(folder, fit_lens):
    with hold_lock(folder / "fit/checkpoints/lock"), pytest.raises(InputError, match="another fit is running"):
        fit_lens.main(str(folder / "lens.yaml"), folder / "fit/fitted.json", 1)
    assert not (folder / "fit/fitted.json").exists()


@pytest.mark.parametrize(
    ("failure", "may_pass"),
    [
        (MemoryError(), True),
        (OSError(5, "Input/output error"), True),
        (RuntimeError("can't start new thread"), True),
        (FileNotFoundError(2, "No such file or directory"), False),
        (ValueError("no luck"), False),
    ],
)
def test_the_workflow_records_only_a_failure_that_would_come_again(tmp_path, fit_lens, monkeypatch, failure, may_pass):
    def fail(*_, **__):
        try:
            raise failure
        except Exception:
            raise InputError("image.fits: cannot be read") from None

    monkeypatch.setattr(fit_lens, "fit_into", fail)
    arguments = str(RELEASE / "lens.yaml"), tmp_path / "fitted.json", 1
    if may_pass:
        with pytest.raises(InputError):
            fit_lens.main(*arguments)
        assert not (tmp_path / "fitted.json").exists()
    else:
        fit_lens.main(*arguments)
        assert json.loads((tmp_path / "fitted.json").read_text())["error"] == "image.fits: cannot be read"
