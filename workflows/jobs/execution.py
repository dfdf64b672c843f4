"""Carries out one conversion of a job, in whichever process it has been sent to."""

import os
import traceback
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError, OutputError, TriframeError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.report import result_of
from triframe.pipeline.staging import Staging, refuse_replacing
from triframe.pipeline.support.files import folded
from triframe.workflows.jobs.checksums import Seen, files_of, look
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.other_files import lost_parts_error
from triframe.workflows.jobs.outcome import NO_GEODATA, Outcome, is_stop, with_finding
from triframe.workflows.jobs.state import State

FINDINGS_PER_CODE = 20
SAMPLED_POINTS = 40
"""Both per conversion, so that the report of a whole archive stays small."""


def execute(conversion: Conversion) -> Outcome:
    """Convert and record. A failure is an outcome like any other."""
    inputs: dict[Path, Seen] = {}
    try:
        return _execute(conversion, inputs)
    except Exception as error:
        if is_stop(error):
            raise KeyboardInterrupt from error
        trace = None if isinstance(error, TriframeError) else traceback.format_exc()
        return conversion.failure(error, inputs=_sums(inputs), trace=trace)


def _execute(conversion: Conversion, inputs: dict[Path, Seen]) -> Outcome:
    options, files, state = conversion.options, files_of(conversion.contents), State(conversion)
    if lost := state.lost_parts():
        raise lost_parts_error(lost)
    replaced = {name: _replacement_of(name) for name in state.altered()}
    for finding in replaced.values():
        if finding.code in options.fail_on:  # by name only, or a damaged output would stay
            raise OutputError(f"--fail-on stops at it: {finding.message}", path=conversion.target)
    if not options.dry_run:
        inputs.update((path, _look_at_input(path)) for path in files)
    staging = _OwnStaging(state)
    result, outputs, read = _carry_out(conversion, staging, state)
    if options.dry_run:
        return conversion.outcome("planned", result=result)
    # What was seen beforehand stands, so that a change during the conversion shows next time.
    further = files_of(set(map(Path, read)) - set(conversion.files))
    inputs.update({path: _look_at_input(path) for path in further if path not in inputs})
    names = [Path(output).name for output in outputs]
    try:
        state.complete(
            names=names, files=files, inputs=inputs, outputs=staging.outputs, result=result
        )
    except OSError as error:
        cause = f"it is written, but the run state is not: {error.strerror}"
        remedy = "The next run converts it again."
        raise OutputError(cause, path=conversion.target, remedy=remedy) from error
    for name in sorted(replaced.keys() & names):  # told once, so it is not in the state
        result = with_finding(result, replaced[name])
    return conversion.outcome(
        "copied" if "copied" in result["details"] else "converted",
        inputs=_sums(inputs),
        outputs=_sums(staging.outputs),
        result=result,
    )


def _replacement_of(name: str) -> Finding:
    message = f"{name} was changed in the target since the last run, and a new one replaces it"
    return Finding(code="output-replaced", message=message)


def _carry_out(
    conversion: Conversion, staging: Staging, state: State
) -> tuple[dict[str, Any], list[str], list[str]]:
    """Return the result, the outputs, and the further files that were read."""
    from triframe.pipeline.targets import FileTarget
    from triframe.workflows.audit.verifying import run_verified
    from triframe.workflows.jobs.copying import convert_or_copy, copy_files
    from triframe.workflows.jobs.deliveries import convert_delivery
    from triframe.workflows.jobs.emptied import is_emptied_list, write_empty
    from triframe.workflows.jobs.projects import convert_project

    if conversion.kind == "other":
        outputs = copy_files(conversion, [conversion.source], staging)
        return {"details": {"copied": NO_GEODATA}}, outputs, []
    if conversion.united:
        target = FileTarget(conversion.target, staging)
        report = run_verified(conversion.united, target, conversion.options)
    elif is_emptied_list(conversion.source, state.earlier_result()):
        return *write_empty(conversion, staging), []
    elif conversion.kind == "zip":
        report = convert_delivery(conversion, staging, execute, state.earlier_members())
    elif conversion.kind == "project":
        report = convert_project(conversion, staging)
    else:
        report = convert_or_copy(conversion, staging)
    result = result_of(report, findings_per_code=FINDINGS_PER_CODE, points=SAMPLED_POINTS)
    return result, report.outputs, report.inputs


class _OwnStaging(Staging):
    """Replaces its conversion's earlier outputs unasked, and notes the new ones as its own."""

    patience = 5.0  # the workers of a run that was just killed need a moment to go

    def __init__(self, state: State) -> None:
        super().__init__(state.conversion.target)
        self._state = state
        self.outputs: dict[Path, Seen] = {}

    def refuse(
        self, existing: Iterable[Path], *, overwrite: bool, protected: Sequence[Path] = ()
    ) -> None:
        existing = sorted(existing)
        refuse_replacing(existing, overwrite=True, protected=self._state.conversion.files)
        owned = set(map(folded, self._state.owned))
        foreign = [path for path in existing if folded(path.name) not in owned]
        if foreign and not overwrite:
            raise OutputError(
                "it exists already, and the run state does not show it as this source's output",
                path=foreign[0],
                remedy="Add --overwrite to replace it.",
            )

    def _swap(self, finals: list[Path], replaced: list[Path]) -> None:
        # What the source no longer gives, such as a dropped layer's file, must not linger.
        rest = {self.target.with_name(name) for name in self._state.owned} - {*finals, *replaced}
        lapsed = [p for p in sorted(rest) if os.path.lexists(p) and self._state.is_intact(p.name)]
        replaced = [*lapsed, *replaced]
        self._state.claim(path.name for path in finals)
        super()._swap(finals, replaced)
        self.outputs = {path: look(path, is_ours=True) for path in files_of(finals)}


def _look_at_input(path: Path) -> Seen:
    try:
        return look(path)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", path=path) from error


def _sums(files: dict[Path, Seen]) -> dict[str, str]:
    return {str(path): seen.sha256 for path, seen in files.items()}
