"""Map one fit's sensitivity, as `sublens sensitivity` does. If it can have no map, the reason is recorded."""

from pathlib import Path

from sublens._util.digests import sha256_of
from sublens._util.formats import RECORD
from sublens._util.messages import may_pass
from sublens._util.storage import read_json, write_json
from sublens.errors import InputError
from sublens.fitting.result import FitResult
from sublens.fitting.results._record import lens_file_of
from sublens.studies.sensitivity._stored import TABLE
from sublens.workflow._jobs import run
from sublens.workflow._sensitivity import map_into


def main(status: Path, output: Path) -> None:
    outcome, out = read_json(status, RECORD), status.parent
    if outcome["error"] is None:
        try:
            settings, folder, _ = lens_file_of(out)
            map_into(FitResult.read(out), settings, folder)
            outcome["map_sha256"] = sha256_of(out / TABLE)
        except InputError as error:
            if may_pass(error):
                raise
            outcome["no_map"] = str(error).removeprefix(f"{out}: ")
    write_json(output, outcome)


if __name__ == "__main__":
    run(main)
