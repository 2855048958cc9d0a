"""Damaged and oversized files get one line, and no user's text is taken for code."""

import gzip

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from scipy.ndimage import gaussian_filter

from sublens.cli import main
from sublens.data.imaging.files import read_image, write_image
from sublens.report._tables import write_table


@pytest.mark.parametrize("form", ["gzip", "tiles", "header"])
@pytest.mark.parametrize("kept", [0.02, 0.5, 0.93])
def test_a_cut_off_image_gets_one_line(write_lens_file, tmp_path, capsys, form, kept):
    whole = (tmp_path / "image.fits").read_bytes()
    if form == "tiles":
        fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(read_image(tmp_path / "image.fits"))]).writeto(
            tmp_path / "t"
        )
        whole = (tmp_path / "t").read_bytes()[:-2880]
    whole = {"gzip": gzip.compress(whole), "header": whole[:2880]}.get(form, whole)
    (tmp_path / "cut.fits").write_bytes(whole[: int(kept * len(whole))])
    assert main(["evidence", str(write_lens_file(image="cut.fits"))]) == 2
    error = capsys.readouterr().err
    assert ("cut.fits: not a whole FITS file" in error, error.count("\n")) == (True, 1)


def test_a_mosaic_is_refused_from_its_header(write_lens_file, tmp_path, capsys):
    header = fits.PrimaryHDU(np.zeros((1, 1))).header
    header["NAXIS1"] = header["NAXIS2"] = 100_000
    header.tofile(tmp_path / "huge.fits")
    assert main(["evidence", str(write_lens_file(image="huge.fits"))]) == 2
    assert "at most 4096 pixels a side" in capsys.readouterr().err


def test_correlated_noise_gets_a_warning(write_lens_file, small_mock, tmp_path, caplog):
    assert main(["evidence", str(write_lens_file())]) == 0
    assert "correlated" not in caplog.text
    noise = gaussian_filter(np.random.default_rng(0).normal(size=small_mock.shape), 0.7)
    write_image(tmp_path / "image.fits", small_mock.noiseless_image() + small_mock.noise * noise / noise.std())
    assert main(["evidence", str(write_lens_file())]) == 0
    assert "correlated" in caplog.text


def test_text_stays_text_in_tables(tmp_path):
    write_table([{"lens": "a_b&c", "message": '=SUM(1,"2")\\input{x}$', "mass": -1.5}], tmp_path / "table.csv")
    assert pd.read_csv(tmp_path / "table.csv").iloc[0].tolist() == ["a_b&c", '\'=SUM(1,"2")\\input{x}$', -1.5]
    row = r'a\_b\&c & =SUM(1,"2")\textbackslash{}input\{x\}\$ & $-1.5$'
    assert row in (tmp_path / "table.tex").read_text()
