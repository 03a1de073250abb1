"""The commands that make, check and convert files: `new`, `check`, `import`, `report` and `export`."""

import shlex
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from simulation.cli.terminal import Force, ResultsFolder, showing_progress, tell

NEW_STUDY = Path(__file__).with_name("new_study.toml")
IMPORTED_STUDY_HEAD = (
    "# The model of the files that were imported. case.toml lists what the case lacks of it.\n"
)


def new(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write in.")]) -> None:
    """Write a commented study and a copy of the bundled case, to edit."""
    from scenarios import InputError
    from scenarios.bundled import bundled_case_folder
    from simulation import Study

    study, case, source = folder / "study.toml", folder / "case", bundled_case_folder(Study().case)
    for path in filter(Path.exists, (study, case)):
        raise InputError(f"{path}: this exists already. Choose another folder.")
    # Only the content is copied: an installed package may be read-only, and these files are for editing.
    for file in filter(Path.is_file, source.rglob("*")):
        copy = case / file.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    shutil.copyfile(NEW_STUDY, study)
    print(f"Wrote {study} and {case}. Edit them, then: sparkspread run {shlex.quote(str(study))}")


def check(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A folder, a workbook or a bundled name.")],
    extensions: Annotated[
        list[str] | None,
        typer.Option("--extension", metavar="MODULE", help="Also read the tables that it declares."),
    ] = None,
) -> None:
    """Validate a case, and list every fault at once."""
    from agents.components import components_of
    from scenarios import load_case
    from scenarios.case.suspicions import case_warnings
    from scenarios.world import case_for_run, stretched_values
    from simulation import load_study
    from simulation.model import opening_warnings

    study = load_study(None, {"extensions": extensions, "days": 1})
    components = components_of(study.extensions)
    loaded = load_case(case, added_tables=components.added_tables)
    components.check_taken(loaded)
    warnings = [
        *case_warnings(loaded),
        *stretched_values(case_for_run(loaded, None, 1), 1),
        *opening_warnings(loaded, study),
    ]
    for warning in warnings:
        tell(f"Warning: {warning}")
    doubts = f", with {len(warnings)} warning{'s' * (len(warnings) != 1)}" if warnings else ""
    print(f"{case} is a valid case{doubts}.")
    for table, rows in loaded.rows.items():
        if rows:
            print(f"{len(rows):>8,}  {table}")
    for name, series in loaded.series.items():
        print(f"{len(series.ids):>8,}  {name}")


def import_files(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Each is recognised by its content.")
    ],
    out: Annotated[Path, typer.Option(metavar="CASE", help="The folder for the case.")],
    force: Force = False,
) -> None:
    """Convert other tools' files to a case, and to a study of the source's own model."""
    from scenarios import InputError, write_case
    from scenarios.case.case import ROW_CLASSES
    from scenarios.case.loading import TABLES
    from scenarios.case.series import series_columns
    from scenarios.importers import import_case

    tables = (*TABLES, *series_columns(ROW_CLASSES))
    for path in filter(Path.exists, [out / "case.toml", *(out / f"{table}.csv" for table in tables)]):
        if any(file.exists() and (path.samefile(file) or out.samefile(file)) for file in files):
            raise InputError(f"{path}: the case would overwrite this input. Choose another --out.")
        if not force:
            raise InputError(
                f"{path}: the file exists. Replace the case with --force, or choose another --out."
            )
    imported = import_case(files)
    write_case(imported.case, out)
    losses = imported.case.settings.import_losses
    for heading, notes in (
        ("These differences from the source can change the results, and are recorded in case.toml:", losses),
        ("Notes on the conversion:", imported.notes[len(losses) :]),
    ):
        if notes:
            print(heading, *(f"  - {note}" for note in notes), sep="\n")
    study, keys = out / "study.toml", _as_toml(imported.study)
    if study.exists() and not force:
        print(f"Wrote the case, and kept {study}. The source's own model has these keys:\n{keys}", end="")
        return
    study.write_text(f'{IMPORTED_STUDY_HEAD}format = 1\ncase = "."\n{keys}', encoding="utf-8")
    print(f"Wrote the case and its study. Run it with: sparkspread run {shlex.quote(str(study))}")


def _as_toml(keys: Mapping[str, Any]) -> str:
    import tomli_w

    tables: dict[str, Any] = {}
    for key, value in keys.items():
        table, _, name = key.rpartition(".")
        (tables.setdefault(table, {}) if table else tables)[name] = value
    return tomli_w.dumps(tables)


def report(folder: ResultsFolder) -> None:
    """Write DIR/report.html for a run, finished or not, or for a sweep."""
    from simulation import load_results
    from simulation.report.writing import write_report

    print(f"Wrote {folder / write_report(load_results(folder)).name}")


def export(
    folder: ResultsFolder,
    out: Annotated[Path, typer.Option(metavar="PATH", help="A folder for CSV files, or an .xlsx file.")],
    force: Force = False,
) -> None:
    """Write every table as CSV, or as one Excel workbook."""
    from simulation import load_results
    from simulation.export import export as export_tables

    results = load_results(folder)
    with showing_progress("Rows", out, resumable=False) as progress:
        export_tables(results, out, force=force, progress=progress)
    print(f"Wrote {', '.join(results.summary['tables'])} to {out}")
