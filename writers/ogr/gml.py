"""Completes the GML that GDAL has written."""

from pathlib import Path

from triframe.writers.ogr.rewriting import rewritten


def mark_flat_lines(path: Path) -> None:
    """Where a layer has heights, a list of positions is read in threes unless it says otherwise."""
    with rewritten(path) as (lines, file):
        for line in lines:
            file.write(line.replace(b"<gml:posList>", b'<gml:posList srsDimension="2">'))
