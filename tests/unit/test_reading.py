"""Files as people have them give the clean file's observation, or a message that names the key to set."""

import astropy.units as u
import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from scipy.special import ndtr

from sublens._util.parallel import SERIAL
from sublens.data.imaging._reading import read_data
from sublens.data.imaging._sky import read_sky
from sublens.data.imaging.files import write_image
from sublens.data.imaging.observation import pixel_centres
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile, read_lens_file
from sublens.fitting.prepare._images import read_for_a_blind_fit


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
        np.testing.assert_array_equal(read(image=name).image, image)
        with pytest.raises(InputError, match=r"other.fits\[ERR\], other.fits\[SCI\]"):
            read(image=f"{name}[FLUX]")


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


def test_arrays_versions_of_extensions_and_the_home_folder(read, tmp_path, monkeypatch):
    clean = read()
    monkeypatch.setenv("HOME", str(tmp_path))
    np.save(tmp_path / "image.npy", clean.image)
    np.savez(tmp_path / "both.npz", image=clean.image, psf=clean.psf)
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["band/image"], file["rms"] = clean.image, 0.08
    chips = [fits.ImageHDU(clean.image + (2 - version), name="SCI", ver=version) for version in (1, 2)]
    fits.HDUList([fits.PrimaryHDU(), *chips]).writeto(tmp_path / "chips.fits")
    for name in ("~/image.npy", "both.npz[image]", "data.h5", "data.h5[/band/image]", "~/chips.fits[sci, 2]"):
        found = read(image=name, psf="both.npz[psf]", noise="data.h5[rms]")
        np.testing.assert_equal((found.image, found.noise), (clean.image, clean.noise))
    with pytest.raises(InputError, match=r"name one of its arrays: both.npz\[image\], both.npz\[psf\]"):
        read(image="both.npz[science]")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89PNG\r\n", "format is PNG"),
        (b"#ASDF 1.0", "format is ASDF"),
        (b"1 2\n3 4\n", "it is text"),
        (None, "PSFEx"),
    ],
)
def test_any_other_format_is_named(read, tmp_path, content, message):
    if content:
        (tmp_path / "other").write_bytes(content)
    else:
        fits.BinTableHDU(np.zeros(1, [("PSF_MASK", float)]), name="PSF_DATA").writeto(tmp_path / "other")
    with pytest.raises(InputError, match=message):
        read(psf="other")


def test_an_exposure_time_adds_the_shot_noise(read, tmp_path):
    clean = read()
    times = np.full(clean.image.shape, 500.0)
    times[37, 20] = 0
    write_image(tmp_path / "times.fits", times)
    for found in (read(exposure_time=500), read(exposure_time="times.fits")):
        assert found.noise[found.mask] ** 2 == pytest.approx(0.08**2 + clean.image[found.mask].clip(0) / 500)
    assert np.argwhere(found.mask != clean.mask).tolist() == [[37, 20]]


@pytest.mark.parametrize(("share", "warns"), [(1, False), (0.9, False), (0.7, True), (1 / 1.7, True)])
def test_noise_that_is_too_small_gets_a_warning(read, caplog, share, warns):
    read(noise=0.08 * share)
    assert ("check its units" in caplog.text) == warns


def gaussian_over_pixels(size, sigma, offset=0j):
    """The exact share of its light in each."""
    edges = np.arange(size + 1) - size / 2
    return np.outer(*(np.diff(ndtr((edges - each) / sigma)) for each in (offset.imag, offset.real)))


@pytest.mark.parametrize(
    ("factor", "size", "offset", "header", "keys"),
    [
        (3, 45, 0, {"OVERSAMP": 3}, {}),
        (4, 60, 0, {"OVERSAMP": 4, "DET_SAMP": 4, "PIXELSCL": 0.043 / 4}, {}),
        (1, 15, 0, {"OVERSAMP": 4, "DET_SAMP": 1, "PIXELSCL": 0.043}, {}),
        (2.6, 41, 2.3 - 1j, {"PIXSCALE": 0.043 / 2.6}, {}),
        (0.8, 13, 0, header_with_scale(0.043 / 0.8), {}),
        (2, 30, 0, {"PIXSCALE": 0.043}, {"psf_pixel_scale": 0.043 / 2}),
        (3, 45, 0, {"CDELT1": -0.043 / 10800, "CDELT2": 0.043 / 10800}, {}),
        (1, 15, 0, {"PIXSCALE": 1.0}, {}),
        (1, 15, 0.4, {}, {}),
        (1, 15, 1.35 - 0.45j, {}, {}),
    ],
)
def test_a_psf_is_brought_onto_the_images_pixels_and_centred(read, tmp_path, factor, size, offset, header, keys):
    fits.writeto(tmp_path / "own.fits", gaussian_over_pixels(size, 1.3 * factor, complex(offset)), fits.Header(header))
    psf = read(psf="own.fits", **keys).psf
    np.testing.assert_allclose(psf, gaussian_over_pixels(len(psf), 1.3), atol=0.012 * psf.max())


def test_a_scenarios_psf_is_resampled_too(small_mock, tmp_path):
    fits.writeto(tmp_path / "fine.fits", gaussian_over_pixels(45, 3.9), fits.Header({"OVERSAMP": 3}))
    psf = type(small_mock)(**small_mock.model_dump() | {"psf": str(tmp_path / "fine.fits")}).observe().psf
    np.testing.assert_allclose(psf, gaussian_over_pixels(len(psf), 1.3), atol=1e-3)


@pytest.mark.parametrize("header", [{"OVERSAMP": 3, "PIXSCALE": 0.043}, {"PIXSCALE": 0.5}, {"CDELT2": 0.1}])
def test_a_psfs_scale_that_cannot_be_trusted_is_refused(read, tmp_path, header):
    fits.writeto(tmp_path / "own.fits", gaussian_over_pixels(21, 2), fits.Header(header))
    with pytest.raises(InputError, match="set psf_pixel_scale"):
        read(psf="own.fits")


@pytest.mark.parametrize("turn", [0, 40])
def test_with_no_psf_the_headers_beam_is_taken(read, tmp_path, caplog, turn):
    header = header_with_scale(0.043)
    header.update(BMAJ=0.3 / 3600, BMIN=0.15 / 3600, BPA=30, CROTA2=turn)
    fits.writeto(tmp_path / "radio.fits", read().image, header)
    psf, wcs = read(image="radio.fits", psf=None).psf, WCS(header)
    centre = wcs.pixel_to_world(0, 0)
    along = complex(*map(float, wcs.world_to_pixel(centre.directional_offset_by(30 * u.deg, 1 * u.arcsec))))
    offsets = pixel_centres(psf.shape, 0.043) * abs(along) / along
    widths = [np.sqrt(8 * np.log(2) * np.sum(psf * part**2)) for part in (offsets.real, offsets.imag)]
    assert widths == pytest.approx([0.3, 0.15], rel=0.02) and "the header's beam" in caplog.text
    caplog.clear()
    assert read(image="radio.fits", psf="none").psf.size == 1 and not caplog.text
    with pytest.raises(InputError, match=r"psf: required; .* `psf: none`"):
        read(psf=None)


def elongated_star(size, along, factor=1):
    """It is lopsided too, so that no turn or mirroring leaves it as it is. `along` is where its own x and y point."""
    offsets = pixel_centres((size, size), 1 / factor)
    places = along[0] * offsets.real + along[1] * offsets.imag
    core = np.exp(-0.5 * ((places.real / 1.9) ** 2 + (places.imag / 1.3) ** 2))
    return core + 0.04 * np.exp(-0.5 * abs(places - (4 + 3j)) ** 2 / 1.5**2)


@pytest.mark.parametrize("factor", [1, 3])
@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("degrees", [0, 90, 180, 30, -115])
def test_a_psf_is_turned_and_mirrored_onto_the_images_axes(read, tmp_path, degrees, mirror, factor):
    fits.writeto(tmp_path / "wcs.fits", read().image, header_with_scale(0.043))
    along = np.exp(1j * np.radians(degrees)) * np.array([mirror, 1j])
    wcs = WCS(header_with_scale(0.043 / factor))
    wcs.wcs.pc = [along.real, along.imag]
    fits.writeto(tmp_path / "own.fits", elongated_star(25 * factor, along, factor), wcs.to_header())
    psf = read(image="wcs.fits", psf="own.fits").psf
    expected = elongated_star(len(psf) * factor, (1, 1j), factor).reshape(len(psf), factor, -1, factor).sum(axis=(1, 3))
    np.testing.assert_allclose(psf, expected / expected.sum(), atol=0.003 * psf.max())


@pytest.mark.parametrize(
    ("name", "size", "header", "keys"),
    [
        ("grid.fits", 60, {"OVERSAMP": 4, "DET_YX0": "(1023.5, 1023.5)", "FOV": 0.645, "FOVPIXEL": 15}, {}),
        ("library.fits", 61, {"NXPSFS": 1, "NYPSFS": 1}, {}),
        ("f160w_epsf.fits", 61, {"OVERSAMP": 4}, {}),
        ("stars.fits", 61, {}, {"psf_pixel_scale": 0.043 / 4, "psf_is_effective": True}),
    ],
)
def test_an_effective_psf_gets_the_pixels_width_only_once(read, tmp_path, name, size, header, keys):
    places = (np.arange(size) - (size - 1) / 2) / 4
    in_a_pixel = ndtr((places + 0.5) / 0.6) - ndtr((places - 0.5) / 0.6)
    fits.writeto(tmp_path / name, np.outer(in_a_pixel, in_a_pixel)[None], fits.Header(header))
    psf = read(psf=name, **keys).psf
    np.testing.assert_allclose(psf, gaussian_over_pixels(len(psf), 0.6), atol=0.003 * psf.max())


@pytest.mark.parametrize(
    ("values", "header", "message"),
    [
        (np.full((50, 50), 1.2), {}, "no peak"),
        (np.tile(gaussian_over_pixels(21, 2), (5, 5)), {}, "of its light lies within 41 pixels"),
        (np.tile(gaussian_over_pixels(21, 2), (2, 2)), {"STMPSIZE": 21}, "mosaic of PSFs"),
    ],
)
def test_what_is_no_image_of_one_star_is_refused_as_a_psf(read, tmp_path, values, header, message):
    fits.writeto(tmp_path / "own.fits", values, fits.Header(header))
    with pytest.raises(InputError, match=message):
        read(psf="own.fits")


@pytest.mark.parametrize("knows_the_lens", [True, False])
@pytest.mark.parametrize("kind", ["one neighbour", "three neighbours", "bad pixels", "regions"])
def test_a_mask_of_what_to_leave_out_is_not_taken_for_the_area_to_fit(read, tmp_path, kind, knows_the_lens):
    clean, keys = read(), {} if knows_the_lens else {"model": None}
    places = [1.5 + 1.3j, -1.5 + 1.2j, -0.2 - 1.45j][: 3 if kind == "three neighbours" else 1]
    distances = np.min([abs(clean.positions - place) for place in places], axis=0)
    write_image(tmp_path / "crowded.fits", clean.image + 20 * np.exp(-0.5 * (distances / 0.07) ** 2))
    marked = np.random.default_rng(0).random(distances.shape) < 0.02 if kind == "bad pixels" else distances < 0.25
    write_image(tmp_path / "out.fits", 1.0 * marked)
    (tmp_path / "out.reg").write_text("image\ncircle(77,68,6)\n")
    keys |= {"image": "crowded.fits", "mask": "out.reg" if kind == "regions" else "out.fits"}
    with pytest.raises(InputError, match="set mask_marks"):
        read(**keys)
    assert read(**keys, mask_marks="excluded").mask.mean() > 0.9
    for arcs in (clean.image > 0.5, abs(clean.positions) < 1.3, clean.mask & (clean.positions.real > -0.7)):
        write_image(tmp_path / "in.fits", 1.0 * arcs)
        np.testing.assert_array_equal(read(**keys | {"mask": "in.fits"}).mask, arcs)


def test_a_mask_of_all_but_the_ring_is_refused_in_a_wide_frame_too(read, tmp_path):
    clean = read()
    wide = np.pad(clean.image, 90) + np.random.default_rng(0).normal(0, 0.08, (255, 264)) * np.pad(
        0 * clean.mask, 90, constant_values=1
    )
    write_image(tmp_path / "wide.fits", wide)
    write_image(tmp_path / "outside.fits", 1.0 - np.pad(clean.mask, 90))
    with pytest.raises(InputError, match="set mask_marks"):
        read(image="wide.fits", mask="outside.fits")
    write_image(tmp_path / "good.fits", 1.0 * (abs(pixel_centres(wide.shape, 0.043) - 2) > 0.6))
    assert read(image="wide.fits", mask="good.fits").mask.mean() > 0.9


def test_a_blind_fit_leaves_a_cosmic_ray_out_of_the_users_mask(write_lens_file, small_mock, tmp_path):
    clean, hit = small_mock.observe(), np.zeros(small_mock.shape, bool)
    hit[37, 12] = True
    write_image(tmp_path / "hit.fits", clean.image + 20 * hit)
    settings = read_lens_file(write_lens_file(image="hit.fits", search={"hosts": 1}))
    mask = read_for_a_blind_fit(settings, tmp_path, SERIAL)[0].data.mask
    assert clean.mask[hit].all() and not mask[hit].any()
    assert np.count_nonzero(mask != clean.mask) <= 9


RING = "42.5,38,10.465,33.721"


@pytest.mark.parametrize(
    "text",
    [
        f"image;annulus({RING}) # text={{a physical ring; #1}} tag={{x}} color=red\nline(5,5,15,5) # line=0 1",
        f'global dashlist=8 3 font="helvetica 10" include=1\nimage\nannulus({RING})\npoint(3,3) # point=x\n'
        "# text(9,9) text={A}\ntext(9,9) # text={B}\n# vector(1,1,5,0) vector=1\n"
        "circle point 4 4\ncircle(3,3,2) # background",
        "image\ncircle(42.5,38,33.721) # width=2\ncircle(42.5,38,10.465) # include=0",
        "physical\nannulus(109,94,20.93,67.442)",
        "annulus(109,94,20.93,67.442)",
        "#CRTFv0\n  \nannulus[[41.5pix, 37pix], [10.465pix, 33.721pix]]\nann circle[[5pix, 5pix], 3pix]",
    ],
)
def test_region_files(read, tmp_path, text):
    clean, binned_cutout = read(), {"LTV1": -12, "LTV2": -9, "LTM1_1": 0.5, "LTM2_2": 0.5}
    fits.writeto(tmp_path / "cut.fits", clean.image, fits.Header(binned_cutout))
    (tmp_path / "mask.reg").write_text(text)
    np.testing.assert_array_equal(read(image="cut.fits", mask="mask.reg").mask, clean.mask)


def test_labels_beside_excluded_regions_include_nothing(read, tmp_path):
    (tmp_path / "mask.reg").write_text("image\n-circle(5,5,1.1)\npoint(40,40)\n# text(9,9) text={A}\n")
    assert np.count_nonzero(~read(mask="mask.reg").mask) == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("image\npanda(1,1,0,360,4,1,2,1)", "line 2: 'panda' is none of the shapes"),
        ("detector\ncircle(40,40,30)", "in detector coordinates"),
        ("image\ncircle(40,40)", "line 2: it cannot be read"),
        ("image\npoint(4,4)", "no region that has an area"),
    ],
)
def test_a_region_that_cannot_be_placed_is_named(read, tmp_path, text, message):
    (tmp_path / "mask.reg").write_text(text)
    with pytest.raises(InputError, match=message):
        read(mask="mask.reg")


SIP = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2, "CRPIX1": -957.5}


@pytest.mark.parametrize(
    ("cards", "outcome"),
    [
        ({"CPDIS1": "Lookup", "DP1": "EXTVER: 1", "D2IMDIS1": "Lookup", "D2IM1": "EXTVER: 1"}, 0.043),
        (SIP | {"A_2_0": 5e-5, "B_1_1": 1e-4}, 0.043 * 1.1),
        (SIP | {"A_2_0": 5e-5, "NDRIZIM": 4}, 0.043),
        (SIP | {"A_2_0": 5e-5}, "are 0.0473 by 0.043 arcsec"),
        ({"PC1_2": 0.1}, "skewed to 84.3 degrees"),
        ({"CDELT1": 1.0, "CDELT2": 1.0}, "pixel_scale: required"),
    ],
)
def test_awkward_wcs(read, tmp_path, capfd, cards, outcome):
    header = header_with_scale(0.043)
    header.update(cards)
    fits.writeto(tmp_path / "wcs.fits", read().image, header)
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            read(image="wcs.fits", pixel_scale=None)
    else:
        assert read(image="wcs.fits", pixel_scale=None).pixel_scale == pytest.approx(outcome, rel=1e-3)
    assert read(image="wcs.fits", use_wcs=False).pixel_scale == 0.043 and capfd.readouterr().out == ""
