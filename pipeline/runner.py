"""Runs one conversion: from a source through the steps into a target."""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline import registry
from triframe.pipeline.declarations import AS_RASTER
from triframe.pipeline.error_context import error_context
from triframe.pipeline.flow import Flow
from triframe.pipeline.guards import (
    naming_strays,
    refuse_changed_dimension,
    refuse_idle_run,
    refuse_on_findings,
    report_idle_options,
    unchanged_meanwhile,
)
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.extras import Extra, ExtraKind
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.report import Report, report_of
from triframe.pipeline.sources import source_of
from triframe.pipeline.stages import DataSetReader, Need, RasterReader, RasterWriter, Run, Writer
from triframe.pipeline.support.threads import read_ahead, write_behind
from triframe.pipeline.targets import Target, target_of

Progress = Callable[[float], None]


def run_conversion(
    source: Any,
    target: Any,
    options: Options,
    *,
    progress: Progress | None = None,
    used_elsewhere: Collection[str] = (),
    folder: Mapping[str, Any] | None = None,
    before_publishing: Callable[[Path, Run], None] | None = None,
) -> Report:
    """`used_elsewhere` names the options that other data sets of the same job follow.

    `folder` becomes `Run.folder`. `before_publishing` gets the staged target, and may raise.
    """
    started = time.perf_counter()
    source, target = source_of(source), target_of(target)
    with error_context(source.label, target.label), ExitStack() as cleanup:
        cleanup.callback(target.close)
        asked = options.updated({AS_RASTER.name: True}) if target.takes_only_rasters else options
        reader = cleanup.enter_context(closing(source.open(asked)))
        kind = _RasterConversion if isinstance(reader, RasterReader) else _FeatureConversion
        conversion = kind(reader, target, options)
        if (frame := conversion.writer.only_frame) and not options.to_frame:
            if conversion.run.source is not reader:
                conversion.run.source.close()
            options = replace(options, to_frame=frame.name)
            conversion = kind(reader, target, options)
            message = f"the target's format holds only {frame}, so --to {frame.name} is implied"
            conversion.run.findings.add("frame-implied", message)
        run, writer = conversion.run, conversion.writer
        cleanup.callback(run.source.close)
        cleanup.callback(run.rejects.close)
        run.progress, run.folder = progress or run.progress, folder or {}
        target.check([path for part in reader.parts() for path in _protected(part)], options)
        check_source = unchanged_meanwhile(reader)

        unused = [*run.source.idle_options(conversion.needs), *writer.idle_options(run.source)]
        idle = report_idle_options(
            run, (*reader.parts(), run.source, writer), used_elsewhere, unused
        )
        with naming_strays(run):
            run.routes = conversion.steps.routes(run.source.layers(), run.findings)
            is_blocked = any(layer.obstacle for layer in run.source.layers())
            has_work = conversion.steps.has_other_work or is_blocked
            if target.keeps_format(reader) and not has_work:
                refuse_idle_run(run, idle)
        run.extras.add_height_systems(run.source.layers(), run.routes)
        conversion.plan()
        refuse_on_findings(run)

        outputs: list[str] = []
        if not options.dry_run:
            with target.transaction() as staged:
                conversion.write(staged)
                if before_publishing:
                    before_publishing(staged, run)
                refuse_on_findings(run)
                check_source()
                outputs = target.publish()
    return report_of(
        run,
        source=source.label or str(run.source.path),
        target=target.label or str(writer.path),
        target_format=writer.format,
        outputs=outputs,
        seconds=time.perf_counter() - started,
    )


def _protected(reader: DataSetReader) -> list[Path]:
    """A raster may also consist of files that are data sets of their own."""
    members = reader.members(reader.path)
    return (
        [*members, *reader.contents(reader.path)] if isinstance(reader, RasterReader) else members
    )


class _RasterConversion:
    needs = Need.NOTHING

    def __init__(self, reader: DataSetReader, target: Target, options: Options) -> None:
        self.steps = arrange_steps(options)
        if self.steps.has_other_work:
            raise UsageError("only coordinate steps apply to a raster")
        self._warp = registry.load("stages", "warp")(options)
        writer = target.choose(reader, Need.NOTHING, options).writer
        assert isinstance(reader, RasterReader) and isinstance(writer, RasterWriter)
        self._reader, self.writer, self.run = reader, writer, Run(reader, options)
        self._target = target

    def plan(self) -> None:
        (route,) = self.run.routes.values()
        self.run.extras.add(*self._reader.extras())
        self._raster = self._warp.apply(self._reader.raster(self.run), route, self.run)
        self.writer.check(self._reader.layers(), self.run)

    def write(self, staged: Path) -> None:
        with closing(self.writer), self._target.filling():
            self.writer.write(staged, self._raster, self.run)
        self.run.extras.report_rest(self.run.findings, ())


class _FeatureConversion:
    def __init__(self, reader: DataSetReader, target: Target, options: Options) -> None:
        self.steps = arrange_steps(options)
        self._flow, self._target = Flow(self.steps), target
        self.needs = self._flow.needs
        view, writer, self._verbatim = target.choose(reader, self.needs, options)
        assert isinstance(writer, Writer)
        if Need.SPLIT_FILES in self._flow.needs & ~writer.absorbs:
            raise UsageError("only a target that is a file can be split into files")
        self.writer, self.run = writer, Run(view, options)
        self._is_rebuilt = target.keeps_format(reader) and not self._verbatim
        self._layers: Sequence[Layer] = ()
        self._skipped: set[str] = set()

    def plan(self) -> None:
        if not self._verbatim:
            self.run.extras.add(*self.run.source.extras())
        self._layers = self._flow.plan(self.run)
        if not self._verbatim and not self._is_rebuilt:
            self._leave_out_program_tables()
        self.writer.check(self._layers, self.run)
        if self._is_rebuilt and self.run.source.suffixes:
            self.run.findings.add(
                "rebuilt",
                "the target is built from features, and is no copy of the source",
            )

    def _leave_out_program_tables(self) -> None:
        """They stay if a step has left nothing else, since the user then asks for them."""
        if data := [layer for layer in self._layers if not layer.program]:
            for layer in (layer for layer in self._layers if layer.program):
                self.run.extras.add(
                    Extra(ExtraKind.PROGRAM_TABLE, f"{layer.name} ({layer.program})")
                )
                self._skipped.add(layer.name)
            self._layers = data

    def write(self, staged: Path) -> None:
        run, writer = self.run, self.writer
        with closing(writer):
            writer.open(staged, self._layers, run)
            with self._target.filling():
                self._stream()
                self._flow.finish(run)
                writer.finish(run)
        left_out = run.routes.keys() - {layer.name for layer in self._layers}
        run.extras.report_rest(run.findings, left_out)
        if run.rejects.count and (rejects := self._target.rejects(staged)):
            self._write_rejects(*rejects)

    def _stream(self) -> None:
        run, writer = self.run, self.writer
        threaded = run.options.cores > 1
        with ExitStack() as threads:
            batches = run.reader.batches(run)
            threads.callback(getattr(batches, "close", lambda: None))
            if threaded and run.reader.reads_ahead:
                batches = threads.enter_context(closing(read_ahead(batches)))

            def write(batch: Batch) -> None:
                writer.write(batch, run)

            emit: Callable[[Batch], None] = write
            if threaded and writer.writes_behind:
                emit = threads.enter_context(write_behind(write))
            data = (batch for batch in batches if batch.layer not in self._skipped)
            for batch in self._flow.apply(data, run):
                if self._verbatim:
                    refuse_changed_dimension(batch)
                emit(batch)

    def _write_rejects(self, writer: Writer, staged: Path, reasons: Path) -> None:
        """Read the source again, and write the rejected features as they are, in their frame."""
        self.run.rejects.write_reasons(reasons)
        run = self.run.aside()
        layers = [layer for layer in run.reader.layers() if layer.name not in self._skipped]
        layers = [layer for layer in layers if not layer.obstacle]
        heights = {layer.name: layer.height_system for layer in layers}
        run.routes = {
            name: Route(old.source, old.source, height_system=heights.get(name))
            for name, old in run.routes.items()
        }
        nothing = np.empty(0, np.int64)
        with closing(writer):
            writer.check(layers, run)
            writer.open(staged, layers, run)
            data = (batch for batch in run.reader.batches(run) if batch.layer not in self._skipped)
            for number, batch in enumerate(data):
                writer.write(batch.take(self.run.rejects.rows.get(number, nothing)), run)
            writer.finish(run)
