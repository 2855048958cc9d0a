"""Fit one leg of one scan, with a subhalo in the model or with none."""

from dataclasses import replace
from pathlib import Path

from sublens._util.checkpoints import job_checkpoint
from sublens._util.formats import SCAN, SEARCH
from sublens._util.storage import read_json, write_json
from sublens.fitting.likelihood._modes import Mode
from sublens.simulation._scenario import Scenario
from sublens.studies._scans import scan_leg
from sublens.studies._settings import Leg, OtherScan, ScanEffort
from sublens.workflow._jobs import run


def main(
    scenario: Scenario,
    scan: OtherScan,
    leg: Leg,
    effort: ScanEffort,
    seed: int,
    fitted: str,
    modes: Path,
    output: Path,
    code: str,
) -> None:
    found, scanned = read_json(modes, SEARCH), str(scan.parameter)
    best = Mode.from_dict(found["modes"][0])
    starts = [best]
    if fitted == "none":
        starts = [replace(best, lens=best.lens.with_subhalos()), Mode.from_dict(found["no_subhalo"])]
    checkpoint = job_checkpoint(output, code, found, seed, *(part.model_dump() for part in (scenario, scan, effort)))
    points = scan_leg(
        scenario, scanned, scan, leg, starts, effort, seed=seed, checkpoint=checkpoint, label=f"scan {output.stem}"
    )
    write_json(output, {"scanned": scanned, "fitted": fitted, "points": points}, SCAN)


if __name__ == "__main__":
    run(main)
