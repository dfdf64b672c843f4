"""The language of HTML reports. Texts are written in English, and looked up in `translations`."""

import pkgutil
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from string import Formatter

from triframe.pipeline.model.codes import code_named
from triframe.workflows.jobs.declarations import LANGUAGE as LANGUAGE
from triframe.workflows.reports import translations

_FILLERS = {"word": r"\S+", "field": r"\S+", "length": r"[\d.]+ m?m"}
"""These placeholders take less than any text, so that their patterns match no other message."""

_current: ContextVar[str] = ContextVar("language", default="en")


@contextmanager
def in_language(language: str) -> Iterator[None]:
    """Pages and figures that are made within it are in this language."""
    token = _current.set(LANGUAGE.checked(language))
    try:
        yield
    finally:
        _current.reset(token)


def current_language() -> str:
    return _current.get()


def _(text: str, /, **values: object) -> str:
    """Translate a text, and fill its `{placeholders}`. A text without translation stays."""
    if (language := _current.get()) != "en" and text in all_texts():
        text = all_texts()[text][LANGUAGE.choices.index(language) - 1]
    return text.format(**values) if values else text


def plural(count: int, one: str, several: str) -> str:
    """Translate the text that fits the count, which fills its `{count}`."""
    is_one = count == 1 or (count == 0 and _current.get() == "fr")
    return _(one if is_one else several, count=grouped(count))


def grouped(number: int) -> str:
    return f"{number:,}".replace(",", "\N{NARROW NO-BREAK SPACE}")


def meaning(code: str) -> str:
    """Say what a finding's code means."""
    entry = code_named(code)
    return {"de": entry.de, "fr": entry.fr}.get(_current.get()) or entry.meaning


def retold(message: str) -> str:
    """Translate a finished English message, if `MESSAGES` has its pattern. Else it stays."""
    if _current.get() != "en":
        for pattern, text in _message_patterns():
            if match := pattern.fullmatch(message):
                return _(text, **match.groupdict())
    return message


@cache
def all_texts() -> dict[str, tuple[str, str]]:
    """Give the German and the French for each English text."""
    return _gathered("TEXTS") | _gathered("MESSAGES")


def _gathered(name: str) -> dict[str, tuple[str, str]]:
    texts: dict[str, tuple[str, str]] = {}
    for module in pkgutil.iter_modules(translations.__path__, f"{translations.__name__}."):
        texts |= getattr(import_module(module.name), name, {})
    return texts


@cache
def _message_patterns() -> list[tuple[re.Pattern[str], str]]:
    """The longest come first, since they say the most."""

    def pattern(text: str) -> re.Pattern[str]:
        parts = (
            re.escape(words) + (f"(?P<{name}>{_FILLERS.get(name, '.*?')})" if name else "")
            for words, name, *_rest in Formatter().parse(text)
        )
        return re.compile("".join(parts), re.DOTALL)

    return [(pattern(text), text) for text in sorted(_gathered("MESSAGES"), key=len, reverse=True)]
