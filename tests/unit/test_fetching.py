"""Files come whole and checked, or not at all."""

import hashlib
import socket
import time
from email.utils import formatdate
from types import SimpleNamespace

import pytest
from loopback import serving

from sublens.errors import InputError
from sublens.workflow import _fetching
from sublens.workflow._fetching import fetch

NAME, CONTENT = "J01+02/image.fits", b"some pixels"
CHECKSUMS = {NAME: hashlib.sha256(CONTENT).hexdigest()}


@pytest.fixture
def origin(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(_fetching, "_PAUSES_SECONDS", (0, 0))
    (tmp_path / "origin" / NAME).parent.mkdir(parents=True)
    (tmp_path / "origin" / NAME).write_bytes(CONTENT)
    return tmp_path / "origin"


def assert_refused(origin, destination, message):
    with pytest.raises(InputError, match=message):
        fetch(CHECKSUMS, origin, destination)
    assert not destination.exists()


def test_a_file_is_downloaded(origin, tmp_path):
    with serving(origin) as (address, asked):
        fetch(CHECKSUMS, address, tmp_path / "data")
    assert (asked, (tmp_path / "data" / NAME).read_bytes()) == (["/J01%2B02/image.fits"], CONTENT)


def test_a_local_folder_serves_too(origin, tmp_path):
    fetch(CHECKSUMS, origin, tmp_path / "data")
    assert (tmp_path / "data" / NAME).read_bytes() == CONTENT


def test_a_wrong_file_is_refused_from_either(origin, tmp_path):
    (origin / NAME).write_bytes(b"other pixels")
    with serving(origin) as (address, _):
        for place in (origin, address):
            assert_refused(place, tmp_path / "data", f"image.fits: wrong checksum.*{CHECKSUMS[NAME]}")


def test_a_missing_file_is_named_and_not_asked_for_again(origin, tmp_path):
    (origin / NAME).unlink()
    assert_refused(origin, tmp_path / "data", "image.fits: No such file")
    with serving(origin) as (address, asked):
        assert_refused(address, tmp_path / "data", "image.fits: the server answers 404")
    assert len(asked) == 1


def test_no_connection_suggests_a_local_copy(origin, tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert_refused(f"http://127.0.0.1:{deaf.getsockname()[1]}", tmp_path / "data", "cannot connect.*survey.folder")


def test_passing_faults_are_outlasted(origin, tmp_path):
    with serving(origin, faults=[503, "cut"]) as (address, asked):
        fetch(CHECKSUMS, address, tmp_path / "data")
    assert (len(asked), (tmp_path / "data" / NAME).read_bytes()) == (3, CONTENT)


def test_a_download_that_is_always_cut_short_leaves_nothing(origin, tmp_path):
    with serving(origin, faults=["cut"] * 3) as (address, _):
        assert_refused(address, tmp_path / "data", "the download failed")


def test_a_time_out_while_connecting_is_outlasted(origin, tmp_path, monkeypatch):
    failures, connect = [TimeoutError("timed out")], socket.socket.connect

    def slow_at_first(*arguments):
        if failures:
            raise failures.pop()
        connect(*arguments)

    monkeypatch.setattr(socket.socket, "connect", slow_at_first)
    with serving(origin) as (address, _):
        fetch(CHECKSUMS, address, tmp_path / "data")
    assert not failures and (tmp_path / "data" / NAME).read_bytes() == CONTENT


def test_the_server_says_how_long_to_wait(origin, tmp_path, monkeypatch):
    pauses, now = [], time.time() // 1
    monkeypatch.setattr(_fetching, "time", SimpleNamespace(sleep=pauses.append, time=lambda: now))
    with serving(origin, faults=[(429, "7"), (503, formatdate(now + 90, usegmt=True))]) as (address, _):
        fetch(CHECKSUMS, address, tmp_path / "data")
    assert pauses == [7, 90]
    with serving(origin, faults=[(429, "86400")]) as (address, _):
        assert_refused(address, tmp_path / "other", "429.*a wait of 86400 s")
