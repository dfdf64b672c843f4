"""Converts a PostGIS database in place."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Unpack

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.option import Option
from triframe.pipeline.options import Options
from triframe.pipeline.report import Report
from triframe.pipeline.sources import Source, source_of
from triframe.pipeline.targets import Target, target_of
from triframe.workflows.arguments import PathName, PathNames, report_paths
from triframe.workflows.caller import caller, worded_for_caller
from triframe.workflows.convert import convert_reported
from triframe.workflows.option_types import ConvertOptions
from triframe.workflows.reports.language import LANGUAGE

# fmt: off
SCHEMA = Option[tuple[str, ...]](
    "--schema", str, "Migrate only this schema's tables.  [default: all]", "NAME", default=())
LOCK_TIMEOUT = Option[float](
    "--lock-timeout", float, "Give up if other sessions hold the tables for longer.", "SECONDS",
    default=10.0, least=0, most=86_400)
# fmt: on


@worded_for_caller([SCHEMA, LOCK_TIMEOUT])
def migrate(
    database: str,
    *,
    schema: str | Sequence[str] = (),
    lock_timeout: float = LOCK_TIMEOUT.default,
    report: PathNames = None,
    log: PathName | None = None,
    language: Literal["en", "de", "fr"] = "en",
    **options: Unpack[ConvertOptions],
) -> Report:
    """Convert a database in place and in one transaction, as `triframe migrate` does.

    This changes its source. A dry run lists each obstacle as a finding `migration-obstacle`.
    """
    from triframe.readers.postgis.source import PostgisSource
    from triframe.workflows.migration.migration import run_migration

    source = source_of(database)
    if not isinstance(source, PostgisSource):
        raise UsageError(
            "only a database can be migrated in place",
            remedy="Name one as postgresql://USER@HOST/DATABASE, or use triframe convert.",
        )
    address = source.address
    if address.tables or address.query:
        raise UsageError("a migration takes whole schemas, and no table or query")
    schemas = [*address.schemas, *SCHEMA.checked(schema)]
    patience = LOCK_TIMEOUT.checked(lock_timeout)

    def work(source: Source, target: Target, options: Options) -> Report:
        with caller().progress(address.label) as progress:
            done = run_migration(address, schemas, options, patience, progress)
        if done.outputs:
            caller().published()
        return done

    request = source, target_of(database), Options.of(options)
    if report or log:
        files = report_paths(report), Path(log) if log else None
        return convert_reported(work, *request, *files, LANGUAGE.checked(language))
    return work(*request)
