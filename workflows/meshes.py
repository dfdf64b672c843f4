"""Checks, builds, exports and analyses triangle meshes. Without a path, the mesh is CHENyx06."""

import csv
import io
from collections import Counter
from datetime import date
from pathlib import Path
from typing import Any

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.model.mesh import Mesh
from triframe.pipeline.options import Options
from triframe.pipeline.rejects import spreadsheet_text
from triframe.pipeline.replacing import OutputFiles, check_ending
from triframe.readers.mesh.files import official_mesh, read_mesh
from triframe.transforms.mesh.distortion import DECIMALS, distortion
from triframe.transforms.mesh.graubuenden import RULE, parse_file_name
from triframe.transforms.mesh.loading import load_mesh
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
) -> tuple[Mesh, int]:
    """Give the mesh, and the number of slivers that were left out."""
    from triframe.readers.control_points.pairs import read_pairs
    from triframe.transforms.mesh.build import ENCODING, build_mesh

    name = parse_file_name(output.name) if graubuenden else None
    if graubuenden and not name:
        raise UsageError(f"in Graubünden, a mesh is named {RULE}", path=output)
    inputs = [path for path in (local, global_) if path]
    files = OutputFiles(inputs=inputs, overwrite=options.overwrite, results=[output])
    files.check()
    pairs = read_pairs(local, global_, options)
    pairs = pairs.take(pairs.enabled)
    with error_context(local, output):
        built = build_mesh(
            pairs.names,
            pairs.source,
            pairs.target,
            year=year or (name.surveyed if name else date.today()).year,
            municipality=name.municipality if name else None,
        )
    files.write({output: built.text.encode(ENCODING)})
    return built.mesh, built.left_out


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
