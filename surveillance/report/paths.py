"""A dealer's figures on one path of any programme: the rows of its tests, and what it did on each day."""

from datetime import date
from fractions import Fraction
from typing import NamedTuple

from surveillance.core import formatting
from surveillance.pages.html import Row
from surveillance.pages.plots import Look
from surveillance.report import states, sums
from surveillance.report.comparisons import MEASURES, clause_of
from surveillance.report.tables import ReviewTables
from surveillance.rulebooks.programme import Programme

_LOOKS = {"passed": states.PASSED, "failed": states.FAILED, "nothing": states.NOTHING, "unknown": states.UNKNOWN}


class DayFigure(NamedTuple):
    share: Fraction | None  # None if there was nothing to measure
    threshold: Fraction | None
    look: Look
    words: str


class Days(NamedTuple):
    title: str
    duty: str
    figures: dict[date, DayFigure]


def look_of(test_row: Row) -> Look:
    return _LOOKS[test_row["standing"]]


def share_of(test_row: Row) -> Fraction:
    return Fraction(int(test_row["numerator"]), int(test_row["denominator"]))


def _recorded_under(programme: Programme, path: str) -> set[tuple[str, str]]:
    """The path and the name under which each of its tests is saved. One that serves two paths is under the first."""
    first_paths = {test: name for name in reversed(programme.paths) for test in programme.tests_of(name)}
    return {(first_paths[test], programme.recorded_name(test)) for test in programme.tests_of(path)}


def nearest_rows(tables: ReviewTables, dealer: str, path: str) -> list[Row]:
    """Those nearest their thresholds, the nearest first."""
    recorded = _recorded_under(tables.programme, path)
    return [row for row in tables.rows(dealer, sums.nearest_tests) if (row["path"], row["test"]) in recorded]


def rows_in_all(nearest: list[Row]) -> int:
    """How many rows of the tests table those were chosen from."""
    return sum({(row["test"], row["standing"], row["is_whole"]): row["alike"] for row in nearest}.values())


def duty_rows(tables: ReviewTables, dealer: str, path: str) -> list[Row]:
    """The rows that measure a duty. Those of the shortest route come first, and those with nothing at all last."""
    rows = [row for row in nearest_rows(tables, dealer, path) if row["duty"]]
    return sorted(rows, key=lambda row: (row["route"] != path, row["standing"] == "nothing"))


def pictured_path(tables: ReviewTables, dealer: str) -> str | None:
    """The path that decided or, if that measured nothing, the first that did."""
    deciding = tables.verdicts[dealer]["path"]
    paths = sorted(tables.rows(dealer, "paths"), key=lambda row: (row["path"] != deciding, not row["attempted"]))
    return next((row["path"] for row in paths if duty_rows(tables, dealer, row["path"])), None)


def days_on(tables: ReviewTables, dealer: str, path: str, duty: str | None = None) -> Days | None:
    """Each day's figure for one of the path's duties: by default, that of its nearest test."""
    rows = [row for row in duty_rows(tables, dealer, path) if duty in (None, row["duty"])]
    if not rows:
        return None
    nearest = rows[0]
    programme = tables.programme
    has_daily_test = any(programme.tests[test].by == ["date"] for test in programme.tests_of(path))
    is_judged_daily = has_daily_test and nearest["date"] is not None
    deciding = [
        row
        for row in tables.rows(dealer, sums.deciding_groups)
        if (row["path"], row["test"]) == (nearest["path"], nearest["test"])
    ]
    if deciding:
        days = _deciding_days(tables, deciding)
    else:
        thresholds = {row["required_exact"] for row in rows if row["test"] == nearest["test"]}
        # A day of such a path turns on its groups, whose threshold says nothing of their sum.
        has_threshold = len(thresholds) == 1 and not is_judged_daily
        days = _pooled_days(tables, dealer, nearest["duty"], Fraction(thresholds.pop()) if has_threshold else None)
    _add_findings(days, tables, dealer, is_judged_daily and path == tables.verdicts[dealer]["path"])
    return days


def _figure(measure: str, part: int, whole: int, threshold: Fraction | None) -> DayFigure:
    share = Fraction(part, whole)
    shown = formatting.percent(share, threshold)
    words = f"{part:,} of {whole:,} answered, {shown}" if measure == MEASURES["requests"] else shown
    if threshold is None:
        return DayFigure(share, threshold, states.UNJUDGED, words)
    if share >= threshold:
        return DayFigure(share, threshold, states.PASSED, words)
    return DayFigure(share, threshold, states.FAILED if part else states.NOTHING, words)


def _pooled_days(tables: ReviewTables, dealer: str, duty: str, threshold: Fraction | None) -> Days:
    measure = MEASURES[tables.programme.duties[duty].kind]
    figures = {
        row["date"]: _figure(measure, row["part"], row["whole"], threshold)
        for row in tables.rows(dealer, sums.pooled_days)
        if row["duty"] == duty and row["whole"]
    }
    return Days(f"{measure} each day, over all products", duty, figures)


def _deciding_days(tables: ReviewTables, rows: list[Row]) -> Days:
    duty = rows[0]["duty"]
    measure = MEASURES[tables.programme.duties[duty].kind]
    figures = {}
    for row in rows:
        figure = _figure(measure, int(row["numerator"]), int(row["denominator"]), Fraction(row["required_exact"]))
        group = row["scope"].replace(str(row["date"]), "").strip()
        figures[row["date"]] = figure._replace(words=f"{figure.words} in {group}") if group else figure
    places = {row["place"] for row in rows}
    clause = clause_of(rows[0], tables.programme)
    keys = [key for key in clause.by if key != "date"] if clause else []
    noun = keys[-1] if keys and keys[-1] in ("contract", "product") else "group"
    if places == {0}:
        return Days(f"{measure} each day", duty, figures)
    if places == {1}:
        return Days(f"{measure} in each day's best {noun}", duty, figures)
    return Days(f"{measure} in the {noun} on which each day turned", duty, figures)


def _whole_days(tables: ReviewTables, dealer: str, duty: str) -> set[date]:
    """Those on which a duty is known, whatever else is missing. Lost requests leave no trace to go by."""
    if tables.programme.duties[duty].kind == "requests" or tables.manifest["format_version"] == 1:
        return set()
    days = tables.rows(dealer, sums.pooled_days)
    return {row["date"] for row in days if row["duty"] == duty and row["whole"] and not row["unknown"]}


def _add_findings(days: Days, tables: ReviewTables, dealer: str, is_judged_daily: bool) -> None:
    """Missing data outranks a day's figure, and so does the day's own result."""
    whole_days = _whole_days(tables, dealer, days.duty)
    for row in tables.rows(dealer, "dealer_daily"):
        day = row["date"]
        passed = row["day_passed"]
        figure = days.figures.get(day)
        if row["gap"] and day not in whole_days:
            as_logged = f"; as logged, {figure.words}" if figure else ""
            threshold = figure.threshold if figure else None
            days.figures[day] = DayFigure(None, threshold, states.UNKNOWN, f"data is missing{as_logged}")
        elif is_judged_daily and passed is not None:
            days.figures[day] = _with_result(figure, passed)


def _with_result(figure: DayFigure | None, passed: bool) -> DayFigure:
    result = "the day passed" if passed else "the day failed"
    if figure is None:
        return DayFigure(
            Fraction(0), None, states.PASSED if passed else states.NOTHING, f"nothing to measure; {result}"
        )
    if figure.look != states.UNJUDGED and passed == (figure.look == states.PASSED):
        return figure
    return figure._replace(look=states.PASSED if passed else states.FAILED, words=f"{figure.words}; {result}")
