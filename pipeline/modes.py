"""`--mode` and `--key`: how layers go into a target that holds tables already."""

from collections.abc import Collection, Sequence

from triframe.pipeline.model.errors import OutputError, UsageError, suggestion
from triframe.pipeline.option import Option
from triframe.pipeline.options import TARGET, Options

# fmt: off
MODE = Option[str](
    "--mode", str, "Make a new target; or replace, append to or update its layers of these names.",
    default="create", choices=("create", "replace", "append", "upsert"), topic=TARGET, is_work=True,
    hint="is for a GeoPackage or a database as the target")
KEY = Option[tuple[str, ...]](
    "--key", str, "With --mode upsert: a field that tells which row a feature replaces.", "FIELD",
    default=(), topic=TARGET, hint="is for --mode upsert")
# fmt: on

OPTIONS = (MODE, KEY)


def checked_mode(options: Options) -> str:
    if options[MODE] == "upsert" and not options[KEY]:
        raise UsageError(
            "--mode upsert needs --key", remedy="Name the field that tells rows apart."
        )
    if options[KEY] and options[MODE] != "upsert":
        raise UsageError("--key needs --mode upsert")
    return options[MODE]


def key_names(options: Options) -> list[str]:
    return [name.strip() for text in options[KEY] for name in text.split(",")]


def matching_columns(fields: Sequence[str], columns: Collection[str], table: str) -> dict[str, str]:
    """The existing table's column for each field, in any letter case. No field may be left over."""
    folded = {column.casefold(): column for column in columns}
    matches: dict[str, str] = {}
    for field in fields:
        match = field if field in columns else folded.get(field.casefold())
        if match is None or match in matches.values():
            raise OutputError(
                f"it has no column for the field '{field}'",
                place=f"table {table}",
                remedy=f"{suggestion(field, columns)} Use --step rename or --step drop.",
            )
        matches[field] = match
    return matches
