"""A lens's visibilities, and the pixels on which to image them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from sublens.data.visibilities._checks import checked, deconvolved_to_its_scatter
from sublens.data.visibilities._conventions import joined
from sublens.data.visibilities._deconvolution import Deconvolved, deconvolve
from sublens.data.visibilities._files import read_all
from sublens.data.visibilities._self_calibration import self_calibrated, sure_errors
from sublens.data.visibilities._settings import DataFiles
from sublens.data.visibilities.folding import fold
from sublens.data.visibilities.table import ARCSEC, Visibilities
from sublens.errors import InputError

# So many pixels must span a fringe, of the baseline within which such a share of the weight lies.
_PIXELS_PER_FRINGE = ((3.0, 0.97), (2.1, 0.999))
# A field under so many of the finest fringes across cannot show a lens.
_FEWEST_FRINGES = 3.0
# A compact array's baselines are at least this share of the longest that they are fitted with. Metres give far less.
_MOST_COMPACT = 0.004
# The pixels a side of a first image, and the most of any.
_FIRST_SIDE, MOST_SIDE = 321, 1201


def _baseline_holding(share: float, table: Visibilities) -> float:
    """In wavelengths: that within which this share of the weight lies."""
    some = slice(None, None, math.ceil(table.u.size / 200_000))
    lengths = np.hypot(table.u[some], table.v[some])
    return float(np.quantile(lengths, share, weights=table.weights[some], method="inverted_cdf"))


def _fits_phases(settings: DataFiles, table: Visibilities, *, by_default: bool) -> bool:
    is_asked = settings.phase_errors or (settings.phase_errors is None and settings.phase_interval_minutes)
    if is_asked and not table.antenna_count:
        raise InputError(
            "phase_errors: no file says which antennas each visibility is from; give UVFITS, a Measurement Set, or a"
            " table with the columns antenna1 and antenna2"
        )
    return bool(is_asked or (settings.phase_errors is None and by_default and table.antenna_count))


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

    @classmethod
    def read(cls, settings: DataFiles, folder: Path, *, mend: bool) -> Self:
        """`mend` says whether the weights and the phases are fitted, where the settings do not."""
        field, tables = settings.field_of_view, read_all(settings, folder)
        assert field
        lengths = {name: _baseline_holding(1.0, table) for name, table in tables.items()}
        of_all = max(lengths.values())
        for name, longest in lengths.items():
            if of_all * field * ARCSEC < _FEWEST_FRINGES or longest < _MOST_COMPACT * of_all:
                raise InputError(
                    f"{folder / name}: its baselines reach {longest:.4g} wavelengths, too few to resolve a field of"
                    f" {field:g} arcsec; if they are in metres, give `uv_unit: metres` and frequency_ghz"
                )
        table = joined(list(tables.values()))
        finest = 1 / ARCSEC / max(pixels * _baseline_holding(share, table) for pixels, share in _PIXELS_PER_FRINGE)
        first = max(finest, field / _FIRST_SIDE)

        def image_of(visibilities: Visibilities, sky: np.ndarray | None = None) -> Deconvolved:
            return deconvolved_to_its_scatter(fold(visibilities, field_of_view=field, pixel_scale=first), sky)

        if _fits_phases(settings, table, by_default=mend):
            phases, _, image = sure_errors(table, image_of, None)
        else:
            phases, image = None, image_of(table)
        del table
        rescale = mend if settings.rescale_weights is None else settings.rescale_weights
        rescaled = checked(tables, image, np.zeros(0) if phases is None else phases, rescale=rescale)
        return cls(joined(rescaled), field, finest, first, phases)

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
            return deconvolve(fold(self.table, **frame))
        return self_calibrated(self.table, self.phases, **frame)

    def share_lost(self, pixel_scale: float) -> float:
        """Of the weight, in baselines too long for these pixels."""
        return 1 - sum(part.weights.sum() for part in self.table.resolved_by(pixel_scale)) / self.table.weights.sum()
