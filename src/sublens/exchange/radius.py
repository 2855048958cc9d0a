"""What `sublens radius` reports, for one model or for a chain."""

from pathlib import Path
from typing import Any

import numpy as np

from sublens import estimator
from sublens.errors import InputError
from sublens.exchange.conventions import UNTRUNCATED_ARCSEC
from sublens.exchange.models import Model
from sublens.exchange.samples import measure_samples
from sublens.intervals import interval
from sublens.lens.distances import Cosmology, Redshifts
from sublens.lens.model import Lens
from sublens.storage import replacing
from sublens.validation import validate

_NO_RADIUS = "no perturbation radius: no critical curve passes on the far side from the host"


def from_numbers(
    b: float, alpha: float, b_s: float, theta_s: float, r_t: float | None, redshifts: list[float] | None
) -> Model:
    """A round host with no shear, and a pseudo-Jaffe at `theta_s` from its centre."""
    if redshifts is None:
        raise InputError("--redshifts LENS SOURCE is required to give masses")
    if not theta_s > 0:
        raise InputError(f"--theta-s must be above 0 (got {theta_s})")
    subhalo = {"profile": "pseudo_jaffe", "b_s": b_s, "r_t": r_t, "x": theta_s, "y": 0.0}
    lens = validate(Lens, {"host": {"b": b, "alpha": alpha}, "subhalos": [subhalo]}, "options")
    return Model(
        lens, validate(Redshifts, dict(zip(("lens", "source"), redshifts, strict=True)), "--redshifts"), Cosmology()
    )


def _is_truncated(model: Model, index: int) -> bool:
    r_t = model.lens.perturbers[index].r_t
    return r_t is None or bool(np.all(r_t < UNTRUNCATED_ARCSEC))


def describe(model: Model) -> dict[str, Any]:
    """Each subhalo of one model."""
    lens, subhalos = model.lens, []
    for index in range(len(lens.subhalos)):
        measured = estimator.measure(lens, model.distances, index)
        formulas = {
            "general": estimator.general_radius(lens, index),
            "approx": estimator.approximate_radius(lens, index),
        }
        total = measured.total_mass if _is_truncated(model, index) else None
        subhalos.append(vars(measured) | {"radius": {"numerical": measured.radius} | formulas, "total_mass": total})
    return {"subhalos": subhalos}


def describe_chain(model: Model, plot: Path | None, table: Path | None) -> dict[str, Any]:
    """Medians and central 95 % intervals, over the samples that have a δθc."""
    assert model.weights is not None
    values = measure_samples(model.lens, model.weights.size, model.distances)
    if not _is_truncated(model, 0):
        values["total_mass"] = np.full(model.weights.size, np.nan)
    if table:
        columns = values | {"weight": model.weights}
        with replacing(table) as partial:
            np.savetxt(
                partial, np.column_stack(list(columns.values())), "%.7g", ",", header=",".join(columns), comments=""
            )
    if plot:
        from sublens.report.histograms import plot_measured

        plot_measured(values, model.weights, plot)
    without = float(np.average(np.isnan(values["radius"]), weights=model.weights))
    subhalo: dict[str, Any] = {name: interval(draws, model.weights) for name, draws in values.items()}
    return {"samples": model.weights.size, "subhalos": [subhalo | {"share_without_radius": without}]}


def as_text(result: dict[str, Any], kpc_per_arcsec: float | list[float]) -> str:
    """The scale is one for all subhalos, or each one's own."""

    def shown(value: Any, layout: str, scale: float = 1) -> str:
        if isinstance(value, dict):
            return "{} (95 %: {} to {})".format(*(format(end * scale, layout) for end in value.values()))
        return format(value * scale, layout)

    def exists(value: Any) -> bool:
        return (value["median"] if isinstance(value, dict) else value) is not None

    lines = [f"{result['samples']} samples"] if "samples" in result else []
    for number, subhalo in enumerate(result["subhalos"], 1):
        lines.append(f"Subhalo {number}")
        kpc = kpc_per_arcsec[number - 1] if isinstance(kpc_per_arcsec, list) else kpc_per_arcsec
        radii = {"numerical": subhalo["radius"]} if "samples" in result else subhalo["radius"]
        for method, radius in radii.items():
            if exists(radius):
                lines.append(f"  radius, {method:<9}  {shown(radius, '.4f')} arcsec = {shown(radius, '.3f', kpc)} kpc")
        if not exists(subhalo["effective_mass"]):
            lines.append(f"  It has {_NO_RADIUS}.")
        else:
            lines.append(f"  effective mass     {shown(subhalo['effective_mass'], '.4g')} Msun")
            if share := subhalo.get("share_without_radius"):
                lines.append(f"  {100 * share:.2g} % of the posterior, left out above, has {_NO_RADIUS}.")
        total = subhalo["total_mass"]
        lines.append(
            f"  total mass         {shown(total, '.4g') + ' Msun' if exists(total) else 'none: it is not truncated'}"
        )
    return "\n".join(lines) or "The model has no subhalo."
