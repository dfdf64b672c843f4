"""The unit of a job's work."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import FindingsError, TriframeError
from triframe.pipeline.options import Options
from triframe.pipeline.report import to_jsonable
from triframe.pipeline.sources import Source
from triframe.workflows.jobs.outcome import Kind, Outcome, Status, error_text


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
    contents: tuple[Path, ...]
    """Those of them, or of the files within them, whose bytes the result depends on."""
    models: str = ""
    """A digest of what the options' searches find, such as models."""
    used_elsewhere: tuple[str, ...] = ()
    """The options that other data sets of its task follow or warn of."""
    reason: str | None = None
    kind: Kind = "data"
    members: tuple[Path, ...] = ()
    """The files of the source folder that it accounts for."""
    format: str | None = None
    exclude: tuple[str, ...] = ()
    """This and `format` apply to what a zip holds."""
    references: tuple[Path, ...] = ()
    """The data sets that it names, and has to follow."""
    folder: Mapping[str, Any] = field(default_factory=dict)
    """It becomes `Run.folder`."""
    folder_digest: str = ""
    """It changes with whatever in `folder` the result depends on."""
    united: Source | None = field(default=None, repr=False)
    """What is read in the place of `source`, if that is several data sets or an address."""
    labels: tuple[str, ...] = ()
    """The names of source and target in messages, if their paths are not those."""

    def outcome(self, status: Status, **facts: Any) -> Outcome:
        options = self.options.changed()
        options.pop("jobs", None)
        return Outcome(
            source=self.labels[0] if self.labels else str(self.source),
            target=self.labels[1] if self.labels else str(self.target),
            status=status,
            task=self.task,
            kind=self.kind,
            members=[str(member) for member in self.members],
            reason=self.reason,
            options=to_jsonable(options),
            **facts,
        )

    def failure(self, error: BaseException, **facts: Any) -> Outcome:
        text = error_text(error)
        if not (isinstance(error, TriframeError) and error.path):
            text = f"{self.labels[0] if self.labels else self.source}: {text}"
        if isinstance(error, FindingsError):
            findings = to_jsonable([asdict(finding) for finding in error.findings])
            facts["result"] = {"findings": findings, "finding_counts": dict(error.finding_counts)}
        return self.outcome("failed", error=text, **facts)
