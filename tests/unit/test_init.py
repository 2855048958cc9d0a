"""A newcomer's first commands."""

import argparse
import json
import re

import numpy as np
import pytest
from astropy.io import fits
from test_reading import header_with_scale

from sublens.cli import _parser, main
from sublens.data.imaging._reading import read_data
from sublens.data.imaging.observation import pixel_centres
from sublens.fitting.config._lens_file import read_lens_file


def test_an_archives_image_gets_a_lens_file_that_can_be_read(small_mock, tmp_path, monkeypatch, capsys):
    clean = small_mock.observe()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my data").mkdir()
    parts = {"CTX": np.ones(clean.image.shape), "SCI": clean.image, "WHT": np.full(clean.image.shape, 0.08**-2)}
    units = [fits.ImageHDU(pixels, header_with_scale(0.043), name) for name, pixels in parts.items()]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("my data/j1_drz.fits")
    fits.writeto("my data/j1_psf.fits", clean.psf)
    fits.writeto("my data/j0_psf.fits", np.ones((3, 3)))
    assert main(["init", "my data/j1_drz.fits", "--out", "work/lens.yaml", "--redshifts", "0.4", "1.7"]) == 0
    assert "Check it" in capsys.readouterr().out
    settings = read_lens_file(tmp_path / "work/lens.yaml")
    data, _ = read_data(settings, tmp_path / "work")
    for name in ("image", "noise", "psf", "pixel_scale"):
        np.testing.assert_allclose(getattr(data, name), getattr(clean, name), atol=1e-3)
    assert settings.redshifts.source == 1.7


def test_what_the_headers_do_not_say_is_left_to_the_user(small_mock, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("image.npy", small_mock.observe().image)
    assert main(["init", "image.npy"]) == 0
    assert "Fill in its pixel_scale and psf and redshifts" in capsys.readouterr().out
    text = (tmp_path / "lens.yaml").read_text()
    assert read_lens_file(tmp_path / "lens.yaml").noise == pytest.approx(0.08, rel=0.1)
    assert main(["init", "image.npy"]) == 2 and (tmp_path / "lens.yaml").read_text() == text


SHAPE = (60, 64)
RING = 2 * np.exp(-0.5 * ((abs(pixel_centres(SHAPE, 1)) - 14) / 2) ** 2)
SKY = np.random.default_rng(0).normal(0, 0.05, SHAPE)
CONTENTS = {
    "image": RING + SKY,
    "sigma": np.full(SHAPE, 0.05),
    "variance": np.full(SHAPE, 0.05**2),
    "weight": np.full(SHAPE, 0.05**-2),
    "flags": np.zeros(SHAPE, np.int16),
    "psf": np.exp(-0.5 * abs(pixel_centres((9, 9), 1)) ** 2),
    "fwhm": np.full(SHAPE, 0.25),
}
TILE = "_TILE102018212-{}_20241018T1514{}.516116Z_00.00.fits"
EUCLID = {
    f"EUC_MER_{product.format(band)}{TILE.format(checksum + band[-1].encode().hex(), k)}": [(content, {})]
    for band in ("VIS", "NIR-Y", "NIR-J")
    for k, (product, checksum, content) in enumerate(
        [("BGSUB-MOSAIC-{}", "D0DB", "image"), ("MOSAIC-{}-RMS", "3A93", "sigma"), ("MOSAIC-{}-FLAG", "B719", "flags")]
    )
}


def named(*parts, **cards):
    """HDUs, each as its content and its EXTNAME."""
    return [(content, {"EXTNAME": name} | cards) for content, name in (part.split(":") for part in parts)]


def single(**contents):
    return {f"{name}.fits": [(content, {})] for name, content in contents.items()}


# The files, the image that is asked for, and the keys that init must write. None is a key that it must ask for.
LAYOUTS = {
    "HST's two chips": (
        {"a.fits": [hdu for k in (1, 2) for hdu in named("image:SCI", "sigma:ERR", "flags:DQ", EXTVER=k)]},
        "a.fits[SCI,2]",
        {"noise": "a.fits[ERR,2]", "flags": "a.fits[DQ,2]", "psf": None},
    ),
    "JWST": (
        {"a_i2d.fits": named("image:SCI", "variance:VAR_POISSON", "weight:WHT", "sigma:ERR", "flags:CON")},
        "a_i2d.fits",
        {"image": "a_i2d.fits[SCI]", "noise": "a_i2d.fits[ERR]", "noise_type": "sigma"},
    ),
    "grizli's cut-outs": (
        {
            "a.fits": [
                (content, {"EXTNAME": band, "EXTVER": word, "FILTER": band})
                for band in ("F277W-CLEAR", "F444W-CLEAR")
                for content, word in (("image", "SCI"), ("weight", "WHT"))
            ],
            **single(psf_f277w="psf", psf_f444w="psf"),
        },
        "a.fits[F444W-CLEAR]",
        {"noise": "a.fits[F444W-CLEAR,WHT]", "noise_type": "weight", "psf": "psf_f444w.fits"},
    ),
    "Euclid's cut-outs": (
        {
            "a.fits": [
                hdu for b in ("NIR_Y", "NIR_J") for hdu in named(f"image:{b}_BGSUB", f"psf:{b}_PSF", f"sigma:{b}_RMS")
            ]
        },
        "a.fits[NIR_J_BGSUB]",
        {"noise": "a.fits[NIR_J_RMS]", "psf": "a.fits[NIR_J_PSF]"},
    ),
    "Euclid's tiles": (EUCLID, list(EUCLID)[3], {"noise": list(EUCLID)[4], "flags": list(EUCLID)[5], "psf": None}),
    "a Legacy brick": (
        {
            f"legacysurvey-1500p020-{product}.fits": [(content, {})]
            for band in "gr"
            for product, content in {
                f"image-{band}": "image",
                f"model-{band}": "image",
                f"invvar-{band}": "weight",
                f"psfsize-{band}": "fwhm",
                "maskbits": "flags",
            }.items()
        },
        "legacysurvey-1500p020-image-r.fits",
        {
            "noise": "legacysurvey-1500p020-invvar-r.fits",
            "flags": "legacysurvey-1500p020-maskbits.fits",
            "psf_fwhm": 0.25,
        },
    ),
    "the Legacy viewer's bands": (
        {
            "a.fits": [
                (content, {"BAND": band, "IMAGETYP": word})
                for band in "gr"
                for content, word in (("image", "image"), ("weight", "invvar"))
            ],
            "copsf.fits": [("psf", {"BAND": band}) for band in "gr"],
        },
        "a.fits[r]",
        {"image": "a.fits[2]", "noise": "a.fits[3]", "noise_type": "weight", "psf": "copsf.fits[1]"},
    ),
    "the Legacy viewer's cubes": (
        {
            "a.fits": [
                (content, {"BAND0": "g", "BAND1": "r", "IMAGETYP": word})
                for content, word in (("image", "IMAGE"), ("weight", "INVVAR"))
            ]
        },
        "a.fits[r]",
        {"image": "a.fits[PRIMARY,r]", "noise": "a.fits[INVVAR,r]", "noise_type": "weight"},
    ),
    "HSC": (
        {"a.fits": [(c, {"EXTTYPE": w}) for c, w in (("image", "IMAGE"), ("flags", "MASK"), ("variance", "VARIANCE"))]},
        "a.fits",
        {"noise": "a.fits[VARIANCE]", "noise_type": "variance", "flags": "a.fits[MASK]"},
    ),
    "DES": (
        {"a_r.fits": named("image:SCI", "flags:MSK", "weight:WGT"), "a_g.fits": named("image:SCI", "weight:WGT")},
        "a_r.fits",
        {"noise": "a_r.fits[WGT]", "noise_type": "weight", "flags": "a_r.fits[MSK]"},
    ),
    "KiDS": (
        single(K_r_sci="image", K_r_wei="weight", K_r_msk="flags", K_g_sci="image", K_g_wei="weight", K_g_psf="psf"),
        "K_r_sci.fits",
        {"noise": "K_r_wei.fits", "noise_type": "weight", "flags": "K_r_msk.fits", "psf": None},
    ),
    "PyAutoLens": (
        single(data="image", noise_map="sigma", mask="flags") | {"psf.fits": [("psf", {"PIXSCALE": 0.1})]},
        "data.fits",
        {"noise": "noise_map.fits", "psf": "psf.fits", "flags": False},
    ),
    "a weight that is called noise": (
        single(data="image", noise_map="weight"),
        "data.fits",
        {"noise": "noise_map.fits", "noise_type": "weight"},
    ),
    "STPSF": (
        single(a="image") | {"psf.fits": named("psf:OVERSAMP", "psf:DET_SAMP", "psf:OVERDIST", "psf:DET_DIST")},
        "a.fits",
        {"psf": "psf.fits[OVERDIST]"},
    ),
    "a PSF whose header has another filter": (
        {"a.fits": [("image", {"FILTER": "F814W"})], "psf.fits": [("psf", {"FILTER": "F606W"})]},
        "a.fits",
        {"psf": None},
    ),
    "maps that name no band": (
        single(a_g="image", a_r="image", a_noise="sigma", psf="psf"),
        "a_r.fits",
        {"noise": None, "psf": None},
    ),
    "images that are named by their bands": (
        {"a.fits": named("image:F606W", "weight:WHT", "image:F814W", "weight:WHT")},
        "a.fits[F814W]",
        {"noise": "a.fits[3]"},
    ),
    "an image with no name": (
        {"a_r.fits": [("image", {}), *named("sigma:ERR")]},
        "a_r.fits",
        {"noise": "a_r.fits[ERR]"},
    ),
    "a map with a name of its own": ({"a.fits": named("image:SCI", "sigma:RMS_TOTAL")}, "a.fits", {"noise": None}),
    "narrow bands": (
        {"a.fits": [("image", {"FILTER": "NB816"})], "psf.fits": [("psf", {"FILTER": "NB921"})]},
        "a.fits",
        {"psf": None},
    ),
    "parts with no names and one filter": (
        {"a.fits": [(content, {"FILTER": "r"}) for content in ("image", "sigma")]},
        "a.fits",
        {"noise": None},
    ),
    "parts with no names": ({"a.fits": [("image", {}), ("sigma", {})]}, "a.fits", {"noise": None}),
    "a plain mask": ({"a.fits": named("image:SCI", "sigma:ERR", "flags:MASK")}, "a.fits", {"flags": None}),
}


def lens_file_for(files, image, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, parts in files.items():
        units = []
        for content, cards in parts:
            values = CONTENTS[content] if isinstance(content, str) else content
            header = fits.Header() if values.shape != SHAPE else header_with_scale(0.1)
            header.update(cards)
            values = np.stack([values] * 2) if "BAND0" in cards else values
            units.append((fits.ImageHDU if units else fits.PrimaryHDU)(values, header))
        fits.HDUList(units).writeto(name, output_verify="ignore")
    assert main(["init", image, "--redshifts", "0.3", "1.5"]) == 0
    return read_lens_file(tmp_path / "lens.yaml")


@pytest.mark.parametrize(("files", "image", "expected"), LAYOUTS.values(), ids=LAYOUTS)
def test_maps_are_paired_as_the_surveys_lay_them_out(files, image, expected, tmp_path, monkeypatch):
    settings = lens_file_for(files, image, tmp_path, monkeypatch)
    assert {key: getattr(settings, key) for key in expected} == {key: value or None for key, value in expected.items()}
    asked = re.findall(r"^# (\w+): .*NEEDED", (tmp_path / "lens.yaml").read_text(), re.MULTILINE)
    assert [key for key in expected if key in asked] == [key for key, value in expected.items() if value is None]
    if set(asked) <= {"psf"}:
        data, _ = read_data(settings.model_copy(update={"psf": "none"} if asked else {}), tmp_path)
        assert data.typical_noise == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize("form", ["the sky's", "relative", "whole"])
def test_a_weight_gets_the_shot_noise_that_it_lacks(form, tmp_path, monkeypatch):
    variance = 0.05**2 + RING / (2 * 50)
    image = RING + SKY / 0.05 * variance**0.5
    weight = {"the sky's": CONTENTS["weight"], "relative": np.full(SHAPE, 50.0), "whole": 1 / variance}[form]
    cards = {"EXTNAME": "SCI", "BUNIT": "COUNTS/S", "EXPTIME": 50, "ADCGAIN": 2}
    files = {"a.fits": [(image, cards), (weight, {"EXTNAME": "WHT"})]} | single(psf="psf")
    data, _ = read_data(lens_file_for(files, "a.fits", tmp_path, monkeypatch), tmp_path)
    for pixels in (RING < 0.01, RING > 1.5):
        assert np.median(data.noise[pixels] ** 2 / variance[pixels]) == pytest.approx(1, abs=0.2)


def test_a_map_that_is_far_from_the_sky_is_still_used(tmp_path, monkeypatch):
    files = single(data="image", psf="psf", noise_map=4 * CONTENTS["sigma"] * np.linspace(1, 1.1, SHAPE[1]))
    settings = lens_file_for(files, "data.fits", tmp_path, monkeypatch)
    assert settings.noise == "noise_map.fits"
    assert read_data(settings, tmp_path)[0].typical_noise == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize("words", [["fit", "--out", "fit"], ["evidence"], ["radius"]])
def test_an_image_in_place_of_a_lens_file_is_explained(write_lens_file, tmp_path, capsys, words):
    assert main([*words, str(tmp_path / "image.fits")]) == 2
    assert "a lens file is needed" in (message := capsys.readouterr().err) and "`sublens init" in message


def test_the_help_describes_every_argument():
    (commands,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        assert [action.dest for action in parser._actions if not action.help] == [], name


@pytest.mark.parametrize("command", ["radius", "evidence"])
def test_nothing_but_the_json_goes_to_standard_output(write_lens_file, own_profiles, capfd, command):
    own_profiles.write_text(
        "import os\nfrom sublens.lens.subhalos import PseudoJaffe\nprint('a notice')\nos.write(1, b'another')\n"
        "class Mine(PseudoJaffe):\n    profile: str = 'mine'\n"
    )
    assert main([command, str(write_lens_file(profiles=["mine.py"])), "--json"]) == 0
    out, err = capfd.readouterr()
    assert json.loads(out) and "a notice" in err and "another" in err
