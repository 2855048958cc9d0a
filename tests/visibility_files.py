"""Writes one point source in each format of visibilities, in that format's own layout and convention."""

import numpy as np
from astropy.io import fits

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
    np.savez(folder / "uv.npz", u=U, v=V, V=as_casa_has_it(U, V), weights=np.full(U.size, SIGMA**-2))
    return folder / "uv.npz"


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


def uvfits(folder, name="lens.uvfits", north_of_centre=0.0):
    """Two IFs, of which the second is a lower sideband."""
    offsets, widths = np.array([0, -3e10]), np.array([4e9, -4e9])
    frequencies = (FREQUENCY + offsets[:, None] + widths[:, None] * (np.arange(3) - 1)).ravel()
    values, flags = _correlations(frequencies, north=NORTH - north_of_centre)
    cube = np.stack([values.real, values.imag, np.where(flags, -1, 1) / SIGMA**2], axis=3).reshape(-1, 1, 1, 2, 3, 4, 3)
    names = ["UU---SIN", "VV---SIN", "WW---SIN", "BASELINE", "DATE", "DATE"]
    parameters = [*METRES.T / LIGHT, 0 * U, (ANTENNAS + 1) @ [256, 1] + 0.01, 2456966.5 + 0 * U, MINUTES / 1440]
    hdu = fits.GroupsHDU(fits.GroupData(cube, bitpix=-32, parnames=names, pardata=parameters))
    axes = [("COMPLEX", 1, 1, 1), ("STOKES", -5, -1, 1), ("FREQ", FREQUENCY, 4e9, 2), ("IF", 1, 1, 1)]
    for k, axis in enumerate([*axes, ("RA", RA, 1, 1), ("DEC", DEC + north_of_centre / 3600, 1, 1)], start=2):
        hdu.header.update(zip((f"{key}{k}" for key in ("CTYPE", "CRVAL", "CDELT", "CRPIX")), axis, strict=True))
    hdu.header["TELESCOP"] = "ALMA"
    columns = [fits.Column("IF FREQ", "2D", array=[offsets]), fits.Column("CH WIDTH", "2E", array=[widths])]
    fits.HDUList([hdu, fits.BinTableHDU.from_columns(columns, name="AIPS FQ")]).writeto(folder / name)
    return folder / name


def measurement_set(folder):
    from casacore import tables

    def fill(table, **columns):
        table.addrows(len(next(iter(columns.values()))))
        for name, cells in columns.items():
            table.putcol(name, np.array(cells))
        table.close()

    path, frequencies, order = folder / "lens.ms", FREQUENCY + 4e9 * np.arange(3), [0, 2, 3, 1]
    values, flags = (each[..., order] for each in _correlations(frequencies))
    described = [tables.makearrcoldesc(name, 0j, ndim=2, valuetype="complex") for name in ("DATA", "CORRECTED_DATA")]
    main = tables.default_ms(str(path), tables.maketabdesc(described))
    weights, uvw = np.full((U.size, 4), SIGMA**-2), np.pad(METRES, [(0, 0), (0, 1)])
    labels = {"ANTENNA1": ANTENNAS[:, 0], "ANTENNA2": ANTENNAS[:, 1], "TIME": 4.9e9 + 60 * MINUTES}
    fill(main, UVW=uvw, DATA=0 * values, CORRECTED_DATA=values, FLAG=flags, WEIGHT=weights, **labels)
    others = {
        "DATA_DESCRIPTION": {"SPECTRAL_WINDOW_ID": [0], "POLARIZATION_ID": [0]},
        "SPECTRAL_WINDOW": {"CHAN_FREQ": [frequencies]},
        "POLARIZATION": {"CORR_TYPE": [[9, 10, 11, 12]]},
        "ANTENNA": {"DISH_DIAMETER": [12.0, 12.0]},
        "FIELD": {"PHASE_DIR": np.radians([[[RA, DEC]]])},
    }
    for name, columns in others.items():
        fill(tables.table(str(path / name), readonly=False, ack=False), **columns)
    return path


def dirty_image(folder, weights=1.0):
    """As CASA has it: even sides, four axes, and east to the left. Returns the lens file's keys."""
    steps = 0.05 * (np.arange(160) - 80)
    along_east, along_north = (np.exp(-2j * np.pi * ARCSEC * np.outer(*pair)) for pair in ((U, -steps), (V, steps)))
    header = fits.Header({"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CRVAL1": RA, "CRVAL2": DEC})
    header.update({"CDELT1": -0.05 / 3600, "CDELT2": 0.05 / 3600, "CRPIX1": 81, "CRPIX2": 81})
    for name, values in (("image", as_casa_has_it(U, V)), ("psf", np.ones(U.size))):
        frame = ((along_north.T * values * weights) @ along_east).real / np.sum(weights * np.ones(U.size))
        fits.writeto(folder / f"{name}.fits", frame[None, None].astype(np.float32), header)
    return {"dirty_image": "image.fits", "dirty_beam": "psf.fits"}
