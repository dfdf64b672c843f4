"""Numbers in sentences."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from triframe.workflows.jobs.outcome import Outcome


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,}".replace(",", " ") + f" {noun if number == 1 else plural or noun + 's'}"


def outcome_unit(outcome: "Outcome") -> str:
    """What a conversion counts. The run state of the first release does not say."""
    was_raster = outcome.result.get("source_format") == "geotiff"
    return str(outcome.result.get("unit", "cell" if was_raster else "feature"))
