"""A review's holes and findings, worked out again from its daily tables.

This is the review's own code, so it shows that the tables belong together, and not that the code is right.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import polars as pl

from surveillance.judge.sensitivity import dials
from surveillance.judge.verdicts import verdict_tables
from surveillance.quality.holes import find_holes
from surveillance.results.as_reviewed import days_of, period_days_of, venue_of
from surveillance.results.saved import Review
from surveillance.venue import tables
from surveillance.venue.holes import Holes, holes_table
from surveillance.venue.model import Venue

# Sentences are left out: a later release may word the same finding otherwise.
_FINDINGS = {
    "verdicts": ("dealer", "verdict", "provisional"),
    "paths": ("dealer", "path", "open", "outcome"),
    "tests": ("dealer", "path", "test", "scope", "numerator", "denominator", "required_exact", "passed"),
}
_BOUNDS = {
    "verdicts": ("at_worst", "at_best"),
    "paths": ("at_worst", "at_best"),
    "tests": ("passed_at_worst", "passed_at_best"),
}


class Disagreement(NamedTuple):
    """A row that only one side has."""

    table: str
    place: str
    found_in: str
    facts: str


def rejudged(review: Review) -> Iterator[Disagreement]:
    venue, days, facts = venue_of(review), days_of(review), review.facts()
    if review.manifest["format_version"] == 1:
        findings = verdict_tables(_with_final_thresholds(venue, period_days_of(review)[-1].date), days, facts)
        findings["verdicts"] = _as_released(findings, review.table("gaps"))
        compared = _FINDINGS
    else:
        findings = verdict_tables(venue, days, facts)
        holes: Holes = {}
        if not review.manifest["options"]["assume_complete"]:
            holes = find_holes(venue, days, facts, _log_rows(review))
        yield from _disagreements("holes", review.table("holes"), holes_table(holes))
        compared = {name: (*columns, *_BOUNDS[name]) for name, columns in _FINDINGS.items()}
    for name, columns in compared.items():
        yield from _disagreements(name, review.table(name).select(columns), findings[name].select(columns))


def _with_final_thresholds(venue: Venue, last_day: date) -> Venue:
    """In format 1 a whole period's threshold was the one on its last day, even if that came after --as-of."""
    for dial in dials(venue):
        is_daily = any("date" in venue.programme.tests[test].by for test in dial.tests)
        if venue.rulebook.has(dial.setting) and not is_daily:
            venue = venue.with_setting(dial.setting, venue.rulebook.on(dial.setting, last_day).value)
    return venue


def _as_released(findings: dict[str, pl.DataFrame], gaps: pl.DataFrame) -> pl.DataFrame:
    """In format 1 an ineligible dealer lost even with no day in the period, and any gap left another undetermined."""
    ineligible = findings["tests"].filter(pl.col("path") == "eligibility", ~pl.col("passed"))["dealer"]
    is_ineligible = pl.col("dealer").is_in(ineligible.implode())
    has_gap = pl.col("dealer").is_in(gaps["dealer"].implode())
    provisional = pl.when(is_ineligible).then(pl.lit("loses")).otherwise("provisional")
    verdict = pl.when(has_gap & ~is_ineligible).then(pl.lit("undetermined")).otherwise(provisional)
    return findings["verdicts"].with_columns(verdict=verdict, provisional=provisional)


def _log_rows(review: Review) -> Counter[str]:
    rows: Counter[str] = Counter()
    for entry in review.manifest["inputs"]:
        if entry["table"] in tables.LOG_NAMES:
            rows[entry["table"]] += entry["rows"]
    return rows


def _disagreements(name: str, saved: pl.DataFrame, again: pl.DataFrame) -> Iterator[Disagreement]:
    """The first column says where a row belongs."""
    if saved.equals(again):
        return
    in_review, in_recomputation = (Counter(rows.cast(pl.String).iter_rows()) for rows in (saved, again))
    sides = {"the review": in_review - in_recomputation, "the recomputation": in_recomputation - in_review}
    for side, rows in sides.items():
        for place, *cells in rows:
            facts = ", ".join(f"{column}: {cell}" for column, cell in zip(saved.columns[1:], cells, strict=True))
            yield Disagreement(name, place, side, f"{{{facts}}}")
