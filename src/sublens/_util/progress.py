"""Progress bars that also suit log files."""

import sys
from typing import Any

from tqdm import tqdm


class _Lines(tqdm):
    """Off a terminal nothing can be overwritten, so each report is a line of its own."""

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        if msg is None:
            print(self, file=sys.stderr, flush=True)
        return False


def progress_bar(label: str | None, total: int, unit: str, initial: int = 0) -> Any:
    """A bar with the time left, on standard error; none without a label. Off a terminal it is sparing."""
    kind, interval = (tqdm, 0.5) if sys.stderr.isatty() else (_Lines, 30.0)
    return kind(
        desc=label,
        total=total,
        unit=unit,
        initial=initial,
        disable=label is None,
        leave=False,
        mininterval=interval,
        maxinterval=2 * interval,
        delay=interval,
        smoothing=0.05,
        bar_format="{desc}: {n_fmt}/{total_fmt} {unit} [{elapsed}, at most {remaining} left{postfix}]",
    )
