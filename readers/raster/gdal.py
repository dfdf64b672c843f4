"""The terms on which rasterio is called."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from triframe.pipeline.model.errors import InputError, TriframeError

# All data sets share GDAL's block cache, so reading one can write out another's blocks.
_LOCK = threading.RLock()
_SETTINGS = {
    "GDAL_CACHEMAX": 64 << 20,
    "GDAL_ERROR_ON_LIBJPEG_WARNING": True,
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": False,  # it gives garbage for a damaged PNG, and no error
    "GDAL_TIFF_INTERNAL_MASK": True,
    "GTIFF_REPORT_COMPD_CS": True,
}


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def gdal(
    path: Path,
    cause: str = "it is damaged",
    kind: type[TriframeError] = InputError,
    **settings: object,
) -> Iterator[list[str]]:
    """One thread at a time calls GDAL in here. Its errors become ours; its warnings are given."""
    import rasterio
    from rasterio._err import CPLE_BaseError
    from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError

    collector, logger = _Collector(), logging.getLogger("rasterio")
    with _LOCK, warnings.catch_warnings(), rasterio.Env(**_SETTINGS, **settings):
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        logger.addHandler(collector)
        try:
            yield collector.messages
        except (RasterioError, CPLE_BaseError, CRSError, UnicodeError) as error:
            first: BaseException = error
            while first.__cause__:
                first = first.__cause__
            raise kind(f"{cause}: {' '.join(str(first).split())}", path=path) from error
        finally:
            logger.removeHandler(collector)
