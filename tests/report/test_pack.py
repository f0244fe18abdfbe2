import shutil
import zipfile
from datetime import date, datetime
from textwrap import dedent

import openpyxl
import polars as pl
import pytest

import surveillance
from surveillance.pages.sheets import write_workbook
from tests.report.hostile import NAMES, write_hostile
from tests.report.reading import text_of
from tests.shared import ROOT
from tests.venues import ONE_DAY, TABLES, write_venue
from tests.worked import TWO_DAYS, contents, write_worked

pytestmark = pytest.mark.slow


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


def test_a_signed_review_of_format_1_keeps_its_files_and_gains_the_workbooks(surveil, tmp_path):
    with zipfile.ZipFile(ROOT / "tests/stored/format-1.zip") as archive:
        archive.extractall(tmp_path)
    folder = tmp_path / "review"
    before = contents(folder)
    problems = surveillance.verify(folder, venue=tmp_path / "venue").problems
    ran = surveil("report", folder)
    assert (ran.status, "--out" in ran.err) == (0, True)
    assert before.items() <= contents(folder).items()
    assert (folder / "scorecards/BIRCH.xlsx").is_file()
    assert surveillance.verify(folder, venue=tmp_path / "venue").problems == problems
    surveillance.redraw(folder, out=tmp_path / "pages")
    assert "8 h 03 min short" in text_of(tmp_path / "pages/scorecards/BIRCH.html")


def test_the_views_follow_a_venue_that_has_moved(surveil, tmp_path):
    quotes = pl.read_csv(dedent(TABLES["quotes"]).strip().encode(), try_parse_dates=True)  # Parquet is read in place
    surveillance.review(write_venue(tmp_path / "venue", quotes=quotes), **ONE_DAY, out=tmp_path / "out")
    moved = (tmp_path / "venue").rename(tmp_path / "elsewhere")
    assert surveil("report", tmp_path / "out", "--venue", moved).status == 0
    assert "elsewhere" in (tmp_path / "out/views.sql").read_text(encoding="utf-8")
    assert surveillance.verify(tmp_path / "out", venue=moved).problems == ()


def test_the_index_page_is_saved_from_where_the_first_manual_had_it():
    from surveillance.index.page import save as moved
    from surveillance.report.index import save

    assert save is moved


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
