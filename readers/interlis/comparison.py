"""Lists what differs between two models for one class, and whether old data may still fit."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from triframe.readers.interlis.declared import Declared, Members, listed


class Difference(NamedTuple):
    text: str
    is_harmful: bool = True


def differences(old: Members, new: Members, *, by_position: bool) -> list[Difference]:
    """`by_position` is for INTERLIS 1, whose rows name neither attributes nor enumerations."""
    found = []
    pairs = [(item, new[name]) for name, item in old.items() if name in new]
    if (
        by_position
        and len(old) == len(new)
        and [a.kind for a in old.values()] == [b.kind for b in new.values()]
    ):
        pairs = list(zip(old.values(), new.values(), strict=True))
        found += [
            Difference(f"{b.name} stands in the place of {a.name}", a.name in new)
            for a, b in pairs
            if a.name != b.name
        ]
    else:
        found += [Difference(f"{name} is gone") for name in old if name not in new]
        for item in (item for name, item in new.items() if name not in old):
            text = f"{item.name} is new" + (" and mandatory" if item.is_mandatory else "")
            found.append(Difference(text, item.is_mandatory or by_position))
        if by_position and not found:
            found.append(Difference("the attributes' order or types differ"))
    for before, after in pairs:
        changes = _changes(before, after, by_position)
        found += [Difference(f"{after.name} {text}", is_harmful) for text, is_harmful in changes]
    return found


def _changes(old: Declared, new: Declared, by_position: bool) -> Iterator[tuple[str, bool]]:
    if old.is_mandatory != new.is_mandatory:
        yield f"becomes {'mandatory' if new.is_mandatory else 'optional'}", new.is_mandatory
    if old.type_text != new.type_text:
        is_wider = (old.type_text, new.type_text) == ("TEXT", "MTEXT")
        yield f"changes from {old.type_text} to {new.type_text}", not is_wider
        if not is_wider:
            return
    if old.length != new.length:
        is_shorter = new.length is not None and new.length < (old.length or new.length + 1)
        yield (
            f"takes {new.length or 'any number of'} characters, not {old.length or 'any'}",
            is_shorter,
        )
    if old.kind == "NUMBER" and old.lows and new.lows and old.range_text() != new.range_text():
        is_narrower = new.lows > old.lows or new.highs < old.highs or new.decimals < old.decimals
        yield f"takes {new.range_text()}, not {old.range_text()}", is_narrower
    yield from _value_changes(old.values, new.values, by_position)


def _value_changes(
    old: tuple[str, ...], new: tuple[str, ...], by_position: bool
) -> Iterator[tuple[str, bool]]:
    if lost := [value for value in old if value not in new]:
        yield f"loses {listed(lost, 30)}", True
    if gained := [value for value in new if value not in old]:
        yield f"gains {listed(gained, 30)}", False
    moved = [value for code, value in enumerate(old) if value in new and new.index(value) != code]
    if by_position and moved:
        yield f"has other codes for {listed(moved)}", True


def misfits(
    count: int, counts: Mapping[str, int], values: Mapping[str, Iterable[str]], new: Members
) -> list[Difference]:
    """Hold what `count` objects use against a class, where the old model is not at hand."""
    texts = [f"{name} is gone" for name in counts if name not in new]
    for item in new.values():
        if item.is_mandatory and (lacking := count - counts.get(item.name, 0)) > 0:
            texts.append(f"{item.name} is mandatory, and missing from {lacking} objects")
        refused = [text for text in values.get(item.name, ()) if item.fault_of(text)]
        if refused and item.kind == "ENUMERATION":
            texts.append(f"{item.name} lacks {listed(refused, 30)}")
        elif refused:
            texts.append(f"{item.name} {item.fault_of(refused[0])}")
    return [Difference(text) for text in texts]
