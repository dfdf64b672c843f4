"""Outputs appear whole or not at all.

Files are written into a hidden folder beside the target, under a lock. Publishing sets the old
files aside and renames the new ones in, the main file last. Whoever next takes the lock undoes an
interrupted publication and clears the folder.
"""

import contextlib
import hashlib
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import TracebackType

from triframe.pipeline.held_folder import HeldFolder
from triframe.pipeline.model.errors import OutputError

SUFFIX = ".triframe-tmp"
_LONGEST_NAME = 60
"""A staged path holds the target's name twice, and Windows allows 260 characters in all."""


def is_staging_folder(path: Path) -> bool:
    return path.name.startswith(".") and path.name.endswith(SUFFIX)


class Staging:
    """A context in which `staged` can be written and then published as `target`."""

    patience = 0.0
    """How many seconds to wait for another writer of the same target."""

    def __init__(self, target: Path) -> None:
        self.target = target
        name = target.name
        if len(name) > _LONGEST_NAME:
            name = hashlib.sha256(os.fsencode(name.lower())).hexdigest()[:16]
        self._folder = target.with_name(f".{name}{SUFFIX}")
        self._held = HeldFolder(self._folder)
        self.staged = self._folder / "new" / target.name

    def __enter__(self) -> "Staging":
        self._held.acquire(self.target, patience=self.patience)
        try:
            _clear(self._folder)
            self.staged.parent.mkdir()
        except BaseException:
            self.__exit__(None, None, None)
            raise
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        try:
            _clear(self._folder)
        finally:
            self._held.release()

    def recover(self) -> None:
        """Undo what a killed run left of this target, before judging what exists."""
        clear_leftover(self._folder)

    def refuse(
        self, existing: Iterable[Path], *, overwrite: bool, protected: Sequence[Path] = ()
    ) -> None:
        """Raise unless these files may be replaced."""
        refuse_replacing(existing, overwrite=overwrite, protected=protected)

    def publish(
        self, earlier: Iterable[Path], *, overwrite: bool, protected: Sequence[Path] = ()
    ) -> list[Path]:
        """Put everything staged in its place, and end the `earlier` files."""
        staged = sorted(self.staged.parent.iterdir(), key=self._main_last)
        finals = [self.target.with_name(path.name) for path in staged]
        existing = {path for path in (*earlier, *finals) if os.path.lexists(path)}
        self.refuse(existing, overwrite=overwrite, protected=protected)
        for path in staged:
            for file in path.rglob("*") if path.is_dir() else [path]:
                flush(file)
        self._swap(finals, sorted(existing, key=self._main_last))
        return finals

    def _swap(self, finals: list[Path], replaced: list[Path]) -> None:
        new, old, journal = self.staged.parent, self._folder / "old", self._folder / "journal"
        if len(finals) == 1 and (not replaced or (replaced == finals and not finals[0].is_dir())):
            (new / finals[0].name).replace(finals[0])
            flush(self.target.parent)
            return
        old.mkdir()
        names = [[path.name for path in paths] for paths in (finals, replaced)]
        journal.write_text(json.dumps(names), encoding="utf-8")
        flush(journal)
        for path in reversed(replaced):
            if os.path.lexists(path):  # two spellings of one file where case is ignored
                path.rename(old / path.name)
        for final in finals:
            (new / final.name).rename(final)
        flush(self.target.parent)
        journal.unlink()

    def _main_last(self, path: Path) -> tuple[bool, bool, str]:
        """Programs open a data set by its main file, so that one stands only beside all others."""
        is_like_target = path.suffix.lower() == self.target.suffix.lower()
        return path.name.lower() == self.target.name.lower(), is_like_target, path.name


def clear_leftover(folder: Path) -> None:
    """Roll back and remove a staging folder, unless a living run holds it."""
    held = HeldFolder(folder)
    if folder.is_dir() and held.try_acquire():
        try:
            _clear(folder)
        finally:
            held.release()


def _clear(folder: Path) -> None:
    if (folder / "journal").exists():
        _roll_back(folder)
    for name in ("new", "old"):
        shutil.rmtree(folder / name, ignore_errors=True)


def _roll_back(folder: Path) -> None:
    """Each step can be repeated, because a run may also be killed in here."""
    new, old, journal = folder / "new", folder / "old", folder / "journal"
    try:
        published, replaced = json.loads(journal.read_text(encoding="utf-8"))
    except ValueError:  # cut short, so nothing had been renamed yet
        published = replaced = []
    for final in map(folder.with_name, reversed(published)):
        if not (new / final.name).exists() and final.exists():
            final.rename(new / final.name)
    for final in map(folder.with_name, replaced):
        if os.path.lexists(old / final.name):
            (old / final.name).replace(final)
    journal.unlink()


def refuse_replacing(
    existing: Iterable[Path], *, overwrite: bool, protected: Sequence[Path] = ()
) -> None:
    """Raise unless these files may be replaced. The `protected` never may."""
    existing = sorted(existing)
    for path in existing:
        if path.exists() and any(kept.exists() and path.samefile(kept) for kept in protected):
            raise OutputError(
                "the target is the source, and sources are never changed",
                path=path,
                remedy="Choose another name or folder.",
            )
    if existing and not overwrite:
        raise OutputError(
            "it exists already", path=existing[0], remedy="Add --overwrite to replace it."
        )


@contextlib.contextmanager
def whole_file(
    target: Path, *, overwrite: bool = True, protected: Sequence[Path] = ()
) -> Iterator[Path]:
    """Give a path to write to, which becomes `target` if the block ends well."""
    try:
        if target.is_dir():
            raise OutputError("it is a folder", path=target, remedy="Name a file.")
        with Staging(target) as staging:
            existing = [target] if target.exists() else []
            refuse_replacing(existing, overwrite=overwrite, protected=protected)
            yield staging.staged
            staging.publish([], overwrite=overwrite, protected=protected)
    except OSError as error:
        raise OutputError(f"cannot write it: {error.strerror or error}", path=target) from error


def flush(path: Path) -> None:
    """Have a file, or a folder's names, on the disk."""
    if path.is_dir():
        # Windows and some network drives cannot flush a folder.
        with contextlib.suppress(OSError):
            _flush_descriptor(os.open(path, os.O_RDONLY))
    else:
        _flush_descriptor(os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY))


def _flush_descriptor(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
