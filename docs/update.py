"""Rewrites the generated parts of the manual: `python docs/update.py`.

Each lies between a line `<!-- generated: FUNCTION WORDS -->` and a line `<!-- end -->`. The function is one of
`_reference.py`, which reads the code's own descriptions, or of `_figures.py`, which reads `results/published/`.
"""

import re
from pathlib import Path

import _figures
import _reference

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
_PART = re.compile(r"(<!-- generated: (\w+)(.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def updated(text: str) -> str:
    def part(found: re.Match[str]) -> str:
        opening, name, words, closing = found.groups()
        function = getattr(_reference, name, None) or getattr(_figures, name)
        return f"{opening}\n{function(*words.split())}\n\n{closing}"

    return _PART.sub(part, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(updated(page.read_text()))
    _figures.draw(ROOT / "docs/pictures")
