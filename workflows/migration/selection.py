"""Settles which columns move, on which route and to which SRID, and refuses a second run."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence

from triframe.pipeline.model.errors import FrameError, NoCoordinates, UsageError
from triframe.pipeline.model.frames import (
    LOCAL,
    LV03,
    LV95,
    frame_named,
    frame_of_points,
    is_swiss_grid,
)
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.model.transformation import already_in
from triframe.pipeline.plan import Steps
from triframe.pipeline.report import to_jsonable
from triframe.pipeline.stages import Need, Run, Transformer
from triframe.readers.postgis.catalogue import Table
from triframe.readers.postgis.database import literal, quoted
from triframe.transforms.migration.base import FieldStep
from triframe.transforms.migration.geometric import MoveCoordinateFields
from triframe.workflows.migration.layers import MigrationReader, Part, plain_part
from triframe.workflows.migration.scope import RECORD_TABLE, Scope, own_columns

_FIELDS_ONLY = "coordinates in fields"


def field_steps(steps: Steps) -> list[FieldStep]:
    """No row and no column may come or go, so only steps that change values in place apply."""
    found = []
    for step in steps.sequence:
        if isinstance(step, Transformer) and step.needs != Need.NOTHING:
            changes_values = Need.CHANGE_VALUES in step.needs and Need.REBUILD not in step.needs
            if not isinstance(step, FieldStep) or not changes_values:
                raise UsageError(
                    "a migration keeps every table, row and column, and so takes no such step",
                    remedy="It takes steps that move coordinates, orientation, round and map.",
                )
            found.append(step)
    return found


class Selection:
    """It gives the reader its layers, and the run its routes."""

    def __init__(self, scope: Scope, reader: MigrationReader, steps: Steps, run: Run) -> None:
        self._scope, self._steps, self._run = scope, steps, run
        every = [part for table in scope.tables for part in reader.geometry_parts(table)]
        if not every:
            raise NoCoordinates("no table holds geometries that could be converted")
        self.parts = self._routed(every)
        self.has_geometries = bool(self.parts)
        self.srids = {part.srid: self.new_srid(part) for part in self.parts if part.srid}
        run.routes = {part.layer.name: run.routes[part.layer.name] for part in self.parts}
        if self.parts:
            ends = Counter((route.source, route.target) for route in run.routes.values())
            usual = ends.most_common(1)[0][0]
            self.route = next(r for r in run.routes.values() if (r.source, r.target) == usual)
        else:
            self.route = run.routes[_FIELDS_ONLY] = self._route_of_fields()
        self._refuse_repetition()
        self._add_fields()
        reader.parts_of_tables = self.parts

    def new_srid(self, part: Part) -> int:
        """Geometries without an SRID get none, as the database's own code may count on that."""
        target = self._run.routes[part.layer.name].target
        return self._scope.database.srid_of(target) if part.srid else 0

    def _routed(self, parts: list[Part]) -> list[Part]:
        run, options = self._run, self._run.options
        frames = {p: p.layer.declared or frame_of_points(p.layer.sample) or LOCAL for p in parts}
        if not options.from_frame:
            swiss = [part for part in parts if is_swiss_grid(frames[part])]
            meant = swiss or [part for part in parts if frames[part] == LOCAL]
            if not meant:
                raise FrameError(
                    f"its geometries are in {frames[parts[0]]}, and none in a Swiss frame",
                    remedy=f"To convert them all the same, add --from {frames[parts[0]].name}.",
                )
            for part in parts:
                if part not in meant:
                    message = f"left as it is: it is in {frames[part]}"
                    run.findings.add("layer-not-converted", message, layer=part.layer.name)
            parts = meant
        run.routes = self._steps.routes([part.layer for part in parts], run.findings)
        return [part for part in parts if self._changes(part, run.routes[part.layer.name])]

    def _changes(self, part: Part, route: Route) -> bool:
        options = self._run.options
        if options.from_frame and route.basis != "given":
            if route.source != route.target:
                message = f"left as it is: it is in {route.source}"
                self._run.findings.add("layer-not-converted", message, layer=part.layer.name)
            return False
        if route.moves and route.target == LOCAL != route.source and not options.to_frame:
            raise FrameError(
                f"the steps take it from {route.source} to a place in no known frame",
                place=f"layer {part.layer.name}",
                remedy="If it was migrated before, all is done. Or else name the frame with --to.",
            )
        if route.moves and not part.srid and route.target.epsg and part.column:
            names = (part.table.schema, part.table.name, part.column.name)
            call = f"UpdateGeometrySRID({', '.join(map(literal, names))}, {route.target.epsg})"
            message = (
                f"its geometries move, and still have no SRID; to give them one: SELECT {call};"
            )
            self._run.findings.add("srid-remains", message, layer=part.layer.name)
        return route.moves or bool(route.chains and part.srid not in (0, self.new_srid(part)))

    def _route_of_fields(self) -> Route:
        """Fields can follow their geometries later. Values that have moved before are refused."""
        options, steps = self._run.options, field_steps(self._steps)
        wanted = frame_named(options.to_frame or "lv95")
        if not steps or not all(isinstance(step, MoveCoordinateFields) for step in steps):
            raise already_in(wanted)
        layer = Layer(name=_FIELDS_ONLY, declared=LV95 if wanted == LV03 else LV03)
        return self._steps.routes([layer], self._run.findings)[_FIELDS_ONLY]

    def _add_fields(self) -> None:
        groups = [
            {name.casefold() for name in step.fields_in_place()}
            for step in field_steps(self._steps)
        ]
        for table in self._scope.tables if groups else ():
            columns = [column for column in own_columns(table) if not column.is_generated]
            names = {column.name.casefold() for column in columns}
            wanted = {name for group in groups if group <= names for name in group}
            if not (fields := [column for column in columns if column.name.casefold() in wanted]):
                continue
            first = next((part for part in self.parts if part.layer.name == table.label), None)
            if first:
                self.parts[self.parts.index(first)] = first.with_fields(fields)
            else:
                self.parts.append(plain_part(table).with_fields(fields))
                self._run.routes[table.label] = Route(LOCAL, LOCAL)

    def by_table(self) -> dict[Table, list[Part]]:
        """Parents come before their children."""
        groups = {t: [part for part in self.parts if part.table is t] for t in self._scope.tables}
        return {table: parts for table, parts in groups.items() if parts}

    def _unmarked(self) -> Sequence[tuple[Part, str]]:
        """Where the frame stays the same, only a record can tell that the data has moved."""
        steps = to_jsonable(self._run.options.steps)
        found = []
        for part in self.parts:
            route = self._run.routes[part.layer.name]
            if route.moves and route.source == route.target:
                named = [step for step in steps if not str(step).startswith(("coord", "orient"))]
                text = json.dumps([to_jsonable(route.transformation.describe()), named])
                found.append((part, hashlib.sha256(text.encode()).hexdigest()))
        return found

    def _refuse_repetition(self) -> None:
        database = self._scope.database
        for part, digest in self._unmarked():
            record = quoted(part.table.schema, RECORD_TABLE)
            if database.value("SELECT to_regclass($1)::text", record) and (
                day := database.value(
                    f"SELECT done::date FROM {record} WHERE layer = $1 AND digest = $2",
                    *(part.layer.name, digest),
                )
            ):
                raise FrameError(
                    f"the same transformation was applied to it on {day}",
                    place=f"layer {part.layer.name}",
                    remedy=f"Converting twice would displace it. To insist, empty {record}.",
                )

    def record(self) -> None:
        database, records = self._scope.database, set()
        for part, digest in self._unmarked():
            records.add(record := quoted(part.table.schema, RECORD_TABLE))
            database.execute(
                f"CREATE TABLE IF NOT EXISTS {record} (version int, done timestamptz, layer text, "
                "transformation text, digest text)"
            )
            name = self._run.routes[part.layer.name].transformation.name
            statement = f"INSERT INTO {record} VALUES (1, now(), $1, $2, $3)"
            database.execute(statement, part.layer.name, name, digest)
        for record in sorted(records):
            message = f"the frame stays the same, so {record} records the run against a second one"
            self._run.findings.add("table-added", message)
