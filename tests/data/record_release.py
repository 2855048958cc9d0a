"""Records what a release offers and stores, in tests/data/release. Run it with that release's own Python:

    PYTHONPATH=tests RELEASE/.venv/bin/python tests/data/record_release.py RELEASE

The files there are those of commit da0c083. They are the standard for later code, so never record them from it.
"""

import ast
import dataclasses
import importlib
import inspect
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import yaml
from conftest import keys_of
from sublens.config import Config
from sublens.exchange.models import RadiusFile
from sublens.imaging.files import write_image
from sublens.imaging.mocks import Mock
from sublens.lensfile import LensFile
from sublens.studies.questions import Question

from sublens.cli import _parser

RELEASE, FOLDER = Path(sys.argv[1]), Path(__file__).parent / "release"
MOCK = Mock(
    model={
        "host": {"b": 0.9, "alpha": 1.1, "q": 0.8, "theta": 30, "x": 0.03, "y": -0.02},
        "shear": {"gamma1": 0.03, "gamma2": -0.02},
        "subhalos": [{"profile": "pseudo_jaffe", "b_s": 0.04, "x": 0.71, "y": 0.62}],
    },
    source_light=[{"amplitude": 3, "sigma": 0.08, "q": 0.7, "angle": 40, "x": 0.08, "y": 0.03}],
    shape=(42, 46),
    pixel_scale=0.07,
    psf={"sigma": 0.05, "size": 5},
    noise=0.04,
    noise_seed=5,
    rays_per_side=3,
)
LENS_FILE = {
    "image": "image.fits",
    "noise": MOCK.noise,
    "psf": "psf.fits",
    "pixel_scale": MOCK.pixel_scale,
    "redshifts": {"lens": 0.4, "source": 1.7},
    "model": MOCK.model.model_dump(mode="json", exclude_none=True),
    "source": {"cells_per_side": 12},
    "search": {"candidates": 1},
    "sampling": {"chains": 4, "burn_in": 20, "max_steps": 20},
}


def arguments(function):
    """As in a `def`, with `=` after those that have a default."""
    parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return " ".join(stars.get(p.kind, "") + p.name + "=" * (p.default is not p.empty) for p in parameters)


def defined_in(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from ((name.id, node) for name in ast.walk(target) if isinstance(name, ast.Name))
        elif isinstance(node, ast.ImportFrom):
            yield from ((alias.name, node) for alias in node.names if alias.asname == alias.name)


def described(value, node):
    if isinstance(node, ast.FunctionDef):
        return {"arguments": arguments(getattr(value, "_defn", value))}
    if not isinstance(node, ast.ClassDef):
        return {}
    members = {
        name: arguments(getattr(value, name)) if callable(getattr(value, name, None)) else None
        for name, _ in defined_in(node.body)
        if not name.startswith("_")
    }
    takes_its_own = "__init__" in dict(defined_in(node.body)) or dataclasses.is_dataclass(value)
    return {"members": members} | ({"arguments": arguments(value)} if takes_its_own else {})


def python_names():
    for path in sorted((RELEASE / "src").rglob("*.py")):
        if path.stem not in ("__init__", "__main__"):
            module = importlib.import_module(".".join(path.relative_to(RELEASE / "src").with_suffix("").parts))
            nodes = dict.fromkeys(getattr(module, "__all__", ())) | dict(defined_in(ast.parse(path.read_text()).body))
            for name, node in nodes.items():
                if not name.startswith("_"):
                    yield f"{module.__name__}:{name}", described(getattr(module, name), node)


def record_interface():
    commands = _parser()._subparsers._group_actions[0].choices
    rules = "".join(path.read_text() for path in [RELEASE / "Snakefile", *sorted(RELEASE.glob("workflow/rules/*"))])
    kinds = {"config": Config, "lens": LensFile, "radius": RadiusFile, "question": Question}
    sections = {
        "flags": {name: sorted(parser._option_string_actions) for name, parser in commands.items()},
        "rules": dict.fromkeys(re.findall(r"^(?:rule|use rule \w+ as) (\w+)", rules, re.MULTILINE)),
        "keys": {name: sorted(set(keys_of(kind))) for name, kind in kinds.items()},
        "python": dict(python_names()),
    }
    for name, section in sections.items():
        lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
        (FOLDER / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")
    shutil.copyfile(RELEASE / "config.yaml", FOLDER / "config.yaml")


def record_fit():
    def sublens(*words):
        return subprocess.check_output([sys.executable, "-m", "sublens", *words], cwd=FOLDER)

    observation = MOCK.observe()
    write_image(FOLDER / "image.fits", observation.image.astype(np.float32))
    write_image(FOLDER / "psf.fits", observation.psf)
    (FOLDER / "lens.yaml").write_text(yaml.safe_dump(LENS_FILE, default_flow_style=None, sort_keys=False))
    sublens("fit", "lens.yaml", "--out", "fit", "--threads", "1")
    for unwanted in ("report.pdf", "overview.png", "checkpoints/lock"):
        (FOLDER / "fit" / unwanted).unlink(missing_ok=True)
    (FOLDER / "evidence.json").write_bytes(sublens("evidence", "lens.yaml", "--json"))
    (FOLDER / "radius.json").write_bytes(sublens("radius", "lens.yaml", "--json", "--coolest", "coolest.json"))


if __name__ == "__main__":
    record_interface()
    record_fit()
