import json
import os
import shutil

import fiona
import numpy as np
import pytest

from tests.jobs import (
    INSIDE,
    OUTSIDE,
    contents,
    copy_shapefile,
    read_points,
    statuses,
    without_workers,  # noqa: F401
    write_points,
)
from tests.support import VILLAGE, names_in, proj_move
from triframe.pipeline import TriframeError, convert


@pytest.fixture
def source(tmp_path):
    return tmp_path / "Gemeinde Zürich [alt]"


@pytest.fixture
def target(tmp_path):
    return tmp_path / "neu ä"


def test_a_tree_keeps_its_structure_and_equals_single_conversions(cli, source, target, tmp_path):
    write_points(source / "Fixpunkte" / "2019" / "lfp.CSV")
    copy_shapefile("parcels", source / "AV" / "Parzellen Süd.shp")
    shutil.copy(VILLAGE / "village.gpkg", source)
    (source / "Liesmich.txt").write_text("Stand 2019\n")
    (source / "AV" / "plan.pdf").write_bytes(b"%PDF")
    before = contents(source)

    result = cli("convert", source, target)

    assert result.code == 0
    assert "3 converted, 0 unchanged, 0 failed, 2 not recognised" in result.err
    assert "Liesmich.txt" in result.err and "plan.pdf" in result.err and ".dbf" not in result.err
    assert contents(source) == before
    assert contents(target).keys() == before.keys() - {"Liesmich.txt", "AV/plan.pdf"}
    moved = read_points(target / "Fixpunkte" / "2019" / "lfp.CSV")
    np.testing.assert_allclose(moved, proj_move(INSIDE), atol=0.00051, rtol=0)
    convert(source / "AV" / "Parzellen Süd.shp", tmp_path / "alone" / "Parzellen Süd.shp")
    assert contents(target / "AV") == contents(tmp_path / "alone")


def test_one_bad_file_does_not_stop_the_rest(cli, source, target):
    write_points(source / "good.csv")
    cut = copy_shapefile("parcels", source / "sub" / "cut.shp")
    cut.write_bytes(cut.read_bytes()[:300])

    result = cli("convert", source, target, "-q")

    assert result.code == 3
    assert result.err.startswith(f"error: {cut}")
    assert names_in(target) == [".triframe", "good.csv"]


def test_a_run_in_which_everything_fails_leaves_nothing(cli, source, target):
    write_points(source / "far.csv", INSIDE, OUTSIDE)
    assert cli("convert", source, target).code == 1
    assert not contents(target)


def test_a_folder_without_data_is_a_failure(cli, source, target):
    source.mkdir()
    result = cli("convert", source, target)
    assert result.code == 1 and "holds no data set" in result.err
    assert not target.exists()


def test_a_target_within_the_source_is_not_read_again(cli, source):
    write_points(source / "a.csv")
    for _ in range(2):
        assert cli("convert", source, source / "lv95", "--report", source / "r.json").code == 0
    assert statuses(source / "r.json") == {"a.csv": "unchanged"}
    assert json.loads((source / "r.json").read_text())["unrecognised"] == []


def test_sources_are_never_replaced(cli, source):
    write_points(source / "a.csv")
    write_points(source / "old" / "a.csv")
    write_points(source / "old" / "old" / "a.csv")
    before = contents(source / "old")
    assert cli("convert", source, source, "--overwrite").code == 2
    result = cli("convert", source / "old", source, "--overwrite")
    assert result.code == 3 and "it is a source of this job" in result.err
    assert contents(source / "old") == before


def test_format_changes_every_target_and_clashes_fail(cli, source, target):
    copy_shapefile("pipes", source / "pipes.shp")
    copy_shapefile("labels", source / "twin.shp")
    write_points(source / "twin.csv")
    result = cli("convert", source, target, "--format", "gpkg")
    assert result.code == 3 and result.err.count("would write it") == 2
    assert list(contents(target)) == ["pipes.gpkg"]
    with fiona.open(target / "pipes.gpkg") as ours, fiona.open(source / "pipes.shp") as theirs:
        assert ours.crs.to_epsg() == 2056
        assert [dict(f.properties) for f in ours] == [dict(f.properties) for f in theirs]


def test_a_dry_run_shows_the_plan_and_writes_nothing(cli, source, target):
    write_points(source / "a.csv")
    result = cli("convert", source, target, "--dry-run")
    assert result.code == 0 and f"{target / 'a.csv'} (new)" in result.err
    assert not target.exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["all.gpkg"], "need a folder as their target"),
        (["out", "--format", "gpgk"], "Did you mean 'gpkg'"),
        (["out", "--to", "lv59"], "lv59"),
        (["out", "--step", "ofset"], "Did you mean 'offset'"),
        (["out", "--scheduler", "somewhere"], "tcp://HOST:PORT"),
    ],
)
def test_wrong_usage_is_refused_at_once(cli, source, tmp_path, arguments, cause):
    write_points(source / "a.csv")
    result = cli("convert", source, tmp_path / arguments[0], *arguments[1:])
    assert result.code == 2 and cause in result.err
    assert names_in(tmp_path) == [source.name]


@pytest.mark.skipif(os.name != "posix", reason="needs links and named pipes")
def test_loops_dead_links_and_pipes_do_not_hang(cli, source, target):
    write_points(source / "a.csv")
    (source / "loop").symlink_to(source)
    (source / "dead.csv").symlink_to(source / "gone")
    os.mkfifo(source / "pipe.csv")
    result = cli("convert", source, target)
    assert result.code == 3
    assert "1 converted, 0 unchanged, 1 failed, 1 not recognised" in result.err


def test_python_converts_folders_and_raises_after_the_rest_is_done(source, target):
    write_points(source / "a.csv")
    assert convert(source, target).counts["converted"] == 1
    write_points(source / "far.csv", INSIDE, OUTSIDE)
    write_points(source / "z.csv")
    with pytest.raises(TriframeError, match=r"1 of 3 conversions failed.*far\.csv") as raised:
        convert(source, target)
    outcomes = raised.value.report.outcomes
    assert [outcome.status for outcome in outcomes] == ["unchanged", "failed", "converted"]


def test_steps_that_are_python_objects_run_every_time(source, target):
    from triframe.transforms.offset import OffsetStep

    write_points(source / "a.csv")
    for _ in range(2):
        assert convert(source, target, steps=[OffsetStep()]).counts["converted"] == 1
    assert read_points(target / "a.csv").tolist() == [[INSIDE[0] + 2e6, INSIDE[1] + 1e6]]


def test_lists_in_another_frame_are_recognised_once_it_is_named(cli, source, target):
    source.mkdir()
    (source / "gnss.csv").write_text("name,lon,lat\nBern,7.438632,46.951083\n")
    (source / "notes.txt").write_text("Measured in May.\n")
    result = cli("convert", source, target, "--from", "wgs84")
    assert "1 converted, 0 unchanged, 0 failed, 1 not recognised" in result.err
    moved = np.loadtxt(target / "gnss.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    np.testing.assert_allclose(moved, (2_600_000, 1_200_000), atol=0.2, rtol=0)
