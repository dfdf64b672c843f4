"""The unit of a job's work."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.options import Options
from triframe.pipeline.report import to_jsonable
from triframe.workflows.jobs.outcome import Outcome, Status, error_text


@dataclass(frozen=True, kw_only=True)
class Conversion:
    """One source and its target, with all that a worker on another machine needs to know."""

    task: str
    source: Path
    target: Path
    root: Path
    """The folder that holds the run state."""
    options: Options
    files: tuple[Path, ...]
    """The source's members, and the files that the options name."""
    models: str = ""
    """A digest of which INTERLIS models are within reach."""
    used_elsewhere: tuple[str, ...] = ()
    """The options that other data sets of its task follow, and that it need not warn of."""
    reason: str | None = None

    def outcome(self, status: Status, **facts: Any) -> Outcome:
        options = self.options.changed()
        options.pop("jobs", None)
        return Outcome(
            source=str(self.source),
            target=str(self.target),
            status=status,
            task=self.task,
            reason=self.reason,
            options=to_jsonable(options),
            **facts,
        )

    def failure(self, error: BaseException, **facts: Any) -> Outcome:
        text = error_text(error)
        if not (isinstance(error, TriframeError) and error.path):
            text = f"{self.source}: {text}"
        return self.outcome("failed", error=text, **facts)
