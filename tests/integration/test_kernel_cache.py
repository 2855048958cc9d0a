"""Compiled kernels are shared between processes, and never stale."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import sublens

LIBRARY = Path(sublens.__file__).parent


def test_concurrent_jobs_share_an_empty_cache(tmp_path):
    """Each compiles a different signature of one kernel, which in one shared index can swap their code."""
    code = (
        "import sys, numpy as np; from sublens._linalg.sparse import times;"
        "print(times(np.array([0, 2]), np.array([1, 0]), np.array([2, 3], sys.argv[1]), np.array([5., 7.]))[0])"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for _ in ("compiling", "loading"):
        jobs = [
            subprocess.Popen([sys.executable, "-c", code, kind], env=environment, stdout=subprocess.PIPE)
            for kind in ("f4", "f8", "i8")
        ]
        assert [job.communicate()[0].strip() for job in jobs] == [b"29.0"] * 3
    assert len(list(tmp_path.rglob("*.nbc"))) == 3


def test_a_job_that_is_suspended_while_it_compiles_stops_no_other(tmp_path):
    use = (
        "import numpy as np; from sublens._linalg.sparse import times;"
        "print(times(np.array([0, 2]), np.array([1, 0]), np.array([2., 3]), np.array([5., 7.]))[0])"
    )
    suspend = (
        "import os, signal; from numba.core import event\n"
        "class Suspend(event.Listener):\n"
        "    def on_start(self, _): os.kill(os.getpid(), signal.SIGSTOP)\n"
        "    def on_end(self, _): pass\n"
        "event.register('numba:compile', Suspend())\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", suspend + use], env=environment) as suspended:
        try:
            assert os.WIFSTOPPED(os.waitpid(suspended.pid, os.WUNTRACED)[1])
            for _ in ("compiling", "loading"):
                assert float(subprocess.check_output([sys.executable, "-c", use], env=environment, timeout=300)) == 29
        finally:
            suspended.kill()


def test_a_kernel_is_shared_by_copies_and_compiled_again_when_a_constant_changes(tmp_path):
    library = shutil.copytree(LIBRARY, tmp_path / "sublens", ignore=shutil.ignore_patterns("__pycache__"))
    (library / "lens/probe.py").write_text("VALUE = 1")
    (library / "studies/probe.py").write_text(
        "from sublens._linalg.compiled import kernel\nfrom ..lens.probe import VALUE\n\n"
        "@kernel\ndef value():\n    return VALUE"
    )

    def value(folder=tmp_path):
        command = [sys.executable, "-B", "-c", "from sublens.studies.probe import value; print(value())"]
        return int(
            subprocess.check_output(command, cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
        )

    assert value() == 1
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    (compiled,) = tmp_path.rglob("*.nbc")
    written = compiled.stat().st_mtime_ns
    shutil.copytree(library, tmp_path / "copy/sublens", copy_function=shutil.copy)
    assert value(tmp_path / "copy") == 1 and [path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")] == [written]
    (library / "lens/probe.py").write_text("VALUE = 2")
    assert value() == 2
