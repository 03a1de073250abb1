import pytest

from scenarios import write_case
from scenarios.importers import import_case
from simulation import load_study, run
from simulation.cli.files import import_files


@pytest.fixture
def imported_folder(tmp_path):
    def do(*files):
        write_case(import_case(files).case, tmp_path / "case")
        return tmp_path / "case"

    return do


@pytest.fixture
def run_imported(tmp_path):
    """Imports files as the command does, and runs the study that it wrote, with any keys changed."""

    def do(*files, **keys):
        import_files(list(files), tmp_path / "case")
        return run(load_study(tmp_path / "case" / "study.toml", keys), tmp_path / "results")

    return do
