"""`triframe fit`."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from triframe.cli.options import PATH, Command, pipeline_options, verbosity
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.options import Options
from triframe.transforms.fits.recipe import HIGHEST_DEGREE, METHODS, MODELS, SETTINGS, Recipe

if TYPE_CHECKING:
    from triframe.workflows.fitting.outputs import Outputs

_FOR_A_SAVED_FIT = {"local", "output", "cell", "bounds", "ntv2", "overwrite", "jobs"}


def _settings(command: Command) -> Command:
    for name, spec in reversed(SETTINGS.items()):
        kind = click.Choice(spec.choices, case_sensitive=False) if spec.choices else spec.kind
        option = click.option(spec.flag, name, type=kind, metavar=spec.metavar, help=spec.help)
        command = option(command)
    return command


# fmt: off
@click.command("fit")
@click.argument("local", type=PATH)
@click.argument("global_", metavar="[GLOBAL]", type=PATH, required=False)
@click.option("--model", type=click.Choice(MODELS, case_sensitive=False), metavar="NAME",
              help=f"{', '.join(MODELS)}.  [default: helmert; with --perimeter, none]")
@click.option("--degree", type=click.IntRange(2, HIGHEST_DEGREE), metavar="N",
              help="Of the polynomial.  [default: 2]")
@click.option("--weights", type=PATH, metavar="FILE",
              help="A list of names with their weight or sigma.")
@click.option("--sigma", type=float, metavar="METRES",
              help="The standard deviation expected of a coordinate of weight 1.")
@click.option("--robust", type=float, default=0.0, metavar="K",
              help="Lower the weight of residuals beyond K sigma; 2 to 3.5 are usual.")
@click.option("--exclude", multiple=True, metavar="NAME,...", help="Leave these points out.")
@click.option("--check", multiple=True, metavar="NAME,...",
              help="Keep these points out of the fit, and test it on them.")
@click.option("--interpolate", "method", type=click.Choice(list(METHODS), case_sensitive=False),
              metavar="NAME", help=f"Spread the residuals: {', '.join(METHODS)}.")
@_settings
@click.option("--compare", is_flag=True, help="Rank the interpolations by leave-one-out errors.")
@click.option("--perimeter", type=PATH, metavar="FILE",
              help="Polygons, or a list of corners, on and beyond which nothing shifts.")
@click.option("--from", "from_frame", metavar="FRAME",
              help="LOCAL's frame; by default where it lies, or local.")
@click.option("--to", "to_frame", metavar="FRAME", help="GLOBAL's frame, likewise.")
@pipeline_options("columns", "encoding")
@click.option("-o", "--output", type=PATH, metavar="FIT.json",
              help="Save the fit for 'triframe convert --fit'.")
@click.option("--report", "reports", type=PATH, multiple=True, metavar="FILE.json|FILE.html",
              help="Write a report.")
@click.option("--grid", "cell", type=float, metavar="METRES",
              help="Sample the interpolation to a grid with this cell size.")
@click.option("--bounds", type=float, nargs=4, metavar="WEST SOUTH EAST NORTH",
              help="The grid's extent, in GLOBAL's frame.  [default: the points' and a tenth]")
@click.option("--ntv2", type=PATH, metavar="FILE.gsb", help="Export the fit as an NTv2 grid.")
@pipeline_options("overwrite", "jobs")
@verbosity
def command(local: Path, global_: Path | None, *, quiet: bool, verbose: bool, **given: Any) -> None:
    """Fit LOCAL to GLOBAL, two point lists that are matched by name.

    Without GLOBAL, LOCAL is a list of pairs, such as a QGIS .points file; or a saved fit, for
    --grid or --ntv2.
    """
    from triframe.workflows.fitting.outputs import Outputs

    shared = ("from_frame", "to_frame", "columns", "encoding", "overwrite", "jobs")
    options = Options.of({name: given[name] for name in shared})
    named = (local, global_, given["weights"], given["perimeter"])
    outputs = Outputs(
        **{name: given[name] for name in ("output", "reports", "ntv2", "cell", "bounds")},
        inputs=[path for path in named if path],
        options=options,
        quiet=quiet,
    )
    if global_ is None and local.suffix.lower() == ".json":
        _export(local, outputs)
    else:
        _fit(local, global_, given, outputs, verbose)

# fmt: on


def _fit(
    local: Path, global_: Path | None, given: dict[str, Any], outputs: "Outputs", verbose: bool
) -> None:
    from triframe.cli.fit_summary import show_fit
    from triframe.pipeline.error_context import error_context
    from triframe.readers.control_points.pairs import read_pairs, with_weights
    from triframe.readers.control_points.perimeter import read_perimeter
    from triframe.transforms.fits.study import Study

    recipe, options = _recipe(given), outputs.options
    outputs.check(has_interpolator=bool(recipe.method))
    pairs = read_pairs(local, global_, options)
    if given["weights"]:
        pairs = with_weights(pairs, given["weights"], options)
    rings = read_perimeter(given["perimeter"], options) if given["perimeter"] else ()
    excluded, checks = (_names(given[flag], set(pairs.names)) for flag in ("exclude", "check"))
    with error_context(local, None):
        study = Study(pairs, recipe, excluded=excluded, checks=checks, rings=rings)
        record = outputs.save_study(study)
    if not outputs.quiet:
        show_fit(record, verbose=verbose)


def _export(saved: Path, outputs: "Outputs") -> None:
    from triframe.cli.fit_summary import show_outputs
    from triframe.pipeline.error_context import error_context
    from triframe.transforms.fits.files import load_fit

    context = click.get_current_context()
    for option in context.command.params:
        is_given = context.get_parameter_source(option.name or "") == ParameterSource.COMMANDLINE
        if is_given and option.name not in {*_FOR_A_SAVED_FIT, "quiet", "verbose"}:
            raise UsageError(f"{option.opts[-1]} needs control points, not a saved fit", path=saved)
    if not (outputs.ntv2 or outputs.cell):
        raise UsageError("a saved fit needs --grid or --ntv2", path=saved)
    fitted = load_fit(saved).fitted
    outputs.check(has_interpolator=bool(fitted.interpolator))
    with error_context(saved, None):
        record = outputs.save_fitted(fitted)
    if not outputs.quiet:
        show_outputs(record)


def _recipe(given: dict[str, Any]) -> Recipe:
    model = given["model"] or ("none" if given["perimeter"] else "helmert")
    if given["degree"] and model != "polynomial":
        raise UsageError("--degree needs --model polynomial")
    if given["perimeter"] and not (given["method"] or given["compare"]):
        raise UsageError("--perimeter needs --interpolate")
    return Recipe(
        model=model,
        degree=given["degree"] or Recipe.degree,
        settings={name: given[name] for name in SETTINGS if given[name] is not None},
        **{name: given[name] for name in ("sigma", "robust", "method", "compare")},
    )


def _names(lists: tuple[str, ...], known: Collection[str]) -> list[str]:
    """Commas separate names, unless the whole is one."""
    parts = (part for text in lists for part in ([text] if text in known else text.split(",")))
    return [" ".join(part.split()) for part in parts if part.strip()]
