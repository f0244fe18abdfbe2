"""Requests with a hold. The window is 20 s from 100 s, and the hold 10 s."""

from surveillance.core.units import SECOND
from tests.measure.days import NANO, Days, at, hole

TERMS = "max_spread = { times_primary = 1 }\nreply_seconds = 20\nhold_seconds = 10"
GOOD = (1, 1, 2, 1)
WIDE = (1, 1, 3, 1)
PRIMARY = [(0, "U", *GOOD)]


def days_of(folder, cases, terms=TERMS, **more):
    quotes = [(ts, "A", name, *quote) for name, rows in cases.items() for ts, quote in rows]
    tables = {"primary_quotes": PRIMARY, "rfqs": [(100, name, name) for name in cases]} | more
    return Days(folder, terms, cases, kind="requests", quotes=quotes, **tables)


def results(days, *holes):
    """The latency in seconds, or the reason."""
    rows = days.facts(*holes)["rfq_results"].select("rfq_id", "reason", "latency_ns").rows()
    return {name: reason or latency / SECOND for name, reason, latency in rows}


def unknown(days, *holes):
    return set(days.facts(*holes)["rfq_results"].filter("unknown")["rfq_id"])


def test_a_quote_answers_from_the_first_instant_from_which_it_is_held(tmp_path):
    cases = {
        "HELD": [(0, GOOD), (110, WIDE)],
        "DROPPED": [(0, GOOD), (110 - NANO, WIDE)],
        "SECOND_TRY": [(101, GOOD), (105, WIDE), (107, GOOD), (112, GOOD), (117, WIDE)],
        "AT_THE_END": [(120, GOOD)],
        "AFTER_THE_END": [(120 + NANO, GOOD)],
        "NEVER_GOOD": [(110, WIDE)],
    }
    assert results(days_of(tmp_path, cases)) == {
        "HELD": 0,
        "DROPPED": "not_held",
        "SECOND_TRY": 7,
        "AT_THE_END": 20,
        "AFTER_THE_END": "late",
        "NEVER_GOOD": "too_wide",
    }


def test_time_that_is_not_required_is_no_breach_of_a_hold_and_a_response_needs_none(tmp_path):
    cases = {"HALTED": [(120, GOOD), (125, WIDE)], "RESUMED": [(120, GOOD), (125, WIDE)], "DIRECT": [], "IN_WINDOW": []}
    exclusions = [
        (125, 130, "halt", None, "HALTED"),
        (125, 130 - NANO, "halt", None, "RESUMED"),
        (120, 121, "halt", None, "IN_WINDOW"),
    ]
    responses = [(103, "DIRECT", "A", *GOOD), (104, "DIRECT", "A", *WIDE)]
    days = days_of(tmp_path, cases, exclusions=exclusions, rfq_responses=responses)
    assert results(days) == {"HALTED": 20, "RESUMED": "not_held", "DIRECT": 3, "IN_WINDOW": "excluded"}


def test_a_window_that_touches_the_end_of_the_duty_s_hours_is_excused(tmp_path):
    rfqs = [(100 - NANO, "INSIDE", "X"), (100, "TOUCHING", "X")]
    days = days_of(tmp_path, {"X": [(0, GOOD), (120, WIDE)]}, f'{TERMS}\nhours = [["10:00", "10:02"]]', rfqs=rfqs)
    assert results(days) == {"INSIDE": 0, "TOUCHING": "outside_hours"}


def test_a_hole_in_quotes_leaves_a_request_unknown_unless_trusted_rows_answer_it(tmp_path):
    cases = {
        "STALE": [(0, GOOD)],
        "RESTATED": [(0, GOOD), (120, GOOD)],
        "RESTATED_LATE": [(0, GOOD), (120 + NANO, GOOD)],
        "RESTATED_BADLY": [(0, GOOD), (100, WIDE)],
        "DIRECT": [(0, GOOD)],
        "EXCUSED": [(0, GOOD)],
    }
    more = {"rfq_responses": [(110, "DIRECT", "A", *GOOD)], "exclusions": [(100, 101, "halt", None, "EXCUSED")]}
    assert unknown(days_of(tmp_path, cases, **more), hole("quotes", 50, 60)) == {"STALE", "RESTATED_LATE"}


def test_a_hole_in_a_hold_matters_only_until_the_hold_is_over(tmp_path):
    days = days_of(tmp_path, {"IN": [(0, GOOD)], "AFTER": [(0, GOOD)]})
    holes = hole("quotes", 110 - NANO, 200, contract="IN"), hole("quotes", 110, 200, contract="AFTER")
    assert unknown(days, *holes) == {"IN"}


def test_a_hole_in_the_responses_leaves_only_misses_in_its_time_unknown(tmp_path):
    cases = {"ANSWERED": [(0, GOOD)], "BEFORE": [], "FIRST": [], "LAST": [], "AFTER": []}
    spans = {"ANSWERED": (0, 200), "BEFORE": (0, 100), "FIRST": (0, 100 + NANO), "LAST": (120, 200)}
    spans["AFTER"] = (120 + NANO, 200)
    holes = [hole("rfq_responses", *span, product=name) for name, span in spans.items()]
    assert unknown(days_of(tmp_path, cases, rfq_responses=[]), *holes) == {"FIRST", "LAST"}


def test_a_log_of_responses_that_was_lost_whole_is_a_hole_too(tmp_path):
    assert unknown(days_of(tmp_path, {"X": [(0, WIDE)]}), hole("rfq_responses", 0, 3600)) == {"X"}


def test_a_doubtful_primary_market_might_have_excused_even_an_answer(tmp_path):
    days = days_of(tmp_path, {"X": [(0, GOOD)]})
    assert unknown(days, hole("primary_quotes", 120, 121)) == {"X"}
    assert unknown(days, hole("primary_quotes", 120 + NANO, 121)) == set()


def test_the_trace_of_a_request_runs_through_its_hold(tmp_path):
    rows = days_of(tmp_path, {"X": [(120, GOOD), (125, WIDE)]}).traced(lambda tracer: tracer.window("X"))
    assert rows["state"].to_list() == ["absent", "ok", "too_wide"]
    assert rows["end"].to_physical().to_list() == [at(120), at(125), at(130)]
