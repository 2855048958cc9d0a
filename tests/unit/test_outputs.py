"""No command replaces or deletes a file that it did not write, or that it reads; and a result is whole or absent."""

import errno
import itertools
import json
import os
import shutil

import numpy as np
import pytest
from conftest import ROOT
from kills import is_killed

from sublens._util.messages import Obstacle
from sublens._util.outputs import Output
from sublens.cli import main

OLD = {"summary": "old", "chains": "old", "map": "old", "bands/a/data": "old"}
NEW = {"summary": "new", "chains": "new", "bands/b/data": "new"}


def files_in(folder, *, hidden=False):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    shown = (path for path in paths if hidden or not any(part.startswith(".") for part in path.parts))
    return {path.as_posix(): (folder / path).read_bytes().decode("latin-1") for path in shown}


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def write(folder, files, name="result", **options):
    with Output(folder, name, **options).writing(marker="summary") as new:
        put(new, files)


def test_a_result_takes_the_place_of_the_last_and_leaves_the_users_files(tmp_path):
    mine = {"notes": "mine", "bands/notes": "mine"}
    put(tmp_path, mine)
    write(tmp_path, OLD)
    write(tmp_path, NEW)
    assert files_in(tmp_path) == NEW | mine and not (tmp_path / "bands/a").exists()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: put(folder, {"bands/b/data": "mine"}), "data is not from this command"),
        (lambda folder: put(folder, {"chains": "edited"}), "chains has changed since"),
        (lambda folder: put(folder, {"map": "edited"}), "map has changed since"),
        (lambda folder: put(folder, {"bands/b": "mine"}), "b is a file, where a folder is needed"),
        (lambda folder: put(folder, {"bands/b/data/notes": "mine"}), "data is not from this command"),
        (lambda folder: write(folder, {"bands/b/data": "theirs"}, "other"), "data is not from this command"),
    ],
)
def test_a_file_that_is_not_the_results_own_stops_it_before_anything_changes(tmp_path, spoil, message):
    write(tmp_path, OLD)
    spoil(tmp_path)
    before = files_in(tmp_path, hidden=True)
    with pytest.raises(Obstacle, match=message):
        write(tmp_path, NEW)
    assert files_in(tmp_path, hidden=True) == before


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_its_own_file_is_safe_while_it_is_read_by_any_name(tmp_path, link):
    write(tmp_path / "out", OLD)
    link(tmp_path / "out/chains", tmp_path / "input")
    with pytest.raises(Obstacle, match="chains is read by this command"):
        write(tmp_path / "out", NEW, reads=[tmp_path / "input"])
    assert files_in(tmp_path / "out") == OLD


def test_a_record_cannot_name_a_file_outside_its_folder(tmp_path):
    write(tmp_path / "out", OLD)
    put(tmp_path, {"outside": "old"})
    record = json.loads((tmp_path / "out/.sublens.json").read_text())
    files = record["results"]["result"]
    files |= dict.fromkeys(["../outside", str(tmp_path / "outside")], files["map"])
    (tmp_path / "out/.sublens.json").write_text(json.dumps(record))
    write(tmp_path / "out", NEW)
    assert (tmp_path / "outside").exists()


def test_a_full_disk_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    write(tmp_path, OLD)
    calls, fsync = itertools.count(), os.fsync

    def filling(descriptor):
        if next(calls) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", filling)
    with pytest.raises(OSError, match="No space"):
        write(tmp_path, NEW)
    assert files_in(tmp_path) == OLD and not list(tmp_path.rglob(".partial-*"))


@pytest.mark.parametrize("is_recorded", [True, False])
def test_a_kill_at_any_write_leaves_one_whole_result_or_none(tmp_path, is_recorded):
    seen = set()
    for at in itertools.count():
        folder = tmp_path / f"out-{at}"
        (write if is_recorded else put)(folder, OLD)
        if not is_killed(lambda: write(folder, NEW, unrecorded=list(OLD)), folder, at):  # noqa: B023
            break
        left = files_in(folder)
        assert left in (OLD, NEW) if "summary" in left else len(set(left.values())) <= 1
        seen.add(left.get("summary"))
        # Whatever is left is still known to be the result's own.
        write(folder, {"summary": "third"}, unrecorded=list(OLD) if left == OLD else ())
        assert files_in(folder) == {"summary": "third"} and not list(folder.rglob(".partial-*"))
    assert seen == {"old", None, "new"}


def test_a_kill_at_any_write_of_an_addition_leaves_it_whole_or_unmarked(tmp_path):
    def add(folder, text):
        with Output(folder, "result").updating(marker="map") as new:
            put(new, {"map": "the same", "table": text, "picture": text})

    for at in itertools.count():
        write(folder := tmp_path / f"out-{at}", NEW)
        add(folder, "first")
        if not is_killed(lambda: add(folder, "second"), folder, at):
            break
        left = files_in(folder)
        assert left.items() >= NEW.items() and ("map" not in left or left["table"] == left["picture"])
    assert at > 6


def assert_refused(folder, capsys, words, message):
    before = files_in(folder, hidden=True)
    assert main(list(map(str, words))) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and files_in(folder, hidden=True) == before


@pytest.mark.parametrize("name", ["data.fits", "mask.fits", "report.pdf", "scan.csv", "figures/corner.pdf"])
def test_a_fit_among_a_users_files_is_refused_before_any_work(write_lens_file, tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mask.fits").unlink()
    write_lens_file(mask=None, image="data.fits" if name == "data.fits" else "image.fits")
    (tmp_path / "figures").mkdir()
    shutil.copy("image.fits", name)
    why = "is read by this command" if name == "data.fits" else "is not from this command"
    assert_refused(tmp_path, capsys, ["fit", "lens.yaml", "--out", "."], f"{name} {why}")


def test_a_stored_fits_mask_is_safe_from_a_fit_that_uses_it(write_lens_file, tmp_path, capsys):
    shutil.copytree(ROOT / "tests/data/release/fit", tmp_path / "fit")
    words = ["fit", write_lens_file(mask="fit/mask.fits"), "--out", tmp_path / "fit"]
    assert_refused(tmp_path, capsys, words, "mask.fits is read by this command")


@pytest.fixture
def chain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("c.csv", np.random.default_rng(1).uniform(0.04, 0.05, (200, 2)), header="strength other", comments="")
    model = "{host: {b: 1.1}, subhalos: [{profile: pseudo_jaffe, b_s: strength, x: 1.13, y: 0}]}"
    put(tmp_path, {"lens.yaml": f"redshifts: {{lens: 0.3, source: 1.5}}\nchain: c.csv\nmodel: {model}\n"})


@pytest.mark.usefixtures("chain")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--chain", "c.csv", "--samples", "c.csv"], "c.csv is read by this command"),
        (["--samples", "./c.csv"], "c.csv is read by this command"),
        (["--coolest", "lens.yaml"], "lens.yaml is read by this command"),
        (["--samples", "new.csv", "--plot", "mine.pdf"], "mine.pdf is not from this command"),
        (["--samples", "a.pdf", "--plot", "a.pdf"], "a file of its own"),
        (["--samples", "new.csv", "--plot", "a.txt"], "(got a.txt)"),
    ],
)
def test_radius_overwrites_nothing(tmp_path, capsys, options, message):
    put(tmp_path, {"mine.pdf": "mine"})
    assert_refused(tmp_path, capsys, ["radius", "lens.yaml", *options], message)


@pytest.mark.usefixtures("chain")
def test_radius_replaces_its_own_file_and_an_empty_one(tmp_path):
    (tmp_path / "s.csv").touch()
    for burn_in in ("0", "0.5"):
        assert main(["radius", "lens.yaml", "--samples", "s.csv", "--burn-in", burn_in]) == 0
        assert np.count_nonzero(np.genfromtxt("s.csv", delimiter=",", names=True)["weight"]) == 200 * (
            1 - float(burn_in)
        )


def test_a_population_leaves_a_users_table(tmp_path, capsys):
    put(tmp_path, {"lenses.csv": "mine"})
    assert_refused(tmp_path, capsys, ["population", "fit", "--out", tmp_path], "lenses.csv is not from this command")


def test_a_simulation_replaces_its_own_files_until_one_is_edited(tmp_path, capsys):
    put(tmp_path, {"scenario.yaml": "extends: sim1\nshape: [40, 40]\npixel_scale: 0.1\nmask: null"})
    words = ["simulate", tmp_path / "scenario.yaml", "--out", tmp_path, "--seed"]
    images = {main([*map(str, words), seed]) or files_in(tmp_path)["image.fits"] for seed in "12"}
    assert len(images) == 2 and 2 not in images
    put(tmp_path, {"lens.yaml": "edited"})
    assert_refused(tmp_path, capsys, [*words, 3], "lens.yaml has changed since this command wrote it")
