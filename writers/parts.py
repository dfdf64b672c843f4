"""Writes a file for each part that the step `split` has made, in any format."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.rejects import beside
from triframe.pipeline.stages import Need, Run, Writer
from triframe.writers.building.names import FILE_NAMES

MOST_FILES = 400
"""All are open at once, and systems limit that."""


def writer_of_parts(kind: type[Writer]) -> type[Writer]:
    """The writer that has a writer of this kind for each part."""
    facts = {"kind": kind, "format": getattr(kind, "format", ""), "accepts": kind.accepts}
    return type(kind.__name__, (_PartsWriter,), facts)


class _PartsWriter(Writer):
    """Each file has all layers. Features of no part go into the target itself."""

    kind: type[Writer]
    absorbs = Need.SPLIT_FILES

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._model = self.kind(path, options)
        self.format, self.only_frame = self._model.format, self._model.only_frame  # type: ignore[misc]
        self._writers: dict[str | None, Writer] = {}
        self._labels = ["rejected"]
        self._cleanup = ExitStack()

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        """An index lists the parts, so that an overwrite ends them and no other files."""
        if not (paths := listed_parts(path)):
            return cls.kind.members(path)
        return [
            index_of(path),
            *(file for each in (path, *paths) for file in cls.kind.members(each)),
        ]

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        self._model.check(layers, run)

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._staged, self._layers = staged, layers

    def write(self, batch: Batch, run: Run) -> None:
        if len(batch):
            (self._writers.get(batch.part) or self._start(batch.part, run)).write(batch, run)

    def finish(self, run: Run) -> None:
        for writer in self._writers.values() or [self._start(None, run)]:
            writer.finish(run)
        if labels := sorted(self._labels[1:]):
            run.details["files"] = f"{len(labels)}, named {beside(self.path, 'VALUE').name}"
            text = json.dumps({"version": 1, "parts": labels}, indent=1, ensure_ascii=False)
            index_of(self._staged).write_text(text + "\n", encoding="utf-8", newline="\n")

    def close(self) -> None:
        self._cleanup.close()

    def _start(self, part: str | None, run: Run) -> Writer:
        if len(self._writers) >= MOST_FILES:
            cause = f"step split would make more than {MOST_FILES} files"
            raise OutputError(cause, remedy="Split into layers, or choose some with --step where.")
        path, staged = self.path, self._staged
        if part is not None:
            self._labels += FILE_NAMES.fit([part], taken=self._labels)
            path, staged = (beside(each, self._labels[-1]) for each in (path, staged))
        writer = self._writers[part] = self.kind(path, self.options)
        self._cleanup.callback(writer.close)
        writer.check(self._layers, replace(run, findings=Findings()))  # the model has said it all
        writer.open(staged, self._layers, run)
        return writer


def index_of(target: Path) -> Path:
    return target.with_name(f"{target.name}.parts.json")


def listed_parts(target: Path) -> list[Path]:
    try:
        return [
            beside(target, label) for label in json.loads(index_of(target).read_bytes())["parts"]
        ]
    except (OSError, ValueError, LookupError, TypeError):
        return []
