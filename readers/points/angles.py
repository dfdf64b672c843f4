"""Degrees, minutes and seconds: 46°14'41.12" N, 46 14 41.12, 46:14:41.12 or 46°14.685'."""

import re
from collections.abc import Sequence

_NUMBER = r"\d{1,2}(?:[.,]\d+)?"
# Other character sets turn the degree sign into one or two other characters.
_DEGREE = r"(?:[°ºd]|[^\x00-\x7f]{1,2})"
_MINUTE = r"['′’´m]"
_SECOND = r"""(?:''|’’|["″”s])"""
_ANGLE = re.compile(
    rf"(?P<side>[-+NSEOW]?) ?(\d{{1,3}})(?: ?{_DEGREE} *|[:-]| +)"
    rf"(?:(\d{{1,2}})(?: ?{_MINUTE} *|[:-]| +)({_NUMBER}) ?{_SECOND}?|({_NUMBER}) ?{_MINUTE}?)"
    r" ?(?P<after>[NSEOW]?)",
    re.ASCII,
)
_DECIMAL = re.compile(rf"([-+NSEOW]?) ?(\d{{1,3}}[.,]\d+) ?{_DEGREE}? ?([NSEOW]?)", re.ASCII)

_BODY = rf"\d{{1,3}}{_DEGREE} *(?:\d\d?{_MINUTE} *{_NUMBER}{_SECOND}?|{_NUMBER}{_MINUTE})"
MARKED = rf"(?:[NSEOW] ?{_BODY}|-?{_BODY}(?: ?[NSEOW])?)(?!\S)"
"""An angle that is one cell, even in a list that blanks separate."""
SIGN_OF_ANGLES = re.compile(
    rf"\d ?{_DEGREE} *{_NUMBER} ?{_MINUTE}|\d[.,]\d{{4,}} ?(?:[°º]|N\b)"
    r"""|(?:^|[;,|\t"N]) ?4[5-7](?: +\d\d? +|-\d\d?-)\d\d?(?:[.,]\d+)? ?N?["]?(?:[;,|\t]|\s*$)"""
    r"|\b4[5-7]:\d\d?:\d"
)


def read_angle(text: str) -> float | None:
    """Give decimal degrees, or None."""
    if found := _ANGLE.fullmatch(text):
        parts = [float(part.replace(",", ".")) for part in found.group(2, 3, 4, 5) if part]
        value, side = joined(parts), found["side"] + found["after"]
    elif found := _DECIMAL.fullmatch(text):
        value, side = float(found[2].replace(",", ".")), found[1] + found[3]
    else:
        return None
    if value is None or len(side) > 1:
        return None
    return -value if side in ("-", "S", "W") else value


def holds_position(texts: Sequence[str]) -> bool:
    """Tell whether two of the texts are angles in Switzerland, or with a compass point."""
    found = [(text, value) for text in texts if (value := read_angle(text)) is not None]
    has_latitude = any(45 <= value < 48.5 or set(text) & set("NS") for text, value in found)
    return has_latitude and any(5 <= value < 11 or set(text) & set("EOW") for text, value in found)


def joined(parts: Sequence[float]) -> float | None:
    """Give the degrees that these degrees, minutes and perhaps seconds add up to."""
    if any(part % 1 for part in parts[:-1]) or not all(0 <= part <= 60 for part in parts[1:]):
        return None
    size: float = sum(abs(part) / 60**place for place, part in enumerate(parts))
    return -size if parts[0] < 0 else size


def respelt(pieces: Sequence[str], degrees: float, decimals: int, mark: str) -> list[str]:
    """Put another angle into the cells that held one. `decimals` are those of a degree."""
    numbers = re.compile(r"(\d+)(?:([.,])\d+)?")
    count = sum(len(numbers.findall(piece)) for piece in pieces)
    decimals = max(decimals - (0, 1, 3)[count - 1], 0)
    whole, fraction = divmod(round(abs(degrees) * 60 ** (count - 1) * 10**decimals), 10**decimals)
    parts = [whole // 60**place % 60 for place in range(count - 1)] + [whole // 60 ** (count - 1)]

    def digits(old: re.Match[str]) -> str:
        width = len(old[1]) if len(parts) < count or old[1].startswith("0") else 1
        text = f"{parts.pop():0{width}}"
        return text if parts or not decimals else f"{text}{old[2] or mark}{fraction:0{decimals}}"

    return [numbers.sub(digits, piece) for piece in pieces]
