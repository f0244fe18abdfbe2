import shutil
from datetime import date, datetime

import openpyxl
import polars as pl
import pytest

import surveillance
from surveillance.pages.sheets import write_workbook
from tests.report.hostile import NAMES, write_hostile
from tests.venues import ONE_DAY, TABLES, write_venue
from tests.worked import TWO_DAYS, contents, write_worked


def text_of(path):
    """A page without the chart library, which is the same on every page."""
    return path.read_text(encoding="utf-8").partition("</main>")[0]


def test_a_scorecard_gives_the_room_left_and_the_evidence(worked):
    alder, birch = (text_of(worked / "scorecards" / f"{name}.html") for name in ("ALDER", "BIRCH"))
    for words in (
        "98.1% of 12 h 50 min",
        "1 h 02 min to spare",
        "3 of 4 requests (75.0%)",
        "2 of 2 days",
        "too wide ($0.50)",
    ):
        assert words in alder
    for words in (
        "8 h 03 min short",
        "late (6.000 s)",
        "absent</b> on 2024-01-03.",
        "2024-01-02 13:10:00",
        "5 min 00 s",
    ):
        assert words in birch


def test_a_scorecard_names_no_other_dealer(demo, worked):
    for folder in (demo / "cbot/review", demo / "nqlx/review", worked):
        dealers = surveillance.open_review(folder).verdicts.select("dealer", "name").rows()
        for dealer, _ in dealers:
            page = text_of(folder / "scorecards" / f"{dealer}.html").lower()
            assert [other for other, name in dealers if other.lower() in page or name.lower() in page] == [dealer]


def test_a_figure_just_under_its_threshold_is_not_shown_as_meeting_it(tmp_path):
    # 2,340.936 s absent of 23,400 leaves 89.996%.
    venue = write_venue(
        tmp_path / "venue", quotes=TABLES["quotes"].replace("08:00:00", "09:09:00.936"), rfqs="ts,rfq_id,contract"
    )
    review = surveillance.review(venue, **ONE_DAY, rulebook="nqlx", out=tmp_path / "out")
    assert "presence 89.996%" in review.paths["figure"][0]
    for page in ("index.html", "scorecards/ALDER.html"):
        assert "89.996%" in text_of(tmp_path / "out" / page)
        assert "90.0%" not in text_of(tmp_path / "out" / page)
    rows = list(openpyxl.load_workbook(tmp_path / "out/review.xlsx")["quoting_daily"].values)
    assert rows[1][rows[0].index("presence")] == 0.89996


def test_names_stay_text_in_file_names_and_cells(tmp_path):
    surveillance.review(write_hostile(tmp_path / "venue"), **ONE_DAY, out=tmp_path / "deep" / "out")
    pages = [path for path in tmp_path.rglob("*.html") if path.name != "index.html"]
    assert {path.parent for path in pages} == {tmp_path / "deep/out/scorecards"}
    assert len({path.name.lower() for path in pages} - {"nul.html"}) == len(NAMES)
    cells = [
        row[0] for row in openpyxl.load_workbook(tmp_path / "deep/out/review.xlsx")["verdicts"].iter_rows(min_row=2)
    ]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in sorted(NAMES)]


def test_the_workbook_holds_the_tables(worked):
    book = openpyxl.load_workbook(worked / "review.xlsx")
    assert {"verdicts", "tests", "quoting_daily", "near_best_daily", "rfq_results", "dealer_daily"} < set(
        book.sheetnames
    )
    sheet = book["quoting_daily"]
    assert next(sheet.iter_rows(min_row=2, values_only=True))[:6] == (
        datetime(2024, 1, 2),
        "ALDER",
        "ACME-MAR",
        1,
        22_800 * 10**9,
        21_900 * 10**9,
    )
    assert (sheet.freeze_panes, sheet["A1"].font.b, sheet["E2"].number_format) == ("A2", True, "#,##0")


def test_a_table_past_the_row_limit_goes_on_in_further_sheets(tmp_path):
    texts = ["a<&>", None, " b ", "\x07", "_x0041_"]
    frame = pl.DataFrame({"n": range(5), "text": texts, "day": date(2024, 1, 2), "flag": True})
    write_workbook(tmp_path / "book.xlsx", {"long": frame, "empty": frame.clear()}, sheet_rows=2)
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert book.sheetnames == ["long", "long (2)", "long (3)", "empty"]
    rows = [row for sheet in book for row in sheet.iter_rows(min_row=2, values_only=True)]
    assert [row[:2] for row in rows[:4]] == [(0, "a<&>"), (1, None), (2, " b "), (3, "\ufffd")]
    assert (len(rows), rows[4][2:]) == (5, (datetime(2024, 1, 2), True))


def test_pages_are_redrawn_from_saved_results_alone(surveil, tmp_path):
    surveillance.review(write_worked(tmp_path / "venue"), **TWO_DAYS, out=tmp_path / "out")
    before = contents(tmp_path / "out")
    shutil.rmtree(tmp_path / "venue")
    shutil.rmtree(tmp_path / "out/scorecards")
    (tmp_path / "out/index.html").write_text("spoilt")
    assert surveil("report", tmp_path / "out").status == 0
    assert before.items() <= contents(tmp_path / "out").items()
    assert surveil("report", tmp_path / "out", "--out", tmp_path / "pages").status == 0
    assert (tmp_path / "pages/index.html").read_bytes() == before["index.html"]


def test_redrawing_cannot_pass_off_a_changed_table(worked, tmp_path):
    out = shutil.copytree(worked, tmp_path / "out")
    surveillance.redraw(out)
    assert surveillance.verify(out).ok
    pl.read_parquet(out / "verdicts.parquet").with_columns(verdict=pl.lit("keeps")).write_parquet(
        out / "verdicts.parquet"
    )
    with pytest.raises(surveillance.InputError, match=r"verdicts\.parquet: is missing or has been changed"):
        surveillance.redraw(out)


@pytest.mark.parametrize(
    "tables",
    [
        {"dealers": "dealer,member,registration,records", "assignments": "dealer,product"},
        {"assignments": "dealer,product", "contracts": TABLES["contracts"].splitlines()[1]},
        {"quotes": TABLES["quotes"].splitlines()[1], "primary_quotes": {}, "rfqs": "ts,rfq_id,contract"},
    ],
)
def test_an_empty_venue_still_gets_its_pages(tmp_path, tables):
    (tmp_path / "venue/primary_quotes").mkdir(parents=True)
    review = surveillance.review(
        write_venue(tmp_path / "venue", **tables), **ONE_DAY, out=tmp_path / "out", sensitivity=True
    )
    assert set(review.verdicts["verdict"]) <= {"undetermined"}
    assert "Rules and policies applied" in text_of(tmp_path / "out/index.html")
    assert surveillance.verify(tmp_path / "out", recompute=True).problems == ()
