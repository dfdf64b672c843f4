"""Rebuilds the table of twins from folders of models, such as mirrors of the repositories.

python -m tools.model_pairs FOLDER…
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.pipeline.options import Options
from triframe.readers.interlis import twins
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.comparison import differences
from triframe.readers.interlis.declared import Members, declared_of
from triframe.readers.interlis.folders import ModelFolder, model_text
from triframe.readers.interlis.frame_marks import is_named_for, lv03_names, version_of
from triframe.readers.interlis.ili2.models import Models
from triframe.readers.itf.model_parser import parse_model

TABLE = Path(__file__).parent.parent / "readers" / "interlis" / "model_pairs.tsv"


class _Survey:
    """The models of one major version of INTERLIS."""

    def __init__(self, folders: Sequence[Path], version: int) -> None:
        self._version = version
        self._catalogue = Catalogue(folders[0] / "x", Options.of({"model_dirs": list(folders)}))
        self._models = Models(self._catalogue)
        # The catalogue also knows this machine's cache, which is no source for the table.
        listed = {name for folder in folders for name in ModelFolder(folder, set()).listed}
        self.names = sorted(listed.intersection(self._catalogue.names(version)))
        self.frames = cache(self._frames)

    def pairs(self) -> Iterator[twins.Pair]:
        version, paired = str(self._version), set()
        for new in self.names:
            olds = [old for old in lv03_names(new) if old in self.names and old not in paired]
            if old := next((old for old in olds if self.frames(old) != {LV95}), None):
                paired.add(old)
                yield twins.Pair(version, old, new, self._relation(old, new))
            elif _implies_twin(new) and new.removesuffix("_LV95") not in self.names:
                yield twins.Pair(version, new.removesuffix("_LV95"), new, twins.UNSEEN)
        for old in sorted(set(self.names) - paired):
            later = twins.later_versions(old, self.names, lambda name: LV95 in self.frames(name))
            if later and self.frames(old) == {LV03} and not is_named_for(old, LV95):
                yield twins.Pair(version, old, later[0], twins.SUCCESSOR)

    def _relation(self, old: str, new: str) -> str:
        try:
            before, after = self._classes(old), self._classes(new)
        except InputError:
            return twins.DIFFERS
        for name, members in before.items():
            if name not in after:
                return twins.DIFFERS
            found = differences(members, after[name], by_position=self._version == 1)
            if any(difference.is_harmful for difference in found):
                return twins.DIFFERS
        return twins.SAME

    def _classes(self, name: str) -> dict[str, Members]:
        if self._version == 1:
            path = self._catalogue.paths_of(name, 1)[0]
            tables = parse_model(model_text(path), path).tables
            return {".".join(key): table.declared for key, table in tables.items()}
        model, found = self._models.require(name), {}
        for item in model.classes.values():
            members = self._models.attributes(item, item.scope if item.scope != name else None)
            found[item.name.partition(".")[2]] = {k: declared_of(v) for k, v in members.items()}
        return dict(found)

    def _frames(self, name: str) -> set[Frame]:
        with suppress(InputError):
            if self._version == 2:
                return self._models.frames_of(name)
            path = self._catalogue.paths_of(name, 1)[0]
            return parse_model(model_text(path), path).frames
        return set()


def _implies_twin(name: str) -> bool:
    """A model of the years in which both frames were in use was published for both."""
    return name.endswith("_LV95") and (1995,) <= version_of(name) < (2017,)


def table_of(folders: Sequence[Path], known: Iterable[twins.Pair] = ()) -> str:
    """Known pairs stay unless the folders hold their LV03 model."""
    pairs = {pair[:2]: pair for pair in known}
    for version in (1, 2):
        survey = _Survey(folders, version)
        for name in survey.names:
            pairs.pop((str(version), name), None)
        pairs |= {pair[:2]: pair for pair in survey.pairs()}
    rows = [("interlis", "lv03", "lv95", "relation"), *sorted(pairs.values())]
    return "".join("\t".join(row) + "\n" for row in rows)


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    text = table_of([Path(name) for name in sys.argv[1:]], twins.published_pairs())
    TABLE.write_text(text, "ascii", newline="\n")
