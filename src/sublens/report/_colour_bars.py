"""Colour bars whose labels are round and stand apart, in any units and on any stretch."""

import math
from typing import Any

from matplotlib.colors import AsinhNorm, Normalize
from matplotlib.ticker import MaxNLocator

# As a share of the bar's length.
_LEAST_GAP = 0.15
# Labels whose largest has one of these powers of ten are short enough as they are.
_PLAIN_POWERS = range(-2, 4)


def _round_ticks(norm: Normalize, low: float, high: float, power: int) -> list[float]:
    if isinstance(norm, AsinhNorm):
        # Zero has first claim to a place, then the powers of ten.
        wanted = [0.0, *(digit * 10.0**k for digit in (1, 5, 2) for k in range(power, power - 7, -1))]
    else:
        scaled = MaxNLocator(nbins=5, steps=[1, 2, 5, 10]).tick_values(low / 10.0**power, high / 10.0**power)
        wanted = [round(float(tick), 9) * 10.0**power for tick in scaled]
    ticks: list[float] = []
    for tick in wanted:
        if low <= tick <= high and all(abs(norm(tick) - norm(other)) >= _LEAST_GAP for other in ticks):
            ticks.append(tick)
    return sorted(ticks)


def add_colour_bar(axes: Any, shown: Any, label: str = "") -> None:
    """A power of ten that would make the labels long goes beside the bar."""
    bar = axes.figure.colorbar(shown, ax=axes, shrink=0.7)
    low, high = float(bar.norm.vmin), float(bar.norm.vmax)
    power = math.floor(math.log10(max(abs(low), abs(high))))
    ticks, factored = _round_ticks(bar.norm, low, high, power), 0 if power in _PLAIN_POWERS else power
    bar.set_ticks(ticks, labels=[f"{tick / 10.0**factored:zg}".replace("-", "−") for tick in ticks])
    bar.minorticks_off()
    bar.set_label(rf"{label} [$\times 10^{{{factored}}}$]".strip() if factored else label)
