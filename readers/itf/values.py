"""Turns the words of a column into typed values."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.support.arrays import Ints, offsets_of
from triframe.pipeline.support.text import decode_unmarked
from triframe.readers.itf.model import Coding, Domain, Kind
from triframe.readers.itf.records import Records

# The umlauts of code pages 437 and 850, which in Windows-1252 are rare signs or nothing.
_DOS_LETTERS = "[\x81\x82\x84\x94‚][a-z]|[A-Za-z][„”][a-z]"


def declared_type(domain: Domain) -> pa.DataType:
    if domain.kind in (Kind.NUMBER, Kind.ANGLE):
        return pa.float64() if domain.decimals[0] else pa.int64()
    return pa.date32() if domain.kind == Kind.DATE else pa.string()


def words_as_text(records: Records, words: Ints, undefined: int, encoding: str | None) -> pa.Array:
    starts = records.word_starts[words]
    lengths = (records.word_ends[words] - starts).astype(np.int64)
    offsets = offsets_of(lengths)
    content = records.text[np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)]
    defined = np.packbits(~records.are(words, undefined), bitorder="little")
    buffers = [pa.py_buffer(part) for part in (defined, offsets, content)]
    raw = pa.Array.from_buffers(pa.large_binary(), len(words), buffers)
    if content.max(initial=0) < 128:
        return raw.cast(pa.string())
    decoded = [word and decode_unmarked(word, encoding) for word in raw.to_pylist()]
    return pa.array(decoded, pa.string())


def fitting_type(text: pa.Array, least: pa.DataType) -> pa.DataType:
    """The type itself if it holds all these values, or else the next wider one that does."""
    try:
        _cast(text, least)
    except pa.ArrowInvalid:
        return fitting_type(text, pa.float64()) if least == pa.int64() else pa.string()
    return least


def typed(text: pa.Array, domain: Domain, type_: pa.DataType, coding: Coding) -> pa.Array:
    if domain.kind == Kind.TEXT:
        return pc.replace_substring(text, chr(coding.blank), " ")
    if domain.kind == Kind.ENUMERATION:
        names = pa.array(domain.values, pa.string()).take(_indices(text, domain))
        return pc.coalesce(names, text)
    return _cast(text, type_)


def unknown_codes(text: pa.Array, domain: Domain) -> Ints:
    """The rows whose value is no code of the enumeration."""
    unknown = pc.and_(text.is_valid(), _indices(text, domain).is_null())
    return np.flatnonzero(unknown.to_numpy(zero_copy_only=False))


def looks_like_dos(text: pa.Array) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, _DOS_LETTERS)).as_py())


def _indices(text: pa.Array, domain: Domain) -> pa.Array:
    codes = pa.array([str(code) for code in range(len(domain.values))])
    return pc.index_in(pc.replace_substring_regex(text, r"^0+(\d)", r"\1"), codes)


def _cast(text: pa.Array, type_: pa.DataType) -> pa.Array:
    if type_ == pa.date32():
        text = pc.replace_substring_regex(text, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
    return text.cast(type_)
