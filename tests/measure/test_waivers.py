import pytest
from polars.testing import assert_frame_equal

import surveillance
from surveillance.measure.waivers import with_and_without
from tests.reference.random_venues import RandomVenue


@pytest.mark.parametrize("seed", range(8))
def test_the_facts_with_no_waivers_are_those_of_a_venue_that_granted_none(tmp_path, monkeypatch, seed):
    venue, seen = RandomVenue(seed, days=2, shape="many dealers"), []
    (opens, _), (_, closes) = venue.sessions[venue.dates[0]], venue.sessions[venue.dates[-1]]
    others = [row for row in venue.tables["exclusions"] or () if row["kind"] != "waiver"]
    venue.tables["exclusions"] = list(others)
    for column in ("dealer", "product"):
        scope = {"dealer": None, "product": None, column: venue.tables["assignments"][0][column]}
        venue.add("exclusions", opens, closes - 1, "waiver", *scope.values(), None, "Market Regulation")
    monkeypatch.setattr(
        "surveillance.pipeline.with_and_without", lambda found: seen.append(with_and_without(found)) or seen[-1]
    )
    surveillance.review(venue.write(tmp_path / "waived"), **venue.period)
    venue.tables["exclusions"] = others
    rerun = surveillance.review(venue.write(tmp_path / "none"), **venue.period)
    facts, unwaived = seen[0]
    assert not facts["quoting_daily"].equals(rerun.quoting_daily)
    for name in ("quoting_daily", "rfq_daily", "near_best_daily", "gaps", "trading_daily", "volume_daily"):
        assert_frame_equal(unwaived[name], rerun.table(name), check_row_order=False)
