"""An edit to any code that a script or a kernel runs must change its hash, and no other edit may."""

from pathlib import Path

import pytest

import sublens
from sublens._util.code_hash import code_hash, sources_of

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
    ],
)
def test_what_is_imported_on_demand_counts_only_for_those_who_can_ask(tmp_path, line, runs_the_inversion):
    assert any("inversion" in name for name in reached(tmp_path, script=line)) == runs_the_inversion


SCRIPT = '''"""Two jobs."""
import math
from shapes import area, volume
from weights import mass

SIDE = 2  # In arcsec.
DENSITY = 3


def _doubled(value):
    return 2 * value


def flat():
    """The area."""
    print(_doubled(area(SIDE)), "square arcsec")


def solid():
    print(mass(volume(SIDE), DENSITY) * math.pi)


if __name__ == "__main__":
    print("started")
'''
MODULES = {
    "shapes": 'class Refused(Exception):\n    """No shape."""\n\ndef area(side):\n    return side**2\n',
    "weights": "def mass(volume, density):\n    return volume * density\n",
}


@pytest.mark.parametrize(
    ("old", "new", "rerun"),
    [
        ("# In arcsec.", "\n# In arcseconds, on a line of its own.", ""),
        ("Two jobs.", "Two jobs,\nin two lines.", ""),
        ('    """The area."""\n', "", ""),
        ("DENSITY = 3", 'DENSITY = 3\n"""In solar masses."""', ""),
        ('"""No shape."""', "pass", ""),
        ("volume * density", "(\n        volume\n        * density\n    )", ""),
        ("square arcsec", "square degrees", "whole flat"),
        ("2 * value", "2.0 * value", "whole flat"),
        ("DENSITY = 3", "DENSITY = 4", "whole solid"),
        ("import math", "import cmath as math", "whole solid"),
        ("volume * density", "volume + density", "whole solid"),
        ("area, volume", "area, length, volume", "whole"),
        ("SIDE = 2", "SIDE = 3", "whole flat solid"),
        ("side**2", "side**3", "whole flat solid"),
        ("started", "begun", "whole flat solid"),
    ],
)
def test_an_edit_changes_the_hash_of_just_the_jobs_that_run_it(tmp_path, old, new, rerun):
    def hashes(folder, edit):
        folder.mkdir()
        for name, text in (MODULES | {"script": SCRIPT}).items():
            (folder / f"{name}.py").write_text(edit(text))
        return {job or "whole": code_hash(folder / "script.py", job) for job in (None, "flat", "solid")}

    assert old in SCRIPT + "".join(MODULES.values())
    before, after = hashes(tmp_path / "before", str), hashes(tmp_path / "after", lambda text: text.replace(old, new))
    assert [job for job in before if before[job] != after[job]] == rerun.split()
