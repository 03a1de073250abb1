"""What the commands share: their arguments, and their output, in which no text is ever read as markup."""

import logging
import re
import time
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Column, Table

if TYPE_CHECKING:
    from simulation import Study

STUDY_HELP = "A TOML file, or the name of a bundled study."

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help=STUDY_HELP)]
OptionalStudyName = Annotated[str | None, typer.Argument(metavar="[STUDY]", help=STUDY_HELP)]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a study key. VALUE is TOML; a bare word is text."),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
OptionalOut = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder for the results. Default: a new one under results/."),
]
Resume = Annotated[bool, typer.Option("--resume", help="Go on with the unfinished results in --out.")]
ResultsFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what was written to --out before.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="How many local processes to use. Default: one for each core.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


def study_from(source: str | None, assignments: list[str] | None) -> "Study":
    from simulation import load_study

    return load_study(source, overrides_from(assignments))


def overrides_from(assignments: list[str] | None) -> dict[str, Any]:
    from scenarios import InputError

    overrides: dict[str, Any] = {}
    for assignment in assignments or ():
        match = re.fullmatch(r"""((?:[^="']|"[^"]*"|'[^']*')+)=\s*(\S.*)""", assignment, re.DOTALL)
        if not match:
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as --set wind.capacity_mw=750.")
        key, text = match[1].strip(), match[2].strip()
        # A key that is set again must also come after those set in between.
        overrides.pop(key, None)
        is_path = key == "case" and text[0] not in "\"'"
        overrides[key] = text if is_path else _value(text)
    return overrides


def _value(text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        # A shell takes the quotation marks out of ["seq-dec", "seq-coup"].
        words = re.fullmatch(r"\[([^\[\]{}]+)\]", text)
        return [_value(word.strip()) for word in words[1].split(",")] if words else text
    return value


LOGGED_PACKAGES = ("agents", "markets", "scenarios", "simulation")
SECONDS_BETWEEN_LOG_LINES, LOG_WIDTH = 10, 120

_errors = Console(stderr=True, markup=False, emoji=False, highlight=False)


def tell(text: str) -> None:
    """Write to standard error, above the progress bar."""
    _errors.print(text, soft_wrap=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    columns = [Column(name, justify="left" if i < text_columns else "right") for i, name in enumerate(header)]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for row in rows:
        # Not every terminal's code page has the minus sign, and scripts read the hyphen.
        table.add_row(*(cell.replace("−", "-") for cell in row))
    # Fitted to a narrow terminal, the table would lose digits.
    Console(markup=False, emoji=False, highlight=False, width=10_000).print(table)


def print_fitted_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """In as many parts as the terminal's width needs, each with the first column."""
    console = Console()
    widths = [max(map(len, column)) + 2 for column in zip(header, *rows, strict=True)]
    room, parts = console.width if console.is_terminal else LOG_WIDTH, [[0]]
    for k in range(1, len(header)):
        if len(parts[-1]) > 1 and sum(widths[own] for own in (*parts[-1], k)) > room:
            parts.append([0])
        parts[-1].append(k)
    for part in parts:
        print()
        print_table([header[k] for k in part], ([row[k] for k in part] for row in rows))


def print_paragraph(text: str) -> None:
    """Wrapped for a terminal, and on one line for a log."""
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(f"\n{text}".replace("−", "-"), soft_wrap=not console.is_terminal)


def point_to_report(folder: Path) -> None:
    if (page := folder / "report.html").exists():
        print(f"Open {page} in a browser to see them.")


def number(value: float | None, decimals: int = 0) -> str:
    return "-" if value is None or value != value else f"{value:z,.{decimals}f}"


@contextmanager
def showing_progress(
    unit: str, out: Path | None, *, resumable: bool = True
) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, or a line now and then in a log. If the work stops, says how to go on."""
    columns = (unit, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=_errors, transient=True, redirect_stdout=False)
    task, last_line = bar.add_task(unit, total=None), time.monotonic()

    def show(done: int, total: int) -> None:
        nonlocal last_line
        bar.update(task, completed=done, total=total)
        if not _errors.is_terminal and (
            done == total or time.monotonic() > last_line + SECONDS_BETWEEN_LOG_LINES
        ):
            tell(f"{unit}: {done} of {total}")
            last_line = time.monotonic()

    if _errors.is_terminal:
        bar.start()
    try:
        yield show
    except (KeyboardInterrupt, OSError) as error:
        if resumable and bar.tasks[0].total is not None:
            options = "--resume" if out else "--resume --out FOLDER, naming the newest folder in results"
            error.add_note(
                f"The finished {unit.lower()} are kept. To go on, repeat the command with {options}."
            )
        raise
    finally:
        if _errors.is_terminal:
            bar.stop()


class _WarningLines(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        # Every design reads the same files, and so meets the same doubts.
        if (text := record.getMessage()) not in self._shown:
            self._shown.add(text)
            tell(f"Warning: {text}")


@contextmanager
def showing_warnings() -> Iterator[None]:
    handler = _WarningLines()
    for name in LOGGED_PACKAGES:
        logging.getLogger(name).addHandler(handler)
    try:
        yield
    finally:
        for name in LOGGED_PACKAGES:
            logging.getLogger(name).removeHandler(handler)
