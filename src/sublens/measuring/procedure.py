"""The steps of `sublens fit`: the smooth host, the search for a subhalo, the decision, and the chains."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sublens.inference.bounds import ELLIPTICITY_BOUNDS, Bounds, check_bounds, with_multipoles
from sublens.inference.checkpoints import Checkpoint, Journal, journal_of
from sublens.inference.descent import local_model
from sublens.inference.fit import fit
from sublens.inference.modes import Mode, ranked, refine
from sublens.inference.parallel import Workers
from sublens.inference.problem import Problem
from sublens.inference.search import Findings, find_hosts, search
from sublens.inversion.grids import best_regularization
from sublens.inversion.settings import Source
from sublens.inversion.smooth_grid import SmoothGrid
from sublens.lens.distances import Distances
from sublens.lens.host import PowerLaw
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe
from sublens.lensfile import LensFile
from sublens.measuring.masking import unexplained_light
from sublens.measuring.scene import Scene
from sublens.parameters import parameters_of
from sublens.posterior import Posterior

log = logging.getLogger(__name__)

LN_ODDS = 5.0
"""The log Bayes factor that a detection needs: odds of about 150 to 1."""
# One ray a pixel is enough for a ring whose radius is this many pixels.
_FINE_RING = 80
_SIDES = (16, 20, 24, 28, 36, 44)
_COARSE = Source(cells_per_side=_SIDES[0])
# More cells cost time, so they must lower −2 ln E by this much.
_WORTH_MORE_CELLS = 10.0


@dataclass(frozen=True, eq=False)
class Outcome:
    scene: Scene
    source: Source
    findings: Findings
    threshold: float
    checks: dict[str, Findings]
    """The best candidate, fitted again under other assumptions."""
    posterior: Posterior
    light: np.ndarray
    """The unlensed light of the best fit."""

    @property
    def detected(self) -> bool:
        return bool(self.posterior.lens.subhalos)


def choose_bounds(settings: LensFile, scene: Scene) -> dict[str, Any]:
    """Wide priors that follow from the ring found, under any that the user gives. Bad ones are refused here."""
    x, y, radius = scene.centre.real, scene.centre.imag, scene.radius
    bounds: dict[str, Any] = {"b": (radius / 2, 2 * radius), "b_s": (1e-4 * radius, 0.3 * radius)}
    slack = radius * (0.15 if scene.has_galaxy else 0.5)
    for name, middle in (("x", x), ("y", y)):
        bounds |= {name: (middle - slack, middle + slack), f"{name}_s": (middle - 2 * radius, middle + 2 * radius)}
    # Real hosts are often nearly round, where an angle means little and samples badly.
    if not {"q", "theta"} & set(settings.priors):
        bounds |= ELLIPTICITY_BOUNDS
    bounds |= settings.bounds
    model = settings.model or Lens(host=PowerLaw(b=radius))
    check_bounds(model.with_subhalos(*model.subhalos or [PseudoJaffe(b_s=0.01, x=x, y=y)]), bounds)
    return bounds


def _unlensed_light(scene: Scene, grid: SmoothGrid, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
    """The light that is fitted along with this lens's source, and the residuals in the image's units."""
    inversion, mask = grid.invert(mode.lens, mode.regularization), scene.data.mask
    assert inversion is not None
    residuals = np.zeros(mask.shape)
    residuals[mask] = inversion.residuals * scene.data.noise[mask]
    if grid.foreground is None or inversion.foreground is None:
        return scene.light, residuals
    # Outside the mask nothing constrains the corrections.
    return scene.light + mask * grid.foreground.image(inversion.foreground), residuals


def _tidied(scene: Scene, host: Mode, may_mask: bool) -> Scene:
    """With the light improved by a first lens model, and without the pixels of light that it does not explain."""
    light, residuals = _unlensed_light(scene, scene.smooth_grid(_COARSE), host)
    data = scene.data
    if may_mask:
        foreign = unexplained_light(replace(data, image=residuals), data.image - light - residuals)
        data = replace(data, mask=data.mask & ~foreign)
    return replace(scene, data=data, light=light)


def _best_side(scene: Scene, source: Source, lens: Lens) -> int:
    """The number of cells a side beyond which the evidence stops improving."""
    best, least = _SIDES[0], math.inf
    for side in _SIDES:
        grid = scene.smooth_grid(source.model_copy(update={"cells_per_side": side}))
        inversion = grid.invert(lens, best_regularization(grid, lens))
        if inversion is None or inversion.minus_2_ln_evidence > least - _WORTH_MORE_CELLS:
            break
        best, least = side, inversion.minus_2_ln_evidence
    return best


def detection_threshold(grid: SmoothGrid, smooth: Mode, candidate: Mode, bounds: Bounds) -> float:
    """`LN_ODDS`, plus the log of the subhalo's prior volume over its posterior volume.

    The volumes are Laplace's approximation. That of the prior holds every place searched.
    """
    problem = Problem(grid, candidate.lens, candidate.regularization, bounds)
    covariance = np.linalg.inv(local_model(problem.residuals_at, problem.start_point).curvature)
    shared = {*parameters_of(smooth.lens), "regularization"}
    extra = [k for k, name in enumerate(problem.parameter_names) if name not in shared]
    return LN_ODDS + max(0.0, -float(np.linalg.slogdet(2 * np.pi * covariance[np.ix_(extra, extra)])[1]) / 2)


def _again(grid: SmoothGrid, found: Findings, bounds: Bounds, workers: Workers, journal: Journal) -> Findings:
    """The smooth lens and the best candidate, refitted on another grid or with other priors."""
    modes = workers.map(
        lambda m: refine(grid, m.lens, m.regularization, bounds, 15, 0.2, journal=journal),
        [found.smooth, found.modes[0]],
    )
    return replace(found, smooth=modes[0], modes=modes[1:])


def _find_host(settings: LensFile, scene: Scene, bounds: Bounds, workers: Workers, journal: Journal) -> Mode:
    """On a coarse grid: from the user's model, or else from blind guesses and from a round lens on the ring."""
    grid = scene.smooth_grid(_COARSE)
    start = Lens(host=PowerLaw(b=scene.radius, x=scene.centre.real, y=scene.centre.imag))
    if settings.model:
        start = settings.model.with_subhalos()
    hosts = [refine(grid, start, best_regularization(grid, start), bounds, 25, 0.3, workers, journal)]
    if settings.model is None:
        hosts += find_hosts(grid, bounds, settings.search, settings.seed, workers, journal)
    return ranked(hosts)[0]


def _search(
    settings: LensFile, grid: SmoothGrid, host: Mode, bounds: Bounds, workers: Workers, journal: Journal
) -> Findings:
    host = refine(grid, host.lens, best_regularization(grid, host.lens), bounds, workers=workers, journal=journal)
    found = search(grid, bounds, settings.search, settings.seed, workers, "searching", host, journal)
    if settings.model is None or not settings.model.subhalos:
        return found
    # The user's subhalos are the candidate, with their own profiles. The search still draws its map.
    given = refine(grid, settings.model, host.regularization, bounds, workers=workers, journal=journal)
    return replace(found, modes=[given, *found.modes])


def measure_lens(
    settings: LensFile, scene: Scene, distances: Distances, workers: Workers, checkpoint: Checkpoint
) -> Outcome:
    bounds = choose_bounds(settings, scene)
    source = settings.source if settings.source.grid == "smooth" else Source()
    coarse_pixels = scene.radius < _FINE_RING * scene.data.pixel_scale
    rays_are_ours = (
        coarse_pixels and settings.source.grid == "smooth" and "rays_per_side" not in source.model_fields_set
    )
    if rays_are_ours:
        source = source.model_copy(update={"rays_per_side": 2})

    log.info("fitting the smooth lens to %d pixels", np.count_nonzero(scene.data.mask))
    with journal_of(checkpoint, "host") as journal:
        host = _find_host(settings, scene, bounds, workers, journal)
        scene = _tidied(scene, host, may_mask=settings.mask is None)
        side = source.cells_per_side or journal.recall(lambda: _best_side(scene, source, host.lens), "side")
    source = source.model_copy(update={"cells_per_side": side})
    guide = scene.smooth_grid(source)

    log.info("searching for a subhalo, with b = %.3f arcsec and %d source cells", host.lens.host.b, guide.side**2)
    with journal_of(checkpoint, "search") as journal:
        found = _search(settings, guide, host, bounds, workers, journal)
    threshold = detection_threshold(guide, found.smooth, found.modes[0], bounds)
    detected = found.delta_ln_evidence > threshold
    log.info("the best candidate has Δ ln E = %.1f, against a threshold of %.1f", found.delta_ln_evidence, threshold)

    checks, start = {}, found.modes[0] if detected else found.smooth
    if detected:
        # A subhalo's centre is singular, and with few rays its posterior is lumpy on the scale of their spacing.
        finer = source.model_copy(update={"rays_per_side": min(8, 2 * source.rays_per_side)})
        finer_grid = scene.smooth_grid(finer)
        with journal_of(checkpoint, "more_rays") as journal:
            checks["more_rays"] = _again(finer_grid, found, bounds, workers, journal)
        if not settings.multipoles:
            with journal_of(checkpoint, "multipoles") as journal:
                checks["multipoles"] = _again(guide, found, with_multipoles(bounds), workers, journal)
        if rays_are_ours:
            source, guide, start = finer, finer_grid, checks["more_rays"].modes[0]

    log.info("sampling the lens %s", "with the subhalo" if detected else "with no subhalo")
    grid = guide if settings.source.grid == "smooth" else scene.grid(settings.source)
    posterior = fit(
        grid, guide, start, bounds, distances, settings.sampling, settings.seed, workers, checkpoint, "sampling"
    )
    light = np.zeros(scene.light.shape)
    if grid is guide:
        light = _unlensed_light(scene, guide, Mode(posterior.lens, posterior.regularization, 0.0))[0]
    return Outcome(scene, source if grid is guide else settings.source, found, threshold, checks, posterior, light)
