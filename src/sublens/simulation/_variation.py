"""One number of a scenario, by name: to read it, and to change it."""

import cmath
from typing import Any

from sublens import estimator
from sublens._util.validation import validate
from sublens.lens.host import ExternalShear, PowerLaw
from sublens.lens.parameters import subhalo_parameter
from sublens.simulation._inheritance import extended
from sublens.simulation._mass_targets import TARGETS, MassTarget
from sublens.simulation._scenario import Scenario


def _paths(scenario: Scenario) -> dict[str, list[Any]]:
    """From each of the true lens's parameters to its keys in the scenario."""
    paths: dict[str, list[Any]] = {name: ["model", "host", name] for name in PowerLaw.model_fields}
    paths |= {name: ["model", "shear", name] for name in ExternalShear.model_fields}
    for index, subhalo in enumerate(scenario.model.subhalos):
        for field in [*type(subhalo).model_fields, *MassTarget.model_fields, "distance"]:
            if field != "profile":
                paths[subhalo_parameter(field, index)] = ["model", "subhalos", index, field]
    return paths


def _at_keys(content: Any, keys: list[str]) -> Any:
    """None where a key is absent."""
    for key in keys:
        if isinstance(content, tuple):
            content = {str(place): entry for place, entry in enumerate(content)}
        content = content.get(key) if isinstance(content, dict) else None
    return content


def _of_subhalo(scenario: Scenario, index: int, field: str) -> Any:
    subhalo = scenario.model.perturbers[index]
    if field == "distance":
        return abs(subhalo.centre)
    if field in TARGETS:
        return getattr(estimator.measure(scenario.model, scenario.distances, index), TARGETS[field])
    if field == "concentration" and field not in vars(scenario.model.subhalos[index]):
        return scenario.recipes.get(index, MassTarget()).concentration
    stated = getattr(scenario.model.subhalos[index], field)
    implied = {"r_t": subhalo.r_t, "redshift": scenario.redshifts.lens}
    return implied.get(field) if stated is None else stated


def own_value(scenario: Scenario, name: str) -> float:
    """`name` is a parameter of the true lens, or the scenario's keys joined by dots, as in `psf.sigma`."""
    paths = _paths(scenario)
    match paths.get(name):
        case ["model", "subhalos", index, field]:
            value = _of_subhalo(scenario, index, field)
        case keys:
            value = _at_keys(scenario.model_dump(), keys or name.split("."))
    if not isinstance(value, float):
        raise ValueError(
            f"{name!r} is no number of this scenario; choose from {', '.join(paths)}, or keys such as psf.sigma"
        )
    return value


def varied(scenario: Scenario, name: str, value: float) -> Scenario:
    """As if it were extended with that one change. So a subhalo that was given by its δθc keeps it.

    `distance` is a subhalo's from the origin, along the line through it.
    """
    *keys, last = _paths(scenario).get(name) or name.split(".")
    change: dict[Any, Any] = {last: value}
    if last == "distance":
        centre = cmath.rect(value, cmath.phase(scenario.model.subhalos[int(keys[2])].centre))
        change = {"x": centre.real, "y": centre.imag}
    for key in reversed(keys):
        change = {key: change}
    return validate(Scenario, extended(scenario.as_written(), change), f"with {name} = {value:g}")
