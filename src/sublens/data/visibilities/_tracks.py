"""A lens's visibilities, and the pixels on which to image them."""

import logging
import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from sublens.data.visibilities._checks import with_true_weights
from sublens.data.visibilities._conventions import joined
from sublens.data.visibilities._deconvolution import Deconvolved, deconvolve
from sublens.data.visibilities._files import read_all
from sublens.data.visibilities._outlying import OutlyingSource, without
from sublens.data.visibilities._self_calibration import self_calibrated, sure_errors
from sublens.data.visibilities._settings import DataFiles
from sublens.data.visibilities._whole_sky import deconvolve_whole_sky, field_that_holds, light_at_the_edge
from sublens.data.visibilities.folding import fold
from sublens.data.visibilities.table import ARCSEC, Visibilities
from sublens.errors import InputError

log = logging.getLogger(__name__)

# So many pixels must span a fringe, of the baseline within which such a share of the weight lies.
_PIXELS_PER_FRINGE = ((3.0, 0.97), (2.1, 0.999))
# The pixels a side of a first image, and the most of any.
FIRST_SIDE, MOST_SIDE = 321, 1201
_MOST_WIDENINGS = 3


def _baseline_holding(share: float, table: Visibilities) -> float:
    """In wavelengths: that within which this share of the weight lies."""
    some = slice(None, None, math.ceil(table.u.size / 200_000))
    lengths = np.hypot(table.u[some], table.v[some])
    return float(np.quantile(lengths, share, weights=table.weights[some], method="inverted_cdf"))


def _asks_for_phases(settings: DataFiles) -> bool:
    return bool(settings.phase_errors or (settings.phase_errors is None and settings.phase_interval_minutes))


def _fits_phases(settings: DataFiles, table: Visibilities) -> bool:
    is_asked = _asks_for_phases(settings)
    if is_asked and not table.antenna_count:
        raise InputError(
            "phase_errors: no file says which antennas each visibility is from; give UVFITS, a Measurement Set, or a"
            " table with the columns antenna1 and antenna2"
        )
    return bool(is_asked or (settings.phase_errors is None and table.antenna_count))


@dataclass(frozen=True, eq=False)
class Tracks:
    """All of a lens's visibilities, once they are checked. They can be imaged on any pixels."""

    table: Visibilities
    field_of_view: float
    finest_pixel: float
    """In arcsec. It loses no baseline."""
    first_pixel: float
    """In arcsec. It is quick to image, and is enough to find a lens."""
    phases: np.ndarray | None = None
    """A first estimate of the antennas' errors, in radians, if they are to be fitted. The table still has them."""
    outlying: tuple[OutlyingSource, ...] = ()
    """The sources outside the field. The table still has them too."""

    @classmethod
    def read(cls, settings: DataFiles, folder: Path, *, only_sure_phases: bool = False) -> Self:
        """The field is widened if its edge would cut any light in two.

        With `only_sure_phases`, antennas that show no errors are taken to have none, unless the settings ask for them.
        """
        field, tables = settings.field_of_view, read_all(settings, folder)
        assert field
        table = joined(list(tables.values()))
        finest = 1 / ARCSEC / max(pixels * _baseline_holding(share, table) for pixels, share in _PIXELS_PER_FRINGE)
        fits_phases = _fits_phases(settings, table)
        rescale = settings.rescale_weights is not False
        for widenings_left in reversed(range(_MOST_WIDENINGS + 1)):
            first = max(finest, field / FIRST_SIDE)
            image_of = partial(deconvolve_whole_sky, field_of_view=field, pixel_scale=first, finest_pixel=finest)
            phases, _, image = sure_errors(table, image_of, None) if fits_phases else (None, 0, image_of(table, None))
            errors = np.zeros(0) if phases is None else phases
            weighed, image, findings = with_true_weights(tables, image, errors, image_of, rescale=rescale)
            if not (widenings_left and (cut := light_at_the_edge(image))):
                break
            field = field_that_holds(cut, image)
            log.info("light lies at the edge of the field, which is widened to %.3g arcsec", field)
        if only_sure_phases and not (errors.any() or _asks_for_phases(settings)):
            phases = None
        for finding in findings:
            log.warning("%s", finding)
        return cls(weighed, field, finest, first, phases, tuple(image.sure_outlying))

    @property
    def phase_centre(self) -> tuple[float, float] | None:
        return self.table.phase_centre

    def deconvolved(self, pixel_scale: float, rays_per_side: int) -> Deconvolved:
        if self.field_of_view / pixel_scale > MOST_SIDE:
            raise InputError(
                f"pixel_scale: the field would be {self.field_of_view / pixel_scale:.0f} pixels across, and at most"
                f" {MOST_SIDE} can be; raise it, or lower field_of_view"
            )
        frame: dict[str, Any] = {
            "field_of_view": self.field_of_view,
            "pixel_scale": pixel_scale,
            "rays_per_side": rays_per_side,
        }
        if self.phases is None:
            return replace(deconvolve(fold(without(self.outlying, self.table), **frame)), outlying=self.outlying)
        return self_calibrated(self.table, self.phases, outlying=self.outlying, **frame)

    def share_lost(self, pixel_scale: float) -> float:
        """Of the weight, in baselines too long for these pixels."""
        return 1 - sum(part.weights.sum() for part in self.table.resolved_by(pixel_scale)) / self.table.weights.sum()
