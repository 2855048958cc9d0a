"""The lenses of a population: which fits count, and what each has detected."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from astropy.coordinates import angular_separation
from astropy.io import fits

from sublens.data.imaging.files import read_image
from sublens.errors import InputError
from sublens.fitting.perturbers._threshold import MOST_SUBHALOS
from sublens.fitting.result import FitResult
from sublens.lens.parameters import subhalo_parameter
from sublens.studies.population._counts import redshifts_of_the_planes
from sublens.studies.population._inference import Detection
from sublens.studies.sensitivity._response import DEPTHS, Response
from sublens.studies.sensitivity._stored import IMAGES, SensitivityMap, read_finished_fit, summary_of_the_map

# A larger log Bayes factor says no more, and would overflow.
_SURE = 100.0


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


class _Marks(NamedTuple):
    """What tells one lens from another. Simulated lenses may share a host and redshifts, so those alone do not."""

    data: str | None
    """A digest of the image that was fitted."""
    centre: np.ndarray | None
    """The host's RA and Dec, in radians."""
    response: Response

    @classmethod
    def of(cls, folder: Path, response: Response) -> Self:
        data, header = folder / "data.fits", fits.getheader(folder / IMAGES) if (folder / IMAGES).exists() else {}
        centre = np.radians([header["CRVAL1"], header["CRVAL2"]]) if header.get("CTYPE1") == "RA---TAN" else None
        return cls(hashlib.sha256(read_image(data).tobytes()).hexdigest() if data.exists() else None, centre, response)

    def shared_with(self, other: Self) -> str | None:
        """In words, what shows the two to be one lens."""
        if self.data and self.data == other.data:
            return "have the same image"
        if self.centre is None or other.centre is None:
            return None
        ours, theirs = self.response, other.response
        apart = 3600 * np.degrees(angular_separation(*self.centre, *other.centre))
        is_one = apart < ours.host.host.b and abs(ours.redshifts.lens - theirs.redshifts.lens) < 0.01
        return "lie at one place on the sky" if is_one else None


def _why_it_cannot_count(fit: FitResult) -> str | None:
    """An inconclusive fit is neither a detection nor the lack of one."""
    if fit.verdict == "inconclusive":
        return f"It is inconclusive. {fit.reasons[0]}"
    # A summary of format 1 was decided by the threshold alone, while a map allows only for what passes each check.
    checks = fit.summary["checks"].items() if fit.detected and not fit.summary["hosts"] else ()
    failed = [name for name, check in checks if check["delta_ln_evidence"] <= fit.summary["threshold"]]
    return f"It is inconclusive. Its subhalo is below the threshold in the check `{failed[0]}`." if failed else None


def _is_a_galaxy(subhalo: dict[str, Any]) -> bool:
    """A negative flux is dust, or an error of the model, and says nothing against a dark halo."""
    return bool(subhalo.get("luminous")) and (subhalo.get("flux") is None or subhalo["flux"] > 0)


def _detection(fit: FitResult, index: int, response: Response) -> Detection:
    subhalo, mass = fit.subhalos[index], fit.subhalos[index]["effective_mass"]
    # A summary with no `light` is from a fit that sought only one subhalo.
    is_last = "light" in subhalo and len(fit.subhalos) < MOST_SUBHALOS
    detection = Detection(median=mass["median"], low=mass["low"], high=mass["high"], is_last=is_last)
    if subhalo.get("line_of_sight") and (chains := fit.line_of_sight):
        name, source = subhalo_parameter("redshift", index), response.redshifts.source
        between = redshifts_of_the_planes(source, response.cosmology, (DEPTHS[1:] + DEPTHS[:-1]) / 2)
        edges = np.clip([0, *between, source], *chains.bounds[name])
        posterior = np.histogram(chains.samples[name], edges)[0] / chains.samples[name].size
        prior, ln_odds = np.diff(edges) / np.ptp(edges), min(subhalo["line_of_sight"]["ln_bayes_factor"], _SURE)
        detection["plane_odds"] = (np.exp(ln_odds) * posterior / prior.clip(1e-300)).tolist()
    return detection


def read_sample(folders: Sequence[Path], left_out: dict[str, str] | None = None) -> Sample:
    """Each lens counts once."""
    sample, seen = Sample(left_out=dict(left_out or {})), dict[str, str]()
    marks = dict[str, _Marks]()
    for name, folder in zip(_names(folders), folders, strict=True):
        fit = read_finished_fit(folder)
        if reason := _why_it_cannot_count(fit):
            sample.left_out[name] = reason
            continue
        if (summary := summary_of_the_map(folder, fit.summary)) is None:
            raise InputError(f"{folder}: its fit has no map; run `sublens sensitivity {folder}` first")
        known = SensitivityMap.read(folder)
        if not np.isfinite(known.needed).any():
            sample.left_out[name] = "Its map has no place at which a subhalo would be detected."
            continue
        if (first := seen.setdefault(summary["fit"], name)) != name:
            sample.left_out[name] = f"It is a copy of {first}."
            continue
        own = _Marks.of(folder, known.response)
        for earlier, theirs in marks.items():
            if shared := own.shared_with(theirs):
                raise InputError(f"{earlier} and {name} {shared}, so one lens would count twice; name one of the fits")
        marks[name] = own
        dark = [_detection(fit, k, known.response) for k, each in enumerate(fit.subhalos) if not _is_a_galaxy(each)]
        sample.lenses.append(SampledLens(name, known, dark))
        if len(dark) < len(fit.subhalos):
            sample.warnings.append(f"A perturber of {name} has light of its own, and is not counted as a dark halo.")
        if not fit.summary["hosts"]:
            sample.warnings.append(f"An earlier release decided {name}, by a looser rule than its map's. Fit it again.")
        if fit.detected and not fit.summary["converged"]:
            sample.warnings.append(f"The chains of {name} have not converged, so its interval of m̃ is rough.")
    if not sample.lenses:
        reasons = " ".join(f"{name}: {reason}" for name, reason in sample.left_out.items())
        raise InputError(f"no lens is left to count. {reasons}".strip())
    return sample
