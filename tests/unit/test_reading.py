"""Files as people have them give the clean file's observation, or a message that names the key to set."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

from sublens.data.imaging._reading import read_data
from sublens.data.imaging._sky import read_sky
from sublens.data.imaging.files import write_image
from sublens.data.imaging.observation import pixel_centres
from sublens.errors import InputError
from sublens.fitting._lens_file import LensFile, read_lens_file


@pytest.fixture
def read(write_lens_file, tmp_path):
    return lambda **changes: read_data(read_lens_file(write_lens_file(**changes)), tmp_path)[0]


def header_with_scale(arcsec):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = ["RA---TAN", "DEC--TAN"], [150, 0], [42.5, 38]
    wcs.wcs.cdelt = [-arcsec / 3600, arcsec / 3600]
    return wcs.to_header()


@pytest.mark.parametrize("form", ["gzip", "tiles", "extension", "integers", "cube"])
def test_fits_forms(read, tmp_path, form):
    image, name = read().image, "other.fits.gz" if form == "gzip" else "other.fits"
    units = [fits.PrimaryHDU(image[None, None] if form == "cube" else image.copy())]
    if form == "tiles":
        units = [fits.PrimaryHDU(), fits.CompImageHDU(image, quantize_level=1000)]
    elif form == "extension":
        units = [fits.PrimaryHDU(), fits.ImageHDU(image + 1, name="ERR"), fits.ImageHDU(image, name="SCI")]
    elif form == "integers":
        units[0].scale("int16", bscale=2e-4, bzero=1)
    fits.HDUList(units).writeto(tmp_path / name)
    np.testing.assert_allclose(read(image=name + "[sci]" * (form == "extension")).image, image, atol=3e-4)
    if form == "extension":
        with pytest.raises(InputError, match=r"other.fits\[2\] SCI"):
            read(image=name)


def test_the_pixel_scale_may_come_from_a_wcs_and_must_not_contradict_it(read, tmp_path):
    fits.writeto(tmp_path / "wcs.fits", read().image, header_with_scale(0.05))
    assert read(image="wcs.fits", pixel_scale=None).pixel_scale == pytest.approx(0.05)
    with pytest.raises(InputError, match=r"pixel_scale: 0\.043 contradicts"):
        read(image="wcs.fits")


@pytest.mark.parametrize(("kind", "power", "flag"), [("sigma", 1, 1e8), ("variance", 2, np.nan), ("weight", -2, 0)])
def test_kinds_of_noise_map(read, tmp_path, kind, power, flag):
    clean = read()
    values = clean.noise**power
    values[37, 20] = flag
    write_image(tmp_path / "noise.fits", values)
    found = read(noise="noise.fits", noise_type=kind)
    assert np.argwhere(found.mask != clean.mask).tolist() == [[37, 20]]
    np.testing.assert_allclose(found.noise[found.mask], clean.noise[found.mask])
    if kind != "sigma":
        with pytest.raises(InputError, match=f"fits as a {kind}; set noise_type"):
            read(noise="noise.fits")


@pytest.mark.parametrize(("size", "offset"), [(22, 0), (21, 1 - 2j), (101, 0)])
def test_awkward_psfs(read, tmp_path, size, offset):
    write_image(
        tmp_path / "other.fits", 7 * np.exp(-(abs(pixel_centres((size, size), 1) - offset) ** 2) / (2 * 1.5**2))
    )
    psf = read(psf="other.fits").psf
    expected = np.exp(-(abs(pixel_centres(psf.shape, 1)) ** 2) / (2 * 1.5**2))
    np.testing.assert_allclose(psf, expected / expected.sum(), atol=3e-4)
    assert len(psf) < 15


def test_each_way_to_give_a_mask(read, tmp_path):
    clean = read()
    write_image(tmp_path / "inverse.fits", 1.0 - clean.mask)
    fits.writeto(tmp_path / "wcs.fits", clean.image, header_with_scale(0.043))
    inner, outer = 0.45 / 0.043, 1.45 / 0.043
    (tmp_path / "a.reg").write_text(f"# Region file format: DS9\nphysical\nannulus(42.5,38,{inner},{outer})\n")
    (tmp_path / "b.reg").write_text('icrs\ncircle(150,0,1.45")\n-circle(150,0,0.45")\n')
    for changes in (
        {"mask": [{"shape": "annulus", "x": 0, "y": 0, "radii": [0.45, 1.45]}]},
        {"mask": "inverse.fits", "mask_marks": "excluded"},
        {"mask": "a.reg"},
        {"mask": "b.reg", "image": "wcs.fits"},
    ):
        np.testing.assert_array_equal(read(**changes).mask, clean.mask)
    with pytest.raises(InputError, match="set mask_marks"):
        read(mask="inverse.fits")
    with pytest.raises(InputError, match="has no WCS"):
        read(mask="b.reg")


def test_a_cutout_keeps_its_place_on_the_sky_and_ignores_distortion_that_drizzling_removed(tmp_path, capfd):
    frame = np.random.default_rng(0).standard_normal((40, 60))
    header = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRPIX1": 36, "CRPIX2": 13, "CRVAL1": 150, "CRVAL2": 2}
    header |= {"CDELT1": -0.05 / 3600, "CDELT2": 0.05 / 3600, "A_ORDER": 2, "B_ORDER": 2, "A_2_0": 0.1, "B_0_2": 0.1}
    fits.writeto(tmp_path / "frame.fits", frame, fits.Header(header))
    fits.writeto(tmp_path / "noise.fits", 1 + abs(frame) / 100)
    (tmp_path / "mask.reg").write_text("image\ncircle(36, 13, 1.1)\n")
    keys = {"image": "frame.fits", "noise": "noise.fits", "mask": "mask.reg", "psf_fwhm": 0.2}
    settings = LensFile(**keys, cutout={"rows": [5, 20], "columns": [30, 41]})
    data, _ = read_data(settings, tmp_path)
    np.testing.assert_array_equal(data.image, frame[5:20, 30:41])
    np.testing.assert_array_equal(data.noise, 1 + abs(data.image) / 100)
    assert data.mask.sum() == 5 and abs(data.positions[data.mask].mean()) < 1e-9
    middle = len(data.psf) // 2
    assert data.psf[middle, middle + 2] == pytest.approx(data.psf.max() / 2)
    place = read_sky(settings, tmp_path).coordinates(0.25j)
    assert (place["ra"], place["dec"]) == pytest.approx((150, 2 + 0.25 / 3600), abs=1e-7)
    assert capfd.readouterr().out == ""
    with pytest.raises(InputError, match="cutout: it reaches beyond the image, which has 40 rows"):
        read_data(LensFile(**keys, cutout={"rows": [5, 41], "columns": [0, 9]}), tmp_path)
