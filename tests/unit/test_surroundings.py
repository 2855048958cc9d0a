"""Clusters: file systems without locks, and SLURM with and without its accounts."""

import errno
import fcntl
import os
import tempfile
from pathlib import Path

import pytest

from sublens._linalg import compiled
from sublens._util.locking import hold_lock
from sublens.errors import InputError
from sublens.workflow._launching import snakemake_command


def test_a_lock_refuses_a_second_holder_and_its_file_alone_refuses_none(tmp_path):
    with hold_lock(tmp_path / "lock", "taken"), pytest.raises(InputError, match="taken"):
        hold_lock(tmp_path / "lock", "taken")
    assert (tmp_path / "lock").exists()
    hold_lock(tmp_path / "lock", "taken").close()


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def without_locks(request, tmp_path, monkeypatch):
    """A folder whose files cannot be locked, with a lock file that a dead run on another node has left."""
    folder, flock = tmp_path / "shared", fcntl.flock
    folder.mkdir()
    (folder / "lock").write_text("4711\nanother-node\n")

    def refusing(file, operation):
        if Path(str(file.name)).is_relative_to(folder):
            raise OSError(request.param, os.strerror(request.param))
        flock(file, operation)

    monkeypatch.setattr(fcntl, "flock", refusing)
    monkeypatch.setattr(tempfile, "TemporaryFile", tempfile.NamedTemporaryFile)
    return folder


@pytest.mark.parametrize("refusal", [None, "taken"])
def test_without_locks_a_run_goes_on_with_a_warning(without_locks, caplog, refusal):
    with hold_lock(without_locks / "lock", refusal), hold_lock(without_locks / "lock", refusal):
        assert "without locks" in caplog.text


def test_without_locks_kernels_are_kept_on_the_node_in_a_private_folder(without_locks, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(without_locks))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = compiled._cache_folder()
    assert folder == compiled._cache_folder() and folder.parents[1] == tmp_path and "without locks" in caplog.text
    folder.parent.chmod(0o777)
    assert not compiled._cache_folder().is_relative_to(folder.parent)


@pytest.mark.parametrize(
    ("sacct", "age", "chosen", "warns"),
    [
        ("exit 0", 2, "sacct", False),
        ("exit 1", 300, "squeue", False),
        (None, 0, "squeue", False),
        ("exit 1", 60, "squeue", True),
    ],
)
def test_slurm_is_asked_in_a_way_that_lists_finished_jobs(tmp_path, monkeypatch, capsys, sacct, age, chosen, warns):
    for name, line in {"sacct": sacct, "scontrol": f"echo 'MinJobAge   = {age} sec'"}.items():
        if line:
            (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
            (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    command = snakemake_command(["quick", "--profile", "slurm"])
    assert command[command.index("--slurm-status-command") + 1] == chosen
    assert ("MinJobAge" in capsys.readouterr().err) == warns
    assert (
        snakemake_command(["--profile", "slurm", "--slurm-status-command=sacct"]).count("--slurm-status-command") == 0
    )
