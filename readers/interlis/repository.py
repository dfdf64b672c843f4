"""Reads the index and the site file of a model repository."""

import re
from pathlib import PurePosixPath
from typing import NamedTuple
from xml.etree import ElementTree

from triframe.pipeline.model.errors import InputError

INDEX, SITE = "ilimodels.xml", "ilisite.xml"


class Entry(NamedTuple):
    name: str
    language: str
    """1, 2.2, 2.3 or 2.4."""
    file: str
    """Below the repository, with slashes."""
    version: str
    md5: str
    followups: tuple[str, ...]


def entries_of(index: bytes, place: str) -> list[Entry]:
    """List the models that can be used, each name's current edition first."""
    items = [item for item in _parsed(index, place).iter() if item.tag.endswith("ModelMetadata")]
    replaced = {(_text(item, "Name"), _text(item, "precursorVersion")) for item in items}
    entries = [
        Entry(
            name=_text(item, "Name"),
            language=_text(item, "SchemaLanguage").removeprefix("ili").replace("_", "."),
            file=_text(item, "File").replace("\\", "/"),
            version=_text(item, "Version"),
            md5=_text(item, "md5").lower(),
            followups=tuple(_values(item, "followupModel")),
        )
        for item in items
        if _text(item, "browseOnly") != "true"
    ]

    def currency(entry: Entry) -> tuple[bool, bool, list[int]]:
        is_retired = {"replaced", "obsolete"}.intersection(entry.file.lower().split("/"))
        is_replaced = bool(entry.version) and (entry.name, entry.version) in replaced
        return not is_replaced, not is_retired, _date(entry.version)

    return sorted(filter(_stays_inside, entries), key=currency, reverse=True)


def linked_sites(site: bytes, place: str) -> list[str]:
    root = _parsed(site, place)
    kinds = ("subsidiarySite", "peerSite", "parentSite")
    return [address for kind in kinds for address in _values(root, kind)]


def _parsed(data: bytes, place: str) -> ElementTree.Element:
    try:
        root = ElementTree.fromstring(data)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"it is no XML: {error}", path=place) from None
    if root.tag.rpartition("}")[2].lower() != "transfer":
        raise InputError("it is no file of a model repository", path=place)
    return root


def _text(item: ElementTree.Element, name: str) -> str:
    return item.findtext(f"{{*}}{name}", "").strip()


def _values(item: ElementTree.Element, name: str) -> list[str]:
    return [(value.text or "").strip() for value in item.iterfind(f".//{{*}}{name}//{{*}}value")]


def _date(version: str) -> list[int]:
    """A version is mostly a date, written as 2023-10-31 or as 31.10.2023."""
    numbers = [int(number) for number in re.findall(r"\d{1,9}", version)]
    return numbers[::-1] if len(numbers) == 3 and numbers[2] > 31 else numbers


def _stays_inside(entry: Entry) -> bool:
    path = PurePosixPath(entry.file)
    is_relative = not path.is_absolute() and ":" not in entry.file
    return bool(entry.name and path.parts) and is_relative and ".." not in path.parts
