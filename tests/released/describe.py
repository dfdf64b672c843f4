"""These functions describe the installed triframe, through its public surface alone."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import click

from tests.support import VILLAGE

JOB = """
version = 1
report = ["job.json"]
log = "job.jsonl"
jobs = 1

[[task]]
name = "pipes"
source = '${NO_SUCH_VARIABLE:-VILLAGE}/p*.shp'
exclude = "parcels.*"
target = "job"
format = "shp"
"""

# Each run has a command line, and the files it writes JSON to; "-" is its standard output.
RUNS = [
    ("convert village/labels.shp labels.shp --report convert.json", ["convert.json"]),
    ("convert lists/far.csv far.csv --outside reject --report rejects.json", ["rejects.json"]),
    ("convert lists/far.csv none.csv --report failed.json --log failed.jsonl",
     ["failed.json", "failed.jsonl"]),
    ("convert lists moved --outside reject --jobs 1 --report folder.json --log folder.jsonl",
     ["folder.json", "folder.jsonl"]),
    ("convert village/ortho.tif ortho.tif --report raster.json", ["raster.json"]),
    ("run job.toml", ["job.json", "job.jsonl"]),
    ("run job.toml --report rerun.json", ["rerun.json"]),
    ("check village/labels.shp labels.shp --report check.json", ["check.json"]),
    ("convert village/parcels.shp shifted.shp --step offset", []),
    ("check village/parcels.shp shifted.shp --json", ["-"]),
    ("fit village/survey.csv village/control.csv --compare --report compare.json",
     ["compare.json"]),
    ("fit village/survey.csv village/control.csv --sigma 0.001 --report fit.json", ["fit.json"]),
    ("info village/parcels.shp --json", ["-"]),
    ("info village/village.gpkg --json", ["-"]),
    ("info village/points.csv --json", ["-"]),
    ("info village/cadastre.itf --json", ["-"]),
    ("info village/utilities.xtf --json", ["-"]),
    ("info village/plan.dxf --json", ["-"]),
    ("info village/ortho.tif --json", ["-"]),
    ("point 600000 200000 500 --json", ["-"]),
    ("point 100000 100000 --from lv03 --outside shift --json", ["-"]),
    ("steps --json", ["-"]),
    ("mesh check village/local_mesh.dat --json", ["-"]),
    ("mesh export village/local_mesh.dat mesh.json", ["mesh.json"]),
    ("convert village/pipes.shp other.shp --no-such-flag", []),
    ("convert village/pipes.shp other.shp --step no-such-step", []),
    ("convert village/missing.shp other.shp", []),
    ("convert village/labels.shp labels.shp", []),
]  # fmt: skip

# The keys of these objects are data, such as finding codes.
_KEYED_BY_DATA = ("finding_counts", "checksums")


def commands():
    """Map each command to its arguments, in order, and its options, by flag."""
    found = {}

    def visit(name, command):
        context = click.Context(command, **command.context_settings)
        entry = found[name] = {"arguments": [], "options": {}}
        for parameter in command.params:
            if isinstance(parameter, click.Argument):
                entry["arguments"].append(_parameter(parameter))
            else:
                flags = (*parameter.opts, *parameter.secondary_opts)
                entry["options"] |= dict.fromkeys(flags, _parameter(parameter))
        if isinstance(command, click.Group):
            for child in command.list_commands(context):
                visit(f"{name} {child}", command.get_command(context, child))

    visit("triframe", import_module("triframe.cli.main").triframe)
    return found


def _parameter(parameter):
    kinds = {click.types.IntParamType: "integer", click.types.FloatParamType: "number"}
    kind = next((name for base, name in kinds.items() if isinstance(parameter.type, base)), "text")
    facts = {"kind": "flag" if getattr(parameter, "is_flag", False) else kind}
    if parameter.required:
        facts["required"] = True
    if parameter.multiple or parameter.nargs == -1:
        facts["repeated"] = True
    if parameter.nargs > 1:
        facts["count"] = parameter.nargs
    if isinstance(parameter.type, click.Choice):
        facts["choices"] = list(parameter.type.choices)
    if isinstance(parameter.default, str | int | float) and parameter.default is not False:
        facts["default"] = parameter.default
    return facts


def stages(cli):
    """Give the extensions that are read and written, and each step's options."""
    listed = json.loads(cli("steps", "--json").out)
    found = {
        group: sorted(name for entry in listed[group] for name in entry["extensions"])
        for group in ("readers", "writers")
    }
    found["steps"] = {
        step["name"]: {option.pop("name"): option for option in step["options"]}
        for step in listed["steps"]
    }
    return found


def resolve(name):
    _, package, *attributes = name.split(".")
    value = import_module(f"triframe.{package}")
    for attribute in attributes:
        value = getattr(value, attribute)
    return value


def parameters(function):
    return {
        name: parameter
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self"
    }


def runs(cli):
    """Run every command in the current folder, and give its exit code and JSON keys."""
    Path("lists").mkdir()
    points = "id,east,north\n1,600000,200000\n2,600100,200100\n3,100000,100000\n"
    Path("lists/far.csv").write_text(points, encoding="utf-8")
    Path("lists/notes.odt").write_bytes(b"")
    Path("job.toml").write_text(JOB.replace("VILLAGE", VILLAGE.as_posix()), encoding="utf-8")
    found = {}
    for line, outputs in RUNS:
        words = [word.replace("village/", f"{VILLAGE}/", 1) for word in line.split()]
        result = cli(*words)
        keys = {}
        for name in outputs:
            text = result.out if name == "-" else Path(name).read_text(encoding="utf-8")
            if name.endswith(".jsonl"):
                events = [json.loads(row) for row in text.splitlines()]
                paths = {key for event in events for key in _keys(event, event["event"] + ".")}
            else:
                paths = set(_keys(json.loads(text), ""))
            keys[name] = sorted(paths)
        found[line] = {"exit": result.code, "keys": keys}
    return found


def _keys(value, prefix):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            if key not in _KEYED_BY_DATA:
                yield from _keys(item, f"{prefix}{key}.")
