"""From a fit's evidence to its `Response`, and to the signal that a detection needs at each place."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial import KDTree

from sublens import estimator
from sublens._linalg.simd import WIDTH
from sublens._util.parallel import SERIAL, Workers
from sublens._util.progress import progress_bar
from sublens.errors import InputError
from sublens.fitting.config._bounds import Bounds, Parameter, interval_of
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.perturbers._threshold import threshold_for
from sublens.inversion.evidence import Evidence
from sublens.lens._planes import distance_ratio
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe
from sublens.sampling._descent import CUBE_CURVATURE
from sublens.studies.sensitivity._linearised import Linearised, along
from sublens.studies.sensitivity._response import DEPTHS, NO_PLANE, PLANES, Response, crossing, pseudo_jaffes
from sublens.studies.sensitivity._stiffness import stiffness_of

# In units of the host's Einstein radius: between the places; how far from the arcs the search puts a subhalo; the
# widest Gaussian's σ; and the weakest b_s.
_SPACING, _REACH, _WIDEST, _WEAKEST = 0.08, 0.4, 3.0, 1e-4
# In pixels: the narrowest Gaussian's σ, and that of the average over a pixel.
_NARROWEST, _PIXEL = 0.3, 12**-0.5
_STRENGTHS, _MEASURED_STRENGTHS = 72, 12
_MOST_PLACES = 100_000
# Noise adds this to the median fall in −2 ln E, by way of the subhalo's place.
_GAIN_FROM_NOISE = 2.0
# The signal at which a subhalo's posterior is first measured. Its threshold depends on that only weakly.
_USUAL_SIGNAL = 28.0
_PLACES_A_BLOCK = WIDTH // 3


def _priors(bounds: Bounds) -> np.ndarray:
    """The intervals of b_s, x and y."""
    given = [Parameter.of_subhalo(PseudoJaffe, field, 0).bound_in(bounds) for field in ("b_s", "x", "y")]
    intervals = [None if bound is None else interval_of(bound) for bound in given]
    if None in intervals:
        raise InputError("priors: they fix the subhalo's place or its b_s, so the fit has searched no area")
    return np.array(intervals)


def _places(host: Lens, arcs: np.ndarray, priors: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Those of a lattice about the host that the search reaches, and their planes."""
    centre, reach = host.host.centre, _REACH * host.host.b
    steps = np.arange(-(most := np.ceil((abs(arcs - centre).max() + reach) / spacing)), most)
    if steps.size**2 > _MOST_PLACES:
        raise InputError(f"a spacing of {spacing:g} arcsec would give over {_MOST_PLACES} places; make it larger")
    rows, columns = (each.ravel() for each in np.meshgrid(steps, steps, indexing="ij"))
    places = centre + spacing * (columns + 0.5 + 1j * (rows + 0.5))
    points = places.view(float).reshape(-1, 2)
    is_near = KDTree(arcs.view(float).reshape(-1, 2)).query(points)[0] < reach
    kept = is_near & ((points > priors[1:, 0]) & (points < priors[1:, 1])).all(axis=1)
    # The black squares of a chessboard have planes, and each plane's own form a square lattice.
    planes, is_white = np.divmod((columns + 5 * rows)[kept].astype(int), 2)
    if not is_white.any():
        raise InputError(f"at a spacing of {spacing:g} arcsec, too few places lie near the arcs and within the priors")
    return places[kept], np.where(is_white, NO_PLANE, planes % PLANES).astype(np.int8)


class _Gaussians:
    """What they do to the sky of a fit, whose host lies at `depth`."""

    def __init__(self, fit: Linearised, widths: np.ndarray, depth: float) -> None:
        self.fit, self._widths, self._depth = fit, widths.astype(np.float32), depth
        self._exponents = (-0.5 / (widths**2 + (_PIXEL * fit.pixel_scales[:, None]) ** 2)).astype(np.float32)
        convergence, shear = fit.lens.convergence(fit.positions), fit.lens.total_shear(fit.positions)
        self._gradients_on_the_sky = (1 - convergence) * fit.gradients - shear * fit.gradients.conj()

    def _skies(self, offsets: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        squares = offsets.real**2 + offsets.imag**2 + 1e-12
        skies = np.expm1(squares.astype(np.float32)[:, None] * self._exponents)
        skies *= (along(gradients, offsets) / squares).astype(np.float32)[:, None]
        return skies * self._widths

    def in_the_hosts_plane(self, place: complex) -> np.ndarray:
        return self._skies(self.fit.positions - place, self.fit.gradients)

    def at_depth(self, place: complex, landing: complex, depth: float) -> np.ndarray:
        """To first order. The host bends the rays that a nearer halo has moved, and lenses a farther halo."""
        offsets, gradients = self.fit.positions - place, self.fit.gradients
        ratio = distance_ratio(*sorted([depth, self._depth]))
        if depth < self._depth:
            return self._skies(offsets, (1 - ratio) * gradients + ratio * self._gradients_on_the_sky)
        return self._skies((1 - ratio) * offsets + ratio * (self.fit.landing - landing), gradients)


def _volumes(host: Lens, places: np.ndarray, depths: np.ndarray, own_depth: float) -> np.ndarray:
    ratios = distance_ratio(own_depth, np.maximum(depths, own_depth))
    return abs(np.prod([1 - ratios * (1 - eigenvalue) for eigenvalue in host.eigenvalues(places)], axis=0))


def _effective_masses(host: Lens, places: np.ndarray, strengths: np.ndarray, distances: Distances) -> np.ndarray:
    nodes = np.geomspace(strengths[0], strengths[-1], _MEASURED_STRENGTHS)
    lenses = host.with_subhalos(pseudo_jaffes(host, np.tile(nodes, places.size), places.repeat(nodes.size)))
    masses = estimator.measure_samples(lenses, places.size * nodes.size, distances)["effective_mass"]
    masses = np.fmax(masses, 1e-30).reshape(places.size, -1)
    return np.exp(PchipInterpolator(np.log(nodes), np.log(masses), axis=1)(np.log(strengths))).astype(np.float32)


def _threshold_signals(gaussians: _Gaussians, response: Response, priors: np.ndarray, workers: Workers) -> np.ndarray:
    """Returns those of a pseudo-Jaffe that is about to be detected at each place, by Laplace's approximation.

    They vary slowly. So they are measured at the places that have no plane, and the rest take their neighbours'.
    """
    fit, basis, host = gaussians.fit, response.basis, response.host
    measured = np.flatnonzero(response.planes == NO_PLANE)
    places = response.places[measured]
    strengths = crossing(response.signals[measured], np.full(places.size, _USUAL_SIGNAL), response.strengths)
    strengths, step = np.fmin(strengths, response.strengths[-1]), 0.1 * fit.pixel_scales.min()
    own, stronger = (
        basis.amplitudes(pseudo_jaffes(host, factor * strengths[:, None]).enclosed_mass(basis.radii))
        for factor in (1, 1.01)
    )

    def slopes(index: int) -> np.ndarray:
        """In the unit cube."""
        here, *moved = (gaussians.in_the_hosts_plane(places[index] + shift) for shift in (0, step, 1j * step))
        in_strength = here @ (stronger[index] - own[index]) / (0.01 * strengths[index])
        return np.transpose([in_strength, *((each - here) @ own[index] / step for each in moved)]) * np.ptp(priors, 1)

    def thresholds(begin: int) -> list[float]:
        indices = range(places.size)[begin : begin + _PLACES_A_BLOCK]
        products = response.stiffness * fit.products(np.hstack([slopes(index) for index in indices]))[0]
        blocks = (products[k : k + 3, k : k + 3] + CUBE_CURVATURE * np.eye(3) for k in range(0, len(products), 3))
        return [threshold_for(np.linalg.slogdet(curvature / (2 * np.pi))[1] / 2) for curvature in blocks]

    signals = 2 * np.concatenate(workers.map(thresholds, range(0, measured.size, _PLACES_A_BLOCK)))
    points = response.places.view(float).reshape(-1, 2)
    distances, nearest = KDTree(points[measured]).query(points, [1, 2, 3, 4][: measured.size])
    return np.average(signals[nearest], axis=1, weights=distances < distances[:, :1] + 0.1 * response.spacing)


def measure_response(
    evidence: Evidence,
    mode: Mode,
    bounds: Bounds,
    redshifts: Redshifts,
    cosmology: Cosmology,
    *,
    threshold: float | None = None,
    spacing: float | None = None,
    workers: Workers = SERIAL,
    label: str | None = None,
) -> tuple[Response, np.ndarray]:
    """With the signal at which half of the subhalos at each place are detected. `threshold` is a `Plan`'s."""
    priors, fit = _priors(bounds), Linearised(evidence, mode, bounds)
    # The host serves only to measure δθc and m̃, which are those of the first source, in the host's plane.
    host = mode.lens.with_subhalos().host_plane.model_copy(update={"further_sources": None})
    b, spacing = host.host.b, spacing or _SPACING * host.host.b
    places, planes = _places(host, evidence.dataset.arcs.positions, priors, spacing)
    depth = cosmology.comoving_distance_kpc(redshifts.lens) / cosmology.comoving_distance_kpc(redshifts.source)
    widths = np.geomspace(_NARROWEST * fit.pixel_scales.min(), _WIDEST * b, WIDTH)
    gaussians, landing = _Gaussians(fit, widths, depth), mode.lens.trace(places)

    with progress_bar(label, total=places.size, unit="places") as bar:

        def products_at(index: int) -> tuple[np.ndarray, np.ndarray]:
            skies = gaussians.in_the_hosts_plane(places[index])
            if planes[index] != NO_PLANE:
                skies = np.hstack([skies, gaussians.at_depth(places[index], landing[index], DEPTHS[planes[index]])])
            products, growths = fit.products(skies)
            bar.update()
            return np.pad(products[:WIDTH], ((0, 0), (0, 2 * WIDTH - len(products)))), growths[:WIDTH]

        found = workers.map(products_at, range(places.size))
    products, growths = (np.array(each, np.float32) for each in zip(*found, strict=True))
    strengths = np.geomspace(max(priors[0, 0], min(_WEAKEST * b, priors[0, 1] / 10)), priors[0, 1], _STRENGTHS)
    response = Response(
        host=host,
        redshifts=redshifts,
        cosmology=cosmology,
        spacing=spacing,
        places=places,
        widths=widths,
        strengths=strengths,
        products=products[..., :WIDTH],
        growths=growths,
        planes=planes,
        across=products[..., WIDTH:],
        volumes=np.where(planes == NO_PLANE, 0, _volumes(host, places, DEPTHS[planes], depth)),
        effective_masses=_effective_masses(host, places, strengths, Distances.between(redshifts, cosmology)),
    )
    share = stiffness_of(response, evidence, mode, bounds, workers)
    response = replace(response, products=share * response.products, across=share * response.across, stiffness=share)
    if threshold is None:
        needed = _threshold_signals(gaussians, response, priors, workers)
    else:
        needed = np.full(places.size, 2 * threshold)
    return response, (needed - _GAIN_FROM_NOISE).clip(1)
