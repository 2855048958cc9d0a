"""Drawing images, curves and source cells on axes in arcsec."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection

from sublens.report._style import SKY

BRIGHTNESS = "surface brightness"


def label_axes(axes: Any) -> None:
    axes.set(xlabel="$x$ [arcsec]", ylabel="$y$ [arcsec]", aspect="equal")
    axes.tick_params(direction="out", top=False, right=False)
    # A source's panel is small and its numbers are long, so more labels would run into each other.
    axes.locator_params(nbins=4, steps=[1, 2, 5, 10])


def zoom(axes: Any, centre: complex, half_width: float) -> None:
    axes.set_xlim(centre.real - half_width, centre.real + half_width)
    axes.set_ylim(centre.imag - half_width, centre.imag + half_width)


def show_image(axes: Any, image: np.ndarray, pixel_scale: float, centre: complex = 0j, **style: Any) -> Any:
    half_y, half_x = np.array(image.shape) * pixel_scale / 2
    extent = (centre.real - half_x, centre.real + half_x, centre.imag - half_y, centre.imag + half_y)
    shown = axes.imshow(image, extent=extent, interpolation="none", **style)
    label_axes(axes)
    return shown


def show_curves(axes: Any, curves: list[np.ndarray], **style: Any) -> np.ndarray:
    """Returns their points as x + iy, with a NaN after each curve."""
    points = np.concatenate([np.append(curve, complex(np.nan, np.nan)) for curve in curves] or [np.zeros(0, complex)])
    axes.plot(points.real, points.imag, color=SKY, linewidth=0.6, scalex=False, scaley=False, **style)
    return points.astype(np.complex64)


def show_cells(axes: Any, outlines: np.ndarray, brightness: np.ndarray, *, edges: Any = "face", **style: Any) -> Any:
    corners = np.stack([outlines.real, outlines.imag], axis=-1)
    cells = PolyCollection(list(corners), array=brightness, edgecolors=edges, linewidths=0.25, **style)
    axes.add_collection(cells)
    axes.set(xlim=(outlines.real.min(), outlines.real.max()), ylim=(outlines.imag.min(), outlines.imag.max()))
    label_axes(axes)
    return cells
