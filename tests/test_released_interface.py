"""Whatever release 07a42f4 offered keeps working. These tests use only the public surface."""

import json
from contextlib import chdir
from inspect import Parameter

import numpy as np
import pytest

from tests.released import describe, released
from tests.support import VILLAGE
from triframe.pipeline import (
    Batch,
    Finding,
    Layer,
    Pipeline,
    Reader,
    Report,
    Transformation,
    Transformer,
    TriframeError,
    Writer,
    convert,
)

PYTHON = released("python")
OPTIONS = released("options")


def missing(names, value):
    return [name for name in names if not hasattr(value, name)]


def assert_accepts_as_much(old, new, name):
    """A parameter may become optional or repeatable, and may gain choices."""
    for fact in ("kind", "count", "default"):
        assert new.get(fact) == old.get(fact), f"{name}: {fact}"
    assert new.get("repeated") or not old.get("repeated"), name
    assert old.get("required") or not new.get("required"), name
    if "choices" in new:
        assert "choices" in old, name
        assert set(old["choices"]) <= set(new["choices"]), name


@pytest.mark.parametrize("name", released("commands"))
def test_a_command_keeps_its_arguments_and_flags(name):
    old, new = released("commands")[name], describe.commands()[name]
    assert len(new["arguments"]) >= len(old["arguments"])
    for number, argument in enumerate(old["arguments"]):
        assert_accepts_as_much(argument, new["arguments"][number], f"argument {number + 1}")
    for flag, option in old["options"].items():
        assert_accepts_as_much(option, new["options"][flag], flag)
    added = [option for flag, option in new["options"].items() if flag not in old["options"]]
    added += new["arguments"][len(old["arguments"]) :]
    assert not any(parameter.get("required") for parameter in added)


def test_formats_and_steps_remain(cli):
    old, new = released("stages"), describe.stages(cli)
    assert set(old["readers"]) <= set(new["readers"])
    assert set(old["writers"]) <= set(new["writers"])
    for step, options in old["steps"].items():
        for name, option in options.items():
            now = new["steps"][step][name]
            assert set(option["type"].split("|")) <= set(now["type"].split("|")), (step, name)
            assert now["default"] == option["default"], (step, name)
        required = {name for name, option in new["steps"][step].items() if option["required"]}
        assert required <= {name for name in options if options[name]["required"]}, step


def test_exit_codes_and_json_keys_remain(cli, tmp_path):
    with chdir(tmp_path):
        new = describe.runs(cli)
    for line, old in released("runs").items():
        assert new[line]["exit"] == old["exit"], line
        for output, keys in old["keys"].items():
            assert set(keys) - set(new[line]["keys"][output]) == set(), (line, output)


def refusal_in_python(tmp_path, name, value):
    with pytest.raises(TriframeError) as caught:
        convert(VILLAGE / "pipes.shp", tmp_path / "out.shp", **{name: value})
    return caught.value.cause


def refusal_in_a_job(cli, tmp_path, key, value):
    job = tmp_path / "job.toml"
    task = "[[task]]\nsource = 'a.shp'\ntarget = 'b.shp'\n"
    job.write_text(f"version = 1\n{task}{key} = {value}\n", encoding="utf-8")
    result = cli("run", job, "--dry-run")
    assert result.code == 2
    return result.err


@pytest.mark.parametrize("name", OPTIONS["python"])
def test_python_knows_an_option(tmp_path, name):
    # An option that is known refuses this value, where any other is refused for its name.
    assert "unknown" not in refusal_in_python(tmp_path, name, [[object()]]).split("'")[0]


@pytest.mark.parametrize("key", OPTIONS["job"])
def test_a_job_file_knows_an_option(cli, tmp_path, key):
    assert "unknown key" not in refusal_in_a_job(cli, tmp_path, key, "[[1]]")


def test_an_unknown_option_is_refused_for_its_name(cli, tmp_path):
    assert refusal_in_python(tmp_path, "colour", [[object()]]).startswith("unknown")
    assert "unknown key" in refusal_in_a_job(cli, tmp_path, "colour", "[[1]]")


def test_a_job_file_names_its_scheduler(cli, tmp_path):
    job = tmp_path / "job.toml"
    task = f"[[task]]\nsource = '{VILLAGE / 'pipes.shp'}'\ntarget = 'b.shp'\n"
    job.write_text(f"version = 1\nscheduler = ''\n[options]\nto = 'lv95'\n{task}", encoding="utf-8")
    assert cli("run", job, "--dry-run").code == 0


@pytest.mark.parametrize("name", PYTHON["calls"])
def test_a_documented_call_keeps_its_parameters(name):
    old, new = PYTHON["calls"][name], describe.parameters(describe.resolve(name))
    positional, keywords = old.get("positional", []), old.get("keywords", [])
    assert list(new)[: len(positional)] == positional
    assert all(new[key].kind is not Parameter.KEYWORD_ONLY for key in positional)
    assert set(keywords) <= set(new)
    for key, parameter in new.items():
        is_variadic = parameter.kind in (Parameter.VAR_KEYWORD, Parameter.VAR_POSITIONAL)
        if parameter.default is Parameter.empty and not is_variadic:
            assert key in old.get("required", positional)


def test_an_error_keeps_its_attributes(tmp_path):
    with pytest.raises(TriframeError) as caught:
        convert(tmp_path / "missing.shp", tmp_path / "out.shp")
    assert missing(PYTHON["attributes"]["TriframeError"], caught.value) == []


def test_a_plugin_written_for_the_release_runs(tmp_path):
    seen = {}

    class East(Transformation):
        name = "east"

        def forward(self, points):
            moved = points.copy()
            moved[:, 0] += 1
            return moved

    class Watch(Transformer):
        def plan(self, layers, run):
            seen["Layer"] = layers[0]
            return [layer.with_schema(layer.schema) for layer in layers]

        def apply(self, batch, run):
            seen["Batch"] = batch
            return batch.with_points(batch.points).with_attributes(batch.attributes)

        def finish(self, run):
            run.findings.add("plugin-note", "seen", layer="a", feature="1", position=(1.0, 2.0))

    shares = []
    pipeline = Pipeline(VILLAGE / "pipes.shp", [East(), Watch(), "frame"], tmp_path / "out.shp")
    seen["Report"] = report = pipeline.run(progress=shares.append)
    (seen["Finding"],) = (item for item in report.findings if item.code == "plugin-note")

    assert shares
    assert seen["Finding"].severity == "warning"
    assert json.loads(json.dumps(report.to_dict()))["finding_counts"]["plugin-note"] == 1
    for kind in (Layer, Batch, Report, Finding):
        assert isinstance(seen[kind.__name__], kind)
        assert missing(PYTHON["attributes"][kind.__name__], seen[kind.__name__]) == []


def test_a_plugin_s_reader_and_writer_need_no_further_methods():
    assert getattr(Reader, "__abstractmethods__", set()) <= {"layers", "batches"}
    assert getattr(Writer, "__abstractmethods__", set()) <= {"open", "write"}
    layer = Layer(name="pairs", geometry="Point", sample=np.array([[600_000.0, 200_000.0]]))
    point = {"type": "Point", "coordinates": (600_000.0, 200_000.0)}
    assert Batch.from_features(layer, [{"geometry": point}]).points.tolist() == [[600_000, 200_000]]
