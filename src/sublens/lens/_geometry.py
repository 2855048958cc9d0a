"""Gives a model with several planes the redshifts and cosmology that its file states beside it."""

from typing import Any


def _has_a_redshift(parts: Any) -> bool:
    return isinstance(parts, list | tuple) and any(isinstance(each, dict) and each.get("redshift") for each in parts)


def with_geometry(section: Any) -> Any:
    """A lens file or scenario as written, its redshifts and cosmology copied into a `model` that needs them."""
    model = section.get("model") if isinstance(section, dict) else None
    if isinstance(model, dict) and any(_has_a_redshift(model.get(key)) for key in ("subhalos", "neighbours")):
        geometry = {key: section[key] for key in ("redshifts", "cosmology") if section.get(key)}
        if isinstance(redshifts := geometry.get("redshifts"), dict) and isinstance(redshifts.get("source"), list):
            geometry["redshifts"] = redshifts | {"source": next(iter(redshifts["source"]), None)}
        geometry = {"cosmology": section["model"].get("cosmology") or {}} | geometry
        return section | {"model": section["model"] | geometry}
    return section
