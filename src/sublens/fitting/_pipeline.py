"""`sublens fit`, stage by stage. Each stage takes the last one's result, and only this module knows their order.

1. `prepare` reads the data, and finds a first model, which gives the mask and the galaxy's light.
2. `fit_host_to_bands` fits the host with a pixelised source, and tests whether it can be trusted.
3. `decide` searches for subhalos, compares the best with a threshold, and checks it. A first pass only scans.
4. `sample_the_lens` runs the chains, with any detected subhalo, and says what that is.
5. `write_results` sums up, and the folder takes the whole fit at once.

Scenarios, ensembles and questions bring a `Plan` of their own, and call `search_image` and `sample_about`.
"""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sublens._util.checkpoints import Checkpoint, fingerprint
from sublens._util.code_hash import code_hash
from sublens._util.messages import unwrapping_interrupts
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.chains._outcome import sample_the_lens
from sublens.fitting.chains._posteriors import Target
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.first_model._lens_choice import cache_of_the_global_search
from sublens.fitting.host._fit import Host, fit_host_to_bands
from sublens.fitting.perturbers._search import decide, first_scan
from sublens.fitting.prepare._preparation import PreparedLens, prepare
from sublens.fitting.results._folder import FitFolder
from sublens.fitting.results._writing import summary_of, write_results


def _checkpoint(out: Path, name: str, identity: str) -> Checkpoint:
    return Checkpoint(out / "checkpoints" / f"{name}.npz", fingerprint(code_hash(Path(__file__)), identity))


def _host(lens: PreparedLens, workers: Workers, out: Path) -> Host:
    """Runs stage 2, whose checkpoints outlast a change in what only later stages use."""
    checkpoint = _checkpoint(out, "host", lens.identity_of_the_host)
    return fit_host_to_bands(lens.bands, lens.plan.without_subhalos(), workers, checkpoint)


@unwrapping_interrupts()
def fit_into(
    out: Path,
    settings: LensFile,
    folder: Path,
    *,
    threads: int,
    lens_file: Path | None = None,
    report: Callable[[Path], None] = lambda _: None,
) -> dict[str, Any]:
    """Fits the lens whose files lie in `folder`, and returns the summary. Bad input is refused before `out` is made.

    `report` may add to the fit's files, before they take the place of any earlier fit's.
    """
    destination, workers = FitFolder(out, settings, folder, lens_file), Workers(threads)
    global_search = cache_of_the_global_search(out)
    lens = prepare(settings, folder, workers, global_search)
    with destination.claimed_for(lens.bands[0]):
        global_search.save()
        host, checkpoint = _host(lens, workers, out), _checkpoint(out, "fit", lens.identity)
        scan = first_scan(host, lens.plan, workers) if settings.first_pass else None
        decision = None if settings.first_pass else decide(host, lens.plan, workers=workers, checkpoint=checkpoint)
        outcome = sample_the_lens(decision, lens, settings.sampling, workers, checkpoint) if decision else None
        summary = summary_of(lens, host, outcome, scan, code=code_hash(Path(__file__)))
        destination.store(summary, lambda new: write_results(new, summary, host, outcome, scan, lens.sky), report)
    return summary


def sampled_again(out: Path, settings: LensFile, folder: Path) -> Target | None:
    """Rebuilds the posterior that the fit in `out` sampled. Stages 1 to 3 resume from a copy of any checkpoints."""
    with tempfile.TemporaryDirectory(prefix="sublens-") as scratch:
        if (out / "checkpoints").is_dir():
            shutil.copytree(out / "checkpoints", Path(scratch, "checkpoints"), copy_function=shutil.copyfile)
            Path(scratch, "checkpoints").chmod(0o700)
        lens = prepare(settings, folder, SERIAL, cache_of_the_global_search(Path(scratch)))
        checkpoint = _checkpoint(Path(scratch), "fit", lens.identity)
        decision = decide(_host(lens, SERIAL, Path(scratch)), lens.plan, checkpoint=checkpoint)
    return Target.of(decision, lens.plan) if decision else None
