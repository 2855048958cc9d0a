"""A newcomer's first commands."""

import argparse
import json

import numpy as np
import pytest
from astropy.io import fits
from test_reading import header_with_scale

from sublens.cli import _parser, main
from sublens.data.imaging._reading import read_data
from sublens.fitting._lens_file import read_lens_file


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
    np.save("image.npy", image := small_mock.observe().image)
    np.save("weight.npy", np.full(image.shape, 2400.0))
    assert main(["init", "image.npy"]) == 0
    assert "Fill in its pixel_scale and psf and redshifts" in capsys.readouterr().out
    text = (tmp_path / "lens.yaml").read_text()
    assert read_lens_file(tmp_path / "lens.yaml").noise == pytest.approx(0.08, rel=0.1) and "is not used" in text
    assert main(["init", "image.npy"]) == 2 and (tmp_path / "lens.yaml").read_text() == text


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
