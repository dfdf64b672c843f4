"""Mesh files of every kind, sound and damaged."""

import numpy as np
import pytest

from tests.meshes import MOVED, NE, NODES, NW, PROBE, ROWS, SE, SW, TRIANGLES, mesh_text, saved_mesh
from tests.support import VILLAGE, mutations, proj_move, tinshift_file
from triframe.pipeline import TriframeError
from triframe.readers.mesh.files import official_mesh
from triframe.readers.official import official_data
from triframe.transforms.mesh.fineltra import Fineltra
from triframe.transforms.mesh.loading import load_mesh

SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows line ends": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": lambda text: text.replace("\n", "\r").encode("cp1252"),
    "a title more": lambda text: f"Gemeinde Musterdorf\n{text}\n\n".encode(),
    "no titles": lambda text: text.split("\n", 3)[3].encode(),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "a closing -999": lambda text: f"{text}-999\n".encode(),
}


def moved_by(path, point=PROBE, year=None):
    return tuple(Fineltra([load_mesh(path, year)]).forward(np.array([point]))[0])


@pytest.mark.parametrize("style", ROWS)
@pytest.mark.parametrize("way", SAVED_AS)
def test_text_meshes_as_people_save_them(tmp_path, style, way):
    (tmp_path / "net.dat").write_bytes(SAVED_AS[way](mesh_text(style=style)))
    assert moved_by(tmp_path / "net.dat") == pytest.approx(MOVED, abs=1e-8, rel=0)


def test_the_official_text_equals_the_compiled_mesh(corpus):
    text, compiled = load_mesh(corpus / "mesh" / "CHENyx06.dat"), official_mesh()
    points = compiled.source.mean(axis=1)
    assert len(text.ids) == 11_882
    assert np.abs(Fineltra([text]).forward(points) - proj_move(points)).max() < 1e-6


def test_compiled_and_tinshift_meshes(tmp_path):
    (tmp_path / "mesh.bin").write_bytes(official_data("CHENyx06.bin"))
    for path in (tmp_path / "mesh.bin", tinshift_file()):
        assert moved_by(path) == pytest.approx(proj_move(PROBE)[0], abs=1e-7, rel=0)


def test_a_year_chooses_triangles_and_states_of_nodes():
    path = VILLAGE / "local_mesh.dat"
    old = load_mesh(path, 2020)
    church = old.source[0, 2]
    assert (len(old.ids), len(load_mesh(path).ids)) == (6, 8)
    assert moved_by(path, church, 2020) - church == pytest.approx((0.034, -0.021), abs=1e-8)
    assert moved_by(path, church) - church == pytest.approx((0.041, -0.018), abs=1e-8)
    with pytest.raises(TriframeError, match="no triangle in 2010"):
        load_mesh(path, 2010)


@pytest.mark.parametrize(
    ("triangle", "nodes", "cause"),
    [
        ((SW, NE, "Turm"), NODES, "unknown node Turm"),
        ((SW, NW, NE), NODES, "it is flipped: its corners run clockwise"),
        ((SW, NE, NW), NODES | {NW: (600_500, 200_500, 0, 0)}, "it is empty"),
        ((SW, NE, NW), NODES | {NW: (600_500, 200_500.1, 0, -1)}, "it is flipped in the target"),
        ((SW, SE, NW), NODES, "it overlaps line 4, triangle ZH0001"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, triangle, nodes, cause):
    with pytest.raises(TriframeError, match=f"net.dat, line 5, triangle ZH0002: {cause}"):
        load_mesh(saved_mesh(tmp_path, [TRIANGLES[0], triangle], nodes))


def test_a_mesh_cut_within_its_last_number_is_refused(tmp_path):
    (tmp_path / "net.dat").write_text(mesh_text()[:-9], "utf-8")
    with pytest.raises(TriframeError, match="line 17: the file seems cut short"):
        load_mesh(tmp_path / "net.dat")


def test_a_compiled_mesh_that_declares_too_much_is_refused(tmp_path):
    (tmp_path / "mesh.bin").write_bytes(b"COMPILED FILE".ljust(320) + b"\xff\xff\xff\x7f")
    with pytest.raises(TriframeError, match="ends before the 2147483647 triangles"):
        load_mesh(tmp_path / "mesh.bin")


def compiled(mesh):
    names = b"".join(b"T%-5d" % index + b"A".ljust(42) + bytes(8) for index in range(len(mesh.ids)))
    head = b"COMPILED FILE".ljust(320) + len(mesh.ids).to_bytes(4, "little")
    return head + names + mesh.source.tobytes() + mesh.target.tobytes()


@pytest.mark.parametrize("kind", ["text", "compiled", "tinshift"])
def test_damage_gives_a_reversible_mesh_or_a_clear_error(cli, tmp_path, kind):
    path = saved_mesh(tmp_path)
    cli("mesh", "export", path, tmp_path / "net.json")
    data = {
        "text": path.read_bytes(),
        "compiled": compiled(load_mesh(path)),
        "tinshift": (tmp_path / "net.json").read_bytes(),
    }[kind]
    refused = 0
    for damaged in mutations(data, 300):
        path.write_bytes(damaged)
        try:
            mesh = load_mesh(path)
        except TriframeError as error:
            refused += "net.dat" in str(error)
            continue
        middles, fineltra = mesh.source.mean(axis=1), Fineltra([mesh])
        assert fineltra.inverse(fineltra.forward(middles)) == pytest.approx(middles, abs=1e-3)
    assert refused > 50
