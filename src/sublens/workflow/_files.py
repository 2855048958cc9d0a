"""Where the workflow's own files are: in the installed package, or in the checkout around it."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled" / "Snakefile").exists() else _PACKAGE.parents[1]


def own_or_bundled(path: str | Path, folder: Path = Path()) -> Path:
    """A file in the working `folder` takes the place of the one that comes with the workflow."""
    return folder / path if (folder / path).exists() else ROOT / path
