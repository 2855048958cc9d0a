"""How Snakemake's plugin is to ask SLURM about its jobs.

The plugin waits for as long as its query does not list a job. `squeue` forgets one `MinJobAge` after its end, and
`sacct`, which the plugin takes wherever it is installed, lists none without an accounting database.
"""

import re
import subprocess
import sys

# In seconds: the plugin's longest sleep between queries, and the time that it allows a query.
_LONGEST_SILENCE = 180 + 60


def _output_of(*command: str) -> str | None:
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=30, check=True).stdout
    except (OSError, subprocess.SubprocessError):
        return None


def status_options() -> list[str]:
    if _output_of("sacct", "-X", "--clusters", "all", "--noheader", "--name", "sublens-probe") is not None:
        return ["--slurm-status-command", "sacct"]
    found = re.search(r"^MinJobAge\s*=\s*(\d+)", _output_of("scontrol", "show", "config") or "", re.MULTILINE)
    # With 0, no job is ever forgotten.
    if found and 0 < int(found[1]) < _LONGEST_SILENCE:
        print(
            f"sublens: this cluster keeps no accounts, and forgets a job {found[1]} s after its end (MinJobAge), so"
            " Snakemake may wait for ever on one. If squeue is empty, press Ctrl-C and run this again; or run the"
            " whole workflow in one job, without --profile slurm",
            file=sys.stderr,
        )
    return ["--slurm-status-command", "squeue"]
