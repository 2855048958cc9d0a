"""Scenarios that extend others. This works on what the user wrote, before it is validated."""

from typing import Any

from sublens._util.messages import naming
from sublens.errors import InputError
from sublens.lens.subhalos import PROFILES
from sublens.simulation._mass_targets import TARGETS

Written = dict[str, Any]


def _without_contradictions(parent: Written, child: Written) -> Written:
    """A subhalo's entry, less the keys that say what the child now says another way."""
    if child.get("profile", parent["profile"]) != parent["profile"]:
        kept = {key: parent[key] for key in ("x", "y", "redshift", *TARGETS) if key in parent}
        parent = kept | {"profile": child["profile"]}
    kind = PROFILES.get(str(parent.get("profile")))
    groups = [{"r_t", "r0"}, {*TARGETS, *([kind.strength_field()] if kind else [])}, {"kappa_s", "concentration"}]
    if "concentration" in parent | child and "kappa_s" not in child:
        groups.append({*TARGETS, "r_s"})
    contradicted = {key for group in groups if group & set(child) for key in group}
    return {key: value for key, value in parent.items() if key not in contradicted}


def merged(parent: Any, child: Any) -> Any:
    """Mappings merge. A list is replaced by a list, and edited by a mapping from its entries' places, from 0."""
    if not isinstance(child, dict):
        return child
    if isinstance(parent, list | tuple) and child.keys() & {"mean", "sigma"} and dict not in map(type, parent):
        return child  # A Gaussian prior takes an interval's place.
    if isinstance(parent, list | tuple):
        entries = list(parent)
        for place, change in child.items():
            if not str(place).isdigit() or int(place) >= len(entries):
                raise InputError(f"{place!r} is no place in a list of {len(entries)}, which counts from 0")
            entries[int(place)] = merged(entries[int(place)], change)
        return entries
    if not isinstance(parent, dict):
        return child
    if "profile" in parent:
        parent = _without_contradictions(parent, child)
    return parent | {key: merged(parent.get(key), value) for key, value in child.items()}


def _section(written: Written, key: str) -> Written:
    return section if isinstance(section := written.get(key), dict) else {}


def _what_places_the_arcs(written: Written) -> list[Any]:
    lens = map(_section(written, "model").get, ("host", "shear", "neighbours"))
    return [*lens, *map(written.get, ("source_light", "further_sources", "psf"))]


def extended(parent: Written, child: Written) -> Written:
    """`parent` with the child's changes. A mask and source limits are inherited only if the arcs stay as they were."""
    whole = dict(merged(parent, child))
    if _what_places_the_arcs(whole) != _what_places_the_arcs(parent):
        source = {key: value for key, value in _section(parent, "source").items() if key != "limits"}
        whole["mask"] = child.get("mask")
        whole["source"] = merged(source, child.get("source", {}))
    return whole


def resolve(scenarios: dict[str, Any], elsewhere: dict[str, Written] | None = None) -> dict[str, Any]:
    """Each scenario in full. `extends` names another of them, or else one from `elsewhere`."""
    elsewhere = elsewhere or {}

    def whole(name: str, descendants: list[str]) -> Any:
        written = scenarios[name]
        if not isinstance(written, dict) or "extends" not in written:
            return written
        own = dict(written)
        parent = str(own.pop("extends"))
        if parent in scenarios and parent not in (*descendants, name):
            base = whole(parent, [*descendants, name])
        elif parent in elsewhere:
            base = elsewhere[parent]
        elif parent in scenarios:
            raise InputError(f"scenarios.{name}.extends: {' extends '.join([*descendants, name, parent])}, in a circle")
        else:
            known = ", ".join(map(str, scenarios | elsewhere))
            raise InputError(f"scenarios.{name}.extends: no scenario is called {parent!r}; there are {known}")
        with naming(f"scenarios.{name}"):
            return extended(base, own) if isinstance(base, dict) else own

    return {name: whole(name, []) for name in scenarios}
