"""The manual's plugin, installed as a package would be."""

import os
import re
import subprocess
import sys
import tomllib

from tests.support import ROOT, proj_move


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
        "notes_declarations.py": block_with("OPTIONS ="),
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


def test_a_plugin_declares_an_option_and_keeps_bytes(tmp_path):
    install(tmp_path)
    (tmp_path / "a.notes").write_bytes(b"; Z\xfcrich\r\n683000\t248000  a bolt\r\n")
    line = [sys.executable, "-m", "triframe.cli", "convert", "a.notes", "b.notes", "--mark", ";"]
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths}
    subprocess.run([*line, "--fail-on", "warning"], cwd=tmp_path, env=environment, check=True)
    moved = b"%.3f\t%.3f" % tuple(proj_move([683_000, 248_000])[0])
    assert (tmp_path / "b.notes").read_bytes() == b"; Z\xfcrich\r\n" + moved + b"  a bolt\r\n"
