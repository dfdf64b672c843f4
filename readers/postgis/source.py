"""A database as a source."""

from triframe.pipeline.options import Options
from triframe.pipeline.sources import Source
from triframe.pipeline.stages import DataSetReader
from triframe.readers.postgis.address import parse_address
from triframe.readers.postgis.database import require_driver


class PostgisSource(Source):
    def __init__(self, text: str) -> None:
        self.address = parse_address(text)
        self.label = self.address.label
        require_driver(self.address)

    def open(self, options: Options) -> DataSetReader:
        from triframe.readers.postgis.reader import PostgisReader

        return PostgisReader(self.address, options)
