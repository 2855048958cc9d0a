"""The area of one map over which each of many halos would be detected, by the m̃ that the fit would report."""

import numpy as np

from sublens.studies.sensitivity._response import FAINTEST_SHARE, completeness
from sublens.studies.sensitivity._stored import SensitivityMap

EDGES = np.geomspace(1e3, 1e13, 201)
"""Of the bins of m̃, in M☉. The first and the last take in all beyond them."""
BINS = EDGES.size - 1
MIDDLES = np.sqrt(EDGES[1:] * EDGES[:-1])
# Halos are first tried at so many of the best places. Most show at none, and are then dropped.
_PROBES = 8
_PAIRS_AT_ONCE = 20_000


def _could_show(known: SensitivityMap, amplitudes: np.ndarray, places: np.ndarray, in_other_planes: bool) -> np.ndarray:
    """The best places are those of the weakest pseudo-Jaffe, of the strongest, and of two between."""
    response = known.response
    shares = (response.signals / known.needed[:, None])[places][
        :, np.linspace(0, response.strengths.size - 1, 4, dtype=int)
    ]
    probes = places[np.unique(np.argsort(-shares, axis=0)[: _PROBES // 4])]
    best = [
        response.signals_of(some, probes, in_other_planes=in_other_planes)[0] / known.needed[probes, None]
        for some in np.array_split(amplitudes, 1 + len(amplitudes) * probes.size // _PAIRS_AT_ONCE)
    ]
    return np.hstack(best).max(axis=0) > FAINTEST_SHARE / 2


def detection_areas(
    known: SensitivityMap, masses: np.ndarray, *, plane: int | None = None, most_pairs: float = np.inf
) -> tuple[np.ndarray, np.ndarray]:
    """Which halos could be detected, and for each of those a row of areas in arcsec², with one for each bin.

    `masses` has a row for each halo: those within the basis's radii, in Σcr·arcsec². With a `plane` the halos lie in
    it, and the areas are the solid angles there. Halos that would make over `most_pairs` with the places each take
    only some of them.
    """
    response, amplitudes = known.response, known.response.basis.amplitudes(masses).astype(np.float32)
    places, areas = np.flatnonzero(np.isfinite(known.needed)), np.full(known.needed.size, known.response.spacing**2)
    if plane is not None:
        # A plane's own places stand for all.
        is_own = response.planes == plane
        places, areas = places[is_own[places]], areas * response.volumes * is_own.size / max(is_own.sum(), 1)
    if not places.size:
        return np.zeros(0, int), np.zeros((0, BINS))
    halos = np.flatnonzero(_could_show(known, amplitudes, places, plane is not None))
    stride = int(np.clip(np.ceil(halos.size * places.size / most_pairs), 1, places.size))
    places, found = np.random.default_rng(0).permutation(places), np.zeros((halos.size, BINS), np.float32)
    for offset in range(stride):
        rows, own = np.arange(offset, halos.size, stride), places[offset::stride]
        for some in np.array_split(own, min(own.size, 1 + rows.size * own.size // _PAIRS_AT_ONCE)):
            match = response.matched(amplitudes[halos[rows]], some, in_other_planes=plane is not None)
            weights = completeness(match.signal, known.needed[some, None]) * areas[some, None] * places.size / own.size
            np.add.at(found, (rows, bin_of(match.effective_mass)), weights.astype(np.float32))
    return halos, found


def bin_of(effective_masses: np.ndarray) -> np.ndarray:
    return np.searchsorted(EDGES[1:-1], effective_masses, side="right")
