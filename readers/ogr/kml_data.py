"""A placemark's own data, spelt so that GDAL reads all of it."""

import html
import re

ELEMENT_FIELDS = (
    "id", "Name", "description", "timestamp", "begin", "end", "altitudeMode", "drawOrder", "icon",
    "snippet", "tessellate", "extrude", "visibility",
)  # fmt: skip
"""The fields that GDAL makes of KML's own elements."""

_RESERVED = {name.lower().encode() for name in ELEMENT_FIELDS}
_IN_HEX = "triframe_hex_"
_NAME = rb"""\s[^>]*?\bname\s*=\s*("[^"]*"|'[^']*')"""
_INTEGER_BITS = {b"int": 32, b"short": 32, b"ushort": 32, b"uint": 64}
"""As GDAL reads these types."""


def with_all_data(kml: bytes) -> bytes:
    """GDAL skips what no schema declares, and `Data` beside a schema's."""
    declared, used = (
        {name[1:-1] for name in re.findall(tag + _NAME, kml)}
        for tag in (b"<SimpleField", b"<SimpleData")
    )
    is_mixed = b"<SchemaData" in kml and re.search(rb"<Data\s", kml)
    if not is_mixed and kml.count(b"</Schema>") == 1:
        added = (
            b'<SimpleField name="%b" type="string"/>' % name for name in sorted(used - declared)
        )
        kml = kml.replace(b"</Schema>", b"".join(added) + b"</Schema>")
    elif is_mixed or used - declared:
        kml = re.sub(rb"(?s)<Schema(\s[^>]*)?(?<!/)>.*?</Schema>|</?SchemaData\b[^>]*>", b"", kml)
        kml = re.sub(rb"<SimpleData(\s[^>]*)/>", rb"<Data\1/>", kml)
        kml = re.sub(rb"<SimpleData(\s[^>]*)>", rb"<Data\1><value>", kml)
        kml = kml.replace(b"</SimpleData>", b"</value></Data>")
    kml = _with_fitting_types(kml)
    return re.sub(rb"<(?:Data|SimpleData|SimpleField)" + _NAME, _with_safe_name, kml)


def true_name(name: str) -> str | None:
    """What the source calls a field, if `with_all_data` has named it otherwise."""
    if not re.fullmatch(f"{_IN_HEX}([0-9a-f]{{2}})+", name):
        return None
    return html.unescape(bytes.fromhex(name.removeprefix(_IN_HEX)).decode(errors="replace"))


def _with_fitting_types(kml: bytes) -> bytes:
    """GDAL clamps an integer that is too wide for its type, so such a field becomes text."""
    widest: dict[bytes, int] = {}
    long_integer = rb"[^>]*>\s*(?:<!\[CDATA\[\s*)?([-+]?\d{10,30})"
    for found in re.finditer(b"<SimpleData" + _NAME + long_integer, kml):
        name, value = found[1][1:-1], int(found[2])
        bits = (~value if value < 0 else value).bit_length() + 1
        widest[name] = max(widest.get(name, 0), bits)

    def fitted(tag: re.Match[bytes]) -> bytes:
        kind = re.search(rb"""\stype\s*=\s*["'](?:\w+:)?(\w+)["']""", tag[0])
        room = _INTEGER_BITS.get(kind[1].lower()) if kind else None
        if kind and room and widest.get(tag[1][1:-1], 0) > room:
            return tag[0].replace(kind[0], b' type="string"')
        return tag[0]

    return re.sub(b"<SimpleField" + _NAME + b"[^>]*>", fitted, kml)


def _with_safe_name(tag: re.Match[bytes]) -> bytes:
    """GDAL turns Höhe into H__he, and lets data overwrite the element of its name."""
    name = tag[1][1:-1]
    if re.fullmatch(rb"\w*", name) and name.lower() not in _RESERVED:
        return tag[0]
    return tag[0].removesuffix(tag[1]) + f'"{_IN_HEX}{name.hex()}"'.encode()
