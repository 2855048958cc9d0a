"""What the release offered must still work, and what it stored must still open.

tests/data/record_release.py recorded both, in tests/data/release.
"""

import importlib
import inspect
import json
import re

import numpy as np
import pytest
from conftest import ROOT, keys_of, run_json

import sublens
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


@pytest.mark.parametrize("module", sorted({path.split(":")[0] for path in recorded("python")}))
def test_every_name_takes_its_arguments_and_has_its_members(module):
    names = {path: known for path, known in recorded("python").items() if path.startswith(f"{module}:")}
    for path, known in names.items():
        value = released(path)
        if "arguments" in known:
            assert_takes(value, known["arguments"], path)
        for member, arguments in known.get("members", {}).items():
            fields = {name for kind in value.__mro__ for name in vars(kind).get("__annotations__", ())}
            assert member in fields or hasattr(value, member), f"{path}.{member}"
            if arguments is not None:
                assert_takes(getattr(value, member), arguments, f"{path}.{member}")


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
    from sublens import estimator
    from sublens.lens.distances import Distances, Redshifts
    from sublens.lens.model import Lens
    from sublens.posterior import Posterior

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
