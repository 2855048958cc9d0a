"""Each format of visibilities puts a source where it is, with its flux and its noise; and bad ones get one line."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
import visibility_files as files
import yaml
from astropy.io import fits
from conftest import run_json
from scipy.special import j0
from visibility_files import DEC, EAST, FLUX, NORTH, RA, SIGMA, U, V

from sublens.cli import main
from sublens.data.imaging._sky import sky_about
from sublens.data.visibilities._dirty_images import DirtyImage
from sublens.data.visibilities._files import read_all
from sublens.data.visibilities._settings import DataFiles
from sublens.data.visibilities._tracks import Tracks
from sublens.data.visibilities.folding import fold
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.prepare._images import read_bands

WRITERS = """plain galario frank uvplot with_no_heading franks_archive dsharps_archive mpol early_mpol visilens autolens
uvfits measurement_set"""


def settings_of(*paths, **keys):
    return DataFiles(**{"visibilities": [path.name for path in paths], "field_of_view": 3} | keys)


def peak_of(folded):
    return folded.positions.flat[folded.dirty.argmax()], folded.dirty.max()


@pytest.mark.parametrize("writer", WRITERS.split())
def test_a_point_source_is_where_it_was_put(writer, tmp_path):
    (table,) = read_all(settings_of(getattr(files, writer)(tmp_path)), tmp_path).values()
    folded = fold(replace(table, primary_beam_fwhm=None), field_of_view=3, pixel_scale=0.05)
    place, flux = peak_of(folded)
    assert place == pytest.approx(complex(-EAST, NORTH)) and flux == pytest.approx(FLUX, abs=4 * folded.noise)
    left = folded.less(FLUX / 0.05**2 * (folded.positions == place))
    assert left.power / (2 * left.count) == pytest.approx(1, abs=0.15)
    if writer in ("uvfits", "measurement_set"):
        assert table.phase_centre == pytest.approx((RA, DEC)) and table.primary_beam_fwhm == pytest.approx(30, rel=0.06)


def test_east_is_to_the_left_on_the_sky():
    place = sky_about((RA, DEC), (61, 61), 0.05).coordinates(complex(-EAST, NORTH))
    offsets = 3600 * (place["ra"] - RA) * np.cos(np.radians(DEC)), 3600 * (place["dec"] - DEC)
    assert offsets == pytest.approx((EAST, NORTH), abs=1e-3)


def test_files_are_turned_to_one_phase_centre(tmp_path):
    paths = files.uvfits(tmp_path), files.uvfits(tmp_path, "other.uvfits", north_of_centre=0.3)
    for table in read_all(settings_of(*paths), tmp_path).values():
        assert peak_of(fold(table, field_of_view=3, pixel_scale=0.05))[0] == pytest.approx(complex(-EAST, NORTH))


def test_a_dirty_image_gives_its_source_and_its_noise(tmp_path):
    read = DirtyImage.read(DataFiles(**files.dirty_image(tmp_path)), tmp_path)
    assert peak_of(read.folded) == pytest.approx((complex(-EAST, NORTH), FLUX), rel=0.02)
    assert read.folded.noise == pytest.approx(SIGMA / U.size**0.5, rel=0.15)
    assert read.phase_centre == pytest.approx((RA, DEC))


@pytest.mark.parametrize(
    "visibilities",
    [
        files.as_casa_has_it(U, V, east=0.82, north=0.43),
        5 * j0(2 * np.pi * 0.9 * files.ARCSEC * np.hypot(U, V)) + files.noise(U.shape),
    ],
    ids=["a point between pixels", "a ring"],
)
def test_sidelobes_do_not_pass_for_a_dirty_images_noise(visibilities, tmp_path):
    read = DirtyImage.read(DataFiles(**files.dirty_image(tmp_path, visibilities=visibilities)), tmp_path)
    assert read.folded.noise == pytest.approx(SIGMA / U.size**0.5, rel=0.15)


@pytest.mark.parametrize("noise", [None, SIGMA / 12])
@pytest.mark.parametrize("is_natural", [True, False])
def test_a_dirty_image_must_have_natural_weighting(is_natural, noise, tmp_path):
    """The others are Briggs's, for baselines whose density is a Gaussian."""
    density = np.exp(-0.5 * (files.METRES**2).sum(axis=1) / 400**2)
    keys = files.dirty_image(tmp_path, 1.0 if is_natural else 1 / (1 + 10 * density))
    with nullcontext() if is_natural else pytest.raises(InputError, match="its weighting is not natural"):
        DirtyImage.read(DataFiles(**keys, noise=noise), tmp_path)


def test_a_cut_out_keeps_the_primary_beam_about_its_reference_pixel(tmp_path):
    keys = files.dirty_image(tmp_path)
    fits.setval(tmp_path / "image.fits", "CRPIX1", value=101)
    folded = DirtyImage.read(DataFiles(**keys, primary_beam=10), tmp_path).folded
    assert folded.positions.flat[folded.primary_beam.argmax()] == pytest.approx(1)


def test_a_spreadsheets_table_is_read(tmp_path):
    path = files.plain(tmp_path)
    (expected,) = read_all(settings_of(path), tmp_path).values()
    rows = [["pad", *line.split(",")[::-1]] for line in path.read_text().upper().splitlines()]
    lines = [";".join(row).replace(".", ",") for row in rows]
    lines.insert(1, "#DIV/0!;1;1;1;1;1")
    path.write_text("\r\n".join(["Band 6", *lines, ";;;;;", "pad;;1;1;1;1"]), "utf-16")
    (table,) = read_all(settings_of(path), tmp_path).values()
    assert table.v == pytest.approx(expected.v) and table.values == pytest.approx(expected.values)


def test_each_files_weights_are_set_by_its_own_scatter(tmp_path, caplog):
    settings = settings_of(files.plain(tmp_path, sigma=SIGMA / 3), files.frank(tmp_path))
    assert Tracks.read(settings, tmp_path).table.weights ** -0.5 == pytest.approx(SIGMA, rel=0.1)
    assert "plain.csv scatter by" in caplog.text and "uv.dat" not in caplog.text
    as_given = settings.model_copy(update={"rescale_weights": False})
    assert Tracks.read(as_given, tmp_path).table.weights.max() == pytest.approx(9 / SIGMA**2)


def test_a_warning_names_its_band(tmp_path, caplog):
    band = {"visibilities": files.plain(tmp_path).name, "field_of_view": 3, "phase_interval_minutes": 5}
    with pytest.raises(InputError, match=r"^bands\.b7: phase_errors: no file says"):
        read_bands(LensFile(bands={"b7": band}), lambda own: Tracks.read(own, tmp_path))
    read_all(DataFiles(**band), tmp_path)
    assert [message.partition(" has no times")[0] for message in caplog.messages] == [
        "in band b7, plain.csv",
        "plain.csv",
    ]


def test_a_compact_array_may_join_a_long_one_but_metres_may_not(tmp_path):
    def beside_the_plain_table(share):
        u, v = share * U, share * V
        short = files.table(tmp_path / "short.txt", u, v, files.as_casa_has_it(u, v), SIGMA**-2)
        return Tracks.read(settings_of(files.plain(tmp_path), short), tmp_path)

    assert beside_the_plain_table(0.05).table.u.size == 2 * U.size
    with pytest.raises(InputError, match=r"short\.txt: its baselines reach"):
        beside_the_plain_table(files.LIGHT / files.FREQUENCY)


def in_metres(heading):
    return lambda folder: files.table(folder / "uv.txt", *files.METRES.T, files.as_casa_has_it(U, V), 1, header=heading)


def cut_short(writer):
    def write(folder):
        path = writer(folder)
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 3])
        return path

    return write


def without_its_noise_map(folder):
    path = files.autolens(folder)
    path.with_name("noise_map.fits").unlink()
    return path


@pytest.mark.parametrize(
    ("write", "keys", "message"),
    [
        (in_metres("u[m] v[m] Re Im weight"), {}, "in metres, and no frequency is known"),
        (in_metres("u v Re Im weight"), {}, "give `uv_unit: kilowavelengths`, and if they are in metres, give"),
        (in_metres("u v amplitude phase re im"), {}, "must include one each named u, v, re, im and sigma"),
        (lambda folder: files.plain(folder, sigma=0), {}, "no usable weights"),
        (lambda folder: files.plain(folder, x=6), {}, "at (6.0, 0.4) arcsec lies outside the field"),
        (lambda folder: folder / "absent.csv", {}, "absent.csv: no such file"),
        (cut_short(files.uvfits), {}, "not a whole UVFITS file"),
        (cut_short(files.visilens), {}, "its length is not that of visilens's"),
        (cut_short(files.franks_archive), {}, "not a whole archive"),
        (without_its_noise_map, {}, "noise_map.fits is not beside it"),
        (files.plain, {"field_of_view": None}, "visibilities need field_of_view"),
        (files.plain, {"psf": "psf.fits"}, "psf cannot go with visibilities"),
        (files.plain, {"source": {"grid": "paper"}}, "takes only images"),
        (files.plain, {"pixel_scale": 0.001}, "3000 pixels across"),
    ],
)
def test_bad_input_gets_one_line(write, keys, message, tmp_path, capsys):
    content = {"visibilities": write(tmp_path).name, "field_of_view": 3, "redshifts": {"lens": 0.3, "source": 2}}
    (tmp_path / "lens.yaml").write_text(yaml.safe_dump(content | keys))
    assert main(["fit", str(tmp_path / "lens.yaml"), "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "lens_file",
    [
        "hanning-channels/lens",
        "uv-frequency-column/advised",
        "uv-kilolambda-npz/lens",
        "uvfits-b1950/lens",
        "uvfits-flag-table/lens",
    ],
)
def test_other_tools_files_give_the_evidence_of_their_plain_twins(lens_file, shared, capsys):
    path = shared / "data" / "users-files" / f"{lens_file}.yaml"
    own, plain = (run_json(capsys, "evidence", each) for each in (path, path.with_name("reference.yaml")))
    assert own["minus_2_ln_evidence"] == pytest.approx(plain["minus_2_ln_evidence"], abs=0.02)
