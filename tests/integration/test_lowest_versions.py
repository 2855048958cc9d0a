"""sublens works with the lowest version of each package that pyproject.toml allows."""

import subprocess
import sys

import pytest
from conftest import ROOT

pytestmark = pytest.mark.slow
# Between them, these use every package.
TESTS = [
    *(f"test_{name}.py" for name in ("catalogues", "chains", "correlated_noise", "init", "lens_report", "reading")),
    *(f"test_{name}.py" for name in ("samplers", "visibilities", "yaml")),
    "test_population.py::test_the_counts_are_those_of_halos_drawn_one_by_one",
]


def test_the_lowest_versions_pass_the_tests_that_use_them(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # uv compiles no bytecode.
    python, uv = tmp_path / "env/bin/python", [sys.executable, "-m", "uv", "--quiet"]
    install, sublens = [*uv, "pip", "install", "--python", python], [python, "-m", "sublens"]
    lens = ["--b", "1.1", "--b-s", "0.05", "--theta-s", "1.13", "--redshifts", "0.3", "1.5"]
    options = ["--quiet", "--disable-warnings", "-p", "no:cacheprovider", "--basetemp", tmp_path / "tests"]
    for command in (
        [*uv, "venv", "--python", sys.executable, tmp_path / "env"],
        [*install, "--resolution", "lowest-direct", "--requirements", "pyproject.toml"],
        [*install, "--editable", ".", "pytest", "pytest-xdist"],
        [*sublens, "reproduce", "quick", "--dry-run", "--directory", tmp_path],
        [*sublens, "radius", *lens, "--coolest", tmp_path / "model.json"],
        [python, "-m", "pytest", *options, *(f"tests/unit/{name}" for name in TESTS)],
    ):
        result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        assert result.returncode == 0, (result.stdout + result.stderr)[-5000:]
