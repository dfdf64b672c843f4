"""Six plan sheets of the village at 1:500, digitised on scans, and control on their rim."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from sample_data import design

SHRUNK, BLUNDER = "sheet5", "G17"
"""One sheet shrank in one direction, and on the first that has this point it is 1.5 m off."""
_CORNER = np.array([design.WEST + 2_000_000 - 300, design.SOUTH + 1_000_000 - 150])
_SIZE = np.array([250.0, 180.0])
_MARGIN = 12.0
_SCAN, _BORDER = (460, 600), 50


class Block(NamedTuple):
    truth: dict[str, np.ndarray]
    control: list[str]
    sheets: dict[str, dict[str, np.ndarray]]
    """Each sheet's points, in pixels of a millimetre, as QGIS counts them: rows are negative."""


def block(
    columns: int, rows: int, *, per_edge: int = 3, noise: float = 0.0, seed: int = 1
) -> Block:
    """Sheets share the points along their edges. Those in corners on the rim are control."""
    rng = np.random.default_rng(seed)
    steps = np.stack(np.mgrid[: columns * per_edge + 1, : rows * per_edge + 1], 2).reshape(-1, 2)
    steps = steps[(steps % per_edge == 0).any(axis=1)]
    places = _CORNER + steps / per_edge * _SIZE + rng.uniform(-_MARGIN, _MARGIN, steps.shape)
    places, names = places.round(3), np.array([f"G{n + 1}" for n in range(len(steps))])
    on_rim = ((steps == 0) | (steps == steps.max(axis=0))).any(axis=1)
    is_control = on_rim & (steps % per_edge == 0).all(axis=1)
    sheets = {}
    for number, (row, column) in enumerate(np.ndindex(rows, columns), 1):
        low = np.array([column, row]) * per_edge
        own = ((steps >= low) & (steps <= low + per_edge)).all(axis=1)
        ground = (
            places[own] - _CORNER - low / per_edge * _SIZE + rng.normal(0, noise, (own.sum(), 2))
        )
        drawn = (ground @ [1, 1j]) * np.exp(1j * rng.normal(0, 0.02)) * rng.normal(2, 0.002)
        points = np.column_stack([drawn.real, drawn.imag]) - (-_BORDER, _SCAN[0] - _BORDER)
        sheets[f"sheet{number}"] = dict(zip(names[own].tolist(), points, strict=True))
    return Block(dict(zip(names.tolist(), places, strict=True)), names[is_control].tolist(), sheets)


def save(made: Block, folder: Path, decimals: int = 2) -> None:
    """Write control.csv, and a list for each sheet."""
    folder.mkdir(exist_ok=True)
    _write(folder / "control.csv", "E;N", {name: made.truth[name] for name in made.control}, 3)
    for name, points in made.sheets.items():
        _write(folder / f"{name}.csv", "Y;X", points, decimals)


def _write(path: Path, axes: str, points: dict[str, np.ndarray], decimals: int) -> None:
    rows = (f"{name};{e:.{decimals}f};{n:.{decimals}f}\n" for name, (e, n) in points.items())
    path.write_text(f"Nummer;{axes}\n" + "".join(rows), encoding="utf-8", newline="\n")


def write(village: Path) -> None:
    made = block(3, 2, per_edge=4, noise=0.12)
    for point in made.sheets[SHRUNK].values():
        point[0] *= 0.992
    next(points for points in made.sheets.values() if BLUNDER in points)[BLUNDER][1] += 3
    save(made, folder := village.with_name("sheets"))
    _write_scan(made, "sheet3", folder)


def _write_scan(made: Block, name: str, folder: Path) -> None:
    """A picture without georeference, with a cross at each point, and QGIS's file for it."""
    cells, rows = np.full(_SCAN, 255, np.uint8), ["mapX,mapY,sourceX,sourceY,enable,dX,dY,residual"]
    for point, (x, y) in made.sheets[name].items():
        row, column = int(-y), int(x)
        cells[row, column - 6 : column + 7] = cells[row - 6 : row + 7, column] = 0
        east, north = made.truth[point]
        rows.append(f"{east:.3f},{north:.3f},{x:.2f},{y:.2f},1,0,0,0")
    Image.fromarray(cells).save(folder / f"{name}.tif", compression="tiff_adobe_deflate")
    (folder / f"{name}.tif.points").write_text("\n".join(rows) + "\n", "utf-8", newline="\n")
