"""Workbooks, as another library reads them back."""

from datetime import UTC, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simulation import workbooks


@pytest.mark.parametrize("read_only", [False, True])
def test_every_kind_of_cell_comes_back(tmp_path, read_only):
    time = datetime(2021, 2, 15, 6, 30)
    table = pd.DataFrame(
        {
            "=name": ["=1+1", " <a> & é\r\x01", None],
            "gap": [np.nan, np.inf, 0.1],
            "day": [1, 2, -3],
            "flag": [True, False, True],
            "mixed": [True, np.nan, "x"],
            "time": [time, None, time],
            "zoned": time.replace(tzinfo=UTC),
        }
    )
    sheets = [("n" * 40, table), ("N" * 35, table[:0]), ("none", pd.DataFrame())]
    workbooks.write_workbook(tmp_path / "a.xlsx", sheets, lambda rows: None)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx", read_only=read_only)
    assert book.sheetnames == ["n" * 31, "N" * 27 + " (2)", "none"]
    zoned = "2021-02-15 06:30:00+00:00"
    assert list(book.worksheets[0].values) == [
        tuple(table),
        ("=1+1", None, 1, True, True, time, zoned),
        (" <a> & é\r\ufffd", "inf", 2, False, None, None, zoned),
        (None, 0.1, -3, True, "x", time, zoned),
    ]
    assert book.worksheets[0]["A2"].data_type == "s"
    book.close()


def test_numbers_keep_every_digit_across_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "ROWS_AT_A_TIME", 64)
    draws, told = np.random.default_rng(1), []
    values = draws.normal(size=200) * 10.0 ** draws.integers(-300, 300, 200)
    workbooks.write_workbook(tmp_path / "a.xlsx", [("a", pd.DataFrame({"x": values}))], told.append)
    assert [row[0] for row in openpyxl.load_workbook(tmp_path / "a.xlsx")["a"].values] == ["x", *values]
    assert told == [64, 64, 64, 8]
