"""No lens inside the priors crashes a kernel, gives NaN or exhausts memory; no user's text is taken for code."""

import gzip
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from conftest import ROOT
from scipy.ndimage import gaussian_filter

from sublens.cli import main
from sublens.imaging.files import read_image, write_image
from sublens.report.tables import write_table

OTHER_PROFILES = [
    {"profile": "cuspy", "kappa0": 0.1, "gamma": 1.5, "r0": 2, "x": 0.7, "y": 0.6},
    {"profile": "truncated_nfw", "kappa_s": 0.02, "r_s": 0.2, "r0": 5, "x": -0.8, "y": 0.2, "redshift": 0.8},
]
THEIR_PRIORS = {"gamma": [0, 2.99], "r_s": [1e-3, 30], "r0": [0.1, 300], "redshift_2": [0.01, 1.69]}


@pytest.mark.xdist_group("bounds-checked")
@pytest.mark.parametrize(
    ("draws", "changes"),
    [
        (1500, {"source": {"grid": "paper"}}),
        (
            1500,
            {
                "source": {"rays_per_side": 2, "cells_per_side": 12},
                "lens_light": True,
                "multipoles": True,
                "priors": {"e1": [-0.6, 0.6]},
            },
        ),
        (240, {"source": {"grid": "paper"}, "subhalos": OTHER_PROFILES, "priors": THEIR_PRIORS}),
        (240, {"subhalos": OTHER_PROFILES, "priors": THEIR_PRIORS}),
    ],
)
def test_thousands_of_lenses_with_bounds_checking(write_lens_file, small_mock, draws, changes):
    changes = dict(changes)
    model = small_mock.model.model_dump(mode="json", exclude_none=True)
    path = write_lens_file(model=model | {"subhalos": changes.pop("subhalos", model["subhalos"])}, **changes)
    command = [sys.executable, ROOT / "tests/fuzz.py", path, str(draws), "1"]
    result = subprocess.run(command, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-3000:]
    accepted, megabytes = map(int, result.stdout.split())
    assert accepted > draws / 4
    assert megabytes < 2000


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
