"""Keeps contacts across the files of one folder, as a Shapefile cadastre needs it."""

import hashlib
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from triframe.pipeline.error_context import error_context
from triframe.pipeline.flow import Flow
from triframe.pipeline.model.errors import OutputError, TriframeError
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.report import to_jsonable
from triframe.pipeline.sources import FileSource
from triframe.pipeline.stages import Reader, Run
from triframe.pipeline.support.files import rename
from triframe.pipeline.support.plugins import own_version
from triframe.pipeline.targets import FileTarget
from triframe.transforms.contact_moves import TOPIC, Keeper, Moves
from triframe.transforms.topology.settling import Settled
from triframe.workflows.jobs.checksums import digest, files_of, look, stamp_of
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.state import STATE_FOLDER
from triframe.workflows.jobs.task import has_live_steps

_VERSION = 1
"""Of the moves in the run state. Those of another are worked out anew."""
_NAME = "contacts-{}.npz"


def with_folder_contacts(conversions: Sequence[Conversion]) -> list[Conversion]:
    """Give each data set its moves. It is due when they change, whichever file is the cause."""
    result, folders = list(conversions), defaultdict(list)
    for index, item in enumerate(conversions):
        if item.kind == "data" and item.options.keep_contacts:
            folders[item.task, item.source.parent, item.target.parent].append(index)
    for indices in (indices for indices in folders.values() if len(indices) > 1):
        for number, moves in _moves([conversions[index] for index in indices]).items():
            item = conversions[indices[number]]
            content = hashlib.sha256(b"".join(column.tobytes() for column in moves.rows))
            result[indices[number]] = replace(
                item,
                folder={**item.folder, TOPIC: moves},
                folder_digest=digest([item.folder_digest, content.hexdigest()]),
            )
    return result


def has_folder_contacts(target: Path) -> bool:
    """Tell whether a run state above an output has kept contacts across files."""
    return any(any((up / STATE_FOLDER).glob(_NAME.format("*"))) for up in target.absolute().parents)


def _moves(members: Sequence[Conversion]) -> dict[int, Moves]:
    """An unchanged folder is answered from the run state."""
    first = members[0]
    name = digest([first.task, first.source.parent, first.target.parent])[:16]
    path, key = first.root / STATE_FOLDER / _NAME.format(name), _key(members)
    with (
        suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
        path.open("rb") as file,
        np.load(file) as kept,
    ):
        if kept["key"] == key and not has_live_steps(first.options):
            return {
                number: Moves(Settled(*(kept[f"{number}.{part}"] for part in Settled._fields)))
                for number in kept["members"].tolist()
            }
    moves, is_lasting = _solved(members)
    if is_lasting and not first.options.dry_run:
        _keep(path, key, moves)
    return moves


def _key(members: Sequence[Conversion]) -> str:
    facts: list[object] = [_VERSION, own_version()]
    for item in members:
        options = replace(item.options, overwrite=False, dry_run=False, jobs=None)
        facts += [item.source, item.target, item.models, to_jsonable(options.changed())]
        for path in files_of(item.contents):
            with suppress(OSError):
                facts.append([path, stamp_of(path) or look(path).sha256])
    return digest(facts)


def _keep(path: Path, key: str, moves: dict[int, Moves]) -> None:
    arrays = {"key": np.array(key), "members": np.array(list(moves), np.int64)}
    for number, own in moves.items():
        arrays |= {f"{number}.{part}": column for part, column in own.rows._asdict().items()}
    with suppress(OSError):  # it only spares the next run some time
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path.with_suffix(".new.npz"), **arrays)  # type: ignore[arg-type]
        rename(path.with_suffix(".new.npz"), path, replace=True)


def _solved(members: Sequence[Conversion]) -> tuple[dict[int, Moves], bool]:
    """Give the moves, and whether they last: a file that is locked now may be readable later."""
    vertices, is_lasting = {}, True
    with closing(Keeper(members[0].options.tolerance)) as keeper:
        for number, item in enumerate(members):
            try:
                if places := _gather(item, keeper):
                    vertices[number] = places
            except Exception as error:  # its own conversion will say why
                if isinstance(error, OutputError) and error.path != str(item.target):
                    raise
                is_lasting &= isinstance(error, TriframeError) and not error.__cause__
        moves = keeper.solve()
        return {n: keeper.moves_of(places, moves) for n, places in vertices.items()}, is_lasting


def _gather(item: Conversion, keeper: Keeper) -> list[int]:
    """Plan as the conversion will, since the writer decides what is read and how it is rounded."""
    options = item.options
    with error_context(item.source, item.target), ExitStack() as cleanup:
        reader = cleanup.enter_context(closing(FileSource(item.source).open(options)))
        if not isinstance(reader, Reader):
            return []
        needs = Flow(arrange_steps(options)).needs
        view, writer, *_ = FileTarget(item.target).choose(reader, needs, options)
        cleanup.callback(view.close)
        if writer.only_frame and not options.to_frame:
            options = replace(options, to_frame=writer.only_frame.name)
        run = Run(view, options)
        cleanup.callback(run.rejects.close)
        writer.check(Flow(arrange_steps(options)).plan(run), run)
        moving = {name for name, route in run.routes.items() if route.moves}
        return keeper.gather(run, moving) if moving else []
