"""Gives a model that needs distances the redshifts and cosmology that its file states beside it."""

from typing import Any


def _needs_distances(parts: Any) -> bool:
    entries = [each for each in parts if isinstance(each, dict)] if isinstance(parts, list | tuple) else []
    return any(each.get("redshift") or each.get("profile") == "nfw200" for each in entries)


def with_geometry(section: Any) -> Any:
    """A lens file or scenario as written, its redshifts and cosmology copied into a `model` that needs them."""
    model = section.get("model") if isinstance(section, dict) else None
    if isinstance(model, dict) and any(_needs_distances(model.get(key)) for key in ("subhalos", "neighbours")):
        geometry = {key: section[key] for key in ("redshifts", "cosmology") if section.get(key)}
        geometry = {"cosmology": section["model"].get("cosmology") or {}} | geometry
        return section | {"model": section["model"] | geometry}
    return section
