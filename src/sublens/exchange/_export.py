"""A finished fit's arcs, lens and data, in the few forms that every other code can take."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sublens.data.imaging.files import write_image
from sublens.data.imaging.observation import pixel_centres
from sublens.errors import InputError
from sublens.fitting.result import FitResult
from sublens.lens.host import MULTIPOLES
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe

# The table of deflections has so many points to each of the data's pixels.
_FINENESS = 3
# No other code takes a missing value. A pixel that was not fitted gets this many times the largest noise instead.
_NO_WEIGHT = 1e6


@dataclass(frozen=True, eq=False)
class Export:
    """It is of the first band and the first source. Other codes need a square frame, so the fit's is padded."""

    result: FitResult

    def __post_init__(self) -> None:
        if not all((self.result.folder / f"{name}.fits").exists() for name in ("source", "fitted_psf", "fitted_noise")):
            raise InputError(
                f"{self.result.folder}: only a whole fit of an image can be exported, and this has no source.fits or no"
                " fitted_psf.fits. If an earlier release made it, fit it again"
            )

    @cached_property
    def _padding(self) -> list[tuple[int, int]]:
        shape = self.result.images["data"].shape
        return [((max(shape) - size) // 2, (max(shape) - size + 1) // 2) for size in shape]

    @property
    def origin(self) -> complex:
        """Returns the square's centre in the fit's x and y. It is half a pixel off if an odd number has been added."""
        y, x = (self.pixel_scale * (after - before) / 2 for before, after in self._padding)
        return complex(x, y)

    @cached_property
    def images(self) -> dict[str, np.ndarray]:
        own = self.result.images
        frames = {"arcs": own["model"] - own["lens_light"], "image": own["data"] - own["lens_light"]}
        frames |= {"noise": own["fitted_noise"], "mask": own["mask"]}
        return {name: np.pad(np.nan_to_num(frame), self._padding) for name, frame in frames.items()}

    def moved(self, lens: Lens) -> Lens:
        """Measures its positions from the `origin`."""

        def placed(part: Any) -> Any:
            return part.model_copy(update={"x": part.x - self.origin.real, "y": part.y - self.origin.imag})

        others = {
            key: tuple(map(placed, own))
            for key in ("subhalos", "neighbours", "further_sources")
            if (own := getattr(lens, key))
        }
        return lens.model_copy(update=others | {"host": placed(lens.host)})

    @cached_property
    def lens(self) -> Lens:
        return self.moved(Lens.model_validate(self.result.summary["model"]))

    @cached_property
    def common_parts(self) -> Lens:
        """Returns the parts that other codes have too. Their shear is about the origin, while this one's is not."""
        lens = self.lens.host_plane
        jaffes = tuple(each for each in lens.perturbers if type(each) is PseudoJaffe)
        host = lens.host.model_copy(update=dict.fromkeys(MULTIPOLES, 0.0))
        return Lens(host=host, shear=lens.shear, subhalos=jaffes, neighbours=lens.neighbours)

    @property
    def pixel_scale(self) -> float:
        return float(self.result.summary["pixel_scale"])

    @property
    def spacing(self) -> float:
        """That of the `remainder`, in arcsec."""
        return self.pixel_scale / _FINENESS

    def left_out_of(self, parts: Lens, positions: np.ndarray) -> np.ndarray:
        """Returns the deflection that these parts lack, if their shear is about the origin."""
        return np.asarray(
            self.lens.deflection(positions) - parts.deflection(positions) - parts.shear.deflection(parts.host.centre)
        )

    @property
    def remainder(self) -> np.ndarray:
        """Returns what the `common_parts` leave out, as x + iy on a square grid about the frame's centre."""
        side = _FINENESS * (len(self.images["image"]) + 4)
        return self.left_out_of(self.common_parts, pixel_centres((side, side), self.spacing))

    @property
    def source_grid(self) -> tuple[complex, float]:
        """Returns the middle and the spacing of the source's pixels, in arcsec."""
        x, y = self.result.source["x"], self.result.source["y"]
        return complex(x.mean(), y.mean()) - self.origin, float(x[0, 1] - x[0, 0])

    def write_data(self, folder: Path) -> None:
        """The image is the data less all unlensed light, so that the arcs alone should match it."""
        mask, noise, psf = self.images["mask"], self.images["noise"], self.result.images["fitted_psf"]
        frames = {
            "image": self.images["image"],
            "noise": np.where(mask, noise, _NO_WEIGHT * noise[mask].max()),
            "psf": np.pad(psf, [[(max(psf.shape) - size) // 2] for size in psf.shape]) / psf.sum(),
            "mask": mask.astype(np.uint8),
        }
        for name, frame in frames.items():
            write_image(folder / f"{name}.fits", frame)
