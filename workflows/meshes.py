"""Checks, builds, exports and analyses triangle meshes. Without a path, the mesh is CHENyx06."""

import csv
import io
from collections import Counter
from datetime import date
from pathlib import Path
from typing import Any

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.control_pairs import listed
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.model.findings import Finding, Findings
from triframe.pipeline.model.mesh import Mesh
from triframe.pipeline.options import Options
from triframe.pipeline.rejects import spreadsheet_text
from triframe.pipeline.replacing import OutputFiles, check_ending
from triframe.readers.mesh.files import official_mesh, read_mesh
from triframe.transforms.mesh.distortion import DECIMALS, distortion
from triframe.transforms.mesh.graubuenden import RULE, parse_file_name
from triframe.transforms.mesh.loading import load_mesh
from triframe.transforms.mesh.rim import open_rim_message, rim_shifts
from triframe.workflows.jobs.discovery import members_of
from triframe.workflows.reports.language import in_language
from triframe.writers.mesh import write_geopackage, write_tinshift


def check_mesh(
    path: Path | None, year: int | None, *, graubuenden: bool
) -> tuple[Mesh, list[Finding]]:
    from triframe.transforms.mesh.inspection import inspect_mesh

    mesh = read_mesh(path, year) if path else official_mesh()
    findings = inspect_mesh(mesh)
    if graubuenden and not parse_file_name(mesh.name):
        message = f"the file name breaks Graubünden's rule: {RULE}"
        findings.insert(0, Finding(code="file-name", message=message, severity="error"))
    return mesh, findings


def check_record(mesh: Mesh, findings: list[Finding]) -> dict[str, Any]:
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


def build_mesh_file(
    local: Path,
    global_: Path | None,
    output: Path,
    options: Options,
    *,
    graubuenden: bool,
    year: int | None,
    perimeter: Path | None = None,
    columns: tuple[str | None, str | None] = (None, None),
) -> tuple[Mesh, int, list[str], Findings]:
    """Give the mesh, the number of slivers left out, the columns taken, and the findings."""
    from triframe.readers.control_points.pairs import read_pairs
    from triframe.readers.control_points.perimeter import read_perimeter
    from triframe.transforms.fits.closing import Rim
    from triframe.transforms.mesh.build import ENCODING, build_mesh

    name = parse_file_name(output.name) if graubuenden else None
    if graubuenden and not name:
        raise UsageError(f"in Graubünden, a mesh is named {RULE}", path=output)
    inputs = [part for path in (local, global_, perimeter) if path for part in members_of(path)]
    files = OutputFiles(inputs=inputs, overwrite=options.overwrite, results=[output])
    files.check()
    pairs, rim = read_pairs(local, global_, options, columns), None
    findings, taken = pairs.findings_so_far(), pairs.columns
    pairs = pairs.take(pairs.enabled)
    if perimeter:
        with error_context(perimeter, None):
            rim = Rim(read_perimeter(perimeter, options), pairs)
        pairs = rim.pairs
        if rim.unused:
            message = f"not used, on or outside the perimeter: {listed(rim.unused)}"
            findings.add("point-not-used", message)
    with error_context(local, output):
        built = build_mesh(
            pairs.names,
            pairs.source,
            pairs.target,
            year=year or (name.surveyed if name else date.today()).year,
            municipality=name.municipality if name else None,
            is_inside=rim.is_inside if rim else None,
        )
    if warning := open_rim_message(built.mesh):
        if rim:
            raise InputError(
                f"the perimeter passes too near to {listed(list(rim_shifts(built.mesh)))}",
                path=perimeter,
                remedy="Move it away from them, or leave them out.",
            )
        findings.add("open-rim", warning)
    files.write({output: built.text.encode(ENCODING)})
    return built.mesh, built.left_out, taken, findings


def export_mesh(path: Path | None, year: int | None, target: Path, *, overwrite: bool) -> Mesh:
    check_ending(target, "an exported mesh", ".json", ".gpkg")
    files = OutputFiles(inputs=[path] if path else [], overwrite=overwrite, results=[target])
    files.check()
    mesh = _sound_mesh(path, year)
    with files.staged(target) as staged:
        if target.suffix.lower() == ".json":
            write_tinshift(mesh, staged)
        else:
            write_geopackage(mesh, staged, distortion(mesh))
    return mesh


def analyse_mesh(
    path: Path | None,
    year: int | None,
    *,
    output: Path | None,
    report: Path | None,
    overwrite: bool,
    language: str = "en",
) -> Mesh:
    """Write the table of distortions to `output`, and the page to `report`."""
    if report:
        check_ending(report, "a report", ".html")
    files = OutputFiles(
        inputs=[path] if path else [],
        overwrite=overwrite,
        results=[output] if output else [],
        reports=[report] if report else [],
    )
    files.check()
    mesh = _sound_mesh(path, year)
    contents = {output: distortion_table(mesh)} if output else {}
    if report:
        from triframe.workflows.reports.html.distortion import distortion_page

        with in_language(language):
            contents[report] = distortion_page(mesh)
    files.write(contents)
    return mesh


def distortion_table(mesh: Mesh) -> str:

    columns = {"triangle": [spreadsheet_text(name) for name in mesh.ids[:]]}
    for name, values in distortion(mesh).items():
        columns[name] = [f"{value:z.{DECIMALS[name]}f}" for value in values.tolist()]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


def _sound_mesh(path: Path | None, year: int | None) -> Mesh:
    return load_mesh(path, year) if path else official_mesh()
