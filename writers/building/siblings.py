"""Further files beside a target whose format holds only one layer.

An index beside the target lists them, so that an overwrite ends them and nothing else.
"""

import json
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from triframe.pipeline.model.errors import InputError, OutputError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.support.files import folded
from triframe.writers.building.names import FILE_NAMES

Parts = Callable[[Path], list[Path]]
"""Gives the existing files of the one data set with this name."""


class Content(NamedTuple):
    """What one file will hold."""

    layer: str
    is_spatial: bool
    is_empty: bool
    label: str
    """Ends the file's name."""


def only_itself(path: Path) -> list[Path]:
    return [path] if path.exists() else []


def members(target: Path, parts: Parts = only_itself) -> list[Path]:
    """The target's files, with the further ones that are still as an earlier run left them."""
    try:
        index = json.loads(index_of(target).read_bytes())
        listed = {entry["file"]: entry["fingerprint"] for entry in index["files"]}
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return parts(target)
    further = [
        path
        for path in target.parent.iterdir()
        if path.name in listed
        and folded(path.name).startswith(folded(f"{target.stem}_"))
        and path.is_file()
        and _fingerprint(path) == listed[path.name]
    ]
    return [index_of(target), *(part for path in (target, *further) for part in parts(path))]


def listed_files(target: Path) -> dict[Path, str]:
    """Give the target and its further files, each with its layer; none if it has no index."""
    try:
        files = json.loads(index_of(target).read_bytes())["files"]
        return {target.with_name(entry["file"]): str(entry["layer"]) for entry in files}
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return {}


@contextmanager
def spread(
    contents: Sequence[Content],
    staged: Path,
    target: Path,
    findings: Findings,
    parts: Parts = only_itself,
) -> Iterator[dict[int, Path]]:
    """Give the path to write each content to, by its index. Empty ones get none, unless alone."""
    if not contents:
        raise InputError("it has no layers, so there is nothing to write")
    indices = [index for index, content in enumerate(contents) if not content.is_empty]
    main, *others = sorted(indices or range(1), key=lambda index: not contents[index].is_spatial)
    labels = FILE_NAMES.fit([contents[index].label for index in others], taken=["rejected"])
    paths = {main: staged}
    earlier = members(target, parts)
    for index, label in zip(others, labels, strict=True):
        paths[index] = staged.with_name(f"{staged.stem}_{label}{staged.suffix}")
        for path in parts(target.with_name(paths[index].name)):
            if path not in earlier:
                raise OutputError(
                    f"layer {contents[index].layer} needs this name, and the file is not one "
                    f"that was written with {target.name}, or has been changed since",
                    path=path,
                    remedy="Remove it, or choose another name or folder.",
                )
    for index, content in enumerate(contents):
        if index not in paths:
            message = "it has no features, so it gets no file"
            findings.add("empty-layer-left-out", message, layer=content.layer)
        elif others:
            message = f"a file of this format holds one layer; this goes to {paths[index].name}"
            findings.add("further-file", message, layer=content.layer)
    yield paths
    if others:
        files = [
            {"file": path.name, "layer": contents[index].layer, "fingerprint": _fingerprint(path)}
            for index, path in paths.items()
        ]
        text = json.dumps({"version": 1, "files": files}, indent=1, ensure_ascii=False)
        index_of(staged).write_text(text + "\n", encoding="utf-8", newline="\n")


def index_of(target: Path) -> Path:
    return target.with_name(f"{target.name}.layers.json")


def _fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return f"{path.stat().st_size}-{zlib.crc32(file.read(1 << 20)):08x}"
