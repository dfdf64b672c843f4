"""The options of `fit`, for the command line and for Python. It imports nothing heavy."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import UsageError, suggestion
from triframe.pipeline.option import Option
from triframe.pipeline.options import all_options
from triframe.readers.points.declarations import GLOBAL_COLUMNS, LOCAL_COLUMNS
from triframe.transforms.fits.recipe import HEIGHT_MODELS, HIGHEST_DEGREE, METHODS, MODELS, SETTINGS
from triframe.workflows.reports.language import LANGUAGE

SHARED = ("from_frame", "to_frame", "columns", "encoding", "overwrite", "jobs")
"""The names that a conversion has too."""


def _check_robust(corner: float) -> None:
    if corner and corner < 0.5:
        raise UsageError(f"--robust must be 0 or at least 0.5, not {corner:g}")


_shared = all_options()

# fmt: off
FIT_OPTIONS: tuple[Option[Any], ...] = (
    Option("--model", str, f"{', '.join(MODELS)}.  [default: helmert; with --perimeter, none]",
           "NAME", choices=MODELS),
    Option("--degree", int, "Of the polynomial.  [default: 2]", "N", least=2, most=HIGHEST_DEGREE),
    Option("--mirror", bool, "LOCAL is a mirror image, as with pixel rows that count downwards."),
    Option("--weights", Path, "A list of names with their weight or sigma.", "FILE"),
    Option("--sigma", float, "The standard deviation expected of a coordinate of weight 1.",
           "METRES", least=1e-9),
    Option("--robust", float, "Lower the weight of residuals beyond K sigma; 2 to 3.5 are usual.",
           "K", default=0.0, check=_check_robust),
    Option("--exclude", str, "Leave these points out.", "NAME,...", default=()),
    Option("--check", str, "Keep these points out of the fit, and test it on them.",
           "NAME,...", default=()),
    Option("--height-model", str, "Also fit the heights, apart from the position.",
           choices=HEIGHT_MODELS),
    Option("--height-only", str, "Use only the heights of these points.", "NAME,...", default=()),
    Option("--exclude-height", str, "Use only the positions of these points.",
           "NAME,...", default=()),
    Option("--interpolate", str, f"Spread the residuals: {', '.join(METHODS)}.",
           "NAME", choices=tuple(METHODS)),
    *SETTINGS.values(),
    Option("--compare", bool, "Rank the interpolations by leave-one-out errors."),
    Option("--perimeter", Path,
           "Polygons, or a list of corners, on and beyond which nothing shifts.", "FILE"),
    Option("--sector", Path,
           "The polygon that this fit serves among others. Only its points count.", "FILE"),
    replace(_shared["from_frame"], help="LOCAL's frame; by default where it lies, or local."),
    replace(_shared["to_frame"], help="GLOBAL's frame, likewise."),
    _shared["columns"],
    LOCAL_COLUMNS,
    GLOBAL_COLUMNS,
    _shared["encoding"],
    Option("--output", Path, "Save the fit for 'triframe convert --fit'.", "FIT.json"),
    Option("--report", Path, "Write a report.", "FILE.json|FILE.html", default=()),
    LANGUAGE,
    Option("--grid", float, "Sample the interpolation to a grid with this cell size.",
           "METRES", least=0.001, most=1e6),
    Option("--grid-tolerance", float, "Nest finer grids until they are this near the fit.",
           "METRES", least=1e-5, most=1e3),
    Option("--bounds", float,
           "The grid's extent, in GLOBAL's frame.  [default: the points' and a tenth]",
           "WEST SOUTH EAST NORTH", count=4),
    Option("--ntv2", Path, "Export the fit as an NTv2 grid.", "FILE.gsb"),
    _shared["overwrite"],
    _shared["jobs"],
)

SHEET_MODELS = ("translation", "rigid", "helmert", "affine")
_of_fit = {option.name: option for option in FIT_OPTIONS}
ADJUST_OPTIONS: tuple[Option[Any], ...] = (
    Option("--model", str, f"{', '.join(SHEET_MODELS)}.  [default: helmert]",
           "[SHEET=]NAME", default=()),
    Option("--scale", str, "The plan scale, as 500 or 1:500; sigma is then 0.3 mm on the plan.",
           "[SHEET=]NUMBER", default=()),
    Option("--sigma", str, "The standard deviation of a coordinate, on the ground.",
           "[SHEET=]METRES", default=()),
    replace(_of_fit["mirror"], help="The sheets are mirror images, as with pixel rows."),
    replace(_of_fit["robust"], default=3.0,
            help="Lower the weight of residuals beyond K sigma; 0 is least squares."),
    Option("--exclude", str, "Leave these points out, everywhere or on one sheet.",
           "[SHEET=]NAME,...", default=()),
    replace(_of_fit["check"], help="Do not hold these control points fixed, and test on them."),
    replace(_of_fit["interpolate"],
            help="Spread each sheet's residuals, so that the sheets meet at their tie points."),
    replace(_shared["from_frame"], help="The sheets' frame; by default where they lie, or local."),
    replace(_shared["to_frame"], help="CONTROL's frame, likewise."),
    _shared["columns"],
    _shared["encoding"],
    replace(LOCAL_COLUMNS, help="As --columns, for the sheets alone."),
    replace(GLOBAL_COLUMNS, help="As --columns, for CONTROL alone."),
    Option("--output", Path, "Save each sheet's fit as FOLDER/SHEET.json.", "FOLDER"),
    _of_fit["report"],
    LANGUAGE,
    _shared["overwrite"],
)
# fmt: on


def checked_options(given: Mapping[str, Any], options: Iterable[Option[Any]]) -> dict[str, Any]:
    known = {option.name: option for option in options}
    values = {name: option.default for name, option in known.items()}
    for name, value in given.items():
        if name not in known:
            raise UsageError(f"unknown option '{name}'", remedy=suggestion(name, known))
        if value is not None:
            values[name] = known[name].checked(value)
    return values


def split_names(lists: tuple[str, ...], known: Collection[str]) -> list[str]:
    """Commas separate names, unless the whole is one."""
    parts = (part for text in lists for part in ([text] if text in known else text.split(",")))
    return [" ".join(part.split()) for part in parts if part.strip()]
