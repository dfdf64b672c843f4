"""What `triframe info` prints for a folder."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from triframe.workflows.decisions import Decision
from triframe.workflows.folder_inventory import FolderInventory
from triframe.workflows.wording import counted

_SHOWN = 5
_WIDEST_NAME = 48
_ACTIONS = {"convert": "to convert", "copy": "to copy", "fail": "in need of a decision"}


def lines_of(found: FolderInventory, *, verbose: bool) -> Iterator[str]:
    actions = Counter(item["action"] for item in found.data_sets)
    parts = ", ".join(f"{actions[name]} {text}" for name, text in _ACTIONS.items() if actions[name])
    yield f"{found.source}: {counted(len(found.data_sets), 'data set')}" + (parts and f" ({parts})")
    yield from _table([_row(item) for item in found.data_sets])
    for is_required, title in ((True, "To decide, or these fail:"), (False, "To consider:")):
        if decisions := [item for item in found.decisions if item.is_required == is_required]:
            yield f"\n{title}"
            yield from _decisions(decisions, verbose=verbose or is_required)
    if found.findings:
        yield "\nTo know:"
        yield from _some([f"{f['path']}: {f['message']}" for f in found.findings], verbose=verbose)
    if found.others:
        yield f"\nNo geodata, copied only with --others copy: {counted(len(found.others), 'file')}"
        yield from _some(found.others, verbose=verbose)
    if found.excluded:
        yield f"\nExcluded: {counted(len(found.excluded), 'file')}"
        yield from _some(found.excluded, verbose=verbose)


def _row(item: dict[str, Any]) -> list[str]:
    count = "" if item["features"] is None else counted(item["features"], "feature")
    if item["unit"] == "cell":
        sizes = (
            f"{one['columns']} x {one['rows']} cells" for one in item["layers"] if "rows" in one
        )
        count = next(sizes, "")
    digits = 4 if max(map(abs, item["extent"] or [0])) <= 360 else 0
    numbers = [f"{value:.{digits}f}" for value in item["extent"] or ()]
    extent = "{} / {} to {} / {}".format(*numbers) if numbers else ""
    return [item["source"], item["format"], (item["frame"] or "").upper(), count, extent]


def _table(rows: list[list[str]]) -> Iterator[str]:
    widths = [min(max(map(len, column)), _WIDEST_NAME) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield f"  {'  '.join(cells)}".rstrip()


def _decisions(decisions: list[Decision], *, verbose: bool) -> Iterator[str]:
    """Those with one remedy stand together, above it."""
    by_remedy: dict[str, list[str]] = {}
    for decision in decisions:
        by_remedy.setdefault(decision.remedy, []).append(f"{decision.path}: {decision.problem}")
    for remedy, problems in by_remedy.items():
        yield from _some(problems, verbose=verbose)
        yield f"    -> {remedy}"


def _some(lines: Sequence[str], *, verbose: bool) -> Iterator[str]:
    shown = lines[: None if verbose else _SHOWN]
    yield from (f"  {line}" for line in shown)
    if len(lines) > len(shown):
        yield f"  ... and {len(lines) - len(shown)} more; -v lists them"
