"""Where the workflow's own files are: in the installed package, or in the checkout around it."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled" / "Snakefile").exists() else _PACKAGE.parents[1]
