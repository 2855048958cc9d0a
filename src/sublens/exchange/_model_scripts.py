"""A fit as a script for lenstronomy, and as one for PyAutoLens. Each builds the lens, and renders the arcs."""

import math
import pprint
from pathlib import Path
from typing import Any

import numpy as np

from sublens.data.imaging.files import write_image
from sublens.exchange._export import Export
from sublens.lens.host import PowerLaw
from sublens.lens.neighbours import Neighbour

# Neither code takes a pseudo-Jaffe with no core. This one, in arcsec, is far below any pixel.
_CORE = 1e-4
# PyAutoLens orders its planes by redshift, and with one lens plane the values have no effect.
_ANY_REDSHIFTS = {"lens": 0.5, "source": 1.0}

_LENSTRONOMY = '''"""A sublens fit as a lenstronomy model. `arcs` is its image of the source, as [row, column]."""

from pathlib import Path

import numpy as np
from astropy.io import fits
from lenstronomy.Data.imaging_data import ImageData
from lenstronomy.Data.psf import PSF
from lenstronomy.ImSim.image_model import ImageModel
from lenstronomy.LensModel.lens_model import LensModel
from lenstronomy.LightModel.light_model import LightModel

image, noise, psf, mask, source, remainder = (
    fits.getdata(Path(__file__).with_name(name + ".fits")).astype(float)
    for name in ("image", "noise", "psf", "mask", "source", "remainder")
)
pixel_scale, source_scale, remainder_scale = {scales}

lens_model_list = {names}
kwargs_lens = {arguments}
# All that has no profile here, such as the power law's multipoles, is one table of deflections.
axis = (np.arange(remainder.shape[1]) - (remainder.shape[1] - 1) / 2) * remainder_scale
lens_model_list.append("INTERPOL")
kwargs_lens.append(dict(grid_interp_x=axis, grid_interp_y=axis, f_x=remainder[0], f_y=remainder[1]))

# lenstronomy takes a brightness per square arcsec, and the source's is per pixel of the image.
amplitude = pixel_scale**-2
kwargs_source = [dict(image=source, amp=amplitude, center_x={x!r}, center_y={y!r}, phi_G=0.0, scale=source_scale)]

rows, columns = image.shape
data = ImageData(
    image,
    noise_map=noise,
    ra_at_xy_0=-(columns - 1) / 2 * pixel_scale,
    dec_at_xy_0=-(rows - 1) / 2 * pixel_scale,
    transform_pix2angle=pixel_scale * np.eye(2),
)
image_model = ImageModel(
    data,
    PSF(psf_type="PIXEL", kernel_point_source=psf),
    LensModel(lens_model_list),
    LightModel(["INTERPOL"]),
    kwargs_numerics=dict(supersampling_factor={rays}, supersampling_convolution=False),
)
arcs = image_model.image(kwargs_lens, kwargs_source)

if __name__ == "__main__":
    print("The mean square of the residuals is", np.mean(((image - arcs) / noise)[mask > 0] ** 2))
'''

_AUTOLENS = '''"""A sublens fit as a PyAutoLens model. `arcs` is the lensed source, with y rising along the rows."""

from pathlib import Path

import autoarray as aa
import autolens as al
import numpy as np
from astropy.io import fits
from scipy.ndimage import map_coordinates
from scipy.signal import fftconvolve

image, noise, psf, mask, source, remainder = (
    fits.getdata(Path(__file__).with_name(name + ".fits")).astype(float)
    for name in ("image", "noise", "psf", "mask", "source", "remainder")
)
pixel_scale, source_scale, remainder_scale = {scales}


def interpolated(table, scale, centre, grid):
    places = (np.asarray(grid.array) - centre) / scale + (np.array(table.shape) - 1) / 2
    return map_coordinates(table, places.T, order=3)


class Remainder(al.mp.MassProfile):
    """All that has no profile here, such as the power law's multipoles, as one table of deflections."""

    @aa.decorators.to_vector_yx
    def deflections_yx_2d_from(self, grid, xp=np, **options):
        return np.column_stack([interpolated(each, remainder_scale, self.centre, grid) for each in remainder[::-1]])


class PixelisedSource(al.LightProfile):
    @aa.over_sample
    @aa.decorators.to_array
    def image_2d_from(self, grid, xp=np, **options):
        return interpolated(source, source_scale, self.centre, grid)


lens = al.Galaxy(
    redshift={lens!r},
{profiles}
    remainder=Remainder(),
)
tracer = al.Tracer([lens, al.Galaxy(redshift={source!r}, light=PixelisedSource(centre=({y!r}, {x!r})))])

# PyAutoLens counts rows downward.
grid = al.Grid2D.uniform(image.shape, pixel_scale, over_sample_size={rays})
data, noise_map, kernel = (al.Array2D.no_mask(each[::-1].copy(), pixel_scale) for each in (image, noise, psf))
fitted = al.Mask2D(mask[::-1] == 0, pixel_scale)
arcs = fftconvolve(np.asarray(tracer.image_2d_from(grid).native.array)[::-1], psf, "same")

if __name__ == "__main__":
    print("The mean square of the residuals is", np.mean(((image - arcs) / noise)[mask > 0] ** 2))
'''


def _galaxies(export: Export) -> list[PowerLaw]:
    """A neighbour is an isothermal power law."""

    def as_power_law(each: Neighbour) -> PowerLaw:
        return PowerLaw(b=each.b, q=each.q or 1, theta=each.theta or 0, x=each.x, y=each.y)

    return [export.common_parts.host, *map(as_power_law, export.common_parts.neighbours or ())]


def _ellipticity(galaxy: PowerLaw) -> complex:
    """Both codes measure its angle from x."""
    return complex((1 - galaxy.q) / (1 + galaxy.q) * galaxy.major_axis**2)


def _in_lenstronomy(export: Export) -> list[tuple[str, dict[str, float]]]:
    parts = []
    for each in _galaxies(export):
        shape = {"gamma": each.alpha + 1, "e1": _ellipticity(each).real, "e2": _ellipticity(each).imag}
        parts.append(("EPL", {"theta_E": each.b, **shape, "center_x": each.x, "center_y": each.y}))
    parts.append(("SHEAR", export.common_parts.shear.model_dump()))
    for jaffe in export.common_parts.subhalos:
        r_t, b_s = float(jaffe.tidal_radius), vars(jaffe)["b_s"]
        radii = {"sigma0": b_s * (r_t - _CORE) / (2 * _CORE * r_t), "Ra": _CORE, "Rs": r_t}
        parts.append(("PJAFFE", radii | {"center_x": jaffe.x, "center_y": jaffe.y}))
    return parts


def _in_autolens(export: Export) -> list[tuple[str, dict[str, Any]]]:
    parts: list[tuple[str, dict[str, Any]]] = []
    for each in _galaxies(export):
        radius = each.b / math.sqrt(each.q) * ((1 + each.q) / 2) ** (1 / each.alpha)
        shape = {"ell_comps": (_ellipticity(each).imag, _ellipticity(each).real), "slope": each.alpha + 1}
        parts.append(("PowerLaw", {"centre": (each.y, each.x), "einstein_radius": radius, **shape}))
    shear = export.common_parts.shear
    parts.append(("ExternalShear", {"gamma_1": shear.gamma1, "gamma_2": shear.gamma2}))
    for jaffe in export.common_parts.subhalos:
        r_t, b_s = float(jaffe.tidal_radius), vars(jaffe)["b_s"]
        parts.append(
            ("dPIEMassB0Sph", {"centre": (jaffe.y, jaffe.x), "ra": _CORE, "rs": r_t, "b0": b_s * (r_t - _CORE) / r_t})
        )
    return parts


def write_scripts(export: Export, folder: Path) -> None:
    """Writes both, with the files that they read."""
    export.write_data(folder)
    write_image(folder / "source.fits", export.result.source["brightness"])
    write_image(folder / "remainder.fits", np.array([(remainder := export.remainder).real, remainder.imag], np.float32))
    (middle, spacing), summary = export.source_grid, export.result.summary
    shared = {"x": middle.real, "y": middle.imag, "rays": summary["source"]["rays_per_side"]}
    shared["scales"] = f"{export.pixel_scale!r}, {spacing!r}, {export.spacing!r}"

    names, arguments = map(list, zip(*_in_lenstronomy(export), strict=True))
    script = _LENSTRONOMY.format(names=names, arguments=pprint.pformat(arguments, sort_dicts=False), **shared)
    (folder / "lenstronomy_model.py").write_text(script, "utf-8")
    profiles = (
        f"    mass_{index}=al.mp.{name}({', '.join(f'{key}={value!r}' for key, value in own.items())}),"
        for index, (name, own) in enumerate(_in_autolens(export))
    )
    script = _AUTOLENS.format(profiles="\n".join(profiles), **(summary["redshifts"] or _ANY_REDSHIFTS), **shared)
    (folder / "autolens_model.py").write_text(script, "utf-8")
