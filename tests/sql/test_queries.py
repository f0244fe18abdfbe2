"""Each named query against the answers that tests/worked.py works out."""

import json
from datetime import date

import pytest

import surveillance
from surveillance.sql.library import named_queries
from tests.audit.schemes import write_scheme
from tests.venues import ONE_DAY
from tests.worked import TABLES, TWO_DAYS, write_worked

pytestmark = pytest.mark.slow
# For each query: its parameters, the columns to look at, and their rows.
ANSWERS = {
    "absent_days": ((), "dealer days first_day", [["BIRCH", 1, "2024-01-03"]]),
    "book_at": (
        ("contract=acme-mar", "at=2024-01-02 09:30"),
        "dealer ask source_row",
        [["ALDER", 50.1, 4], ["BIRCH", 50.13, 5]],
    ),
    "breaches_by_half_hour": (
        ("dealer=alder",),
        "half_hour lost_seconds too_wide_seconds",
        [["09:00", 600, 600], ["14:00", 300, 0]],
    ),
    "excused_time": (
        (),
        "dealer excluded_seconds unscored_pct excused_requests",
        [["ALDER", 600, 1.28, 1], ["BIRCH", 600, 1.28, 1]],
    ),
    "fast_market_quoting": (
        (),
        "dealer two_sided_fast_pct two_sided_usual_pct",
        [["BIRCH", 50, 27.27], ["ALDER", 100, 99.35]],
    ),
    "latency_percentiles": (
        (),
        "dealer answered median_seconds slowest_seconds",
        [["ALDER", 3, 0, 2], ["BIRCH", 1, 0, 0]],
    ),
    "longest_breaches": (
        ("top=3",),
        "dealer start seconds",
        [
            ["BIRCH", "2024-01-03T08:30:00-06:00", 23400],
            ["BIRCH", "2024-01-02T13:10:00-06:00", 6600],
            ["BIRCH", "2024-01-02T08:30:00-06:00", 3600],
        ],
    ),
    "lost_time_by_cause": (
        (),
        "dealer cause lost_seconds pct_of_required",
        [["ALDER", "too_wide", 600, 1.29], ["ALDER", "one_sided", 300, 0.64], ["BIRCH", "absent", 33600, 72.72]],
    ),
    "misses_by_reason": (
        (),
        "dealer reason missed",
        [["ALDER", "too_wide", 1], ["BIRCH", "silent", 2], ["BIRCH", "late", 1]],
    ),
    "quarter_on_quarter": (
        (),
        "dealer verdict presence_pct response_pct",
        [["ALDER", "keeps", 98.05, 75], ["BIRCH", "loses", 27.27, 25]],
    ),
    "unanswered_requests": ((), "date rfq_id dealers_that_missed", [["2024-01-02", "R1", 2]]),
    "volume_share": ((), "product volume share_pct", [["ACME1C", 30, 75], ["BOLT1C", 10, 25]]),
    "worst_contracts": (
        (),
        "dealer presence_pct lost_seconds breaches",
        [["BIRCH", 27.27, 33600, 3], ["ALDER", 98.05, 900, 2]],
    ),
}


def rows(ran, columns):
    assert ran.status == 0, ran.err
    return [[row[name] for name in columns.split()] for row in json.loads(ran.out)]


def test_every_query_is_listed_and_tested(surveil):
    assert {*ANSWERS, "closest_to_failing", "missing_data", "unknown_time", "order_activity", "order_history"} == set(
        named_queries()
    )
    assert all(
        row[0] in named_queries() and "One row is" in row[1]
        for row in rows(surveil("sql", "--list", "--json"), "name description")
    )


@pytest.mark.parametrize("name", ANSWERS)
def test_a_query_gives_the_known_answer(surveil, worked, name):
    parameters, columns, expected = ANSWERS[name]
    assert (
        rows(surveil("sql", worked, name, "--json", *(f"--param={text}" for text in parameters)), columns) == expected
    )


def test_closest_to_failing(surveil, tmp_path):
    # With no requests, and trading elsewhere, ALDER has c1 alone: 45,300 of 46,200 s is 8.0519 points over 90%.
    trades = TABLES["trades"].replace("10,PUBLIC", "20,ALDER")
    venue = write_worked(tmp_path / "venue", rfqs="ts,rfq_id,contract", trades=trades)
    surveillance.review(venue, first=date(2024, 1, 2), last=date(2024, 1, 3), out=tmp_path / "out")
    found = rows(surveil("sql", tmp_path / "out", "closest-to-failing", "--json"), "dealer setting points_to_spare")
    assert found == [["ALDER", "policy.continuous_presence", 8.0519]]


def test_several_reviews_give_a_trend_and_each_log_row_once(surveil, tmp_path):
    venue = write_worked(tmp_path / "venue")
    for day in (2, 3):
        surveillance.review(venue, first=date(2024, 1, day), last=date(2024, 1, day), out=tmp_path / str(day))
    both = ("sql", tmp_path / "3", tmp_path / "2")
    trend = surveil(*both, "quarter_on_quarter", "-p", "dealer=ALDER", "--json")
    assert rows(trend, "presence_pct presence_change") == [[96.05, None], [100, 3.95]]
    assert rows(surveil(*both, "select count(*) n from quotes", "--json"), "n") == [[8]]


def test_unknown_time_and_the_holes_behind_it(surveil, tmp_path):
    # From 09:20 on day 1, ALDER is in doubt until its row at 14:00: 16,800 s less the fast market's 600, all of it ok.
    gaps = "start,end,table,dealer\n2024-01-02 09:20,2024-01-02 09:25,quotes,ALDER"
    surveillance.review(write_worked(tmp_path / "venue", data_gaps=gaps), **TWO_DAYS, out=tmp_path / "out")
    unknown = surveil("sql", tmp_path / "out", "unknown_time", "--json")
    columns = "dealer duty days unknown_seconds at_worst_pct at_best_pct"
    assert ["ALDER", "continuous", 1, 16_200, 62.98, 98.05] in rows(unknown, columns)
    holes = surveil("sql", tmp_path / "out", "missing_data", "--json")
    assert rows(holes, "table seconds dealer cause") == [
        ["quotes", 300, "ALDER", "declared"],
        ["rfq_responses", 86_400, None, "no_rows"],  # day 2 has a request, and that log has rows on day 1 only
    ]


@pytest.fixture(scope="module")
def scheme(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scheme")
    surveillance.review(write_scheme(folder / "venue"), **ONE_DAY, out=folder / "review")
    return folder / "review"


def test_orders_are_counted_by_trading_id_and_followed_through_replacements(surveil, scheme):
    activity = surveil("sql", scheme, "order_activity", "-p", "dealer=alder", "--json")
    assert rows(activity, "dealer trading_id sets clears") == [["ALDER", "ALD2", 1, 0], ["ALDER", "ALDER", 2, 1]]
    history = surveil("sql", scheme, "order_history", "-pcontract=acme", "-pdate=2024-01-02", "-porder=4", "--json")
    assert rows(history, "action order_id") == [["set", "3"], ["set", "4"], ["set", "5"], ["reduce", "5"]]


def test_a_query_pools_the_duties_unless_one_is_named(surveil, scheme):
    lost = ("sql", scheme, "lost_time_by_cause", "--json")
    assert rows(surveil(*lost), "cause lost_seconds") == [["too_wide", 7200], ["too_small", 3600]]
    assert rows(surveil(*lost, "-p", "duty=deep"), "cause lost_seconds") == [["too_small", 3600], ["too_wide", 3600]]


@pytest.mark.parametrize("name", [name for name, query in named_queries().items() if not query.required])
def test_every_query_runs_under_a_programme_with_no_requests_or_quotes(surveil, scheme, name):
    ran = surveil("sql", scheme, name)
    assert ran.status == 0, ran.err
