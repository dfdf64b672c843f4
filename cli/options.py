"""Command-line options, made from the pipeline's own list."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import click

from triframe.pipeline.option import Option
from triframe.pipeline.options import FRAMES, all_options

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)
_CLICK_TYPES: dict[Any, Any] = {Path: PATH, object: str}
ROUTE_OPTIONS = tuple(name for name, option in all_options().items() if option.topic == FRAMES)
READING_OPTIONS = tuple(name for name, option in all_options().items() if option.reads)


def pipeline_options(*names: str) -> Callable[[Command], Command]:
    """Add these options, or all. The command gets keywords that `Options.of` takes."""
    return declared_options(all_options()[name] for name in names or all_options())


def declared_options(options: Iterable[Option[Any]]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(list(options)):
            add = click.option(option.flag, option.name, help=option.help, **_settings(option))
            command = add(command)
        return command

    return decorate


def _settings(option: Option[Any]) -> dict[str, Any]:
    if option.kind is bool:
        return {"is_flag": True}
    kind = _CLICK_TYPES.get(option.kind, option.kind)
    return {
        "type": click.Choice(option.choices, case_sensitive=False) if option.choices else kind,
        "multiple": option.repeated,
        "nargs": option.count,
        "metavar": option.metavar,
        **({"default": option.default, "show_default": True} if option.default else {}),
    }


def verbosity(command: Command) -> Command:
    """Add -q and -v, as the keywords `quiet` and `verbose`."""
    verbose = click.option(
        "-v", "--verbose", is_flag=True, help="Show all findings and tracebacks."
    )
    quiet = click.option("-q", "--quiet", is_flag=True, help="Show errors only.")
    return quiet(verbose(command))
