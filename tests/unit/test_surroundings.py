"""Clusters: bound cores, home folders, file systems without locks, and SLURM with and without its accounts."""

import errno
import fcntl
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest

from sublens._util.locking import hold_lock
from sublens.errors import InputError
from sublens.workflow._launching import snakemake_command


def printed_by(code, **environment):
    return subprocess.check_output([sys.executable, "-c", code], env=os.environ | environment, text=True).strip()


def test_the_default_threads_are_the_cores_that_the_job_is_bound_to():
    bind = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); os.cpu_count = lambda: 64;"
    assert printed_by(bind + "from sublens.workflow._fit import _threads; print(_threads(None), _threads(3))") == "1 3"


def test_concentrations_write_nothing_in_the_home_folder(tmp_path):
    code = (
        "import numpy as np; from sublens.lens.distances import Cosmology;"
        "from sublens.lens._cold_dark_matter import ludlow_concentration, median_concentrations;"
        "mass = np.array([1e10]);"
        "print(*median_concentrations(mass, 0, Cosmology(), 0.81), *ludlow_concentration(mass, 0))"
    )
    assert all(10 < float(each) < 15 for each in printed_by(code, HOME=str(tmp_path)).split())
    assert not list(tmp_path.iterdir())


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
    return folder


@pytest.mark.parametrize("refusal", [None, "taken"])
def test_without_locks_a_run_goes_on_with_a_warning(without_locks, caplog, refusal):
    with hold_lock(without_locks / "lock", refusal), hold_lock(without_locks / "lock", refusal):
        assert "without locks" in caplog.text


def test_a_job_that_waits_for_a_lock_says_so(tmp_path, caplog):
    with ThreadPoolExecutor(1) as pool:
        with hold_lock(tmp_path / "lock"):
            waiting = pool.submit(hold_lock, tmp_path / "lock")
            while "waiting for another job" not in caplog.text:
                assert not wait([waiting], timeout=0.01).done
        waiting.result().close()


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
