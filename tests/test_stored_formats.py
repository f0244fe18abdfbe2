"""What users stored in each released format still opens whole.

Each archive in tests/stored holds a venue and a signed review of it, less the pages, which are large and are drawn
again here. An archive is never regenerated: a new format gets a new one.
"""

import zipfile
from datetime import date

import pytest

import surveillance
from tests.shared import ROOT
from tests.worked import TWO_DAYS


@pytest.mark.parametrize("version", [1])
def test_a_stored_venue_review_and_register_open(version, tmp_path):
    with zipfile.ZipFile(ROOT / "tests" / "stored" / f"format-{version}.zip") as archive:
        archive.extractall(tmp_path)
    venue, folder = tmp_path / "venue", tmp_path / "review"
    stored = surveillance.open_review(folder)
    assert stored.verdicts.select("dealer", "verdict").rows() == [("ALDER", "keeps"), ("BIRCH", "loses")]
    missing = {fault.file for fault in surveillance.verify(folder, venue=venue, recompute=True).problems}
    assert missing == {"index.html", "scorecards/ALDER.html", "scorecards/BIRCH.html"}
    assert "98.1%" in surveillance.redraw(folder, out=tmp_path / "pages").read_text(encoding="utf-8")
    assert surveillance.explain(folder, "ALDER", date=TWO_DAYS["first"], venue=venue).breaches.height == 2
    surveillance.review(venue, **TWO_DAYS, out=tmp_path / "again")
    assert surveillance.diff(folder, tmp_path / "again").tests.is_empty()
    later = surveillance.review(venue, first=date(2024, 1, 4), last=date(2024, 1, 4))
    assert later.table("history").select("dealer", "action").rows() == [("BIRCH", "warn")]
