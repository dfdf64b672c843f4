"""Chooses the models that a converted transfer names, and has it checked against them."""

from dataclasses import replace
from functools import partial

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.frames import Frame
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.readers.interlis import twins
from triframe.readers.interlis.declared import Declared, Members, sibling_of
from triframe.readers.itf.model import Coding, Model, ModelError
from triframe.readers.itf.reader import ItfReader
from triframe.readers.itf.source import Origin
from triframe.readers.itf.transfer import TableName
from triframe.writers.interlis.checks import Checks, UsedClass
from triframe.writers.interlis.orientations import Orientations


class TargetModels:
    version = 1

    def __init__(self, reader: ItfReader, route: Route, run: Run) -> None:
        self._layouts, self._route, self._run = reader.source.layouts, route, run
        self.catalogue = self._layouts.catalogue
        self._checks = Checks(self, route, reader.source.sample, run.options)
        self._orientations, self._sample = Orientations(reader, route), reader.source.sample
        self.names = self._checks.names
        """Each source model's name in the target."""
        self._known: dict[str, Model | None] = {}

    def has(self, model: str) -> bool:
        return self._model(model) is not None

    def frames_of(self, model: str) -> set[Frame]:
        found = self._model(model)
        return found.frames if found else set()

    def coding(self, name: str) -> Coding:
        """The source's characters, which all untouched bytes use, and the target's line size."""
        coding, target = self._layouts.coding(name), self._model(self.names[name])
        if target and target.coding.line_size:
            return replace(coding, line_size=target.coding.line_size)
        return coding

    def note(self, origin: Origin) -> list[Declared | None]:
        """Note a section, and give the domain that each attribute's points have to keep to."""
        section, route, name = origin.section, self._route, origin.section.name
        for model in map(section.model_name, section.models):
            # Rejected rows stay where they were, and so does their model.
            frames, options = (route.source, route.target), self._run.options
            twin = route.chains and twins.twin_of(model, *frames, self.catalogue, options, 1)
            self.names[model] = twin or model
        if name is None or not route.chains:
            return []
        title, new = str(name), self.names[name.model]
        members_in = partial(self._members, name)
        # An empty table needs no attributes, but its name must be known.
        if len(section) or members_in(new) is None:
            self._checks.classes[f"{name.model}.{name}"] = UsedClass(
                title, name.model, new, members_in
            )
        if len(section):
            self._note_orientations(origin, title)
        if not len(origin.points.values) and not origin.doubled:
            return []
        return self._domains(origin, name, members_in(new) or {})

    def check(self, batch: Batch) -> None:
        origin = batch.origin_as(Origin)
        self._checks.check_ranges(batch, self.note(origin), origin.points.indices, self._run)

    def report(self) -> None:
        self._checks.report(self._run)
        self._orientations.report(self._run)
        for name, new in self.names.items():
            source, target = self._model(name), self._model(new)
            if (
                source
                and target
                and replace(source.coding, line_size=target.coding.line_size) != target.coding
            ):
                message = f"model {new} differs from {name} in its CODE clause; validate the result"
                self._run.findings.add("model-twin-differs", message)
        self._run.inputs.update(self._layouts.paths)

    def _domains(self, origin: Origin, name: TableName, new: Members) -> list[Declared | None]:
        attributes, route, checks = origin.table.attributes, self._route, self._checks
        placed = list(new.values()) if len(new) == len(attributes) else None
        domains: list[Declared | None] = [None] * len(attributes)
        for index in origin.points.attribute_indices():
            own, place = attributes[index].name, origin.siblings.get(index, index)
            declared = new.get(attributes[place].name) or (placed[place] if placed else None)
            declared = declared if declared and declared.is_geometry else None
            if place != index:
                checks.note_sibling(str(name), own, attributes[place].name)
            elif sibling_of(own, origin.table.declared, route.source, route.target):
                checks.note_bound(str(name), own, has_model=True)
                continue
            if checks.note_geometry(name.model, self.names[name.model], declared):
                domains[index] = declared
        for index in origin.doubled:
            sibling = attributes[origin.siblings[index]].name
            checks.note_sibling(str(name), attributes[index].name, sibling, is_filled=True)
        return domains

    def _note_orientations(self, origin: Origin, title: str) -> None:
        table = origin.table
        names = [item.name for item in table.declared.values() if item.is_orientation]
        if table.is_inferred and table.point_columns:
            names = ["any orientation"]
        points = origin.points.values if len(origin.points.values) else self._sample
        if names and self._orientations.turns_at(points):
            self._orientations.note(title, names)

    def _members(self, name: TableName, model: str) -> Members | None:
        found = self._model(model)
        table = found.tables.get((name.topic, name.table)) if found else None
        return table.declared if table else None

    def _model(self, name: str) -> Model | None:
        """A twin's file only serves for checks, so the run can do without it."""
        if name not in self._known:
            self._known[name] = None
            try:
                self._known[name] = self._layouts.model(name)
            except ModelError as error:
                message = f"{error.path}, {error.place}: {error.cause}"
                self._run.findings.add("model-unusable", message)
        return self._known[name]
