"""Enters the features of one data set, and of its outputs, in an examination."""

from collections import Counter
from collections.abc import Iterator, Sequence

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.frames import (
    LOCAL,
    Frame,
    metres_per_unit,
)
from triframe.pipeline.stages import DataSetReader, Reader, Run
from triframe.workflows.audit.attributes import Attributes
from triframe.workflows.audit.comparison import Ledger, Subject
from triframe.workflows.audit.examination import Examination
from triframe.workflows.audit.independent import Confirmation, confirm_counts
from triframe.workflows.audit.layers import Group, Output, group_layers, report_unpaired
from triframe.workflows.audit.lineup import line_up
from triframe.workflows.audit.loading import EXPECTED, FOUND, Expectation, Side, rounding_error
from triframe.workflows.audit.splitting import splitter_for


class Entry:
    def __init__(
        self,
        label: str | None,
        run: Run,
        outputs: Sequence[tuple[Output, Reader]],
        examination: Examination,
        ledger: Ledger,
    ) -> None:
        self._label, self._run, self._outputs = label, run, outputs
        self._options = run.options
        self._examination, self._ledger = examination, ledger
        self._same_format = run.reader.format == outputs[0][1].format
        self._counts: list[tuple[DataSetReader, Counter[str]]] = []

    def read(self) -> Confirmation:
        """Pair the features, and have GDAL confirm how many there are."""
        with error_context(self._label, None):
            expectation = Expectation(self._run)
            groups = group_layers(expectation.layers, self._run.reader, self._outputs)
            sides = {group: self._sides(group) for group in groups}
            subjects = self._read_expected(expectation, sides)
        for number, (output, reader) in enumerate(self._outputs):
            with error_context(output.source.label, None):
                self._read_found(number, reader, sides, subjects)
        for group, (before, after) in sides.items():
            self._pair(group, before, after)
        return confirm_counts(self._counts, self._ledger.findings)

    def _sides(self, group: Group) -> tuple[Side, Side]:
        values = Attributes(group, same_format=self._same_format)
        spool = self._examination.spool
        is_whole = self._same_format or any(layer.is_multipatch for layer in group.expected)
        split = None if is_whole else splitter_for(self._outputs[0][1].format)
        return Side(EXPECTED, values, spool, split), Side(FOUND, values, spool, split)

    def _read_expected(
        self, expectation: Expectation, sides: dict[Group, tuple[Side, Side]]
    ) -> dict[str, int]:
        run, examination, numbers = self._run, self._examination, {}
        by_name = {layer.name: own for group, (own, _) in sides.items() for layer in group.expected}
        for name in by_name:
            numbers[name] = len(examination.subjects)
            examination.subjects.append(Subject(name, run.routes[name], self._ledger))
        solids = (layer.name for layer in expectation.layers if layer.is_multipatch)
        examination.solids.update(numbers[name] for name in solids if name in numbers)
        for batch, sources in expectation.batches(self._counted(run.reader, run)):
            if batch.layer in by_name:
                route = run.routes[batch.layer]
                by_name[batch.layer].add(batch, numbers[batch.layer], route.target, sources)
                examination.tiling.add(sources.points * metres_per_unit(route.source))
        return numbers

    def _read_found(
        self,
        output: int,
        reader: Reader,
        sides: dict[Group, tuple[Side, Side]],
        subjects: dict[str, int],
    ) -> None:
        groups = {layer.name: group for group in sides for n, layer in group.found if n == output}
        for batch in self._counted(reader, Run(reader, reader.options)):
            if (group := groups.get(batch.layer)) and len(batch):
                subject = subjects[group.name] if group.expected else -1
                sides[group][1].add(batch, subject, self._frame(group))

    def _counted(self, reader: Reader, run: Run) -> Iterator[Batch]:
        counts = Counter({layer.name: 0 for layer in reader.layers() if not layer.obstacle})
        self._counts.append((reader, counts))
        for batch in reader.batches(run):
            counts[batch.layer] += len(batch)
            yield batch

    def _frame(self, group: Group) -> Frame:
        frames = (self._run.routes[layer.name].target for layer in group.expected)
        return next((frame for frame in frames if frame != LOCAL), LOCAL)

    def _pair(self, group: Group, before: Side, after: Side) -> None:
        findings, options = self._ledger.findings, self._options
        report_unpaired(group, (before.count, after.count), findings)
        if not (group.expected and group.found):
            return
        if self._same_format or before.count or after.count:  # KML has fields only in features
            for item in before.attributes.findings:
                findings.add(item.code, item.message, layer=item.layer)
        frame = self._frame(group)
        for _, layer in group.found:
            if layer.declared and layer.geometry and frame not in (layer.declared, LOCAL):
                message = f"it is labelled {layer.declared}, and should be {frame}"
                findings.add("wrong-label", message, layer=layer.name)
        partners = line_up(group, before, after, findings)
        self._ledger.features += int((partners >= 0).sum())
        asked = (
            self._run.decimals.get(group.name) if options.precision is None else options.precision
        )
        rounding = max(rounding_error(decimals, frame) for decimals in (asked, after.decimals))
        if before.count:
            allowance = max(options.tolerance, rounding * 1.001)
            self._examination.add_pair(before, after, partners, allowance)
