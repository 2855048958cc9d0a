"""All that `sublens population` finds, as a summary and tables."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sublens._util.progress import progress_bar
from sublens.errors import InputError
from sublens.fitting.perturbers._threshold import MOST_SUBHALOS
from sublens.studies.population._catalogue import Catalogue, CatalogueFile
from sublens.studies.population._counts import Counts, expected_counts, total
from sublens.studies.population._detections import BINS, EDGES, bin_of
from sublens.studies.population._inference import (
    PopulationPosterior,
    chance_of_one_as_heavy,
    half_mode_masses_of,
    ln_likelihood_of,
    samples_to_tell_apart,
)
from sublens.studies.population._sample import Sample, SampledLens
from sublens.studies.population._settings import FRACTION_MASSES, Population

FORECAST_MASSES = (1e8, 1e9, 1e10)
"""The half-mode masses, in M☉, that a forecast would tell from cold dark matter."""
# A fit reports few subhalos, and each hides others near it. That starts to matter when it should show this many.
_CROWDED = 1.5
_BINS_A_ROW = 4


@dataclass(frozen=True, eq=False)
class Findings:
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def _expected(cold: Counts, warm: Counts, settings: Population) -> dict[str, np.ndarray]:
    return {
        f"{name}_{kind}": part
        for kind, counts in (("cold", cold), ("warm", warm))
        for name, part in (
            ("subhalos", settings.mass_fraction * counts.subhalos),
            ("line_of_sight", counts.line_of_sight),
        )
    }


def _sums(columns: dict[str, np.ndarray]) -> dict[str, float]:
    return {name: float(column.sum()) for name, column in columns.items()}


def _by_effective_mass(columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """In wider bins, without those at either end that hold next to nothing."""
    edges = EDGES[::_BINS_A_ROW]
    table = pd.DataFrame({name: column.reshape(-1, _BINS_A_ROW).sum(axis=1) for name, column in columns.items()})
    held = np.flatnonzero((table > 1e-4 * table.sum()).any(axis=1))
    table = pd.concat(
        [pd.DataFrame({"effective_mass_low": edges[:-1], "effective_mass_high": edges[1:]}), table], axis=1
    )
    return table.iloc[held[0] : held[-1] + 1] if held.size else table


def forecast(counts: Counts, lenses: int, settings: Population) -> list[dict[str, Any]]:
    """`counts` are those of so many lenses: in cold dark matter, and then at each of `FORECAST_MASSES`."""
    cold = counts.rows(0).at(settings.mass_fraction)
    return [
        {
            "half_mode_mass": mass,
            "cold_detections_a_lens": cold.sum() / lenses,
            "warm_detections_a_lens": counts.rows(row).at(settings.mass_fraction).sum() / lenses,
            "lenses_if_fraction_is_known": lenses
            * samples_to_tell_apart(cold, counts.rows(row), settings.mass_fraction),
            "lenses": lenses * samples_to_tell_apart(cold, counts.rows(row), None),
        }
        for row, mass in enumerate(FORECAST_MASSES, start=1)
    ]


def _check_detections_are_possible(lens: SampledLens, counts: Counts) -> None:
    if lens.detections and not counts.at(1).any():
        raise InputError(f"{lens.name} has a detection, but no halo of this model could show in it; raise `heaviest`")


def _detections(sample: Sample, each: list[Counts], settings: Population) -> list[dict[str, Any]]:
    """`each` lens's counts are those of cold dark matter."""
    everywhere, rows = total(each).at(settings.mass_fraction), []
    for lens, counts in zip(sample.lenses, each, strict=True):
        for detection in lens.detections:
            shares, own = np.exp(ln_likelihood_of(detection)), counts.at(settings.mass_fraction)
            elsewhere = shares @ counts.line_of_sight_by(detection.get("plane_odds"))
            either = elsewhere + settings.mass_fraction * shares @ counts.subhalos
            rows.append(
                {
                    "lens": lens.name,
                    "effective_mass": {end: dict(detection)[end] for end in ("median", "low", "high")},
                    "chance_in_its_lens": chance_of_one_as_heavy(own, detection),
                    "chance_in_the_sample": chance_of_one_as_heavy(everywhere, detection),
                    "chance_of_line_of_sight": float(elsewhere / max(either, 1e-300)),
                }
            )
    return rows


def _posterior_table(posterior: PopulationPosterior) -> pd.DataFrame:
    fractions, masses = np.meshgrid(posterior.fractions, half_mode_masses_of(posterior.priors))
    columns = {"mass_fraction": fractions, "half_mode_mass": masses, "probability": posterior.shares}
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()})


def _of_the_catalogue(
    catalogue: Catalogue, sample: Sample, expected: np.ndarray
) -> tuple[dict[str, Any], pd.DataFrame]:
    table = pd.DataFrame({"id": catalogue.identities, **catalogue.on_the_critical_curve(sample.typical.map.response)})
    if np.any(catalogue.weights != 1):
        table["weight"] = catalogue.weights
    is_counted = table["total_mass"].between(*FRACTION_MASSES)
    density = sample.typical.map.response.distances.critical_density_msun_kpc2 / 2
    summary = {
        "subhalos": len(table),
        "hosts": catalogue.hosts,
        "too_heavy": len(catalogue.too_heavy),
        "area_kpc2": catalogue.area,
        "measured_in": sample.typical.name,
        "without_radius": int(table["radius"].isna().sum()),
        "mass_fraction": float((catalogue.weights * table["total_mass"])[is_counted].sum() / catalogue.area / density),
        "expected": float(expected.sum()),
    }
    return summary, table


def study(
    sample: Sample, settings: Population, simulated: CatalogueFile | None = None, label: str | None = None
) -> Findings:
    catalogue = simulated.subhalos(sample.typical.map.response.cosmology, settings.heaviest) if simulated else None
    named = [0, *FORECAST_MASSES, settings.half_mode_mass]
    cold, warm, on_the_grid = 0, len(named) - 1, slice(len(named), None)
    half_mode_masses, each, own = np.append(named, half_mode_masses_of(settings.priors)), [], []
    with progress_bar(label, total=len(sample.lenses), unit="lenses") as bar:
        for lens in sample.lenses:
            each.append(expected_counts(lens.map, settings, half_mode_masses))
            _check_detections_are_possible(lens, each[-1])
            own.append({"catalogue": catalogue.detections(lens.map)} if catalogue else {})
            bar.update()
    for lens, counts, columns in zip(sample.lenses, each, own, strict=True):
        medians = [detection["median"] for detection in lens.detections if detection["median"]]
        columns |= _expected(counts.rows(cold), counts.rows(warm), settings)
        columns["detected"] = np.bincount(bin_of(np.array(medians)), minlength=BINS)
    together = {name: np.sum([columns[name] for columns in own], axis=0) for name in own[0]}

    def posterior_at(rows: slice) -> PopulationPosterior:
        lenses = [(counts.rows(rows), lens.detections) for counts, lens in zip(each, sample.lenses, strict=True)]
        return PopulationPosterior.of(lenses, settings.priors)

    posterior, warnings = posterior_at(on_the_grid), list(sample.warnings)
    if (most := max(counts.rows(cold).at(settings.mass_fraction).sum() for counts in each)) > _CROWDED:
        warnings.append(
            f"One lens should have {most:.1f} halos above its limit, and a fit reports {MOST_SUBHALOS} at most. So"
            " fewer are detected than are expected. The posterior allows for that, if the heaviest are reported."
        )
    if catalogue and (heavy := catalogue.too_heavy):
        warnings.append(
            f"The catalogue's halos of over {settings.heaviest:g} solar masses, the setting `heaviest`, are hosts or"
            f" would show a galaxy. They are left out: {', '.join(heavy[:5])}{', and more' * (len(heavy) > 5)}."
        )
    summary = {
        "lenses": len(sample.lenses),
        "left_out": sample.left_out,
        "settings": settings.model_dump(mode="json"),
        "expected": _sums({name: column for name, column in together.items() if name != "detected"}),
        "detections": _detections(sample, [counts.rows(cold) for counts in each], settings),
        "mass_fraction": posterior.mass_fraction,
        "half_mode_mass": posterior.half_mode_mass,
        "mass_fraction_if_cold": posterior_at(slice(1)).mass_fraction,
        "forecast": forecast(total(each), len(each), settings),
        "catalogue": None,
        "warnings": warnings,
    }
    rows = [
        {"lens": lens.name, "least_effective_mass": np.nanmin(lens.map.limits)} | _sums(columns)
        for lens, columns in zip(sample.lenses, own, strict=True)
    ]
    tables = {
        "expected": _by_effective_mass(together),
        "lenses": pd.DataFrame(rows),
        "posterior": _posterior_table(posterior),
    }
    if catalogue:
        summary["catalogue"], tables["catalogue_masses"] = _of_the_catalogue(catalogue, sample, together["catalogue"])
    return Findings(summary, tables)
