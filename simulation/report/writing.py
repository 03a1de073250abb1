"""Writes `report.html`."""

import logging
from pathlib import Path

from scenarios import InputError
from simulation.results import Results
from simulation.store.folder import REPORT
from simulation.store.journal import replacing

IN_PLACE_OF_A_REPORT = {
    "tune": "Run its best.toml, and that run will have one.",
    "reproduce": "See its reproduction.csv and figures.",
}

logger = logging.getLogger(__name__)


def write_report(results: Results) -> Path:
    """Write the page of a run or a sweep into its folder, and return its path."""
    from simulation.report.page.pages import run_page, sweep_page
    from simulation.report.page.rendering import rendered

    pages = {"run": run_page, "sweep": sweep_page}
    if (kind := results.summary["kind"]) not in pages:
        raise InputError(f"{results.folder}: `{kind}` writes no report. {IN_PLACE_OF_A_REPORT[kind]}")
    page, path = pages[kind](results), results.folder / REPORT
    with replacing(path) as draft, draft.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.writelines(rendered(page, results.summary))
    return path


def try_report(results: Results) -> None:
    """For results that are already safe on the disk: whatever stops the page must not fail their run."""
    try:
        # A page written while the run was unfinished must not pass for that of the whole.
        (results.folder / REPORT).unlink(missing_ok=True)
        write_report(results)
    except Exception as error:
        logger.warning(
            "The results are whole, but %s could not be written (%s: %s). `sparkspread report %s` tries again.",
            REPORT,
            type(error).__name__,
            error,
            results.folder,
        )
