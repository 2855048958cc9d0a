"""What the release offered must still work, and what it stored must still open.

tests/data/record_release.py recorded both, in tests/data/release.
"""

import dataclasses
import importlib
import inspect
import json
import re
import sys
import warnings

import numpy as np
import pytest
from conftest import ROOT, keys_of, run_json

import sublens
from sublens._compat.table import MOVED
from sublens.cli import main

RELEASE = ROOT / "tests/data/release"
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def released(path):
    module, name = path.split(":")
    return getattr(importlib.import_module(module), name)


def assert_takes(function, arguments, path):
    """All of them by place, all by keyword, and the required ones alone."""
    signature = inspect.signature(getattr(function, "py_func", None) or getattr(function, "_defn", function))
    names = [word for word in arguments.split() if not word.startswith("*")]
    bound = signature.bind(*names).arguments
    assert list(bound) == [name.rstrip("=") for name in names], path
    signature.bind(*(name for name in names if not name.endswith("=")))
    if "_" not in bound:
        signature.bind(**bound)


def assert_holds(kind, arguments, path):
    """A dataclass, built by place or by keyword, gives each value back under its name."""
    values = {word.rstrip("="): np.ones((1, 1), bool) for word in arguments.split()}
    for made in (kind(*values.values()), kind(**values)):
        assert all(getattr(made, name) is value for name, value in values.items()), path


@pytest.mark.parametrize("module", sorted({path.split(":")[0] for path in recorded("python")}))
def test_every_name_takes_its_arguments_and_has_its_members(module):
    names = {path: known for path, known in recorded("python").items() if path.startswith(f"{module}:")}
    for path, known in names.items():
        value = released(path)
        if dataclasses.is_dataclass(value):
            assert_holds(value, known["arguments"], path)
        elif "arguments" in known:
            assert_takes(value, known["arguments"], path)
        for member, arguments in known.get("members", {}).items():
            fields = {name for kind in value.__mro__ for name in vars(kind).get("__annotations__", ())}
            assert member in fields or hasattr(value, member), f"{path}.{member}"
            if arguments is not None:
                assert_takes(getattr(value, member), arguments, f"{path}.{member}")


def test_a_name_warns_if_and_only_if_it_has_moved():
    for path in recorded("python"):
        module, name = path.split(":")
        with warnings.catch_warnings(record=True, action="always", category=DeprecationWarning) as caught:
            exec(compile(f"from {module} import {name}", "users.py", "exec"), {"__name__": "users"})
        ours = [
            warning.filename for warning in caught if str(warning.message).startswith(f"{module}.{name} is deprecated")
        ]
        assert ours == ([] if name in vars(sys.modules[module]) else ["users.py"]), path


def test_the_table_has_no_row_that_the_release_does_not_need():
    known = {path.removeprefix("sublens.") for path in recorded("python")}
    known |= {path.split(":")[0] for path in known} | {path.split(".")[0] for path in known}
    assert [path for path in MOVED if "." not in path.partition(":")[2] and path not in known] == []


def test_old_modules_are_reached_in_every_way():
    names = {}
    exec("import sublens.inference.modes\nfrom sublens import posterior\nfrom sublens.imaging.files import *", names)
    assert names["posterior"].Posterior is released("sublens.fitting.posterior:Posterior")
    assert names["read_unit"] is released("sublens.data.imaging.files:read_hdu")
    assert sublens.inference.modes.Mode is sublens.inference.search.Mode
    with pytest.raises(ImportError):
        exec("from sublens.inference.modes import nothing")


def test_a_program_that_fits_through_the_old_classes(small_mock):
    from sublens.inference.fit import climb
    from sublens.inference.modes import refine
    from sublens.inference.problem import Problem
    from sublens.inference.search import Findings
    from sublens.inversion.grids import best_regularization, guide_for, make_grid
    from sublens.inversion.smooth_grid import SmoothGrid

    from sublens.inversion.settings import Source

    grid = make_grid(small_mock.observe(), Source(cells_per_side=12))
    assert isinstance(grid, SmoothGrid) and guide_for(grid) is grid and (grid.side, grid.has_arcs) == (12, True)
    assert best_regularization(grid, small_mock.model, (100, 200)) == pytest.approx(100, rel=0.05)
    problem = Problem(grid=grid, lens=small_mock.model, regularization=1.0, bounds={})
    assert problem.grid is grid
    assert problem.priors.bounds["b"] == pytest.approx((1.806 / 50, 1.806))
    mode = refine(grid, small_mock.model, 1.0, {"alpha": 1.1}, 3, 0.5)
    assert mode.minus_2_ln_evidence < -2 * problem.log_evidence_at(problem.start_point)
    assert climb(grid, grid, mode, {"alpha": 1.1}, 0, 1).minus_2_ln_evidence == mode.minus_2_ln_evidence

    found = Findings(smooth=mode, modes=[mode], trial_positions=np.zeros(0), trial_gains=np.zeros(0))
    with pytest.warns(DeprecationWarning, match="SearchResult.smooth is deprecated"):
        assert dataclasses.replace(found, smooth=None).smooth is None
    assert sublens.load(RELEASE / "lens.yaml").grid.observation.pixel_scale == 0.07


@pytest.mark.parametrize(("command", "flags"), recorded("flags").items())
def test_every_command_has_its_flags(command, flags, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(flags) <= set(re.findall(r"--?[a-z][a-z-]*", capsys.readouterr().out))


def test_every_target_and_rule_keeps_its_name():
    rules = "".join(path.read_text() for path in [ROOT / "Snakefile", *ROOT.glob("workflow/rules/*")])
    assert set(recorded("rules")) <= set(re.findall(r"^(?:rule|use rule \w+ as) (\w+)", rules, re.MULTILINE))


@pytest.mark.parametrize(
    ("file", "path"),
    [
        ("config", "sublens.config:Config"),
        ("lens", "sublens.lensfile:LensFile"),
        ("radius", "sublens.exchange.models:RadiusFile"),
        ("question", "sublens.studies.questions:Question"),
    ],
)
def test_every_key_is_still_known(file, path):
    assert set(recorded("keys")[file]) <= set(keys_of(released(path)))


def test_its_config_is_valid():
    config = released("sublens.config:Config").model_validate(
        released("sublens.validation:read_yaml")(RELEASE / "config.yaml")
    )
    assert (list(config.scenarios), config.detection_threshold) == (["sim1", "sim2", "sim3", "sim4"], 11)


def test_its_lens_file_gives_its_numbers(capsys):
    assert run_json(capsys, "evidence", RELEASE / "lens.yaml") == pytest.approx(recorded("evidence"), rel=1e-3)
    (then,) = recorded("radius")["subhalos"]
    for file in ("lens.yaml", "coolest.json"):
        (now,) = run_json(capsys, "radius", RELEASE / file)["subhalos"]
        assert now == {key: pytest.approx(value) for key, value in then.items()}


def test_its_documented_python(monkeypatch):
    """The calls of its manual, word for word."""
    from sublens.posterior import Posterior

    from sublens import estimator
    from sublens.lens.distances import Distances, Redshifts
    from sublens.lens.model import Lens

    monkeypatch.chdir(RELEASE)
    problem, evidence = sublens.load("lens.yaml"), recorded("evidence")
    assert " ".join(problem.parameter_names) == "b alpha q theta x y gamma1 gamma2 b_s x_s y_s regularization"
    expected = -evidence["minus_2_ln_evidence"] / 2 - np.log(evidence["regularization"])
    assert problem.log_posterior(problem.start) == pytest.approx(expected, abs=0.05)
    lens, regularization = problem.model(problem.start)
    assert (lens.host.b, regularization) == pytest.approx((0.9, evidence["regularization"]), rel=1e-3)

    (then,) = recorded("radius")["subhalos"]
    measured = estimator.measure(lens, Distances.between(Redshifts(lens=0.4, source=1.7)))
    assert measured.effective_mass == pytest.approx(then["effective_mass"])
    radii = (measured.radius, estimator.general_radius(lens), estimator.approximate_radius(lens))
    assert radii == pytest.approx(tuple(then["radius"].values()))

    lens = Lens(host={"b": 1.1}, subhalos=[{"profile": "pseudo_jaffe", "b_s": 0.05, "x": 1.13, "y": 0}])
    factors = estimator.shear_ratio(lens), estimator.shear_factor(lens), estimator.critical_radius(lens)
    assert factors == pytest.approx((1, 1, 1.1))
    assert np.isfinite([lens.deflection(0.5 + 1j), lens.convergence(0.5 + 1j), lens.total_shear(0.5 + 1j)]).all()

    fit = Posterior.read(ROOT / "results/published/fits/sim3.paper.npz")
    assert (fit.samples["effective_mass"].shape[1], fit.converged, len(fit.quantiles("alpha"))) == (8, True, 5)


def assert_opens_whole(folder):
    summary = released("sublens.storage:read_json")(folder / "summary.json")
    as_stored = json.loads((folder / "summary.json").read_text())
    assert as_stored.pop("format_version") == 1
    assert {key: summary[key] for key in as_stored} == as_stored
    posterior = released("sublens.posterior:Posterior").read(folder / "chains.npz")
    assert posterior.lens.model_dump(mode="json", exclude_none=True) == summary["model"]
    with np.load(folder / "chains.npz") as plain:
        np.testing.assert_array_equal(np.dstack(list(posterior.samples.values())), plain["samples"])
        for name in ("residuals", "source", "outlines"):
            np.testing.assert_array_equal(getattr(posterior, name), plain[name])
    (subhalo,) = summary["subhalos"]
    assert posterior.quantiles("effective_mass")[2] == pytest.approx(subhalo["effective_mass"]["median"], rel=0.02)


def test_its_stored_fit_opens_whole():
    assert_opens_whole(RELEASE / "fit")


def test_a_users_stored_fit_opens_whole(shared):
    assert_opens_whole(shared / "data/released-fit")


def test_its_checkpoints_open_whole():
    paths = sorted(RELEASE.glob("fit/checkpoints/*.npz"))
    assert len(paths) >= 6
    for path in paths:
        metadata, _ = released("sublens.storage:read_archive")(path)
        arrays = released("sublens.inference.checkpoints:Checkpoint")(path, metadata["identity"]).load()
        assert sorted(arrays) == sorted(metadata["arrays"])
