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
from astropy.wcs import WCS
from scipy import ndimage

from sublens.data.imaging.files import write_image
from sublens.data.imaging.observation import pixel_centres
from sublens.exchange._coolest import coolest_parameters, document_of, dump
from sublens.exchange._export import Export
from sublens.lens.distances import Cosmology

_NAME, _CHAIN = "model", "chain.csv"
# They are the same axis when they differ by 180°, and COOLEST keeps them within ±90°.
_ANGLES = ("phi", "phi_ext")


def _grid(name: str, side: int, spacing: float, middle: float = 0.0) -> Any:
    from coolest.template import lazy

    ends = middle - side * spacing / 2, middle + side * spacing / 2
    return lazy.PixelatedRegularGrid(f"{name}.fits", ends, ends, side, side, check_fits_file=False)


def _write_source(export: Export, folder: Path) -> Any:
    """Returns its grid. COOLEST's renderer has only the host and the shear, so the source moves to suit those.

    That renderer also mixes up the axes of a grid, unless they are the same in x and y. So the image is padded.
    """
    (middle, spacing), brightness, arcs = export.source_grid, export.result.source["brightness"], export.images["arcs"]
    smooth = export.common_parts.model_copy(update={"subhalos": (), "neighbours": None})
    middle += np.average(export.left_out_of(smooth, pixel_centres(arcs.shape, export.pixel_scale)), weights=arcs**2)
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
    return _grid("source", side, spacing, centre)


def _write_chain(export: Export, entities: Any, folder: Path) -> None:
    """Gives the host's and the shear's parameters their statistics. Other columns keep their own names."""
    from coolest.template import lazy

    posterior = export.result.posterior
    draws = list(posterior.draws(posterior.samples["minus_2_ln_evidence"].size))
    columns = {}
    for entity, own in zip(
        entities, zip(*(coolest_parameters(export.moved(lens)) for lens, _ in draws), strict=True), strict=False
    ):
        for name, values in pd.DataFrame(own).items():
            parameter = entity.mass_model[0].parameters[name]
            columns[parameter.id], best = values, parameter.point_estimate.value
            near = best + (values - best + 90) % 180 - 90 if name in _ANGLES else values
            median, low, high = near.quantile([0.5, 0.16, 0.84])
            parameter.set_posterior(lazy.PosteriorStatistics(near.mean(), median, low, high))
    others = pd.DataFrame([values for _, values in draws]).add_prefix("sublens-")
    pd.DataFrame(columns).assign(probability_weights=1 / len(draws)).join(others).to_csv(folder / _CHAIN, index=False)


def _origin_on_the_sky(export: Export) -> SkyCoord:
    """COOLEST cannot leave it unknown, and has 0 for that."""
    if not export.result.summary["sky"]:
        return SkyCoord(0, 0, unit="deg")
    wcs = WCS(fits.getheader(export.result.folder / "data.fits"))
    pixel = export.origin / export.pixel_scale + (complex(*wcs.pixel_shape) - 1 - 1j) / 2
    return wcs.pixel_to_world(pixel.real, pixel.imag)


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
        data = {name: _grid(name, max(images["data"].shape), scale) for name in ("image", "noise")}
        psf = lazy.PixelatedPSF(_grid("psf", max(images["fitted_psf"].shape), scale))
        document = document_of(
            export.lens,
            summary["redshifts"] or dict.fromkeys(("lens", "source")),
            Cosmology(**summary["cosmology"]),
            source_light=light,
            origin=lazy.CoordinatesOrigin(*_origin_on_the_sky(export).to_string("hmsdms", precision=5).split()),
            observation=lazy.Observation(data["image"], noise=lazy.NoiseMap(data["noise"])),
            instrument=lazy.Instrument(scale, band=next(iter(summary.get("bands", [""]))), psf=psf),
            metadata={"chain_file_name": _CHAIN, "mask_file_name": "mask.fits", "directions": summary["sky"]},
        )
        _write_chain(export, document.lensing_entities, folder)
        dump(document, folder / f"{_NAME}.json")
        with tarfile.open(path, "w:gz") as archive:
            archive.add(folder, _NAME)
