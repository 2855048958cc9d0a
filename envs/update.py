"""Write the rules' conda environments. It needs micromamba, and a Python that has requirements.txt installed.

An environment holds each package that its rules' code can import. Conda-forge gives the newest version that
pyproject.toml allows and that is no newer than the pin in requirements.txt. If it has none, pip installs that pin.
"""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from functools import cache
from importlib.metadata import packages_distributions
from pathlib import Path
from typing import Any

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from sublens._util.code_hash import imports_of, sources_of

ROOT = Path(__file__).resolve().parents[1]
PYTHON = "python=3.11"
CONDA_NAMES = {
    "astropy": "astropy-base",
    "matplotlib": "matplotlib-base",
    "ruamel-yaml": "ruamel.yaml",
    "typst": "typst-py",
}
OPTIONAL_MODULES = {"casacore"}
# The builds must run on any Linux cluster, whichever machine solves for them.
PLATFORM = "linux-64"
OLDEST_MACHINE = {"CONDA_OVERRIDE_GLIBC": "2.28", "CONDA_OVERRIDE_ARCHSPEC": "x86_64", "CONDA_OVERRIDE_CUDA": ""}


def scripts_by_environment() -> dict[str, set[str]]:
    """A rule runs the script of its own name, unless it calls another. It inherits its parent's environment."""
    text = "".join(path.read_text() for path in sorted(ROOT.glob("workflow/rules/*.smk")))
    rules = re.findall(r"^(?:use rule (\w+) as|rule) (\w+).*\n((?: .*\n)+)", text, re.MULTILINE)
    own = {name: found[1] for _, name, body in rules if (found := re.search(r'ENVS / "(\w+)\.yaml"', body))}
    scripts: dict[str, set[str]] = {}
    for parent, name, body in rules:
        called = re.findall(r'\bcall\(\s*"(\w+)', body) or [name]
        known = {script for script in called if (ROOT / f"scripts/{script}.py").is_file()}
        scripts.setdefault(own.get(name) or own[parent], set()).update(known)
    return scripts


def modules_imported_by(scripts: set[str]) -> set[str]:
    """Those of other packages, even if they are imported only inside a function."""
    modules = set()
    for source in {source for script in scripts for source in sources_of(ROOT / f"scripts/{script}.py")}:
        for statement in imports_of(source):
            if isinstance(statement, ast.Import):
                modules |= {alias.name for alias in statement.names}
            elif statement.module and not statement.level:
                modules.add(statement.module)
    ours = {"sublens", *sys.stdlib_module_names, *OPTIONAL_MODULES}
    return {module for module in modules if module.partition(".")[0] not in ours}


def packages_imported_by(scripts: set[str]) -> set[str]:
    providers = packages_distributions()
    modules = {module.partition(".")[0] for module in modules_imported_by(scripts)}
    return {canonicalize_name(package) for module in modules for package in providers[module]} & set(pins())


@cache
def pins() -> dict[str, tuple[str, set[str]]]:
    """Each package's version in requirements.txt, and the packages that need it."""
    entries = re.findall(r"^(\S+)==(\S+).*\n((?: .*\n)*)", (ROOT / "requirements.txt").read_text(), re.MULTILINE)
    return {name: (version, set(notes.split())) for name, version, notes in entries}


def allowed_versions(package: str) -> SpecifierSet:
    declared = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    ranges = {canonicalize_name(requirement.name): requirement.specifier for requirement in declared}
    return ranges.get(canonicalize_name(package), SpecifierSet()) & f"<={pins()[package][0]}"


def conda_name(package: str) -> str:
    return CONDA_NAMES.get(package, package)


def _conda_range(package: str) -> str:
    return f"{conda_name(package)} {allowed_versions(package)}"


def _micromamba(*words: str) -> Any:
    options = ["--json", "--override-channels", "--channel", "conda-forge", "--platform", PLATFORM]
    command, environment = ["micromamba", *words, *options], os.environ | OLDEST_MACHINE
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"micromamba {' '.join(words)} failed:\n{result.stdout}{result.stderr}")
    return json.loads(result.stdout)


@cache
def _is_on_conda_forge(package: str) -> bool:
    return bool(_micromamba("search", _conda_range(package))["result"]["pkgs"])


def _write(path: Path, note: str, from_conda: list[str], from_pip: set[str]) -> None:
    lines = [f"# Written by envs/update.py. {note}", "channels: [conda-forge]", "dependencies:"]
    lines += [f"  - {pin}" for pin in sorted(from_conda)]
    if from_pip:
        lines += ["  - pip:", *(f"      - {package}=={pins()[package][0]}" for package in sorted(from_pip))]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines) + "\n")


def write_environment(name: str, packages: set[str]) -> None:
    from_pip: set[str] = set()
    while lacking := {package for package in packages - from_pip if not _is_on_conda_forge(package)}:
        from_pip |= lacking
        # Conda knows nothing of what pip's packages need.
        packages = packages | {package for package, (_, needed_by) in pins().items() if needed_by & lacking}
    wanted = [PYTHON, "pip", *map(_conda_range, sorted(packages - from_pip))]
    solved = _micromamba("create", "--dry-run", "--name", "sublens-dry-run", *wanted)["actions"]["LINK"]
    builds = ["{name}={version}={build}".format(**package) for package in solved]
    _write(ROOT / f"envs/{name}.yaml", f"The builds are those for {PLATFORM}.", builds, from_pip)

    direct = {"pip", *map(conda_name, packages)}
    versions = ["{name}=={version}".format(**package) for package in solved if package["name"] in direct]
    _write(ROOT / f"envs/portable/{name}.yaml", "It is for all other platforms.", [PYTHON, *versions], from_pip)


if __name__ == "__main__":
    if not shutil.which("micromamba"):
        sys.exit("envs/update.py needs micromamba in PATH")
    for name, scripts in scripts_by_environment().items():
        write_environment(name, packages_imported_by(scripts))
