"""The first stage: from a lens file to each band's data, noise, mask and unlensed light, and to the plan of the fit."""

import logging
import logging.handlers
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sublens._util.checkpoints import StepCache, fingerprint
from sublens._util.parallel import Workers
from sublens.data.imaging._sky import Sky
from sublens.fitting.chains._solar_masses import distances_for
from sublens.fitting.config._bounds import as_written
from sublens.fitting.config._lens_file import SAMPLING_KEYS, LensFile
from sublens.fitting.config._plan import Plan, check_priors
from sublens.fitting.config._redshifts import LensRedshifts
from sublens.fitting.prepare._images import read_bands, read_for_a_blind_fit
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.lens.distances import Cosmology, Distances

log = logging.getLogger(__name__)

# The keys of a lens file that first matter in the search. The host's share of them reaches it through its priors.
_OF_THE_SEARCH = {"priors", "detection_threshold", "redshifts", "cosmology"}


@dataclass(frozen=True, eq=False)
class PreparedLens:
    bands: list[PreparedImage]
    """The first one's frame is the lens's."""
    sky: Sky | None
    """Where that frame lies on the sky."""
    plan: Plan
    redshifts: LensRedshifts | None
    cosmology: Cosmology
    warnings: list[str]
    """These are the warnings that reading the data gave, as sentences."""
    identity: str
    """It changes with the data and the settings, save those of the chains, which a larger budget only extends."""
    identity_of_the_host: str
    """It changes only with what the host's stage depends on."""

    @property
    def distances(self) -> Distances:
        """With no redshifts, these leave masses in angles."""
        return distances_for(self.redshifts, self.cosmology)


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Gives a list that, after the block, holds the warnings logged in it, as sentences."""
    root, handler, sentences = logging.getLogger("sublens"), logging.handlers.BufferingHandler(1000), list[str]()
    handler.setLevel(logging.WARNING)
    root.addHandler(handler)
    try:
        yield sentences
    finally:
        root.removeHandler(handler)
    messages = (record.getMessage() for record in handler.buffer)
    sentences += (f"{message[0].upper()}{message[1:]}." for message in messages)


def prepare(settings: LensFile, folder: Path, workers: Workers, global_search: StepCache) -> PreparedLens:
    """Reads the files in `folder`. The mask and the light follow from a first model, which a global search finds."""
    check_priors(settings)
    if settings.redshifts is None:
        log.info("no redshifts are given, so the results will be in angles alone")
    with _noting_warnings() as warnings:
        read = partial(read_for_a_blind_fit, folder=folder, workers=workers, cache=global_search)
        bands, sky = read_bands(settings, read)
        for index in set(range(len(settings.distance_priors))) - {r.stated for b in bands for r in b.parts.rings}:
            log.warning("no ring is seen of source %d in redshifts.source, so it is left out", index + 2)
    plan = Plan.of_lens_file(settings, *bands)
    of_the_host = fingerprint(
        [(folder / name).read_bytes().hex() for name in settings.profiles],
        [(band.digest(), str(band.alignment)) for band in bands],
        settings.model_dump(exclude={*SAMPLING_KEYS, *_OF_THE_SEARCH}),
        sorted(settings.source.model_fields_set),
        as_written(plan.without_subhalos().bounds),
        [each.model_dump() for each in plan.neighbours],
    )
    identity = fingerprint(of_the_host, settings.model_dump(include=_OF_THE_SEARCH))
    return PreparedLens(
        bands,
        sky,
        plan,
        settings.redshifts,
        settings.cosmology,
        warnings,
        identity,
        of_the_host,
    )
