"""Puts numbers into the words of Leica's GSI."""

from collections.abc import Iterable

from triframe.pipeline.model.errors import OutputError
from triframe.readers.points.gsi import HEAD, unit_of, words_of
from triframe.readers.points.layout import Row
from triframe.writers.points.spelling import Change

_WIDE = 16


def moved_block(row: Row, changes: Iterable[Change], *, widens: bool) -> str:
    """Each word keeps its unit. `widens` makes GSI-16 of GSI-8."""
    words, new = words_of(row.line, row.text), {change.cell: change.value for change in changes}
    texts = []
    for word in words:
        head, data = word.text[:HEAD], word.text[HEAD:]
        if widens:
            data = _widened(head, data)
        if word in new:
            unit = unit_of(head)
            count = round(new[word] / unit.metres * 10**unit.decimals)
            if abs(count) >= 10 ** len(data):
                raise OutputError(
                    f"{new[word]:.3f} does not fit the {len(data)} digits of GSI-{len(data)}",
                    place=f"line {row.line}",
                    remedy="Add --gsi16 to write GSI-16, or write a .csv.",
                )
            head, data = head[:-1] + "+-"[count < 0], f"{abs(count):0{len(data)}}"
        texts.append(head + data)
    mark = "*" if widens or row.text.startswith("*") else ""
    return mark + " ".join(texts) + row.text[words[-1].end :]


def _widened(head: str, data: str) -> str:
    if head.startswith("51") and len(data) < _WIDE and data[4] in "+-":  # ppm and prism constant
        return data[:4].rjust(_WIDE - 4, "0") + data[4:]
    return data.rjust(_WIDE, "0")
