"""A survey's mass function and its report. If no lens can be counted, the reason is recorded."""

from pathlib import Path

from sublens import __version__
from sublens._util.formats import RECORD
from sublens._util.storage import read_json, write_json
from sublens.errors import InputError
from sublens.report._population import write_population
from sublens.studies._published import PublishedFraction
from sublens.studies.population._of_a_survey import as_vegetti_defined_it
from sublens.studies.population._sample import read_sample
from sublens.studies.population._settings import Population
from sublens.studies.population._study import study
from sublens.workflow._jobs import run


def main(
    statuses: list[Path],
    forecasts: list[Path],
    templates: list[Path],
    settings: Population,
    published: PublishedFraction | None,
    output: Path,
) -> None:
    outcomes = {path.parent: read_json(path, RECORD) for path in statuses}
    reasons = {folder: outcome["error"] or outcome.get("no_map") for folder, outcome in outcomes.items()}
    without = {folder.name: f"It has no map: {reason}" for folder, reason in reasons.items() if reason}
    try:
        sample = read_sample([folder for folder, reason in reasons.items() if not reason], without)
        findings = study(sample, settings)
    except InputError as error:
        for earlier in (
            *output.parent.glob("*.csv"),
            *output.parent.glob("population.*"),
            output.parent / "report.pdf",
        ):
            earlier.unlink(missing_ok=True)
        write_json(output, {"error": str(error)})
        return
    summary = findings.summary | {
        "version": __version__,
        "published": published and published.model_dump() | {"like_for_like": as_vegetti_defined_it(sample, settings)},
        "forecasts": {path.stem: read_json(path, RECORD)["forecast"] for path in forecasts},
    }
    write_population(output.parent, summary, findings.tables, templates)
    write_json(output, {"error": None})


if __name__ == "__main__":
    run(main)
