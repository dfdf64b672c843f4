"""DXF to DXF, against ezdxf's load and save and against a plain copy."""

import io
import random
import re
import shutil
import sys
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.peers import proj_move

_LOAD_AND_SAVE = "import sys, ezdxf; ezdxf.readfile(sys.argv[1]).saveas(sys.argv[2])"


@cache
def _skeleton() -> tuple[str, str, str]:
    """An empty drawing's text before and after its entities, and model space's handle."""
    import ezdxf

    drawing = ezdxf.new("R2010")
    drawing.blocks.new("SCHACHT").add_circle((0, 0), 0.4)
    drawing.entitydb.handles.reset("FFFFFFFF")
    text = io.StringIO()
    drawing.write(text)
    head, mark, tail = text.getvalue().partition("  2\nENTITIES\n")
    return head + mark, tail, drawing.modelspace().layout_key


def _house_connection(rng: random.Random, east: float, north: float) -> list[tuple[str, str]]:
    """The types and own tags of a few entities, mixed as in a utility plan."""

    def point(code: int = 10, z: str = "0.0") -> str:
        x, y = east + rng.uniform(-15, 15), north + rng.uniform(-15, 15)
        return f" {code}\n{x:.4f}\n {code + 10}\n{y:.4f}\n" + (z and f" {code + 20}\n{z}\n")

    vertices = [point(z="") + (" 42\n0.2\n" if index == 3 else "") for index in range(9)]
    ring = "".join(point(z="") for _ in range(4))
    return [
        ("LWPOLYLINE", f"AcDbPolyline\n 90\n9\n 70\n0\n 43\n0.15\n{''.join(vertices)}"),
        ("LINE", f"AcDbLine\n{point(z='431.25')}{point(11, '430.8')}"),
        ("LINE", f"AcDbLine\n{point()}{point(11)}"),
        ("ARC", f"AcDbCircle\n{point()} 40\n4.5\n100\nAcDbArc\n 50\n20.0\n 51\n115.0\n"),
        ("CIRCLE", f"AcDbCircle\n{point()} 40\n0.3\n"),
        ("INSERT", f"AcDbBlockReference\n  2\nSCHACHT\n{point()} 50\n{rng.randrange(360)}.0\n"),
        ("TEXT", f"AcDbText\n{point()} 40\n0.9\n  1\nPE {rng.randrange(400)}\n100\nAcDbText\n"),
        (
            "HATCH",
            "AcDbHatch\n 10\n0.0\n 20\n0.0\n 30\n0.0\n210\n0.0\n220\n0.0\n230\n1.0\n  2\nSOLID\n"
            f" 70\n1\n 71\n0\n 91\n1\n 92\n3\n 72\n0\n 73\n1\n 93\n4\n{ring} 97\n0\n 75\n1\n"
            " 76\n1\n 98\n0\n",
        ),
    ]


def write_drawing(path: Path, megabytes: float, seed: int = 0) -> None:
    """A utility plan of about this size near Basel, in LV03."""
    head, tail, owner = _skeleton()
    rng, handle = random.Random(seed), 0x1000
    west, south = rng.uniform(608_000, 614_000), rng.uniform(260_000, 265_000)
    with path.open("w", encoding="utf-8", newline="\r\n") as file:
        size = file.write(head) + len(tail)
        while size < megabytes * 1e6:
            east, north = west + rng.uniform(0, 2000), south + rng.uniform(0, 2000)
            for kind, tags in _house_connection(rng, east, north):
                handle += 1
                text = (
                    f"  0\n{kind}\n  5\n{handle:X}\n330\n{owner}\n100\nAcDbEntity\n"
                    f"  8\nWASSER_{kind}\n100\n{tags}"
                )
                size += file.write(text) + text.count("\n")
        file.write(tail)


def _line_ends(path: Path) -> np.ndarray:
    """Read without triframe: in these drawings, only the end of a LINE has the codes 11 and 21."""
    entities = path.read_bytes().partition(b"\nENTITIES\r\n")[2].partition(b"\nENDSEC\r\n")[0]
    return np.array(re.findall(rb"\n 11\r\n(\S+)\r\n 21\r\n(\S+)", entities), dtype=float)


def run(folder: Path) -> None:
    source, target, copy = (folder / f"{name}.dxf" for name in ("plan", "ours", "theirs"))
    for megabytes in (harness.scaled(20), harness.scaled(200)):
        write_drawing(source, megabytes)
        ours = harness.process(harness.triframe("convert", source, target, "--overwrite", "-q"))
        error = np.abs(_line_ends(target) - proj_move(_line_ends(source))).max()
        assert error < 1e-4, f"{error} m from PROJ"
        work = f"DXF, {megabytes} MB"
        notes = f"{megabytes / ours.seconds:.0f} MB/s; within {error * 1000:.3f} mm of PROJ"
        copied = harness.call(lambda: shutil.copyfile(source, copy))
        harness.row(work, ours, "plain copy", copied, notes)
        if megabytes == harness.scaled(20):  # ezdxf takes two minutes for the larger one
            theirs = harness.process([sys.executable, "-c", _LOAD_AND_SAVE, source, copy])
            harness.row(work, ours, "ezdxf load and save", theirs)
