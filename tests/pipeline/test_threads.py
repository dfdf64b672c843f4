"""Reading ahead and writing behind keep the order, and stop at a failure."""

import threading

import pytest

from triframe.pipeline.support.threads import read_ahead, write_behind


def test_items_before_a_failure_are_all_read():
    def items():
        yield from (1, 2, 3)
        raise ValueError("damaged")

    found = []
    with pytest.raises(ValueError, match="damaged"):
        found.extend(read_ahead(items()))
    assert found == [1, 2, 3]


def test_nothing_is_written_after_a_failure():
    written, next_is_waiting = [], threading.Event()

    def write(item):
        if item == 2:
            next_is_waiting.wait()
            raise OSError("disk full")
        written.append(item)

    with pytest.raises(OSError, match="disk full"), write_behind(write) as submit:
        for item in (1, 2, 3):
            submit(item)
        next_is_waiting.set()
    assert written == [1]
