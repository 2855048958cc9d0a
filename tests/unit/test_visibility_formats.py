"""All that UVFITS, a Measurement Set, a table or an archive says of its visibilities is used, or refused by name."""

from dataclasses import replace

import numpy as np
import pytest
import visibility_files as files
from astropy.io import fits
from astropy.wcs import WCS
from visibility_files import (
    ANTENNAS,
    ARCSEC,
    DEC,
    EAST,
    FLUX,
    FREQUENCY,
    LIGHT,
    METRES,
    MINUTES,
    NORTH,
    RA,
    SIGMA,
    U,
    V,
)

from sublens.data.visibilities import _conventions
from sublens.data.visibilities._files import read_visibilities
from sublens.data.visibilities._settings import DataFiles
from sublens.data.visibilities.folding import fold
from sublens.errors import InputError

WEIGHT, SKY = SIGMA**-2, files.as_casa_has_it(U, V)
IS_ODD = np.arange(U.size) % 2 == 1
SINES = dict.fromkeys(("UU---SIN", "VV---SIN", "WW---SIN"))


def read(path, **keys):
    return read_visibilities(path, DataFiles(visibilities=path.name, field_of_view=3, **keys))


def uvfits(folder, values=SKY, **keys):
    """With one IF, one channel and one polarisation."""
    return files.random_groups(folder / "lens.uvfits", values[:, None, None, None], WEIGHT, **keys)


def assert_holds(table, rows=slice(None), u=U, v=V):
    """These rows of the one source, in any order."""
    own, expected = np.argsort(table.u), np.argsort(u[rows])
    assert table.u[own] - 1j * table.v[own] == pytest.approx((u + 1j * v)[rows][expected], rel=1e-5)
    assert table.values[own] == pytest.approx(SKY[rows][expected], rel=1e-5)
    assert table.weights == pytest.approx(WEIGHT, rel=1e-5)


def flag_table(version, *flags):
    usual = {"SOURCE": 0, "SUBARRAY": 0, "FREQ_ID": -1, "ANTS": [0, 0], "TIME_RANGE": [0, 999], "IFS": [1, 0]}
    usual |= {"CHANS": [1, 0], "PFLAGS": [True] * 4}
    columns = {name: [flag.get(name, cell) for flag in flags] for name, cell in usual.items()}
    return files.aips_table("FG", version, **columns | {"TIME_RANGE": np.float32(columns["TIME_RANGE"])})


@pytest.mark.parametrize("date", ["2014-11-05T00:10:00", "20141105"])
def test_the_last_flag_table_is_applied(date, tmp_path, monkeypatch):
    monkeypatch.setattr(_conventions, "_VALUES_AT_ONCE", 500)
    flags = [
        {"ANTS": [3, 0], "TIME_RANGE": [6 / 1440, 12 / 1440]},
        {"ANTS": [5, 2], "PFLAGS": [False, True, False, False]},
        {"IFS": [2, 2], "CHANS": [2, 0], "TIME_RANGE": [30 / 1440, 1]},
        {"ANTS": [1, 0], "CHANS": [1, 1], "SUBARRAY": 2, "SOURCE": 1, "FREQ_ID": 1},
        *({"SUBARRAY": 1}, {"SOURCE": 2}, {"FREQ_ID": 2}, {"ANTS": [4, 4]}),
    ]
    weights = np.full((U.size, 2, 3, 2), WEIGHT)
    weights[(ANTENNAS == 2).any(axis=1) & (MINUTES >= 6) & (MINUTES <= 12)] = -1
    weights[(ANTENNAS == [1, 4]).all(axis=1), ..., 1] = -1
    weights[MINUTES >= 30, 1, 1:] = -1
    weights[ANTENNAS[:, 0] == 0, :, 0] = -1
    values, setups = files.noise(weights.shape), files.aips_table("FQ", IF_FREQ=[[0, 3e10]], CH_WIDTH=[[4e9, 4e9]])
    keys = {"header": {"DATE-OBS": date}, "SOURCE": 1 + 0 * U, "FREQSEL": 1 + 0 * U}
    tables = [setups, flag_table(2, *flags), flag_table(1, {})]
    table = read(files.random_groups(tmp_path / "a.uvfits", values, WEIGHT, tables, **keys))
    expected = read(files.random_groups(tmp_path / "b.uvfits", values, weights, [setups], **keys))
    assert table.u.size == (weights > 0).any(axis=3).sum()
    assert np.array_equal(table.values, expected.values) and np.array_equal(table.weights, expected.weights)


def sources(**columns):
    usual = {"ID._NO.": [1, 2], "SOURCE": ["J0854", "LENS"], "RAEPO": [10.0, RA], "DECEPO": [5.0, DEC]}
    return files.aips_table("SU", **usual | {"EPOCH": [2000.0] * 2} | columns)


@pytest.mark.parametrize("field", ["lens", 2])
def test_one_source_is_chosen_among_several_with_its_own_frequencies(field, tmp_path):
    setups = files.aips_table("FQ", FRQSEL=[2, 1], IF_FREQ=[2e10, 0], CH_WIDTH=[1e6, 1e6])
    tables = [sources(FREQOFF=[0, 2e9]), setups]
    path = uvfits(tmp_path, tables=tables, SOURCE=1 + IS_ODD, FREQSEL=1 + (MINUTES > 20))
    table, stretch = read(path, field=field), 1.01 + 0.1 * (MINUTES > 20)
    assert_holds(table, IS_ODD, stretch * U, stretch * V)
    assert table.phase_centre == pytest.approx((RA, DEC))
    with pytest.raises(InputError, match=r"2 fields \(1 J0854, 2 LENS\).*set `field`"):
        read(path)
    with pytest.raises(InputError, match="no field 'ring'"):
        read(path, field="ring")


def test_sources_at_one_place_are_one_field(tmp_path):
    assert_holds(read(uvfits(tmp_path, tables=[sources(RAEPO=[RA, RA], DECEPO=[DEC, DEC])], SOURCE=1 + IS_ODD)))


def test_baselines_that_refer_to_the_pole_are_projected_on_the_sky(tmp_path):
    """The vectors are built in equatorial axes, of which the first lies under the source and the third is the pole."""
    sine, cosine = np.sin(np.radians(DEC)), np.cos(np.radians(DEC))
    north, source = np.array([-sine, 0, cosine]), np.array([cosine, 0, sine])
    vectors = (np.outer(METRES[:, 1], north) + np.outer(METRES[::-1, 0], source)) / LIGHT
    polar = {"UU---NCP": METRES[:, 0] / LIGHT, "VV---NCP": -vectors[:, 0], "WW---NCP": vectors[:, 2]}
    assert_holds(read(uvfits(tmp_path, **SINES | polar)))


def test_baselines_in_wavelengths_and_fluxes_in_millijanskys_are_converted(tmp_path):
    parameters = SINES | {"UU-L-SIN": U, "VV-L-SIN": V}
    values, header = 1e3 * SKY[:, None, None, None], {"BUNIT": "MJY"}
    assert_holds(read(files.random_groups(tmp_path / "a.uvfits", values, WEIGHT / 1e6, header=header, **parameters)))


def test_scaled_data_and_parameters_are_restored(tmp_path):
    path = files.random_groups(tmp_path / "a.uvfits", (SKY[:, None, None, None] - 3 - 3j) / 2, (WEIGHT - 3) / 2)
    content = path.read_bytes()
    for old, key, value in (("EXTEND", "BSCALE", 2.0), ("TELESCOP", "BZERO", 3.0), ("DATE-OBS", "PSCAL1", 4.0)):
        content = content.replace(fits.getheader(path).cards[old].image.encode(), fits.Card(key, value).image.encode())
    path.write_bytes(content)
    assert_holds(read(path), u=4 * U)


@pytest.mark.parametrize(
    "parameters",
    [
        {"BASELINE": (ANTENNAS + 1) @ [256, 1] + 0.01 * (MINUTES >= 30)},
        {"BASELINE": (ANTENNAS + 300 + 6 * (MINUTES[:, None] >= 30)) @ [2048, 1] + 65536},
        {"ANTENNA1": ANTENNAS[:, 0] + 700, "ANTENNA2": ANTENNAS[:, 1] + 700, "SUBARRAY": 1 + (MINUTES >= 30)},
    ],
)
def test_each_subarray_and_each_large_number_is_another_antenna(parameters, tmp_path):
    assert (read(uvfits(tmp_path, **parameters)).antennas == ANTENNAS + 6 * (MINUTES[:, None] >= 30)).all()


def test_autocorrelations_are_dropped_whatever_their_baselines(tmp_path):
    assert_holds(read(uvfits(tmp_path, BASELINE=np.where(IS_ODD, 258, 257))), IS_ODD)


def in_b1950(folder, kind, place):
    if kind == "measurement_set":
        return files.measurement_set(folder, "B1950", {"FIELD": {"PHASE_DIR": np.radians([[place]])}})
    if kind == "header":
        return uvfits(folder, header={"CRVAL6": place[0], "CRVAL7": place[1], "EPOCH": 1950.0})
    table = sources(RAEPO=[0, place[0]], DECEPO=[0, place[1]], EPOCH=[2000.0, 1950.0])
    return uvfits(folder, tables=[table], SOURCE=2 + 0 * U)


@pytest.mark.parametrize("kind", ["header", "table", "measurement_set"])
def test_a_source_in_b1950_keeps_its_place_on_the_sky(kind, tmp_path):
    """So near the pole, north differs by over 3° between the frames."""
    place, wcs = (100.0, 85.0), WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.cdelt = ["RA---SIN", "DEC--SIN"], place, [1 / 3600] * 2
    wcs.wcs.radesys, wcs.wcs.equinox, wcs.wcs.crpix = "FK4", 1950, [1, 1]
    centre, source = wcs.pixel_to_world([0, EAST], [0, NORTH]).icrs
    east, north = (offset.arcsec for offset in centre.spherical_offsets_to(source))
    table = read(in_b1950(tmp_path, kind, place))
    assert table.phase_centre == pytest.approx((centre.ra.deg, centre.dec.deg), abs=1e-8)
    model = FLUX * np.exp(-2j * np.pi * ARCSEC * (-east * table.u + north * table.v))
    assert np.mean(table.weights * abs(table.values - model) ** 2) / 2 == pytest.approx(1, abs=0.15)


def test_the_primary_beam_lies_where_the_antennas_pointed(tmp_path):
    table = read(
        uvfits(tmp_path, header={"OBSRA": RA + 1 / 3600 / np.cos(np.radians(DEC)), "OBSDEC": DEC + 0.5 / 3600})
    )
    folded = fold(table, field_of_view=3, pixel_scale=0.1)
    assert folded.positions.flat[folded.primary_beam.argmax()] == pytest.approx(-1 + 0.5j)


def gains(real):
    return files.aips_table("CL", REAL1=[1.0, real], IMAG1=[0.0, np.nan], DELAY_1=[0.0, 0.0])


def test_a_calibration_that_changes_nothing_is_harmless(tmp_path):
    assert_holds(read(uvfits(tmp_path, tables=[gains(1.0)])))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tables": [gains(0.8)]}, "AIPS CL table holds a calibration that is not applied"),
        ({"tables": [files.aips_table("UV", UU=[0.0])]}, "FITS-IDI or FITAB"),
        ({"tables": [flag_table(1, {})], "header": {"DATE-OBS": ""}}, "neither RDATE nor DATE-OBS"),
        ({"header": {"RADESYS": "GAPPT"}}, "frame GAPPT"),
        ({"header": {"CROTA7": 30.0}}, "turned by 30 degrees"),
        ({"header": {"CRVAL3": 2}}, "neither Stokes I nor a parallel hand"),
        ({"UU---SIN": METRES[:, 0]}, "not in seconds"),
    ],
)
def test_what_cannot_be_honoured_in_uvfits_is_refused_by_name(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(uvfits(tmp_path, **keys))


def measurement_set(folder, others, **columns):
    """With one channel and Stokes I."""
    usual = {"CORRECTED_DATA": SKY[:, None, None], "FLAG": np.zeros((U.size, 1, 1), bool)}
    usual |= {"WEIGHT": np.full((U.size, 1), WEIGHT)}
    subtables = {"SPECTRAL_WINDOW": {"CHAN_FREQ": [[FREQUENCY]]}, "POLARIZATION": {"CORR_TYPE": [[1]]}}
    return files.measurement_set(folder, others=subtables | others, **usual | columns)


def test_a_measurement_sets_field_is_chosen_and_its_flagged_antenna_dropped(tmp_path):
    others = {
        "FIELD": {"PHASE_DIR": np.radians([[[10, 5]], [[RA, DEC]]]), "NAME": ["J0854", "lens"]},
        "ANTENNA": {"DISH_DIAMETER": [12.0] * 6 + [7.0] * 9, "FLAG_ROW": np.arange(15) == 2},
    }
    path = measurement_set(tmp_path, others, FIELD_ID=1 * IS_ODD, WEIGHT_SPECTRUM=np.zeros((U.size, 1, 1)))
    assert_holds(table := read(path, field="lens"), IS_ODD & (ANTENNAS != 2).all(axis=1))
    assert table.primary_beam_fwhm == pytest.approx(29.1, abs=0.1)
    with pytest.raises(InputError, match="0 J0854, 1 lens"):
        read(path)


def test_the_mean_of_a_window_is_not_counted_beside_it(tmp_path):
    others = {
        "DATA_DESCRIPTION": {"SPECTRAL_WINDOW_ID": [0, 1], "POLARIZATION_ID": [0, 0]},
        "SPECTRAL_WINDOW": {"CHAN_FREQ": [[FREQUENCY]] * 2, "NAME": ["BB_1#SW-01#CH_AVG", "BB_1#SW-01#FULL_RES"]},
    }
    assert_holds(read(measurement_set(tmp_path, others, DATA_DESC_ID=1 * IS_ODD)), IS_ODD)


def test_a_measurement_set_in_a_moving_frame_is_refused(tmp_path):
    with pytest.raises(InputError, match="frame APP"):
        read(files.measurement_set(tmp_path, "APP"))


def text(folder, heading, *columns):
    np.savetxt(folder / "uv.txt", np.column_stack(np.broadcast_arrays(*columns)), header=heading)
    return folder / "uv.txt"


STRETCH = 1 + 0.1 * IS_ODD
IN_METRES, VALUES = (*METRES.T / STRETCH,), (SKY.real, SKY.imag, WEIGHT)


@pytest.mark.parametrize(
    ("heading", "columns"),
    [
        ("u[m] v[m] Re Im weight freq[Hz]", (*IN_METRES, *VALUES, FREQUENCY * STRETCH)),
        ("u_m v_m real imag wgt frequency", (*IN_METRES, *VALUES, FREQUENCY * STRETCH)),
        ("nu_GHz u (m) v (m) Re(V) Im(V) weight", (200 * STRETCH, *IN_METRES, *VALUES)),
        ("u v re im weight wavelength\n[m] [m] [Jy] [Jy] - [mm]", (*IN_METRES, *VALUES, 1e3 * LIGHT / 2e11 / STRETCH)),
        ("u[klambda] v[Mlambda] w re im weight scan", (U / 1e3, V / 1e6, U, *VALUES, 1)),
        ("u/ns v/ns re im weight freq/MHz", (*METRES.T / LIGHT * 1e9, *VALUES, 2e5)),
        ("u v re[mJy] im[mJy] weight[1/Jy^2]", (U, V, 1e3 * SKY.real, 1e3 * SKY.imag, WEIGHT)),
        ("u v re[mJy] im[mJy] weight", (U, V, 1e3 * SKY.real, 1e3 * SKY.imag, WEIGHT / 1e6)),
        ("- {name: u, unit: klambda, datatype: float64}\nu v re im weight", (U / 1e3, V / 1e3, *VALUES)),
        ("The columns are u, v, re, im and weight, for one field", (U, V, *VALUES)),
    ],
)
def test_a_tables_units_and_frequencies_are_its_own(heading, columns, tmp_path):
    assert_holds(read(text(tmp_path, heading, *columns), frequency_ghz=96.5))


def test_a_tables_flags_and_times_are_used(tmp_path):
    heading = "u v re im weight flag ant1 ant2 mjd"
    table = read(text(tmp_path, heading, U, V, *VALUES, IS_ODD, *ANTENNAS.T, 57000 + (MINUTES >= 30)))
    assert_holds(table, ~IS_ODD)
    assert table.antenna_count == 12


def test_an_empty_last_column_is_harmless(tmp_path):
    np.savetxt(
        tmp_path / "uv.csv",
        np.transpose(np.broadcast_arrays(U, V, *VALUES)),
        "%.8g," * 5,
        header="u,v,re,im,weight,notes",
    )
    assert_holds(read(tmp_path / "uv.csv"))


def test_a_stray_word_does_not_shift_the_columns(tmp_path):
    path = files.galario(tmp_path)
    path.write_text(path.read_text().replace("weight\n", "weight\nabout "))
    with pytest.raises(InputError):
        read(path)


def test_mirror_images_are_counted_once(tmp_path):
    values = np.append(SKY, SKY.conj())
    table = read(text(tmp_path, "u v re im weight", np.append(U, -U), np.append(V, -V), values.real, values.imag, 1))
    assert np.sort(table.u) == pytest.approx(np.sort(abs(U)))


@pytest.mark.parametrize(
    ("heading", "columns", "keys", "message"),
    [
        ("u v re im weight re_err", (U, V, *VALUES, 1), {}, "'re_err' looks physical"),
        ("u v re im weight band[GHz]", (U, V, *VALUES, 1), {}, r"'band\[GHz\]' looks physical"),
        ("u v re im weight good", (U, V, *VALUES, IS_ODD), {}, "'good' looks physical"),
        ("u v re im weight stokes", (U, V, *VALUES, IS_ODD), {}, "'stokes' has several values"),
        ("u v re im weight sigma", (U, V, *VALUES, 2 * SIGMA), {}, "weights are not 1/σ²"),
        ("u[m] v[m] re im weight freq", (*METRES.T, *VALUES, 200), {}, "'freq' needs one of the units"),
        ("u[m] v[m] re im weight spw", (*METRES.T, *VALUES, IS_ODD), {"frequency_ghz": 200}, "several channels"),
        ("u[ft] v[ft] re im weight", (U, V, *VALUES), {}, r"unit of its column 'u\[ft\]' is not known"),
        ("u[lambda] v re im weight", (U, V, *VALUES), {"uv_unit": "kilowavelengths"}, "drop uv_unit"),
        ("", (U, V, SKY.real, SKY.imag, SIGMA), {}, "its fifth could be σ or a weight"),
    ],
)
def test_a_column_that_could_change_the_answer_is_never_passed_over(heading, columns, keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(text(tmp_path, heading, *columns), **keys)


def test_an_archive_in_metres_is_scaled_by_each_channels_frequency(tmp_path):
    values, flags = np.array([0 * SKY, SKY.conj()]), np.array([U == U, IS_ODD])
    arrays = {"uu": METRES[:, 0], "vv": METRES[:, 1], "weight": WEIGHT + 0 * U, "freq": [1e11, FREQUENCY]}
    np.savez(tmp_path / "uv.npz", **arrays, data=values, flag=flags)
    table = read(tmp_path / "uv.npz")
    # V* at (−u, −v) is the same measurement as V at (u, v).
    assert_holds(replace(table, u=-table.u, v=-table.v, values=table.values.conj()), ~IS_ODD)


def test_an_archive_whose_sign_is_not_known_must_state_it(tmp_path):
    np.savez(tmp_path / "uv.npz", uu=U, vv=V, Re=SKY.real, Im=SKY.imag, Wgt=WEIGHT)
    with pytest.raises(InputError, match="do not tell the sign"):
        read(tmp_path / "uv.npz")
    assert_holds(read(tmp_path / "uv.npz", visibility_format="galario"))
