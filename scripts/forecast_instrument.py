"""How many lenses like one scenario would tell cold dark matter from warm."""

from pathlib import Path

from sublens._util.storage import write_json
from sublens.simulation._scenario import Scenario
from sublens.studies.population._of_a_survey import forecast_for
from sublens.studies.population._settings import Population
from sublens.workflow._jobs import run


def main(scenario: Scenario, settings: Population, output: Path) -> None:
    write_json(output, {"forecast": forecast_for(scenario, settings)})


if __name__ == "__main__":
    run(main)
