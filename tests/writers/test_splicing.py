import struct

import numpy as np

from triframe.pipeline.model.geometry import wkb
from triframe.writers.splicing import Splicer

TEXT = np.frombuffer(b"<a 1 b 2 c 3>", np.uint8)


def test_edits_come_in_any_order_and_one_within_another_is_void():
    splicer = Splicer()
    splicer.put_numbers([11, 3, 7], [12, 4, 8], np.array([30.25, -1.5, 2]), [1, 3, 0])
    splicer.put_text(5, 5, b"new ")
    splicer.put_text(5, 9, b"")
    assert splicer.applied(TEXT, 1, 12).tobytes() == b"a -1.500 new c 30.2"


def test_numbers_may_be_short_or_binary_and_have_text_around_them():
    for splicer, number in (
        (Splicer(trims_zeros=True), b"4.0"),
        (Splicer(is_binary=True), struct.pack("<d", 4)),
    ):
        splicer.put_numbers([1, 1], [1, 1], np.array([4.0, 4.0]), 8, b"[", b"]")
        assert splicer.applied(TEXT, 0, 2).tobytes() == b"<[%b][%b]a" % (number, number)


def test_patching_writes_no_height_where_a_geometry_has_none():
    def points(east, height):
        flat, measured = struct.pack("<BI2d", 1, 1, east, 2), struct.pack("<BI3d", 1, 2001, 3, 4, 5)
        return flat + measured + struct.pack("<BI3d", 1, 1001, 6, 7, height)

    data = np.frombuffer(bytearray(points(1, 8)), np.uint8)
    decoded = wkb.decode(data, np.array([0, 21, 50]), np.array([21, 50, 79]))
    moved = np.array([(9.0, 2, 99), (3, 4, 99), (6, 7, 99)])
    wkb.patch(data, decoded.places, moved, decoded.points)
    assert data.tobytes() == points(9, 99)
