import pytest

from scenarios import InputError
from scenarios.files.tables import read_table

PLANTS = "id,bus,mw,cost\na,N,100,10\nb,N,50,30\n"
DEMAND = "period,N\n1,5\n2,6\n"


@pytest.fixture
def firsts(tmp_path):
    def read(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        table = read_table(tmp_path / "table.csv", ["id", "bus", "mw", "cost", "period", "N", "producer"])
        return [cells[0] for _, cells in table.records]

    return read


@pytest.mark.parametrize(
    "title", ["Grid data, March 2026\n", "Load, 2026\n\n", "# a, b, c, d, e\n", "Line\n" * 30]
)
@pytest.mark.parametrize(("table", "ids"), [("id\na\nb\n", "ab"), (DEMAND, "12"), (PLANTS, "ab")])
def test_a_title_above_any_table(firsts, title, table, ids):
    assert firsts(title + table) == list(ids)


def test_a_title_with_a_columns_name_is_not_the_header(firsts):
    assert firsts("Period,May\nperiod,1,2\n1,5,6\n") == ["1"]


@pytest.mark.parametrize(
    ("text", "ids", "row"),
    [
        (PLANTS + "Total,,150,\n", "ab", 4),
        (PLANTS + ",Sum,150,20\n", "ab", 4),
        (PLANTS + "Total,,150,\n\nSource: TSO, 2023\n", "ab", 6),
        (PLANTS + "\nAs of May,,,\n", "ab", 5),
        (PLANTS + "Exported on 3 May\n", "ab", 4),
        (PLANTS + "# retired in 2020\nc,N,1,1\n", "abc", 4),
        (DEMAND + "Total,11\nMean,5.5\n", "12", 5),
        ("id\na\nb\nTotal: 2\n", "ab", 4),
        ("id\na\nb\n\nTotal\n", "ab", 5),
    ],
)
def test_totals_sources_and_comments_are_left_out_and_told_of(firsts, caplog, text, ids, row):
    assert firsts(text) == list(ids)
    assert f"row {row}" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        PLANTS + "Total,N,150,40\n",
        "id,bus,mw\na,1,100\nb,2,50\nTotal,3,70\n",
        "producer,mw,cost\nTotal,50,1\nTotal,50,1\n",
        "producer,mw,cost\n7,50,1\nTotal,50,1\n",
        "id,bus,mw\n#1,N,5\n#2,N,5\n",
        "id,x,y\na,1,2\nNew York City,,\n",
        "id,bus,mw,cost\na,N,100,10,\nb,N,50,30,\n",
        "id,bus,mw,note\na,N,100,old\nb,N,50\n",
    ],
)
def test_a_true_row_is_kept_in_silence(firsts, caplog, text):
    assert firsts(text) == [line.split(",")[0] for line in text.splitlines()[1:]]
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("id\na\nTotal\n", ["a", "Total"]),
        ("id\na\n\nNew York\n", ["a", "New York"]),
        ("id,bus,mw,cost\na,N\nb,N,5,1\n", ["a", "b"]),
    ],
)
def test_a_doubtful_row_is_kept_and_told_of(firsts, caplog, text, ids):
    assert firsts(text) == ids
    assert "table.csv, row" in caplog.text


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (PLANTS + "c,N,20\n", "row 4: the row has 3 of the header's 4 cells"),
        ("id,bus,mw,cost\na,N,100,\nb,5\n", "row 3: the row has 2 of the"),
        ("id,bus,mw,cost\na,N,100,\nb,N,50,5,\n", "row 3: the row has more cells"),
        ("id,mw\n1,5\n#2,6\n", "row 3: the row begins with #"),
        ("Horns Rev,N,50\nid,bus,mw\na,N,5\n", "row 1: this row stands above the header"),
    ],
)
def test_a_row_that_does_not_fit_is_refused(firsts, text, fault):
    with pytest.raises(InputError, match=fault):
        firsts(text)
