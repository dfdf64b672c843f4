"""Outputs appear whole or not at all.

Files are written into a hidden folder beside the target, under a lock. Publishing sets the old
files aside and renames the new ones in, the main file last. Whoever next takes the lock undoes an
interrupted publication and clears the folder.
"""

import base64
import contextlib
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import TracebackType

from triframe.pipeline.error_context import cannot_write
from triframe.pipeline.held_folder import PATIENCE, HeldFolder
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.support.files import flush, folded, is_held_open, remove_tree, rename

_FOLDER_NAME = re.compile(r"\.tf~[a-z2-7]{6}|\..*\.triframe-tmp")


def is_staging_folder(path: Path) -> bool:
    return bool(_FOLDER_NAME.fullmatch(path.name))


def _folder_of(target: Path) -> Path:
    """Its name is short, since Windows allows a path 260 characters."""
    digest = hashlib.sha256(os.fsencode(folded(target.name))).digest()
    return target.with_name(f".tf~{base64.b32encode(digest)[:6].decode().lower()}")


def _former_folder_of(target: Path) -> Path:
    """A killed run of version 0.1 has left its files here."""
    name = target.name
    if len(name) > 60:
        name = hashlib.sha256(os.fsencode(name.lower())).hexdigest()[:16]
    return target.with_name(f".{name}.triframe-tmp")


class Staging:
    """A context in which `staged` can be written and then published as `target`."""

    patience = PATIENCE
    """How many seconds to wait for another writer of the same target."""

    def __init__(self, target: Path) -> None:
        self.target = target
        self._folder = _folder_of(target)
        self._held = HeldFolder(self._folder)
        self.staged = self._folder / "new" / target.name

    def __enter__(self) -> "Staging":
        self._held.acquire(self.target, patience=self.patience)
        try:
            self._recover_former()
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
        self._recover_former()
        clear_leftover(self._folder)

    def _recover_former(self) -> None:
        clear_leftover(_former_folder_of(self.target))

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
            # Windows refuses this for a read-only file as for an open one. Below, they differ.
            with contextlib.suppress(PermissionError):
                (new / finals[0].name).replace(finals[0])
                flush(self.target.parent)
                return
        old.mkdir()
        names = [[path.name for path in paths] for paths in (finals, replaced)]
        journal.write_text(json.dumps(names), encoding="utf-8")
        flush(journal)
        flush(self._folder)
        for path in reversed(replaced):
            if os.path.lexists(path):  # two spellings of one file where case is ignored
                _set_aside(path, old)
        for final in finals:
            rename(new / final.name, final)
        flush(self.target.parent)
        journal.unlink()

    def _main_last(self, path: Path) -> tuple[bool, bool, str]:
        """Programs open a data set by its main file, so that one stands only beside all others."""
        is_like_target = path.suffix.lower() == self.target.suffix.lower()
        return path.name.lower() == self.target.name.lower(), is_like_target, path.name


def _set_aside(path: Path, folder: Path) -> None:
    try:
        rename(path, folder / path.name)
    except OSError as error:
        if not is_held_open(error):
            raise
        raise OutputError(
            "another program, such as QGIS or Excel, holds it open",
            path=path,
            remedy="Close it there, and run again. The earlier output is unchanged.",
        ) from error


def clear_leftover(folder: Path) -> None:
    """Roll back and remove a staging folder, unless a living run holds it."""
    held = HeldFolder(folder)
    if os.path.isdir(folder) and held.try_acquire():  # noqa: PTH112 (its name may be too long)
        try:
            _clear(folder)
        finally:
            held.release()


def _clear(folder: Path) -> None:
    if (folder / "journal").exists():
        _roll_back(folder)
    for name in ("new", "old"):
        remove_tree(folder / name)


def _roll_back(folder: Path) -> None:
    """Each step can be repeated, because a run may also be killed in here."""
    new, old, journal = folder / "new", folder / "old", folder / "journal"
    try:
        published, replaced = json.loads(journal.read_text(encoding="utf-8"))
    except ValueError:  # cut short, so nothing had been renamed yet
        published = replaced = []
    for final in map(folder.with_name, reversed(published)):
        if not (new / final.name).exists() and final.exists():
            rename(final, new / final.name)
    for final in map(folder.with_name, replaced):
        if os.path.lexists(old / final.name):
            rename(old / final.name, final, replace=True)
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
        raise cannot_write(target, error) from error
