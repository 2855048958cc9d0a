"""An edit to any code that a script or a kernel runs must change its hash, and no other edit may."""

from pathlib import Path

import pytest

import sublens
from sublens._util.code_hash import sources_of

LIBRARY = Path(sublens.__file__).parent


def reached(folder, **files):
    for name, text in files.items():
        (path := folder / f"{name.replace('__in__', '/')}.py").parent.mkdir(exist_ok=True)
        path.write_text(text)
    return {
        str(path.relative_to(folder if path.is_relative_to(folder) else LIBRARY.parent))
        for path in sources_of(folder / "script.py")
    }


def test_relative_imports_and_what_a_package_re_exports_are_followed(tmp_path):
    assert reached(
        tmp_path,
        script="def main():\n    from tools import helper",
        tools__in____init__="from .first import helper",
        tools__in__first="from . import second\nfrom ..beside import *",
        tools__in__second="",
        tools__in__unused="",
        beside="",
    ) == {"script.py", "tools/__init__.py", "tools/first.py", "tools/second.py", "beside.py"}


def test_each_package_on_the_way_counts(tmp_path):
    found = reached(tmp_path, script="from sublens.lens.host import PowerLaw")
    assert {"sublens/__init__.py", "sublens/lens/__init__.py", "sublens/lens/host.py"} <= found


@pytest.mark.parametrize(
    ("line", "runs_the_inversion"),
    [
        ("from sublens import load", True),
        ("import sublens", True),
        ("from sublens import estimator", False),
        ("from sublens.inference.fit import fit", True),
        ("from sublens import loading", True),
    ],
)
def test_what_is_imported_on_demand_or_by_an_old_path_counts_only_for_those_who_can_ask(
    tmp_path, line, runs_the_inversion
):
    assert any("inversion" in name for name in reached(tmp_path, script=line)) == runs_the_inversion
