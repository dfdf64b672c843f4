"""Fits a local survey to control points."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.options import Options
from triframe.transforms.fits.files import load_fit
from triframe.transforms.fits.fit import Fit
from triframe.transforms.fits.recipe import SETTINGS, Recipe
from triframe.transforms.fits.sampling import GridRequest
from triframe.workflows.arguments import PathName
from triframe.workflows.caller import worded_for_caller
from triframe.workflows.fitting.options import FIT_OPTIONS, SHARED, checked_options, split_names
from triframe.workflows.fitting.outputs import Outputs
from triframe.workflows.option_types import FitOptions
from triframe.workflows.patterns import one_match

_OPTIONS = {option.name: option for option in FIT_OPTIONS}
_FOR_A_SAVED_FIT = ("output", "grid", "grid_tolerance", "bounds", "ntv2", "overwrite", "jobs")
_FURTHER_INPUTS = ("weights", "perimeter", "sector")


@dataclass(frozen=True)
class FitResult:
    """A fit, and how well it meets its control points."""

    transformation: Transformation
    """It can be given as a step: `steps=[result.transformation]`."""
    _record: dict[str, Any] = field(repr=False)

    @property
    def sigma(self) -> float | None:
        """The standard deviation of weight 1, in metres; None without redundancy."""
        return self._record.get("sigma")

    @property
    def suspects(self) -> list[str]:
        """The names of the control points that look wrong."""
        return list(self._record.get("suspects", ()))

    @property
    def findings(self) -> list[Finding]:
        return [
            Finding(**item | {"position": item["position"] and tuple(item["position"])})
            for item in self._record.get("findings", ())
        ]

    def to_dict(self) -> dict[str, Any]:
        """The JSON report. Of a saved fit, it only tells what was exported."""
        return self._record


@worded_for_caller(FIT_OPTIONS)
def fit(
    local: PathName, global_: PathName | None = None, **options: Unpack[FitOptions]
) -> FitResult:
    """Fit `local` to `global_`, two point lists that are matched by name, as `triframe fit` does.

    Without `global_`, `local` is a list of pairs; or a saved fit, for `grid` or `ntv2`. The options
    are the command's flags, as in `interpolate="transint"`, `output="fit.json"` and `report=`.

    >>> import triframe
    >>> lists = "sample_data/village/survey.csv", "sample_data/village/control.csv"
    >>> result = triframe.fit(*lists, model="helmert", output="fit.json", report="fit.html")
    >>> result.suspects
    ['GP22']
    >>> triframe.convert(lists[0], "placed.csv", steps=[result.transformation]).rejected
    0
    """
    given = checked_options(options, FIT_OPTIONS)
    first, second = Path(one_match(local)), Path(one_match(global_)) if global_ else None
    outputs = Outputs(
        output=given["output"],
        reports=given["report"],
        language=given["language"],
        ntv2=given["ntv2"],
        grid=GridRequest(given["grid"], given["bounds"], given["grid_tolerance"]),
        inputs=[
            path for path in (first, second, *(given[name] for name in _FURTHER_INPUTS)) if path
        ],
        options=Options.of({name: given[name] for name in SHARED}),
    )
    if second is None and first.suffix.lower() == ".json":
        return _export(first, given, outputs)
    return _fit(first, second, given, outputs)


def _fit(local: Path, global_: Path | None, given: dict[str, Any], outputs: Outputs) -> FitResult:
    from triframe.readers.control_points.pairs import read_pairs, with_weights
    from triframe.readers.control_points.perimeter import read_perimeter
    from triframe.transforms.fits.study import Study

    recipe, options = _recipe(given), outputs.options
    outputs.check(has_interpolator=bool(recipe.method))
    pairs = read_pairs(local, global_, options, (given["local_columns"], given["global_columns"]))
    if given["weights"]:
        pairs = with_weights(pairs, given["weights"], options)
    rings, sector = (
        read_perimeter(given[name], options) if given[name] else ()
        for name in ("perimeter", "sector")
    )
    known = set(pairs.names)
    with error_context(local, None):
        study = Study(
            pairs,
            recipe,
            excluded=split_names(given["exclude"], known),
            checks=split_names(given["check"], known),
            height_only=split_names(given["height_only"], known),
            excluded_heights=split_names(given["exclude_height"], known),
            rings=rings,
            sector=sector,
        )
        record = outputs.save_study(study)
    return FitResult(Fit(study.fitted), record)


def _export(saved: Path, given: dict[str, Any], outputs: Outputs) -> FitResult:
    for name, option in _OPTIONS.items():
        if given[name] != option.default and name not in _FOR_A_SAVED_FIT:
            raise UsageError(f"{option.flag} needs control points, not a saved fit", path=saved)
    if not (outputs.ntv2 or outputs.wants_grid):
        raise UsageError("a saved fit needs --grid or --ntv2", path=saved)
    fitted = load_fit(saved).fitted
    outputs.check(has_interpolator=bool(fitted.interpolator))
    with error_context(saved, None):
        fitted, record = outputs.save_fitted(fitted)
    return FitResult(Fit(fitted), record)


def _recipe(given: dict[str, Any]) -> Recipe:
    model = given["model"] or ("none" if given["perimeter"] else "helmert")
    if given["degree"] and model != "polynomial":
        raise UsageError("--degree needs --model polynomial")
    if given["perimeter"] and not (given["interpolate"] or given["compare"]):
        raise UsageError("--perimeter needs --interpolate")
    if (given["height_only"] or given["exclude_height"]) and not given["height_model"]:
        raise UsageError("--height-only and --exclude-height need --height-model")
    return Recipe(
        model=model,
        degree=given["degree"] or Recipe.degree,
        settings={name: given[name] for name in SETTINGS if given[name] is not None},
        method=given["interpolate"],
        **{name: given[name] for name in ("sigma", "robust", "compare", "mirror", "height_model")},
    )
