"""Gives a model with several planes the redshifts and cosmology that its file states beside it."""

from typing import Any


def with_geometry(section: Any) -> Any:
    """A lens file or scenario as written, its redshifts and cosmology copied into a `model` that needs them."""
    model = section.get("model") if isinstance(section, dict) else None
    subhalos = model.get("subhalos") if isinstance(model, dict) else None
    if isinstance(subhalos, list | tuple) and any(isinstance(s, dict) and s.get("redshift") for s in subhalos):
        geometry = {key: section[key] for key in ("redshifts", "cosmology") if section.get(key)}
        geometry = {"cosmology": section["model"].get("cosmology") or {}} | geometry
        return section | {"model": section["model"] | geometry}
    return section
