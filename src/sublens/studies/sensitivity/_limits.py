"""The least subhalo of one profile that would be detected at each place."""

import numpy as np

from sublens import estimator
from sublens.lens._samples import enclosed_mass_of_samples
from sublens.lens.nfw import nfw_halos
from sublens.lens.subhalos import Subhalo, TruncatedNFW
from sublens.studies.sensitivity._response import Response, crossing, pseudo_jaffes

Limits = dict[str, np.ndarray]
"""Columns with an entry for each place, in arcsec and M☉. They are NaN where none would be detected."""

_NFW_MASSES = np.geomspace(1e5, 1e13, 81)


def _measured(response: Response, subhalos: Subhalo, found: np.ndarray) -> Limits:
    """`subhalos` has an entry for each place where one is `found`."""
    places, columns = response.places[found], {}
    if places.size:
        lens = response.host.with_subhalos(subhalos.model_copy(update={"x": places.real, "y": places.imag}))
        columns = estimator.measure_samples(lens, places.size, response.distances)
    limits = {name: np.full(found.size, np.nan) for name in ("effective_mass", "radius", "total_mass")}
    for name, values in columns.items():
        limits[name][found] = values
    return limits


def pseudo_jaffe_limits(response: Response, needed: np.ndarray) -> Limits:
    strengths = crossing(response.signals * response.is_slight, needed, response.strengths)
    found = np.isfinite(strengths)
    return _measured(response, pseudo_jaffes(response.host, strengths[found]), found) | {"b_s": strengths}


def nfw_limits(response: Response, needed: np.ndarray, concentration: float) -> Limits:
    """`as_pseudo_jaffe` is the limit for that profile. It stands for the signal that is needed there."""

    def halos(m200: np.ndarray) -> TruncatedNFW:
        return nfw_halos(m200, concentration, response.redshifts.lens, response.cosmology, response.distances)

    rows = np.arange(_NFW_MASSES.size)[:, None]
    masses = enclosed_mass_of_samples(halos(_NFW_MASSES), rows.size)(*np.broadcast_arrays(response.basis.radii, rows))
    signals = response.signals_of(response.basis.amplitudes(masses), np.arange(response.places.size))[0]
    found = np.isfinite(m200 := crossing(signals, needed, _NFW_MASSES))
    limits = _measured(response, halos(m200[found]), found)
    del limits["total_mass"]
    return limits | {"m200": m200, "as_pseudo_jaffe": pseudo_jaffe_limits(response, needed)["effective_mass"]}
