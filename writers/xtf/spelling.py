"""Checks a value against its domain, and spells it as INTERLIS does."""

import base64
import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time
from decimal import Context, Decimal
from functools import lru_cache
from xml.parsers import expat

from triframe.readers.interlis.ili2.definitions import Type

AddFinding = Callable[[str], None]
"""Takes the news that a value had to change."""

_NUMBER = re.compile(r"[-+]?(?:\d{1,60}\.?\d{0,60}|\.\d{1,60})(?:[eE][-+]?\d{1,3})?", re.ASCII)
_DAY = re.compile(
    r"(?:(\d{4})-(\d\d?)-(\d\d?)|(\d{4})(\d\d)(\d\d))(?:[T ]00:00(?::00(?:\.0*)?)?Z?)?", re.ASCII
)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_TRUTH = {"true": "true", "1": "true", "false": "false", "0": "false"}
_EXACT = Context(prec=1200)


class MisfitError(Exception):
    """A feature does not fit the model. Whoever catches it knows which feature."""


def spelt(text: str, domain: Type, add_finding: AddFinding) -> str:
    """Not yet escaped for XML."""
    if found := _NOT_XML.search(text):
        raise MisfitError(f"holds the character U+{ord(found[0]):04X}, which XML does not allow")
    if domain.kind in ("TEXT", "MTEXT"):
        return _text(text, domain)
    if domain.kind == "NUMERIC":
        return _number(text.strip(), domain, add_finding)
    if domain.kind in ("DATETIME", "TIMEOFDAY"):
        return _moment(text.strip(), domain, add_finding)
    return _SPELLERS.get(domain.kind, _text)(text.strip(), domain)


def _misfit(text: str, why: str) -> MisfitError:
    return MisfitError(f"holds {text[:60] + '…' * (len(text) > 60)!r}, {why}")


def _text(text: str, domain: Type) -> str:
    if domain.length is not None and len(text) > domain.length:
        raise _misfit(text, f"which is longer than {domain.length} characters")
    if domain.kind != "MTEXT" and re.search("[\t\r\n]", text):
        raise _misfit(text, "but only MTEXT may have tabs and line breaks")
    return text


def _number(text: str, domain: Type, add_finding: AddFinding) -> str:
    if not _NUMBER.fullmatch(text):
        raise _misfit(text, "which is no number")
    number = Decimal(text)
    if not domain.axes:
        return f"{number:f}"
    limits = domain.axes[0]
    rounded = number.quantize(Decimal(1).scaleb(-limits.decimals), context=_EXACT)
    if not limits.least <= rounded <= limits.most:
        raise _misfit(text, f"which is outside {limits.least} .. {limits.most}")
    # The last bits of a double are no news.
    if abs(rounded - number) > abs(number) * Decimal("1e-14"):
        add_finding(f"is rounded to the model's {limits.decimals} decimals")
    return f"{rounded if rounded else abs(rounded):f}"


def _enumerated(text: str, domain: Type) -> str:
    exact, alike = _spellings(domain.values, domain.takes_nodes)
    if text in exact:
        return text
    found = alike.get(text.lower(), [])
    if len(found) != 1:
        choices = found or domain.values
        listed = ", ".join(choices[:12]) + ", …" * (len(choices) > 12)
        raise _misfit(text, f"which is not one of {listed}")
    return found[0]


@lru_cache(maxsize=1024)
def _spellings(leaves: tuple[str, ...], with_nodes: bool) -> tuple[set[str], dict[str, list[str]]]:
    """The values; and those that a name in lower case could mean, with or without its path."""
    values = dict.fromkeys(leaves)
    if with_nodes:
        values |= {leaf[:at]: None for leaf in leaves for at in range(len(leaf)) if leaf[at] == "."}
    alike: dict[str, list[str]] = {}
    for value in values:
        for name in {value.lower(), value.rpartition(".")[2].lower()}:
            alike.setdefault(name, []).append(value)
    return set(values), alike


def _truth(text: str, domain: Type) -> str:
    if text.lower() not in _TRUTH:
        raise _misfit(text, "which is neither true nor false")
    return _TRUTH[text.lower()]


def _day(text: str, domain: Type) -> str:
    found = _DAY.fullmatch(text)
    try:
        day = date(*(int(part) for part in found.groups() if part)) if found else None
    except ValueError:
        day = None
    if day is None:
        raise _misfit(text, "which is no date like 2024-12-31")
    return day.isoformat().replace("-", "" if domain.kind == "DATE8" else "-")


def _moment(text: str, domain: Type, add_finding: AddFinding) -> str:
    is_time = domain.kind == "TIMEOFDAY"
    try:
        if is_time:
            moment = datetime.combine(date(2000, 1, 1), time.fromisoformat(text))
        else:
            moment = datetime.fromisoformat(text)
        if moment.utcoffset():
            add_finding("is written in UTC, as a transfer has no time zones")
            moment = moment.astimezone(UTC)
    except (ValueError, OverflowError):
        example = "12:30:00" if is_time else "2024-12-31T12:30:00"
        raise _misfit(text, f"which is no time like {example}") from None
    if moment.microsecond % 1000:
        add_finding("is cut to milliseconds")
    written = moment.replace(tzinfo=None).isoformat(timespec="milliseconds")
    return written.partition("T")[2] if is_time else written


def _identifier(text: str, domain: Type) -> str:
    if domain.axes:
        if not re.fullmatch("-?[0-9]+", text):
            raise _misfit(text, "which is no whole number")
        return _number(text, domain, lambda message: None)
    if not re.fullmatch(domain.pattern or r"\S+", text):
        raise _misfit(text, "which is no id of the kind that the model demands")
    return _text(text, domain)


def _binary(text: str, domain: Type) -> str:
    try:
        base64.b64decode("".join(text.split()), validate=True)
    except ValueError:
        raise _misfit(text, "which is not Base64") from None
    return text


def _xml(text: str, domain: Type) -> str:
    """Within an element no DOCTYPE can stand, and the box cannot be closed early."""
    try:
        expat.ParserCreate(namespace_separator=" ").Parse(f"<box>{text}</box>", True)
    except expat.ExpatError as error:
        raise _misfit(text, f"which is not XML ({expat.ErrorString(error.code)})") from None
    return text


_SPELLERS: dict[str, Callable[[str, Type], str]] = {
    "ENUMERATION": _enumerated,
    "BOOLEAN": _truth,
    "DATE": _day,
    "DATE8": _day,
    "OID": _identifier,
    "REFERENCE": _identifier,
    "BINARY": _binary,
    "XML": _xml,
}
