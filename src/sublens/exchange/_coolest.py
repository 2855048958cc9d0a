"""COOLEST (Galan et al. 2023), the standard for exchanging lens models.

It has the power law, the shear and the isothermal sphere, but no truncated profile and no multipoles. Those are
kept under `meta.sublens`, where other codes will not see them, and so are neighbours and further sources.
"""

import cmath
import json
import logging
import math
import tempfile
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sublens._util.formats import COOLEST_EXTRAS
from sublens._util.messages import naming
from sublens._util.tables import Table
from sublens._util.text import read_text
from sublens.errors import InputError
from sublens.exchange._conventions import PROFILES, convert
from sublens.exchange._fields import UNTRUNCATED_ARCSEC, Fields
from sublens.exchange._models import Model
from sublens.exchange._tabulated import TabulatedSubhalo
from sublens.lens.distances import Cosmology
from sublens.lens.host import MULTIPOLES
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe

log = logging.getLogger(__name__)


def _unpickled(node: Any) -> Any:
    """The `_pyAPI` file holds the same as the plain one, wrapped by jsonpickle. No object is made from it."""
    if isinstance(node, list):
        return [_unpickled(item) for item in node]
    if not isinstance(node, dict):
        return node
    for wrapper in ("py/seq", "py/state"):
        if wrapper in node:
            return _unpickled(node[wrapper])
    return {key: _unpickled(value) for key, value in node.items() if key != "py/object"}


def _estimate(name: str, parameter: dict[str, Any], columns: Container[str]) -> float | str:
    """A number, or the column of the chain that holds it."""
    if parameter.get("id") and parameter["id"] in columns:
        return parameter["id"]
    value, statistics = parameter["point_estimate"]["value"], parameter.get("posterior_stats") or {}
    for key in ("median", "mean"):
        if value is None and (value := statistics.get(key)) is not None:
            log.warning("%s has no point estimate, so its posterior's %s is taken", parameter.get("id") or name, key)
    if value is None:
        raise InputError(f"{name} has no point estimate")
    if isinstance(value, dict):
        raise TypeError(f"{name} is an object")
    if not isinstance(value, int | float):
        raise InputError(f"{name} must be a number (got {value!r:.40})")
    return value


def _profiles_of(entity: dict[str, Any], columns: Container[str]) -> Iterator[Fields]:
    known = list(dict.fromkeys(name for part in PROFILES["coolest"].values() for name in part))
    for profile in entity["mass_model"] or ():
        with naming(f"{entity.get('name') or 'a lens'}: {profile['type']}"):
            if profile["type"] not in (*known, "ConvergenceSheet"):
                raise InputError(f"this profile cannot be used; those that can are {', '.join(known)}")
            values = {name: _estimate(name, each, columns) for name, each in profile["parameters"].items()}
            if profile["type"] in known:
                yield values | {"profile": profile["type"]}
            elif values["kappa_s"] != 0:
                raise InputError("this profile cannot be used, unless its kappa_s is 0")


def _redshifts_of(entities: list[dict[str, Any]]) -> dict[str, float]:
    """An external field needs none of its own."""
    lenses = {each["redshift"] for each in entities if each["mass_model"]} - {None}
    others = {each["redshift"] for each in entities if not each["mass_model"]} - {None}
    sources = [z for z in others if z > max(lenses, default=0)]
    if len(lenses) != 1 or len(sources) != 1:
        raise InputError(f"needs the redshifts of one lens plane and one source (got {sorted(lenses)} and {sources})")
    return {"lens": lenses.pop(), "source": sources[0]}


def _as_lens_file(document: dict[str, Any], chain: Table | None) -> dict[str, Any]:
    entities, meta = document["lensing_entities"], document.get("meta") or {}
    profiles = [profile for entity in entities for profile in _profiles_of(entity, chain or ())]
    shears = [p for p in profiles if p["profile"] in PROFILES["coolest"]["shear"]]
    masses = [p for p in profiles if p not in shears]
    if not masses or len(shears) > 1:
        raise InputError(f"needs a host, and at most one ExternalShear (got {len(shears)})")

    def einstein_radius(profile: Fields) -> float:
        given = profile["theta_E"]
        return np.nanmedian(chain.unchecked(chain.place_of(given))) if chain and isinstance(given, str) else given

    host, *subhalos = sorted(masses, key=einstein_radius, reverse=True)
    content: dict[str, Any] = {"redshifts": _redshifts_of(entities)}
    if cosmology := document.get("cosmology"):
        content["cosmology"] = {"omega_m": cosmology["Om0"], "h": cosmology["H0"] / 100}
    extra = COOLEST_EXTRAS.upgraded({"format_version": 1} | meta.get("sublens", {}))
    if chain and not extra:
        model = {"host": host, "shear": shears[0] if shears else None, "subhalos": subhalos}
        return content | {"convention": "coolest", "model": model}
    if meta.get("chain_file_name"):
        log.info("these are the point estimates; for the posterior, add --chain %s", meta["chain_file_name"])
    model = {
        "host": convert("coolest", "host", host) | extra.get("multipoles", {}),
        "shear": convert("coolest", "shear", shears[0]) if shears else None,
        "subhalos": [convert("coolest", "subhalos", p) for p in subhalos] + extra.get("subhalos", []),
    }
    return content | {"model": model | {key: extra[key] for key in ("neighbours", "further_sources") if key in extra}}


def read_coolest(path: Path, chain: Table | None = None) -> dict[str, Any]:
    """As the content of a lens file. The profile of largest Einstein radius is the host.

    A parameter has its point estimate, unless `chain` has a column under its id.
    """
    text = read_text(path)
    with naming(path):
        try:
            return _as_lens_file(_unpickled(json.loads(text)), chain)
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}: {error.msg}") from None
        except (KeyError, TypeError, AttributeError, RecursionError) as error:
            if '"py/object"' not in text:
                raise InputError(f"not a COOLEST file ({type(error).__name__}: {error})") from None
    plain = path.with_name(path.name.replace("_pyAPI", ""))
    if plain == path or not plain.exists():
        raise InputError(f"{path}: it holds pickled objects; give the plain file that COOLEST's dump_simple writes")
    log.warning("%s holds pickled objects, so %s is read in its place", path.name, plain.name)
    return read_coolest(plain, chain)


def coolest_parameters(lens: Lens) -> tuple[dict[str, float], dict[str, float]]:
    """Returns those of the host's PEMD, and of the ExternalShear."""
    host, (size, twice_angle) = lens.host, cmath.polar(lens.shear.value)
    shape = {"gamma": host.alpha + 1, "q": host.q, "phi": (host.theta + 90) % 180 - 90}
    shear = {"gamma_ext": size, "phi_ext": math.degrees(twice_angle / 2) % 180 - 90}
    return {"theta_E": host.b, "center_x": host.x, "center_y": host.y, **shape}, shear


def document_of(
    lens: Lens,
    redshifts: dict[str, Any],
    cosmology: Cosmology,
    *,
    origin: Any,
    observation: Any,
    instrument: Any,
    source_light: Any = None,
    metadata: dict[str, Any] | None = None,
) -> Any:
    """The keywords are COOLEST's own objects. Its entities begin with the host and shear, and end with the source."""
    from coolest.template import lazy
    from coolest.template.standard import COOLEST

    def entity(kind: Any, name: str, profile: str, **values: float) -> Any:
        made = kind(name, redshifts["lens"], mass_model=lazy.MassModel(profile))
        for key, value in values.items():
            made.mass_model[0].parameters[key].set_point_estimate(float(value))
        return made

    host, (of_the_host, of_the_shear) = lens.host, coolest_parameters(lens)
    entities = [
        entity(lazy.Galaxy, "host", "PEMD", **of_the_host),
        entity(lazy.MassField, "shear", "ExternalShear", **of_the_shear),
    ]
    extra: dict[str, Any] = {}
    for subhalo in lens.perturbers:
        if isinstance(subhalo, PseudoJaffe) and not subhalo.redshift and subhalo.tidal_radius >= UNTRUNCATED_ARCSEC:
            place = {"center_x": subhalo.x, "center_y": subhalo.y}
            entities.append(entity(lazy.Galaxy, "subhalo", "SIE", theta_E=subhalo.b_s, q=1, phi=0, **place))
        else:
            extra.setdefault("subhalos", []).append(subhalo.model_dump(exclude_none=True))
    if host.multipoles:
        extra["multipoles"] = host.model_dump(include=set(MULTIPOLES))
    if lens.neighbours:
        # As COOLEST's own isothermal spheres they would be read back as subhalos.
        extra["neighbours"] = [each.model_dump() for each in lens.neighbours]
    if lens.further_sources:
        # A distance ratio need not belong to any redshift, and COOLEST cannot tie a mass to where it is seen.
        extra["further_sources"] = [each.model_dump() for each in lens.further_sources]
    if extra:
        log.warning("COOLEST has no profile for this lens's %s; only sublens will read them", " and ".join(extra))
    return COOLEST(
        "MAP",
        origin,
        lazy.LensingEntityList(*entities, lazy.Galaxy("source", redshifts["source"], light_model=source_light)),
        observation,
        instrument,
        lazy.Cosmology(H0=100 * cosmology.h, Om0=cosmology.omega_m),
        metadata={"sublens": COOLEST_EXTRAS.stamped(extra), **(metadata or {})},
    )


def dump(document: Any, path: Path) -> None:
    from coolest.template.json import JSONSerializer

    with tempfile.TemporaryDirectory() as folder:
        JSONSerializer(str(Path(folder) / "model"), obj=document, check_external_files=False).dump_simple()
        path.write_bytes((Path(folder) / "model.json").read_bytes())


def write_coolest(model: Model, path: Path) -> None:
    """Writes the lens alone."""
    from coolest.template import lazy

    if model.weights is not None or any(isinstance(subhalo, TabulatedSubhalo) for subhalo in model.lens.perturbers):
        raise InputError("--coolest writes one parametric model, and not a chain or a tabulated profile")
    # The standard insists on a pixel size, even with no image.
    blank = {
        "origin": lazy.CoordinatesOrigin(),
        "observation": lazy.Observation(),
        "instrument": lazy.Instrument(1.0, "none"),
    }
    redshifts = {"lens": model.redshifts.lens, "source": model.redshifts.source}
    dump(document_of(model.lens, redshifts, model.cosmology, **blank), path)
