"""Steps through JSON of any size, and knows the place of what it reads."""

import json
import re
from collections.abc import Callable
from typing import IO, Any, NamedTuple, TypeVar

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.text import decode_unmarked

Result = TypeVar("Result")
BLOCK = 1 << 20
_LONGEST_TOKEN = 32
_BLANKS = re.compile(r"[ \t\r\n]*")
_KEY = re.compile(r'[ \t\r\n]*("(?:[^"\\]|\\.)*")[ \t\r\n]*:[ \t\r\n]*')
_SIGN = re.compile(r"[ \t\r\n]*(.?)[ \t\r\n]*", re.DOTALL)
_DECODER = json.JSONDecoder(strict=False)


class Member(NamedTuple):
    key: str
    start: int
    """Of its key."""
    value_start: int
    end: int
    value: Any


class Scanner:
    """Bytes are held as Latin-1, so that a character's index is its byte's."""

    def __init__(self, file: IO[bytes]) -> None:
        self.text, self.at, self.offset = "", 0, 0
        self._file, self._line = file, 1

    def attempt(self, parse: Callable[[], Result]) -> Result:
        """Parse from here on, and again with more text as long as it runs into the text's end."""
        start = self.at
        while True:
            try:
                return parse()
            except json.JSONDecodeError as error:
                is_cut = error.pos > len(self.text) - _LONGEST_TOKEN or "Unterminated" in error.msg
                if not (is_cut and self._read_more(start)):
                    cause = f"it is no valid JSON: {error.msg.lower().removesuffix(' at')}"
                    raise self.refusal(cause, error.pos) from None
                self.at = start
            except (RecursionError, ValueError):
                raise self.refusal("a value is nested too deep or has too many digits") from None

    def refusal(self, cause: str, at: int | None = None) -> InputError:
        line = self._line + self.text.count("\n", 0, self.at if at is None else at)
        return InputError(cause, place=f"line {line}")

    def take(self) -> bytes:
        """Give up the text before the present place."""
        taken, self.text = self.text[: self.at], self.text[self.at :]
        self._line += taken.count("\n")
        self.offset, self.at = self.offset + self.at, 0
        return taken.encode("latin-1")

    def sign(self, allowed: str) -> str:
        """Read one of these characters, and stay right behind it."""
        found = _SIGN.match(self.text, self.at)
        assert found
        if not found[1] or found[1] not in allowed:
            expected = " or ".join(f"'{each}'" for each in allowed)
            raise json.JSONDecodeError(f"Expecting {expected}", self.text, found.start(1))
        self.at = found.end(1)
        return found[1]

    def peek(self) -> str:
        """Go to the next character that is not blank."""
        found = _BLANKS.match(self.text, self.at)
        assert found
        self.at = found.end()
        if self.at == len(self.text):
            raise json.JSONDecodeError("Unexpected end", self.text, self.at)
        return self.text[self.at]

    def key(self) -> tuple[str, int]:
        """A member's name and its start. The scanner is then at the value."""
        found = _KEY.match(self.text, self.at)
        if not found or found.end() == len(self.text):
            self.peek()
            self.value()
            self.sign(":")
            self.peek()
            raise json.JSONDecodeError("Expecting a name in double quotes", self.text, self.at)
        self.at = found.end()
        return found[1][1:-1] if "\\" not in found[1] else _DECODER.decode(found[1]), found.start(1)

    def value(self) -> Any:
        value, self.at = _DECODER.raw_decode(self.text, self.at)
        return value

    def finish(self) -> None:
        """Pass over what follows the document, which must be blank."""
        while self._read_more(0):
            if self.text[self.at :].strip(" \t\r\n\x1a"):
                break
        if self.text[self.at :].strip(" \t\r\n\x1a"):
            self.peek()
            raise self.refusal("further text follows the document; a sequence of them is not read")
        self.at = len(self.text)

    def _read_more(self, start: int) -> bool:
        block = self._file.read(max(BLOCK, len(self.text) - start))
        self.text += block.decode("latin-1")
        return bool(block)


def text_of(scanned: str) -> str:
    """The scanner leaves characters as their bytes, but for those that were escaped."""
    try:
        return decode_unmarked(scanned.encode("latin-1"))
    except UnicodeEncodeError:
        return scanned
