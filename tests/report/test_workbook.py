import shutil
from datetime import datetime

import openpyxl
import pytest

import surveillance
from surveillance.report import workbook
from surveillance.report.tables import ReviewTables
from tests.report.reading import sheet_rows

pytestmark = pytest.mark.slow


def test_the_reviews_holds_the_tables(worked):
    book = openpyxl.load_workbook(worked / "review.xlsx")
    assert {"verdicts", "tests", "quoting_daily", "near_best_daily", "rfq_results"} < set(book.sheetnames)
    sheet = book["quoting_daily"]
    first = next(sheet.iter_rows(min_row=2, values_only=True))
    assert first[:6] == (datetime(2024, 1, 2), "ALDER", "ACME-MAR", 1, 22_800 * 10**9, 21_900 * 10**9)
    assert (sheet.freeze_panes, sheet["A1"].font.b, sheet["E2"].number_format) == ("A2", True, "#,##0")


def test_a_later_column_is_there_only_if_it_says_something(worked, scheme):
    plain = sheet_rows(openpyxl.load_workbook(worked / "review.xlsx")["quoting_daily"])[0]
    assert "crossed_ns" in plain
    assert not {"duty", "unbalanced_ns", "unknown_ns"} & plain.keys()
    book = openpyxl.load_workbook(scheme / "review.xlsx")
    assert {"duty", "unbalanced_ns", "unknown_ns"} <= sheet_rows(book["quoting_daily"])[0].keys()
    assert "c3_passed" not in sheet_rows(book["dealer_daily"])[0]
    assert sheet_rows(book["holes"])[0]["dealer"] == "CEDAR"


def test_a_long_sheet_is_cut_and_says_where_the_rest_is(scheme, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "WHOLE_UP_TO", 23)  # the rows of dealer_daily
    monkeypatch.setattr(workbook, "CUT_TO", 10)
    workbook.write_review_workbook(ReviewTables(surveillance.open_review(scheme)), tmp_path / "cut.xlsx")
    book = openpyxl.load_workbook(tmp_path / "cut.xlsx")
    assert book["dealer_daily"].max_row == 24
    note = book["quoting_daily"]["A13"].value
    assert "10 of 92 rows" in note  # 23 dealer-days, two contracts and two duties
    assert "quoting_daily.parquet" in note
    assert any(note in line for (line,) in book["about"].values)
    assert [row["scope"] for row in sheet_rows(book["tests"])[:10]] == ["period"] * 10


def test_a_dealers_own_has_its_days_breaches_and_missed_requests_and_nobody_elses(worked, tmp_path):
    out = shutil.copytree(worked, tmp_path / "out")
    surveillance.redraw(out)
    book = openpyxl.load_workbook(out / "scorecards/ALDER.xlsx")
    assert [row["ok_ns"] for row in sheet_rows(book["days"])] == [21_900 * 10**9, 23_400 * 10**9]
    breaches = [(row["start"][11:19], row["state"]) for row in sheet_rows(book["breaches"])]
    assert breaches == [("09:00:00", "too_wide"), ("14:00:00", "one_sided")]
    assert [(row["rfq_id"], row["reason"]) for row in sheet_rows(book["missed_requests"])] == [("R1", "too_wide")]
    cells = " ".join(str(cell) for sheet in book for row in sheet.values for cell in row).lower()
    assert "birch" not in cells
    assert ".csv" not in cells
