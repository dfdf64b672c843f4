"""Converts a QGIS project, which follows the data sets that its job has converted."""

import time
from collections.abc import Iterator

from triframe.pipeline.error_context import error_context
from triframe.pipeline.guards import refuse_on_findings
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.report import Report, report_of
from triframe.pipeline.stages import Reader, Run
from triframe.pipeline.staging import Staging
from triframe.readers.qgis.files import MOVES, read_project
from triframe.workflows.jobs.conversion import Conversion
from triframe.writers.qgis.project import Following, followed_file


def convert_project(conversion: Conversion, staging: Staging) -> Report:
    started, options = time.perf_counter(), conversion.options
    source, target = conversion.source, conversion.target
    run = Run(_ProjectReader(source, options), options)
    outputs: list[str] = []
    with error_context(source, target):
        staging.refuse([target] if target.exists() else [], overwrite=options.overwrite)
        original = read_project(source)
        following = Following(source, target, conversion.folder.get(MOVES, {}), run)
        data = followed_file(original, following)
        if data == original:
            run.details["copied"] = "none of its layers has moved"
        refuse_on_findings(run)
        if not options.dry_run:
            with staging:
                staging.staged.write_bytes(data)
                outputs = [str(path) for path in staging.publish([], overwrite=options.overwrite)]
    return report_of(
        run,
        source=str(source),
        target=str(target),
        target_format=run.source.format,
        outputs=outputs,
        seconds=time.perf_counter() - started,
    )


class _ProjectReader(Reader):
    """A project has no features of its own."""

    format = "qgis"

    def layers(self) -> list[Layer]:
        return []

    def batches(self, run: Run) -> Iterator[Batch]:
        return iter(())
