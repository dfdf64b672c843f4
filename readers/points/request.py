"""What the user says with --columns."""

from typing import NamedTuple

from triframe.pipeline.model.errors import InputError, UsageError, suggestion
from triframe.readers.points.sample import Sample

REMEDY = "Name them with --columns EAST,NORTH or EAST,NORTH,HEIGHT, by heading or by number from 1."
_KEYS = ("name", "height", "sheet")


class Request(NamedTuple):
    groups: list[list[str]]
    """The coordinate columns, in the groups that semicolons make."""
    name: str | None = None
    height: str | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, text: str | None) -> "Request":
        groups, keyed = [], {}
        for group in text.split(";") if text else ():
            items = []
            for item in group.split(","):
                key, equals, value = (part.strip() for part in item.partition("="))
                if equals and key.lower() in _KEYS:
                    keyed[key.lower()] = value
                else:
                    items.append(item.strip())
            groups += [items] if items else []
        if groups and "height" in keyed:
            height = keyed.pop("height")
            groups[0][2:2] = [] if height.lower() == "none" else [height]
        return cls(groups, **keyed)

    def columns(self, sample: Sample) -> list[list[int]]:
        groups = [[column_named(sample, item) for item in group] for group in self.groups]
        if len({column for group in groups for column in group}) < sum(map(len, groups)):
            raise UsageError("--columns names a column twice")
        return groups


def column_named(sample: Sample, item: str) -> int:
    headings = [sample.heading(column).strip() for column in range(len(sample.header))]
    for spelt in (str, str.casefold):
        found = [c for c, heading in enumerate(headings) if item and spelt(heading) == spelt(item)]
        if len(found) == 1:
            return found[0]
    if item.isdecimal() and 1 <= int(item) <= sample.width:
        return int(item) - 1
    remedy = suggestion(item, headings) if any(headings) and not found else REMEDY
    raise InputError(f"--columns names '{item}', which is no single column", remedy=remedy)


def optional_column(sample: Sample, item: str) -> int | None:
    return None if item.lower() == "none" else column_named(sample, item)
