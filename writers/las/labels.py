"""The records that name a cloud's frame."""

import struct

from triframe.pipeline.model.crs import HeightSystem, compound_ogc_wkt
from triframe.pipeline.model.frames import LOCAL, Frame
from triframe.readers.las.cloud import GEO_KEYS, GEOGRAPHIC_KEY, PROJECTED_KEY, VERTICAL_KEY, WKT
from triframe.readers.las.header import ENCODING, HAS_WKT, Header

OF_THE_FRAME = {GEO_KEYS, (GEO_KEYS[0], 34736), (GEO_KEYS[0], 34737), (GEO_KEYS[0], 2111), *WKT}
_MODEL_KEY, _RASTER_KEY = 1024, 1025
_FIRST_FORMAT_WITH_WKT = 6


def record(key: tuple[str, int], data: bytes, description: str, header: Header) -> bytes:
    signature = 0xAABB if header.minor_version == 0 else 0
    head = (signature, key[0].encode(), key[1], len(data), description.encode())
    return struct.pack("<H16sHH32s", *head) + data


def needs_wkt(header: Header) -> bool:
    is_marked = header.minor_version >= 4 and bool(header.value(ENCODING) & HAS_WKT)
    return is_marked or header.point_format >= _FIRST_FORMAT_WITH_WKT


def frame_records(header: Header, frame: Frame, heights: HeightSystem | None) -> list[bytes]:
    """The kind that the version asks for, and any other that the source had."""
    if frame == LOCAL:
        return []
    had = {each.key for each in (*header.records, *header.extended)}
    has_codes = bool(frame.epsg and (heights is None or heights.epsg))
    records = []
    if frame.epsg and (GEO_KEYS in had or not needs_wkt(header)):
        records.append(record(GEO_KEYS, _geo_keys(frame, heights), "GeoKeyDirectoryTag", header))
    keys = [
        key for key in WKT if key in had or (key == WKT[0] and (needs_wkt(header) or not has_codes))
    ]
    for key in keys:
        text = compound_ogc_wkt(frame, heights) or ""
        records.append(record(key, text.encode() + b"\0", "OGC Coordinate System WKT", header))
    return records


def _geo_keys(frame: Frame, heights: HeightSystem | None) -> bytes:
    keys = {_MODEL_KEY: 2 if frame.geographic else 1, _RASTER_KEY: 1}
    keys[GEOGRAPHIC_KEY if frame.geographic else PROJECTED_KEY] = frame.epsg or 0
    if heights and heights.epsg:
        keys[VERTICAL_KEY] = heights.epsg
    entries = [(1, 1, 0, len(keys)), *((key, 0, 1, value) for key, value in sorted(keys.items()))]
    return b"".join(struct.pack("<4H", *entry) for entry in entries)
