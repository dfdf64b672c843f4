"""The terms on which pyogrio is called."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from triframe.pipeline.model.errors import InputError, TriframeError

_LOCK = threading.RLock()
# GDAL fetches what a file links to: a GeoJSON's CRS, a GML's schemas and xlinks. It has no
# switch for all of that, but with a proxy that names no host, every request fails unsent.
_NO_PROXY_AT_ALL = "offline://"
_PROXY_EXEMPTIONS = ("no_proxy", "NO_PROXY")
_SETTINGS = {
    "GDAL_HTTP_PROXY": _NO_PROXY_AT_ALL,
    "GDAL_HTTPS_PROXY": _NO_PROXY_AT_ALL,
    "GDAL_HTTP_MAX_RETRY": "0",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_USE_SCHEMA_IMPORT": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "GML_SKIP_CORRUPTED_FEATURES": "NO",
    # Without a schema, guessing would turn the parcel number 12.10 into 12.1.
    "GML_FIELDTYPES": "ALWAYS_STRING",
    # The driver's own stream has invalid offsets when a batch ends in NULL geometries.
    "OGR_FLATGEOBUF_STREAM_BASE_IMPL": "YES",
    "GPX_ELE_AS_25D": "YES",
    "LIBKML_EXTERNAL_STYLE": "NO",
    "LIBKML_READ_GROUND_OVERLAY": "NO",
    # GDAL would refuse invalid polygons, and with them the upright walls of a building.
    "LIBKML_STRICT_COMPLIANCE": "NO",
    "OGR_GEOJSON_MAX_OBJ_SIZE": "4000",
    "OGR_WKT_PRECISION": "17",
}
_UNLISTED_TYPES = {2000: "Unknown M", 3000: "Unknown ZM"}
_ADVICE = ("; It might help to specify", ". You may set the")


@contextmanager
def gdal(cause: str, kind: type[TriframeError] = InputError) -> Iterator[list[str]]:
    """One thread at a time calls GDAL in here, offline. Its errors become ours.

    The list that is given holds GDAL's warnings afterwards.
    """
    from pyogrio import _err, errors

    list_all_geometry_types()
    messages: list[str] = []
    failures = (errors.DataSourceError, errors.DataLayerError, _err.CPLE_BaseError)
    with _LOCK, _configured(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        capture = _err.capture_errors()
        capture.__enter__()
        try:
            yield messages
            # An Arrow stream just ends at a damaged feature, and pyogrio raises nothing.
            unraised = [error for error in _err._ERROR_STACK.get() if not _is_offline(error)]
        except (*failures, OSError, ValueError) as error:
            raise kind(f"{cause}: {_plain(error)}") from error
        finally:
            capture.__exit__(None, None, None)
    if unraised:
        raise kind(f"{cause}: {_plain(unraised[0])}")
    messages += [_plain(each.message) for each in caught if each.category is RuntimeWarning]


def is_misread(path: Path) -> bool:
    """Whether pyogrio would take this path for another, as it does with "!" and ";"."""
    from pyogrio.util import vsi_path

    return bool(vsi_path(path) != str(path))


@contextmanager
def _configured() -> Iterator[None]:
    """A script's own use of pyogrio finds its settings as it left them."""
    import pyogrio

    before = {name: pyogrio.get_gdal_config_option(name) for name in _SETTINGS}
    exemptions = {name: os.environ.pop(name) for name in _PROXY_EXEMPTIONS if name in os.environ}
    pyogrio.set_gdal_config_options(_SETTINGS)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(before)
        os.environ.update(exemptions)


@cache
def list_all_geometry_types() -> None:
    """pyogrio refuses a layer of mixed geometries with heights only because it has no name."""
    from pyogrio._geometry import GEOMETRY_TYPE_CODES, GEOMETRY_TYPES

    # The flag for heights is the highest of 32 bits, which Windows' compiler takes for the sign.
    with_heights = GEOMETRY_TYPE_CODES["Point Z"] - GEOMETRY_TYPE_CODES["Point"]
    for code, name in {with_heights: "Unknown Z", **_UNLISTED_TYPES}.items():
        GEOMETRY_TYPES.setdefault(code, name)
        GEOMETRY_TYPE_CODES.setdefault(name, code)
    for patch in (15, 16, 17):
        for dimensions in range(0, 4000, 1000):
            GEOMETRY_TYPES.setdefault(patch + dimensions, "Unknown")


def _is_offline(error: Exception) -> bool:
    return _NO_PROXY_AT_ALL in str(error)


def _plain(message: object) -> str:
    text = " ".join(str(message).split())
    for advice in _ADVICE:
        text = text.partition(advice)[0]
    return text[:500]
