"""One number of a scenario, by name: to read it, and to change it."""

import cmath
from typing import Any

from sublens import estimator
from sublens.lens.host import ExternalShear, PowerLaw
from sublens.parameters import parameters_of, subhalo_parameter
from sublens.recipes.inheritance import extended
from sublens.recipes.strength import TARGETS, Recipe
from sublens.scenario import Scenario
from sublens.validation import validate


def _paths(scenario: Scenario) -> dict[str, list[Any]]:
    """From each of the true lens's parameters to its keys in the scenario."""
    paths: dict[str, list[Any]] = {name: ["model", "host", name] for name in PowerLaw.model_fields}
    paths |= {name: ["model", "shear", name] for name in ExternalShear.model_fields}
    for index, subhalo in enumerate(scenario.model.subhalos):
        for field in [*type(subhalo).model_fields, *Recipe.model_fields, "distance"]:
            if field != "profile":
                paths[subhalo_parameter(field, index)] = ["model", "subhalos", index, field]
    return paths


def own_value(scenario: Scenario, name: str) -> float:
    """`name` is a parameter of the true lens, or the scenario's keys joined by dots, as in `psf.sigma`."""
    lens, paths = scenario.model, _paths(scenario)
    value: Any = scenario.model_dump()
    if name not in paths:
        for key in name.split("."):
            value = (
                dict(enumerate(value)).get(int(key))
                if isinstance(value, tuple) and key.isdigit()
                else (value.get(key) if isinstance(value, dict) else None)
            )
    elif (field := paths[name][-1]) == "distance":
        value = abs(lens.subhalos[paths[name][2]].centre)
    elif field in TARGETS:
        value = getattr(estimator.measure(lens, scenario.distances, paths[name][2]), TARGETS[field])
    elif field == "concentration":
        value = scenario.recipes.get(paths[name][2], Recipe()).concentration
    elif (value := parameters_of(lens)[name]) is None:
        implied = {"r_t": lens.perturbers[paths[name][2]].r_t, "redshift": scenario.redshifts.lens}
        value = implied.get(field)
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
