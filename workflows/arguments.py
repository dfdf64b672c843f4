"""What the public functions share in taking their arguments."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import UsageError, suggestion
from triframe.pipeline.option import Option
from triframe.pipeline.options import Options, all_options
from triframe.pipeline.sources import FileSource, Source

PathName = str | PathLike[str]
PathNames = PathName | Sequence[PathName] | None

_REPORT: Option[tuple[Path, ...]] = Option("--report", Path, "", default=())


def report_paths(given: PathNames) -> tuple[Path, ...]:
    return _REPORT.checked(given or ())


def options_of(given: Mapping[str, Any], keywords: type, *, reads: bool = False) -> Options:
    """Refuse names that the TypedDict `keywords` lacks. `reads` admits all readers' options."""
    known = {*keywords.__annotations__}
    known |= {name for name, option in all_options().items() if reads and option.reads}
    for name in given:
        if name not in known:
            raise UsageError(f"unknown option '{name}'", remedy=suggestion(name, known))
    return Options.of(given)


def input_files(options: Options, *sources: Source) -> list[Path]:
    """The files of these sources, and those that the options name."""
    from triframe.workflows.jobs.discovery import members_of
    from triframe.workflows.jobs.task import anchored, named_files

    parts = [part for source in sources for part in source.parts()]
    paths = [source.path for source in parts if isinstance(source, FileSource)]
    return [*(part for path in paths for part in members_of(path)), *named_files(anchored(options))]
