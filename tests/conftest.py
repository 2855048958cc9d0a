import os

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

import inspect  # noqa: E402
import json  # noqa: E402
import sys  # noqa: E402
import typing  # noqa: E402
from pathlib import Path  # noqa: E402

import numpy as np  # noqa: E402
import pydantic  # noqa: E402
import pytest  # noqa: E402
import yaml  # noqa: E402

import sublens  # noqa: E402
from sublens._linalg.sparse import Rows, to_scipy  # noqa: E402
from sublens._util.yaml_files import read_yaml  # noqa: E402
from sublens.cli import main  # noqa: E402
from sublens.data.imaging.files import write_image  # noqa: E402
from sublens.fitting.first_model._perturbed_hosts import perturbed_hosts  # noqa: E402
from sublens.fitting.posterior import Posterior  # noqa: E402
from sublens.fitting.priors import with_default_priors  # noqa: E402
from sublens.lens.subhalos import PROFILES  # noqa: E402
from sublens.simulation.mocks import Mock  # noqa: E402
from sublens.workflow._config import Config  # noqa: E402

ROOT = Path(__file__).parents[1]


def run_json(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def keys_of(kind):
    """Every key of a kind of file, with those of its sections joined by dots."""
    if inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel):
        for name, field in kind.model_fields.items():
            yield name
            yield from (f"{name}.{key}" for key in keys_of(field.annotation))
    for argument in typing.get_args(kind):
        yield from keys_of(argument)


def dense(rows, columns):
    return to_scipy(Rows(*rows), columns).toarray()


def assert_same_chains(one, other):
    ours, theirs = Posterior.read(one), Posterior.read(other)
    np.testing.assert_equal(ours.samples, theirs.samples)
    assert (ours.lens, ours.minus_2_ln_evidence) == (theirs.lens, theirs.minus_2_ln_evidence)


def assert_loads_what_it_sampled(folder):
    """At the stored samples the evidence is the stored one, with the same names and priors."""
    problem, stored = sublens.load(folder), sublens.FitResult.read(folder).posterior
    assert problem.parameter_names == list(stored.bounds) and problem.priors.bounds == stored.bounds
    for _, values in stored.draws(5):
        point = problem.priors.to_unit(np.array([values[name] for name in problem.parameter_names]))
        assert problem.inversion_at(point).minus_2_ln_evidence == pytest.approx(values["minus_2_ln_evidence"], abs=0.05)


@pytest.fixture(scope="session")
def shared():
    """Reference data that is not part of the project."""
    folder = Path(os.environ.get("SUBLENS_REFERENCE_DATA", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("the reference data are absent; SUBLENS_REFERENCE_DATA names their folder")
    return folder


@pytest.fixture(scope="session")
def config():
    return Config.model_validate(read_yaml(ROOT / "config.yaml"))


@pytest.fixture(scope="session")
def printed():
    return read_yaml(ROOT / "paper/printed.yaml")


@pytest.fixture(scope="session")
def small_mock():
    """A ring on a frame that is not square, at an awkward pixel scale."""
    return Mock(
        model={
            "host": {"b": 0.9, "alpha": 1.1, "q": 0.8, "theta": 30, "x": 0.03, "y": -0.02},
            "shear": {"gamma1": 0.03, "gamma2": -0.02},
            "subhalos": [{"profile": "pseudo_jaffe", "b_s": 0.03, "x": 0.71, "y": 0.62}],
        },
        source_light=[
            {"amplitude": 3, "sigma": 0.06, "q": 0.7, "angle": 40, "x": 0.08, "y": 0.03},
            {"amplitude": 2, "sigma": 0.03, "x": -0.03, "y": 0.02},
        ],
        shape=(75, 84),
        pixel_scale=0.043,
        psf={"sigma": 0.035, "size": 5},
        noise=0.08,
        noise_seed=3,
        mask=[{"shape": "annulus", "x": 0, "y": 0, "radii": (0.45, 1.45)}],
    )


@pytest.fixture(scope="session")
def small_priors():
    """The defaults, for a ring like the small mock's."""
    return with_default_priors({}, centre=0j, radius=0.9)


def skip_the_hunt_for_pairings(monkeypatch):
    """The guesses at a diffuse halo stay."""
    monkeypatch.setattr(
        "sublens.fitting.perturbers._search_starts.perturbed_hosts",
        lambda *given, diffuse: perturbed_hosts(*given, diffuse=True) if diffuse else [],
    )


@pytest.fixture
def bare_fit(monkeypatch):
    """No report or hunt for other pairings of the knots, a sparser scan, and a less settled pool for the surrogate.

    Those are most of what a small fit costs.
    """
    monkeypatch.setattr("sublens.fitting.perturbers._tuning.LATTICES", ((0.1, 0.12, 0.01),))
    monkeypatch.setattr("sublens.sampling._training._POOL_MOVES", 2)
    skip_the_hunt_for_pairings(monkeypatch)
    monkeypatch.setattr("sublens.workflow._fit._write_report", lambda *_: None)


@pytest.fixture
def own_profiles(tmp_path):
    """A file for a user's profiles, which are forgotten again after the test."""
    known, modules = dict(PROFILES), set(sys.modules)
    yield tmp_path / "mine.py"
    PROFILES.clear()
    PROFILES.update(known)
    for name in set(sys.modules) - modules:
        if name.startswith("sublens_profiles_"):
            del sys.modules[name]


@pytest.fixture
def write_lens_file(tmp_path, small_mock):
    """Writes the small mock's files, and a lens file with any keys changed. None drops a key."""
    observation = small_mock.observe()
    for name in ("image", "psf", "mask"):
        write_image(tmp_path / f"{name}.fits", getattr(observation, name).astype(np.float64))

    def write(**changes):
        content = {name: f"{name}.fits" for name in ("image", "psf", "mask")} | {
            "noise": small_mock.noise,
            "pixel_scale": small_mock.pixel_scale,
            "redshifts": {"lens": 0.4, "source": 1.7},
            "model": small_mock.model.model_dump(mode="json", exclude_none=True),
            "lens_light": False,
        }
        content = {key: value for key, value in (content | changes).items() if value is not None}
        (tmp_path / "lens.yaml").write_text(yaml.safe_dump(content))
        return tmp_path / "lens.yaml"

    return write
