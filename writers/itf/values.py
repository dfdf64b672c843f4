"""Puts the values that steps have changed into their rows."""

import re
from functools import cached_property
from typing import Any

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.support.text import codec_name, encoding_of
from triframe.readers.interlis.declared import Declared
from triframe.readers.itf.model import Coding
from triframe.readers.itf.reader import ItfReader
from triframe.readers.itf.source import Origin
from triframe.readers.itf.transfer import read_sections
from triframe.writers.interlis.values import fault_of, refusal, text_of
from triframe.writers.splicing import Splicer

_ID = Declared(name="TID", kind="REFERENCE", is_mandatory=True)


class _Unwritable(Exception):
    """Its text follows the field's name."""


class NewValues:
    def __init__(self, reader: ItfReader) -> None:
        self._reader = reader

    def put(self, batch: Batch, coding: Coding, edits: Splicer) -> None:
        origin = batch.origin_as(Origin)
        if not origin.new_values:
            return
        table, records, ids = origin.table, origin.section.records, origin.section.id_words
        columns = dict(zip(table.declared, table.columns, strict=False))
        kept = set(batch.feature_rows().tolist())
        for (_, field), values in origin.values_by_field().items():
            for row in sorted(values.keys() & kept):
                try:
                    text = self._word(values[row], table.declared.get(field, _ID), coding)
                except _Unwritable as fault:
                    raise refusal(batch, row, field, str(fault)) from None
                word = ids[row] + columns.get(field, 0)
                edits.put_text(records.word_starts[word], records.source_ends[word], text)

    def _word(self, value: Any, declared: Declared, coding: Coding) -> bytes:
        text = text_of(value, declared)
        if text and text.isdecimal() and int(text) < len(declared.values):
            text = declared.values[int(text)]
        if fault := fault_of(text, declared):
            raise _Unwritable(fault)
        if text is None:
            return bytes([coding.undefined])
        if declared.kind == "ENUMERATION":
            return b"%d" % declared.values.index(text)
        word = text.replace(" ", chr(coding.blank)) if declared.kind == "TEXT" else text
        is_marked = word == chr(coding.undefined) or word.endswith(chr(coding.continuation))
        if is_marked or re.search(r"[\x00-\x20]", word):
            raise _Unwritable(f"cannot hold {text!r}, which would be read as something else")
        try:
            return word.encode("ascii" if word.isascii() else self._encoding)
        except UnicodeEncodeError:
            raise _Unwritable(f"cannot hold {text!r} in the file's {self._encoding}") from None

    @cached_property
    def _encoding(self) -> str:
        """The one that the file's other text has; ISO-8859-1 is the standard's."""
        if given := self._reader.options[ENCODING]:
            return codec_name(given)
        for section in read_sections(self._reader.path):
            text = section.records.text[section.begin : section.end].tobytes()
            if len(section) and not text.isascii():
                return encoding_of(text)
        return "iso-8859-1"
