"""Which files in a fit's folder are the fit's, and whether another fit may take their place."""

import filecmp
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from sublens._util import formats
from sublens._util.locking import hold_lock
from sublens._util.messages import Obstacle, may_pass
from sublens._util.outputs import Output
from sublens._util.storage import write_json
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.fitting.result import FitResult
from sublens.fitting.results._file_names import MAP_FILES, RECORD, SUMMARY, files_of_a_fit
from sublens.fitting.results._record import describe_same_lens, record_of, stored_record
from sublens.fitting.results._stored_fit import holds_these_data


def _stored_summary(out: Path) -> dict[str, Any] | None:
    with suppress(InputError):
        return FitResult.read(out).summary
    return None


def fit_output(out: Path, reads: Sequence[Path] = ()) -> Output:
    """Returns the guard of a fit's files. They include its report and its map, which a new fit removes too."""
    if (summary := _stored_summary(out)) is None:
        return Output(out, "fit", reads)
    bands = [path.name for path in out.glob("bands/*")]
    is_interferometric = any("interferometer" in each for each in (summary, *summary.get("bands", {}).values()))
    return Output(out, "fit", reads, [*files_of_a_fit(bands, is_interferometric=is_interferometric), *MAP_FILES])


def lock_fit_folder(out: Path) -> IO[bytes]:
    refusal = f"another fit is running in {out}, or its map is; wait for it, or choose another folder"
    return hold_lock(out / "checkpoints" / "lock", refusal)


class FitFolder:
    """The folder into which a new fit is written. A user's file in its way is refused here, before any work.

    The data lie in `folder`. With a `lens_file`, only a fit of the same lens is replaced. Without one, `out` is the
    workflow's own, and its config says which lens belongs there.
    """

    def __init__(self, out: Path, settings: LensFile, folder: Path, lens_file: Path | None) -> None:
        self._out, self._settings, self._folder, self._lens_file = out, settings, folder, lens_file
        reads = [*filter(None, [lens_file]), *(folder / name for name in settings.data_files())]
        is_interferometric = any(band.is_interferometric for band in settings.each_band().values())
        self._output = fit_output(out, reads)
        self._output.check(files_of_a_fit(list(settings.bands)[1:], is_interferometric=is_interferometric))

    def _holds_another_lens(self, image: PreparedImage) -> bool:
        if _stored_summary(self._out) is None:
            return False
        stored = stored_record(self._out)
        return not ((stored and describe_same_lens(stored, self._record)) or holds_these_data(self._out, image))

    @contextmanager
    def claimed_for(self, image: PreparedImage) -> Iterator[None]:
        """Keeps other fits and maps out of the folder. The data have just been read, so their checksums are noted."""
        name = self._lens_file.stem if self._lens_file else self._out.name
        self._record = record_of(self._out, self._settings, self._folder, name)
        with lock_fit_folder(self._out):
            if self._lens_file and self._holds_another_lens(image):
                raise Obstacle(
                    f"{self._out} holds the finished fit of another lens; remove that, or choose another --out"
                )
            yield

    def _holds_the_same_fit_as(self, new: Path) -> bool:
        return not any(filecmp.cmpfiles(new, self._out, [SUMMARY, RECORD], shallow=False)[1:])

    def store(self, summary: dict[str, Any], write: Callable[[Path], None], report: Callable[[Path], None]) -> None:
        """Lets `write` and `report` fill an empty folder, and then replaces the last fit's files with those."""
        failure = None
        with self._output.writing(marker=SUMMARY) as new:
            write(new)
            write_json(new / RECORD, self._record, formats.LENS_FILE)
            write_json(new / SUMMARY, summary, formats.SUMMARY)
            if self._holds_the_same_fit_as(new):
                self._output.copy_to(new)  # Its map and its figures still hold.
            try:
                report(new)
            except Exception as error:
                if may_pass(error):
                    raise
                failure = error  # A figure that can never be drawn must not cost the fit its numbers.
        if failure:
            raise failure
