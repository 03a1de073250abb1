"""The study that `import` writes, and the files that it must not replace."""

from pathlib import Path

import pytest

from scenarios import InputError
from simulation import load_study
from simulation.cli.files import import_files

SOURCE = Path(__file__).with_name("imports") / "matpower-pmax-inf" / "inf.m"


def test_a_users_study_is_replaced_only_by_force(tmp_path, capsys):
    study = tmp_path / "study.toml"
    study.write_text("days = 5\n")
    import_files([SOURCE], tmp_path)
    assert study.read_text() == "days = 5\n"
    assert f"kept {study}" in capsys.readouterr().out
    import_files([SOURCE], tmp_path, force=True)
    written = load_study(study)
    assert (written.days, written.designs, Path(written.case).resolve()) == (
        1,
        ("seq-coup",),
        tmp_path.resolve(),
    )


def test_a_users_series_is_not_removed_without_force(tmp_path):
    (tmp_path / "plants-availability.csv").write_text("period,gen-1\n1,0.5\n")
    with pytest.raises(InputError, match=r"plants-availability\.csv: the file exists"):
        import_files([SOURCE], tmp_path)


def test_a_source_folder_is_never_the_cases_own(tmp_path):
    (tmp_path / "network.csv").write_text("name\nmine\n")
    (tmp_path / "buses.csv").write_text("name\na\n")
    with pytest.raises(InputError, match="would overwrite this input"):
        import_files([tmp_path], tmp_path, force=True)
