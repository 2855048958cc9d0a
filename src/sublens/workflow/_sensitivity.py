"""`sublens sensitivity`: the map of a finished fit, in its folder."""

import math
from collections.abc import Callable
from pathlib import Path

from sublens import __version__
from sublens._util.messages import naming
from sublens._util.parallel import Workers
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.perturbers._checks import with_wide_multipoles
from sublens.fitting.result import FitResult
from sublens.fitting.results._file_names import MAP_FILES, REPORT_FILES
from sublens.fitting.results._folder import fit_output, lock_fit_folder
from sublens.fitting.results._stored_fit import reopened
from sublens.lens.distances import Distances
from sublens.studies.sensitivity._limits import nfw_limits, pseudo_jaffe_limits
from sublens.studies.sensitivity._measuring import measure_response
from sublens.studies.sensitivity._stored import SUMMARY, write_map

_CONCENTRATIONS = (1.0, 1000.0)


def _has_these_distances(result: FitResult, distances: Distances) -> bool:
    """The source's redshift shows only in a subhalo's mass. Without a subhalo, nothing in the fit depends on it."""
    pairs = [(distances.kpc_per_arcsec, result.summary["kpc_per_arcsec"])]
    if result.subhalos:
        ((lens, stored),) = result.posterior.draws(1)
        critical_density = lens.distances_to(0, distances).critical_density_msun_arcsec2
        pairs.append((lens.perturbers[0].total_mass() * critical_density, stored["total_mass"]))
    return all(math.isclose(*pair, rel_tol=1e-3) for pair in pairs)


def _check(result: FitResult, settings: LensFile, concentration: float | None, spacing: float | None) -> None:
    if concentration is not None and not _CONCENTRATIONS[0] <= concentration <= _CONCENTRATIONS[1]:
        raise InputError("--concentration must be from {:g} to {:g} (got {})".format(*_CONCENTRATIONS, concentration))
    if spacing is not None and not 0 < spacing < math.inf:
        raise InputError(f"--spacing must be above 0 (got {spacing})")
    if settings.redshifts is None:
        raise InputError(
            "redshifts: a map is in solar masses, and so needs them; fit the lens again with its redshifts"
        )
    if not _has_these_distances(result, Distances.between(settings.redshifts, settings.cosmology)):
        raise InputError("the lens file's redshifts or cosmology are not those of the fit; name the right one")


def map_into(
    result: FitResult,
    settings: LensFile,
    folder: Path,
    *,
    concentration: float | None = None,
    spacing: float | None = None,
    threads: int = 1,
    report: Callable[[Path], None] = lambda _: None,
) -> None:
    """`folder` holds the lens file's data. With a `concentration` the subhalo is an NFW halo.

    The map is added to a copy of the fit's files, in which `report` may draw it, and then to the fit's own folder.
    """
    out, workers = result.folder, Workers(threads)
    output = fit_output(out, [folder / name for name in settings.data_files()])
    output.check_to_update([*MAP_FILES, *REPORT_FILES])
    with lock_fit_folder(out), naming(out):
        _check(result, settings, concentration, spacing)
        assert settings.redshifts
        fit = reopened(result, settings, folder, workers)
        # A candidate must pass its check with wide multipoles, which are the more able to hide it.
        likelihood, bounds = fit.likelihood, with_wide_multipoles(fit.plan).bounds
        mode = refine(likelihood.evidence, fit.lens, likelihood.regularization, bounds, iterations=4, tolerance=1.0)
        response, needed = measure_response(
            likelihood.evidence,
            mode,
            bounds,
            settings.redshifts.of_the_first,
            settings.cosmology,
            threshold=fit.plan.threshold,
            spacing=spacing,
            workers=workers,
            label="mapping",
        )
        limits = nfw_limits(response, needed, concentration) if concentration else pseudo_jaffe_limits(response, needed)
        about = {"profile": "nfw" if concentration else "pseudo_jaffe", "concentration": concentration}
        with output.updating(marker=SUMMARY) as new:
            write_map(new, result.summary, response, limits, about | {"version": __version__}, fit.sky)
            report(new)
