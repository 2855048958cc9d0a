"""`sublens.population`: from fits and their maps to the mass function, and its report."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import matplotlib as mpl
from threadpoolctl import threadpool_limits

from sublens import __version__
from sublens._util.formats import POPULATION
from sublens._util.outputs import Output
from sublens._util.storage import read_json
from sublens._util.validation import validate
from sublens._util.yaml_files import read_yaml
from sublens.errors import InputError
from sublens.studies.population._catalogue import read_catalogue
from sublens.studies.population._sample import read_sample
from sublens.studies.population._settings import Population
from sublens.studies.population._study import study
from sublens.workflow._files import ROOT

_SUMMARY, _CATALOGUE = "population.json", "catalogue_masses.csv"
_FILES = (_SUMMARY, "report.pdf", "population.png", "expected.csv", "lenses.csv", "posterior.csv")


def _output(out: Path, reads: list[Path]) -> Output:
    unrecorded: list[str] = []
    with suppress(InputError):
        unrecorded = [*_FILES, *([_CATALOGUE] if read_json(out / _SUMMARY, POPULATION).get("catalogue") else [])]
    return Output(out, "population", reads, unrecorded)


def population(
    folders: Sequence[str | Path],
    out: str | Path,
    *,
    settings: str | Path | None = None,
    half_mode_mass: float | None = None,
    catalogue: str | Path | None = None,
    catalogue_area: float | None = None,
) -> dict[str, Any]:
    """Counts the detections that some lenses should give, and infers the mass function, as `sublens population` does.

    Args:
        folders: Those of finished fits, each with its sensitivity map.
        out: The folder for the results.
        settings: A YAML file of assumptions and priors.
        half_mode_mass: In M☉, for the warm counts. It takes the place of that file's.
        catalogue: A simulation's subhalos, as text, ECSV, FITS or HDF5.
        catalogue_area: The projected area over which those were gathered, in kpc².

    Returns:
        The content of `population.json`.

    Raises:
        InputError: For bad input, with one line that names the cause.
    """
    out = Path(out)
    assumed = validate(Population, read_yaml(Path(settings)), settings) if settings else Population()
    if half_mode_mass is not None:
        assumed = validate(Population, dict(assumed) | {"half_mode_mass": half_mode_mass}, "--half-mode-mass")
    if (catalogue is None) != (catalogue_area is None) or not (catalogue_area is None or 0 < catalogue_area < math.inf):
        raise InputError("--catalogue goes with a --catalogue-area above 0: the kpc² over which it was gathered")
    if (out / "summary.json").exists():
        raise InputError(f"{out}: it holds a fit, whose report would be lost; choose another --out")
    output = _output(out, [Path(each) for each in (settings, catalogue) if each])
    output.check([*_FILES, *([_CATALOGUE] if catalogue else [])])
    sample = read_sample([Path(folders)] if isinstance(folders, str | Path) else [*map(Path, folders)])
    with threadpool_limits(limits=1), mpl.rc_context():
        from sublens.report._population import write_population  # Its style must not outlast this block.

        own, typical = None, sample.typical.map.response
        if catalogue and catalogue_area:
            density = typical.cosmology.critical_density_msun_kpc3(typical.redshifts.lens)
            own = read_catalogue(Path(catalogue), catalogue_area, density)
        findings = study(sample, assumed, own, label="counting")
        summary = findings.summary | {"version": __version__}
        with output.writing(marker=_SUMMARY) as scratch:
            templates = [ROOT / "paper/population.typ", ROOT / "paper/layout.typ"]
            write_population(scratch, summary, findings.tables, templates)
    return summary
