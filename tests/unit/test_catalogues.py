"""One set of subhalos, written as each halo finder writes it, gives one answer; or the cause."""

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.cosmology import FlatLambdaCDM
from astropy.table import QTable

from sublens.errors import InputError
from sublens.lens.distances import Cosmology
from sublens.studies.population._catalogue import read_catalogue

H, REDSHIFT, COSMOLOGY = 0.7, 0.4, Cosmology(omega_m=0.3, h=0.7)


def critical_density(redshift):
    return FlatLambdaCDM(100 * H, 0.3).critical_density(redshift).to_value("Msun/kpc3")


# The first is the host. Lengths are in kpc, and each other quantity is worked out here from these three.
M200, C, R_T = np.array([[5e10, 3e8, 2e9, 1e10], [8, 25, 30, 20], [200, 1.0, 2.5, 9.0]])
R200 = np.cbrt(M200 / (800 / 3 * np.pi * critical_density(REDSHIFT)))
R_S, TAU = R200 / C, R_T * C / R200
RHO_S = M200 / (4 * np.pi * R_S**3 * (np.log1p(C) - C / (1 + C)))
R_MAX, V_MAX = 2.16258 * R_S, 1.64835 * R_S * np.sqrt(4.30092e-6 * RHO_S)
X = np.geomspace(1e-5, 1e5, 4000)[:, None]
BOUND = 4 * np.pi * RHO_S * R_S**3 * np.trapezoid((X / (1 + X)) ** 2 / (1 + (X / TAU) ** 2), np.log(X), axis=0)
COMOVING = H * (1 + REDSHIFT)
IDS = [f"410000000000000010{k}" for k in range(4)]
OURS = {"m200_msun": M200, "concentration": C, "r_t_kpc": R_T}
NFW = {"m200_msun": M200, "concentration": C}
GALACTICUS = {
    "nodeIsIsolated": [1, 0, 0, 0],
    "basicMass": M200,
    "darkMatterOnlyRadiusVirial": R200 / 1e3,
    "darkMatterProfileScaleRadius": R_S / 1e3,
    "radiusTidalTruncationNFW": np.where(C == 8, np.finfo(float).max, R_T / 1e3),
    "satelliteBoundMass": BOUND,
    "spheroidRadius": 0 * C,
}
SUBFIND = {"SubhaloVmax": V_MAX, "SubhaloVmaxRad": R_MAX * COMOVING, "SubhaloMass": BOUND * H / 1e10}
ROCKSTARS_HEADING = (
    f"#a = {1 / (1 + REDSHIFT):f}\n#Om = 0.3; Ol = 0.7; h = {H}\n#Np is an internal debugging quantity.\n"
)


def text(columns, *, host=False, below_the_names="", sep=","):
    names, _, rows = pd.DataFrame(columns)[int(not host) :].to_csv(index=False, sep=sep).partition("\n")
    return f"{names}\n{below_the_names}{rows}"


@pytest.fixture
def read(tmp_path):
    def subhalos(content, name="subhalos.csv", cosmology=COSMOLOGY):
        if content is not None:
            (tmp_path / name).write_text(content, encoding="utf-8")
        return read_catalogue(tmp_path / name, 1000.0, critical_density(REDSHIFT)).subhalos(cosmology, 1e11)

    return subhalos


@pytest.fixture
def expected(read):
    return pytest.approx(read(text(OURS)).ln_masses, abs=2e-3)


FILES = {
    "Mpc": text(NFW | {"r_t_mpc": R_T / 1e3}),
    "pc, in brackets": text(NFW | {"R_tidal [pc]": R_T * 1e3}),
    "a row of units": text({"M200c": M200 * H, "c": C, "rt": R_T / 1e3}, below_the_names="Msun/h,-,Mpc\n"),
    "logarithms": text({"log10_m200_msun_h": np.log10(M200 * H), "c200": C, "r_t_kpc_h": R_T * H}),
    "comoving": "# z = 0.4\n" + text({"m200_1e10_msun": M200 / 1e10, "c": C, "r_t (ckpc/h)": R_T * COMOVING}),
    "a bound mass": text(NFW | {"m_bound_msun": BOUND}),
    "a scale radius": text({"m200_msun": M200, "r_s_kpc": R_S, "r_t_kpc": R_T}),
    "columns that do not matter": text(OURS | {"x_kpc": C, "y_kpc": C, "run": 3, "note": "a, b", "_r_half_kpc": C}),
    "decimal commas": text(OURS, sep=";").replace(".", ",").replace("300000000,0", "3.00e8"),
    "a row of sums": text({"id": IDS} | OURS) + "Total,1.23e10,75,12.5\n",
    "a marked host": text(OURS | {"is_subhalo": [False, True, True, True]}, host=True),
    "a host by its mass": text(OURS | {"m200_msun": [1e13, *M200[1:]]}, host=True),
    "Galacticus's tidal radius": text(NFW | {"radiusTidalTruncationNFW": R_T / 1e3}),
    "Galacticus": text(GALACTICUS, host=True),
    "Galacticus's fit": text(GALACTICUS | {"densityNormalizationTidalTruncationNFW": RHO_S * 1e9 / 4}, host=True),
    "pyHalo": text({"rhos": RHO_S, "rs": R_S, "r200": R200, "r_trunc_kpc": R_T, "x": C, "y": C, "z": REDSHIFT}),
    "Rockstar": "#"
    + text(
        {"ID": range(4), "DescID": -1, "Mvir": BOUND * H, "Vmax": V_MAX, "Rvir": R200, "Rs": C}
        | {"rs_klypin": R_S * COMOVING, "M200c": M200, "PID": [-1, 0, 0, 2]},
        host=True,
        below_the_names=ROCKSTARS_HEADING,
        sep=" ",
    ),
    "SUBFIND": text(SUBFIND | {"SubhaloRankInGr": range(4), "SubhaloHalfmassRad": C, "redshift": REDSHIFT}, host=True),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_text(read, expected, content):
    assert read(content).ln_masses == expected


def test_the_files_own_h_comes_before_the_fits(read, expected):
    assert read(FILES["Rockstar"], cosmology=Cosmology(h=0.5)).ln_masses == expected


@pytest.mark.parametrize("none", [0, -1])
def test_ahf_has_long_ids_and_its_redshift_in_its_name(read, expected, none):
    columns = {"#ID(1)": IDS, "hostHalo(2)": [none, IDS[0], IDS[0], IDS[2]], "Mhalo(4)": BOUND * H, "Rhalo(12)": R200}
    columns |= {"Rmax(13)": R_MAX * COMOVING, "Vmax(17)": V_MAX, "c(26)": 0.7, "cNFW(43)": C}
    found = read(text(columns, host=True, sep="\t"), "snap_090.z0.400.AHF_halos")
    assert (found.ln_masses, found.identities.tolist(), found.hosts) == (expected, IDS[1:], 1)


def test_hdf5(read, expected, tmp_path):
    with h5py.File(tmp_path / "galacticus.hdf5", "w") as file:
        for output in ("Output1", "Output2"):
            file.update({f"Outputs/{output}/nodeData/{name}": values for name, values in GALACTICUS.items()})
    with h5py.File(tmp_path / "subfind.hdf5", "w") as file:
        file.update({f"Subhalo/{name}": values for name, values in SUBFIND.items()} | {"Group/GroupFirstSub": [0, -1]})
        file.create_group("Header").attrs.update({"HubbleParam": H, "Redshift": REDSHIFT})
    for name in ("galacticus.hdf5[Outputs/Output2/nodeData]", "subfind.hdf5"):
        assert read(None, name).ln_masses == expected
    with pytest.raises(InputError, match=r"name one group.*Outputs/Output1/nodeData"):
        read(None, "galacticus.hdf5")


@pytest.mark.parametrize("name", ["subhalos.fits", "subhalos.ecsv"])
def test_astropys_tables_have_their_own_units(read, expected, tmp_path, name):
    columns = {"id": np.array(IDS, int), "m200": M200 * units.Msun, "c": C, "r_t": (R_T * units.kpc).to("Mpc")}
    QTable(columns)[1:].write(tmp_path / name)
    found = read(None, name)
    assert (found.ln_masses, found.identities.tolist()) == (expected, IDS[1:])


def test_an_m200_is_that_of_the_infall(read, expected):
    # The same halos, whose r200 was smaller when the universe was denser.
    x = np.geomspace(1, 100, 20_000)[:, None]
    within = 4 * np.pi * RHO_S * R_S**3 * (np.log1p(x) - x / (1 + x))
    c = x[np.argmax(within < 800 / 3 * np.pi * critical_density(2) * (x * R_S) ** 3, axis=0), 0]
    mass = 800 / 3 * np.pi * critical_density(2) * (c * R_S) ** 3
    assert read(text({"mass": mass, "c": c, "z_infall": 2, "r_trunc_kpc": R_T})).ln_masses == expected


@pytest.mark.parametrize("ids", [IDS, ["0946", "946", "1e3", "NA"]])
def test_ids_stay_as_they_are_spelt(read, ids):
    assert read(text({"id": ids} | OURS, host=True)).identities.tolist() == ids
    tables = {"id": np.repeat(ids, 2), "radius_kpc": [1, 3] * 4, "projected_mass_msun": np.arange(1, 9) * 1e8}
    found = read(text(tables, host=True))
    assert found.identities.tolist() == ids
    assert np.exp(found.ln_masses[:, -1]) == pytest.approx([2e8, 4e8, 6e8, 8e8])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(NFW | {"r_t_kpc": R_T / 1e3}), "by its r_t_kpc, .* its unit must be wrong"),
        (text(NFW | {"r_t_kpc": R_T * 1e3}), "by its r_t_kpc, .* its unit must be wrong"),
        (text({"v_max_km_s": V_MAX, "r_max_kpc": R_MAX / 1e3}), "by its r_max_kpc"),
        (text({"mass_msun": BOUND, "r_t_kpc": R_T / 1e3}), "by its r_t_kpc"),
        (text({"id": 1, "radius_kpc": [0, 1e-4, 1e-3, 1e-2], "spherical_mass_msun": [0, 1e7, 5e8, 5e9]}), "radius_kpc"),
        (text(NFW | {"tidal_radius": R_T}), "tidal_radius has no unit"),
        (text(NFW | {"r_cut_kpc": R_T}), "r_cut_kpc looks physical"),
        (text(NFW | {"nodeIsIsolated": 0, "satelliteTidalRadius": R_T}), "satelliteTidalRadius looks physical"),
        (text({"satelliteBoundMass": BOUND, "radiusTidalTruncationNFW": R_T / 1e3, "c": C}), "needs the columns"),
        (text(OURS | {"gamma": 1.5}), "gamma looks physical"),
        (text(OURS, below_the_names="Msun,-,Mpc\n"), "given for r_t_kpc, Mpc, is not that of its name"),
        (text(SUBFIND), "SubhaloVmaxRad is comoving, and the snapshot's redshift is not given"),
        (text(OURS | {"redshift": [0.4, 0.4, 0.4, 0.9]}), "line 4: its redshift differs"),
        (text(OURS | {"nodeIsIsolated": 1}), "none of its 3 rows is marked as a subhalo"),
    ],
    ids=range(14),
)
def test_what_cannot_be_read_rightly_gets_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "name", ["host-row/catalogue.csv", "long-ids/catalogue.csv", "mpc/catalogue.csv", "mpc/galacticus.csv"]
)
def test_users_own_catalogues(shared, read, name):
    path = shared / f"data/users-files/catalogue-{name}"
    found, reference = (read(each.read_text()).ln_masses for each in (path, path.with_name("reference.csv")))
    assert found == pytest.approx(reference)
