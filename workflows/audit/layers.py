"""Opens what a conversion has written, and tells which of its layers stand for which."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.sources import FileSource, Source
from triframe.pipeline.stages import Reader
from triframe.workflows.audit.pairing import pair_names
from triframe.writers.building.names import SHEET_NAMES
from triframe.writers.building.siblings import listed_files
from triframe.writers.parts import listed_parts

_KIND_ENDING = re.compile(r"_(polygons|lines|points)$")
_FRAME_IN_NAME = re.compile(r"[._]?LV(03|95)", re.IGNORECASE)


class Output(NamedTuple):
    source: Source
    layer: str | None = None
    """The one that it holds, if an index beside it says so."""


def outputs_of(after: Source) -> list[Output]:
    """A target may go on in further files: for its layers, its tiles, or the parts of a split."""
    if not isinstance(after, FileSource):
        return [Output(after)]
    parts = listed_parts(after.path) or _tiles_of(after.path)
    paths: list[Path] = [after.path, *parts] if after.path.exists() or not parts else parts
    outputs = []
    for path in paths:
        further = [Output(FileSource(file), layer) for file, layer in listed_files(path).items()]
        outputs += further or [Output(FileSource(path))]
    return outputs


def _tiles_of(target: Path) -> list[Path]:
    """Under `--tile-size` there is no target, only tiles that are named after their corners."""
    if target.exists() or not target.parent.is_dir():
        return []
    name = re.compile(rf"{re.escape(target.stem)}(_-?[\d.]+){{2}}{re.escape(target.suffix)}")
    return sorted(path for path in target.parent.iterdir() if name.fullmatch(path.name))


@dataclass(eq=False)
class Group:
    """Layers that hold the same features. Mostly it is one on each side."""

    expected: list[Layer] = field(default_factory=list)
    found: list[tuple[int, Layer]] = field(default_factory=list)
    """Each with the number of its output."""

    @property
    def name(self) -> str:
        return (self.expected[0] if self.expected else self.found[0][1]).name

    def sides(self) -> tuple[list[Layer], list[Layer]]:
        return self.expected, [layer for _, layer in self.found]


def schema_of(layers: Sequence[Layer]) -> pa.Schema:
    fields: dict[str, pa.Field] = {}
    for layer in layers:
        for item in layer.schema:
            fields.setdefault(item.name, item)
    return pa.schema(fields.values())


def group_layers(
    expected: Sequence[Layer], before: Reader, outputs: Sequence[tuple[Output, Reader]]
) -> list[Group]:
    """A group lacks one side if its layer is missing or new.

    A program's own tables are no data: they follow the conversion, or stay out of other formats.
    """
    expected = _data(expected)
    groups = {layer.name: Group([layer]) for layer in expected}
    new = []
    for number, (output, reader) in enumerate(outputs):
        layers = _data(reader.layers())
        names = _pairs(expected, [layer.name for layer in layers])
        if reader.format == "xlsx":  # long names are cut, and may then differ only by a number
            names |= dict(zip(SHEET_NAMES.fit(list(groups)), groups, strict=True))
        unpaired = [name for name in groups if name not in names.values()]
        for layer in layers:
            whole = _KIND_ENDING.sub("", layer.name)
            name = output.layer or names.get(layer.name)
            name = name or (whole if whole in groups else _former_name(whole, unpaired))
            if name in groups:
                groups[name].found.append((number, layer))
            else:
                new.append(Group(found=[(number, layer)]))
    result = [*groups.values(), *new]
    is_paired = all(group.expected and group.found for group in result)
    if not is_paired and all(reader.format == "gpx" for _, reader in outputs):
        # Its layers are the kinds of geometry, whatever layers these came from.
        found = [each for group in result for each in group.found]
        return [Group([layer for group in result for layer in group.expected], found)]
    is_transfer = all(reader.format == "xtf" for reader in (before, *(r for _, r in outputs)))
    if is_transfer and not is_paired:
        return _by_class(result, [before, *(reader for _, reader in outputs)])
    return result


def _data(layers: Sequence[Layer]) -> Sequence[Layer]:
    return [layer for layer in layers if not layer.program] or layers


def _pairs(expected: Sequence[Layer], found: list[str]) -> dict[str, str]:
    """By found name. The only layer with features may be named after its file or its kinds."""
    pairs = pair_names([layer.name for layer in expected], found)
    names = {new: old for old, new in pairs.items()}
    filled = [layer for layer in expected if layer.count or len(layer.sample)] or expected
    if not names and len(filled) == 1:
        return dict.fromkeys(found, filled[0].name)
    return names


def _former_name(found: str, unpaired: list[str]) -> str:
    """A target may fit a layer's name to its rules with a prefix or a number."""
    bare = found.removeprefix("layer_")
    for candidate in (found, bare, re.sub(r"_\d+$", "", bare)):
        if pairs := pair_names(unpaired, [candidate]):
            return next(iter(pairs))
    return found


def _by_class(groups: list[Group], readers: Sequence[Reader]) -> list[Group]:
    """Baskets in both frames have a layer for each frame, and one for both once converted."""
    models = {model for reader in readers for model in getattr(reader, "models", list)()}
    merged: dict[str, Group] = defaultdict(Group)
    for group in groups:
        model, _, rest = group.name.partition(".")
        name = rest if model in models and "." in rest else group.name
        key = _FRAME_IN_NAME.sub("", name)
        merged[key].expected += group.expected
        merged[key].found += group.found
    return list(merged.values())


def report_unpaired(group: Group, counts: tuple[int, int], findings: Findings) -> None:
    if counts[0] and not group.found:
        message = f"the layer is missing, and its features: {counts[0]}"
        findings.add("layer-missing", message, layer=group.name)
    elif counts[1] and not group.expected:
        findings.add("layer-added", "the layer is new", layer=group.name)
