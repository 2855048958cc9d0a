"""Sky coordinates and the compass, against astropy."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS

from sublens.data.imaging._settings import ImageFiles
from sublens.data.imaging._sky import read_sky
from sublens.data.imaging.observation import pixel_centres

SHAPE, SCALE = (31, 44), 0.0396
EQUATORIAL, GALACTIC = ("RA---TAN", "DEC--TAN"), ("GLON-TAN", "GLAT-TAN")


def header_of(axes=EQUATORIAL, turn=0.0, flip=1, centre=(146.7, 62.1), **cards):
    wcs, cos, sin = WCS(naxis=2), np.cos(np.radians(turn)), np.sin(np.radians(turn))
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = axes, centre, (-80.0, 112.5)
    wcs.wcs.cd = SCALE / 3600 * np.array([[cos, -sin], [sin, cos]]) @ np.diag([-flip, 1])
    header = wcs.to_header()
    header.update(cards)
    return header


def sky_of(folder, header, **keys):
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(np.zeros(SHAPE), header, name="SCI")]).writeto(folder / "image.fits")
    return read_sky(ImageFiles(image="image.fits[SCI]", **keys), folder)


HEADERS = {
    "turned": header_of(turn=37),
    "flipped": header_of(turn=-112, flip=-1),
    "galactic": header_of(GALACTIC, turn=20),
    "axes swapped": header_of(EQUATORIAL[::-1], turn=65, centre=(-33.0, 210.0)),
    "B1950": header_of(turn=5, RADESYS="FK4", EQUINOX=1950.0),
    "across 0h": header_of(centre=(0.0011, -5.0)),
}


@pytest.mark.parametrize("header", HEADERS.values(), ids=HEADERS)
def test_a_pixel_has_astropys_coordinates(header, tmp_path):
    found = sky_of(tmp_path, header).coordinates(pixel_centres(SHAPE, SCALE)[4, 39])
    expected = WCS(header).array_index_to_world(4, 39).icrs
    assert SkyCoord(**found, unit="deg").separation(expected).arcsec < 1e-5


@pytest.mark.parametrize("header", HEADERS.values(), ids=HEADERS)
def test_a_step_along_the_compass_has_its_position_angle(header, tmp_path):
    directions, wcs, middle = sky_of(tmp_path, header).directions(), WCS(header), (np.array(SHAPE[::-1]) - 1) / 2
    for name, angle in (("north", 0), ("east", 90)):
        moved = wcs.pixel_to_world(*middle).icrs.directional_offset_by(angle * units.deg, SCALE * units.arcsec)
        assert np.array(wcs.world_to_pixel(moved)) - middle == pytest.approx(directions[name], abs=1e-4)


def test_east_is_left_of_north_in_the_usual_orientation(tmp_path):
    directions = sky_of(tmp_path, header_of()).directions()
    assert directions == {"north": pytest.approx([0, 1], abs=1e-3), "east": pytest.approx([-1, 0], abs=1e-3)}


def test_a_rounded_pixel_scale_leads_back_to_the_same_pixel(tmp_path):
    found = sky_of(tmp_path, header_of(), pixel_scale=0.0399).coordinates(pixel_centres(SHAPE, 0.0399)[0, 0])
    assert SkyCoord(**found, unit="deg").separation(WCS(header_of()).pixel_to_world(0, 0)).arcsec < 1e-5


def test_an_image_with_no_wcs_has_no_sky(tmp_path):
    assert sky_of(tmp_path, fits.Header(), pixel_scale=SCALE) is None


@pytest.mark.parametrize("header", [header_of(("ELON-TAN", "ELAT-TAN")), header_of(RADESYS="GAPPT")])
def test_a_frame_that_cannot_be_converted_gives_a_warning_and_no_sky(header, tmp_path, caplog):
    assert sky_of(tmp_path, header) is None
    assert "no sky coordinates" in caplog.text
