"""A finished fit's folder, brought back to the likelihood that decided it."""

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from sublens._util.formats import LENS_FILE
from sublens._util.parallel import Workers
from sublens._util.storage import read_json, write_json
from sublens.data.imaging._sky import Sky
from sublens.data.imaging.files import read_image
from sublens.errors import InputError
from sublens.fitting._bands import joined, with_light_improved
from sublens.fitting._comparison import likelihood_of
from sublens.fitting._grid_choice import coarse_grid, needs_more_rays, with_twice_the_rays
from sublens.fitting._host_fit import fit_host
from sublens.fitting._host_tests import hosts_differ
from sublens.fitting._lens_choice import cache_of_the_global_search
from sublens.fitting._lens_file import LensFile, read_lens_file, validated_lens_file
from sublens.fitting._likelihood import Likelihood
from sublens.fitting._loading import read_bands, read_for_a_blind_fit
from sublens.fitting._plan import Plan
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting.result import FitResult
from sublens.lens.model import Lens

_RECORD = "lens_file.json"
# As a share of their rms. A dirty image changes a little with its self-calibration.
_SAME_DATA = 0.05


class DoubtfulHost(InputError):
    """Nothing follows from such a fit."""


def record_lens_file(out: Path, settings: LensFile, folder: Path, name: str) -> None:
    """Its files are sought from `out` first, so that the two may be moved together."""
    folders = [os.path.relpath(folder.resolve(), out.resolve()), str(folder.resolve())]
    files = [name for name in settings.data_files() if (folder / name).exists()]
    stated = settings.model_dump(mode="json", exclude_unset=True)
    write_json(out / _RECORD, {"name": name, "folders": folders, "files": files, "settings": stated}, LENS_FILE)


def lens_file_of(out: Path, given: Path | None = None) -> tuple[LensFile, Path, str]:
    """The settings of the fit in `out`, the folder of their files, and the lens's name."""
    if given:
        return read_lens_file(given), given.parent, given.stem
    if not (out / _RECORD).exists():
        raise InputError(f"{out}: this fit does not record its lens file; name that with --lens-file")
    record = read_json(out / _RECORD, LENS_FILE)
    for folder in (out / name for name in record["folders"]):
        if all((folder / name).exists() for name in record["files"]):
            return validated_lens_file(record["settings"], out / _RECORD, folder), folder, record["name"]
    raise InputError(f"{out}: the fit's data are no longer in {folder}; name its lens file with --lens-file")


def check_host_is_trusted(result: FitResult) -> None:
    if not result.summary["candidates"]:
        raise DoubtfulHost(f"the fit's host is in doubt. {' '.join(result.reasons)}")


def _check_data(image: PreparedImage, out: Path) -> None:
    stored, own = read_image(out / "data.fits"), image.frames(image.light, None)["data"]
    if stored.shape != own.shape or not np.nansum((stored - own) ** 2) < _SAME_DATA**2 * np.nansum(stored**2):
        raise InputError(f"the lens file's data are not those of {out / 'data.fits'}; name the right one, or fit again")


def _with_its_host_tested(image: PreparedImage, plan: Plan, lens: Lens, workers: Workers) -> PreparedImage:
    """For a fit by a release that tested none."""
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
    cache = cache_of_the_global_search(result.folder)
    read = partial(read_for_a_blind_fit, folder=folder, workers=workers, cache=cache)
    (image, *others), sky = read_bands(settings, read)
    _check_data(image, result.folder)
    cache.save()
    plan = Plan.of_lens_file(settings, image)
    if summary["hosts"]:
        grid = coarse_grid(image)
        image = image.update_light_and_mask(grid, lens, image.rough.evidence(grid).best_regularization(lens))
    else:
        image = _with_its_host_tested(image, plan, lens, workers)
    image = with_light_improved(joined(image, others, lens), lens)

    # A detection was sampled with more rays than were used to find it.
    source = with_twice_the_rays(plan.search_source) if needs_more_rays(image, plan) else plan.search_source
    source = source.model_copy(update={"cells_per_side": summary["source"].get("cells_per_side")})
    return ReopenedFit(replace(likelihood_of(image, plan, source), guides=(lens,)), plan, lens, sky)
