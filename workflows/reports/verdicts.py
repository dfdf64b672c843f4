"""An audit in words, for the terminal and the proof alike."""

from pathlib import Path

from triframe.workflows.audit.comparison import length_text
from triframe.workflows.audit.independent import Confirmation
from triframe.workflows.audit.result import Audit
from triframe.workflows.reports.language import _, grouped, plural


def name_of(part: Audit, whole: Audit) -> str:
    """Give a data set's name below the folder that was checked."""
    if whole.data_sets is None:
        return Path(part.before).name
    return below(part.before, whole.before) if part.before else below(part.after, whole.after)


def below(path: str, folder: str) -> str:
    is_below = Path(path).is_relative_to(folder) and Path(path) != Path(folder)
    return Path(path).relative_to(folder).as_posix() if is_below else Path(path).name


def verdict_of(audit: Audit) -> str:
    if audit.violations:
        return plural(audit.violations, "{count} violation", "{count} violations")
    if audit.method == "none":
        return _("left behind") if audit.before else _("without a source")
    verdicts = {
        "checksum": _("identical"),
        "presence": _("present"),
        "excluded": _("excluded"),
    }
    return verdicts.get(audit.method, _("passed"))


def amounts_of(audit: Audit, *, is_short: bool = False) -> list[str]:
    amounts = []
    if audit.method == "features" or audit.features:
        amounts += [
            plural(audit.features, "{count} feature", "{count} features"),
            plural(audit.vertices, "{count} vertex", "{count} vertices"),
        ]
        if audit.contacts or not is_short:
            amounts.append(plural(audit.contacts, "{count} contact", "{count} contacts"))
    if audit.cells:
        amounts.append(plural(audit.cells, "{count} cell", "{count} cells"))
    return amounts


def figures_of(audit: Audit) -> list[str]:
    figures = amounts_of(audit)
    if audit.method == "features" or audit.vertices or audit.greatest_error:
        figures.append(f"greatest error {length_text(audit.greatest_error)}")
    if (change := audit.greatest_area_change) is not None:
        figures.append(f"greatest area change {change:+.2f} m²")
    return [figure.replace("\N{NARROW NO-BREAK SPACE}", " ") for figure in figures]


def statement_of(item: Confirmation) -> str:
    if item.why_not and item.by == "PROJ":
        return _("PROJ has confirmed no position: {why}", why=_(item.why_not))
    if item.why_not:
        return _("GDAL has confirmed no count: {why}", why=_(item.why_not))
    values = {
        "version": item.version,
        "good": grouped(item.confirmed),
        "all": grouped(item.checked),
    }
    if item.by == "PROJ":
        return _("PROJ {version} (tinshift) confirms {good} of {all} sampled positions", **values)
    return _("GDAL {version} confirms the counts of {good} of {all} layers and rasters", **values)
