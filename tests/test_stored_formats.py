"""What users stored in each released format still opens whole.

Each archive in tests/stored holds a venue and a signed review of it, less the pages, which are large and are drawn
again here. An archive is never regenerated: a new format gets a new one.
"""

import zipfile
from datetime import date

import polars as pl
import pytest

import surveillance
from surveillance.sql.library import named_queries
from tests.shared import ROOT
from tests.worked import TWO_DAYS

pytestmark = pytest.mark.slow
PAGES = {"index.html", "scorecards/ALDER.html", "scorecards/BIRCH.html"}


def unpacked(name, folder):
    with zipfile.ZipFile(ROOT / "tests" / "stored" / f"{name}.zip") as archive:
        archive.extractall(folder)
    return folder / "venue", folder / "review"


@pytest.mark.parametrize("version", [1])
def test_a_stored_venue_review_and_register_open(version, tmp_path):
    venue, folder = unpacked(f"format-{version}", tmp_path)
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
