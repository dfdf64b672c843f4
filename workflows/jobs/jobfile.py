"""Reads a job file."""

import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError, TriframeError, UsageError, suggestion
from triframe.pipeline.modes import MODE
from triframe.pipeline.options import Options, all_options
from triframe.pipeline.sources import is_address, is_folder, reader_for, source_of
from triframe.pipeline.support.passwords import without_passwords
from triframe.pipeline.support.text import decode_file, text_lines
from triframe.pipeline.targets import target_of
from triframe.workflows.jobs.declarations import LANGUAGE, OTHERS, PRUNE
from triframe.workflows.jobs.discovery import kind_of, target_name, with_format
from triframe.workflows.jobs.task import (
    Job,
    Load,
    Task,
    absolute,
    anchored,
    checked_format,
    names_a_format,
)

JOB_VERSION = 1
LARGEST_FILE = 1 << 20
LONGEST_LINE = 10_000
DEEPEST_NESTING = 8

_JOB_KEYS = ("version", "report", "log", "language", "jobs", "scheduler", "options", "task")
_TASK_KEYS = ("name", "source", "exclude", "target", "format")
_FOLDER_OPTIONS = {option.name: option for option in (OTHERS, PRUNE)}
# An option goes by its name in Python or by its flag.
_OPTION_KEYS = {
    key: name
    for name, spec in all_options().items()
    for key in (name, spec.flag[2:].replace("-", "_"))
    if name not in ("jobs", "dry_run")
} | {name: name for name in _FOLDER_OPTIONS}
_VARIABLE = re.compile(r"\$\$\{|\$\{(?:(\w+)(?::-([^{}]*))?\})?")
_SLASHES = "Write paths with / or in 'single quotes': within \"double quotes\", \\ escapes."


def read_job(path: Path, environment: Mapping[str, str] = os.environ) -> Job:
    """The job with its keys, options and steps checked, and its paths absolute."""
    folder = absolute(path).parent
    with _placed(path, None):
        content = _parsed(path)
        _check_version(content.get("version"))
        content = _expanded(_known(content, _JOB_KEYS), environment, 0)
        tables = content.get("task")
        if not tables or not isinstance(tables, list):
            raise UsageError("it has no task", remedy="Begin each task with the line [[task]].")
        log = _path(_text(content, "log") or "")
        job = Job(
            tasks=(),
            path=absolute(path),
            reports=tuple(absolute(name, folder) for name in _paths(content, "report")),
            log=absolute(log, folder) if log else None,
            language=LANGUAGE.checked(content.get("language", "en")),
            jobs=Options.of({"jobs": _typed("jobs", content.get("jobs"))}).jobs,
            scheduler=_text(content, "scheduler") or None,
        )
    with _placed(path, "[options]"):
        defaults = _known(content.get("options", {}), _OPTION_KEYS)
        anchored(Options.of(_option_values(defaults)), folder)
        _folder_values(defaults)
    tasks: list[Task] = []
    for number, table in enumerate(tables, 1):
        name = table.get("name") if isinstance(table, dict) else None
        with _placed(path, f"task {name or number}"):
            table = _known(table, (*_TASK_KEYS, *_OPTION_KEYS))
            name = _text(table, "name") or str(number)
            if any(task.name == name for task in tasks):
                raise UsageError("an earlier task has this name")
            tasks += _tasks(name, defaults | table, folder)
    return replace(job, tasks=tuple(tasks))


def _parsed(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from error
    if len(data) > LARGEST_FILE:
        raise UsageError(f"a job file may not exceed {LARGEST_FILE >> 20} MB")
    lines = text_lines(decode_file(data))
    for number, line in enumerate(lines, 1):
        if len(line) > LONGEST_LINE:
            raise UsageError(f"it exceeds {LONGEST_LINE} characters", place=f"line {number}")
    try:
        return tomllib.loads("\n".join(lines) + "\n")
    except RecursionError:
        raise UsageError("it is nested too deeply") from None
    except ValueError as error:
        is_path = any(word in str(error) for word in ("Unescaped", "hex value", "scalar value"))
        raise UsageError(f"invalid TOML: {error}", remedy=_SLASHES if is_path else None) from None


def _check_version(version: Any) -> None:
    if type(version) is int and version > JOB_VERSION:
        raise UsageError(
            f"it has version {version}, and this triframe reads up to {JOB_VERSION}",
            remedy="Update triframe.",
        )
    if type(version) is not int or version < 1:
        cause = "it names no version" if version is None else f"{version!r} is no version"
        raise UsageError(cause, remedy=f"Begin it with the line: version = {JOB_VERSION}")


def _known(table: Any, keys: Collection[str]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise UsageError(f"expected a table, not {table!r}")
    known = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name not in keys:
            remedy = suggestion(name, keys)
            if name in _JOB_KEYS:
                remedy = "It belongs at the top of the file, above the first table."
            elif name in _TASK_KEYS:
                remedy = "It belongs under a [[task]]."
            elif name in _OPTION_KEYS:
                remedy = "It belongs under [options] or a [[task]]."
            raise UsageError(f"unknown key '{key}'", remedy=remedy)
        name = _OPTION_KEYS.get(name, name)
        if name in known:
            raise UsageError(f"'{key}' is given twice, in two spellings")
        known[name] = value
    return known


def _expanded(value: Any, environment: Mapping[str, str], depth: int) -> Any:
    def variable(match: re.Match[str]) -> str:
        name, default = match.groups()
        if match[0] == "$${":
            return "${"
        if name is None:
            raise UsageError(
                f"a variable is incomplete in {value!r}",
                remedy="Write ${NAME} or ${NAME:-default}; $${ stands for ${ itself.",
            )
        # An empty variable counts as unset: "${ROOT}/data" must not turn into "/data".
        if not environment.get(name) and default is None:
            raise UsageError(
                f"the environment variable {name} is not set",
                remedy=f"Set it, or give a default as in ${{{name}:-value}}.",
            )
        return environment.get(name) or default

    if depth > DEEPEST_NESTING:
        raise UsageError("it is nested too deeply")
    if isinstance(value, dict):
        return {key: _expanded(item, environment, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_expanded(item, environment, depth + 1) for item in value]
    if not isinstance(value, str):
        return value
    if "\0" in value:
        raise UsageError(f"{value!r} holds a null character")
    return _VARIABLE.sub(variable, value)


def _tasks(name: str, table: dict[str, Any], folder: Path) -> list[Task]:
    """One for each of the table's sources."""
    sources, target_text = _ends(table, "source"), next(iter(_ends(table, "target")), "")
    if isinstance(table.get("target"), list):
        raise UsageError("target must be text, and no list")
    if not sources or not all(sources) or not target_text:
        raise UsageError(f"it needs a {'source' if target_text else 'target'}")
    options = anchored(Options.of(_option_values(table)), folder)
    extension, target = checked_format(_text(table, "format")), absolute(target_text, folder)
    if is_address(target_text):
        target = folder / "(database)"
    is_file = names_a_format(target) and not is_folder(target) and target_text[-1] != "/"
    if is_file and extension and with_format(target.name, extension) != target.name:
        raise UsageError(f"the format is {extension}, but the target is {target.name}")
    common = Task(
        name=name,
        source=folder,
        target=target,
        options=options,
        exclude=tuple(_paths(table, "exclude")),
        format=extension,
        **_folder_values(table),
    )
    parts = [text if is_address(text) else with_source(common, text, is_file) for text in sources]
    tasks = [part for part in parts if isinstance(part, Task)]
    is_many = len(parts) > 1 or any(task.pattern not in (None, ("**",)) for task in tasks)
    is_adding = options[MODE] != MODE.default
    if tasks == parts and not is_address(target_text) and not (is_file and (is_many or is_adding)):
        return tasks
    if not is_file and not is_address(target_text):
        raise UsageError("a database as the source needs a file or a database as the target")
    address = target_text if is_address(target_text) else None
    labels = [
        str(
            part.source.joinpath(*part.pattern or ())
            if isinstance(part, Task)
            else source_of(part).label
        )
        for part in parts
    ]
    load = Load(
        sources=tuple(parts),
        target=address,
        source_label=labels[0] + (f" and {len(labels) - 1} more" if labels[1:] else ""),
        target_label=address and target_of(address).label,
    )
    return [replace(common, source=folder / "(sources)", pattern=None, load=load)]


def with_source(task: Task, text: str, target_is_file: bool) -> Task:
    """The task for a file, a folder or a glob, which counts from `task.source`."""
    source, parts = task.source, Path(text).parts
    for index, part in enumerate(parts):
        if re.search(r"[*?[]", part) and not os.path.lexists(source / part):
            return replace(task, source=source, pattern=parts[index:])
        source = absolute(part, source)
    if is_folder(source) or not (source.exists() or names_a_format(source)):
        return replace(task, source=source)
    target = task.target if target_is_file else task.target / _name_in_folder(source, task)
    return replace(task, source=source, target=target, pattern=None)


def _name_in_folder(source: Path, task: Task) -> str:
    """Projects and zipped deliveries keep their format."""
    if task.format is None:
        return source.name
    with suppress(TriframeError, OSError):  # the conversion will say why
        if kind_of(source, source) != "data":
            return source.name
        return target_name(source.name, reader_for(source, task.options), task)
    return with_format(source.name, task.format)


def _folder_values(table: dict[str, Any]) -> dict[str, Any]:
    given = {name: option for name, option in _FOLDER_OPTIONS.items() if name in table}
    return {name: option.checked(option.parsed(table[name])) for name, option in given.items()}


def _option_values(table: dict[str, Any]) -> dict[str, Any]:
    values = {name: _typed(name, value) for name, value in table.items() if name in all_options()}
    steps = values.get("steps", [])
    for step in steps if isinstance(steps, list) else [steps]:
        if not isinstance(step.get("step") if isinstance(step, dict) else step, str):
            raise UsageError(
                f"{step!r} is not a step",
                remedy='Write "NAME:KEY=VALUE" or {step = "NAME", KEY = VALUE}.',
            )
    return values


def _typed(name: str, value: Any) -> Any:
    """Variables are text, so text may stand for a number or a truth value."""
    option = all_options()[name]
    if isinstance(value, list):
        return [_typed(name, item) for item in value]
    if not isinstance(value, str):
        return value
    return _path(value) if option.kind is Path else option.parsed(value)


def _text(table: dict[str, Any], key: str) -> str | None:
    value = table.get(key)
    if value is not None and not isinstance(value, str):
        raise UsageError(f"{key} must be text, not {value!r}")
    return value and _printable(value)


def _ends(table: dict[str, Any], key: str) -> list[str]:
    """Paths or addresses. An address stays as it is written, since it may hold a query."""
    value = table.get(key, [])
    values = value if isinstance(value, list) else [value]
    return [item if is_address(item) else _path(_text({key: item}, key) or "") for item in values]


def _paths(table: dict[str, Any], key: str) -> list[str]:
    value = table.get(key, [])
    values = value if isinstance(value, list) else [value]
    return [_path(_text({key: item}, key) or "") for item in values]


def _path(text: str) -> str:
    """A job written on Windows means the same on a server."""
    return _printable(text).replace("\\", "/")


def _printable(text: str) -> str:
    if re.search(r"[\x00-\x1f]", text):
        raise UsageError(f"{text!r} holds a control character", remedy=_SLASHES)
    return text


@contextmanager
def _placed(path: Path, place: str | None) -> Iterator[None]:
    try:
        yield
    except TriframeError as error:
        error.cause = without_passwords(error.cause)
        error.args = (error.cause,)
        if error.path is None:
            error.path, error.place = str(path), error.place or place
        raise
    except OSError as error:
        cause = f"cannot use {error.filename}: {error.strerror}"
        raise UsageError(cause, path=path, place=place) from error
