"""Converts a data set or a folder."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from triframe.pipeline.options import Options
from triframe.pipeline.report import Report
from triframe.pipeline.runner import Progress, run_conversion
from triframe.pipeline.sources import is_folder

if TYPE_CHECKING:
    from triframe.workflows.jobs.outcome import JobReport


def convert(source: Any, target: Any, **options: Any) -> "Report | JobReport":
    """Convert a data set or a folder, as `triframe convert` does, and return the run's report.

    The options are those of the command, by the names in docs/python.md. If some of a folder's
    data sets fail, the error comes after the others are done, and carries the `report`.
    """
    if is_folder(source):
        from triframe.workflows.jobs.runner import convert_folder

        return convert_folder(source, target, **options)
    return Pipeline(source, (), target, **options).run()


class Pipeline:
    """The long form of `convert`.

    `reader` is a path, an iterable of features or a `Reader`; `writer` a path, a sink of features
    or a `Writer`; each transformer a step's text, a `Transformation` or a `Transformer`.
    """

    def __init__(
        self, reader: Any, transformers: Sequence[Any], writer: Any, **options: Any
    ) -> None:
        checked = Options.of(options)
        self._options = replace(checked, steps=(*checked.steps, *transformers))
        self._source, self._target = reader, writer

    def run(self, *, progress: Progress | None = None) -> Report:
        """Run to the end, or raise a `TriframeError` and leave nothing behind."""
        return run_conversion(self._source, self._target, self._options, progress=progress)
