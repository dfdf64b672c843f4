import json
import shutil
from pathlib import Path

import fiona
import numpy as np
import pytest

from tests.jobs import (
    INSIDE,
    contents,
    read_points,
    statuses,
    without_workers,  # noqa: F401
    write_mesh,
    write_points,
)
from tests.support import ROOT, mutations, names_in, proj_move
from triframe.pipeline import TriframeError
from triframe.workflows.jobs import state
from triframe.workflows.jobs.jobfile import LARGEST_FILE, LONGEST_LINE, read_job
from triframe.workflows.jobs.task import check_task

SAMPLE = ROOT / "sample_data" / "job.toml"
VERSION_1 = Path(__file__).with_name("version_1")
"""Written by the first release, and never to be made anew."""
TASK = '[[task]]\nsource = "in"\ntarget = "out"\n'


@pytest.fixture
def job(tmp_path):
    write_points(tmp_path / "in" / "a.csv")

    def write(text, head="version = 1\n"):
        (tmp_path / "job.toml").write_text(head + text, encoding="utf-8")
        return tmp_path / "job.toml"

    return write


def test_the_sample_job(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("VILLAGE_OUT", str(tmp_path))
    assert cli("run", SAMPLE).code == 0
    stems = {Path(name).stem for name in contents(tmp_path / "cadastre")}
    assert stems == {"buildings", "parcels", "pipes", "points"}
    with fiona.open(tmp_path / "web" / "pipes.gpkg") as pipes:
        assert pipes.bounds[:2] == pytest.approx((7.9, 46.25), abs=0.01)
    assert "0 converted, 5 unchanged" in cli("run", SAMPLE).err
    assert set(statuses(tmp_path / "report.json").values()) == {"unchanged"}


def test_globs_ignore_case_and_keep_the_folders_below_them(cli, job, tmp_path):
    for name in ("x/B.CSV", "x/y/c.csv", "x/y/c.txt", "x/alt/d.csv", "x/e_kopie.csv"):
        write_points(tmp_path / "in" / name)
    path = job("""
        [[task]]
        source = 'in\\**\\*.csv'
        exclude = ["alt", "*_KOPIE.*"]
        target = "deep"
        [[task]]
        source = "in/*/*.csv"
        target = "flat"
    """)
    assert cli("run", path).code == 0
    assert contents(tmp_path / "deep").keys() == {"a.csv", "x/B.CSV", "x/y/c.csv"}
    assert contents(tmp_path / "flat").keys() == {"x/B.CSV", "x/e_kopie.csv"}


def test_a_task_can_read_what_an_earlier_one_writes(cli, job, tmp_path):
    path = job(TASK + '[[task]]\nsource = "out"\ntarget = "back"\nto = "lv03"\n')
    plan = cli("run", path, "--dry-run")
    assert plan.code == 0 and "(after an earlier task)" in plan.err
    assert names_in(tmp_path) == ["in", "job.toml"]
    assert cli("run", path).code == 0
    there, back = (read_points(tmp_path / name / "a.csv") for name in ("out", "back"))
    np.testing.assert_allclose(there, proj_move(INSIDE), atol=0.00051, rtol=0)
    np.testing.assert_allclose(back, [INSIDE], atol=0.0011, rtol=0)
    assert "0 converted, 2 unchanged" in cli("run", path).err


@pytest.mark.parametrize(
    "line",
    [
        'mesh = "m.json"',
        'steps = ["mesh:file=m.json"]',
        'steps = [{step = "mesh", file = "m.json"}]',
    ],
)
def test_paths_in_options_and_steps_count_from_the_job_file(cli, job, tmp_path, line):
    write_mesh(tmp_path / "m.json", 0.5)
    assert cli("run", job(TASK + line)).code == 0
    assert read_points(tmp_path / "out" / "a.csv")[0, 0] == INSIDE[0] + 2_000_000.5


def test_variables_defaults_and_precedence(job, tmp_path):
    path = job("""
        jobs = "${CORES}"
        [options]
        precision = "${DIGITS:-2}"
        densify = "${DENSE}"
        [[task]]
        source = "in"
        target = "${OUT}/$${kept}"
        [[task]]
        source = "in"
        target = "~/lv95"
        precision = 4
    """)
    read = read_job(path, {"CORES": "3", "DIGITS": "", "DENSE": "True", "OUT": 'a"b'})
    first, second = read.tasks
    assert (read.jobs, first.options.precision, second.options.precision) == (3, 2, 4)
    assert first.options.densify and second.options.densify
    assert (first.target, second.target) == (tmp_path / 'a"b' / "${kept}", Path.home() / "lv95")


@pytest.mark.parametrize(
    ("text", "causes"),
    [
        (TASK + "precission = 3", ["task 2", "'precission'", "Did you mean 'precision'"]),
        (TASK.replace("task", "tasks"), ["'tasks'", "Did you mean 'task'"]),
        (TASK + "jobs = 2", ["at the top of the file"]),
        ('[options]\noutside = "drop"', ["[options]", "one of fail, reject"]),
        (TASK + 'to = "lv59"', ["task 2", "lv59"]),
        (TASK + 'to = "lv95"\nto_frame = "lv95"', ["given twice"]),
        (TASK + 'steps = ["offset:invers=true"]', ["Did you mean 'inverse'"]),
        (TASK + 'steps = [{step = "mesh", file = 3}]', ["file must be a path"]),
        (TASK + "steps = [3]", ["not a step"]),
        (TASK + 'name = "1"', ["an earlier task has this name"]),
        (TASK + 'mesh = "${TRIFRAME_UNSET}/m.dat"', ["TRIFRAME_UNSET is not set"]),
        (TASK + 'mesh = "${oops"', ["incomplete"]),
        (TASK + r'mesh = "C:\Users\m.dat"', ["line 8", "single quotes"]),
        (TASK + r'mesh = "C:\temp\netz.dat"', ["control character", "single quotes"]),
        ('[[task]]\nsource = "in"', ["needs a target"]),
        ('[[task]]\nsource = "in"\ntarget = "in"', ["the target is the source"]),
        ("#" * (LONGEST_LINE + 1), ["line 5", "exceeds"]),
        ("#\n" * LARGEST_FILE, ["may not exceed"]),
        ("mesh = " + "[\n" * 5000 + "]\n" * 5000, ["nested too deeply"]),
        ("mesh" + ".a" * 4000 + " = 1", ["nested too deeply"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_fault_in_a_later_task_stops_the_job_before_the_first(cli, job, tmp_path, text, causes):
    result = cli("run", job(TASK + text))
    assert result.code == 2
    assert [cause for cause in causes if cause not in result.err] == []
    assert names_in(tmp_path) == ["in", "job.toml"]


@pytest.mark.parametrize("source", ["gone", "gone.csv", "gone/*.csv"])
def test_a_missing_source_stops_only_the_tasks_that_depend_on_it(cli, job, tmp_path, source):
    write_points(tmp_path / "late" / "yesterday.csv")
    late = f'[[task]]\nsource = "{source}"\ntarget = "late"\n'
    result = cli("run", job(f'{late}[[task]]\nsource = "late"\ntarget = "web"\n{TASK}'))
    assert result.code == 3 and "task 1: there is no such file" in result.err
    assert "task 2: it comes from task 1, whose source is missing" in result.err
    assert list(contents(tmp_path / "out")) == ["a.csv"] and not (tmp_path / "web").exists()


def test_a_missing_fit_stops_the_job_before_it_runs(cli, job, tmp_path):
    result = cli("run", job(f'{TASK}[[task]]\ntarget = "other"\nsource = "in"\nfit = "gone"'))
    assert result.code == 1 and "gone, task 2: there is no such file" in result.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("head", "cause"),
    [("", "names no version"), ("version = 2\n", "Update triframe"), ('version = "1"\n', "is no")],
)
def test_the_version_is_checked_first(cli, job, head, cause):
    result = cli("run", job("novelty = 1\n" + TASK, head))
    assert result.code == 2 and cause in result.err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_job_file_may_be_saved_in_any_usual_way(tmp_path, encoding, line_end):
    text = "version = 1\n" + TASK.replace("out", "Zürich Süd")
    (tmp_path / "job.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_job(tmp_path / "job.toml").tasks[0].target == tmp_path / "Zürich Süd"


def assert_clear_errors_only(path, texts):
    refused = 0
    for text in texts:
        path.write_bytes(text)
        try:
            for task in read_job(path, {}).tasks:
                check_task(task)
        except TriframeError:
            refused += 1
    assert 0 < refused < len(texts)


def test_damaged_job_files_get_clear_errors(tmp_path):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    whole = (VERSION_1 / "job.toml").read_bytes()
    assert_clear_errors_only(tmp_path / "job.toml", list(mutations(whole, 200)))


def test_any_value_under_any_key_gets_a_clear_error(tmp_path):
    from triframe.pipeline.options import all_options

    values = ["true", "-1", "nan", "9" * 400, '""', '"."', '"**"', f'"{"x" * 300}"', "2020-01-01"]
    values += ["[]", "[[1]]", "{}", '[{step = "box", west = []}]', '{step = "mesh", file = {}}']
    places = dict.fromkeys(("report", "log", "jobs", "scheduler", "options"), "{}\n" + TASK)
    places |= dict.fromkeys(
        ("name", "exclude", "format", "others", "prune", *all_options()), TASK + "{}"
    )
    places |= {"task": "{}", "source": '[[task]]\ntarget = "out"\n{}'}
    places |= {"target": '[[task]]\nsource = "in"\n{}'}
    texts = [
        f"version = 1\n{place.format(f'{key} = {value}')}".encode()
        for key, place in places.items()
        for value in values
    ]
    assert_clear_errors_only(tmp_path / "job.toml", texts)


def test_the_first_releases_job_file_and_run_state_still_open(cli, tmp_path, monkeypatch):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    with monkeypatch.context() as first_release:
        first_release.setattr(state, "own_version", lambda: "0.1.0")
        assert "0 converted, 2 unchanged, 0 failed" in cli("run", tmp_path / "job.toml").err
    before = contents(tmp_path / "lv95")
    monkeypatch.setattr(state, "own_version", lambda: "99")
    assert "2 converted, 0 unchanged, 0 failed" in cli("run", tmp_path / "job.toml").err
    assert contents(tmp_path / "lv95") == before
    assert json.loads((tmp_path / "report.json").read_text())["status"] == "done"


def test_a_file_that_a_glob_asks_for_by_extension_fails_rather_than_being_passed_over(cli, job):
    path = job(TASK.replace('"in"', '"in/*.csv"'))
    (path.parent / "in" / "notes.csv").write_text("Measured in May.\n")
    result = cli("run", path)
    assert result.code == 3 and "1 converted, 0 unchanged, 1 failed" in result.err
