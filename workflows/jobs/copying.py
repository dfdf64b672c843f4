"""Copies what needs no conversion: data in the target frame, and files that are no geodata."""

import os
import shutil
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from triframe.pipeline import registry
from triframe.pipeline.declarations import AS_RASTER
from triframe.pipeline.error_context import error_context
from triframe.pipeline.guards import refuse_on_findings
from triframe.pipeline.model.errors import (
    FrameError,
    InputError,
    NoCoordinates,
    NoHeights,
    TriframeError,
)
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.frames import LV03, LV95, Frame, frame_named, is_swiss_grid, lies_in
from triframe.pipeline.model.transformation import AlreadyInFrame, already_in
from triframe.pipeline.options import Options, all_options
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.report import Report, report_of
from triframe.pipeline.routing import own_frame
from triframe.pipeline.sources import FileSource, reader_for
from triframe.pipeline.stages import CoordinateStep, RasterReader, Reader, Run
from triframe.pipeline.staging import Staging
from triframe.pipeline.targets import FileTarget
from triframe.workflows.audit.verifying import run_verified
from triframe.workflows.jobs.conversion import Conversion


def convert_or_copy(conversion: Conversion, staging: Staging) -> Report:
    """Data that is in the target frame already gets only the rest of the work, or is copied."""
    options, started = conversion.options, time.perf_counter()
    wanted = frame_named(options.to_frame or ("lv03" if options.inverse else "lv95"))
    may_copy = conversion.source.suffix.lower() == conversion.target.suffix.lower()
    if may_copy and is_swiss_grid(wanted) and (only := _only_frame(conversion)):
        wanted, options = only, without_moving(replace(options, to_frame=only.name), only.name)
    while True:
        try:
            return _convert(conversion, options, staging)
        except AlreadyInFrame as error:
            plain = without_moving(options, wanted.name)
            if error.frame != wanted or (plain is options and not may_copy):
                raise
            if plain is options:
                run = _read_through(conversion.source, options, error.cause)
                break
            options = plain
        except NoHeights:
            if not options.to_height:
                raise
            options = without_heights(options)
        except NoCoordinates:
            if not may_copy:
                raise
            run = _read_through(conversion.source, options, "it holds no coordinates")
            break
        except InputError:
            if not (may_copy and (found := _inventory_within(conversion.source, options, wanted))):
                raise
            run = found
            break
    files = run.source.contents(conversion.source)
    amend = partial(_follow_projects, conversion, run) if conversion.references else None
    return report_of(
        run,
        source=str(conversion.source),
        target=str(conversion.target),
        target_format=run.source.format,
        outputs=copy_files(conversion, files, staging, amend),
        seconds=time.perf_counter() - started,
    )


def _only_frame(conversion: Conversion) -> Frame | None:
    """The frame that a format such as KML is in for good, whatever the rest of the folder does."""
    kind = reader_for(conversion.source, conversion.options)
    return kind.only_frame(conversion.source) if kind else None


def _convert(conversion: Conversion, options: Options, staging: Staging) -> Report:
    return run_verified(
        conversion.source,
        FileTarget(conversion.target, staging),
        options,
        used_elsewhere=conversion.used_elsewhere,
        folder=conversion.folder,
    )


def copy_files(
    conversion: Conversion,
    files: list[Path],
    staging: Staging,
    amend: Callable[[Path], None] | None = None,
) -> list[str]:
    """Publish the source's files under the target's name, with their dates."""
    source, target, options = conversion.source, conversion.target, conversion.options
    places = {}
    for file in files:
        first, *rest = file.relative_to(source.parent).parts
        name = first if source.stem == target.stem else target.stem + first[len(source.stem) :]
        places[file] = Path(target.name if first == source.name else name, *rest)
    with error_context(source, target):
        finals = {target.with_name(place.parts[0]) for place in places.values()}
        staging.refuse(filter(os.path.lexists, finals), overwrite=options.overwrite)
        if options.dry_run:
            return []
        with staging:
            for file, place in places.items():
                copy, status = staging.staged.parent / place, file.stat()
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
                os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns))
            if amend:
                amend(staging.staged)
            return [str(path) for path in staging.publish([], overwrite=options.overwrite)]


def _follow_projects(conversion: Conversion, run: Run, staged: Path) -> None:
    """A GeoPackage that needs no conversion may hold a project whose other layers have moved."""
    from triframe.writers.qgis.project import follow_in_copy

    run.folder = conversion.folder
    if follow_in_copy(staged, conversion.target, run):
        del run.details["copied"]
    refuse_on_findings(run)


def without_heights(options: Options) -> Options:
    return replace(options, from_height=None, to_height=None)


def without_moving(options: Options, frame: str) -> Options:
    def moves(step: object) -> bool:
        if isinstance(step, dict):
            values = {key: value for key, value in step.items() if key != "step"}
            step = registry.make_step(step["step"], values)
        return isinstance(step, CoordinateStep) or hasattr(step, "forward")

    steps = tuple(step for step in options.steps if not moves(step))
    if steps == options.steps and not (options.mesh or options.fit):
        return options
    plain = options.updated(dict.fromkeys(("mesh", "mesh_year", "fit", "seam", "inverse")))
    return replace(plain, steps=steps, to_frame=frame)


def _read_through(source: Path, options: Options, why: str) -> Run:
    """A sample told the frame, but the rest may lie in another or be cut off."""
    with error_context(source, None), closing(FileSource(source).open(options)) as reader:
        run = Run(reader, options, details={"copied": why})
        run.routes = arrange_steps(options).routes(reader.layers(), run.findings)
        if isinstance(reader, Reader):
            _read_all(reader, run)
        if run.findings.counts["layer-not-converted"]:
            _refuse_raster_in_other_frame(source, options, run)
    refuse_on_findings(run)
    return run


def _refuse_raster_in_other_frame(source: Path, options: Options, run: Run) -> None:
    """Features in the target frame may share their file with tiles that are not."""
    as_raster = options.updated({AS_RASTER.name: True})
    kind = reader_for(source, as_raster)
    if kind is None or not issubclass(kind, RasterReader):
        return
    with closing(kind(source, as_raster)) as reader:
        frames = {own_frame(layer)[0] for layer in reader.layers()}
    others = frames - {route.target for route in run.routes.values()}
    if frame := next(filter(is_swiss_grid, others), None):
        raise FrameError(
            f"its features need no conversion, but its raster is in {frame}",
            remedy="Convert that by itself with --as-raster, and leave this out with --exclude.",
        )


def _inventory_within(source: Path, options: Options, frame: Frame) -> Run | None:
    """A transfer without its model cannot be converted, but may be seen to need no conversion."""
    has_work = any(all_options()[name].is_work for name in options.changed())
    if has_work or options.steps or options.to_height or not is_swiss_grid(frame):
        return None
    with suppress(TriframeError, OSError), closing(FileSource(source).open(options)) as reader:
        with suppress(InputError):
            reader.layers()
            return None  # then it was something else that failed
        run = Run(reader, options, details={"copied": already_in(frame).cause})
        summaries = reader.inventory(run)
        corners = np.reshape([item.extent for item in summaries if item.extent], (-1, 2))
        run.tally.features = sum(item.features for item in summaries)
        if len(corners) and lies_in(corners, frame).all():
            return run
    return None


def _read_all(reader: Reader, run: Run) -> None:
    for batch in reader.batches(run):
        run.tally.features += len(batch)
        run.tally.vertices += len(batch.points)
        frame = run.routes[batch.layer].target
        other = {LV95: LV03, LV03: LV95}.get(frame)
        if other and (strays := lies_in(batch.points, other)).any():
            raise FrameError(
                f"the data begins in {frame}, but this point lies in {other}",
                place=place_text(*batch.place_of(int(strays.argmax()))),
                remedy="Split it by frame, or leave it out with --exclude.",
            )
