"""An XML file as bytes in which ASCII stands for itself, whatever its encoding."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.text import codec_name, marked_encoding

_BLOCK = 1 << 16
_PAIR = rb"""\s+%b\s*=\s*(?:"(%b)"|'(%b)')"""
_DECLARATION = re.compile(
    rb"<\?xml%b(?:%b)?(?:%b)?\s*\?>"
    % (
        _PAIR % (b"version", rb"[\w.-]+", rb"[\w.-]+"),
        _PAIR % (b"encoding", rb"[A-Za-z][\w.-]*", rb"[A-Za-z][\w.-]*"),
        _PAIR % (b"standalone", b"yes|no", b"yes|no"),
    )
)


class Source:
    """UTF-16 and UTF-32 are read as UTF-8. The byte order mark is left out."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        with path.open("rb") as file:
            head = file.read(_BLOCK)
        marked, self.mark = marked_encoding(head)
        self.wide = marked if marked != "utf-8" else None
        """The file's encoding, if it is not that of the bytes that we hand on."""
        head = head[len(self.mark) :]
        self.head = head.decode(self.wide, "replace").encode() if self.wide else head
        declaration = _DECLARATION.match(self.head)
        if not declaration and re.match(rb"<\?xml\s", self.head):
            raise InputError("the XML declaration is malformed", path=path, place="line 1")
        self.declaration_length = declaration.end() if declaration else 0
        declared = declaration and (declaration[3] or declaration[4])
        if marked or not (encoding or declared):
            self.encoding = "utf-8"
        else:
            self.encoding = self._usable(
                codec_name(encoding) if encoding else (declared or b"").decode()
            )

    @contextmanager
    def open(self) -> Iterator["Stream"]:
        with self.path.open("rb") as file:
            file.seek(len(self.mark))
            yield Stream(self, file)

    def error(self, offset: int, cause: str, remedy: str | None = None) -> InputError:
        return InputError(
            cause, path=self.path, place=f"line {self.line_of(offset)}", remedy=remedy
        )

    def line_of(self, offset: int) -> int:
        """Counted only when something is wrong, by reading the file again."""
        line, previous = 1, b""
        with self.open() as stream:
            while offset > 0 and (block := stream.read(_BLOCK, errors="replace")[:offset]):
                line += block.count(b"\n") + block.count(b"\r")
                line -= (previous + block).count(b"\r\n")
                offset, previous = offset - len(block), block[-1:]
        return line

    def _usable(self, name: str) -> str:
        try:
            every_byte = bytes(range(256)).decode(name, "replace")
        except (LookupError, UnicodeError):
            every_byte = ""
        if len(every_byte) != 256 or every_byte[:128] != bytes(range(128)).decode():
            raise InputError(
                f"it declares the encoding '{name}', in which it cannot be read",
                path=self.path,
                place="line 1",
                remedy="Name the true one with --encoding.",
            )
        return codecs.lookup(name).name


class Stream:
    def __init__(self, source: Source, file: BinaryIO) -> None:
        self._source, self._file = source, file
        self._size = max(source.path.stat().st_size, 1)
        self._decoder = codecs.getincrementaldecoder(source.wide or source.encoding)()
        self._offset = 0
        self.at_end = False

    @property
    def progress(self) -> float:
        return min(self._file.tell() / self._size, 1.0)

    def read(self, size: int, errors: str = "strict") -> bytes:
        """About this many bytes, which are valid in the encoding."""
        source, block = self._source, self._file.read(size)
        self.at_end = len(block) < size
        held = self._decoder.getstate()[0]
        if source.wide or held or not block.isascii():
            self._decoder.errors = errors
            try:
                text = self._decoder.decode(block, final=self.at_end)
            except UnicodeDecodeError as error:
                before = error.object[: error.start]
                good = len(before.decode(source.wide).encode()) if source.wide else len(before)
                raise source.error(
                    self._offset + good - (0 if source.wide else len(held)),
                    f"the text is not valid {source.wide or source.encoding}",
                    None if source.mark else "Name its encoding with --encoding.",
                ) from None
            block = text.encode() if source.wide else block
        self._offset += len(block)
        return block
