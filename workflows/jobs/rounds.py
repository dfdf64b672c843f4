"""Orders the conversions that have to know of others, and tells them what they need."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from triframe.readers.qgis.files import MOVES, Move
from triframe.workflows.jobs.checksums import digest
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.outcome import Outcome
from triframe.workflows.jobs.state import relative_name


def in_rounds(
    conversions: Sequence[Conversion], outcomes: Sequence[Outcome]
) -> Iterator[list[Conversion]]:
    """Give the conversions round by round. The caller adds each round's to `outcomes`.

    A pass over a whole folder belongs here: its result goes into each conversion's `folder`.
    """
    if any(conversion.options.keep_contacts for conversion in conversions):
        from triframe.workflows.jobs.contacts import with_folder_contacts

        conversions = with_folder_contacts(conversions)
    yield [conversion for conversion in conversions if not conversion.references]
    for kind in ("data", "project"):  # a GeoPackage may hold a project, and be named by another
        if waiting := [item for item in conversions if item.references and item.kind == kind]:
            moves = {item.source: Move(item.target) for item in conversions}
            for outcome in outcomes:
                if outcome.status not in ("failed", "planned"):
                    moves[Path(outcome.source)] = _move(outcome)
                elif outcome.error and (move := moves.get(Path(outcome.source))):
                    moves[Path(outcome.source)] = replace(move, has_failed=True)
            by_key = {Move.key(source): move for source, move in moves.items()}
            yield [_with_moves(conversion, by_key) for conversion in waiting]


def _move(outcome: Outcome) -> Move:
    members = outcome.result.get("details", {}).get("members", ())
    return Move(
        Path(outcome.target),
        frames={
            item["name"]: (item["from"], item["to"]) for item in outcome.result.get("layers", ())
        },
        files=tuple(sorted(Path(output).name for output in outcome.outputs)),
        members={member["path"]: member["target"] for member in members},
    )


def _with_moves(conversion: Conversion, moves: dict[str, Move]) -> Conversion:
    keys = map(Move.key, conversion.references)
    own = {key: moves[key] for key in keys if key in moves}
    facts = [
        replace(m, target=Path(relative_name(m.target, conversion.root))) for m in own.values()
    ]
    return replace(
        conversion,
        folder={**conversion.folder, MOVES: own},
        folder_digest=digest([conversion.folder_digest, facts]),
    )
