"""What stops a conversion, or is said of it, whatever its formats."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from triframe.pipeline.declarations import RASTER_OPTIONS
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import (
    FindingsError,
    FrameError,
    InputError,
    NoCoordinates,
    OutputError,
)
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.frames import LV03, LV95, Frame, lies_in
from triframe.pipeline.model.transformation import already_in
from triframe.pipeline.option import Option
from triframe.pipeline.options import all_options
from triframe.pipeline.stages import DataSetReader, DataSetWriter, RasterReader, Reader, Run

_FOR_FEATURES = ("precision", "densify", "keep_contacts")
_FAILING = {"warning": ("warning", "error"), "error": ("error",)}


def followed_options(stages: Iterable[type[DataSetReader] | type[DataSetWriter]]) -> set[str]:
    """The names of the options that depend on the data, and have an effect with these stages."""
    names: set[str] = set()
    for stage in stages:
        names.update(option.name for option in stage.accepts)
        if issubclass(stage, RasterReader):
            names.update(option.name for option in RASTER_OPTIONS)
        elif issubclass(stage, DataSetReader):
            names.update(_FOR_FEATURES)
    return names


def report_idle_options(
    run: Run,
    stages: Iterable[DataSetReader | DataSetWriter],
    used_elsewhere: Collection[str],
    unused: Collection[Option[Any]] = (),
) -> set[str]:
    """Warn of the given options that have no effect on this data, and return their names.

    `unused` are those that a stage accepts, but not for this data set.
    """
    options, followed = run.options, followed_options(map(type, stages))
    unused_names = {option.name for option in unused}
    followed -= unused_names
    given = [name for name in options.changed() if name in (*options.declared, *_FOR_FEATURES)]
    idle = [name for name in given if name not in followed]
    for name in idle:
        if name not in used_elsewhere:
            option = all_options()[name]
            hint = "is for features" if name in _FOR_FEATURES else option.hint
            message = f"{option.flag} {hint or 'is for other formats'}; it has no effect here"
            if name in unused_names:
                message = f"{option.flag} has no effect here"
            run.findings.add("option-ignored", message)
    if options.max_rejects is not None and options.outside != "reject":
        run.findings.add("option-ignored", "--max-rejects has no effect without --outside reject")
    return set(idle)


def refuse_idle_run(run: Run, idle_options: Collection[str]) -> None:
    """A run within one format that would change nothing is most likely a second conversion."""
    routes = [(layer, run.routes[layer.name]) for layer in run.source.layers() if layer.geometry]
    if any(route.moves or layer.declared not in (None, route.target) for layer, route in routes):
        return
    effective = run.options.changed().keys() - idle_options
    if any(all_options()[name].is_work for name in effective):
        return
    if not routes:
        raise NoCoordinates("it holds no coordinates that could be converted")
    raise already_in(next((r.target for _, r in routes if r.chains), routes[0][1].target))


@contextmanager
def naming_strays(run: Run) -> Iterator[None]:
    """Before data is said to be in a frame already, search all of it for points of the other."""
    try:
        yield
    except FrameError as error:
        for frame, other in ((LV95, LV03), (LV03, LV95)):
            if error.cause == already_in(frame).cause and isinstance(run.source, Reader):
                _refuse_strays(run.aside(), frame, other)
        raise


def _refuse_strays(run: Run, frame: Frame, other: Frame) -> None:
    first, count = None, 0
    for batch in run.reader.batches(run):
        if len(strays := batch.first_per_feature(np.flatnonzero(lies_in(batch.points, other)))):
            first, count = first or batch.place_of(int(strays[0])), count + len(strays)
    if first:
        which = f"this feature and {count - 1} more lie" if count > 1 else "this feature lies"
        raise FrameError(
            f"{which} in {other}, though the rest is already in {frame}",
            place=place_text(*first),
            remedy=f"To move only the points in {other}, add --from {other.name} --outside keep.",
        ) from None


def refuse_on_findings(run: Run) -> None:
    """Apply `--fail-on`."""
    asked = run.options.fail_on
    severities = {severity for name in asked for severity in _FAILING.get(name, ())}
    failing = [item for item in run.findings if item.code in asked or item.severity in severities]
    if not failing:
        return
    codes = Counter(finding.code for finding in failing)
    listed = ", ".join(f"{run.findings.counts[code]} of '{code}'" for code in codes)
    error = FindingsError(
        f"--fail-on stops the run for {listed}; the first is: {failing[0]}",
        remedy="Nothing was published.",
    )
    error.findings, error.finding_counts = list(run.findings), dict(run.findings.counts)
    raise error


def refuse_changed_dimension(batch: Batch) -> None:
    """A writer that patches the source's bytes has no place for a height that was not there."""
    if len(changed := batch.changed_dimensions()):
        raise OutputError(
            "a step has added or removed this point's height, which the source's own bytes "
            "cannot follow",
            place=place_text(*batch.place_of(int(changed[0]))),
            remedy="Write another format, so that the target is built from features.",
        )


def unchanged_meanwhile(reader: DataSetReader) -> Callable[[], None]:
    """Give a function that fails if the source has changed since this call."""

    def stamps() -> list[tuple[int, int]]:
        parts = [part for part in reader.parts() if part.path.name]
        states = [path.stat() for part in parts for path in part.contents(part.path)]
        return [(state.st_size, state.st_mtime_ns) for state in states if state.st_size]

    def check() -> None:
        if stamps() != before:
            cause = "another program changed it while it was being read"
            raise InputError(cause, remedy="Run again.")

    before = stamps()
    return check
