"""Gathers the commands, and turns their errors into messages and exit statuses."""

import errno
import io
import os
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib.metadata import version
from typing import Annotated, Any

import typer

from simulation.cli.files import check, export, import_files, new, report
from simulation.cli.studies import explore, reproduce, run, sweep, tune
from simulation.cli.terminal import showing_warnings, tell
from simulation.exiting import allow_abrupt_exit

COMMANDS: dict[str, Callable[..., None]] = {
    "run": run,
    "reproduce": reproduce,
    "sweep": sweep,
    "tune": tune,
    "new": new,
    "check": check,
    "import": import_files,
    "report": report,
    "export": export,
    "explore": explore,
}
BAD_INPUT, FAILED = 2, 1


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with 0 if it is done, 2 for bad input, or 1 for anything else."""
    allow_abrupt_exit()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the terminal's code page lacks must not fail a finished run.
            stream.reconfigure(errors="backslashreplace")
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name, command in COMMANDS.items():
        app.command(name)(_guarded(command))
    app(list(sys.argv[1:] if arguments is None else arguments) or ["run", "week"], prog_name="sparkspread")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sparkspread {version('sparkspread')}")
        raise typer.Exit


def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Simulate coupled electricity and gas markets. With no arguments, run the study `week`."""


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(**arguments: Any) -> None:
        from scenarios.errors import in_command

        token = in_command.set(True)
        try:
            with showing_warnings():
                command(**arguments)
        except KeyboardInterrupt as error:
            _tell_why(error, "Interrupted.")
            # A normal exit would wait for the clearings that other threads are still busy with.
            os._exit(FAILED)
        except Exception as error:
            if not (explained := _explain(error)):
                raise
            _tell_why(error, explained[0])
            raise typer.Exit(explained[1]) from None
        finally:
            in_command.reset(token)

    return guarded


def _explain(error: Exception) -> tuple[str, int] | None:
    """The message and exit status for an error that is no bug. A bug keeps its traceback."""
    from scenarios import InputError

    if isinstance(error, InputError):
        return f"Error: {error}", BAD_INPUT
    if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
        bad_path = error.errno in (
            errno.EEXIST,
            errno.ENOTDIR,
            errno.EISDIR,
            errno.ENAMETOOLONG,
            errno.EACCES,
        )
        place = f"{error.filename}: " if error.filename else ""
        return f"Error: {place}{error.strerror or error}", BAD_INPUT if bad_path else FAILED

    from markets import SolverError

    return (f"Error: the solver failed. {error}", FAILED) if isinstance(error, SolverError) else None


def _tell_why(error: BaseException, message: str) -> None:
    tell("\n".join([message, *getattr(error, "__notes__", [])]))
