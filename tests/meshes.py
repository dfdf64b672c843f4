"""Small FINELTRA text meshes, written without the product."""

NODES = {
    "SW": (600_000.0, 200_000.0, 0.10, 0.20),
    "ALBIS     PF": (601_000.0, 200_000.0, 0.30, 0.10),
    "Mühle 2": (601_000.0, 201_000.0, -0.20, 0.40),
    "NW": (600_000.0, 201_000.0, 0.00, -0.10),
}
"""Each node's place in LV03, and its shift beyond the plain offset."""
SW, SE, NE, NW = NODES
TRIANGLES = [(SW, SE, NE), (SW, NE, NW)]
PROBE, MOVED = (600_750.0, 200_250.0), (2_600_750.125, 1_200_250.2)
"""A quarter of SW, half of SE and a quarter of NE."""

ROWS = {
    "swisstopo": "ZH{0:04} {1:14} {2:14} {3:14} 2006",
    "graubuenden": "3901{0:04}  {1:11} {2:14} {3:14} 2006",
    "blanks": "T{0} {1} {2} {3}",
}


def mesh_text(triangles=TRIANGLES, nodes=NODES, *, style="swisstopo", origin=(0, 0)):
    point = "{} {:.3f} {:.3f}" if style == "blanks" else "{:14} {:12.3f}{:12.3f} 2006"
    lines = ["Testnetz", "LV03 - LV95", "Dreiecke"]
    lines += [ROWS[style].format(index, *corners) for index, corners in enumerate(triangles, 1)]
    lines += ["-999", "$$PK alt"]
    lines += [point.format(n, e + origin[0], x + origin[1]) for n, (e, x, _, _) in nodes.items()]
    lines += ["-999", "$$PK neu"]
    lines += [point.format(n, e + 2e6 + de, x + 1e6 + dx) for n, (e, x, de, dx) in nodes.items()]
    return "\n".join(lines) + "\n"


def saved_mesh(folder, *arguments, name="net.dat", **options):
    (folder / name).write_bytes(mesh_text(*arguments, **options).encode("cp1252"))
    return folder / name
