"""Whether visibilities scatter as their weights say."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sublens.data.visibilities._conventions import joined
from sublens.data.visibilities._deconvolution import Deconvolved
from sublens.data.visibilities._gain_errors import allowing_for_gains
from sublens.data.visibilities._outlying import without
from sublens.data.visibilities._transforms import from_frame
from sublens.data.visibilities.table import Visibilities

# Shares by which the data's scatter may differ from their σ: before that is mended, and before the user is told.
_RIGHT_ENOUGH, _WORTH_A_WARNING = 0.02, 0.1
# The degrees of freedom in each lit pixel; and the share of the data's beyond which their scatter cannot be told.
_FREEDOM_OF_A_PIXEL, _MOST_FITTED = 0.3, 0.5
# The weights and the image are improved by turns, so many times.
_ROUNDS = 4


def _true_sigma(table: Visibilities, image: Deconvolved) -> float:
    """Over the stated one. It is 1 unless the difference is sure."""
    scale, power, count = image.folded.pixel_scale, 0.0, 0
    for part in table.resolved_by(scale):
        own = from_frame(image.fluxes_of_either_sign, part.u, part.v, pixel_scale=scale)
        power += without(image.outlying, replace(part, values=part.values - own)).power
        count += part.u.size
    # The share of the noise that the lit pixels have fitted is known only roughly.
    fitted = _FREEDOM_OF_A_PIXEL * np.count_nonzero(image.lit_pixels) / (2 * image.folded.count)
    if fitted > _MOST_FITTED or not power:
        return 1.0
    scatter, doubt = math.sqrt(power / (2 * count) / (1 - fitted)), 1.5 / math.sqrt(count) + fitted / 2
    return scatter if abs(scatter - 1) > max(_RIGHT_ENOUGH, doubt) else 1.0


def with_true_weights(
    tables: dict[str, Visibilities],
    image: Deconvolved,
    phases: np.ndarray,
    image_of: Callable[[Visibilities, Deconvolved], Deconvolved],
    *,
    rescale: bool,
) -> tuple[Visibilities, Deconvolved, list[str]]:
    """All the files as one table, its image, and what to tell the user of their weights.

    If it may `rescale` them, each file's weights then match its own errors. `image` is of them all, without the
    antennas' errors that are in `phases`. `image_of` makes another, from a start.
    """
    thermal, findings = [], []
    for name, table in tables.items():
        if abs((sigma := _true_sigma(table.turned(-phases), image)) - 1) > _WORTH_A_WARNING:
            outcome = "so they are rescaled" if rescale else "so every evidence is off; set rescale_weights to true"
            findings.append(
                f"the visibilities of {name} scatter by {sigma:.3g} times what their weights say, {outcome}"
            )
        thermal.append(replace(table, weights=table.weights / sigma**2) if rescale and sigma != 1 else table)
    if len(tables) > 1 and thermal != list(tables.values()):
        # A file that had too much weight has lent the image its noise, which would pass for errors in the others.
        image = image_of(joined(thermal).turned(-phases), Deconvolved(image.folded, 0 * image.sky, image.outlying))
    weighed = thermal
    for _ in range(_ROUNDS if rescale else 0):
        weighed = [allowing_for_gains(table, image, phases) for table in thermal]
        if weighed == thermal:
            break
        image = image_of(joined(weighed).turned(-phases), image)
    for name, before, after in zip(tables, thermal, weighed, strict=True):
        if (lost := 1 - after.weights.sum() / before.weights.sum()) > _WORTH_A_WARNING:
            findings.append(f"{name} has errors of calibration, so its baselines lose {lost:.0%} of their weight")
    return joined(weighed), image, findings
