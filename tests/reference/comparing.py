"""Holds a review against the reference's, or against another."""

from collections import Counter

import surveillance
from tests.reference import reference_review
from tests.reference.quotes import STATES

COLUMNS = {
    "quoting_daily": (
        *("date", "dealer", "contract", "duty", "rank"),
        *(f"{name}_ns" for name in ("required", *STATES, "excluded", "no_primary")),
    ),
    "rfq_results": ("date", "rfq_id", "dealer", "contract", "duty", "outcome", "latency_ns"),
    "near_best_daily": ("date", "dealer", "product", "required_ns", "near_ns"),
    "tests": ("dealer", "test", "numerator", "denominator", "passed"),
    "paths": ("dealer", "path", "open", "outcome"),
    "verdicts": ("dealer", "provisional"),
}


def assert_equals_reference(venue, folder, assume_complete=False):
    options = venue.period | {"assume_complete": assume_complete}
    review = surveillance.review(venue.write(folder), **options)
    wanted = reference_review(folder, **options)
    if venue.rulebook == "rts8":  # the text fixes the verdict, and not the names of the steps to it
        del wanted["tests"], wanted["paths"]
    for name, columns in COLUMNS.items():
        if name in wanted:
            expected = Counter(tuple(row[column] for column in columns) for row in wanted[name])
            given = Counter(review.table(name).select(columns).rows())
            assert given == expected, (name, columns, sorted(given - expected)[:3], sorted(expected - given)[:3])
    assert_reasons_are_borne_out(review, wanted["rfq_results"])
    for verdict, provisional in review.verdicts.select("verdict", "provisional").rows():
        assert verdict == provisional or (verdict == "undetermined" and not assume_complete)


def assert_reasons_are_borne_out(review, requests):
    """It is left open which of several faults is named, so any that the reference saw will do."""
    key_columns = COLUMNS["rfq_results"][:5]
    faults = {}
    for row in requests:
        if row["outcome"] == "missed":
            key = tuple(row[column] for column in key_columns)
            faults.setdefault(key, {"late"}).update(row["faults"] or {"silent"})
    for *key, reason in review.rfq_results.filter(outcome="missed").select(*key_columns, "reason").rows():
        assert reason in faults[tuple(key)] or "ok" in faults[tuple(key)], key  # ok, but not held


def assert_same_tables(first, second):
    for name, columns in COLUMNS.items():
        assert first.table(name).select(columns).rows() == second.table(name).select(columns).rows(), name
    assert first.rfq_results["reason"].to_list() == second.rfq_results["reason"].to_list()
    assert first.quoting_daily["unknown_ns"].to_list() == second.quoting_daily["unknown_ns"].to_list()
    assert first.verdicts["verdict"].to_list() == second.verdicts["verdict"].to_list()
    assert first.table("tests").rows() == second.table("tests").rows()
