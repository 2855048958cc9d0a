"""The planes, quality bits, units and WCS that a file states are used."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from test_reading import header_with_scale

from sublens.data.imaging._reading import read_data
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile

IMAGE = np.random.default_rng(0).normal(3, 1, (24, 30))


@pytest.fixture
def read(tmp_path):
    def read(*units, primary=None, **keys):
        if units:
            fits.HDUList([fits.PrimaryHDU(header=fits.Header(primary or {})), *units]).writeto(
                tmp_path / "a.fits", overwrite=True
            )
        defaults = {"image": "a.fits", "noise": 1, "psf": "none", "pixel_scale": 0.1}
        return read_data(LensFile(**defaults | keys), tmp_path)[0]

    return read


def hdu(values, name, cards=()):
    return fits.ImageHDU(values, fits.Header(cards), name)


@pytest.mark.parametrize("part", ["[r]", "[SCI,r]", "[*,*,2:2]", "[*, *, 2]", "[1][*,*,2:2]"])
@pytest.mark.parametrize("has_a_fourth_axis", [False, True])
def test_a_plane_of_a_cube(read, part, has_a_fourth_axis):
    planes = np.stack([IMAGE + 1, IMAGE, IMAGE + 2])
    cube = hdu(planes[None] if has_a_fourth_axis else planes, "SCI", {"BAND0": "g", "BAND1": "r", "BAND2": "z"})
    np.testing.assert_array_equal(read(cube, image=f"a.fits{part}").image, IMAGE)
    with pytest.raises(InputError, match=r"name one of its planes: a.fits\[g\], a.fits\[r\], a.fits\[z\]"):
        read()
    with pytest.raises(InputError, match="give the rows and columns as cutout"):
        read(image="a.fits[1:10,1:10,2:2]")


RUBIN = {"MP_BAD": 0, "MP_CR": 9, "HIERARCH MP_DETECTED": 5, "HIERARCH MP_NO_DATA": 8}


@pytest.mark.parametrize(
    ("primary", "name", "cards", "bad", "good"),
    [
        ({"TELESCOP": "HST", "INSTRUME": "ACS"}, "DQ", {}, [4, 16, 4096, 2048], []),
        ({"TELESCOP": "HST", "INSTRUME": "WFC3", "DETECTOR": "IR"}, "DQ", {}, [4, 2048 + 16], [2048]),
        ({"TELESCOP": "JWST"}, "DQ", {}, [1, 3, 2**31 + 1], [2, 4, 2**31]),
        ({"TELESCOP": "Euclid"}, "FLAG", {}, [1, 17], [2**18, 2**24]),
        ({}, "MASK", RUBIN, [1, 512 + 32, 256], [32, 8]),
        ({}, "", {"EXTTYPE": "MASK"}, [1, 8, 256], [32]),
        ({"FILTER": "r"}, "MASKBITS", {}, [8, 64], [1, 2, 4, 32, 4096]),
        ({}, "MSK", {}, [1, 2], []),
    ],
)
def test_quality_bits_leave_out_only_the_bad_pixels(read, primary, name, cards, bad, good):
    flags = np.zeros(IMAGE.shape, np.uint32)
    flags[5, : len(bad + good)] = bad + good
    data = read(hdu(IMAGE, "SCI"), hdu(flags, name, cards), primary=primary)
    assert np.argwhere(~data.mask).tolist() == [[5, column] for column in range(len(bad))]
    assert read(flags="none").mask.all()


def test_each_chip_has_its_own_flags(read):
    units = [
        hdu(values, name, {"EXTVER": chip})
        for chip in (1, 2)
        for name, values in (("SCI", IMAGE), ("DQ", 4 * np.eye(*IMAGE.shape, k=chip, dtype=np.int16)))
    ]
    np.testing.assert_array_equal(~read(*units, image="a.fits[SCI,2]").mask, np.eye(*IMAGE.shape, k=2))


def test_a_plain_mask_in_the_images_file_has_to_be_explained(read):
    marked = np.zeros(IMAGE.shape, np.uint8)
    marked[8:16, 10:20] = 1
    with pytest.raises(InputError, match=r"flags: the image's file holds a.fits\[MASK\]"):
        read(hdu(IMAGE, "SCI"), hdu(marked, "MASK"))
    np.testing.assert_array_equal(read(flags="a.fits[MASK]").mask, marked == 0)
    np.testing.assert_array_equal(read(mask="a.fits[MASK]", mask_marks="fitted").mask, marked == 1)
    with pytest.raises(InputError, match="marks 89% of the pixels as bad"):
        read(hdu(IMAGE, "SCI"), hdu(1 - marked, "DQ"))


JWST = {"BUNIT": "MJy/sr", "PHOTMJSR": 2.5, "XPOSURE": 1000}
GRIZLI = {"BUNIT": "10.0*nanoJansky", "PHOTFNU": 1e-8, "OPHOTFNU": 8e-8, "PHOTMJSR": 0.5, "EXPTIME": 1000}


@pytest.mark.parametrize(
    ("cards", "keys", "electrons"),
    [
        ({"BUNIT": "ELECTRONS/S", "EXPTIME": 600, "CCDGAIN": 2}, {"exposure_time": 1000}, 1000),
        ({"BUNIT": "electron s-1"}, {"exposure_time": 1000}, 1000),
        ({"BUNIT": "ELECTRONS", "EXPTIME": 1000}, {"exposure_time": 1000}, 1),
        ({"BUNIT": "COUNTS/S", "EXPTIME": 1000, "ADCGAIN": 5.4}, {"exposure_time": 1000}, 5400),
        ({"BUNIT": "ADU", "EXPTIME": 1000, "GAIN": 4}, {"exposure_time": 1000}, 4),
        ({"BUNIT": "ADU"}, {"exposure_time": 4}, 4),
        (JWST, {"exposure_time": 1000}, 400),
        (JWST, {"exposure_time": 400}, 400),
        (JWST, {"exposure_time": 700, "gain": 0.8}, 560),
        (JWST, {"gain": 800}, 800),
        (GRIZLI, {"exposure_time": 1000}, 250),
        (JWST, {"exposure_time": 700}, None),
        ({"BUNIT": "nanomaggy", "EXPTIME": 90}, {"exposure_time": 90}, None),
    ],
)
def test_the_images_unit_sets_its_shot_noise(read, cards, keys, electrons):
    keys = keys | {"noise_type": "sigma", "noise_correlation": "none"}
    if electrons:
        assert read(hdu(IMAGE, "SCI", cards), **keys).noise ** 2 == pytest.approx(1 + IMAGE.clip(0) / electrons)
    else:
        with pytest.raises(InputError, match=f"the image is in {cards['BUNIT']}, so set gain"):
            read(hdu(IMAGE, "SCI", cards), **keys)


@pytest.mark.parametrize(("name", "power"), [("ERR", 1), ("VARIANCE", 2), ("WHT", -2)])
def test_a_noise_maps_name_gives_its_type(read, name, power):
    data = read(hdu(IMAGE, "SCI"), hdu(np.full(IMAGE.shape, 1.1**power), name), noise=f"a.fits[{name}]")
    np.testing.assert_allclose(data.noise, 1.1)


def test_a_map_with_other_axes_or_another_shape_is_placed_by_its_wcs(read):
    wcs, sigma = WCS(header_with_scale(0.1)), np.random.default_rng(1).uniform(0.9, 1.1, (30, 40))
    image, mirrored = hdu(IMAGE, "SCI", wcs[4:, 6:].to_header()), wcs.deepcopy()
    mirrored.wcs.cdelt[0], mirrored.wcs.crpix[0] = -wcs.wcs.cdelt[0], 41 - wcs.wcs.crpix[0]
    for values, own in ((sigma, wcs), (sigma[:, ::-1], mirrored), (sigma[4:28, 35:5:-1], mirrored[4:, 4:])):
        data = read(image, hdu(values, "ERR", own.to_header()), noise="a.fits[ERR]")
        np.testing.assert_array_equal(data.noise, sigma[4:28, 6:36])
    coarse = hdu(np.arange(1.0, 301).reshape(15, 20), "EXP", wcs[::2, ::2].to_header())
    seconds = np.kron(coarse.data, np.ones((2, 2)))[4:28, 6:36]
    assert read(image, coarse, exposure_time="a.fits[EXP]").noise ** 2 == pytest.approx(1 + IMAGE.clip(0) / seconds)
    with pytest.raises(InputError, match="its pixels are of another size"):
        read(noise="a.fits[EXP]")
