"""Progress bars that also suit log files."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(label: str | None, total: int, unit: str, initial: int = 0) -> Any:
    """A bar with the time left, on standard error; none without a label. Off a terminal it is sparing."""
    interval = 0.5 if sys.stderr.isatty() else 30.0
    layout = "{desc}: {n_fmt}/{total_fmt} {unit} [{elapsed}, at most {remaining} left{postfix}]"
    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        initial=initial,
        disable=label is None,
        mininterval=interval,
        maxinterval=2 * interval,
        delay=interval,
        smoothing=0.05,
        bar_format=layout if sys.stderr.isatty() else layout + "\n",
    )
