"""What earlier runs wrote, and from what.

Each target has a record of its own, which its worker writes. So no file is shared between
machines, and a killed run loses nothing but the conversions that were under way.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from triframe.pipeline.options import all_options
from triframe.pipeline.report import to_jsonable
from triframe.pipeline.support.files import flush, folded, rename
from triframe.pipeline.support.plugins import own_version
from triframe.workflows.jobs.checksums import Seen, digest, files_of, look
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.other_files import ESSENTIAL_PARTS
from triframe.workflows.jobs.outcome import Outcome
from triframe.workflows.jobs.task import has_live_steps, map_paths

STATE_FOLDER = ".triframe"
STATE_VERSION = 1


def read_state(path: Path) -> Any:
    """A state file's content; None if it is missing, damaged or of a version that we lack."""
    try:
        with path.open("rb") as file:
            head, body = file.readline(200), file.read()
    except OSError:
        return None
    return json.loads(body) if head == _head(body) else None


def write_state(path: Path, content: Any) -> None:
    body = json.dumps(content).encode() + b"\n"
    draft = path.with_suffix(".tmp")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.write_bytes(_head(body) + body)
        flush(draft)
        rename(draft, path, replace=True)
    finally:
        draft.unlink(missing_ok=True)


def _head(body: bytes) -> bytes:
    head = {"version": STATE_VERSION, "sha256": hashlib.sha256(body).hexdigest()}
    return json.dumps(head).encode() + b"\n"


@dataclass(frozen=True, kw_only=True)
class Record:
    """Paths are relative to the root, so that a tree can move with its state."""

    origin: list[str] = field(default_factory=list)
    """The source's folder, relative and absolute."""
    owned: list[str] = field(default_factory=list)
    """The names beside the target that are ours to replace."""
    recipe: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, Any] = field(default_factory=dict)
    outputs: dict[str, Any] = field(default_factory=dict)
    result: dict[str, Any] = field(default_factory=dict)


def record_name(target: Path, root: Path) -> str:
    return f"{digest(relative_name(target, root))[:32]}.jsonl"


def relative_name(path: Path, root: Path) -> str:
    try:
        return os.path.relpath(path, root).replace(os.sep, "/")
    except ValueError:  # on another drive
        return path.as_posix()


def is_intact(name: str, record: Record, target: Path, root: Path) -> bool:
    """Whether one of the names that a record owns still stands for just what we wrote."""
    try:
        return all(
            (noted := record.outputs.get(relative_name(file, root)))
            and look(file, Seen(*noted), is_ours=True).sha256 == noted[0]
            for file in files_of([target.with_name(name)])
        )
    except OSError:
        return False


class State:
    """One target's record."""

    def __init__(self, conversion: Conversion) -> None:
        self.conversion = conversion
        self._path = self._path_for(conversion.target)
        self._record = Record(**read_state(self._path) or self._under_other_spelling() or {})
        folder = conversion.source.parent
        self._origin = [self._relative(folder), folder.as_posix()]

    @property
    def owned(self) -> list[str]:
        """Nothing if they came from another folder, whose results must not be lost by a slip."""
        spellings = zip(self._origin, self._record.origin, strict=False)
        is_same = any(folded(ours) == folded(noted) for ours, noted in spellings)
        return self._record.owned if is_same else []

    def why_due(self) -> str | None:
        """Why the target has to be converted; None if it is up to date."""
        record = self._record
        if not record.recipe:
            return "new"
        if has_live_steps(self.conversion.options):
            return "its steps are Python objects"
        if reason := self._change_of_recipe(record.recipe):
            return reason
        inputs, outputs = dict(record.inputs), dict(record.outputs)
        if changed := self._first_changed(inputs, is_ours=False):
            return f"{changed} changed"
        if changed := self._first_changed(outputs, is_ours=True):
            return f"the output {changed} was altered or deleted"
        refreshed = replace(record, inputs=inputs, outputs=outputs)
        if refreshed != record and not self.conversion.options.dry_run:
            with contextlib.suppress(OSError):  # it only spares the next run some reading
                self._write(refreshed)
        return None

    def lost_parts(self) -> list[str]:
        """Name the essential parts that the source had when the present output was made."""
        source, target = self.conversion.source, self.conversion.target
        if not (self.owned and target.exists()):
            return []
        noted = [Path(self._absolute(name)) for name in self._record.recipe.get("files", ())]
        own = [path for path in noted if path.with_suffix("") == source.with_suffix("")]
        present = {path.name.lower() for path in self.conversion.files}
        if source not in own:  # another source has taken its place
            return []
        parts = [path for path in own if path.suffix.lower() in ESSENTIAL_PARTS]
        return [path.name for path in parts if path.name.lower() not in present]

    def earlier_result(self) -> dict[str, Any]:
        """Give the result that goes with the present output, if there is one."""
        return self._record.result if self.owned and self.conversion.target.exists() else {}

    def earlier_members(self) -> list[dict[str, Any]]:
        """Tell what became of each member of a zip when the present output was made."""
        return list(self.earlier_result().get("details", {}).get("members", ()))

    def altered(self) -> list[str]:
        """Name the outputs that someone has changed since we wrote them."""
        beside = self.conversion.target.with_name
        names = self.owned if self._record.recipe else []
        return [name for name in names if beside(name).exists() and not self.is_intact(name)]

    def is_intact(self, name: str) -> bool:
        return is_intact(name, self._record, self.conversion.target, self.conversion.root)

    def unchanged(self) -> Outcome:
        inputs, outputs = (
            {self._absolute(name): seen[0] for name, seen in files.items()}
            for files in (self._record.inputs, self._record.outputs)
        )
        result = self._record.result
        return self.conversion.outcome("unchanged", inputs=inputs, outputs=outputs, result=result)

    def claim(self, names: Iterable[str]) -> None:
        """Note names before files take them, so that a run killed in between can go on."""
        if unclaimed := set(names) - set(self.owned):
            self._write(Record(origin=self._origin, owned=sorted([*self.owned, *unclaimed])))

    def complete(
        self,
        *,
        names: Iterable[str],
        files: Iterable[Path],
        inputs: Mapping[Path, Seen],
        outputs: Mapping[Path, Seen],
        result: dict[str, Any],
    ) -> None:
        self._write(
            Record(
                origin=self._origin,
                owned=sorted(names),
                recipe=self._recipe(files),
                inputs={self._relative(path): seen for path, seen in inputs.items()},
                outputs={self._relative(path): seen for path, seen in outputs.items()},
                result=result,
            )
        )

    def _write(self, record: Record) -> None:
        write_state(self._path, asdict(record))
        self._record = record

    def _path_for(self, target: Path) -> Path:
        return self.conversion.root / STATE_FOLDER / record_name(target, self.conversion.root)

    def _under_other_spelling(self) -> Any:
        """The record of a target whose name on the disk differs in letter case."""
        target, root = self.conversion.target, self.conversion.root
        with contextlib.suppress(OSError, ValueError):
            on_disk = target.resolve().relative_to(root.resolve()).as_posix()
            if folded(on_disk) == folded(self._relative(target)):
                return read_state(self._path_for(root / on_disk))
        return None

    def _options(self) -> dict[str, Any]:
        options = self.conversion.options.changed()
        return {key: value for key, value in options.items() if all_options()[key].affects_result}

    def _recipe(self, files: Iterable[Path]) -> dict[str, Any]:
        return {
            "triframe": own_version(),
            "options": to_jsonable(map_paths(self._options(), self._relative)),
            "files": sorted(map(self._relative, files)),
            "models": self.conversion.models,
            "kind": self.conversion.kind,
            "source": self._relative(self.conversion.source),
            "folder": self.conversion.folder_digest,
        }

    def _change_of_recipe(self, noted: dict[str, Any]) -> str | None:
        files = map(self._relative, files_of(self.conversion.contents))
        if noted["triframe"] != own_version():
            return "triframe's version changed"
        if not self._is_as_noted(self._options(), noted["options"]):
            return "the options changed"
        if set(map(folded, noted["files"])) != set(map(folded, files)):
            return "input files were added or removed"
        if noted["models"] not in ("", self.conversion.models):  # 0.1 noted none for some formats
            return "models were added or removed"
        if noted.get("kind", "data") != self.conversion.kind:
            return "it is converted in another way"
        if noted.get("folder", "") != self.conversion.folder_digest:
            return "the data that goes with it changed"
        return None

    def _is_as_noted(self, value: Any, noted: Any) -> bool:
        """Letter case counts in all values but paths."""
        if isinstance(value, Path) and isinstance(noted, str):
            return folded(self._relative(value)) == folded(noted)
        if isinstance(value, dict) and isinstance(noted, dict) and value.keys() == noted.keys():
            return all(self._is_as_noted(value[key], noted[key]) for key in value)
        if isinstance(value, list | tuple) and isinstance(noted, list) and len(value) == len(noted):
            return all(map(self._is_as_noted, value, noted))
        return bool(to_jsonable(value) == noted)

    def _first_changed(self, files: dict[str, Any], *, is_ours: bool) -> str | None:
        """Brings the stamps of files that were only touched up to date on the way."""
        for name, noted in files.items():
            path, earlier = Path(self._absolute(name)), Seen(*noted)
            try:
                if path.stat().st_size != earlier.size:
                    return path.name
                seen = look(path, earlier, is_ours=is_ours)
            except OSError:
                return path.name
            if seen.sha256 != earlier.sha256:
                return path.name
            files[name] = list(seen)
        return None

    def _relative(self, path: Path) -> str:
        return relative_name(path, self.conversion.root)

    def _absolute(self, name: str) -> str:
        return os.path.normpath(self.conversion.root / name)
