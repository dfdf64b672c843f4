"""Copies what needs no conversion: data in the target frame, and files that are no geodata."""

import os
import shutil
import time
from dataclasses import replace
from pathlib import Path

from triframe.pipeline import registry
from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import AlreadyInFrame, FrameError, NoCoordinates
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.frames import LV03, LV95, frame_named, lies_in
from triframe.pipeline.options import Options
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.report import Report, report_of
from triframe.pipeline.runner import run_conversion
from triframe.pipeline.sources import FileSource
from triframe.pipeline.stages import CoordinateStep, Reader, Run
from triframe.pipeline.staging import Staging
from triframe.pipeline.targets import FileTarget
from triframe.workflows.jobs.conversion import Conversion


def convert_or_copy(conversion: Conversion, staging: Staging) -> Report:
    """Data that is in the target frame already gets only the rest of the work, or is copied."""

    def convert(options: Options) -> Report:
        target = FileTarget(conversion.target, staging)
        used, folder = conversion.used_elsewhere, conversion.folder
        return run_conversion(
            conversion.source, target, options, used_elsewhere=used, folder=folder
        )

    options = conversion.options
    try:
        try:
            return convert(options)
        except AlreadyInFrame as error:
            wanted = frame_named(options.to_frame or ("lv03" if options.inverse else "lv95"))
            if error.frame != wanted:
                raise
            plain = _without_moving(options, wanted.name)
            if plain == options:
                raise
        return convert(options := plain)
    except (AlreadyInFrame, NoCoordinates) as error:
        is_renamed = conversion.source.suffix.lower() != conversion.target.suffix.lower()
        if is_renamed or (isinstance(error, AlreadyInFrame) and error.frame != wanted):
            raise
        why = error.cause
    return _copy_data_set(conversion, options, staging, why)


def copy_files(conversion: Conversion, files: list[Path], staging: Staging) -> list[str]:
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
            return [str(path) for path in staging.publish([], overwrite=options.overwrite)]


def _without_moving(options: Options, frame: str) -> Options:
    def moves(step: object) -> bool:
        if isinstance(step, dict):
            values = {key: value for key, value in step.items() if key != "step"}
            step = registry.make_step(step["step"], values)
        return isinstance(step, CoordinateStep) or hasattr(step, "forward")

    steps = tuple(step for step in options.steps if not moves(step))
    if steps == options.steps and not (options.mesh or options.fit):
        return options
    plain = replace(options, mesh=(), mesh_year=None, fit=None, inverse=False)
    return replace(plain, steps=steps, to_frame=frame)


def _copy_data_set(conversion: Conversion, options: Options, staging: Staging, why: str) -> Report:
    """It is read to its end first: a sample told its frame, and the rest may differ or be cut."""
    started, source = time.perf_counter(), conversion.source
    with error_context(source, None):
        reader = FileSource(source).open(options)
        try:
            run = Run(reader, options, details={"copied": why})
            run.routes = arrange_steps(options).routes(reader.layers(), run.findings)
            if isinstance(reader, Reader):
                _read_all(reader, run)
            files = reader.contents(source)
        finally:
            reader.close()
    return report_of(
        run,
        source=str(source),
        target=str(conversion.target),
        target_format=reader.format,
        outputs=copy_files(conversion, files, staging),
        seconds=time.perf_counter() - started,
    )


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
