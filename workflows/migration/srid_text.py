"""Changes the SRID in a definition that the server has printed, wherever it is used as one."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from triframe.pipeline.model.frames import LV03, LV95, Frame, is_swiss_grid, lies_in, plain_offset
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.support.arrays import Floats
from triframe.workflows.migration.spelling import TOKEN

_LAST_IS_SRID = re.compile(
    r"st_(setsrid|transform|\w+from(text|wkb|gml)|polygon)|(update\w+|set)srid"
)
_SRID_POSITIONS = {"st_makeenvelope": 4, "st_point": 2, "st_pointz": 3, "st_pointm": 3}
_SRID_POSITIONS |= {"st_pointzm": 4}
_POINT_MAKERS = re.compile(r"st_(makepointm?|pointz?m?|makeenvelope)")
_PLAIN_NUMBER = re.compile(r"\(*'?(-?\d+(?:\.\d+)?)'?(?:\)|::[a-z ]+)*")
_WKT_PAIR = re.compile(r"(?<=[(,])(\s*)(-?\d+(?:\.\d*)?)\s+(-?\d+(?:\.\d*)?)")
_WKT = re.compile(
    r"(?i)'(SRID=\d+;)?\s*(multi|point|line|poly|circ|comp|curve|geom|box)\w*[ ZM]*\("
)
_HAS_SRID = 0x20000000
_BERN, _SOUTHMOST = (600_000.0, 200_000.0), 60_000


@dataclass(frozen=True)
class Rewritten:
    text: str
    has_moved_constants: bool = False
    remaining: int | None = None
    """An old SRID that still stands in it, as something else or in a use that we do not know."""


@dataclass
class _Call:
    """A pair of brackets, with the name before it and the tokens of each argument."""

    name: str
    start: int
    end: int = 0
    arguments: list[list[int]] = field(default_factory=lambda: [[]])


@dataclass(frozen=True)
class SridChange:
    srids: Mapping[int, int]
    """The new SRID for each old one."""
    frame: Frame
    move: Callable[[Floats], Floats] | None
    """None if only fields move, so that no definition changes."""
    srid_arguments: Mapping[str, set[int]] = field(default_factory=dict)
    """By the name of a function, where it takes an argument that is named like an SRID."""

    def rewrite(self, text: str) -> Rewritten:
        """Constant geometries move too, since a new label on old numbers would be wrong."""
        if self.move is None:
            return Rewritten(text)
        tokens = TOKEN.findall(text)
        calls = _calls(tokens)
        places = {place for call in calls for place in self._srid_places(call, tokens)}
        before = list(tokens)
        for call in calls:
            self._move_arguments(call, tokens)
        tokens = [self._moved_literal(token) if token[0] == "'" else token for token in tokens]
        has_moved = any(
            _numbers(old) != _numbers(new) for old, new in zip(before, tokens, strict=True)
        )
        for index, token in enumerate(tokens):
            if index in places and token.isdigit():
                tokens[index] = str(self.srids.get(int(token), token))
            elif token[0] == "'":
                tokens[index] = re.sub(r"(?i)(?<=\bSRID=)\d+", self._new_srid, token)
        result = "".join(tokens)
        values = " ".join(token for token in tokens if token[0] == "'" or token[0].isdigit())
        return Rewritten(result, has_moved, self.found_in(values))

    def found_in(self, text: str) -> int | None:
        changed = (old for old, new in self.srids.items() if old != new)
        return next(
            (old for old in changed if re.search(rf"(?<![\w.]){old}(?!\w|\.\d)", text)), None
        )

    def _new_srid(self, found: re.Match[str]) -> str:
        return str(self.srids.get(int(found[0]), found[0]))

    def _srid_places(self, call: _Call, tokens: list[str]) -> Iterator[int]:
        last = len(call.arguments) - 1
        positions = {_SRID_POSITIONS.get(call.name), *self.srid_arguments.get(call.name, ())}
        if last and (call.name == "geometry" or _LAST_IS_SRID.fullmatch(call.name)):
            positions.add(last)
        for position, argument in enumerate(call.arguments):
            text = _joined(tokens, argument)
            named = re.fullmatch(r"(?i)\w*(?:srid|epsg)\w* => (.*)", text)
            if (named or position in positions) and _PLAIN_NUMBER.fullmatch(
                named[1] if named else text
            ):
                yield from argument
        if call.name in ("st_srid", "srid", "find_srid"):
            yield from _compared_with(call, tokens)

    def _move_arguments(self, call: _Call, tokens: list[str]) -> None:
        if not _POINT_MAKERS.fullmatch(call.name):
            return
        arguments = call.arguments[: 4 if call.name == "st_makeenvelope" else 2]
        numbers = [_PLAIN_NUMBER.fullmatch(_joined(tokens, argument)) for argument in arguments]
        values = [number[1] for number in numbers if number]
        if len(values) != len(arguments) or len(values) % 2:
            return
        points = np.array(values, float).reshape(-1, 2)
        if self._is_on_the_map(points):
            for argument, old, new in zip(arguments, values, self._texts(points), strict=True):
                place = next(index for index in argument if tokens[index].strip("'") == old)
                tokens[place] = tokens[place].replace(old, new)

    def _moved_literal(self, token: str) -> str:
        if re.fullmatch(r"'0[01](?:[0-9A-F]{2}){8,}'", token):
            return f"'{self._moved_ewkb(token[1:-1])}'"
        label = re.match(r"(?i)'SRID=(\d+)", token)
        if not _WKT.match(token) or (label and int(label[1]) not in self.srids):
            return token
        points = np.array([pair[1:] for pair in _WKT_PAIR.findall(token)], float).reshape(-1, 2)
        if not self._is_on_the_map(points):
            return token
        texts = iter(self._texts(points))
        return _WKT_PAIR.sub(lambda pair: f"{pair[1]}{next(texts)} {next(texts)}", token)

    def _moved_ewkb(self, text: str) -> str:
        data = np.frombuffer(bytearray.fromhex(text), np.uint8)
        header = data[1:9].view("<u4" if data[0] else ">u4")
        srid = int(header[1]) if header[0] & _HAS_SRID else 0
        if srid and srid not in self.srids:
            return text
        try:
            decoded = wkb.decode(data, np.array([0]), np.array([len(data)]))
        except wkb.WkbError:
            return text
        points = np.ascontiguousarray(decoded.points[:, :2])
        if self._is_on_the_map(points):
            wkb.patch(data, decoded.places, self._moved(points), points)
        if srid:
            header[1] = self.srids[srid]
        return data.tobytes().hex().upper()

    def _is_on_the_map(self, points: Floats) -> bool:
        """Whether their box meets the country. Other constants are sizes or symbols, and stay."""
        if not len(points) or not is_swiss_grid(self.frame):
            return False
        bern = np.add(_BERN, plain_offset(LV03, self.frame))
        nearest = np.clip(bern, points.min(axis=0), points.max(axis=0))
        return bool(lies_in(nearest[None], self.frame)[0])

    def bare_coordinate(self, text: str) -> str | None:
        """A number that may be compared with an east or a north, and that nothing here can move."""
        if self.frame not in (LV03, LV95) or not re.search(r"\bst_[xy](min|max)?\(", text):
            return None
        east, north = np.add(_BERN, plain_offset(LV03, self.frame))
        for number in re.findall(r"(?<![\w.])\d{5,7}(?:\.\d+)?(?!\w)", text):
            either = np.array([[float(number), north], [east, float(number)]])
            if float(number) >= _SOUTHMOST and lies_in(either, self.frame).any():
                return str(number)
        return None

    def _moved(self, points: Floats) -> Floats:
        return self.move(points) if self.move else points

    def _texts(self, points: Floats) -> list[str]:
        return [repr(round(value, 9)) for value in self._moved(points).ravel().tolist()]


def _numbers(token: str) -> str:
    """A token without the header that holds the SRID of a geometry in hexadecimal."""
    return re.sub(r"^'0[01][0-9A-F]{16}", "", token)


def _joined(tokens: list[str], indices: list[int]) -> str:
    return "".join(tokens[index] for index in indices).strip()


def _calls(tokens: list[str]) -> list[_Call]:
    calls: list[_Call] = []
    unclosed: list[_Call] = []
    for index, token in enumerate(tokens):
        if token in ")]" and unclosed:
            unclosed[-1].end = index
            calls.append(unclosed.pop())
        is_separator = token == "," and bool(unclosed)
        for call in unclosed[:-1] if is_separator else unclosed:
            call.arguments[-1].append(index)
        if is_separator:
            unclosed[-1].arguments.append([])
        elif token in "([":
            start = index - 3 if index > 2 and tokens[index - 2] == "." else index - 1
            unclosed.append(_Call(tokens[index - 1].strip('"').lower(), start))
    return calls


def _compared_with(call: _Call, tokens: list[str]) -> Iterator[int]:
    """The numbers in `f() = 1`, `1 <> f()`, `f() = ANY (ARRAY[1, 2])` and `CASE f() WHEN 1`."""
    after = "".join(tokens[call.end + 1 : call.end + 60])
    operator = r"(?:=|<>|IS DISTINCT FROM|WHEN)"
    if found := re.match(rf"\s+{operator} (?:\d+|A(?:NY|LL) \(ARRAY\[[\d, ]+\])", after):
        yield from range(call.end + 1, call.end + 1 + len(TOKEN.findall(found[0])))
    if call.start >= 4 and tokens[call.start - 2] in ("=", "<>"):
        yield call.start - 4
