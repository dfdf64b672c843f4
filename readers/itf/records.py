"""Cuts a transfer's bytes into records, which are lines with their continuations, and words."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Bytes, Ints, Mask
from triframe.pipeline.support.jit import inline, kernel

Offsets = NDArray[np.int32]

# The commonest come first, since the lexer tries them in order.
KEYWORDS = "LIPT OBJE STPT ELIN ARCP TABL ETAB TOPI ETOP MODL EMOD MTID ENDE ////".split()  # noqa: SIM905
LIPT, OBJE, STPT, ELIN, ARCP, TABL, ETAB, TOPI, ETOP, MODL, EMOD, MTID, ENDE, HEADER = range(14)

_CODES = np.frombuffer("".join(KEYWORDS).encode(), "<u4").astype(np.int64)
_CONT, _COMMENT = (int.from_bytes(word, "little") for word in (b"CONT", b"!!!!"))
_BREAK = re.compile(rb"\S[ \t\x1a]*[\r\n][\s\x1a]*CONT[ \t]?")
_WORD, _BLANK, _LINE_END = 0, 1, 2
# DOS programs end a file with Ctrl-Z.
_CLASSES = np.array([_BLANK * (b in b" \t\x1a") + _LINE_END * (b in b"\r\n") for b in range(256)])
_CAN_CONTINUE = np.array([byte > 32 and not bytes([byte]).isalnum() for byte in range(256)])


@dataclass(frozen=True, eq=False)
class Records:
    """A run of whole rows. A record's keyword is not among its words."""

    data: bytes
    first_line: int
    kinds: Bytes
    starts: Offsets
    """Each record's first byte, and the end of the data."""
    firsts: Offsets
    """Each record's first word, and the end of the last."""
    word_starts: Offsets
    word_ends: Offsets
    """In `text`."""
    text: Bytes
    """The data, in which words that were cut by a continuation are joined."""
    source_ends: Offsets
    """The words' ends in `data`."""

    def word(self, index: int) -> bytes:
        return self.text[self.word_starts[index] : self.word_ends[index]].tobytes()

    def are(self, words: Ints, byte: int) -> Mask:
        """Which of these words consist of just this byte."""
        starts = self.word_starts[words]
        return np.asarray((self.word_ends[words] - starts == 1) & (self.text[starts] == byte))

    def place_of(self, record: int) -> str:
        return f"line {self.first_line + count_lines(self.data, int(self.starts[record]))}"


def count_lines(data: bytes, end: int | None = None) -> int:
    return data.count(b"\n", 0, end) or data.count(b"\r", 0, end)


def split_records(data: bytes, begin: int, first_line: int) -> Records:
    """The records from byte `begin` on."""
    raw = np.frombuffer(data, np.uint8)
    # Pages that stay untouched cost nothing, so the arrays can be as large as the worst case.
    most_records, most_words = len(data) // 4 + 2, len(data) // 2 + 1
    kinds = np.empty(most_records, np.uint8)
    starts, firsts, cut = (np.empty(most_records, np.int32) for _ in range(3))
    word_starts, word_ends = np.empty(most_words, np.int32), np.empty(most_words, np.int32)
    count, words, cuts, fault = _lex(raw, begin, kinds, starts, firsts, word_starts, word_ends, cut)
    if fault >= 0:
        raise _unreadable(data, fault, first_line)
    starts[count], firsts[count] = len(data), words
    text, source_ends = raw, word_ends[:words]
    ends = source_ends
    if cuts:
        text, ends = raw.copy(), source_ends.copy()
        for word in cut[:cuts]:
            joined = _BREAK.sub(b"", data[word_starts[word] : source_ends[word]])
            ends[word] = word_starts[word] + len(joined)
            text[word_starts[word] : ends[word]] = np.frombuffer(joined, np.uint8)
    return Records(
        data,
        first_line,
        kinds[:count],
        starts[: count + 1],
        firsts[: count + 1],
        word_starts[:words],
        ends,
        text,
        source_ends,
    )


def _unreadable(data: bytes, at: int, first_line: int) -> InputError:
    word = re.split(rb"\s", data[at : at + 20])[0].decode("latin-1")
    cause = f"{word!r} is not a keyword of an INTERLIS 1 transfer"
    if word == "CONT":
        cause = "CONT follows a line that does not end with a continuation mark"
    elif word in ("PERI", "EDGE", "EEDG", "EFLA", "LATT", "TABA", "SOBJ", "ETBA"):
        cause = f"{word} belongs to the transfer of a view, which is not supported"
    return InputError(cause, place=f"line {first_line + count_lines(data, at)}")


@inline
def _keyword(text: Bytes, at: int) -> int:
    """The four bytes of a word of that length as one number, or else 0."""
    if at + 4 > len(text) or (at + 4 < len(text) and _CLASSES[text[at + 4]] == _WORD):
        return 0
    return int(text[at] + 256 * (text[at + 1] + 256 * (text[at + 2] + 256 * text[at + 3])))


@kernel
def _lex(
    text: Bytes,
    at: int,
    kinds: Bytes,
    starts: Offsets,
    firsts: Offsets,
    word_starts: Offsets,
    word_ends: Offsets,
    cut: Offsets,
) -> tuple[int, int, int, int]:
    """Returns the counts of records, words and cut words, and the byte of a fault or -1.

    Whatever sign ends a line before CONT is its continuation mark, so no model is needed here.
    """
    size, count, words, cuts, is_open = len(text), 0, 0, 0, False
    while True:
        while at < size and _CLASSES[text[at]] != _WORD:
            at += 1
        if at == size:
            return count, words, cuts, -1
        code, joins = _keyword(text, at), False
        if code == _COMMENT:
            while at < size and _CLASSES[text[at]] != _LINE_END:
                at += 1
            is_open = False
            continue
        if code == _CONT:
            if not is_open or not _CAN_CONTINUE[text[word_ends[words - 1] - 1]]:
                return count, words, cuts, at
            word_ends[words - 1] -= 1
            if word_ends[words - 1] == word_starts[words - 1]:
                words -= 1
            elif at + 5 < size and _CLASSES[text[at + 4]] == _BLANK:
                joins = _CLASSES[text[at + 5]] == _WORD
        else:
            kind = 0
            while kind < HEADER and _CODES[kind] != code:
                kind += 1
            if kind == HEADER:
                return count, words, cuts, at
            kinds[count], starts[count], firsts[count] = kind, at, words
            count += 1
        at += 4
        is_open = False
        while True:
            while at < size and _CLASSES[text[at]] == _BLANK:
                at += 1
            if at == size or _CLASSES[text[at]] == _LINE_END:
                break
            if not joins:
                word_starts[words] = at
                words += 1
            elif cuts == 0 or cut[cuts - 1] != words - 1:
                cut[cuts] = words - 1
                cuts += 1
            while at < size and _CLASSES[text[at]] == _WORD:
                at += 1
            word_ends[words - 1] = at
            joins, is_open = False, True
