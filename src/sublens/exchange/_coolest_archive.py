"""A fit as a whole COOLEST archive: its lens, its source, its data and its posterior."""

import math
import tarfile
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from astropy.coordinates import SkyCoord
from astropy.io import fits
from scipy import ndimage

from sublens.data.imaging.files import write_image
from sublens.data.imaging.observation import pixel_centres
from sublens.exchange._coolest import coolest_parameters, document_of, dump
from sublens.exchange._export import Export
from sublens.lens.distances import Cosmology

_NAME, _CHAIN = "model", "chain.csv"
# They are the same axis when they differ by 180°, and COOLEST keeps them within ±90°.
_ANGLES = ("phi", "phi_ext")


def _grid(name: str, shape: tuple[int, ...], spacing: float, middle: float = 0.0) -> Any:
    from coolest.template import lazy

    y, x = ((middle - size * spacing / 2, middle + size * spacing / 2) for size in shape)
    return lazy.PixelatedRegularGrid(f"{name}.fits", x, y, shape[1], shape[0], check_fits_file=False)


def _write_source(export: Export, folder: Path) -> Any:
    """Returns its grid. COOLEST's renderer has only the host and the shear, so the source moves to suit those.

    That renderer also mixes up the axes of a grid, unless they are the same in x and y. So the image is padded.
    """
    images, (middle, spacing), brightness = export.result.images, export.source_grid, export.result.source["brightness"]
    arcs = np.nan_to_num(images["model"] - images["lens_light"])[images["mask"]].clip(0) ** 2
    smooth = export.common_parts.model_copy(update={"subhalos": (), "neighbours": None})
    middle += np.average(export.left_out_of(smooth, (images["x"] + 1j * images["y"])[images["mask"]]), weights=arcs)
    centre, side = (
        (middle.real + middle.imag) / 2,
        len(brightness) + math.ceil(abs(middle.real - middle.imag) / spacing),
    )
    places = (pixel_centres((side, side), spacing) + centre * (1 + 1j) - middle) / spacing + (
        len(brightness) - 1
    ) / 2 * (1 + 1j)
    write_image(
        folder / "source.fits", ndimage.map_coordinates(brightness, [places.imag, places.real]).astype(np.float32)
    )
    return _grid("source", (side, side), spacing, centre)


def _write_chain(export: Export, entities: Any, folder: Path) -> None:
    """Gives the host's and the shear's parameters their statistics. Other columns keep their own names."""
    from coolest.template import lazy

    posterior = export.result.posterior
    draws = list(posterior.draws(posterior.samples["minus_2_ln_evidence"].size))
    columns = {}
    for entity, own in zip(entities, zip(*(coolest_parameters(lens) for lens, _ in draws), strict=True), strict=False):
        for name, values in pd.DataFrame(own).items():
            parameter = entity.mass_model[0].parameters[name]
            columns[parameter.id], best = values, parameter.point_estimate.value
            near = best + (values - best + 90) % 180 - 90 if name in _ANGLES else values
            median, low, high = near.quantile([0.5, 0.16, 0.84])
            parameter.set_posterior(lazy.PosteriorStatistics(near.mean(), median, low, high))
    others = pd.DataFrame([values for _, values in draws]).add_prefix("sublens-")
    pd.DataFrame(columns).assign(probability_weights=1 / len(draws)).join(others).to_csv(folder / _CHAIN, index=False)


def write_archive(export: Export, path: Path) -> None:
    from coolest.template import lazy

    summary, images, scale = export.result.summary, export.result.images, export.pixel_scale
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, _NAME)).mkdir()
        export.write_data(folder)
        light, grid = lazy.LightModel("PixelatedRegularGrid"), _write_source(export, folder)
        light[0].parameters["pixels"].set_grid(
            "source.fits", grid.field_of_view_x, grid.field_of_view_y, *grid.shape, check_fits_file=False
        )
        data = {name: _grid(name, images["data"].shape, scale) for name in ("image", "noise")}
        psf = lazy.PixelatedPSF(_grid("psf", images["fitted_psf"].shape, scale))
        header = fits.getheader(export.result.folder / "data.fits")
        origin = (
            SkyCoord(header["CRVAL1"], header["CRVAL2"], unit="deg") if summary["sky"] else SkyCoord(0, 0, unit="deg")
        )
        document = document_of(
            export.lens,
            summary["redshifts"] or dict.fromkeys(("lens", "source")),
            Cosmology(**summary["cosmology"]),
            source_light=light,
            origin=lazy.CoordinatesOrigin(*origin.to_string("hmsdms", precision=5).split()),
            observation=lazy.Observation(data["image"], noise=lazy.NoiseMap(data["noise"])),
            instrument=lazy.Instrument(scale, band=next(iter(summary.get("bands", [""]))), psf=psf),
            metadata={"chain_file_name": _CHAIN, "mask_file_name": "mask.fits", "directions": summary["sky"]},
        )
        _write_chain(export, document.lensing_entities, folder)
        dump(document, folder / f"{_NAME}.json")
        with tarfile.open(path, "w:gz") as archive:
            archive.add(folder, _NAME)
