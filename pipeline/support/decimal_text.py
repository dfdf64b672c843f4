"""Numbers as people and spreadsheets write them: 600000.25, 600'000.25, 600 000,25."""

import math
import re
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pyarrow as pa

# Arrow has to understand these three as well.
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_COMMA = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?", re.ASCII)
_APOSTROPHE = re.compile(r"\b['’‘`´](\d{3})\b", re.ASCII)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>['’‘`´ \u00a0\u202f\u2009.,])\d{3}(?:(?P=group)\d{3})*"
    r"(?:(?!(?P=group))(?P<mark>[.,])(?P<fraction>\d*))?",
    re.ASCII,
)


class NumberStyle(NamedTuple):
    group: str
    """The thousands separator."""
    mark: str
    """The decimal mark; empty where the number shows none."""
    decimals: int


def read_number(text: str, group: str = "") -> float | None:
    """Return the finite number, or None. Only `group` tells whether 1.234 is over a thousand."""
    plain = _plain_spelling(text, group)
    return value if plain and math.isfinite(value := float(plain)) else None


def plain_spellings(texts: "pa.Array") -> "pa.Array":
    """Respell a column's numbers for Arrow's casts, digit for digit. Other texts stay."""
    import pyarrow as pa
    import pyarrow.compute as pc

    def matches(pattern: re.Pattern[str]) -> "pa.Array":
        return pc.match_substring_regex(texts, f"^(?:{pattern.pattern})$").fill_null(True)

    if pc.all(matches(_PLAIN), min_count=0).as_py():
        return texts
    texts = pc.replace_substring_regex(texts, _APOSTROPHE.pattern, r"\1")
    texts = pc.if_else(matches(_COMMA), pc.replace_substring(texts, ",", "."), texts)
    if pc.all(matches(_PLAIN), min_count=0).as_py():
        return texts
    respelt = [text and (_plain_spelling(text, "") or text) for text in texts.to_pylist()]
    return pa.array(respelt, texts.type)


def style_of(text: str, group: str = "") -> NumberStyle:
    if grouped := _grouped(text.replace("−", "-"), group):
        return NumberStyle(grouped["group"], grouped["mark"] or "", len(grouped["fraction"] or ""))
    mark = "," if "," in text else "." if "." in text else ""
    fraction = text.partition(mark)[2] if mark else ""
    return NumberStyle("", mark, len(fraction) if fraction.isdigit() else 0)


def format_number(value: float, style: NumberStyle) -> str:
    text = f"{value:z{',' if style.group else ''}.{style.decimals}f}"
    if not style.group and style.mark == ".":
        return text
    return text.translate({ord(","): style.group, ord("."): style.mark})


def _plain_spelling(text: str, group: str) -> str | None:
    if group != "." and _PLAIN.fullmatch(text):
        return text
    text = text.replace("−", "-")
    if grouped := _grouped(text, group):
        return text.replace(grouped["group"], "").replace(",", ".")
    text = _APOSTROPHE.sub(r"\1", text)  # as in 2600'000
    return text.replace(",", ".") if _PLAIN.fullmatch(text) or _COMMA.fullmatch(text) else None


def _grouped(text: str, group: str) -> re.Match[str] | None:
    found = _GROUPED.fullmatch(text)
    if found and found["group"] in ".," and found["group"] != group:
        return found if found["mark"] or text.count(found["group"]) > 1 else None
    return found
