"""Runs a tutorial's blocks as a reader would. As a script, it runs them all and redraws their pictures."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
PICTURES = {
    "images": "fit/overview.png",
    "visibilities": "fit/overview.png",
    "dark-matter": "sample/population.png",
    "chains": "masses.png",
    "python": "masses.png",
}


def follow(tutorial: str, folder: Path) -> str:
    """Returns what it prints. A page's blocks are all shell, or all Python."""
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (DOCS / "tutorials" / f"{tutorial}.md").read_text(), re.DOTALL)
    interpreter = ["bash", "-e"] if blocks[0][0] == "sh" else [sys.executable]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        [*interpreter, "-c", "\n".join(code for _, code in blocks)],
        cwd=folder,
        env=os.environ | {"SUBLENS": str(DOCS.parent), "PATH": path},
        capture_output=True,
        text=True,
    )
    if result.returncode:
        raise RuntimeError(f"{tutorial} failed:\n{result.stderr[-3000:]}")
    return result.stdout


if __name__ == "__main__":
    for tutorial, picture in PICTURES.items():
        with tempfile.TemporaryDirectory() as scratch:
            print(follow(tutorial, Path(scratch)))
            shutil.copyfile(Path(scratch) / picture, DOCS / "pictures" / f"tutorial-{tutorial}.png")
