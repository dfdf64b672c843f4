"""A database as a target. It publishes by commit."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from triframe.pipeline.model.errors import OutputError, UsageError
from triframe.pipeline.options import Options
from triframe.pipeline.stages import DataSetReader, Need, RasterReader, Writer
from triframe.pipeline.targets import Choice, Target
from triframe.readers.postgis.address import parse_address
from triframe.readers.postgis.database import Database, require_driver

_LOCK_SECONDS = 60


class PostgisTarget(Target):
    def __init__(self, text: str) -> None:
        self.address = parse_address(text)
        self.label = self.address.label
        require_driver(self.address)
        self._database: Database | None = None

    @property
    def database(self) -> Database:
        if self._database is None:
            self._database = Database(self.address, OutputError)
            if self._database.value("SHOW lock_timeout") == "0":
                self._database.execute(f"SET LOCAL lock_timeout = '{_LOCK_SECONDS}s'")
        return self._database

    def choose(self, reader: DataSetReader, needs: Need, options: Options) -> Choice:
        from triframe.writers.postgis.writer import PostgisWriter

        if isinstance(reader, RasterReader):
            raise UsageError("a raster cannot be written to a database", path=self.label)
        if self.address.query or len(self.address.schemas) > 1:
            raise UsageError("a target takes one schema, and no query", path=self.label)
        self.writer = PostgisWriter(self.database, options)
        return Choice(reader.as_features(), self.writer)

    @contextmanager
    def transaction(self) -> Iterator[Path]:
        """The one file that it needs holds the reasons for rejects, until they are loaded."""
        with tempfile.TemporaryDirectory(prefix="triframe") as folder:
            yield Path(folder, "reasons.csv")

    def rejects(self, staged: Path) -> tuple[Writer, Path, Path] | None:
        from triframe.writers.postgis.rejects import RejectsWriter

        return RejectsWriter(self.database, self.writer.schema, self.writer.run), staged, staged

    def publish(self) -> list[str]:
        self.database.commit()
        return [self.address.label]

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None
