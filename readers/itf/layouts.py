"""Decides what the rows of each table hold: as the model says, or as inferred."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

from triframe.pipeline.model.frames import LV03, LV95, plain_offset
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run
from triframe.pipeline.support.text import decode_file
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.declarations import INFER_POINTS
from triframe.readers.interlis.folders import model_text
from triframe.readers.itf.inference import Prescan, prescan_sections
from triframe.readers.itf.model import Attribute, Coding, Domain, Kind, Model, ModelError, Table
from triframe.readers.itf.model_parser import parse_model
from triframe.readers.itf.points import Misfit, Points, read_points
from triframe.readers.itf.transfer import Section, TableName, read_header, read_sections

_INFER = "or let --infer-points find the coordinates from the rows."


class Layouts:
    def __init__(self, path: Path, options: Options) -> None:
        self._path, self.options, self._infers = path, options, options[INFER_POINTS]
        self.catalogue = Catalogue(path, options)
        self._models: dict[str, Model | None] = {}
        self.tables: dict[TableName, Table] = {}
        """Those whose rows have been met."""

    def model(self, name: str) -> Model | None:
        if name not in self._models:
            self._models[name] = self._find(name)
        return self._models[name]

    def coding(self, name: str) -> Coding:
        model = self.model(name)
        if model is None and self._infers:
            return Coding(self._prescan.longest_line)
        return model.coding if model else Coding()

    def read(self, section: Section) -> tuple[Table, Points]:
        """The layout of a section's rows, and their points."""
        name = section.name
        if name is None or not len(section):
            return _NO_TABLE, read_points(section, _NO_TABLE, 0)
        if name not in self.tables:
            choose = self._inferred if self._infers else self._declared
            self.tables[name] = choose(name, section)
        table = self.tables[name]
        try:
            return table, read_points(section, table, self.coding(name.model).undefined)
        except Misfit as misfit:
            model = None if table.is_inferred else self.model(name.model)
            basis = f"model {name.model} ({model.path})" if model else "the table's other rows"
            raise ModelError(
                f"a row of table {name} does not fit {basis}: {misfit.cause}",
                place=misfit.place,
                remedy=f"Give the model's right edition with --model-dir, {_INFER}"
                if model
                else None,
            ) from None

    @property
    def paths(self) -> set[Path]:
        """The files of the models that were read."""
        return {model.path for model in list(self._models.values()) if model} - {self._path}

    def report(self, run: Run) -> None:
        """Say what was relied on, and what was decided."""
        run.inputs.update(self.paths)
        self.catalogue.report(run.findings)
        for name, table in self.tables.items():
            if self._infers:
                self._report_inference(name, table, run)
            model = self.model(name.model)
            declared = model and model.tables.get((name.topic, name.table))
            if not declared or table.is_inferred:
                continue
            if len(table.geometries) < len(declared.geometries):
                message = "a point attribute has a local range in the model, so it did not move"
                run.findings.add("local-domain", message, layer=str(name))
            for item in table.attributes:
                if _is_easting(item.domain):
                    message = f"by its range, {item.name} is a coordinate; plain numbers stay"
                    run.findings.add("possible-points", message, layer=str(name))

    @cached_property
    def embedded(self) -> Model | None:
        text = read_header(self._path).model
        return parse_model(decode_file(text), self._path) if text else None

    @cached_property
    def _prescan(self) -> Prescan:
        def undefined_of(name: str) -> int:
            model = self.model(name)
            return (model.coding if model else Coding()).undefined

        return prescan_sections(read_sections(self._path), undefined_of)

    def _find(self, name: str) -> Model | None:
        try:
            if path := self.catalogue.path_of(name, 1):
                return parse_model(model_text(path), path)
            return self.embedded if self.embedded and self.embedded.name == name else None
        except ModelError as error:
            if self._infers:
                return None
            error.remedy = f"Mend the model, {_INFER}"
            raise

    def _declared(self, name: TableName, section: Section) -> Table:
        model, place = self.model(name.model), section.records.place_of(int(section.rows[0]))
        if model is None:
            other = " (only an INTERLIS 2 model has that name)"
            raise ModelError(
                f"table {name} needs model {name.model}, which is neither beside the transfer nor "
                f"in a --model-dir{other if self.catalogue.path_of(name.model, 2) else ''}",
                place=place,
                remedy=f"Name the folder of its .ili file with --model-dir, {_INFER}",
            )
        table = _table_of(model, name, section)
        if table is None:
            raise ModelError(
                f"model {name.model} ({model.path}) has no table {name}",
                place=place,
                remedy=f"Give the model's right edition with --model-dir, {_INFER}",
            )
        return table

    def _inferred(self, name: TableName, section: Section) -> Table:
        """Where the rows bear the model out, it adds names, heights and precision."""
        model = self.model(name.model)
        table = model and _table_of(model, name, section)
        if table and self._prescan.agrees_with(name, table):
            return table
        return self._prescan.table(name)

    def _report_inference(self, name: TableName, table: Table, run: Run) -> None:
        if table.point_columns:
            basis = "" if table.is_inferred else ", as the model says"
            message = f"points are in {_pairs_text(table.point_columns)}{basis}"
            run.findings.add("inferred-points", message, layer=str(name))
        for column in self._prescan.ambiguous_columns(name, table):
            found = self._prescan.tables[name]
            message = (
                f"{_pairs_text([column])} would be Swiss coordinates in {found.swiss[column]} of "
                f"{found.defined[column]} rows, but look more like other numbers and did not move"
            )
            run.findings.add("possible-points", message, layer=str(name))


_NO_TABLE = Table(())


def _table_of(model: Model, name: TableName, section: Section) -> Table | None:
    table = model.tables.get((name.topic, name.table))
    if table is None:
        return None
    if any(map(_is_swiss, model.geometries)):
        table = Table(tuple(part for item in table.attributes for part in _without_local(item)))
    with_heights = replace(table, area_axes=3)
    return with_heights if section.widths[0] == with_heights.width else table


def _is_swiss(domain: Domain) -> bool:
    return domain.reaches(LV03) or domain.reaches(LV95)


def _without_local(attribute: Attribute) -> list[Attribute]:
    """Among national coordinates, a point on a sheet or in a symbol is just numbers."""
    domain = attribute.domain
    if domain.kind != Kind.POINT or _is_swiss(domain):
        return [attribute]
    return [
        Attribute(f"{attribute.name}_{axis + 1}", Domain(Kind.NUMBER, decimals=(decimals,)))
        for axis, decimals in enumerate(domain.decimals)
    ]


def _is_easting(domain: Domain) -> bool:
    if domain.kind != Kind.NUMBER or not domain.lows:
        return False
    low, high = domain.lows[0], domain.highs[0]
    offsets = (0, plain_offset(LV03, LV95)[0])
    return any(400e3 <= low - offset < high - offset <= 950e3 for offset in offsets)


def _pairs_text(columns: list[int]) -> str:
    return f"values {' and '.join(f'{column}-{column + 1}' for column in columns)} after the id"
