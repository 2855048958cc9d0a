"""The one way in which a command puts its results among a user's files.

No command replaces or deletes a file that it did not write, or that it reads. So each notes the SHA-256 of what it
writes, in `.sublens.json` beside the results, and a file that has changed since then is the user's.

A result of many files appears whole or not at all. One of them is its marker, such as `summary.json`, which is the
first to go and the last to come.
"""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sublens._util.digests import sha256_of
from sublens._util.file_kinds import split_extension
from sublens._util.formats import RECORD
from sublens._util.locking import hold_lock
from sublens._util.messages import Obstacle
from sublens._util.storage import naming_failures, partial_name, read_json, write_json
from sublens.errors import InputError

_RECORD, _LOCK = ".sublens.json", ".sublens.lock"


def paths_named_in(content: Any, folder: Path) -> list[Path]:
    """Every text in the content of a YAML file, as a path from `folder`. Those that name files are among them."""
    if isinstance(content, str):
        return [folder / os.path.expanduser(split_extension(content)[0])]  # noqa: PTH111 (Path's can raise)
    parts = content.values() if isinstance(content, dict) else content if isinstance(content, list | tuple) else ()
    return [path for part in parts for path in paths_named_in(part, folder)]


def _is_same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


@dataclass(frozen=True)
class Output:
    """One result's files, in a folder that may hold others. Their names are relative to it."""

    folder: Path
    name: str
    """Its name in the record. Another result's files in the same folder are as safe from it as the user's."""
    reads: Sequence[Path] = ()
    unrecorded: Sequence[str] = ()
    """The files that count as its own if it has no record, as in a folder that was copied without it."""
    remedy: str = "choose another --out"

    @classmethod
    def of_file(cls, path: Path, reads: Sequence[Path], option: str) -> "Output":
        return cls(path.parent, f"file {path.name}", reads, remedy=f"choose another {option}")

    def _results(self) -> dict[str, dict[str, list[str]]]:
        path = self.folder / _RECORD
        return dict(read_json(path, RECORD)["results"]) if path.exists() else {}

    def _note(self, files: dict[str, list[str]]) -> None:
        write_json(self.folder / _RECORD, {"results": self._results() | {self.name: files}})

    def _written(self) -> dict[str, list[str]]:
        """Each file's SHA-256. A run that was killed as it replaced one has left two."""
        if (files := self._results().get(self.name)) is None:
            paths = {name: self.folder / name for name in self.unrecorded}
            return {name: [sha256_of(path)] for name, path in paths.items() if path.is_file()}
        # A folder may have come from someone else.
        return {name: files[name] for name in files if not (Path(name).is_absolute() or ".." in Path(name).parts)}

    def _check(self, names: Iterable[str], new: dict[str, str] | None = None) -> None:
        """Refuses unless each of these files can be replaced. One that already has its `new` content loses nothing."""
        known = self._written()
        written = _either(known, new or {})
        for name in sorted(names):
            path = self.folder / name
            if blocking := [each for each in path.parents if os.path.lexists(each) and not each.is_dir()]:
                raise Obstacle(f"{blocking[0]} is a file, where a folder is needed; {self.remedy}")
            if not os.path.lexists(path):
                continue
            if any(_is_same_file(path, each) for each in self.reads):
                raise Obstacle(f"{path} is read by this command, and would be overwritten; {self.remedy}")
            is_plain = path.is_file() and not path.is_symlink()
            # An empty file is what `mktemp` makes, and holds nothing to lose.
            if not (is_plain and (path.stat().st_size == 0 or sha256_of(path) in written.get(name, ()))):
                why = "has changed since this command wrote it" if name in known else "is not from this command"
                raise Obstacle(f"{path} {why}, and would be lost; move it away, or {self.remedy}")

    def check(self, names: Iterable[str]) -> None:
        """Refuses at once what `writing` would refuse after all the work, if it wrote these files."""
        self._check({*names, *self._written()})

    def check_to_update(self, names: Iterable[str]) -> None:
        """The same for `updating`."""
        self._check(names)

    @contextmanager
    def writing(self, marker: str | None = None) -> Iterator[Path]:
        """Gives an empty folder. After the block, its files take the place of all that this result had."""
        with tempfile.TemporaryDirectory(prefix="sublens-") as scratch:
            yield Path(scratch)
            self._replace(Path(scratch), {}, marker)

    @contextmanager
    def updating(self, marker: str | None = None) -> Iterator[Path]:
        """Gives a copy of this result's files. After the block, what has changed there is changed here."""
        with tempfile.TemporaryDirectory(prefix="sublens-") as scratch:
            self.copy_to(Path(scratch))
            copied = _contents(Path(scratch))
            yield Path(scratch)
            self._replace(Path(scratch), copied, marker)

    def copy_to(self, destination: Path) -> None:
        """Those of this result's files that `destination` lacks."""
        for name in self._written():
            if (self.folder / name).is_file() and not (destination / name).exists():
                (destination / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self.folder / name, destination / name)

    def _replace(self, scratch: Path, copied: dict[str, str], marker: str | None) -> None:
        """Files that `scratch` still has as they were `copied` are left alone."""
        contents = _contents(scratch)
        new = {name: digest for name, digest in contents.items() if copied.get(name) != digest}
        if marker in contents and new:
            new[marker] = contents[marker]
        # Before the lock is made, so that a refusal leaves nothing behind.
        self._check({*new, *(self._written().keys() - contents.keys())}, new)
        with hold_lock(self.folder / _LOCK):
            written = self._written()
            gone, both = written.keys() - contents.keys(), _either(written, new)
            self._note(both)
            try:
                for name in new:
                    _copy_beside(scratch / name, self.folder / name)
                self._swap(sorted(new), gone, marker, clears=not copied)
            finally:
                for name in both:
                    partial_name(self.folder / name).unlink(missing_ok=True)
            kept = {name: written[name] for name in written if name not in gone}
            self._note(kept | {name: [digest] for name, digest in new.items()})

    def _swap(self, new: list[str], gone: set[str], marker: str | None, *, clears: bool) -> None:
        """With `clears`, all the old files go before any new one comes, so that the two never stand side by side."""
        old = {*gone, *(name for name in new if name == marker or (clears and marker))}
        for name in sorted(old, key=lambda name: name != marker):
            (self.folder / name).unlink(missing_ok=True)
        for name in sorted(new, key=lambda name: name == marker):
            partial_name(self.folder / name).replace(self.folder / name)
        for name in gone:
            with suppress(OSError):  # A folder that holds anything else stays.
                partial_name(self.folder / name).unlink(missing_ok=True)
                for parent in Path(name).parents[:-1]:
                    (self.folder / parent).rmdir()


def _contents(folder: Path) -> dict[str, str]:
    paths = sorted(folder.rglob("*"))
    return {path.relative_to(folder).as_posix(): sha256_of(path) for path in paths if path.is_file()}


def _either(written: dict[str, list[str]], new: dict[str, str]) -> dict[str, list[str]]:
    return written | {name: sorted({*written.get(name, ()), digest}) for name, digest in new.items()}


def _copy_beside(source: Path, path: Path) -> None:
    """On the same file system, so that a full disk shows before anything old has gone."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with naming_failures(path), partial_name(path).open("wb") as file:
        file.write(source.read_bytes())
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def single_files(options: dict[str, Path | None], reads: Sequence[Path]) -> Iterator[dict[str, Path]]:
    """For options that each name a file to write: gives the path at which to write each one that is given."""
    paths = {option: path for option, path in options.items() if path}
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise InputError(f"{' and '.join(paths)} must each name a file of its own")
    outputs = {option: Output.of_file(path, reads, option) for option, path in paths.items()}
    for option, output in outputs.items():
        output.check([paths[option].name])
    with ExitStack() as stack:
        scratch = {option: stack.enter_context(outputs[option].writing()) / paths[option].name for option in paths}
        try:
            yield scratch
        except InputError as error:
            message = str(error)
            for option, path in paths.items():
                message = message.replace(str(scratch[option]), str(path))
            raise InputError(message) from None
