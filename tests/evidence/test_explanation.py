import json
import shutil
from datetime import date, datetime
from decimal import Decimal

import polars as pl
import pytest

import surveillance
from surveillance.evidence.reviewed_logs import ReviewedLogs
from tests.worked import TWO_DAYS, write_worked

DAY = TWO_DAYS["first"]


@pytest.mark.slow
def test_each_breach_comes_with_its_quotes_its_limit_and_its_rows(worked):
    breaches = surveillance.explain(worked, " alder", date=DAY).breaches
    shown = breaches.select(
        pl.col("start").dt.strftime("%H:%M%z"), "duration_ns", "state", "ask", "primary_ask", "max_spread"
    )
    assert shown.rows() == [
        ("09:00-0600", 600 * 10**9, "too_wide", Decimal("50.50"), Decimal("50.02"), Decimal("0.20")),
        ("14:00-0600", 300 * 10**9, "one_sided", None, Decimal("50.20"), Decimal("0.30")),
    ]
    assert breaches.select("source_file", "source_row", "primary_source_row").rows() == [
        ("quotes.csv", 3, 2),
        ("quotes.csv", 7, 3),
    ]


def test_ticks_cut_a_breach_where_the_limit_moves(worked):
    breaches = surveillance.explain(worked, "ALDER", date=DAY, ticks=True).breaches.filter(state="too_wide")
    assert breaches.select("duration_ns", "max_spread").rows() == [
        (300 * 10**9, Decimal("0.2")),
        (300 * 10**9, Decimal("0.3")),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("rulebook", ["cbot", "nqlx"])
@pytest.mark.parametrize(("dealer", "ticks"), [("HALCYON", False), ("BRAYTON", True)])
def test_totals_equal_the_reviews(demo, rulebook, dealer, ticks):
    folder = demo / rulebook / "review"
    days = surveillance.open_review(folder).table("exclusions")["start"].dt.date().unique().sort()
    for day in days:
        found = surveillance.explain(folder, dealer, date=day, ticks=ticks)
        assert found.quoting.height
        for row in found.quoting.iter_rows(named=True):
            own = found.intervals.filter(contract=row["contract"]).with_columns(
                pl.col("state").replace("fast_market", "excluded")
            )
            for state in ("ok", "absent", "one_sided", "crossed", "too_wide", "too_small", "excluded", "no_primary"):
                assert own.filter(state=state)["duration_ns"].sum() == row[f"{state}_ns"]
            assert ticks or found.breaches.filter(contract=row["contract"]).height == row["breaches"]


def test_ticks_merge_into_the_runs_of_each_state(worked):
    by_tick = surveillance.explain(worked, "ALDER", date=DAY, ticks=True)
    runs = surveillance.explain(worked, "ALDER", date=DAY).intervals
    assert by_tick.intervals.height > runs.height
    assert by_tick.merged().intervals.equals(runs)


@pytest.mark.slow
def test_a_page_reads_its_day_once(worked, surveil, tmp_path, monkeypatch):
    days_read = []
    unit = ReviewedLogs.unit
    monkeypatch.setattr(ReviewedLogs, "unit", lambda logs, day: days_read.append(day) or unit(logs, day))
    ran = surveil("explain", worked, "ALDER", "--date", DAY, "--json", "--html", tmp_path / "day.html")
    assert (len(json.loads(ran.out)["breaches"]), days_read) == (2, [DAY])


@pytest.mark.parametrize(
    "when",
    [
        {"at": "09:05", "date": DAY},
        {"at": "2024-01-02T15:05:00Z"},
        {"at": datetime(2024, 1, 2, 9, 9, 59, 999_999)},
    ],
)
def test_an_instant_gives_the_quote_that_rested_then(worked, when):
    explanation = surveillance.explain(worked, "ALDER", **when)
    assert explanation.resting.select("side", "price", "order_id", "source_row").rows() == [
        ("buy", Decimal("50.00"), None, 3),
        ("sell", Decimal("50.50"), None, 3),
    ]
    assert explanation.intervals.select("state", "max_spread").rows() == [("too_wide", Decimal("0.30"))]


def test_a_request_is_followed_through_its_window(worked, surveil):
    found = surveillance.explain(worked, "ALDER", rfq="r2")
    assert found.requests.select("outcome", "latency_ns", "answered_by", "source_row").rows() == [
        ("answered", 2 * 10**9, "new_quote", 4)
    ]
    assert found.intervals["state"].to_list() == ["too_wide", "ok"]
    assert "missed: late, 6.000 s" in surveil("explain", worked, "BIRCH", "--rfq", "R2").out


@pytest.mark.slow
def test_the_command_at_each_depth(worked, surveil, tmp_path):
    assert "98.1% of 12 h 50 min" in surveil("explain", worked, "ALDER").out
    assert "2024-01-03" in surveil("explain", worked, "ALDER", "--contract", "acme-mar").out
    assert "96.1%" in surveil("explain", worked, "ALDER", "--date", DAY).out  # 21,900 of 22,800 s
    assert "quotes.csv row 3" in surveil("explain", worked, "ALDER", "--date", DAY).out
    assert len(json.loads(surveil("explain", worked, "ALDER", "--date", DAY, "--json").out)["breaches"]) == 2
    assert surveil("explain", worked, "ALDER", "--date", DAY, "--html", tmp_path / "day.html").status == 0
    assert "Dealer\\u0027s spread" in (tmp_path / "day.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("ALDRE",), "'ALDER'"),
        (("ALDER", "--date", date(2024, 1, 6)), "not a trading day"),
        (("ALDER", "--contract", "X"), "no contract"),
        (("ALDER", "--rfq", "R9"), "no request"),
        (("ALDER", "--html"), "need --date"),
        (("ALDER", "--at", "09:00"), "has no date"),
        (("ALDER", "--at", "soon"), "'soon'"),
        (("ALDER", "--at", "2024-01-06 09:00"), "not in any trading day"),
        (("ALDER", "--at", "2024-01-03 09:00", "--date", DAY), "not in the trading day 2024-01-02"),
        (("ALDER", "--at", "2024-01-02 09:00", "--rfq", "R1"), "cannot go with --rfq"),
    ],
)
def test_what_is_not_there_is_a_clear_error(worked, surveil, words, said):
    ran = surveil("explain", worked, *words)
    assert (ran.status, said in ran.err) == (2, True)


@pytest.mark.slow
def test_only_the_rows_that_were_reviewed_are_explained(tmp_path):
    venue = write_worked(tmp_path / "venue")
    surveillance.review(venue, **TWO_DAYS, out=tmp_path / "out")
    (venue / "assignments.csv").write_text("dealer,product\n")
    moved = shutil.move(venue, tmp_path / "moved")
    assert surveillance.explain(tmp_path / "out", "ALDER", date=DAY, venue=moved).breaches.height == 2
    (moved / "quotes.csv").write_text((moved / "quotes.csv").read_text().replace("50.50", "50.10"))
    with pytest.raises(surveillance.InputError, match=r"quotes\.csv: is gone or has changed"):
        surveillance.explain(tmp_path / "out", "ALDER", date=DAY, venue=moved)
