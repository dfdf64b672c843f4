"""`--verify`: a conversion is audited before it is published."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.model.errors import FindingsError, TriframeError, UsageError
from triframe.pipeline.options import Options
from triframe.pipeline.report import Report
from triframe.pipeline.runner import run_conversion
from triframe.pipeline.sources import FileSource, ObjectSource, Source, source_of
from triframe.pipeline.stages import Run
from triframe.pipeline.targets import FileTarget, WriterTarget, target_of
from triframe.workflows.audit.declarations import VERIFY
from triframe.workflows.audit.options import AREA_LIMIT

_TOPOLOGY = {"contact-broken", "new-gap", "new-overlap", "newly-invalid"}


def run_verified(source: Any, target: Any, options: Options, **keywords: Any) -> Report:
    """Do as `run_conversion` does. Under `--verify`, a violation raises a `FindingsError`."""
    if not options[VERIFY]:
        return run_conversion(source, target, options, **keywords)
    source, target = source_of(source), target_of(target)
    if any(isinstance(part, ObjectSource) for part in source.parts()):
        raise UsageError("--verify has to read the source again, which Python objects do not allow")
    if not isinstance(target, FileTarget) or isinstance(target, WriterTarget):
        raise UsageError(
            "--verify reads the result before it is published, which only our file formats allow",
            remedy="Run triframe check afterwards.",
        )
    keywords["used_elsewhere"] = (*keywords.get("used_elsewhere", ()), VERIFY.name)
    keywords["before_publishing"] = lambda staged, run: _verify(source, staged, run)
    return run_conversion(source, target, options, **keywords)


def _verify(source: Source, staged: Path, run: Run) -> None:
    from triframe.transforms.contact_moves import TOPIC
    from triframe.workflows.audit.audit import Request, audit

    moves = run.folder.get(TOPIC)
    planned = moves and np.hstack([moves.rows.images, moves.rows.places])
    request = Request(source, FileSource(staged), run.options, AREA_LIMIT.default, True, planned)
    try:
        result = audit(request)
    except TriframeError as error:
        if error.path and Path(error.path).is_relative_to(staged.parent):
            error.path, error.cause = None, f"--verify cannot read the result: {error.cause}"
        raise
    if not result.violations:
        amount = f"{result.cells} cells" if result.cells else f"{result.features} features"
        confirmations = (
            f"{item.by} confirms {item.confirmed} of {item.checked}"
            if item.checked
            else f"no {item.by}, since {item.why_not}"
            for item in result.independent
        )
        run.details["verified"] = "; ".join([amount, *confirmations])
        return
    violations = [item for item in result.findings if item.severity == "error"]
    counts = {item.code: result.finding_counts[item.code] for item in violations}
    listed = ", ".join(f"{count} of '{code}'" for code, count in counts.items())
    remedy = "Nothing was published."
    if counts.keys() & _TOPOLOGY and not run.options.keep_contacts:
        remedy += " Try --keep-contacts."
    failure = FindingsError(
        f"--verify finds {listed}; the first is: {violations[0]}", remedy=remedy
    )
    failure.findings = [*violations, *run.findings]
    failure.finding_counts = dict(Counter(counts) + run.findings.counts)
    raise failure
