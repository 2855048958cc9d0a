"""`sublens simulate`: from a scenario's file to a folder that `sublens fit` can take."""

from pathlib import Path

from sublens._util.messages import naming
from sublens._util.outputs import Output, paths_named_in
from sublens._util.validation import validate
from sublens._util.yaml_files import read_yaml
from sublens.errors import InputError
from sublens.lens.user_profiles import load_listed
from sublens.simulation._inheritance import resolve
from sublens.simulation._lens_folder import write_lens
from sublens.simulation._scenario import Scenario
from sublens.workflow._files import ROOT


def read_scenario(path: Path) -> Scenario:
    """It may extend one of the paper's. File names are relative to it."""
    content = read_yaml(path)
    with naming(path):
        load_listed(content, path.parent)
        content.pop("profiles", None)
        if isinstance(content.get("psf"), str):
            content["psf"] = str(path.parent / content["psf"])
        if "extends" in content:
            # How a scenario is fitted is not used here, and the paper's grid would refuse a galaxy.
            papers = {
                name: each | {"source": {}} for name, each in read_yaml(ROOT / "config.yaml")["scenarios"].items()
            }
            content = resolve({path.stem: content}, papers)[path.stem]
    return validate(Scenario, content, path)


def simulate(path: Path, out: Path, *, seed: int | None = None) -> None:
    scenario = read_scenario(path)
    if seed is not None and seed < 0:
        raise InputError(f"--seed must not be negative (got {seed})")
    output = Output(out, "simulate", reads=[path, *paths_named_in(read_yaml(path), path.parent)])
    with output.writing(marker="lens.yaml") as scratch, naming(path):
        write_lens(scenario if seed is None else scenario.with_noise_seed(seed), scratch)
