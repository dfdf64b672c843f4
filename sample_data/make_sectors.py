"""Two sectors that divide the village, as lists of corners in LV95."""

from pathlib import Path

from sample_data import design

_WEST, _SOUTH = design.WEST + 2_000_000 - 60, design.SOUTH + 1_000_000 - 60
_SEAM = [(150, 0), (170, 130), (150, 260)]
_CORNERS = {"west": [(0, 0), *_SEAM, (0, 260)], "east": [(400, 0), (400, 260), *_SEAM[::-1]]}


def write(village: Path) -> None:
    folder = village.with_name("sectors")
    folder.mkdir(exist_ok=True)
    for name, corners in _CORNERS.items():
        rows = "".join(f"{_WEST + east:.3f};{_SOUTH + north:.3f}\n" for east, north in corners)
        (folder / f"{name}.csv").write_text(f"E;N\n{rows}", encoding="utf-8", newline="\n")
