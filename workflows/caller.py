"""Who called a workflow: Python by default, or the command line.

Messages are written with the command line's flags. They get Python's spelling here.
"""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.option import Option
from triframe.pipeline.options import all_options

if TYPE_CHECKING:
    from triframe.workflows.jobs.outcome import Outcome

_FLAG = re.compile(r"(?<![\w/\\.-])(?:(\w+) \((--[\w-]+)\)|(--[a-z][a-z0-9-]*)(?!\.?[\w/\\]))")
_KEYWORDS = ("--report", "--log", "--format", "--scheduler", "--area-limit", "--exclude")


class Caller:
    """It hears how the work goes. This is Python; the command line has a subclass."""

    def progress(self, label: str) -> AbstractContextManager[Callable[[float], None]]:
        return nullcontext(lambda share: None)

    def started(self, source: Path) -> None:
        """One conversion of a job begins. This may come from another thread."""

    def published(self) -> None:
        """Outputs are in their place, whatever happens from now on."""

    def outcome(self, outcome: "Outcome") -> None:
        """One conversion of a job has ended."""

    def report_failed(self, error: TriframeError) -> None:
        """The data is in its place, but a report or the log could not be written."""
        warnings.warn(self.worded(str(error)), RuntimeWarning, stacklevel=2)

    def worded(self, text: str, options: Iterable[Option[Any]] = ()) -> str:
        """Turn `--outside reject` into `outside="reject"`."""
        from triframe.workflows.jobs.declarations import OTHERS, PRUNE

        keywords = (*(Option[str](flag, str, "") for flag in _KEYWORDS), OTHERS, PRUNE)
        known = [*keywords, *all_options().values(), *options]
        return _in_python(text, {option.flag: option for option in known})


_current: ContextVar[Caller | None] = ContextVar("caller", default=None)


def caller() -> Caller:
    return _current.get() or Caller()


@contextmanager
def called_by(who: Caller) -> Iterator[None]:
    token = _current.set(who)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def worded_for_caller(options: Iterable[Option[Any]] = ()) -> Iterator[None]:
    """Decorate a public function, so that its errors name the arguments as its caller does."""
    try:
        yield
    except TriframeError as error:
        error.cause = caller().worded(error.cause, options)
        error.remedy = error.remedy and caller().worded(error.remedy, options)
        error.args = (error.cause,)
        raise


def _in_python(text: str, options: Mapping[str, Option[Any]]) -> str:
    parts, position = [], 0
    while match := _FLAG.search(text, position):
        parts.append(text[position : match.start()])
        position, option = match.end(), options.get(match[2] or match[3])
        if option is None:
            parts.append(match[0])
        elif match[1]:  # "name (--flag)"
            parts.append(option.name if match[1] == option.name else f"{match[1]} ({option.name})")
        elif option.kind is bool:
            parts.append(f"{option.name}=True")
        else:
            values, position = _values_at(text, position, option)
            is_advice = text.endswith("with ", 0, match.start())
            parts.append(f"{option.name}={values}" if values or is_advice else option.name)
    return "".join(parts) + text[position:]


def _values_at(text: str, position: int, option: Option[Any]) -> tuple[str, int]:
    """The values that follow a flag, as Python writes them, and where they end."""

    def quoted(match: re.Match[str]) -> str:
        literal = '"' + match[0].strip('"') + '"'
        return f"[{literal}]" if option.repeated else literal

    value = rf'(?:"[^"]*"|\b(?:{_value_pattern(option)})(?![\w-]))'
    found = re.compile(rf" {value}(?:(?:, | or |\|){value})*").match(text, position)
    return (re.sub(value, quoted, found[0][1:]), found.end()) if found else ("", position)


def _value_pattern(option: Option[Any]) -> str:
    """What can be told to be a value of this option, and not the sentence's next word."""
    from triframe.pipeline import registry
    from triframe.pipeline.model.frames import NAMED

    if option.choices:
        return "|".join(map(re.escape, option.choices))
    if option.metavar == "FRAME":
        return "|".join([*map(re.escape, NAMED), r"epsg:\d+"])
    if option.name == "steps":
        return rf"(?:{'|'.join(map(re.escape, registry.names('steps')))})(?::\S*[^\s.,;])?"
    if option.name == "encoding":
        return r"[a-z]+-?\d+"
    return r"\w+[,=]\S*\w"  # as in "E,N" and "OLD=NEW"
