"""What users stored in each released format still opens whole.

Each format-N archive in tests/stored holds a venue and a signed review of it, less the pages, which are large and
are drawn again here. An archive is never regenerated: a new format gets a new one.
"""

import zipfile
from datetime import date

import polars as pl
import pytest

import surveillance
from surveillance.sql.library import named_queries
from tests.importers.wire import FULL, GONE, MAR, Wire, book
from tests.shared import ROOT
from tests.venues import DAY, ONE_DAY
from tests.worked import TWO_DAYS

pytestmark = pytest.mark.slow
PAGES = {"index.html", "scorecards/ALDER.html", "scorecards/BIRCH.html"}


def unpacked(name, folder):
    with zipfile.ZipFile(ROOT / "tests" / "stored" / f"{name}.zip") as archive:
        archive.extractall(folder)
    return folder / "venue", folder / "review"


def test_a_venue_review_and_register_of_format_1_open(tmp_path):
    venue, folder = unpacked("format-1", tmp_path)
    stored = surveillance.open_review(folder)
    assert stored.verdicts.select("dealer", "verdict").rows() == [("ALDER", "keeps"), ("BIRCH", "loses")]
    assert {fault.file for fault in surveillance.verify(folder, venue=venue, recompute=True).problems} == PAGES
    assert "98.1%" in surveillance.redraw(folder, out=tmp_path / "pages").read_text(encoding="utf-8")
    assert surveillance.explain(folder, "ALDER", date=TWO_DAYS["first"], venue=venue).breaches.height == 2
    surveillance.review(venue, **TWO_DAYS, out=tmp_path / "again")
    difference = surveillance.diff(folder, tmp_path / "again")
    assert difference.tests.is_empty()
    assert [name for name in difference.settings["setting"] if not name.startswith("versions.")] == []
    later = surveillance.review(venue, first=date(2024, 1, 4), last=date(2024, 1, 4))
    assert later.table("history").select("dealer", "action", "indicative").rows() == [("BIRCH", "warn", True)]


def test_the_views_of_format_1_have_todays_shape(surveil, worked, tmp_path):
    venue, folder = unpacked("format-1", tmp_path)
    stored, connection = surveillance.open_review(folder), surveillance.connect(folder, venue=venue)
    for name in stored.table_names:
        viewed = pl.from_arrow(connection.sql(f'select * exclude (period) from "{name}"').to_arrow_table())
        in_utc = viewed.with_columns(pl.selectors.datetime().dt.convert_time_zone("UTC"))
        assert (viewed.columns, in_utc.rows()) == (stored.table(name).columns, stored.table(name).rows()), name
    for name, query in named_queries().items():
        if not query.required and name != "missing_data":  # format 1 looked for no holes
            answer = surveil("sql", folder, name, "--csv", "--venue", venue)
            assert (answer.status, answer.out) == (0, surveil("sql", worked, name, "--csv").out), name


def test_a_signed_review_of_format_1_takes_prints(tmp_path):
    venue, folder = unpacked("format-1", tmp_path)
    surveillance.redraw(folder, venue=venue)
    assert (folder / "scorecards/BIRCH.xlsx").is_file()
    assert {fault.file for fault in surveillance.verify(folder, venue=venue).problems} <= PAGES


def test_a_venue_review_register_and_prints_of_format_2_open(tmp_path):
    """The venue of tests/audit/schemes.py, carried overnight, with a hole from 14:30 that lasts to the close."""
    venue, folder = unpacked("format-2", tmp_path)
    stored = surveillance.open_review(folder)
    assert stored.verdicts.select("dealer", "verdict").rows() == [("ALDER", "keeps")]
    seconds = stored.quoting_daily.sort("duty").select(pl.col("ok_ns", "unknown_ns") // 10**9)
    assert seconds.rows() == [(16_200, 1800), (19_800, 1800)]
    problems = surveillance.verify(folder, venue=venue, recompute=True).problems
    assert {fault.file for fault in problems} == {"index.html", "scorecards/ALDER.html"}
    assert "its rebate" in surveillance.redraw(folder, out=tmp_path / "pages").read_text(encoding="utf-8")
    assert "too_wide" in surveillance.explain(folder, "ALDER", date=DAY, venue=venue).breaches["state"].to_list()
    surveillance.review(venue, **ONE_DAY, out=tmp_path / "again")
    assert surveillance.diff(folder, tmp_path / "again").tests.is_empty()
    later = surveillance.review(venue, first=date(2024, 1, 3), last=date(2024, 1, 3))
    assert later.table("history").select("dealer", "action", "indicative").rows() == [("ALDER", "keep", False)]


def test_fix_events_of_format_2_are_replayed_with_a_further_log(tmp_path):
    """The archive's venue has imported one quote."""
    venue, _ = unpacked("fix-events-2", tmp_path)
    Wire().send(5, "Z", "298=4", number=2).into(venue)
    assert book(venue) == [(1, MAR, FULL), (5, MAR, GONE)]
