"""Completes the GML that GDAL has written."""

from pathlib import Path


def mark_flat_lines(path: Path) -> None:
    """Where a layer has heights, a list of positions is read in threes unless it says otherwise."""
    written = path.replace(path.with_name(f"{path.name}.gdal"))
    with written.open("rb") as lines, path.open("wb") as file:
        for line in lines:
            file.write(line.replace(b"<gml:posList>", b'<gml:posList srsDimension="2">'))
    written.unlink()
