"""The reader of Excel workbooks, in which each sheet is a list or a plain table."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from triframe.pipeline.model.errors import InputError, TriframeError, suggestion
from triframe.pipeline.model.extras import Extra, ExtraKind
from triframe.pipeline.options import Options
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.stages import Need
from triframe.readers.points.declarations import COLUMNS
from triframe.readers.points.delimited import DelimitedLayout
from triframe.readers.points.layout import Layout
from triframe.readers.points.lists import ListReader, is_swiss, mentions_swiss_point, table_layout
from triframe.readers.points.request import Request
from triframe.readers.points.table import TableLayout
from triframe.readers.points.workbook.package import Package
from triframe.readers.points.workbook.sheet import Sheet

if TYPE_CHECKING:
    import pyarrow as pa

_EXTRAS_BY_ELEMENT = {
    "conditionalFormatting": (ExtraKind.STYLE, "conditional formats"),
    "mergeCell": (ExtraKind.STYLE, "merged cells"),
    "dataValidation": (ExtraKind.CONSTRAINT, "data validations"),
    "hyperlink": (ExtraKind.REFERENCE, "hyperlinks"),
    "drawing": (ExtraKind.OTHER, "charts and pictures"),
    "legacyDrawing": (ExtraKind.OTHER, "notes"),
    "definedName": (ExtraKind.OTHER, "named ranges"),
    "pivotCache": (ExtraKind.VIEW, "pivot tables"),
    "externalReference": (ExtraKind.REFERENCE, "linked workbooks"),
}
_EXTRAS_BY_LINK = {"chartsheet": "sheets of charts", "vbaProject": "macros"}


class WorkbookReader(ListReader):
    format = "xlsx"
    accepts = (COLUMNS,)
    suffixes = (".xlsx", ".xlsm")

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._is_glance = False
        self._opened: list[Package] = []  # shared with the view as features

    @property
    def package(self) -> Package:
        if not self._opened:
            self._opened.append(Package(self.path))
        return self._opened[0]

    @cached_property
    def sheets(self) -> dict[str, Sheet]:
        """Those that hold anything."""
        sheets = (
            Sheet(self.package, part, is_glance=self._is_glance) for part in self.package.sheets
        )
        if not (filled := {sheet.name: sheet for sheet in sheets if sheet.head}):
            raise InputError("the workbook is empty", path=self.path)
        return filled

    def layouts(self) -> Mapping[str, TableLayout]:
        return self._layouts

    def schema(self, layout: Layout) -> "pa.Schema":
        assert isinstance(layout, TableLayout) and isinstance(layout.source, Sheet)
        return layout.source.schema(layout)

    @contextmanager
    def naming(self, layer: str) -> Iterator[None]:
        try:
            yield
        except TriframeError as error:
            if not (error.place or "").startswith("sheet"):
                error.place = ", ".join(filter(None, (f"sheet {layer}", error.place)))
            raise

    def keeps_format(self, target: Path) -> bool:
        """Excel refuses a workbook whose extension denies its macros, or claims some."""
        return target.suffix.lower() == self.path.suffix.lower()

    def allows_verbatim(self) -> bool:
        """No row may go, since formulas and formats point at rows by their numbers."""
        changes_rows = Need.CHANGE_VALUES | Need.DROP_FEATURES
        steps = (
            item for item in arrange_steps(self.options).sequence if not isinstance(item, list)
        )
        names = {getattr(step, "name", "") for step in steps if step.needs & changes_rows}
        is_harmless = names <= {"coordinates"} and self.options.outside != "reject"
        return is_harmless and super().allows_verbatim()

    def extras(self) -> Iterable[Extra]:
        yield from _extras_of({element for element, _ in self.package.outline}, None)
        for kind, _ in self.package.links(self.package.main).values():
            if kind in _EXTRAS_BY_LINK:
                yield Extra(ExtraKind.OTHER, _EXTRAS_BY_LINK[kind])
        for name, sheet in self.sheets.items():
            yield from _extras_of(sheet.survey.elements, name)
            if sheet.survey.has_formulas:
                yield Extra(ExtraKind.COMPUTED, "formulas, of which the results stay", layer=name)
            if sheet.survey.has_styles:
                yield Extra(ExtraKind.STYLE, "the formats of cells", layer=name)

    def only_list(self) -> TableLayout:
        """Give the one sheet with points."""
        lists = {name: layout for name, layout in self._layouts.items() if layout.geometry}
        if not lists:  # this raises the reason, or reads bare numbers
            sheet = self.only_sheet()
            return table_layout(sheet, sheet.dialect, [sheet.dialect], self.options)
        return lists[_only(list(lists))]

    def only_sheet(self) -> Sheet:
        """Give the one sheet that is meant, whatever its columns."""
        swiss = [s.name for s in self._candidates() if mentions_swiss_point(s, s.dialect)]
        return self.sheets[_only(swiss or [sheet.name for sheet in self._candidates()])]

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """In a folder, a workbook without Swiss coordinates is a document like any other."""
        try:
            with closing(cls(path, Options())) as reader:
                reader._is_glance = True
                sheets = reader.sheets.values()
                if any(mentions_swiss_point(sheet, sheet.dialect) for sheet in sheets):
                    return True
                return any(map(is_swiss, reader.layouts().values()))
        except (TriframeError, OSError):
            return False

    def close(self) -> None:
        for package in self._opened:
            package.archive.close()

    def _candidates(self) -> list[Sheet]:
        if not (name := Request.of(self.options[COLUMNS]).sheet):
            return list(self.sheets.values())
        if found := [s for s in self.sheets.values() if s.name.casefold() == name.casefold()]:
            return found
        raise InputError(f"there is no sheet '{name}'", remedy=suggestion(name, self.sheets))

    @cached_property
    def _layouts(self) -> dict[str, TableLayout]:
        lists, refusals, given = {}, [], self.options[COLUMNS]
        for sheet in self._candidates():
            try:
                with self.naming(sheet.name):
                    lists[sheet.name] = self._list_in(sheet)
            except InputError as error:
                if mentions_swiss_point(sheet, sheet.dialect):
                    raise
                refusals.append(error)
        # Any table has two columns of numbers, so those are points only if the user expects some.
        sure = {name: layout for name, layout in lists.items() if _is_sure(layout, bool(given))}
        options = self.options
        if sure or not (given or options.from_frame or options.fit):
            lists = sure
        if given and not lists:
            raise refusals[0]
        layouts = {name: lists.get(name) or _plain_table(s) for name, s in self.sheets.items()}
        for name, layout in layouts.items():
            layout.leave_out(self.sheets[name].empty_columns())
        return layouts

    def _list_in(self, sheet: Sheet) -> TableLayout:
        """--columns may be meant for one sheet, while another needs no help."""
        try:
            return table_layout(sheet, sheet.dialect, [sheet.dialect], self.options)
        except InputError as error:
            if len(self._candidates()) == 1 or not error.cause.startswith("--columns names"):
                raise
            options = self.options.updated({COLUMNS.name: None})
            if not any(self._takes_columns(other) for other in self._candidates()):
                raise
            return table_layout(sheet, sheet.dialect, [sheet.dialect], options)

    def _takes_columns(self, sheet: Sheet) -> bool:
        try:
            return bool(table_layout(sheet, sheet.dialect, [sheet.dialect], self.options))
        except InputError:
            return False


def _is_sure(layout: TableLayout, is_given: bool) -> bool:
    if not isinstance(layout, DelimitedLayout) or layout.grid:
        return True
    return layout.columns.is_headed or (not is_given and layout.columns.are_degrees)


def _only(names: list[str]) -> str:
    if len(names) > 1:
        raise InputError(
            f"several sheets could be meant: {', '.join(names)}",
            remedy=f"Name one with --columns sheet={names[0]}.",
        )
    return names[0]


def _plain_table(sheet: Sheet) -> TableLayout:
    """Its headings are the first of its fullest rows at the top, if they are all text."""
    rows = [sheet.dialect.texts(text) for _, text in sheet.head[:20]]
    counts = [sum(map(bool, row)) for row in rows]
    head = next(
        index for index, count in enumerate(counts) if 2 * count > max(counts) or not max(counts)
    )
    line, header = sheet.head[head][0], rows[head]
    if any(sheet.dialect.number(text) is not None for text in header[:1]):
        return TableLayout(sheet, sheet.dialect, [], line, sheet.width)
    return TableLayout(sheet, sheet.dialect, header, line + 1, sheet.width)


def _extras_of(elements: set[str], layer: str | None) -> Iterator[Extra]:
    for element, (kind, name) in _EXTRAS_BY_ELEMENT.items():
        if element in elements:
            yield Extra(kind, name, layer=layer)
