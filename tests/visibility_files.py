"""Writes one point source in each format of visibilities, in that format's own layout and convention."""

import json

import numpy as np
from astropy.io import fits
from astropy.table import Table

ARCSEC, LIGHT = np.pi / 648000, 299792458.0
# The source's flux in Jy, its offset in arcsec, and the phase centre in degrees.
FLUX, EAST, NORTH, RA, DEC = 2.0, 0.8, 0.4, 135.8, -30.7
SIGMA, FREQUENCY = 0.1, 2e11
RANDOM = np.random.default_rng(0)
METRES = RANDOM.normal(0, 400, (300, 2))
U, V = METRES.T * FREQUENCY / LIGHT
# Six antennas, which see the source 20 times in an hour.
ANTENNAS, MINUTES = np.tile(np.transpose(np.triu_indices(6, 1)), (20, 1)), 3 * (np.arange(U.size) // 15)


def noise(shape, seed=1):
    random = np.random.default_rng(seed)
    return SIGMA * (random.normal(size=shape) + 1j * random.normal(size=shape))


def as_casa_has_it(u, v, east=EAST, north=NORTH):
    return FLUX * np.exp(2j * np.pi * ARCSEC * (u * east + v * north)) + noise(u.shape)


def as_the_textbook_has_it(x=-EAST, y=NORTH):
    return FLUX * np.exp(-2j * np.pi * ARCSEC * (U * x + V * y)) + noise(U.shape)


def table(path, u, v, values, last, **style):
    np.savetxt(path, np.column_stack([u, v, values.real, values.imag, np.full(u.size, last)]), **style)
    return path


def plain(folder, sigma=SIGMA, **place):
    values = as_the_textbook_has_it(**place)
    return table(folder / "plain.csv", U, V, values, sigma, delimiter=",", header="u,v,re,im,sigma", comments="")


def galario(folder):
    header = f"Extracted from lens.ms.\nwavelength[m] = {LIGHT / FREQUENCY}\n"
    header += "Columns:\tu[m]\tv[m]\tRe(V)[Jy]\tIm(V)[Jy]\tweight"
    return table(folder / "uvtable.txt", *METRES.T, as_casa_has_it(U, V), SIGMA**-2, delimiter="\t", header=header)


def frank(folder):
    header = "u [lambda]\tv [lambda]\tRe(V)  [Jy]\tIm(V) [Jy]\tWeight [Jy^-2]"
    return table(folder / "uv.dat", U, V, as_casa_has_it(U, V), SIGMA**-2, header=header)


def with_no_heading(folder):
    return table(folder / "bare.txt", U, V, as_casa_has_it(U, V), SIGMA**-2)


def franks_archive(folder):
    np.savez(folder / "uv.npz", u=U, v=V, V=as_casa_has_it(U, V), weights=SIGMA**-2, units={"u": "lambda"})
    return folder / "uv.npz"


def uvplot(folder):
    """With each row's frequency and window, under a line of JSON."""
    values = as_casa_has_it(U, V)
    columns = [U, V, values.real, values.imag, SIGMA**-2 + 0 * U, FREQUENCY + 0 * U, 0 * U]
    header = {"units": ["lambda", "lambda", "Jy"], "columns": ["u", "v", "Re", "Im", "weights", "freqs", "spws"]}
    np.savetxt(folder / "uvplot.txt", np.column_stack(columns), delimiter="\t", header=json.dumps(header))
    return folder / "uvplot.txt"


def dsharps_archive(folder):
    np.savez(folder / "cont.npz", u=U, v=V, Vis=as_casa_has_it(U, V), Wgt=np.full(U.size, SIGMA**-2))
    return folder / "cont.npz"


def mpol(folder, unit=1.0):
    """By channel, and with the conjugate of CASA's values."""
    u, v = (np.outer([1, 1.1], each) for each in (U, V))
    weights, values = np.full(u.shape, SIGMA**-2), as_casa_has_it(u, v).conj()
    np.savez(folder / "mpol.npz", uu=u / unit, vv=v / unit, weight=weights, data=values)
    return folder / "mpol.npz"


def early_mpol(folder):
    return mpol(folder, unit=1e3)


def visilens(folder):
    values = as_casa_has_it(U, V)
    rows = [U, V, values.real, values.imag, np.full(U.size, SIGMA), *ANTENNAS.T]
    np.append(rows, 29.0).tofile(folder / "lens.bin")
    return folder / "lens.bin"


def autolens(folder):
    values = as_the_textbook_has_it()
    columns = {"data": [values.real, values.imag], "noise_map": np.full((2, U.size), SIGMA), "uv_wavelengths": [U, V]}
    for name, pair in columns.items():
        fits.writeto(folder / f"{name}.fits", np.transpose(pair))
    return folder / "data.fits"


def _correlations(frequencies, **place):
    """(rows, channels, XX YY XY YX) of values and of flags. The flagged and the cross hands are far off."""
    u, v = (METRES[:, axis, None, None] * frequencies[:, None] / LIGHT * np.ones(4) for axis in (0, 1))
    values, flags = as_casa_has_it(u, v, **place), np.random.default_rng(2).random(u.shape) < 0.2
    values[..., 2:] = 50
    return np.where(flags, 99, values), flags


def aips_table(kind, version=1, **columns):
    """Underscores in the columns' names stand for spaces."""
    hdu = fits.table_to_hdu(Table({name.replace("_", " "): np.array(cells) for name, cells in columns.items()}))
    hdu.name, hdu.ver = f"AIPS {kind}", version
    return hdu


def random_groups(path, values, weights, tables=(), header=(), **parameters):
    """`values` is (rows, IFs, channels, polarisations). Parameters replace the usual ones, or with None drop them."""
    cube = np.stack(np.broadcast_arrays(values.real, values.imag, weights), axis=4)[:, None, None]
    usual = {"UU---SIN": METRES[:, 0] / LIGHT, "VV---SIN": METRES[:, 1] / LIGHT, "WW---SIN": 0 * U}
    usual |= {"BASELINE": (ANTENNAS + 1) @ [256, 1] + 0.01}
    given = [(name, cells) for name, cells in (usual | parameters).items() if cells is not None]
    names, cells = zip(*given, ("DATE", 2456966.5 + 0 * U), ("DATE", MINUTES / 1440), strict=True)
    hdu = fits.GroupsHDU(fits.GroupData(cube, bitpix=-32, parnames=list(names), pardata=list(cells)))
    axes = [("COMPLEX", 1, 1, 1), ("STOKES", -5, -1, 1), ("FREQ", FREQUENCY, 4e9, 1), ("IF", 1, 1, 1)]
    for k, axis in enumerate([*axes, ("RA", RA, 1, 1), ("DEC", DEC, 1, 1)], start=2):
        hdu.header.update(zip((f"{key}{k}" for key in ("CTYPE", "CRVAL", "CDELT", "CRPIX")), axis, strict=True))
    hdu.header.update({"TELESCOP": "ALMA", "DATE-OBS": "2014-11-05T00:10:00"} | dict(header))
    fits.HDUList([hdu, *tables]).writeto(path)
    return path


def uvfits(folder, name="lens.uvfits", north_of_centre=0.0):
    """Two IFs, of which the second is a lower sideband."""
    offsets, widths = np.array([0, -3e10]), np.array([4e9, -4e9])
    frequencies = (FREQUENCY + offsets[:, None] + widths[:, None] * (np.arange(3) - 1)).ravel()
    values, flags = (each.reshape(-1, 2, 3, 4) for each in _correlations(frequencies, north=NORTH - north_of_centre))
    setups = aips_table("FQ", IF_FREQ=[offsets], CH_WIDTH=[widths])
    header = {"CRPIX4": 2, "CRVAL7": DEC + north_of_centre / 3600}
    return random_groups(folder / name, values, np.where(flags, -1, 1) / SIGMA**2, [setups], header)


def measurement_set(folder, frame="J2000", others=(), **columns):
    """Columns replace those of the main table, and `others` those of the subtables."""
    from casacore import tables

    def fill(table, **columns):
        table.addrows(len(next(iter(columns.values()))))
        for name, cells in columns.items():
            table.putcol(name, cells if name == "NAME" else np.array(cells))
        table.close()

    path, frequencies, order = folder / "lens.ms", FREQUENCY + 4e9 * np.arange(3), [0, 2, 3, 1]
    values, flags = (each[..., order] for each in _correlations(frequencies))
    described = [tables.makearrcoldesc(name, 0j, ndim=2, valuetype="complex") for name in ("DATA", "CORRECTED_DATA")]
    described.append(tables.makearrcoldesc("WEIGHT_SPECTRUM", 0.0, ndim=2, valuetype="float"))
    usual = {"UVW": np.pad(METRES, [(0, 0), (0, 1)]), "DATA": 0 * values, "CORRECTED_DATA": values, "FLAG": flags}
    usual |= {"ANTENNA1": ANTENNAS[:, 0], "ANTENNA2": ANTENNAS[:, 1], "TIME": 4.9e9 + 60 * MINUTES}
    usual |= {"WEIGHT": np.full((U.size, 4), SIGMA**-2)}
    fill(tables.default_ms(str(path), tables.maketabdesc(described)), **usual | columns)
    subtables = {
        "DATA_DESCRIPTION": {"SPECTRAL_WINDOW_ID": [0], "POLARIZATION_ID": [0]},
        "SPECTRAL_WINDOW": {"CHAN_FREQ": [frequencies]},
        "POLARIZATION": {"CORR_TYPE": [[9, 10, 11, 12]]},
        "ANTENNA": {"DISH_DIAMETER": [12.0] * 6},
        "FIELD": {"PHASE_DIR": np.radians([[[RA, DEC]]])},
    }
    for name, own in (subtables | dict(others)).items():
        table = tables.table(str(path / name), readonly=False, ack=False)
        if name == "FIELD":
            table.putcolkeyword("PHASE_DIR", "MEASINFO", {"type": "direction", "Ref": frame})
        fill(table, **own)
    return path


def dirty_image(folder, weights=1.0, visibilities=None):
    """As CASA has it: even sides, four axes, and east to the left. Returns the lens file's keys."""
    steps = 0.05 * (np.arange(160) - 80)
    along_east, along_north = (np.exp(-2j * np.pi * ARCSEC * np.outer(*pair)) for pair in ((U, -steps), (V, steps)))
    header = fits.Header({"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CRVAL1": RA, "CRVAL2": DEC})
    header.update({"CDELT1": -0.05 / 3600, "CDELT2": 0.05 / 3600, "CRPIX1": 81, "CRPIX2": 81})
    visibilities = as_casa_has_it(U, V) if visibilities is None else visibilities
    for name, values in (("image", visibilities), ("psf", np.ones(U.size))):
        frame = ((along_north.T * values * weights) @ along_east).real / np.sum(weights * np.ones(U.size))
        fits.writeto(folder / f"{name}.fits", frame[None, None].astype(np.float32), header)
    return {"dirty_image": "image.fits", "dirty_beam": "psf.fits"}
