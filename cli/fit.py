"""`triframe fit`."""

from typing import Any

import click

from triframe.cli.options import ByTopic, declared_options, verbosity
from triframe.cli.terminal import Terminal, show_findings
from triframe.transforms.fits.recipe import SETTINGS
from triframe.workflows.caller import called_by
from triframe.workflows.fitting.options import FIT_OPTIONS

_TOPICS = {
    "The model": ("model", "degree", "mirror"),
    "Control points": ("weights", "sigma", "robust", "exclude", "check", "sector"),
    "Heights": ("height_model", "height_only", "exclude_height"),
    "Interpolation": ("interpolate", *SETTINGS, "compare", "perimeter"),
    "The lists": (
        "from_frame",
        "to_frame",
        "columns",
        "local_columns",
        "global_columns",
        "encoding",
    ),
    "Outputs": ("output", "grid", "grid_tolerance", "bounds", "ntv2", "overwrite"),
}


@click.command("fit", cls=ByTopic, topics=_TOPICS)
@click.argument("local")
@click.argument("global_", metavar="[GLOBAL]", required=False)
@declared_options(FIT_OPTIONS)
@verbosity
def command(local: str, global_: str | None, *, quiet: bool, verbose: bool, **given: Any) -> None:
    """Fit LOCAL to GLOBAL, two point lists that are matched by name.

    Without GLOBAL, LOCAL is a list of pairs, such as a QGIS .points file; or a saved fit, for
    --grid or --ntv2.
    """
    from triframe.cli.fit_summary import show_fit, show_outputs
    from triframe.workflows.fitting.fit import fit

    with called_by(Terminal(quiet=quiet, verbose=verbose)):
        result = fit(local, global_, **given)
    record = result.to_dict()
    if quiet:
        show_findings(
            result.findings, record.get("finding_counts", {}), quiet=True, verbose=verbose
        )
    elif "points" in record:
        show_fit(record, verbose=verbose)
    else:
        show_outputs(record, verbose=verbose)
