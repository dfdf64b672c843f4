"""Finds stages by name. Ours and other packages' register alike, and load only when used."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import TriframeError, UsageError, suggestion
from triframe.pipeline.option import keyword_options
from triframe.pipeline.support.plugins import registered

READERS, WRITERS = ("readers", "raster_readers"), ("writers", "raster_writers")
BY_CONTENT = ".content"
"""A reader registered as NAME.content is asked about files whose extension nobody claims."""
UPDATE = ".update"
"""A writer registered as EXTENSION.update serves `--mode`."""


def names(*groups: str) -> list[str]:
    return sorted({name for group in groups for name in registered(group)})


def load(group: str, name: str) -> Any:
    try:
        return registered(group)[name].load()
    except (ImportError, AttributeError) as error:
        raise TriframeError(f"'{name}' is registered, but cannot be loaded: {error}") from error


def extensions(*groups: str) -> list[str]:
    special = (".verbatim", UPDATE, BY_CONTENT)
    return [name for name in names(*groups) if name != "features" and not name.endswith(special)]


def extension_of(path: Path, *groups: str) -> str | None:
    """The longest registered extension that the name ends in."""
    matching = [name for name in extensions(*groups) if path.name.lower().endswith(f".{name}")]
    return max(matching, key=len, default=None)


def listed_extensions(*groups: str) -> str:
    """Without those that are registered only so that a reader can say why it refuses them."""
    unreadable = names("unreadable")
    return ", ".join(f".{name}" for name in extensions(*groups) if name not in unreadable)


def parse_step(text: str) -> tuple[str, dict[str, str]]:
    """Split `name:key=value,key=value`. A comma starts an option only if `key=` follows."""
    name, _, rest = text.partition(":")
    options: dict[str, str] = {}
    for item in re.split(r",(?=\s*[A-Za-z_][\w-]*\s*=)", rest) if rest else ():
        key, equals, value = item.partition("=")
        key = key.strip().replace("-", "_")
        if key in options:
            raise UsageError(f"step {name}: option '{key}' is given twice")
        options[key] = value if equals else "true"
    return name.strip().lower(), options


def make_step(name: str, options: Mapping[str, Any] | None = None) -> Any:
    """Build a registered step."""
    values, factory = step_options(name, options or {}), load("steps", name)
    return factory(**values) if callable(factory) else factory


def step_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """A step's options, checked, and with text turned into their types."""
    if name not in names("steps"):
        raise UsageError(f"unknown step '{name}'", remedy=suggestion(name, names("steps")))
    parameters = keyword_options(load("steps", name))
    values = {}
    for written, value in options.items():
        key = written.replace("-", "_")
        if key not in parameters:
            remedy = suggestion(key, parameters) if parameters else "It takes none."
            raise UsageError(f"step {name}: unknown option '{written}'", remedy=remedy)
        if key in values:
            raise UsageError(f"step {name}: option '{key}' is given twice")
        try:
            values[key] = None if value is None else parameters[key].typed(value, from_text=True)
        except ValueError as error:
            raise UsageError(f"step {name}: {key} {error}") from None
    for key, option in parameters.items():
        if option.is_required and values.get(key) is None:
            raise UsageError(
                f"step {name} needs the option '{key}'", remedy=f"Write {name}:{key}=…"
            )
    return values
