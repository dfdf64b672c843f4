"""Tells LTOP's coordinate files by their first line, whatever their extension."""

from pathlib import Path

from triframe.pipeline.support.text import decode_file, text_lines
from triframe.readers.points.ltop import CODES, ltop_code
from triframe.readers.points.reader import PointListReader

_HEAD_BYTES = 4096


class LtopReader(PointListReader):
    @classmethod
    def recognises(cls, path: Path) -> bool:
        try:
            with path.open("rb") as file:
                head = file.read(_HEAD_BYTES)
        except OSError:
            return False
        return b"$" in head and ltop_code(text_lines(decode_file(head))) in CODES
