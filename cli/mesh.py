"""`triframe mesh`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from triframe.cli.options import PATH, declared_options, pipeline_options, verbosity
from triframe.cli.terminal import say, show_findings
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.options import Options
from triframe.readers.points.declarations import GLOBAL_COLUMNS, LOCAL_COLUMNS
from triframe.workflows.reports.language import LANGUAGE
from triframe.workflows.wording import counted

if TYPE_CHECKING:
    from triframe.pipeline.model.mesh import Mesh

_SHOWN_SLIVERS = 3
_mesh_argument = click.argument("path", metavar="[MESH]", type=PATH, required=False)


@click.group("mesh")
def command() -> None:
    """Check, build, export and analyse triangle meshes. MESH defaults to CHENyx06."""


@command.command()
@_mesh_argument
@pipeline_options("mesh_year")
@click.option("--graubuenden", is_flag=True, help="Also check Graubünden's rule for the file name.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@verbosity
def check(
    path: Path | None,
    mesh_year: int | None,
    graubuenden: bool,
    as_json: bool,
    quiet: bool,
    verbose: bool,
) -> int:
    """List a mesh's faults.

    Faulty triangles, overlaps and gaps give exit code 3. An open rim and slivers are named too.
    """
    from triframe.workflows.meshes import check_mesh, check_record

    mesh, findings = check_mesh(_matched(path), mesh_year, graubuenden=graubuenden)
    errors = sum(finding.severity == "error" for finding in findings)
    if as_json:
        click.echo(json.dumps(check_record(mesh, findings), indent=2))
    else:
        slivers = sum(finding.code == "sliver" for finding in findings)
        hidden = 0 if verbose else max(slivers - _SHOWN_SLIVERS, 0)
        shown, warnings = errors if quiet else len(findings) - hidden, len(findings) - errors
        click.echo(f"{_summary(mesh)}; {counted(errors, 'error')}, {counted(warnings, 'warning')}")
        for finding in findings[:shown]:
            click.echo(f"  {finding.severity}: {finding}")
        if shown < len(findings) and not quiet:
            click.echo(f"  ... and {counted(len(findings) - shown, 'more sliver')}; -v lists them")
    return 3 if errors else 0


@command.command()
@click.argument("local", type=PATH)
@click.argument("global_", metavar="[GLOBAL]", type=PATH, required=False)
@click.option("-o", "--output", type=PATH, required=True, metavar="FILE.dat", help="The new mesh.")
@click.option("--graubuenden", is_flag=True, help="Use Graubünden's columns and file name rule.")
@click.option(
    "--perimeter",
    type=PATH,
    metavar="FILE",
    help="Polygons, or a list of corners: the mesh ends there, in nodes that stay still.",
)
@click.option(
    "--year",
    type=click.IntRange(1000, 9999),
    metavar="YEAR",
    help="When the mesh takes effect; by default this year, or that of Graubünden's file name.",
)
@pipeline_options("columns")
@declared_options((LOCAL_COLUMNS, GLOBAL_COLUMNS))
@pipeline_options("encoding", "overwrite")
@verbosity
def build(
    local: Path,
    global_: Path | None,
    output: Path,
    graubuenden: bool,
    perimeter: Path | None,
    year: int | None,
    quiet: bool,
    verbose: bool,
    **given: Any,
) -> None:
    """Triangulate control points.

    LOCAL and GLOBAL are matched by name. Without GLOBAL, LOCAL is a list of pairs.
    """
    from triframe.workflows.meshes import build_mesh_file
    from triframe.workflows.patterns import one_match

    lists = Path(one_match(local)), _matched(global_)
    columns = given.pop(LOCAL_COLUMNS.name), given.pop(GLOBAL_COLUMNS.name)
    options = Options.of(given)
    mesh, left_out, taken, findings = build_mesh_file(
        *lists,
        output,
        options,
        columns=columns,
        graubuenden=graubuenden,
        year=year,
        perimeter=perimeter,
    )
    if not quiet:
        say(_summary(mesh, output))
        for line in taken:
            say(f"  columns of {line}")
        if left_out:
            say(f"  left out: {counted(left_out, 'sliver')} that folded the outline over")
    show_findings(findings, findings.counts, quiet=quiet, verbose=verbose)


@command.command()
@click.argument("paths", metavar="[MESH] TARGET", type=PATH, nargs=-1, required=True)
@pipeline_options("mesh_year", "overwrite")
@verbosity
def export(
    paths: tuple[Path, ...], mesh_year: int | None, overwrite: bool, quiet: bool, verbose: bool
) -> None:
    """Write PROJ's tinshift (.json) or a GeoPackage (.gpkg)."""
    from triframe.workflows.meshes import export_mesh

    *sources, target = paths
    if len(sources) > 1:
        raise UsageError("name at most one mesh, and then a target that ends in .json or .gpkg")
    path = _matched(sources[0]) if sources else None
    mesh = export_mesh(path, mesh_year, target, overwrite=overwrite)
    if not quiet:
        say(f"{_summary(mesh)} -> {target}")


@command.command()
@_mesh_argument
@click.option("-o", "--output", type=PATH, metavar="FILE.csv", help="Write the table to a file.")
@click.option("--report", type=PATH, metavar="FILE.html", help="Write a page with maps.")
@declared_options([LANGUAGE])
@pipeline_options("mesh_year", "overwrite")
@verbosity
def distortion(
    path: Path | None,
    output: Path | None,
    report: Path | None,
    language: str,
    mesh_year: int | None,
    overwrite: bool,
    quiet: bool,
    verbose: bool,
) -> None:
    """Give each triangle's scale, rotation and shear.

    The table goes to stdout as CSV, unless a file is named.
    """
    from triframe.workflows.meshes import analyse_mesh, distortion_table

    mesh = analyse_mesh(
        _matched(path),
        mesh_year,
        output=output,
        report=report,
        overwrite=overwrite,
        language=language,
    )
    if not output and not report:
        click.echo(distortion_table(mesh), nl=False)
        return
    if not quiet:
        say(f"{_summary(mesh)} -> {', '.join(str(file) for file in (output, report) if file)}")


def _matched(path: Path | None) -> Path | None:
    from triframe.workflows.patterns import one_match

    return Path(one_match(path)) if path else None


def _summary(mesh: "Mesh", path: Path | None = None) -> str:
    sizes = f"{counted(len(mesh.ids), 'triangle')} on {counted(len(mesh.node_table()[0]), 'node')}"
    return f"{path or mesh.name}: {sizes}, from {mesh.source_frame} to {mesh.target_frame}"
