"""Each kind of stored file has its own version, and opens all earlier ones."""

import json

import numpy as np
import pytest

from sublens._util.formats import SEARCH, SUMMARY, Format
from sublens._util.storage import read_archive, read_json, write_archive, write_json
from sublens.errors import InputError


def in_solar_masses(content):
    return content | {"mass": 1e9 * content["mass"]}


def with_a_verdict(content):
    return content | {"verdict": "detected" if content["mass"] > 1e8 else "not_detected"}


VERSIONS = [Format("summary", (in_solar_masses, with_a_verdict)[:count]) for count in range(3)]


@pytest.mark.parametrize(
    ("version", "content"), [(1, {"mass": 2}), (2, {"mass": 2e9}), (3, {"mass": 2e9, "verdict": "detected"})]
)
def test_every_earlier_version_opens_as_the_newest(tmp_path, version, content):
    write_json(tmp_path / "file.json", content, VERSIONS[version - 1])
    assert json.loads((tmp_path / "file.json").read_text())["format_version"] == version
    assert read_json(tmp_path / "file.json", VERSIONS[-1]) == {"mass": 2e9, "verdict": "detected"}


def test_a_migration_can_change_an_archives_arrays(tmp_path):
    def transposed(content):
        return content | {"entries": {"samples": content["entries"]["samples"].T}}

    write_archive(tmp_path / "file.npz", {"seed": 1}, {"samples": np.zeros((2, 3))}, Format("chain"))
    metadata, arrays = read_archive(tmp_path / "file.npz", Format("chain", (transposed,)))
    assert (metadata, arrays["samples"].shape) == ({"seed": 1}, (3, 2))


def test_raising_one_kinds_version_leaves_the_others_alone(tmp_path, monkeypatch):
    monkeypatch.setitem(vars(SUMMARY), "migrations", VERSIONS[-1].migrations)
    write_json(tmp_path / "summary.json", {"mass": 2e9}, SUMMARY)
    write_json(tmp_path / "search.json", {"modes": []}, SEARCH)
    assert json.loads((tmp_path / "search.json").read_text())["format_version"] == 1
    assert read_json(tmp_path / "search.json", SEARCH) == {"modes": []}
    assert read_json(tmp_path / "summary.json") == {"mass": 2e9}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format_version": 99}', "format version 99, but this sublens reads a summary only up to version 4"),
        ('{"format_version": 0}', "not a sublens summary"),
        ('{"format_version": "1"}', "not a sublens summary"),
        ("[]", "not a sublens summary"),
    ],
)
def test_any_other_version_is_refused(tmp_path, text, message):
    (tmp_path / "file.json").write_text(text)
    with pytest.raises(InputError, match=f"file.json: {message}"):
        read_json(tmp_path / "file.json", SUMMARY)
