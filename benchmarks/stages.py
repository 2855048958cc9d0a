"""The stages of `sublens fit` up to the verdict, with no files or report, for benchmarks that fit many lenses."""

import common  # noqa: F401  # isort: skip

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from sublens._util.checkpoints import NO_CACHE
from sublens._util.parallel import SERIAL
from sublens.fitting.chains._posteriors import Target
from sublens.fitting.config._lens_file import LensFile, read_lens_file
from sublens.fitting.host._fit import fit_host
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._free_profile import best_with_free_profiles, free_profile_bounds
from sublens.fitting.perturbers._readings import best_in_any_plane, with_free_planes
from sublens.fitting.perturbers._search import decide
from sublens.fitting.prepare._preparation import PreparedLens, prepare
from sublens.simulation._lens_folder import write_lens
from sublens.simulation._scenario import Scenario


def decided(settings: LensFile, folder: Path) -> tuple[PreparedLens, Decision | None]:
    """The decision is None if the host is in doubt."""
    lens = prepare(settings, folder, SERIAL, NO_CACHE)
    return lens, decide(fit_host(lens.bands[0], lens.plan), lens.plan)


def with_its_profile_free(lens: PreparedLens, decision: Decision) -> Target:
    """Returns the posterior from which a fit quotes a detection's m̃."""
    plain = Target.of(decision, lens.plan)
    if decision.has_free_profile:
        return replace(plain, mode=replace(plain.mode, lens=lens.plan.with_distances(plain.mode.lens)))
    plan = replace(plain.plan, bounds=free_profile_bounds(plain.plan.bounds))
    mode = replace(plain.mode, lens=lens.plan.with_distances(plain.mode.lens))
    best = best_with_free_profiles(plain.likelihood, mode, plan.bounds, SERIAL, NO_CACHE, decision.dark_halo)
    return replace(plain, plan=plan, mode=best)


def in_any_plane(lens: PreparedLens, free: Target) -> Target:
    """Returns the posterior from which it quotes the redshift."""
    which = range(len(free.mode.lens.subhalos))
    plan = replace(free.plan, bounds=with_free_planes(free.plan.bounds, lens.redshifts, which, len(which)))
    return replace(
        free, plan=plan, mode=best_in_any_plane(free.likelihood, free.mode, plan.bounds, SERIAL, NO_CACHE, which)
    )


def decided_blind(scenario: Scenario, **keys: Any) -> tuple[LensFile, PreparedLens, Decision | None]:
    """Fits a simulated lens from the files that `sublens simulate` writes, with any further keys in its lens file."""
    with tempfile.TemporaryDirectory() as folder:
        write_lens(scenario, Path(folder), keys)
        settings = read_lens_file(Path(folder, "lens.yaml"))
        return settings, *decided(settings, Path(folder))
