"""Builds a workbook from features, with a sheet for each layer."""

import math
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.errors import InputError, OutputError
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.readers.points.workbook.cells import MOST_COLUMNS, MOST_ROWS, column_letters
from triframe.writers.building.columns import Column, plan_columns
from triframe.writers.building.features import Features
from triframe.writers.building.names import SHEET_NAMES, Naming
from triframe.writers.building.spool import SpooledLayer
from triframe.writers.points.builder import TableWriter, axes_of
from triframe.writers.points.workbook.markup import escaped, inline_text

LONGEST_TEXT = 32_767
_HOLDS = ("boolean", "int64", "float64", "text", "date")
_FIRST_DAY, _EPOCH = date(1900, 3, 1), date(1899, 12, 30)
_EXACT = 10**15

_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _LINKS = (
    f"{_SCHEMAS}/spreadsheetml/2006/main",
    f"{_SCHEMAS}/officeDocument/2006/relationships",
)
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><fonts count="1"><font><sz val="11"/><name val="Calibri"/></font>'
    '</fonts><fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill '
    'patternType="gray125"/></fill></fills><borders count="1"><border/></borders>'
    '<cellStyleXfs count="1"><xf/></cellStyleXfs><cellXfs count="2"><xf xfId="0"/>'
    '<xf numFmtId="14" xfId="0" applyNumberFormat="1"/></cellXfs><cellStyles count="1">'
    '<cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)


class WorkbookWriter(TableWriter):
    format = "xlsx"

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        if not layers:
            raise InputError("it has no layers, so there is nothing to write")
        naming = Naming(case_matters=True)
        self._columns = {
            layer.name: plan_columns(
                layer, run.findings, holds=_HOLDS, naming=naming, with_ids=True
            )
            for layer in layers
        }
        self._names = SHEET_NAMES.fit([layer.name for layer in layers])
        for layer, name in zip(layers, self._names, strict=True):
            if name != layer.name:
                run.findings.add("layer-renamed", f"its sheet is named {name}", layer=layer.name)

    def build(self, staged: Path, layers: Sequence[SpooledLayer], run: Run) -> None:
        with zipfile.ZipFile(staged, "w") as archive:
            for name, text in _outline(self._names).items():
                archive.writestr(_entry(name), _XML + text)
            for number, source in enumerate(layers, 1):
                is_large = source.statistics.count * len(self._columns[source.layer.name]) > 1 << 23
                entry = _entry(f"xl/worksheets/sheet{number}.xml")
                with archive.open(entry, "w", force_zip64=is_large) as file:
                    for text in self._sheet(source, run):
                        file.write(text.encode())

    def _sheet(self, source: SpooledLayer, run: Run) -> Iterator[str]:
        columns, axes = self._columns[source.layer.name], axes_of(source, run)
        names = [column.name for column in columns]
        names = Naming().fit(list(axes.values()), taken=names) + names
        if source.statistics.count >= MOST_ROWS or len(names) > MOST_COLUMNS:
            raise OutputError(
                f"a sheet holds at most {MOST_ROWS - 1} features and {MOST_COLUMNS} columns",
                place=f"layer {source.layer.name}",
                remedy="Write a .csv or a .gpkg.",
            )
        letters = list(map(column_letters, range(len(names))))
        widths = f'<cols><col min="1" max="{len(names) or 1}" width="16" customWidth="1"/></cols>'
        yield f'{_XML}<worksheet xmlns="{_MAIN}">{widths}<sheetData>'
        yield _row(1, letters, names)
        number = 2
        for features in source:
            cells = [self.geometry_cells(features, axis) for axis in axes]
            cells += [self._cells(features, column) for column in columns]
            for name, values in zip(names, cells, strict=True):
                if pa.types.is_string(values.type):
                    cause = f"{name} has more than the {LONGEST_TEXT} characters that a cell holds"
                    is_long = pc.greater(pc.utf8_length(values), LONGEST_TEXT)
                    features.refuse(is_long, cause, "Write a .csv or a .gpkg.")
            rows = enumerate(zip(*(values.to_pylist() for values in cells), strict=True), number)
            yield "".join(_row(number, letters, values) for number, values in rows)
            number += len(features)
        yield "</sheetData></worksheet>"

    def _cells(self, features: Features, column: Column) -> pa.Array:
        values = column.values(features)
        if column.kind == "float64":
            values = column.without_nan(values, features, self.losses)
        if column.kind != "text":
            is_text = pa.array(list(map(_needs_text, values.to_pylist())), pa.bool_())
            message = f"field {column.name}: what a cell cannot hold as a number is written as text"
            self.losses.add(features, is_text, "value-changed", message)
        return values


def _needs_text(value: object) -> bool:
    if isinstance(value, date):
        return value < _FIRST_DAY
    if isinstance(value, float):
        return not math.isfinite(value)
    return isinstance(value, int) and abs(value) >= _EXACT


def _row(number: int, letters: Sequence[str], values: Sequence[object]) -> str:
    cells = (
        f'<c r="{letter}{number}"{_content(value)}</c>'
        for letter, value in zip(letters, values, strict=True)
        if value is not None
    )
    return f'<row r="{number}">{"".join(cells)}</row>'


def _content(value: object) -> str:
    if isinstance(value, str) or _needs_text(value):
        return f' t="inlineStr">{inline_text(str(value))}'
    if isinstance(value, bool):
        return f' t="b"><v>{value:d}</v>'
    if isinstance(value, date):
        return f' s="1"><v>{(value - _EPOCH).days}</v>'
    return f"><v>{value!r}</v>"


def _entry(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)
    entry.compress_type = zipfile.ZIP_DEFLATED
    return entry


def _outline(names: Sequence[str]) -> dict[str, str]:
    """Give all parts but the sheets."""
    parts = [("worksheet", f"worksheets/sheet{n}.xml") for n in range(1, len(names) + 1)]
    parts.append(("styles", "styles.xml"))
    types = "".join(
        f'<Override PartName="/xl/{part}" ContentType="{_TYPE}.{kind}+xml"/>'
        for kind, part in [("sheet.main", "workbook.xml"), *parts]
    )
    sheets = "".join(
        f'<sheet name="{escaped(name)}" sheetId="{number}" r:id="rId{number}"/>'
        for number, name in enumerate(names, 1)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default '
        'Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _links([("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}"><sheets>{sheets}</sheets>'
        "</workbook>",
        "xl/_rels/workbook.xml.rels": _links(parts),
        "xl/styles.xml": _STYLES,
    }


def _links(parts: Sequence[tuple[str, str]]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_LINKS}/{kind}" Target="{part}"/>'
        for number, (kind, part) in enumerate(parts, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'
