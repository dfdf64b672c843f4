"""`triframe steps`."""

import json
import textwrap
from pathlib import Path
from typing import Any

import click

from triframe.pipeline import registry
from triframe.pipeline.model.errors import TriframeError, UsageError, suggestion
from triframe.pipeline.option import Option, keyword_options

_TYPE_NAMES = {bool: "true|false", int: "INTEGER", float: "NUMBER", Path: "FILE"}


@click.command("steps")
@click.argument("name", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(name: str | None, as_json: bool) -> None:
    """List the readers, steps and writers, or show the step NAME.

    A step is used as --step NAME:KEY=VALUE,KEY=VALUE. Options in brackets may be left out.
    """
    known = registry.names("steps")
    if name and name not in known:
        raise UsageError(f"unknown step '{name}'", remedy=suggestion(name, known))
    steps = [_step(each) for each in ([name] if name else known)]
    formats = (
        {}
        if name
        else {groups[0]: _formats(groups) for groups in (registry.READERS, registry.WRITERS)}
    )
    if as_json:
        click.echo(json.dumps({**formats, "steps": steps}, indent=2))
        return
    for group, entries in formats.items():
        click.echo(f"{group.capitalize()}:")
        for entry in entries:
            _show_format(entry["extensions"], entry["description"])
        click.echo()
    if formats:
        click.echo("Steps:")
    for step in steps:
        _show(f"{step['name']} {' '.join(map(_option_text, step['options']))}", step["description"])


def _show_format(labels: list[str], description: str) -> None:
    """A stage without a docstring is described by its format's name, which needs no second line."""
    extensions = " ".join(label for label in labels if label.startswith("."))
    in_place = [label for label in labels if not label.startswith(".")]
    head = "; ".join(filter(None, [extensions, *in_place]))
    if " " in description:
        _show(head, description)
    else:
        click.echo(f"  {head}" if description in head else f"  {head} ({description})")


def _show(head: str, description: str) -> None:
    click.echo(textwrap.fill(head, 100, initial_indent="  ", subsequent_indent="    "))
    click.echo(textwrap.indent(textwrap.fill(description, 94), " " * 6))


def _description(stage: Any) -> str:
    return " ".join((stage.__doc__ or "").replace("`", "'").split())


def _formats(groups: tuple[str, ...]) -> list[dict[str, Any]]:
    extensions: dict[str, list[str]] = {}
    in_place: dict[str, list[str]] = {}
    registered = [(group, name) for group in groups for name in registry.names(group)]
    for group, name in registered:
        if name == "features" or name.endswith((registry.BY_CONTENT, registry.UPDATE)):
            continue
        try:
            stage = registry.load(group, name)
            description = _description(stage) or stage.format
            if group == "raster_writers":
                in_place[description] = [f"{stage.format}, in place"]
        except TriframeError as error:
            description = error.cause
        label = f"{name.removesuffix('.verbatim')}, in place" if "verbatim" in name else f".{name}"
        extensions.setdefault(description, []).append(label)
    return [
        {"extensions": names + in_place.get(text, []), "description": text}
        for text, names in extensions.items()
    ]


def _step(name: str) -> dict[str, Any]:
    try:
        factory = registry.load("steps", name)
    except TriframeError as error:
        return {"name": name, "description": error.cause, "options": []}
    options = [
        {
            "name": key,
            "type": _type_name(option),
            "required": option.is_required,
            "default": option.default if isinstance(option.default, str | int | float) else None,
        }
        for key, option in keyword_options(factory).items()
    ]
    return {"name": name, "description": _description(factory), "options": options}


def _type_name(option: Option[Any]) -> str:
    name = "|".join(option.choices) or _TYPE_NAMES.get(option.kind, "TEXT")
    return f"{name},..." if option.repeated else name


def _option_text(option: dict[str, Any]) -> str:
    text, default = f"{option['name']}={option['type']}", option["default"]
    if default not in (None, "") and default is not False:
        text += f" (default {str(default).lower()})"
    return text if option["required"] else f"[{text}]"
