"""Finds .ili files by the names of the models inside them."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.options import Options
from triframe.readers.interlis.declarations import MODEL_DIRS
from triframe.readers.interlis.folders import Edition, ModelFolder


class _Place(Protocol):
    @property
    def listed(self) -> dict[str, list[Edition]]: ...

    def editions(self, name: str) -> Iterator[Edition]: ...


class Catalogue:
    """The models beside a transfer, in each `--model-dir` and in ili2db's cache; the first wins.

    A place is read only when those before it lack a model. `version` is the language's, 1 or 2.
    """

    def __init__(self, transfer_path: Path, options: Options) -> None:
        self.troubles: set[str] = set()
        """What went wrong with indexes, linked sites and models, and did not stop the work."""
        self._places: list[_Place] = [
            ModelFolder(transfer_path.parent, self.troubles, is_deep=False),
            *map(self._place, options[MODEL_DIRS]),
        ]
        with suppress(RuntimeError):  # a service may have no home folder
            cache = Path(os.environ.get("ILI_CACHE") or Path.home() / ".ilicache")
            self._places.append(ModelFolder(cache, set()))

    def path_of(self, name: str, version: int, language: str | None = None) -> Path | None:
        """Give the edition in this language, such as "2.4", or else another; 2.2 comes last."""
        others = []
        for edition in self._editions(name, version):
            is_wanted = edition.language == language if language else edition.language != "2.2"
            if not is_wanted:
                others.append(edition)
            elif path := edition.file():
                return path
        others.sort(key=lambda edition: edition.language == "2.2")
        return next(filter(None, (edition.file() for edition in others)), None)

    def paths_of(self, name: str, version: int) -> list[Path]:
        """Every file that defines the model: a repository holds several editions of some."""
        return list(dict.fromkeys(filter(None, (e.file() for e in self._editions(name, version)))))

    def names(self, version: int) -> list[str]:
        editions = (
            item for place in self._places for same in place.listed.values() for item in same
        )
        return list(dict.fromkeys(e.name for e in editions if e.language[:1] == str(version)))

    def followups(self, name: str) -> list[str]:
        """Name the models that an index says have replaced this one."""
        editions = (item for place in self._places for item in place.listed.get(name, ()))
        return [followup for edition in editions for followup in edition.followups]

    def report(self, findings: Findings) -> None:
        """A reader and a writer may each have a catalogue, with the same troubles."""
        said = {finding.message for finding in findings if finding.code == "model-unusable"}
        for trouble in sorted(self.troubles - said):
            findings.add("model-unusable", trouble)

    def _editions(self, name: str, version: int) -> Iterator[Edition]:
        for place in self._places if name != "INTERLIS" else ():
            yield from (item for item in place.editions(name) if item.language[:1] == str(version))

    def _place(self, given: Path | str) -> _Place:
        if isinstance(given, str):
            from triframe.readers.interlis.remote import RemoteRepository

            return RemoteRepository(given, self.troubles)
        if not given.is_dir():
            raise UsageError(f"--model-dir {given} is not a folder")
        return ModelFolder(given, self.troubles)
