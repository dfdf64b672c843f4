"""How an option is declared, and how a value given for it gets its type."""

import inspect
import math
import os
import types
import typing
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

from triframe.pipeline.model.errors import UsageError

Value = TypeVar("Value", covariant=True)

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", Path: "a path"}


@dataclass(frozen=True, eq=False)
class Option(Generic[Value]):
    """The command line, job files, Python, the run state and the docs all derive from this."""

    flag: str
    kind: type
    help: str
    metavar: str | None = None
    _: KW_ONLY
    name: str = ""
    """In Python and job files; by default the flag's."""
    default: Any = None
    """An empty tuple makes the option repeatable."""
    choices: tuple[str, ...] = ()
    count: int = 1
    least: float | None = None
    most: float | None = None
    repeated: bool = False
    topic: str = "Other"
    """The heading under which the help and the manual list it."""
    check: Callable[[Any], object] | None = None
    """Raises a UsageError for a value that is of the right type and still wrong."""
    is_path: Callable[[str], bool] | None = None
    """For text that may name a file: such a value becomes a Path."""
    is_searched: bool = False
    """Its paths are folders to look in, so that their content is no input as a whole."""
    offers: Callable[[Path, Any], list[Any]] | None = None
    """It lists what a search finds, given a source's folder and the value. Reruns compare that."""
    locates: bool = False
    """It says where the coordinates are, in a file that its reader would not recognise."""
    reads: bool = False
    """It changes how a source is read, so `info` and `check` take it too."""
    is_work: bool = False
    """It gives a run something to do where the data is in the target frame already."""
    affects_result: bool = True
    hint: str = ""
    """Said where it has no effect, as in "is for rasters; use --step box"."""

    def __post_init__(self) -> None:
        name = self.name or self.flag.removeprefix("--").replace("-", "_")
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "repeated", self.repeated or self.default == ())
        if self.kind is bool and self.default is None and self.flag.startswith("--"):
            object.__setattr__(self, "default", False)

    @property
    def is_required(self) -> bool:
        return self.default is inspect.Parameter.empty

    def checked(self, value: Any) -> Value:
        """The value as the stages get it, or a UsageError."""
        try:
            typed = self.typed(value)
        except ValueError as error:
            raise UsageError(f"{self.name} ({self.flag}) {error}") from None
        if self.check:
            self.check(typed)
        return typed

    def typed(self, value: Any, *, from_text: bool = False) -> Value:
        """Raises a ValueError that says what the value must be."""
        if not self.repeated and self.count == 1:
            return cast(Value, self._item(value, from_text))
        if from_text and isinstance(value, str):
            value = [item.strip() for item in value.split(",")]
        items = value if isinstance(value, list | tuple) else [value]
        if not self.repeated and len(items) != self.count:
            raise ValueError(f"takes {self.count} numbers, not {value!r}")
        return cast(Value, tuple(self._item(item, from_text) for item in items))

    def _item(self, given: Any, from_text: bool) -> Any:
        value = self.parsed(given) if from_text else given
        if isinstance(value, str | os.PathLike) and (self.kind is Path or self.is_path):
            text = os.fspath(value)
            return Path(text) if not self.is_path or self.is_path(text) else text
        if type(value) is int and (self.kind is float or self.metavar == "FRAME"):
            value = self.kind(value if abs(value) < 10**300 else math.inf)
        if self.choices and isinstance(value, str) and value not in self.choices:
            value = value.lower()
        if problem := self._problem(value):
            raise ValueError(f"must be {problem}, not {given!r}")
        return value

    def parsed(self, value: Any) -> Any:
        """One value from text. What cannot be parsed stays as it is, with the wrong type."""
        if self.kind is bool:
            return _TRUTH.get(str(value).lower(), value)
        if self.kind in (int, float):
            try:
                number = self.kind(str(value))
            except ValueError:
                return value
            return number if number - number == 0 else str(value)
        if self.kind is str and not isinstance(value, list | tuple | dict):
            return str(value).lower() if isinstance(value, bool) else str(value)
        return value

    def _problem(self, value: Any) -> str | None:
        if not isinstance(value, self.kind) or (self.kind is int and isinstance(value, bool)):
            return _KINDS.get(self.kind, "text")
        if self.choices and value not in self.choices:
            return f"one of {', '.join(self.choices)}"
        if isinstance(value, float) and not math.isfinite(value):
            return "a finite number"
        if isinstance(value, int | float) and self.least is not None and value < self.least:
            return f"at least {self.least:g}"
        if isinstance(value, int | float) and self.most is not None and value > self.most:
            return f"at most {self.most:g}"
        return None


def keyword_options(factory: Any) -> dict[str, Option[Any]]:
    """A step declares its options as the keywords of its constructor."""
    if not callable(factory):  # a ready step, such as a decorated function
        return {}
    hints = typing.get_type_hints(factory.__init__ if inspect.isclass(factory) else factory)
    return {
        name: _option_of(name, hints.get(name, str), parameter.default)
        for name, parameter in inspect.signature(factory).parameters.items()
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD)
    }


def _option_of(name: str, hint: Any, default: Any, *, repeated: bool = False) -> Option[Any]:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union, tuple):
        return _option_of(name, arguments[0], default, repeated=repeated or origin is tuple)
    choices = arguments if origin is typing.Literal else ()
    kind = type(choices[0]) if choices else hint if hint in (str, *_KINDS) else object
    return Option(name, kind, "", default=default, choices=choices, repeated=repeated)
