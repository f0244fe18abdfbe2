from datetime import date, datetime
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from surveillance.pages.sheets import write_workbook


def written(folder, tables, **options):
    write_workbook(folder / "book.xlsx", tables, **options)
    return openpyxl.load_workbook(folder / "book.xlsx")


def test_text_stays_text(tmp_path):
    texts = ["=1+1", "{=A1}", "007", "https://example.com", "<r><t>rich</t></r>", " a&b ", "#N/A"]
    sheet = written(tmp_path, {"t": pl.DataFrame({"=name": texts})})["t"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [(text, "s") for text in ("=name", *texts)]


def test_cells_keep_their_types_and_take_their_columns_style(tmp_path):
    frame = pl.DataFrame({"day": [date(2024, 1, 2)], "presence": Decimal("0.8999"), "ns": 23_400 * 10**9, "ok": True})
    cells = written(tmp_path, {"t": frame})["t"][2]
    assert [cell.value for cell in cells] == [datetime(2024, 1, 2), 0.8999, 23_400 * 10**9, True]
    assert [cell.number_format for cell in cells[:3]] == ["yyyy-mm-dd", "0.00##%", "#,##0"]


def test_names_and_cells_are_cut_to_excels_limits(tmp_path):
    frame = pl.DataFrame({"text": ["x" * 40_000, "y"], "ratio": [1.5, float("inf")]})
    book = written(tmp_path, {"n" * 40: frame, "a/b": frame.clear(), "A:B": frame.clear()}, sheet_rows=1)
    assert book.sheetnames == ["n" * 31, "n" * 27 + " (2)", "a_b", "A_B (2)"]
    assert len(book.worksheets[0]["A2"].value) == 32_767
    assert book.worksheets[1]["B2"].value == "inf"


def test_a_sheet_has_a_fixed_heading_with_filters_and_its_footnote_beneath(tmp_path):
    frame = pl.DataFrame({"day": [date(2024, 1, 2)] * 2, "n": [None, 2]})
    book = written(tmp_path, {"cut": frame, "empty": frame.clear()}, footnotes={"cut": "=Cut short"})
    assert [(cell.value, cell.data_type) for cell in book["cut"]["A"][4:]] == [("=Cut short", "s")]
    assert [cell.value for cell in book["cut"]["B"]] == ["n", None, 2, None, None]
    assert (book["cut"].freeze_panes, book["cut"].auto_filter.ref) == ("A2", "A1:B4")
    assert list(book["empty"].values) == [("day", "n")]


def test_the_same_tables_give_the_same_bytes(tmp_path):
    for name in ("one", "two"):
        book = written(tmp_path, {"t": pl.DataFrame({"n": [1, None]})})
        assert book.properties.created == book.properties.modified == datetime(2000, 1, 1)
        (tmp_path / "book.xlsx").rename(tmp_path / name)
    assert (tmp_path / "one").read_bytes() == (tmp_path / "two").read_bytes()


def test_a_file_that_cannot_be_written_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        write_workbook(tmp_path / "absent/book.xlsx", {"t": pl.DataFrame({"n": [1]})})
