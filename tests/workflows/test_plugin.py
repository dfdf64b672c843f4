"""The manual's plugin, installed as a package would be."""

import os
import re
import subprocess
import sys
import tomllib

from tests.support import ROOT, proj_move

NEAREST = """
from triframe.transforms.fits.interpolators.base import Interpolation

class Nearest(Interpolation):
    method = "nearest"

    def _at(self, places):
        return self.shifts[self.nearest(places, 1)[1][:, 0]] * self.settings["share"]
"""
DECLARED = """
from triframe.transforms.fits.method import Method

INTERPOLATIONS = (Method("nearest", "nearest:Nearest", (Option("--share", float, "A factor."),)),)
"""


def block_with(text):
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    return next(
        block for block in re.findall(r"```\w+\n(.*?)```", page, re.DOTALL) if text in block
    )


def install(folder):
    classes = block_with("class PairReader").partition("\nconvert(")[0]
    head = "import numpy as np\nfrom notes_declarations import MARK\n"
    groups = tomllib.loads(block_with("notes.verbatim"))["project"]["entry-points"]
    files = {
        "notes.py": head + classes + block_with("class NoteReader"),
        "nearest.py": NEAREST,
        "notes_declarations.py": block_with("OPTIONS =") + DECLARED,
        "notes-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: notes\nVersion: 1\n",
        "notes-1.dist-info/entry_points.txt": "".join(
            f"[{group}]\n{name} = {value}\n"
            for group, entries in groups.items()
            for name, value in entries.items()
        ),
    }
    (folder / "notes-1.dist-info").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")


def run_python(folder, *arguments):
    paths = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths}
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True)


def test_a_plugin_declares_an_option_and_keeps_bytes(tmp_path):
    install(tmp_path)
    (tmp_path / "a.notes").write_bytes(b"; Z\xfcrich\r\n683000\t248000  a bolt\r\n")
    line = "convert a.notes b.notes --mark ; --fail-on warning"
    run_python(tmp_path, "-m", "triframe.cli", *line.split())
    moved = b"%.3f\t%.3f" % tuple(proj_move([683_000, 248_000])[0])
    assert (tmp_path / "b.notes").read_bytes() == b"; Z\xfcrich\r\n" + moved + b"  a bolt\r\n"


def test_an_interpolation_needs_only_its_declaration(tmp_path):
    install(tmp_path)
    for name, east in (("a.csv", 600_000), ("b.csv", 600_000.5)):
        text = f"name,E,N\nP,{east},200000\nQ,600100,200000\nR,600000,200100\n"
        (tmp_path / name).write_text(text, encoding="utf-8")
    code = (
        "from triframe import fit, transform;"
        "fit('a.csv', 'b.csv', model='none', interpolate='nearest', share=0.5, output='fit.json');"
        "assert transform((600_010, 200_010), fit='fit.json') == (600_010.25, 200_010)"
    )
    run_python(tmp_path, "-c", code)
