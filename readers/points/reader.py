"""The reader of lists in text files."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.pipeline.options import Options
from triframe.readers.points.declarations import COLUMNS
from triframe.readers.points.dialect import Dialect, sniff
from triframe.readers.points.gsi import GsiLayout, is_gsi
from triframe.readers.points.layout import Layout
from triframe.readers.points.lists import ListReader, is_swiss, mentions_swiss_point, table_layout
from triframe.readers.points.lookalikes import refuse_lookalikes
from triframe.readers.points.ltop import ltop_code, ltop_layout
from triframe.readers.points.source import TextSource
from triframe.readers.points.wkt_table import SEPARATORS


class PointListReader(ListReader):
    """Lists as text: CSV, words between blanks, LTOP and Leica GSI."""

    format = "points"
    accepts = (ENCODING, COLUMNS)
    suffixes = (".csv", ".tsv", ".txt", ".asc", ".koo", ".xyz", ".pts", ".dat", ".ltop")

    @cached_property
    def source(self) -> TextSource:
        return TextSource(self.path, self.options[ENCODING])

    @cached_property
    def ltop_code(self) -> str | None:
        return ltop_code(text for _, text in self.source.records())

    @cached_property
    def layout(self) -> Layout:
        refuse_lookalikes(self.path)
        if self._is_gsi():
            return GsiLayout(self.source)
        if self.ltop_code and (ltop := ltop_layout(self.source, self.ltop_code)):
            return ltop
        dialect = sniff(self.source)
        others = [dialect if s == dialect.separator else Dialect(s) for s in SEPARATORS]
        return table_layout(self.source, dialect, others, self.options)

    def layouts(self) -> Mapping[str, Layout]:
        return {self.path.stem: self.layout}

    def share_read(self) -> float:
        return self.source.share_read

    def keeps_format(self, target: Path) -> bool:
        """A list stays as it is, unless it has to become a CSV file and is none."""
        if target.suffix.lower() == self.path.suffix.lower():
            return True
        if target.suffix.lower() == ".csv":
            return self.layout.dialect.separator in ",;"
        return super().keeps_format(target) or (target.suffix.lower() == ".gsi" and self._is_gsi())

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """In a folder, notes and tables without Swiss coordinates are not point lists."""
        try:
            refuse_lookalikes(path)
            reader = cls(path, Options())
            if reader.ltop_code or reader._is_gsi():
                return True
            return mentions_swiss_point(reader.source, sniff(reader.source)) or is_swiss(
                reader.layout
            )
        except (TriframeError, OSError):
            return path.suffix.lower() in (".koo", ".ltop", ".gsi")

    def _is_gsi(self) -> bool:
        first = next((text for _, text in self.source.records() if text.strip()), None)
        if first is None and self.path.suffix.lower() == ".gsi":
            raise InputError("the file is empty")
        return self.path.suffix.lower() == ".gsi" or is_gsi(first or "")
