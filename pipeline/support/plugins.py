"""What the installed packages register under `triframe.GROUP`, ours and others' alike."""

import logging
from functools import cache
from importlib.metadata import EntryPoint, entry_points, version
from typing import Any


@cache
def own_version() -> str:
    return version("triframe")


@cache
def _everything() -> Any:
    return entry_points()


@cache
def registered(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in _everything().select(group=f"triframe.{group}")}


@cache
def declared(kind: str) -> list[Any]:
    """The items of the tuple named `kind` in every module of declarations."""
    items: list[Any] = []
    for name, entry in registered("declarations").items():
        try:
            items += getattr(entry.load(), kind, ())
        except ImportError as error:  # one broken plugin must not stop every run
            logging.getLogger("triframe").warning("cannot load the plugin %s: %s", name, error)
    return items
