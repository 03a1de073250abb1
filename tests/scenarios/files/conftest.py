import pytest

from scenarios import load_case


@pytest.fixture
def case_of(tmp_path):
    """Loads a case of the buses A and B. A keyword gives a table's text, or that of `case`."""

    def load(case="periods_per_day = 1", **tables):
        (tmp_path / "case.toml").write_text(case, encoding="utf-8")
        for name, text in ({"buses": "id\nA\nB\n"} | tables).items():
            (tmp_path / f"{name}.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_case(tmp_path)

    return load
