"""Splits an INTERLIS 2 model into words and steps through them."""

import re
from pathlib import Path

from triframe.pipeline.model.errors import InputError
from triframe.readers.interlis.folders import model_text

_WORD = re.compile(
    r"""(?P<blank>[\s\x1a]+ | !![^\r\n]* | //.*?//)
    | (?P<comment>/\*)
    | "(?:[^"\\]|\\.)*" | [A-Za-z]\w* | -<\#> | -<> | -- | -> | \.\.
    | [-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)? | .""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_COMMENT_MARK = re.compile(r"/\*|\*/")
_LINE_END = re.compile(r"\r\n?|\n")


class Words:
    def __init__(self, path: Path) -> None:
        self.path, self._text = path, model_text(path)
        self._words: list[str] = []
        self._places: list[int] = []
        self._next = at = 0
        while word := _WORD.match(self._text, at):
            at = self._past_comment(at) if word["comment"] else word.end()
            if not word.lastgroup:
                self._words.append(word[0])
                self._places.append(word.start())

    def peek(self, ahead: int = 0) -> str:
        """Empty at the end."""
        index = self._next + ahead
        return self._words[index] if index < len(self._words) else ""

    def take(self) -> str:
        word = self.peek()
        if not word:
            raise self.error("the model ends too early")
        self._next += 1
        return word

    def accept(self, *words: str) -> bool:
        """Take these words if they all come next."""
        found = all(self.peek(index) == word for index, word in enumerate(words))
        self._next += len(words) * found
        return found

    def expect(self, word: str) -> None:
        if not self.accept(word):
            raise self.unexpected(f"'{word}'")

    def name(self) -> str:
        if not self.peek()[:1].isalpha():
            raise self.unexpected("a name")
        return self.take()

    def dotted_name(self) -> str:
        parts = [self.name()]
        while self.accept("."):
            parts.append(self.name())
        return ".".join(parts)

    def count(self) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", self.peek()):
            raise self.unexpected("a whole number")
        return int(self.take())

    def skip_past(self, word: str) -> None:
        """Brackets are passed over whole, since a RESTRICTION has semicolons within them."""
        depth = 0
        while (taken := self.take()) != word or depth > 0:
            depth += (taken == "(") - (taken == ")")

    def unexpected(self, wanted: str) -> InputError:
        found = f"'{self.peek()[:40]}'" if self.peek() else "the end"
        return self.error(f"the model has {found} where {wanted} belongs")

    def error(self, cause: str, at: int | None = None) -> InputError:
        if at is None:
            at = self._places[min(self._next, len(self._places) - 1)] if self._places else 0
        line = len(_LINE_END.findall(self._text, 0, at)) + 1
        return InputError(cause, path=self.path, place=f"line {line}")

    def _past_comment(self, start: int) -> int:
        depth = 0
        for mark in _COMMENT_MARK.finditer(self._text, start):
            depth += 1 if mark[0] == "/*" else -1
            if not depth:
                return mark.end()
        raise self.error("this comment is never closed", start)
