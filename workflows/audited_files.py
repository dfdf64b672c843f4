"""The files that an audit speaks of."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from triframe.pipeline.sources import FileSource
from triframe.workflows.audit.layers import outputs_of
from triframe.workflows.audit.result import Audit
from triframe.workflows.jobs.checksums import checksums, files_of
from triframe.workflows.jobs.discovery import members_of
from triframe.workflows.jobs.task import anchored, named_files
from triframe.writers.building.siblings import index_of as layer_index_of
from triframe.writers.parts import index_of as part_index_of


def files_written(target: Path, *, is_data: bool = True) -> list[Path]:
    """Give the existing files of an output, with its further files and their indexes."""
    paths = [target]
    if is_data:
        sources = [output.source for output in outputs_of(FileSource(target))]
        mains = [s.path for s in sources if isinstance(s, FileSource) and s.path.exists()]
        paths = [part for main in mains for part in (*members_of(main), layer_index_of(main))]
        paths += [part_index_of(target)] if mains else []
    return [path for path in files_of(paths) if path.is_file()]


def with_checksums(audit: Audit, before: Sequence[Path], after: Sequence[Path]) -> Audit:
    sums = {"before": checksums(before), "after": checksums(after)}
    sums["options"] = checksums(named_files(anchored(audit.options)))
    return replace(audit, checksums=sums)
