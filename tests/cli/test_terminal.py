import io
import logging
import sys

from tests.jobs import INSIDE, OUTSIDE, write_points
from triframe.cli import main


class Screen(io.StringIO):
    def isatty(self):
        return True


def test_the_bar_names_the_current_file_and_messages_get_their_own_line(tmp_path, monkeypatch):
    from triframe.workflows.jobs import pool

    def execute(conversion, original=pool.execute):
        main._Notices().emit(logging.makeLogRecord({"msg": "a notice"}))
        return original(conversion)

    monkeypatch.chdir(tmp_path)
    write_points(tmp_path / "in" / "[far].csv", INSIDE, OUTSIDE)
    write_points(tmp_path / "in" / "good.csv")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: False)
    monkeypatch.setattr(pool, "execute", execute)
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    assert main.run(["convert", "in", "out", "--jobs", "1"]) == 3

    text, erase_line = screen.getvalue(), "\x1b[2K"
    bars = [part for part in text.split(erase_line) if "%" in part]
    assert any("good.csv" in bar for bar in bars) and any("[far].csv" in bar for bar in bars)
    assert text.count(f"{erase_line}error: in") == 1 and text.count(f"{erase_line}a notice") == 2
