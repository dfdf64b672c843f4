"""Command-line options, made from the pipeline's own list."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import click

from triframe.pipeline.option import Option
from triframe.pipeline.options import FRAMES, all_options

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)
_CLICK_TYPES: dict[Any, Any] = {Path: PATH, object: str}
_SHORT_FLAGS = {"--output": ["-o"]}
_LAST_TOPIC = "Reports and messages"
FOLDER_TOPIC = {"Folders": ("format", "others", "exclude", "prune", "scheduler")}
ROUTE_OPTIONS = tuple(name for name, option in all_options().items() if option.topic == FRAMES)
READING_OPTIONS = tuple(name for name, option in all_options().items() if option.reads)


def pipeline_options(*names: str) -> Callable[[Command], Command]:
    """Add these options, or all. The command gets keywords that `Options.of` takes."""
    return declared_options(all_options()[name] for name in names or all_options())


def declared_options(options: Iterable[Option[Any]]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(list(options)):
            flags = [*_SHORT_FLAGS.get(option.flag, ()), option.flag]
            add = click.option(*flags, option.name, help=option.help, **_settings(option))
            command = add(command)
        return command

    return decorate


def _settings(option: Option[Any]) -> dict[str, Any]:
    if option.kind is bool:
        return {"is_flag": True}
    has_default = option.default not in (None, ())
    kind = _CLICK_TYPES.get(option.kind, option.kind)
    return {
        "type": click.Choice(option.choices, case_sensitive=False) if option.choices else kind,
        "multiple": option.repeated,
        "nargs": option.count,
        "metavar": option.metavar,
        **(
            {"default": option.default, "show_default": bool(option.default)} if has_default else {}
        ),
    }


def verbosity(command: Command) -> Command:
    """Add -q and -v, as the keywords `quiet` and `verbose`."""
    verbose = click.option(
        "-v", "--verbose", is_flag=True, help="Show all findings and tracebacks."
    )
    quiet = click.option("-q", "--quiet", is_flag=True, help="Show only errors and lost data.")
    return quiet(verbose(command))


class ByTopic(click.Command):
    """A command whose help lists the options under their topics.

    `topics` gives the names of options for each heading, and goes before their declarations.
    """

    def __init__(self, *args: Any, topics: Mapping[str, Iterable[str]], **settings: Any) -> None:
        super().__init__(*args, **settings)
        self._topic_of = {name: option.topic for name, option in all_options().items()}
        self._topic_of |= {name: topic for topic, names in topics.items() for name in names}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        topics: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := isinstance(parameter, click.Option) and parameter.get_help_record(ctx):
                topic = self._topic_of.get(parameter.name or "", _LAST_TOPIC)
                flags, text = record
                if text.startswith(f"{topic}: "):
                    text = text.removeprefix(f"{topic}: ")
                    text = text[0].upper() + text[1:]
                topics.setdefault(topic, []).append((flags, text))
        for topic in sorted(topics, key=lambda topic: topic == _LAST_TOPIC):
            with formatter.section(topic):
                formatter.write_dl(topics[topic])


def job_options(command: Command) -> Command:
    """Add the keywords `scheduler`, `report` and `log`."""
    scheduler = click.option(
        "--scheduler", metavar="tcp://HOST:PORT", help="Spread the files over a Dask cluster."
    )
    return scheduler(report_options(command))


def report_options(command: Command) -> Command:
    """Add the keywords `report` and `log`."""
    reports = click.option(
        "--report",
        type=PATH,
        multiple=True,
        metavar="FILE.json|FILE.html",
        help="Write a report, also if the run fails.",
    )
    log = click.option("--log", type=PATH, metavar="FILE", help="Append to a log in JSON lines.")
    return reports(log(command))
