"""The entry point: finds the command, and turns every failure into an exit code."""

import gc
import io
import logging
import os
import signal
import sys
import threading
import traceback
from collections.abc import Sequence
from importlib import import_module
from types import FrameType
from typing import Any

import click

from triframe.cli.start_up import share_compiling, tune_process
from triframe.pipeline.model.errors import FindingsError, UsageError
from triframe.pipeline.support.passwords import without_passwords

# Listed here, so that the help needs to import none of them.
_COMMANDS = {
    "convert": "Convert files or a folder to another frame or format.",
    "point": "Convert one point.",
    "info": "Show what a data set or a folder holds, and what needs a decision.",
    "check": "Audit a finished conversion, ours or another tool's.",
    "fit": "Fit a local survey to control points.",
    "adjust": "Adjust plan sheets or GNSS sessions jointly, through their tie points.",
    "mesh": "Check, build, export and analyse triangle meshes.",
    "migrate": "Convert a PostGIS database in place.",
    "run": "Run the tasks of a job file.",
    "steps": "List the readers, steps and writers, with their options.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"triframe.cli.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        from triframe.cli.terminal import Terminal
        from triframe.workflows.caller import called_by

        with called_by(Terminal()):
            return super().invoke(ctx)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="triframe")
def triframe() -> None:
    """Convert Swiss geodata between LV03 and LV95, changing nothing but coordinates.

    Exit codes: 0 done; 1 failed, nothing written; 2 wrong usage; 3 done in part, with rejected
    features, failed files or violations, or stopped after some outputs.
    """


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit code."""
    try:
        return int(triframe.main(list(arguments), "triframe", standalone_mode=False) or 0)
    except click.ClickException as error:
        shown = io.StringIO()  # click quotes an argument that it has no use for
        error.show(shown)
        click.echo(without_passwords(shown.getvalue()), err=True, nl=False)
        return error.exit_code
    except click.Abort:
        click.echo("error: stopped before the end; unfinished outputs were removed", err=True)
        return 1
    except Exception as error:
        from triframe.cli.terminal import show_findings
        from triframe.workflows.jobs.outcome import error_text

        verbose = "-v" in arguments or "--verbose" in arguments
        if verbose and sys.stderr:
            traceback.print_exc()
        click.echo(f"error: {error_text(error)}", err=True)
        if isinstance(error, FindingsError):
            show_findings(error.findings, error.finding_counts, verbose=verbose)
        return 2 if isinstance(error, UsageError) else 1


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from triframe.cli.terminal import say

        say(self.format(record))


def _stop(signal_number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def main() -> None:
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _stop)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # under pythonw, or as a service
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may lack a character that a layer's name has.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if not {"-q", "--quiet"} & set(sys.argv):
        notices = logging.getLogger("triframe")
        notices.addHandler(_Notices())
        notices.setLevel(logging.INFO)
    if not any(word.startswith("--jobs") for word in sys.argv):
        share_compiling()
    tune_process()
    code = run(sys.argv[1:])
    gc.freeze()
    sys.exit(code)
