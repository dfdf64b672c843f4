"""The audit of a folder or a zipped delivery, which accounts for every file of both."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError, NoHeights, TriframeError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.transformation import AlreadyInFrame
from triframe.pipeline.options import Options
from triframe.pipeline.rejects import rejects_paths
from triframe.pipeline.report import Report
from triframe.pipeline.sources import FileSource
from triframe.pipeline.staging import Staging
from triframe.workflows.audit.audit import Request, enter
from triframe.workflows.audit.examination import Examination
from triframe.workflows.audit.result import Audit, Method, listed, summed
from triframe.workflows.audited_files import files_written, with_checksums
from triframe.workflows.jobs import zips
from triframe.workflows.jobs.checksums import checksums, files_of
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.copying import convert_or_copy, without_heights, without_moving
from triframe.workflows.jobs.discovery import files_in
from triframe.workflows.jobs.emptied import has_empty_output
from triframe.workflows.jobs.plan import Plan, plan_tasks
from triframe.workflows.jobs.state import STATE_FOLDER, State
from triframe.workflows.jobs.task import Task, absolute, anchored

Conclusion = Callable[[], Audit]


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What the conversion of the folder was told, and what the audit is."""

    options: Options
    area_limit: float
    format: str | None = None
    exclude: tuple[str, ...] = ()
    others: str | None = None
    """None expects the files that are no geodata if any of them has been copied."""
    reports: Sequence[Path] = ()
    progress: Callable[[float], None] = lambda share: None
    depth: int = 0


def audit_folder(before: Path, after: Path, rules: Rules) -> Audit:
    parts = _Folder(before, after, rules).audits()
    findings = [
        replace(item, message=f"{_below(part, before, after)}: {item.message}")
        for part in parts
        for item in part.findings
    ]
    findings.sort(key=lambda item: (("error", "warning", "info").index(item.severity), item.code))
    options = rules.options
    result = Audit(
        before=str(before), after=str(after), options=options, findings=findings, **summed(parts)
    )
    return with_checksums(result, *([path] if path.is_file() else [] for path in (before, after)))


def _below(part: Audit, before: Path, after: Path) -> str:
    return Path(part.before or part.after).relative_to(before if part.before else after).as_posix()


class _Folder:
    def __init__(self, before: Path, after: Path, rules: Rules) -> None:
        self._before, self._after, self._rules = before, after, rules
        self._written: set[Path] = set()
        self._wants_others = False

    def audits(self) -> list[Audit]:
        """Their paths start with the two that were given, also within a zip."""
        if self._before.is_file():
            return self._of_zips()
        before, after, rules = absolute(self._before), absolute(self._after), self._rules
        task = Task(
            source=before,
            target=after,
            options=replace(anchored(rules.options), dry_run=True),
            format=rules.format,
            exclude=rules.exclude,
            others="copy",
        )
        left_out = {path.resolve() for path in (after, *rules.reports)}
        plan = plan_tasks([task], lambda task: left_out, ())
        if not (plan.conversions or plan.excluded) and all(
            Path(failure.source) == before for failure in plan.failures
        ):
            raise InputError("it holds no data set that we read", path=self._before)
        found = [*self._of_conversions(plan), *self._of_the_rest(plan, before)]
        found += self._of_strangers(after, before, left_out)
        found.sort(key=lambda part: (not part.before, part.before or part.after))
        return [_renamed(part, {before: self._before, after: self._after}) for part in found]

    def _of_zips(self) -> list[Audit]:
        rules = replace(self._rules, others="copy", depth=self._rules.depth + 1)
        rules = replace(rules, progress=lambda share: None)
        zips.refuse_deep_nesting(rules.depth)
        with zips.unpacked(self._before) as before, zips.unpacked(self._after) as after:
            found = _Folder(before, after, rules).audits()
        return [_renamed(part, {before: self._before, after: self._after}) for part in found]

    def _of_conversions(self, plan: Plan) -> Iterator[Audit]:
        others = [item for item in plan.conversions if item.kind == "other"]
        self._wants_others = self._rules.others == "copy" or (
            self._rules.others is None
            and any(os.path.lexists(item.target) or State(item).owned for item in others)
        )
        folders, done = defaultdict(list), 0
        for item in plan.conversions:
            folders[item.source.parent].append(item)
        for members in folders.values():
            with closing(Examination(self._rules.options.tolerance)) as examination:
                conclusions: list[Conclusion] = []
                for item in members:
                    conclusions += self._enter(item, examination)
                    done += 1
                    self._rules.progress(done / len(plan.conversions))
                examination.run()
                yield from (conclude() for conclude in conclusions)

    def _enter(self, item: Conversion, examination: Examination) -> list[Conclusion]:
        """What cannot be read is a violation, and the other files are still checked."""
        read = files_of(item.members or [item.source])
        written = files_written(item.target, is_data=item.kind == "data")
        self._written.update(written, *map(files_written, rejects_paths(item.target)))

        def plain(method: Method, code: str = "", message: str = "") -> list[Conclusion]:
            result = self._plain(item.source, item.target, method, code, message)
            return [lambda: with_checksums(result, read, written)]

        if not written and item.kind == "other" and not self._wants_others:
            return plain("none", "left-behind", "it is no geodata, and was not copied")
        if not written and item.kind == "data" and isinstance(trial := _tried(item), TriframeError):
            return plain("none", "not-converted", trial.cause)
        if not written:
            return plain("none", "output-missing", f"the target has no {item.target.name}")
        is_copy = _contents(read, item.source) == _contents(written, item.target)
        if item.kind == "project":
            return plain("presence")
        if has_empty_output(item):
            return plain("checksum" if is_copy else "presence")
        if item.kind == "other":
            return plain("checksum") if is_copy else plain("checksum", *_DIFFERS)
        try:
            if item.kind == "zip":
                parts = _Folder(item.source, item.target, self._rules).audits()
                return [*plain("presence"), *(lambda part=part: part for part in parts)]
            if is_copy and _needs_no_conversion(item):
                return plain("checksum")
            conclude = self._enter_data(item, examination)
        except TriframeError as error:
            culprit = f"{Path(error.path).name}: " if error.path else ""
            return plain("none", "not-checked", culprit + error.cause)

        def concluded() -> Audit:
            result = conclude()
            if not (result.route.moves or is_copy) and _needs_no_conversion(item):
                differs = self._plain(item.source, item.target, "checksum", *_DIFFERS)
                counts = result.finding_counts | differs.finding_counts
                findings = [*differs.findings, *result.findings]
                result = replace(result, findings=findings, finding_counts=counts)
            return with_checksums(result, read, written)

        return [concluded]

    def _enter_data(self, item: Conversion, examination: Examination) -> Conclusion:
        ends = FileSource(item.source), FileSource(item.target)
        options = replace(item.options, dry_run=False)
        try:
            return enter(Request(*ends, options, self._rules.area_limit), examination)
        except NoHeights:
            if not options.to_height:
                raise
            return self._enter_data(replace(item, options=without_heights(options)), examination)
        except AlreadyInFrame as error:
            options = without_moving(options, error.frame.name)
            return enter(Request(*ends, options, self._rules.area_limit), examination)

    def _of_the_rest(self, plan: Plan, before: Path) -> Iterator[Audit]:
        for failure in plan.failures:
            source = Path(failure.source)
            if source != before or not plan.conversions:
                why = failure.cause.replace("\n", ". ")
                result = self._plain(source, None, "none", "not-converted", why)
                yield with_checksums(result, files_of(map(Path, failure.members)), [])
        for path in plan.unrecognised:
            yield self._plain(Path(path), None, "none", "left-behind", plan.reasons.get(path, ""))
        for path in plan.excluded:
            yield self._plain(Path(path), None, "excluded")

    def _of_strangers(self, after: Path, before: Path, left_out: set[Path]) -> Iterator[Audit]:
        for path in files_of([after]):
            is_ours = STATE_FOLDER in path.relative_to(after).parts or path.resolve() in left_out
            is_source = before != after and before.is_relative_to(after) and before in path.parents
            if not (path in self._written or is_ours or is_source):
                result = self._plain(None, path, "none", "output-added", "it has no source")
                yield with_checksums(result, [], [path])

    def _plain(
        self,
        source: Path | None,
        target: Path | None,
        method: Method,
        code: str = "",
        why: str = "",
    ) -> Audit:
        findings = Findings()
        if code:
            findings.add(code, why)
        names = {"before": str(source or ""), "after": str(target or "")}
        return Audit(**names, options=self._rules.options, method=method, **listed(findings))  # type: ignore[arg-type]


_DIFFERS = ("copy-differs", "its checksum is not that of the source")


def _contents(files: Sequence[Path], main: Path) -> list[tuple[str, str]]:
    """Give the checksums by what follows the data set's name, without programs' traces."""
    own = set(files_in(main).contents) if main.exists() else set()
    return sorted(
        (Path(path).relative_to(main.parent).as_posix().removeprefix(main.stem), sha256)
        for path, sha256 in checksums(file for file in files if file in own or file == main).items()
    )


def _tried(item: Conversion) -> Report | TriframeError:
    """Ask a dry run, so that what a conversion copies or refuses has one rule."""
    trial = replace(item, options=replace(item.options, overwrite=True, dry_run=True))
    try:
        return convert_or_copy(trial, Staging(item.target))
    except TriframeError as error:
        return error


def _needs_no_conversion(item: Conversion) -> bool:
    return isinstance(trial := _tried(item), Report) and "copied" in trial.details


def _renamed(part: Audit, folders: dict[Path, Path]) -> Audit:
    def rename(name: str) -> str:
        inner_first = sorted(folders, key=lambda folder: -len(folder.parts))
        folder = next((old for old in inner_first if name and Path(name).is_relative_to(old)), None)
        return str(folders[folder] / Path(name).relative_to(folder)) if folder else name

    sums: dict[str, Any] = {
        side: {rename(path): sha256 for path, sha256 in files.items()}
        for side, files in part.checksums.items()
    }
    return replace(part, before=rename(part.before), after=rename(part.after), checksums=sums)
