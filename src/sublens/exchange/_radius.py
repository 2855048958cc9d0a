"""What `sublens radius` reports, for one model or for a chain."""

from pathlib import Path
from typing import Any

import numpy as np

from sublens import estimator
from sublens._util.intervals import interval, share_missing
from sublens._util.progress import progress_bar
from sublens._util.validation import validate
from sublens.errors import InputError
from sublens.exchange._fields import UNTRUNCATED_ARCSEC
from sublens.exchange._models import Model
from sublens.lens._samples import chosen_lenses
from sublens.lens.distances import Cosmology, Redshifts
from sublens.lens.model import Lens
from sublens.lens.nfw import mass_and_concentration
from sublens.lens.subhalos import TruncatedNFW

_SAMPLES_AT_ONCE = 25_000
_NO_RADIUS = "no perturbation radius: no critical curve passes on the far side from the host"


def from_numbers(
    b: float, alpha: float, b_s: float, theta_s: float, r_t: float | None, redshifts: list[str] | None
) -> Model:
    """A round host with no shear, and a pseudo-Jaffe at `theta_s` from its centre."""
    if redshifts is None:
        raise InputError("--redshifts LENS SOURCE is required to give masses")
    if not theta_s > 0:
        raise InputError(f"--theta-s must be above 0 (got {theta_s})")
    subhalo = {"profile": "pseudo_jaffe", "b_s": b_s, "r_t": r_t, "x": theta_s, "y": 0.0}
    lens = validate(Lens, {"host": {"b": b, "alpha": alpha}, "subhalos": [subhalo]}, "options")
    z_lens, z_source = redshifts
    return Model(lens, validate(Redshifts, {"lens": z_lens, "source": z_source}, "--redshifts"), Cosmology())


def _is_truncated(model: Model, index: int) -> bool:
    r_t = model.lens.perturbers[index].r_t
    return r_t is None or bool(np.all(r_t < UNTRUNCATED_ARCSEC))


def _as_nfw(model: Model, lens: Lens, index: int) -> dict[str, Any]:
    """An NFW halo's M200 and concentration, or nothing for another profile."""
    if not isinstance(halo := lens.perturbers[index], TruncatedNFW):
        return {}
    return dict(
        zip(("m200", "concentration"), mass_and_concentration(halo, model.redshifts, model.cosmology), strict=True)
    )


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
        subhalos[-1] |= {name: float(value) for name, value in _as_nfw(model, lens, index).items()}
    return {"subhalos": subhalos}


def _measured(model: Model, lens: Lens, count: int) -> dict[str, np.ndarray]:
    blocks = []
    with progress_bar("measuring", total=count, unit="samples") as bar:
        for begin in range(0, count, _SAMPLES_AT_ONCE):
            size = min(_SAMPLES_AT_ONCE, count - begin)
            some = chosen_lenses(lens, np.s_[begin : begin + size])
            blocks.append(estimator.measure_samples(some, size, model.distances))
            bar.update(size)
    values = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return values if _is_truncated(model, index=0) else values | {"total_mass": np.full(count, np.nan)}


def measure_chain(model: Model) -> dict[str, np.ndarray]:
    """Each sample's δθc and masses. NaN stands for one that does not exist."""
    assert model.weights is not None
    return _measured(model, model.lens, model.weights.size)


def write_samples(values: dict[str, np.ndarray], model: Model, path: Path) -> None:
    """A row for each of the chain's, so that the two can be joined. One of no weight has not been measured."""
    assert model.chain
    weights, counts = model.chain.all_weights, model.chain.counts
    if model.every_row is not None:
        values = _measured(model, model.every_row, weights[counts].size)
    table = np.column_stack([np.full((weights.size, len(values)), np.nan), weights])
    table[counts, :-1] = np.column_stack(list(values.values()))
    np.savetxt(path, table, fmt="%.7g", delimiter=",", header=",".join([*values, "weight"]), comments="")


def describe_samples(values: dict[str, np.ndarray], model: Model) -> dict[str, Any]:
    """Medians and central 95 % intervals, over the samples that have a δθc."""
    assert model.chain and model.weights is not None
    # Equal weights become exactly 1, so that their rounding cannot move a quantile to the next sample.
    weights = model.weights / model.weights.max()
    subhalo: dict[str, Any] = {name: interval(draws, weights) for name, draws in values.items()}
    for name, draws in _as_nfw(model, model.lens, index=0).items():
        subhalo[name] = interval(np.broadcast_to(draws, weights.shape), weights)
    subhalo["share_without_radius"] = share_missing(values["radius"], weights)
    return model.chain.summary() | {"subhalos": [subhalo]}


def as_text(result: dict[str, Any], kpc_per_arcsec: list[float]) -> str:
    """Each subhalo has the scale of its own plane."""

    def shown(value: Any, layout: str, scale: float = 1) -> str:
        if isinstance(value, dict):
            return "{} (95 %: {} to {})".format(*(format(end * scale, layout) for end in value.values()))
        return format(value * scale, layout)

    def exists(value: Any) -> bool:
        return (value["median"] if isinstance(value, dict) else value) is not None

    lines = []
    if (host := result.get("host")) and exists(host["einstein_radius"]):
        lines.append("Host")
        lines.append(f"  Einstein radius    {shown(host['einstein_radius'], '.4f')} arcsec")
        lines.append(f"                     {shown(host['einstein_radius_kpc'], '.3f')} kpc")
        lines.append(f"  mass within it     {shown(host['einstein_mass'], '.4g')} Msun")
    if "samples" in result:
        weights = f"weighted by {result['weights']}" if result["weights"] else "of equal weight"
        effective = f"the effective sample size is {result['effective_samples']:.0f}"
        lines.append(f"{result['samples']} samples, {weights}; {effective}")
    if result.get("burn_in_rows"):
        lines.append(f"Another {result['burn_in_rows']} rows were dropped as burn-in.")
    if result.get("draws"):
        lines.append(f"The intervals are those of {result['draws']} seeded draws from these samples.")
    for number, subhalo in enumerate(result["subhalos"], 1):
        lines.append(f"Subhalo {number}")
        kpc = kpc_per_arcsec[number - 1]
        radii = {"numerical": subhalo["radius"]} if "median" in subhalo["radius"] else subhalo["radius"]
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
        total_text = f"{shown(total, '.4g')} Msun" if exists(total) else "none: it is not truncated"
        lines.append(f"  total mass         {total_text}")
        if "m200" in subhalo:
            lines.append(f"  M200               {shown(subhalo['m200'], '.4g')} Msun")
            lines.append(f"  concentration      {shown(subhalo['concentration'], '.3g')}")
    return "\n".join(lines) or "The model has no subhalo."
