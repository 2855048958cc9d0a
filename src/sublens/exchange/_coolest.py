"""COOLEST (Galan et al. 2023), the standard for exchanging lens models.

It has the power law, the shear and the isothermal sphere, but no truncated profile and no multipoles. Those are
kept under `meta.sublens`, where other codes will not see them.
"""

import cmath
import json
import logging
import math
import tempfile
from pathlib import Path
from typing import Any

from sublens._util.formats import COOLEST_EXTRAS
from sublens._util.messages import naming
from sublens._util.storage import replacing
from sublens._util.text import read_text
from sublens.errors import InputError
from sublens.exchange._conventions import PROFILES, UNTRUNCATED_ARCSEC, convert
from sublens.exchange._models import Model
from sublens.exchange._tabulated import TabulatedSubhalo
from sublens.lens.host import MULTIPOLES
from sublens.lens.subhalos import PseudoJaffe

log = logging.getLogger(__name__)


def _as_lens_file(document: dict[str, Any]) -> dict[str, Any]:
    profiles = []
    lens_redshifts: set[float] = set()
    other_redshifts: set[float] = set()
    for entity in document["lensing_entities"]:
        (lens_redshifts if entity["mass_model"] else other_redshifts).add(entity["redshift"])
        for profile in entity["mass_model"]:
            values = {name: p["point_estimate"]["value"] for name, p in profile["parameters"].items()}
            if missing := [name for name, value in values.items() if value is None]:
                raise InputError(f"{profile['type']}: {missing[0]} has no point estimate")
            if text := [name for name, value in values.items() if not isinstance(value, int | float)]:
                raise InputError(f"{profile['type']}: {text[0]} must be a number (got {values[text[0]]!r:.40})")
            profiles.append(values | {"profile": profile["type"]})
    sources = [z for z in other_redshifts if z > max(lens_redshifts, default=0)]
    if len(lens_redshifts) != 1 or len(sources) != 1:
        raise InputError(f"needs one lens plane and one source plane (got {sorted(lens_redshifts)} and {sources})")
    shears = [p for p in profiles if p["profile"] in PROFILES["coolest"]["shear"]]
    masses = sorted((p for p in profiles if p not in shears), key=lambda p: -p.get("theta_E", 0))
    if not masses or len(shears) > 1:
        raise InputError("needs a host, and at most one shear")
    extra, cosmology = (document.get("meta") or {}).get("sublens", {}), document.get("cosmology")
    extra = COOLEST_EXTRAS.upgraded({"format_version": 1} | extra)
    model = {
        "host": convert("coolest", "host", masses[0]) | extra.get("multipoles", {}),
        "shear": convert("coolest", "shear", shears[0]) if shears else None,
        "subhalos": [convert("coolest", "subhalos", p) for p in masses[1:]] + extra.get("subhalos", []),
    } | ({"neighbours": extra["neighbours"]} if "neighbours" in extra else {})
    content = {"model": model, "redshifts": {"lens": lens_redshifts.pop(), "source": sources[0]}}
    return content | ({"cosmology": {"omega_m": cosmology["Om0"], "h": cosmology["H0"] / 100}} if cosmology else {})


def read_coolest(path: Path) -> dict[str, Any]:
    """The point estimates, as the content of a lens file. The profile of largest Einstein radius is the host."""
    text = read_text(path)
    with naming(path):
        try:
            return _as_lens_file(json.loads(text))
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}: {error.msg}") from None
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"not a COOLEST file ({type(error).__name__}: {error})") from None


def write_coolest(model: Model, path: Path) -> None:
    from coolest.template import lazy
    from coolest.template.json import JSONSerializer
    from coolest.template.standard import COOLEST

    def entity(kind: Any, name: str, profile: str, **values: float) -> Any:
        made = kind(name, model.redshifts.lens, mass_model=lazy.MassModel(profile))
        for key, value in values.items():
            made.mass_model[0].parameters[key].set_point_estimate(float(value))
        return made

    lens, host = model.lens, model.lens.host
    if model.weights is not None or any(isinstance(subhalo, TabulatedSubhalo) for subhalo in lens.perturbers):
        raise InputError("--coolest writes one parametric model, and not a chain or a tabulated profile")
    size, twice_angle = cmath.polar(lens.shear.value)
    entities = [
        entity(
            lazy.Galaxy,
            "host",
            "PEMD",
            theta_E=host.b,
            gamma=host.alpha + 1,
            q=host.q,
            phi=(host.theta + 90) % 180 - 90,
            center_x=host.x,
            center_y=host.y,
        ),
        entity(
            lazy.MassField, "shear", "ExternalShear", gamma_ext=size, phi_ext=math.degrees(twice_angle / 2) % 180 - 90
        ),
    ]
    extra: dict[str, Any] = {}
    for subhalo in lens.perturbers:
        if isinstance(subhalo, PseudoJaffe) and not subhalo.redshift and subhalo.tidal_radius >= UNTRUNCATED_ARCSEC:
            entities.append(
                entity(
                    lazy.Galaxy,
                    "subhalo",
                    "SIE",
                    theta_E=subhalo.b_s,
                    q=1,
                    phi=0,
                    center_x=subhalo.x,
                    center_y=subhalo.y,
                )
            )
        else:
            extra.setdefault("subhalos", []).append(subhalo.model_dump(exclude_none=True))
    if host.multipoles:
        extra["multipoles"] = host.model_dump(include=set(MULTIPOLES))
    if lens.neighbours:
        # As COOLEST's own isothermal spheres they would be read back as subhalos.
        extra["neighbours"] = [each.model_dump() for each in lens.neighbours]
    if extra:
        log.warning("COOLEST has no profile for this lens's %s; only sublens will read them", " and ".join(extra))
    document = COOLEST(
        "MAP",
        lazy.CoordinatesOrigin(),
        lazy.LensingEntityList(*entities, lazy.Galaxy("source", model.redshifts.source)),
        lazy.Observation(),
        # The standard insists on a pixel size, even with no image.
        lazy.Instrument(1.0, name="none"),
        lazy.Cosmology(H0=100 * model.cosmology.h, Om0=model.cosmology.omega_m),
        metadata={"sublens": COOLEST_EXTRAS.stamped(extra)},
    )
    with tempfile.TemporaryDirectory() as folder, replacing(path) as partial:
        JSONSerializer(str(Path(folder) / "model"), obj=document).dump_simple()
        partial.write_bytes((Path(folder) / "model.json").read_bytes())
