"""The options of a conversion: the pipeline's own, and those that formats declare."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from triframe.pipeline.model.codes import catalogue
from triframe.pipeline.model.errors import UsageError, suggestion
from triframe.pipeline.option import Option
from triframe.pipeline.support.plugins import declared

Value = TypeVar("Value")

HEIGHTS = ("ln02", "lhn95", "bessel", "ellipsoidal")
FRAMES, GEOMETRY, TARGET, RUN = "Frames and steps", "Geometry", "The target", "The run"


def _option(default: Any, flag: str, kind: type, help: str, topic: str, **details: Any) -> Any:
    option: Option[Any] = Option(flag, kind, help, default=default, topic=topic, **details)
    return field(default=default, metadata={"option": option})


def _check_codes(names: tuple[str, ...]) -> None:
    known = ["warning", "error", *catalogue()]
    for name in names:
        if name not in known:
            raise UsageError(f"--fail-on: unknown code '{name}'", remedy=suggestion(name, known))


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Options:
    """Everything a user can ask of one conversion. Build it with `Options.of`, which checks.

    A format reads an option that it has declared as `options[OPTION]`.
    """

    from_frame: str | None = _option(
        None, "--from", str, "The source's frame; by default its label, or where it lies.",
        FRAMES, metavar="FRAME")
    to_frame: str | None = _option(
        None, "--to", str, "The target's frame, by name or EPSG code.  [default: lv95]",
        FRAMES, metavar="FRAME")
    from_height: str | None = _option(
        None, "--from-height", str, "The source's heights.", FRAMES, choices=HEIGHTS)
    to_height: str | None = _option(
        None, "--to-height", str, "The target's heights; untouched unless given.",
        FRAMES, choices=HEIGHTS)
    mesh: tuple[Path, ...] = _option(
        (), "--mesh", Path, "A mesh instead of CHENyx06; the first that covers a point wins.",
        FRAMES, metavar="FILE")
    mesh_year: int | None = _option(
        None, "--mesh-year", int, "Use the mesh as it stood in this year.", FRAMES, metavar="YEAR")
    fit: tuple[Path, ...] = _option(
        (), "--fit", Path, "A fit saved by 'triframe fit'; of several, each serves its sector.",
        FRAMES, metavar="FILE")
    seam: float | None = _option(
        None, "--seam", float, "Blend several fits over a strip of this width.",
        FRAMES, metavar="METRES", least=0, most=1e6)
    inverse: bool = _option(False, "--inverse", bool, "Apply --mesh or --fit backwards.", FRAMES)
    steps: tuple[Any, ...] = _option(
        (), "--step", object, "A step from 'triframe steps'; several run in order.",
        FRAMES, metavar="NAME[:KEY=VALUE,...]")
    outside: str = _option(
        "fail", "--outside", str, "What happens to points outside the mesh.",
        FRAMES, choices=("fail", "reject", "shift", "keep"))
    layer: str | None = _option(
        None, "--layer", str, "Write one layer so named: each source's only one, or its namesake.",
        TARGET, metavar="NAME")
    precision: int | None = _option(
        None, "--precision", int, "Round coordinates to this many decimals.",
        GEOMETRY, metavar="DIGITS", least=0, most=12, is_work=True)
    tolerance: float = _option(
        0.001, "--tolerance", float, "How far a line may stray from its true image.",
        GEOMETRY, metavar="METRES", least=1e-6)
    densify: bool = _option(
        False, "--densify", bool, "Insert vertices where lines bend by more than the tolerance.",
        GEOMETRY)
    keep_contacts: bool = _option(
        False, "--keep-contacts", bool, "Keep vertices on the segments they lay on.", GEOMETRY)
    max_rejects: int | None = _option(
        None, "--max-rejects", int, "Fail when more features than this are rejected.",
        RUN, metavar="N", least=0)
    fail_on: tuple[str, ...] = _option(
        (), "--fail-on", str, "Fail, and publish nothing, on any warning or on this finding.",
        RUN, metavar="warning|CODE", check=_check_codes)
    overwrite: bool = _option(
        False, "--overwrite", bool, "Replace an existing target.", RUN, affects_result=False)
    dry_run: bool = _option(
        False, "--dry-run", bool, "Check and show the plan; write nothing.",
        RUN, affects_result=False)
    jobs: int | None = _option(
        None, "--jobs", int, "How many cores to use.  [default: all]",
        RUN, metavar="N", least=1, affects_result=False)
    # fmt: on
    declared: Mapping[str, Any] = field(default_factory=dict)
    """By name, the values given for options that formats declare."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """Check and normalise options given by name. None stands for the default."""
        return cls().updated(given)

    def updated(self, given: Mapping[str, Any]) -> "Options":
        """These options with others laid over them, as in `of`."""
        known, own, others = all_options(), {}, dict(self.declared)
        for name, value in given.items():
            if name not in known:
                raise UsageError(f"unknown option '{name}'", remedy=suggestion(name, known))
            value = known[name].default if value is None else known[name].checked(value)
            if name in _OWN:
                own[name] = value
            elif value == known[name].default:
                others.pop(name, None)
            else:
                others[name] = value
        return replace(self, **own, declared=others)

    def __getitem__(self, option: Option[Value]) -> Value:
        return cast(Value, self.declared.get(option.name, option.default))

    def changed(self) -> dict[str, Any]:
        """The options that differ from their defaults, as `of` takes them."""
        own = {name: getattr(self, name) for name in _OWN}
        own = {name: value for name, value in own.items() if value != _OWN[name].default}
        if len(self.fit) == 1:  # reports and run state of version 1 hold a path, not a list
            own["fit"] = self.fit[0]
        return {**own, **self.declared}

    @property
    def cores(self) -> int:
        if self.jobs:
            return self.jobs
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1


_OWN: dict[str, Option[Any]] = {
    item.name: replace(item.metadata["option"], name=item.name)
    for item in fields(Options)
    if item.metadata
}


@cache
def all_options() -> dict[str, Option[Any]]:
    """By name: the pipeline's own options, then those of the formats."""
    return _OWN | {option.name: option for option in declared("OPTIONS") if option.name not in _OWN}
