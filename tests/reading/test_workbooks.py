import zipfile
from datetime import date, datetime

import openpyxl
import pytest

from surveillance.reading import limits
from surveillance.reading.notes import is_serious
from surveillance.reading.options import ReadOptions
from surveillance.reading.schema import Kind
from surveillance.reading.tables import read_table
from surveillance.venue.tables import ASSIGNMENTS, EXCLUSIONS
from tests.reading.samples import CHICAGO, one_column, refused, rows_of, saved, utc

HEADER = ["Dealer", "Product", "Start", "End"]


def workbook(folder, change=lambda sheet: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        change(sheet)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def assignments(path, **options):
    return [row[:4] for row in rows_of(path, ASSIGNMENTS, **options)]


@pytest.mark.parametrize(
    ("kind", "cell", "value"),
    [
        (Kind.PRICE, 1.13, 1_130_000),
        (Kind.PRICE, 1.234, 1_234_000),
        (Kind.PRICE, "$1,234.50", 1_234_500_000),
        (Kind.WHOLE, 1000.0, 1000),
        (Kind.FLAG, True, True),
        (Kind.ID, "007", "007"),
        (Kind.ID, 7, "7"),
        (Kind.DATE, datetime(2024, 3, 4), date(2024, 3, 4)),
        (Kind.DATE, 45355, date(2024, 3, 4)),
        (Kind.TIME, datetime(2024, 3, 28, 19), utc(2024, 3, 29)),
        (Kind.TIME, datetime(2024, 3, 28, 19, 0, 0, 123_000), utc(2024, 3, 29, ns=123_000_000)),
        (Kind.TIME, 1711636200123, utc(2024, 3, 28, 14, 30, ns=123_000_000)),
    ],
)
def test_cells(tmp_path, kind, cell, value):
    path = workbook(tmp_path, Sheet=[["A title"], [], ["ID", "Value"], ["x", cell], []])
    assert rows_of(path, one_column(kind), timezone=CHICAGO) == [("x", value)]


def test_a_decimal_comma_setting_leaves_stored_numbers_alone(tmp_path):
    path = workbook(tmp_path, Sheet=[["id", "value"], ["x", 10.25], ["y", "1.234,5"]])
    assert rows_of(path, one_column(Kind.PRICE), decimal=",") == [("x", 10_250_000), ("y", 1_234_500_000)]


def test_nanoseconds_that_a_cell_has_rounded_are_refused(tmp_path):
    path = workbook(tmp_path, Sheet=[["id", "value"], ["x", 1.711636200123457e18]])
    assert "is not a date" in refused(path, one_column(Kind.TIME))


def test_an_id_keeps_the_zeros_that_its_format_shows(tmp_path):
    path = workbook(tmp_path, lambda sheet: setattr(sheet["A2"], "number_format", "000"), Sheet=[HEADER, [7, "P"]])
    assert assignments(path) == [("007", "P", None, None)]


def test_a_merged_cell_belongs_to_each_of_its_rows(tmp_path):
    rows = [HEADER, ["A", "P", None, date(2024, 3, 4)], ["A", "Q"], ["A", "R"]]
    path = workbook(tmp_path, lambda sheet: sheet.merge_cells("D2:D3"), Sheet=rows)
    assert [row[3] for row in assignments(path)] == [date(2024, 3, 4), date(2024, 3, 4), None]


@pytest.mark.parametrize(("cell", "problem"), [("#REF!", "is not a date"), ("=C2+1", "formula with no saved value")])
def test_a_broken_cell_is_not_an_open_end(tmp_path, cell, problem):
    assert problem in refused(workbook(tmp_path, Sheet=[HEADER, ["A", "P", None, cell]]), ASSIGNMENTS)


def test_the_sheet_is_found_by_its_name_or_its_header(tmp_path):
    old, new = [HEADER, ["A", "OLD"]], [HEADER, ["A", "NEW"]]
    assert assignments(workbook(tmp_path, Old=old, Assignments=new))[0][1] == "NEW"
    assert assignments(workbook(tmp_path, Notes=[["Read me"]], Data=new))[0][1] == "NEW"
    assert "sheet=Old" in refused(workbook(tmp_path, Old=old, New=new), ASSIGNMENTS)
    assert assignments(workbook(tmp_path, Old=old, New=new), sheet="new")[0][1] == "NEW"


def test_a_date_and_a_time_in_two_cells(tmp_path):
    moment = datetime(2024, 3, 28, 14, 30)
    path = workbook(tmp_path, Sheet=[["day", "clock", "end", "kind"], [moment.date(), moment.time(), None, "Halt"]])
    assert rows_of(path, EXCLUSIONS, columns={"start": "day+clock"})[0][:3] == (utc(2024, 3, 28, 14, 30), None, "halt")


def test_a_workbook_that_is_cut_short(tmp_path):
    data = workbook(tmp_path, Sheet=[HEADER]).read_bytes()
    assert "is not a whole xlsx workbook" in refused(saved(tmp_path, data[:-200], "cut.xlsx"), ASSIGNMENTS)


def test_the_limit_on_the_unpacked_size(tmp_path):
    path = workbook(tmp_path, Sheet=[HEADER])
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/padding.xml", b"")
        archive.getinfo("xl/padding.xml").file_size = limits.UNPACKED_BYTES
    assert "over the limit of 512 MiB" in refused(path, ASSIGNMENTS)


FIRST, SECOND = [HEADER, ["A", "P"]], [HEADER, ["B", "P"]]


@pytest.mark.parametrize(
    "titles", [("assignments", "assignments (2)"), ("Result", "Result_2"), ("Result 1", "Result 2"), ("Q", "Q cont.")]
)
def test_a_sheet_continued_on_the_next_is_one_table(tmp_path, titles):
    rows = read_table(workbook(tmp_path, **dict(zip(titles, (FIRST, SECOND), strict=True))), ASSIGNMENTS).rows
    assert rows.select("dealer", "source_row").rows() == [("A", 2), ("B", 4)]


@pytest.mark.parametrize(
    ("title", "rows"), [("assignments (2)", FIRST), ("assignments (2)", [["B", "P"], ["C", "P"]]), ("April", SECOND)]
)
def test_a_copy_or_a_look_alike_is_left_out_with_a_warning(tmp_path, title, rows):
    path = workbook(tmp_path, **{"assignments": FIRST, title: rows})
    loaded = read_table(path, ASSIGNMENTS)
    assert loaded.rows.height == 1 and is_serious(loaded.notes[0]) and title in loaded.notes[0]
    assert read_table(path, ASSIGNMENTS, ReadOptions(sheet="assignments")).notes == []


def test_a_header_past_the_rows_searched_is_named_as_the_cause(tmp_path):
    title = [["A title"]] * 150
    for path in (workbook(tmp_path, Sheet=title + FIRST), saved(tmp_path, "A title\n" * 150 + "dealer;product\n")):
        assert "header on row 151, past the limit of 100 rows" in refused(path, ASSIGNMENTS)
