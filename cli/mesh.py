"""`triframe mesh`."""

import csv
import io
import json
from collections import Counter
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from triframe.cli.options import PATH, pipeline_options, verbosity
from triframe.cli.terminal import say
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.options import Options
from triframe.pipeline.staging import whole_file
from triframe.transforms.mesh.graubuenden import RULE, parse_file_name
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
    """List faulty triangles, overlaps, gaps and slivers. All but slivers give exit code 3."""
    from triframe.readers.mesh.files import official_mesh, read_mesh
    from triframe.transforms.mesh.inspection import inspect_mesh

    mesh = read_mesh(path, mesh_year) if path else official_mesh()
    findings = inspect_mesh(mesh)
    if graubuenden and not parse_file_name(mesh.name):
        message = f"the file name breaks Graubünden's rule: {RULE}"
        findings.insert(0, Finding(code="file-name", message=message, severity="error"))
    errors = sum(finding.severity == "error" for finding in findings)
    if as_json:
        click.echo(json.dumps(_check_content(mesh, findings), indent=2))
    else:
        slivers = len(findings) - errors
        shown = errors + (0 if quiet else slivers if verbose else min(slivers, _SHOWN_SLIVERS))
        click.echo(f"{_summary(mesh)}; {counted(errors, 'error')}, {counted(slivers, 'warning')}")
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
    "--year",
    type=click.IntRange(1000, 9999),
    metavar="YEAR",
    help="When the mesh takes effect; by default this year, or that of Graubünden's file name.",
)
@pipeline_options("columns", "encoding", "overwrite")
@verbosity
def build(
    local: Path,
    global_: Path | None,
    output: Path,
    graubuenden: bool,
    year: int | None,
    quiet: bool,
    verbose: bool,
    **given: Any,
) -> None:
    """Triangulate control points, matched by name or from one file of pairs."""
    from triframe.pipeline.error_context import error_context
    from triframe.readers.control_points.pairs import read_pairs
    from triframe.transforms.mesh.build import ENCODING, build_mesh

    options, name = Options.of(given), parse_file_name(output.name) if graubuenden else None
    if graubuenden and not name:
        raise UsageError(f"in Graubünden, a mesh is named {RULE}", path=output)
    year = year or (name.surveyed if name else date.today()).year
    pairs = read_pairs(local, global_, options)
    pairs = pairs.take(pairs.enabled)
    with error_context(local, output):
        built = build_mesh(
            pairs.names,
            pairs.source,
            pairs.target,
            year=year,
            municipality=name.municipality if name else None,
        )
    sources = [path for path in (local, global_) if path]
    with whole_file(output, overwrite=options.overwrite, protected=sources) as staged:
        staged.write_bytes(built.text.encode(ENCODING))
    if not quiet:
        say(_summary(built.mesh, output))
        if built.left_out:
            say(f"  left out: {counted(built.left_out, 'sliver')} that folded the outline over")


@command.command()
@click.argument("paths", metavar="[MESH] TARGET", type=PATH, nargs=-1, required=True)
@pipeline_options("mesh_year", "overwrite")
@verbosity
def export(
    paths: tuple[Path, ...], mesh_year: int | None, overwrite: bool, quiet: bool, verbose: bool
) -> None:
    """Write PROJ's tinshift (.json) or a GeoPackage (.gpkg)."""
    from triframe.transforms.mesh.distortion import distortion as measure
    from triframe.writers.mesh import write_geopackage, write_tinshift

    *sources, target = paths
    write = {
        ".json": write_tinshift,
        ".gpkg": lambda mesh, path: write_geopackage(mesh, path, measure(mesh)),
    }.get(target.suffix.lower())
    if len(sources) > 1 or not write:
        raise UsageError("name at most one mesh, and then a target that ends in .json or .gpkg")
    mesh = _sound_mesh(sources[0] if sources else None, mesh_year)
    with whole_file(target, overwrite=overwrite, protected=sources) as staged:
        write(mesh, staged)
    if not quiet:
        say(f"{_summary(mesh)} -> {target}")


@command.command()
@_mesh_argument
@click.option("-o", "--output", type=PATH, metavar="FILE.csv", help="Write the table to a file.")
@click.option("--report", type=PATH, metavar="FILE.html", help="Write a page with maps.")
@pipeline_options("mesh_year", "overwrite")
@verbosity
def distortion(
    path: Path | None,
    output: Path | None,
    report: Path | None,
    mesh_year: int | None,
    overwrite: bool,
    quiet: bool,
    verbose: bool,
) -> None:
    """Give each triangle's scale, rotation and shear: as CSV on stdout, unless a file is named."""
    if report and (report.suffix.lower() not in (".html", ".htm") or report == output):
        raise UsageError("the report needs a name of its own that ends in .html", path=report)
    mesh, sources = _sound_mesh(path, mesh_year), [path] if path else []
    if not output and not report:
        click.echo(_distortion_table(mesh), nl=False)
        return
    with ExitStack() as files:
        if output:
            staged = files.enter_context(whole_file(output, overwrite=overwrite, protected=sources))
            staged.write_text(_distortion_table(mesh), encoding="utf-8")
        if report:
            from triframe.workflows.reports.html.distortion import distortion_page

            staged = files.enter_context(whole_file(report, protected=sources))
            staged.write_text(distortion_page(mesh), encoding="utf-8")
    if not quiet:
        say(f"{_summary(mesh)} -> {', '.join(str(file) for file in (output, report) if file)}")


def _sound_mesh(path: Path | None, year: int | None) -> "Mesh":
    from triframe.readers.mesh.files import official_mesh
    from triframe.transforms.mesh.loading import load_mesh

    return load_mesh(path, year) if path else official_mesh()


def _summary(mesh: "Mesh", path: Path | None = None) -> str:
    sizes = f"{counted(len(mesh.ids), 'triangle')} on {counted(len(mesh.node_table()[0]), 'node')}"
    return f"{path or mesh.name}: {sizes}, from {mesh.source_frame} to {mesh.target_frame}"


def _check_content(mesh: "Mesh", findings: list[Finding]) -> dict[str, Any]:
    return {
        "mesh": mesh.name,
        "sha256": mesh.sha256,
        "from": mesh.source_frame.name,
        "to": mesh.target_frame.name,
        "triangles": len(mesh.ids),
        "nodes": len(mesh.node_table()[0]),
        "finding_counts": Counter(finding.code for finding in findings),
        "findings": [
            {"code": item.code, "severity": item.severity, "message": item.message}
            for item in findings
        ],
    }


def _distortion_table(mesh: "Mesh") -> str:
    from triframe.pipeline.rejects import spreadsheet_text
    from triframe.transforms.mesh import distortion as measures

    columns = {"triangle": [spreadsheet_text(name) for name in mesh.ids[:]]}
    for name, values in measures.distortion(mesh).items():
        columns[name] = [f"{value:z.{measures.DECIMALS[name]}f}" for value in values.tolist()]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()
