"""Errors blame the right file."""

import errno
from pathlib import Path

import pytest

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import TriframeError

READ, WRITE = "cannot read it", "cannot write it"


@pytest.mark.parametrize(
    ("number", "failed", "blamed", "cause"),
    [
        (errno.ENOSPC, "in/a.shp", "in/a_new.gpkg", WRITE),  # as a failed copy reports it
        (errno.EFBIG, None, "in/a_new.gpkg", WRITE),
        (errno.EACCES, "in/.tf~abcdef/new/a_new.gpkg", "in/a_new.gpkg", WRITE),
        (errno.EACCES, "in", "in/a_new.gpkg", WRITE),
        (errno.EACCES, "in/a_new.gpkg-wal", "in/a_new.gpkg", WRITE),
        (errno.EACCES, "in/a.dbf", "in/a.dbf", READ),
        (errno.EACCES, "in/model.ili", "in/model.ili", READ),
        (errno.EIO, "meshes/town.dat", "meshes/town.dat", READ),
    ],
)
def test_the_file_that_is_blamed(number, failed, blamed, cause):
    with pytest.raises(TriframeError) as caught, error_context("in/a.shp", "in/a_new.gpkg"):
        raise OSError(number, "trouble", failed)
    assert (Path(caught.value.path), caught.value.cause) == (Path(blamed), f"{cause}: trouble")


def test_a_target_is_no_part_of_a_source_of_the_same_name():
    with pytest.raises(TriframeError, match=WRITE), error_context("a.shp", "a.gpkg"):
        raise OSError(errno.EACCES, "trouble", "a.gpkg")
