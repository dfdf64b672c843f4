"""Sources that have become worse, have been emptied, or are gone."""

import json
import shutil
from pathlib import Path

import fiona
import pytest

from tests.jobs import contents, copy_shapefile, without_workers, write_points  # noqa: F401
from tests.support import VILLAGE
from triframe import convert
from triframe.workflows.jobs import checksums, state


@pytest.fixture(autouse=True)
def before(tmp_path, monkeypatch, without_workers):  # noqa: F811
    """The outputs of a first run."""
    monkeypatch.setattr(checksums, "_CLOCK_TICK", 0)
    monkeypatch.chdir(tmp_path)
    write_points(Path("in/a.csv"))
    write_points(Path("in/sub/b.csv"))
    copy_shapefile("labels", Path("in/c.shp"))
    convert("in", "out")
    return contents(Path("out"))


def remove(pattern):
    for path in Path("in").glob(pattern):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


WORSE = {
    "a message": lambda: Path("in/a.csv").write_bytes(b"The export has failed.\n"),
    "binary": lambda: Path("in/a.csv").write_bytes(bytes(range(256))),
    "no bytes": lambda: Path("in/c.shp").write_bytes(b""),
    "no table": lambda: remove("c.dbf"),
    "no frame": lambda: remove("c.prj"),
    "no shapes": lambda: remove("c.shp"),
    "only a table": lambda: remove("c.[sp]*"),
}


@pytest.mark.parametrize("others", ["list", "copy"])
@pytest.mark.parametrize("damage", WORSE)
def test_a_worse_source_fails_and_leaves_the_good_output(cli, before, damage, others):
    WORSE[damage]()
    for _ in range(2):
        result = cli("convert", "in", "out", "-q", "--prune", "--overwrite", "--others", others)
        assert result.code == 3 and result.err.count("error: ") == 1
        assert contents(Path("out")) == before


def test_deleting_the_output_accepts_the_source_as_it_is(cli):
    remove("c.prj")
    Path("out/c.shp").unlink()
    assert cli("convert", "in", "out").code == 0


def test_an_emptied_list_gives_an_empty_output(cli):
    Path("in/a.csv").write_bytes(b"Nr;Y;X\n")
    for summary in ("1 converted, 2 unchanged, 0 failed", "0 converted, 3 unchanged, 0 failed"):
        assert summary in cli("convert", "in", "out").err
        assert Path("out/a.csv").read_bytes() == b"Nr;Y;X\n"


def test_outputs_whose_source_is_gone_are_reported_and_pruned(cli, before):
    remove("sub")
    remove("c.*")
    Path("out/mine.txt").write_bytes(b"mine")
    result = cli("convert", "in", "out", "-q", "--report", "r.json")
    assert result.code == 0 and result.err.count("its source is gone; --prune") == 2
    stale = json.loads(Path("r.json").read_text(encoding="utf-8"))["stale"]
    assert [(len(item["files"]), item["status"]) for item in stale] == [(5, "kept"), (1, "kept")]
    assert "would be removed" in cli("convert", "in", "out", "--prune", "--dry-run").err
    assert contents(Path("out")).keys() > before.keys()
    assert "2 pruned" in cli("convert", "in", "out", "--prune").err
    assert contents(Path("out")).keys() == {"a.csv", "mine.txt"} and not Path("out/sub").exists()
    assert not convert("in", "out").stale


def test_an_output_that_was_changed_stays_whole(before):
    remove("c.*")
    Path("out/c.cpg").write_bytes(b"utf-8")
    assert [item.status for item in convert("in", "out", prune=True).stale] == ["altered"]
    assert contents(Path("out")).keys() == before.keys()


@pytest.mark.parametrize("is_missing", [False, True])
def test_an_empty_or_missing_folder_prunes_nothing(cli, before, is_missing):
    remove("*")
    Path("in").rmdir() if is_missing else Path("in/Thumbs.db").touch()
    assert cli("convert", "in", "out", "--prune", "--others", "copy").code == 1
    assert contents(Path("out")) == before


def test_the_outputs_of_other_sources_and_of_excluded_ones_stay(before):
    write_points(Path("other/z.csv"))
    assert not convert("other", "out", prune=True).stale
    remove("c.*")
    assert not convert("in/*.csv", "out", prune=True).stale
    assert not convert("in", "out", prune=True, exclude=["c.*", "sub"]).stale
    assert contents(Path("out")).keys() == {*before, "z.csv"}


def test_further_files_go_with_their_layer_and_their_source():
    shutil.copy(VILLAGE / "village.gpkg", "in")
    convert("in", "shp", format="shp", exclude="*.csv")
    assert len(list(Path("shp").glob("*.shp"))) == 5
    convert("in", "shp", format="shp", exclude="*.csv", steps=["offset"])
    remove("village.gpkg")
    convert("in", "shp", format="shp", exclude="*.csv", prune=True)
    assert {Path(name).stem for name in contents(Path("shp"))} == {"c"}


def test_the_first_releases_state_tells_what_is_stale_or_worse(cli):
    for path in Path("out/.triframe").glob("[!p]*.jsonl"):
        record = state.read_state(path)
        for key in ("kind", "source", "folder"):
            del record["recipe"][key]
        state.write_state(path, record)
    remove("c.*")
    WORSE["a message"]()
    assert "1 unchanged, 1 failed, 1 pruned" in cli("convert", "in", "out", "--prune").err
    assert contents(Path("out")).keys() == {"a.csv", "sub/b.csv"}


def test_a_stop_just_after_a_publication_gives_exit_3(cli, monkeypatch):
    def stop(*arguments, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(state.State, "complete", stop)
    result = cli("convert", "in", "new", "--report", "r.json", "--report", "r.html")
    assert result.code == 3 and "stopped before the end" in result.err
    report = json.loads(Path("r.json").read_text(encoding="utf-8"))
    assert report["status"] == "incomplete" and report["counts"]["converted"] == 1


def test_a_stale_output_fails_the_run_on_request(cli):
    remove("c.*")
    assert cli("convert", "in", "out", "--fail-on", "stale-output").code == 3
    assert cli("convert", "in", "out", "--fail-on", "stale-output", "--prune").code == 0


@pytest.mark.parametrize("blank", [b"", b"\xef\xbb\xbf\r\n"])
def test_a_blank_list_gives_an_empty_output_and_says_so(cli, blank):
    convert("in", "gpkg", format="gpkg")
    Path("in/a.csv").write_bytes(blank)
    assert cli("check", "in", "out").code == 3
    for _ in range(2):
        result = cli("convert", "in", "out", "-q", "--report", "r.html")
        assert result.code == 0 and "the list is empty" in result.err
        assert Path("out/a.csv").read_bytes() == blank
    assert cli("check", "in", "out").code == 0
    assert cli("convert", "in", "gpkg", "--format", "gpkg").code == 0
    with fiona.open("gpkg/a.gpkg") as layer:
        assert (layer.name, len(layer), layer.crs.to_epsg()) == ("a", 0, 2056)


def test_a_blank_list_keeps_its_output_on_request(cli, before):
    Path("in/a.csv").write_bytes(b"")
    assert cli("convert", "in", "out", "--fail-on", "source-emptied").code == 3
    assert contents(Path("out")) == before


def test_replacing_an_edited_output_is_told_once(cli):
    Path("out/a.csv").write_bytes(b"my work")
    assert "a.csv was changed in the target" in cli("convert", "in", "out", "-q").err
    assert not cli("convert", "in", "out", "-q").err
