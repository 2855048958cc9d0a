"""The images in a fit's folder, and the panels that show them, however far the fit got."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from matplotlib.colors import AsinhNorm
from scipy import ndimage

from sublens.data.imaging.files import read_image
from sublens.data.imaging.observation import pixel_centres
from sublens.lens.critical import critical_curves
from sublens.lens.model import Lens
from sublens.report._images import show_curves, show_image, zoom

BLANK = "0.8"
"""The colour of pixels that have no value."""
RESIDUAL_LIMIT = 4
# The galaxy's residuals are worst within this share of the Einstein radius, or of the view if there is no lens.
_CORE, _CORE_WITHOUT_LENS = 0.4, 0.1


def stretch_to(peak: float, top: float) -> AsinhNorm:
    """Linear for arcs fainter than `peak`, and logarithmic from there to `top`. A blank image gets one too."""
    top = top if top > 0 else 1.0
    return AsinhNorm((peak if 0 < peak < top else top) / 4, 0, top)


@dataclass(frozen=True, eq=False)
class FitImages:
    data: np.ndarray
    light: np.ndarray
    mask: np.ndarray
    pixel_scale: float
    lens: Lens | None
    model: np.ndarray
    """NaN outside the mask, and everywhere if there is no lens. So are the residuals."""
    residuals: np.ndarray
    hosts: list[dict[str, Any]]
    """Those of the summary that the view must hold."""

    @classmethod
    def read(cls, folder: Path, summary: dict[str, Any], *, with_rivals: bool = False) -> Self:
        data, light, mask = (read_image(folder / f"{name}.fits") for name in ("data", "lens_light", "mask"))
        lens = Lens.model_validate(summary["model"]) if summary["model"] else None
        model, residuals = (
            read_image(folder / f"{name}.fits") if lens else np.full(data.shape, np.nan)
            for name in ("model", "residuals")
        )
        hosts = summary["hosts"] if with_rivals else []
        return cls(data, light, mask != 0, summary["pixel_scale"], lens, model, residuals, hosts)

    @cached_property
    def positions(self) -> np.ndarray:
        return pixel_centres(self.data.shape, self.pixel_scale)

    @cached_property
    def centre(self) -> complex:
        return complex(self.lens.host.centre) if self.lens else 0j

    @cached_property
    def reach(self) -> float:
        """Half the side of the view, in arcsec. With no lens it is the whole frame."""
        frame = max(self.data.shape) * self.pixel_scale / 2
        if self.lens is None:
            return frame
        reach = 1.1 * abs(self.positions[self.mask] - self.centre).max()
        for entry in self.hosts:
            # An image that a wrong host has left out lies within about twice the Einstein radius.
            host = Lens.model_validate(entry["model"]).host
            places = [abs(complex(*image) - self.centre) for image in entry["images"]]
            wanted = max([2.2 * host.b + abs(host.centre - self.centre), *(1.15 * place for place in places)])
            reach = max(reach, min(wanted, frame + abs(self.centre)))
        return float(reach)

    @cached_property
    def _in_view(self) -> np.ndarray:
        offsets = self.positions - self.centre
        return np.isfinite(self.data) & (np.maximum(abs(offsets.real), abs(offsets.imag)) <= self.reach)

    @cached_property
    def _smoothed_arcs(self) -> np.ndarray:
        """The data less the galaxy. Unusable pixels stay blank, and add nothing to their neighbours."""
        arcs = self.data - self.light
        usable, width = np.isfinite(arcs), max(0.8, self.reach / self.pixel_scale / 100)
        total, weight = (ndimage.gaussian_filter(part, width) for part in (np.where(usable, arcs, 0), 1.0 * usable))
        return np.divide(total, weight, out=np.full(arcs.shape, np.nan), where=usable)

    def _faint_stretch(self) -> AsinhNorm:
        """From the noise up to the arcs. The galaxy's core and stray bright pixels are left to saturate."""
        core = _CORE * self.lens.host.b if self.lens else _CORE_WITHOUT_LENS * self.reach
        outside = self._in_view & (abs(self.positions - self.centre) > core)
        values = self._smoothed_arcs[outside if outside.any() else self._in_view]
        # Arcs only add light, so the lower half of the values shows the noise.
        low, middle, high = np.quantile(values, [0.16, 0.5, 0.997])
        noise = max(middle - low, 1e-3 * abs(high)) or 1.0
        return AsinhNorm(3 * noise, min(middle, 0) - 1.5 * noise, max(high, 8 * noise))

    def show(self, axes: Any, image: np.ndarray, **style: Any) -> Any:
        shown = show_image(axes, image, self.pixel_scale, **style)
        axes.set_facecolor(BLANK)
        zoom(axes, self.centre, self.reach)
        return shown

    def show_data(self, axes: Any) -> Any:
        top = np.nanmax(self.data[self.mask if self.lens else self._in_view])
        peak = np.nanmax(self.model - self.light) if self.lens else top / 30
        return self.show(axes, self.data, norm=stretch_to(peak, top))

    def show_neighbourhood(self, axes: Any) -> Any:
        """The data less the galaxy, inside the mask and out, so that faint arcs show."""
        return self.show(axes, self._smoothed_arcs, norm=self._faint_stretch())

    def show_arcs(self, axes: Any, image: np.ndarray) -> Any:
        """The data or the model, less the galaxy, in the mask. Both get the model's stretch."""
        peak = np.nanmax(self.model - self.light)
        return self.show(axes, np.where(self.mask, image - self.light, np.nan), norm=stretch_to(peak, peak))

    def show_residuals(self, axes: Any) -> Any:
        return self.show(axes, self.residuals, cmap="RdBu_r", vmin=-RESIDUAL_LIMIT, vmax=RESIDUAL_LIMIT)

    def outline_mask(self, axes: Any) -> None:
        if self.lens and not self.mask.all():
            axes.contour(self.positions.real, self.positions.imag, self.mask, [0.5], colors="white", linewidths=0.5)
            zoom(axes, self.centre, self.reach)

    def draw_critical_curves(self, axes: Any, lens: Lens) -> None:
        show_curves(axes, critical_curves(lens, self.reach, self.centre, points=400))
