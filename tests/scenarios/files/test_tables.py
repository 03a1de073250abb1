import zipfile

import pytest
from openpyxl import Workbook

from scenarios import InputError
from scenarios.files.tables import read_table


def values(tmp_path, text):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return read_table(tmp_path / "table.csv", ["a", "b"]).numbers([0, 1]).ravel().tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n1.234,\u22122e3", [1.234, -2000]),
        ("a;b\n1,234;0,5", [1.234, 0.5]),
        ("a;b\n1.234,5;1.234", [1234.5, 1234]),
        ('a,b\n"1,234",0.5', [1234, 0.5]),
        ("a\tb\n1 234,5\t1'000", [1234.5, 1000]),
        ("sep=;\na;b\n1;2", [1, 2]),
    ],
)
def test_spellings_of_numbers(tmp_path, text, expected):
    assert values(tmp_path, text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "a;b\n1.234;5",
        "a|b\n1.234|5",
        'a,b\n1.234,"0,5"',
        "a;b;id\n1.234;5;1.1",
        "a;b\n1,234;5",
        'a,b\n"1,234",5',
    ],
)
def test_a_number_with_two_readings_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"row 2, column a: .* could mean 1\.234 or 1234"):
        values(tmp_path, text)


def test_another_scripts_code_page_is_refused(tmp_path):
    (tmp_path / "table.csv").write_bytes("id\nМосква\n".encode("cp1251"))  # noqa: RUF001
    with pytest.raises(InputError, match=r"line 2: .* Save it as UTF-8"):
        read_table(tmp_path / "table.csv")


@pytest.mark.parametrize("limit", ["limits.MAX_FILE_BYTES", "files.tables.MAX_TABLE_CELLS"])
def test_a_file_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(f"scenarios.{limit}", 3)
    with pytest.raises(InputError, match=r"limit (is|of) 3"):
        values(tmp_path, "a,b\n1,2\n3,4\n")


@pytest.fixture
def workbook(tmp_path):
    book = Workbook()
    book.active.append(["a"])
    book.active.append(["=1+1"])
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_a_workbooks_numbers_are_sure_and_its_text_is_not(tmp_path):
    book = Workbook()
    book.active.append(["a", "b"])
    book.active.append([1.234, "1.234"])
    book.save(tmp_path / "book.xlsx")
    table = read_table(tmp_path / "book.xlsx")
    assert table.numbers([0]).item() == 1.234
    with pytest.raises(InputError, match="could mean"):
        table.numbers([1])


def test_a_formula_with_no_saved_value_is_not_read_as_empty(workbook):
    with pytest.raises(InputError, match="cell A2: the formula has no saved value"):
        read_table(workbook)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(workbook, monkeypatch):
    monkeypatch.setattr("scenarios.limits.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="the limit is 1,000"):
        read_table(workbook)


def test_xml_entities_are_refused(workbook):
    with zipfile.ZipFile(workbook, "a") as archive:
        archive.writestr("xl/extra.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')
    with pytest.raises(InputError, match="declares XML entities"):
        read_table(workbook)


def test_a_merged_number_counts_in_each_cell_and_a_merged_title_once(tmp_path):
    book = Workbook()
    for row in (["Limits"], ["id", "a", "b"], ["x", 5], ["y"]):
        book.active.append(row)
    book.active.merge_cells("A1:C1")
    book.active.merge_cells("B3:C4")
    book.save(tmp_path / "book.xlsx")
    assert read_table(tmp_path / "book.xlsx", ["id"]).numbers([1, 2]).tolist() == [[5, 5], [5, 5]]


@pytest.mark.parametrize("name", ["Køge", "Besançon", "Ærø", "Nm³/h", "Cost (£/MWh)", "Straße"])
def test_western_words_need_no_stated_code_page(tmp_path, name):
    (tmp_path / "table.csv").write_bytes(f"id\n{name}\n".encode("cp1252"))
    assert read_table(tmp_path / "table.csv").records[0].cells == [name]
