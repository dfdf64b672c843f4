"""Which existing file a command may replace.

An input is never replaced. An earlier report of ours gives way to a new one. Any other file needs
`--overwrite`.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from triframe.pipeline.model.errors import OutputError, UsageError
from triframe.pipeline.staging import Staging, refuse_replacing, whole_file

_OUR_REPORT = re.compile(
    rb'\{\s*"version": \d+,\s*"versions": \{\s*"triframe"'
    rb"|(?s:<!doctype html>.*default-src 'none'; img-src data:;[^>]*>\s*"
    rb"<title>(triframe:|Audit of|Fit of|Einpassung von|Ajustage de"
    rb"|Pr..fnachweis f..r|Attestation de contr..le pour"
    rb"|Distortion of|Verzerrung von|D..formation de) )"
)
_OUR_LOG = re.compile(rb'\{"time": "[^"]*", "run": ')


@dataclass(frozen=True, kw_only=True)
class OutputFiles:
    """The files that a command writes besides any data set."""

    inputs: Sequence[Path]
    """Files, and folders whose files are inputs."""
    overwrite: bool
    results: Sequence[Path] = ()
    reports: Sequence[Path] = ()
    log: Path | None = None
    """It is appended to, and so never replaced."""

    def check(self, targets: Iterable[Path] = ()) -> None:
        """Refuse now what would be refused after the work. `targets` are the data sets."""
        taken = [_comparable(target) for target in targets]
        for path in filter(None, (*self.results, *self.reports, self.log)):
            if any(other.is_relative_to(_comparable(path)) for other in taken):
                raise UsageError("two outputs have this name", path=path)
            taken.append(_comparable(path))
        try:
            for path in filter(None, (*self.results, *self.reports, self.log)):
                self._refuse_input(path)
            for path in (*self.results, *self.reports):
                self._refuse_existing(path)
                with Staging(path):  # shows that the folder can be written to
                    pass
        except OSError as error:
            raise OutputError(f"cannot write it: {error.strerror}", path=path) from error

    @contextmanager
    def staged(self, path: Path) -> Iterator[Path]:
        """Give a path to write to, which becomes this file if the block ends well."""
        with whole_file(path, protected=self.inputs) as staged:
            yield staged
            self._refuse_existing(path)  # it may have appeared during the work

    def write(self, contents: Mapping[Path, str | bytes]) -> None:
        """Make all these files before the first one appears."""
        with ExitStack() as files:
            for path, data in contents.items():
                encoded = data.encode(errors="backslashreplace") if isinstance(data, str) else data
                files.enter_context(self.staged(path)).write_bytes(encoded)

    def _refuse_input(self, path: Path) -> None:
        if path.is_file() and any(_is_part_of(path, source) for source in self.inputs):
            raise OutputError(
                "it is one of the run's inputs, and those are never changed",
                path=path,
                remedy="Choose another name or folder.",
            )

    def _refuse_existing(self, path: Path) -> None:
        if path.is_dir():
            raise OutputError("it is a folder", path=path, remedy="Name a file.")
        if self.overwrite or not path.exists():
            return
        if path not in self.reports:
            refuse_replacing([path], overwrite=False)
        elif not _is_empty_or(path, _OUR_REPORT):
            raise OutputError(
                "it exists already, and is not the report of an earlier run",
                path=path,
                remedy="Add --overwrite to replace it.",
            )


def check_ending(path: Path, what: str, *endings: str) -> None:
    ending = path.suffix.lower()
    if (".html" if ending == ".htm" else ending) not in endings:
        raise UsageError(f"the name of {what} has to end in {' or '.join(endings)}", path=path)


def _comparable(path: Path) -> Path:
    """Case never counts, so that a command means the same on every system."""
    return Path(str(path.resolve()).casefold())


def _is_part_of(path: Path, source: Path) -> bool:
    """Within a source folder, only an earlier report or log is not the user's own file."""
    if not source.is_dir():
        return source.exists() and path.samefile(source)
    is_within = path.resolve().is_relative_to(source.resolve())
    return is_within and not _is_empty_or(path, _OUR_REPORT, _OUR_LOG)


def _is_empty_or(path: Path, *kinds: re.Pattern[bytes]) -> bool:
    if not path.is_file():  # a pipe or a device would block
        return False
    with path.open("rb") as file:
        head = file.read(4096)
    return not head or any(kind.match(head) for kind in kinds)
