"""`triframe point`."""

import json
import re
from typing import TYPE_CHECKING, Any

import click

from triframe.cli.options import ROUTE_OPTIONS, pipeline_options, verbosity
from triframe.cli.terminal import say
from triframe.pipeline.model.codes import code_named
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.options import Options
from triframe.pipeline.support.decimal_text import read_number

if TYPE_CHECKING:
    from triframe.workflows.points import MovedPoint


# Unknown options are let through, since click takes a negative number for one.
@click.command("point", context_settings={"ignore_unknown_options": True})
@click.argument("words", nargs=-1, metavar="E N [H]")
@pipeline_options(*ROUTE_OPTIONS, "precision")
@click.option(
    "--json", "as_json", is_flag=True, help="Print JSON, with triangle, convergence and scale."
)
@verbosity
def command(words: tuple[str, ...], as_json: bool, quiet: bool, verbose: bool, **given: Any) -> int:
    """Convert one point. East or longitude comes first, and degrees are decimal."""
    coordinates, options = _coordinates(words), Options.of(given)
    from triframe.workflows.points import move_point

    point = move_point(coordinates, options)
    if verbose:
        say(f"{point.route.source} -> {point.route.target}")
        for step in point.route.transformation.describe():
            say(f"  {step['name']}" + (f" ({step['accuracy']})" if "accuracy" in step else ""))
    for finding in point.findings:
        if not quiet or finding.severity == "error" or code_named(finding.code).loss:
            say(f"{finding.severity}: {finding.message}")
    if point.coordinates is None:
        return 3
    if as_json:
        click.echo(json.dumps(_content(point, point.coordinates), indent=2))
        return 0
    decimals = [10 if point.route.target.geographic else 4] * 2 + [4]
    if options.precision is not None:
        decimals = [options.precision] * 3
    pairs = zip(point.coordinates, decimals, strict=False)
    click.echo(" ".join(f"{value:z.{digits}f}" for value, digits in pairs))
    return 0


def _coordinates(words: tuple[str, ...]) -> list[float]:
    """Numbers as people write them, also pasted as `600'000.00 / 200'000.00`."""
    coordinates = []
    for word in filter(None, (word.strip(" ,;/") for word in words)):
        if (number := read_number(word)) is not None:
            coordinates.append(number)
        elif re.match(r"-\D", word):
            raise click.NoSuchOption(word, ctx=click.get_current_context())
        else:
            raise UsageError(f"'{word}' is not a number")
    if len(coordinates) not in (2, 3):
        raise UsageError(
            f"a point takes two or three numbers, not {len(coordinates)}",
            remedy="Give east, north and perhaps height, as in: triframe point 600000 200000",
        )
    return coordinates


def _content(point: "MovedPoint", coordinates: list[float]) -> dict[str, Any]:
    from triframe.transforms.geodesy.factors import factors_at

    route = point.route
    ends = ((route.target, coordinates), (route.source, point.given))
    found = ((frame.name, factors_at(frame, at[0], at[1])) for frame, at in ends)
    projection, factors = next((pair for pair in found if pair[1]), (None, None))
    return {
        "from": route.source.name,
        "to": route.target.name,
        "east": coordinates[0],
        "north": coordinates[1],
        "height": coordinates[2] if len(coordinates) > 2 else None,
        "triangle": point.triangle(),
        "projection": projection,
        "meridian_convergence": factors and factors.meridian_convergence,
        "scale": factors and factors.scale,
        "steps": route.transformation.describe(),
        "findings": [{"code": item.code, "message": item.message} for item in point.findings],
    }
