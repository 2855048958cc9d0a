"""Reads the model of a lens file for `sublens radius`: in any convention, with numbers or a chain's columns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import field_validator, model_validator

from sublens._util.columns import Columns
from sublens._util.messages import naming
from sublens._util.validation import Settings, validate
from sublens.errors import InputError
from sublens.exchange._conventions import Convention, Fields, convert
from sublens.exchange._tabulated import MassTable
from sublens.fitting._lens_file import LensFile
from sublens.lens._geometry import with_geometry
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.model import Lens
from sublens.lens.neighbours import Neighbour
from sublens.lens.user_profiles import file_defining, load_listed

_WEIGHT_COLUMNS = ("weight", "weights")


class _Parts(Settings):
    host: Fields
    shear: Fields | None = None
    subhalos: list[Fields] | None = None
    neighbours: tuple[Neighbour, ...] | None = None
    """As a summary has them, whatever the convention."""


class RadiusFile(LensFile):
    """A lens file whose model may be another code's, and may name the columns of a `chain`."""

    model: _Parts  # type: ignore[assignment]
    redshifts: Redshifts
    convention: Convention = "sublens"
    chain: tuple[str, ...] = ()
    weights: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _give_the_model_its_geometry(cls, given: Any) -> Any:
        """Not yet: this model is still in its own code's terms."""
        return given

    @field_validator("chain", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else given


@dataclass(frozen=True, eq=False)
class Model:
    lens: Lens
    """With a chain, its fields are arrays."""
    redshifts: Redshifts
    cosmology: Cosmology
    weights: np.ndarray | None = None
    """Each sample's; None without a chain."""

    @property
    def distances(self) -> Distances:
        return Distances.between(self.redshifts, self.cosmology)


def _column(chains: list[Columns], name: str) -> np.ndarray:
    return np.concatenate([chain[name] for chain in chains])


def _value(key: str, given: Any, chains: list[Columns]) -> Any:
    """A number, or a column. `10**name` undoes a logarithm."""
    if key == "profile" or given is None:
        return given
    if isinstance(given, bool):
        raise InputError(f"{key} cannot be true or false")
    try:
        return float(given)
    except (TypeError, ValueError):
        if not chains or not isinstance(given, str):
            raise InputError(f"{key} must be a number, or with a chain a column's name (got {given!r})") from None
    return 10 ** _column(chains, given[4:].strip()) if given.startswith("10**") else _column(chains, given)


def _checked(fields: dict[str, Any], redshifts: Redshifts, cosmology: Cosmology) -> Lens:
    """Every constraint is an interval, so the smallest and the largest samples stand for all."""

    def reduced(part: Any, pick: Any) -> Any:
        if isinstance(part, list):
            return [reduced(item, pick) for item in part]
        if isinstance(part, dict):
            return {key: reduced(value, pick) for key, value in part.items()}
        return float(pick(part)) if isinstance(part, np.ndarray | np.generic) else part

    def restored(part: Any, given: Fields) -> Any:
        return part.model_copy(update={key: value for key, value in given.items() if np.ndim(value)})

    geometry = {"redshifts": redshifts, "cosmology": cosmology}
    for pick in (np.min, np.max):
        lens = validate(Lens, with_geometry({"model": reduced(fields, pick)} | geometry)["model"], "model")
    smooth = {"host": restored(lens.host, fields["host"]), "shear": restored(lens.shear, fields["shear"])}
    return lens.model_copy(update=smooth).with_subhalos(*map(restored, lens.subhalos, fields["subhalos"]))


def read_model(content: dict[str, Any], path: Path) -> Model:
    """`content` is that of the lens file at `path`."""
    settings = validate(RadiusFile, content, path)
    with naming(path):
        load_listed(content, path.parent)
    chains = [Columns(path.parent / name) for name in settings.chain]
    distances, entries = Distances.between(settings.redshifts, settings.cosmology), settings.model.subhalos or []

    def converted(part: str, given: Fields) -> Fields:
        with naming(f"model.{part}"):
            return convert(settings.convention, part, {key: _value(key, value, chains) for key, value in given.items()})

    with naming(path):
        tables = {
            k: validate(MassTable, e, f"model.subhalos.{k}")
            for k, e in enumerate(entries)
            if e.get("profile") == "tabulated"
        }
        lens = _checked(
            {
                "host": converted("host", settings.model.host),
                "shear": converted("shear", settings.model.shear) if settings.model.shear else {},
                "subhalos": [converted("subhalos", entry) for k, entry in enumerate(entries) if k not in tables],
            },
            settings.redshifts,
            settings.cosmology,
        )
        subhalos: list[Any] = list(lens.subhalos)
        for index, table in tables.items():
            subhalos.insert(index, table.read(path.parent, distances))
        lens = lens.with_subhalos(*subhalos).model_copy(update={"neighbours": settings.neighbour_masses or None})
        if not chains:
            return Model(lens, settings.redshifts, settings.cosmology)
        if len(subhalos) != 1:
            raise InputError(f"model.subhalos: a chain needs exactly one subhalo (got {len(subhalos)})")
        if not lens.has_one_plane or file_defining(subhalos[0].profile):
            raise InputError("model.subhalos: a chain needs a built-in profile, in the host's plane")
        name = settings.weights or next((name for name in chains[0].names if name.lower() in _WEIGHT_COLUMNS), None)
        weights = _column(chains, name) if name else np.ones(sum(map(len, chains)))
        if weights.min() < 0 or weights.sum() == 0:
            raise InputError(f"weights: column {name!r} must be nowhere negative, and somewhere positive")
    return Model(lens, settings.redshifts, settings.cosmology, weights)
