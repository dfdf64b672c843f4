import struct

import numpy as np
import pytest
import shapely

from tests import geometries
from tests.geometries import from_wkb, positions, to_wkb, tree
from tests.support import mutations
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.support.arrays import offsets_of


def decode(*values):
    bounds = offsets_of(np.array([len(value) for value in values]))
    return wkb.decode(np.frombuffer(bytearray().join(values), np.uint8), bounds[:-1], bounds[1:])


def encode(decoded):
    return wkb.encode(decoded.points, decoded.shapes)[0].tobytes()


def test_every_geometry_comes_back_as_it_was():
    trees = [
        tree(text, extra) for text in geometries.ALL.values() for extra in geometries.DIMENSIONS
    ]
    values = [b"", *map(to_wkb, trees)]
    decoded = decode(*values)
    assert decoded.points[:, :2].tolist() == [[*at[:2]] for each in trees for at in positions(each)]
    assert encode(decoded) == b"".join(values)


@pytest.mark.parametrize("byte_order", [0, 1])
def test_the_dialect_of_postgis(byte_order):
    iso = to_wkb(tree(geometries.ALL["collection"], "Z"))
    shape = shapely.set_srid(shapely.from_wkb(iso), 21781)
    assert encode(decode(shapely.to_wkb(shape, byte_order=byte_order, include_srid=True))) == iso


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (struct.pack("<BII", 1, 2, 2**32 - 1), "declares more than it holds"),
        (struct.pack("<BII", 1, 7, 2**31), "declares more than it holds"),
        (struct.pack("<BII", 2, 2, 0), "byte order"),
        (struct.pack("<BII", 1, 13, 0), "unknown type"),
        (struct.pack("<BII", 1, 7, 1) * 100, "nested more than 32"),
        (struct.pack("<BII", 1, 8, 2) + bytes(32), "odd number of points"),
    ],
    ids=range(6),
)
def test_damage_is_named(value, words):
    with pytest.raises(wkb.WkbError, match=words) as caught:
        decode(b"", value)
    assert caught.value.feature == 1


def test_random_damage_is_read_rightly_or_refused():
    read = 0
    for name in ("nested", "surfaces", "tin", "polygons"):
        for value in mutations(to_wkb(tree(geometries.ALL[name], "ZM")), 400):
            try:
                decoded = decode(value)
            except wkb.WkbError:
                continue
            expected = np.array([at[:2] for at in positions(from_wkb(value or None))]).reshape(
                -1, 2
            )
            points = decoded.points[~np.isnan(decoded.points[:, 0]), :2]
            assert np.array_equal(points, expected, equal_nan=True)
            read += 1
    assert 400 < read < 1600


def test_the_envelope_of_an_arc_is_that_of_its_stroked_line():
    rng = np.random.default_rng(1)
    for first, sweep in zip(rng.uniform(0, 7, 40), rng.uniform(-6.2, 6.2, 40), strict=True):
        angles = first + np.linspace(0, sweep, 2001)
        line = 10 * np.column_stack([np.cos(angles), np.sin(angles)]) + 600_000
        arc = decode(to_wkb((8, "", line[[0, 700, -1]].tolist())))
        box = envelopes(arc.points, arc.starts, arc.segment_types)[0]
        assert box == pytest.approx([*line.min(axis=0), *line.max(axis=0)], abs=1e-4)
