"""A finished fit's folder, brought back to the likelihood that decided it."""

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sublens._util.parallel import Workers
from sublens.data.imaging._reading import read_data
from sublens.data.imaging._sky import Sky
from sublens.data.imaging.files import read_image
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._plan import Plan
from sublens.fitting.first_model._lens_choice import cache_of_the_global_search
from sublens.fitting.host._fit import fit_host
from sublens.fitting.host._tests import hosts_differ
from sublens.fitting.likelihood._grid_choice import coarse_grid, first_grid
from sublens.fitting.likelihood._likelihood import Likelihood, likelihood_of
from sublens.fitting.prepare._bands import joined, with_light_improved
from sublens.fitting.prepare._images import read_bands, read_for_a_blind_fit
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.fitting.result import FitResult
from sublens.fitting.results import _tuning as tuning
from sublens.fitting.results._record import check_matches_record, stored_record
from sublens.lens.model import Lens


class DoubtfulHost(InputError):
    """The stored fit's host is unreliable, so nothing can be derived from it."""


def check_host_is_trusted(result: FitResult) -> None:
    if result.summary["first_pass"]:
        raise DoubtfulHost("the fit was only a first pass; run it in full")
    if not result.summary["candidates"]:
        raise DoubtfulHost(f"the fit's host is in doubt. {' '.join(result.reasons)}")


def holds_these_data(out: Path, image: PreparedImage) -> bool:
    """Whether the `data.fits` of the fit in `out` has this image's values, where both have one."""
    if not (out / "data.fits").exists():
        return False
    stored, own = read_image(out / "data.fits"), image.frames(image.light, None)["data"]
    tolerance = tuning.SAME_IMAGE_TOLERANCE if image.has_psf else tuning.SAME_DIRTY_IMAGE_TOLERANCE
    return stored.shape == own.shape and bool(np.nansum((stored - own) ** 2) < tolerance**2 * np.nansum(stored**2))


def _check_against_the_results(result: FitResult, image: PreparedImage, settings: LensFile, folder: Path) -> None:
    """Compares the image, pixel scale and noise with those stored by a fit that recorded no checksums."""
    out, summary, ours = result.folder, result.summary, image.summary_of_the_data(None)
    if not holds_these_data(out, image):
        raise InputError(f"the lens file's data are not those of {out / 'data.fits'}; name the right one, or fit again")
    if summary["noise"]:
        noises = summary["noise"]["sigma"], ours["noise"]["sigma"]
    else:  # The noise was then taken as it was stated.
        data, model, residuals = (read_image(out / f"{name}.fits") for name in ("data", "model", "residuals"))
        stated = read_data(settings.model_copy(update={"noise_correlation": "none"}), folder)[0].noise
        fitted = np.isfinite(residuals) & (residuals != 0) & np.isfinite(stated)
        noises = np.median((data - model)[fitted] / residuals[fitted]), np.median(stated[fitted])
    pairs = {
        "pixel scale": (summary["pixel_scale"], ours["pixel_scale"], 1e-6),
        "noise": (*noises, tuning.SAME_NOISE_TOLERANCE),
    }
    for name, (then, now, tolerance) in pairs.items():
        if not math.isclose(then, now, rel_tol=tolerance):
            raise InputError(
                f"the lens file's {name} is {now:.4g}, and the fit's was {then:.4g}; name the right one, or fit again"
            )


def _with_its_host_tested(image: PreparedImage, plan: Plan, lens: Lens, workers: Workers) -> PreparedImage:
    """Tests the host of a stored fit that holds no verdict on it."""
    host = fit_host(image, plan, workers=workers)
    if doubts := [doubt.reason for doubt in host.doubts if not (doubt.may_be_a_subhalo and lens.subhalos)]:
        raise DoubtfulHost(f"the fit's host is in doubt. {' '.join(doubts)}")
    assert host.mode
    if hosts_differ(host.mode.lens, lens):
        raise DoubtfulHost(
            f"the fit's host is in doubt. It has b = {lens.host.b:.2f} arcsec, and a search finds another, with"
            f" b = {host.mode.lens.host.b:.2f}. Run `sublens fit` again."
        )
    return host.image


def _parts_to_seek(summary: dict[str, Any], settings: LensFile) -> tuple[str, ...]:
    """A fit that lists no sources was made before any parts were sought, and is mapped as it was fitted."""
    return settings.seek if summary["sources"] else ()


@dataclass(frozen=True, eq=False)
class ReopenedFit:
    likelihood: Likelihood
    plan: Plan
    lens: Lens
    """The best fit, with any detected subhalo."""
    sky: Sky | None


def reopened(result: FitResult, settings: LensFile, folder: Path, workers: Workers) -> ReopenedFit:
    check_host_is_trusted(result)
    summary, lens = result.summary, Lens.model_validate(result.summary["model"])
    if record := stored_record(result.folder):
        check_matches_record(record, settings, folder)
    cache = cache_of_the_global_search(result.folder)
    read = partial(read_for_a_blind_fit, folder=folder, workers=workers, cache=cache)
    (image, *others), sky = read_bands(settings.model_copy(update={"seek": _parts_to_seek(summary, settings)}), read)
    if "sha256" not in (record or ()):
        _check_against_the_results(result, image, settings, folder)
    cache.save()
    # Each detected subhalo keeps the priors under which it was fitted.
    stated = tuple(each["stated"] and each["stated"] - 1 for each in result.verdicts[: len(lens.subhalos)])
    plan = Plan.of_lens_file(settings, image, *others)
    if (len(plan.neighbours), len(plan.further_sources)) != (len(lens.neighbours or ()), lens.source_count - 1):
        raise InputError("the fit's neighbours or sources are not those that are found now; fit it again")
    plan = plan.for_subhalos(stated) if stated and len(stated) == len(lens.subhalos) else plan
    if summary["hosts"]:
        grid = coarse_grid(image)
        image = image.update_light_and_mask(grid, lens, image.rough.evidence(grid).best_regularization(lens))
    else:
        image = _with_its_host_tested(image, plan, lens, workers)
    image = with_light_improved(joined(image, others, lens), lens)

    source = first_grid(image, plan).model_copy(
        update={key: summary["source"][key] for key in ("cells_per_side", "rays_per_side") if key in summary["source"]}
    )
    return ReopenedFit(replace(likelihood_of(image, plan, source), guides=(lens,)), plan, lens, sky)
