"""Reads the model of a lens file for `sublens radius`: in any convention, with numbers or a chain's columns."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import model_validator

from sublens._util.messages import naming
from sublens._util.validation import Settings, validate
from sublens.errors import InputError
from sublens.exchange._chains import Chain, ChainFiles
from sublens.exchange._conventions import Convention, convert
from sublens.exchange._fields import Context, Fields, QLensVersion
from sublens.exchange._qlens import version_by_names
from sublens.exchange._tabulated import MassTable
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._redshifts import LensRedshifts
from sublens.lens._geometry import with_geometry
from sublens.lens._samples import chosen_lenses
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.further_sources import FurtherSource
from sublens.lens.model import Lens
from sublens.lens.neighbours import Neighbour
from sublens.lens.user_profiles import file_defining, load_listed


class _Parts(Settings):
    host: Fields
    shear: Fields | None = None
    subhalos: list[Fields] | None = None
    neighbours: tuple[Neighbour, ...] | None = None
    """As a summary has them, whatever the convention."""
    further_sources: tuple[FurtherSource, ...] | None = None
    """Likewise. They change no δθc, but are handed on to COOLEST."""


class RadiusFile(LensFile, ChainFiles):
    """A lens file whose model may be another code's, and may name the columns of a `chain`."""

    model: _Parts  # type: ignore[assignment]
    redshifts: LensRedshifts
    convention: Convention = "sublens"
    qlens_version: QLensVersion | None = None

    @model_validator(mode="before")
    @classmethod
    def _give_the_model_its_geometry(cls, given: Any) -> Any:
        """Not yet: this model is still in its own code's terms."""
        return given


@dataclass(frozen=True, eq=False)
class Model:
    lens: Lens
    """With a chain, its fields are arrays."""
    redshifts: Redshifts
    cosmology: Cosmology
    weights: np.ndarray | None = None
    """Each sample's; None without a chain."""
    chain: Chain | None = None
    every_row: Lens | None = None
    """The lens of a long chain, of which `lens` has only some draws."""

    @property
    def distances(self) -> Distances:
        return Distances.between(self.redshifts, self.cosmology)


def _column_named(key: str, given: Any) -> str | None:
    if key == "profile" or not isinstance(given, str):
        return None
    try:
        float(given)
    except ValueError:
        return given.removeprefix("10**").strip()
    return None


def _value(key: str, given: Any, columns: dict[str, np.ndarray]) -> Any:
    """A number, or a column. `10**name` undoes a logarithm."""
    if key == "profile" or given is None:
        return given
    if isinstance(given, bool):
        raise InputError(f"{key} cannot be true or false")
    if (name := _column_named(key, given)) in columns:
        with np.errstate(over="ignore"):
            return 10 ** columns[name] if given.startswith("10**") else columns[name]
    try:
        return float(given)
    except (TypeError, ValueError):
        raise InputError(f"{key} must be a number, or with a chain a column's name (got {given!r})") from None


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


def _naming_the_bad_row(build: Callable[[slice], Lens], chain: Chain) -> Lens:
    """`build` makes the lens of some rows. A fault that the first and the last share is taken for the model's own."""

    def fault_in(rows: slice) -> InputError | None:
        try:
            build(rows)
        except InputError as error:
            return error
        return None

    try:
        return build(np.s_[:])
    except InputError:
        if fault_in(np.s_[:1]) and fault_in(np.s_[-1:]):
            raise
        row = bisect_left(range(chain.weights.size), True, key=lambda last: bool(fault_in(np.s_[: last + 1])))
        raise InputError(f"{chain.where(row)}: {fault_in(np.s_[: row + 1])}") from None


def _with_galaxies(lens: Lens, settings: RadiusFile) -> Lens:
    """Adds the neighbours and the further sources. They are checked without the rest, whose fields may be arrays."""
    parts: dict[str, Any] = {
        "neighbours": settings.neighbour_masses or None,
        "further_sources": settings.model.further_sources,
    }
    if any(each.redshift for each in settings.neighbour_masses):
        parts |= {"redshifts": settings.redshifts.of_the_first, "cosmology": settings.cosmology}
    validate(Lens, {"host": {"b": 1.0}} | parts, "model")
    return lens.model_copy(update=parts)


def read_model(content: dict[str, Any], path: Path) -> Model:
    """`content` is that of the lens file at `path`."""
    settings = validate(RadiusFile, content, path)
    with naming(path):
        load_listed(content, path.parent)
        if settings.redshifts.are_rough:
            raise InputError("redshifts: a range or a Gaussian needs a fit; name its folder, or give two numbers")
    host, shear, entries = settings.model.host, settings.model.shear, settings.model.subhalos or []
    parametric = [entry for entry in entries if entry.get("profile") != "tabulated"]
    chain, columns = None, {}
    if settings.chain:
        stated = [item for part in (host, shear or {}, *parametric) for item in part.items()]
        used = {name for key, value in stated if (name := _column_named(key, value))}
        chain = Chain.read(settings, path.parent, used, is_qlens_model=settings.convention == "qlens")
        columns = {name: chain[name] for name in chain.used}
    version = settings.qlens_version or version_by_names(host, *parametric)
    context = Context(settings.redshifts, settings.cosmology, version)

    def build(rows: slice) -> Lens:
        some = {name: values[rows] for name, values in columns.items()}

        def converted(part: str, given: Fields) -> Fields:
            with naming(f"model.{part}"):
                values = {key: _value(key, value, some) for key, value in given.items()}
                return convert(settings.convention, part, values, context)

        fields = {
            "host": converted("host", host),
            "shear": converted("shear", shear) if shear else {},
            "subhalos": [converted("subhalos", entry) for entry in parametric],
        }
        return _checked(fields, settings.redshifts, settings.cosmology)

    with naming(path):
        lens = _naming_the_bad_row(build, chain) if chain else build(np.s_[:])
        subhalos: list[Any] = list(lens.subhalos)
        for index, entry in enumerate(entries):
            if entry.get("profile") == "tabulated":
                table = validate(MassTable, entry, f"model.subhalos.{index}")
                subhalos.insert(index, table.read(path.parent, context))
        lens = _with_galaxies(lens.with_subhalos(*subhalos), settings)
        if chain and any(each.redshift for each in lens.neighbours or ()):
            raise InputError("neighbours: with a chain, they must lie in the host's plane")
        if chain and len(subhalos) != 1:
            raise InputError(f"model.subhalos: a chain needs exactly one subhalo (got {len(subhalos)})")
        if chain and (not lens.has_one_plane or file_defining(subhalos[0].profile)):
            raise InputError("model.subhalos: a chain needs a built-in profile, in the host's plane")
    if chain and chain.is_long:
        rows, counts = chain.draws()
        return Model(chosen_lenses(lens, rows), settings.redshifts, settings.cosmology, 1.0 * counts, chain, lens)
    return Model(lens, settings.redshifts, settings.cosmology, chain.weights if chain else None, chain)
