"""The quantities that a paper quotes of a fit, as rows from its summary, and as a LaTeX table."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple


class Quantity(NamedTuple):
    part: str
    name: str
    """This is its key in the summary."""
    median: float
    low: float
    high: float
    unit: str


_UNITS = {
    "arcsec": "x y einstein_radius half_light_radius radius tidal_radius b",
    "deg": "theta position_angle shear_theta shear_position_angle",
    "kpc": "einstein_radius_kpc",
    "solMass": "einstein_mass effective_mass total_mass mass_within_1_kpc m200",
    "arcsec2": "effective_mass_arcsec2",
    "flux": "flux flux_within_einstein_radius",
}
_UNIT_OF = {name: unit for unit, names in _UNITS.items() for name in names.split()}
_LATEX_UNITS = {"solMass": r"$M_\odot$", "arcsec2": "arcsec$^2$", "flux": ""}
_LABELS = {
    "einstein_radius": r"$\theta_\mathrm{E}$",
    "einstein_radius_kpc": r"$R_\mathrm{E}$",
    "einstein_mass": r"$M(<\theta_\mathrm{E})$",
    "alpha": r"Slope $\alpha$",
    "q": "Axis ratio $q$",
    "theta": "Angle from $y$",
    "position_angle": "Position angle",
    "shear": r"Shear $\Gamma$",
    "shear_theta": "Its angle from $y$",
    "shear_position_angle": "Its position angle",
    "flux": "Flux",
    "half_light_radius": r"$R_{1/2}$",
    "magnification": r"Magnification $\mu$",
    "distance_ratio": r"Distance ratio $\eta$",
    "redshift": "Redshift",
    "b": "$b$",
    "x": "$x$",
    "y": "$y$",
    "radius": r"$\delta\theta_c$",
    "effective_mass": r"$\tilde{m}$",
    "effective_mass_arcsec2": r"$\tilde{m}/\Sigma_\mathrm{cr}$",
    "mass_within_1_kpc": r"$M(<1\,\mathrm{kpc})$",
    "total_mass": "Total mass",
    "inner_slope": r"Inner slope $\gamma$",
    "m200": r"$M_{200}$",
    "concentration": "Concentration $c$",
}
# A row is left out of the table if the same part has this better one.
_SUPERSEDED = {
    "theta": "position_angle",
    "shear_theta": "shear_position_angle",
    "effective_mass_arcsec2": "effective_mass",
}
# A number within these powers of ten is written out.
_PLAIN_POWERS = range(-3, 4)


def _parts(summary: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    yield from (("host", summary["host"] or {}), ("lens light", summary["lens_light"] or {}))
    for key in ("sources", "neighbours", "subhalos"):
        for number, entry in enumerate(summary[key], start=1):
            name = key[:-1] + f" {number}" * (len(summary[key]) > 1)
            # The first source's Einstein radius is the host's.
            yield name, entry | ({"einstein_radius": None} if (key, number) == ("sources", 1) else {})
            yield f"{name}, as an NFW halo", entry.get("nfw") or {}


def quantities_of(summary: dict[str, Any]) -> list[Quantity]:
    """Lists every interval that exists. Fluxes are in the image's units, summed over its pixels."""
    return [
        Quantity(part, name, each["median"], each["low"], each["high"], _UNIT_OF.get(name, ""))
        for part, entry in _parts(summary)
        for name, each in entry.items()
        if isinstance(each, dict) and each.keys() == {"median", "low", "high"} and None not in each.values()
    ]


def rounded(median: float, low: float, high: float) -> str:
    """Writes an interval in LaTeX's mathematics, to the place of the second digit of its smaller error."""
    errors = [error for error in (high - median, median - low) if error > 1e-9 * abs(median)]
    power = math.floor(math.log10(max(abs(median), *errors, 0) or 1))
    power = 0 if power in _PLAIN_POWERS else power
    value, above, below = (each / 10.0**power for each in (median, high - median, median - low))
    factor = rf"\times10^{{{power}}}" if power else ""
    if not errors:
        return f"{value:z.4g}{factor}"
    # An interval that is pressed against a limit would otherwise get digits without end.
    digits = 1 - math.floor(math.log10(max(min(errors), max(errors) / 10) / 10.0**power))
    value_, above_, below_ = (f"{round(each, digits):z.{max(digits, 0)}f}" for each in (value, above, below))
    if above_ == below_:
        return rf"({value_}\pm{above_}){factor}" if power else rf"{value_}\pm{above_}"
    return f"{value_}^{{+{above_}}}_{{-{below_}}}{factor}"


def latex_table(summary: dict[str, Any]) -> str:
    """Returns a `tabular` that needs no package, and fits a journal's column."""
    rows, lines, part = quantities_of(summary), [r"\begin{tabular}{llr}", r"\hline"], ""
    lines.append(r"Quantity & Unit & Median, with 95\,\% \\")
    present = {(row.part, row.name) for row in rows}
    for row in rows:
        is_a_place = row.name in ("x", "y") and not row.part.startswith("subhalo")
        if row.name not in _LABELS or is_a_place or (row.part, _SUPERSEDED.get(row.name)) in present:
            continue
        if row.part != part:
            part = row.part
            lines += [r"\hline", rf"\multicolumn{{3}}{{l}}{{\textit{{{part[0].upper()}{part[1:]}}}}} \\"]
        value = rounded(row.median, row.low, row.high)
        lines.append(rf"{_LABELS[row.name]} & {_LATEX_UNITS.get(row.unit, row.unit)} & ${value}$ \\[2pt]")
    if not summary["converged"]:
        lines += [r"\hline", r"\multicolumn{3}{l}{The chains have not converged.} \\"]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])
