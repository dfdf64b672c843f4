"""Tells what a data set or a folder holds."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.sources import FileSource, is_folder, source_of
from triframe.workflows.arguments import options_of
from triframe.workflows.caller import worded_for_caller
from triframe.workflows.data_set_inventory import Inventory, inventory_of
from triframe.workflows.option_types import ReadingOptions
from triframe.workflows.patterns import one_match

if TYPE_CHECKING:
    from triframe.workflows.folder_inventory import FolderInventory


@worded_for_caller()
def info(
    source: Any, *, exclude: str | Sequence[str] = (), **options: Unpack[ReadingOptions]
) -> "Inventory | FolderInventory":
    """Read a data set's format, frame, layers, counts and extent, as `triframe info` does.

    >>> import triframe
    >>> found = triframe.info("sample_data/village/pipes.shp")
    >>> found.format, found.frame, [layer["name"] for layer in found.layers]
    ('shapefile', 'lv03', ['pipes'])

    A folder or a zipped delivery gives its `data_sets`, and the `decisions` that they will need.

    >>> [item["frame"] for item in triframe.info("sample_data/village/terrain").data_sets][0]
    'lv03'
    """
    checked, given = options_of(options, ReadingOptions, reads=True), source_of(one_match(source))
    if isinstance(given, FileSource) and _holds_several(given.path):
        from triframe.workflows.folder_inventory import folder_inventory

        return folder_inventory(given.path, checked, exclude)
    if exclude:
        raise UsageError("--exclude is for folders only")
    return inventory_of(given, checked)


def _holds_several(path: Path) -> bool:
    if path.suffix.lower() != ".zip" or path.is_dir():
        return is_folder(path)
    from triframe.workflows.jobs.zips import is_delivery

    with error_context(path, None):
        return is_delivery(path)
