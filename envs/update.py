"""Write each rule's conda environment from requirements.txt, the one source of pins."""

import re
from pathlib import Path

FOLDER = Path(__file__).parent
_COMMON = ["numpy", "pydantic", "pyyaml"]
DIRECT = {
    "inference": [
        *_COMMON,
        "astropy",
        "cmaes",
        "drizzle",
        "emcee",
        "finufft",
        "numba",
        "platformdirs",
        "scipy",
        "tqdm",
    ],
    "plotting": [*_COMMON, "astropy", "contourpy", "corner", "drizzle", "matplotlib", "pandas", "scipy"],
    "report": [*_COMMON, "typst"],
}
DIRECT["lenses"] = sorted({*DIRECT["inference"], *DIRECT["plotting"], *DIRECT["report"], "colossus", "h5py", "regions"})


def environment(direct: list[str]) -> str:
    """The pins of `direct` and of all that they need, going by the lock file's `# via` notes."""
    entries = re.split(r"\n(?=\S)", (FOLDER.parent / "requirements.txt").read_text().strip())
    pins = [(entry.split("==")[0], entry.split("\n")[0], set(entry.partition("# via")[2].split())) for entry in entries]
    wanted = set(direct)
    while more := {name for name, _, needed_by in pins if needed_by & wanted} - wanted:
        wanted |= more
    lines = ["# Written by envs/update.py.", "channels: [conda-forge, nodefaults]", "dependencies:"]
    lines += ["  - python=3.11", "  - pip=25.2", "  - pip:"]
    return "\n".join(lines + [f"      - {pin}" for name, pin, _ in pins if name in wanted]) + "\n"


if __name__ == "__main__":
    for kind, packages in DIRECT.items():
        (FOLDER / f"{kind}.yaml").write_text(environment(packages))
