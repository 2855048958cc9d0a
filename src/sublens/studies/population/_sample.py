"""The lenses of a population: which fits count, and what each has detected."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sublens.errors import InputError
from sublens.studies.population._inference import Detection
from sublens.studies.sensitivity._stored import SensitivityMap, read_finished_fit, summary_of_the_map


@dataclass(frozen=True, eq=False)
class SampledLens:
    name: str
    map: SensitivityMap
    detections: list[Detection]


@dataclass(frozen=True, eq=False)
class Sample:
    lenses: list[SampledLens] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    """With the reason for each."""
    warnings: list[str] = field(default_factory=list)

    @property
    def typical(self) -> SampledLens:
        """The one whose host has the median mass within its Einstein ring."""
        responses = [lens.map.response for lens in self.lenses]
        masses = [each.host.host.b**2 * each.distances.critical_density_msun_arcsec2 for each in responses]
        return self.lenses[np.argsort(masses)[len(masses) // 2]]


def _names(folders: Sequence[Path]) -> list[str]:
    """The folders' own, unless two share one."""
    whole = [folder.resolve() for folder in folders]
    if twice := [folder for folder, path in zip(folders, whole, strict=True) if whole.count(path) > 1]:
        raise InputError(f"{twice[-1]}: it is named twice, which would count its lens twice")
    names = [path.name for path in whole]
    return names if len(set(names)) == len(names) else [str(folder) for folder in folders]


def read_sample(folders: Sequence[Path], left_out: dict[str, str] | None = None) -> Sample:
    """An inconclusive fit is neither a detection nor the lack of one, so it is left out."""
    sample, seen = Sample(left_out=dict(left_out or {})), dict[str, str]()
    for name, folder in zip(_names(folders), folders, strict=True):
        fit = read_finished_fit(folder)
        if fit.verdict == "inconclusive":
            sample.left_out[name] = f"It is inconclusive. {fit.reasons[0]}"
            continue
        if (summary := summary_of_the_map(folder, fit.summary)) is None:
            raise InputError(f"{folder}: its fit has no map; run `sublens sensitivity {folder}` first")
        known = SensitivityMap.read(folder)
        if not np.isfinite(known.needed).any():
            sample.left_out[name] = "Its map has no place at which a subhalo would be detected."
            continue
        sample.lenses.append(SampledLens(name, known, [subhalo["effective_mass"] for subhalo in fit.subhalos]))
        if (first := seen.setdefault(summary["fit"], name)) != name:
            sample.warnings.append(f"{name} is a copy of {first}, and is counted as another lens.")
        if not fit.summary["hosts"]:
            sample.warnings.append(f"An earlier release decided {name}, by a looser rule than its map's. Fit it again.")
        if fit.detected and not fit.summary["converged"]:
            sample.warnings.append(f"The chains of {name} have not converged, so its interval of m̃ is rough.")
    if not sample.lenses:
        reasons = " ".join(f"{name}: {reason}" for name, reason in sample.left_out.items())
        raise InputError(f"no lens is left to count. {reasons}".strip())
    return sample
