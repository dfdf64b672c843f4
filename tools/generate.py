"""Write the files that derive from the declarations: `python -m tools.generate`.

After a merge conflict in one of them, take either side and run this again.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from triframe.pipeline.option import Option
from triframe.pipeline.options import FRAMES, all_options
from triframe.pipeline.support.plugins import registered
from triframe.workflows.audit.options import CONVERSION_OPTIONS
from triframe.workflows.fitting.options import FIT_OPTIONS

ROOT = Path(__file__).parent.parent
NOTICE = "`python -m tools.generate` writes this file from the declarations; edit those."

_FINDINGS = """\
# Findings

A finding says what could not be done exactly, or what you should know. Its code is stable, so that
scripts can rely on it; [reports](reports.md) list every finding with its place.

| Severity | Means |
|---|---|
| info | nothing needs doing |
| warning | look at it; the exit code stays 0 |
| error | a feature was rejected, or a check has failed; the exit code is 3 |

A few codes are milder where the occasion is harmless, as `bent-segments` is with `--densify`.
A code marked *loss* means that the target lacks something that the source had, so `-q` still shows
it. `--fail-on warning` or `--fail-on CODE` makes such findings fail the run and publish nothing.
"""

_OPTIONS = """\
# Options

These are the options of [`convert`](commands.md); the other commands take those that apply to them.
The second column is the name in [Python](python.md) and in [job files](jobs.md). An option marked +
may be repeated, and takes a list there. A format's option that has no effect on the data at hand is
the [finding](findings.md) `option-ignored`.
"""

_TYPES = '''\
"""These classes list the options as keywords, for type checkers and editors."""

from collections.abc import Sequence
from os import PathLike
from typing import Literal, TypedDict

PathName = str | PathLike[str]
'''


def declarations() -> list[ModuleType]:
    """Load our own declarations, the pipeline's first, in an order that no installation alters."""
    entries = registered("declarations")
    names = sorted(entries, key=lambda name: (name != "pipeline", name))
    return [entries[name].load() for name in names if entries[name].module.startswith("triframe.")]


def options() -> list[Option[Any]]:
    declared = [option for module in declarations() for option in getattr(module, "OPTIONS", ())]
    everyone = [entry.load() for entry in registered("declarations").values()]
    names = {option.name for module in everyone for option in getattr(module, "OPTIONS", ())}
    return [option for name, option in all_options().items() if name not in names] + declared


def _section(title: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(cell.replace("|", "\\|") for cell in row) for row in (head, *rows)]
    lines = [f"| {line} |" for line in lines]
    lines.insert(1, "|---" * len(head) + "|")
    return f"\n## {title}\n\n" + "\n".join(lines) + "\n"


def findings_page() -> str:
    page = f"<!-- {NOTICE} -->\n{_FINDINGS}"
    first, *others = (module for module in declarations() if getattr(module, "CODES", ()))
    for module in (first, *sorted(others, key=lambda module: module.TOPIC.lower())):
        rows = [
            (f"`{code.name}`", code.severity + (", loss" if code.loss else ""), code.meaning)
            for code in sorted(module.CODES)
        ]
        page += _section(module.TOPIC, ("Code", "Severity", "Meaning"), rows)
    return page


def options_page() -> str:
    topics: dict[str, list[tuple[str, ...]]] = {}
    for option in options():
        topics.setdefault(option.topic, []).append(_option_row(option))
    head = ("Flag", "Name", "Default", "Meaning")
    sections = (_section(topic, head, rows) for topic, rows in topics.items())
    return f"<!-- {NOTICE} -->\n{_OPTIONS}{''.join(sections)}"


def _option_row(option: Option[Any]) -> tuple[str, ...]:
    usage = f"{option.flag} {option.metavar or '|'.join(option.choices)}".strip()
    meaning, _, default = option.help.removesuffix("]").partition("  [default: ")
    if option.kind is not bool and option.default not in (None, ()):
        default = str(option.default)
    return f"`{usage}`" + (" +" if option.repeated else ""), f"`{option.name}`", default, meaning


def option_types() -> str:
    every = {option.name: option for option in options()}
    route = [name for name, option in every.items() if option.topic == FRAMES] + ["precision"]
    reading = [name for name, option in every.items() if option.reads and name not in route]
    rest = [name for name in every if name not in (*route, *reading)]
    moving = ["tolerance", "densify", "keep_contacts", "max_rejects", "fail_on"]
    checking = ["tolerance", "overwrite", *(n for n in CONVERSION_OPTIONS if n in rest)]
    both = "RouteOptions, ReadingOptions"
    classes = [
        ("RouteOptions", "TypedDict", "say how a point moves", route),
        ("ReadingOptions", "TypedDict", "change how a source is read", reading),
        ("TransformOptions", "RouteOptions", "belong to `transform`", moving),
        ("CheckOptions", both, "belong to `check`", checking),
        ("ConvertOptions", both, "belong to `convert`", rest),
    ]
    text = f"# {NOTICE}\n# ruff: noqa: E501\n# fmt: off\n{_TYPES}"
    for name, bases, purpose, members in classes:
        text += _typed_dict(name, bases, purpose, [every[member] for member in members])
    return text + _typed_dict("FitOptions", "TypedDict", "belong to `fit`", FIT_OPTIONS)


def _typed_dict(name: str, bases: str, purpose: str, members: Iterable[Option[Any]]) -> str:
    text = f'\n\nclass {name}({bases}, total=False):\n    """These options {purpose}."""\n\n'
    for option in members:
        text += f'    {option.name}: {_annotation(option)} | None\n    """{option.help}"""\n'
    return text


def _annotation(option: Option[Any]) -> str:
    if option.choices:
        item = "Literal[" + ", ".join(f'"{choice}"' for choice in option.choices) + "]"
    elif option.kind is Path or option.is_path:
        item = "PathName"
    elif option.metavar == "FRAME":
        item = "str | int"
    else:
        item = option.kind.__name__
    if option.count > 1 or (option.repeated and option.kind is object):
        return f"Sequence[{item}]"
    return f"{item} | Sequence[{item}]" if option.repeated else item


FILES = {
    "docs/findings.md": findings_page,
    "docs/options.md": options_page,
    "workflows/option_types.py": option_types,
}

if __name__ == "__main__":
    for name, content in FILES.items():
        (ROOT / name).write_text(content(), encoding="utf-8", newline="\n")
