"""A database as a source."""

from typing import TYPE_CHECKING

from triframe.pipeline.options import Options
from triframe.pipeline.sources import Source
from triframe.readers.postgis.address import parse_address
from triframe.readers.postgis.database import require_driver

if TYPE_CHECKING:
    from triframe.readers.postgis.reader import PostgisReader


class PostgisSource(Source):
    def __init__(self, text: str) -> None:
        self.address = parse_address(text)
        self.label = self.address.label
        require_driver(self.address)
        self._reader: PostgisReader | None = None

    def open(self, options: Options) -> "PostgisReader":
        from triframe.readers.postgis.reader import PostgisReader

        reader, self._reader = self._reader, None
        return reader or PostgisReader(self.address, options)

    def fingerprint(self, options: Options) -> str:
        """The next reader sees the snapshot that this was taken of."""
        self._reader = self.open(options)
        return self._reader.fingerprint()

    def close(self) -> None:
        if self._reader:
            self._reader.close()
