"""An explanation, as the terminal shows it."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Literal

import polars as pl

from surveillance.cli import terminal
from surveillance.core import formatting
from surveillance.core.errors import refusal
from surveillance.core.folders import require_outside_reviews
from surveillance.evidence.explanation import Explanation
from surveillance.evidence.intervals import BREACHES, SHOWN_AS
from surveillance.pages.html import Mark, Row
from surveillance.report import comparisons
from surveillance.report.links import scorecard_name
from surveillance.report.quotes import limit, price, quote
from surveillance.report.spreads import write_spread_page
from surveillance.results.manifest import read_manifest

Depth = Literal["period", "contract", "day", "request", "instant"]
Cells = dict[str, object]  # by heading
_MOST_ROWS = 60
_MOST_TESTS = 10  # of one path
_WORST_DAYS = 5


def show(explanation: Explanation, depth: Depth, as_json: bool, as_csv: bool) -> None:
    if as_json:
        terminal.print_json(_as_json(explanation))
    elif as_csv:
        main_tables = {
            "period": explanation.tests,
            "contract": explanation.quoting,
            "day": explanation.breaches,
            "request": explanation.requests,
            "instant": explanation.resting,
        }
        terminal.show_rows(main_tables[depth], as_json, as_csv)
    else:
        printers = {"period": _period, "contract": _contract, "day": _day, "request": _request, "instant": _instant}
        terminal.say(explanation.reason, "bold")
        printers[depth](explanation)


def draw(by_tick: Explanation, breaches: pl.DataFrame, page: Path | None, review: Path) -> None:
    if by_tick.intervals.is_empty():
        problem = f"{by_tick.dealer} had no duty to quote there, so there is nothing to draw"
        raise refusal("--html", problem, "Choose another day or contract")
    day = by_tick.intervals["end"].dt.date()[-1]
    page = page or Path(f"explain-{day}-{scorecard_name(by_tick.dealer)}")
    require_outside_reviews(page)
    zone = read_manifest(review)["venue"]["timezone"]
    write_spread_page(page, by_tick.dealer, by_tick.intervals, breaches, zone, by_tick.currency)
    terminal.say(f"Drew {page}", stderr=True)


def _as_json(explanation: Explanation) -> dict[str, object]:
    fields = {name: value for name, value in vars(explanation).items() if name != "programme"}
    return fields | {"breaches": explanation.breaches, "currency": explanation.currency}


def _period(explanation: Explanation) -> None:
    for path in explanation.paths.iter_rows(named=True):
        tests = comparisons.in_reading_order(explanation.tests.filter(path=path["path"]))
        outcome = path["outcome"]
        if path["at_worst"] != path["at_best"]:
            outcome += f" as the data stands; {path['at_worst']} at worst and {path['at_best']} at best"
        if not path["open"]:
            outcome += " (not open to this dealer)"
        title = f"{path['path']}: {outcome}. {path['citation']}"
        if tests.is_empty():
            terminal.say_each(title, [path["figure"]])
        rows = [_test_cells(row, explanation) for row in tests.head(_MOST_TESTS).iter_rows(named=True)]
        _table(title, rows, tests.height)
    _worst_days(explanation)


def _contract(explanation: Explanation) -> None:
    _quoting(explanation, "Each day (add --date for one day's breaches)", "date")
    _missed_requests(explanation)


def _day(explanation: Explanation) -> None:
    _holes(explanation.holes)
    if explanation.holes.is_empty() and explanation.days["gap"].any():
        terminal.say("Data is missing on this day.", "yellow")
    _quoting(explanation, "The day's time by contract", "contract")
    _near_best(explanation)
    _intervals(explanation.breaches, "Breaches, with the quotes as each began", explanation.currency)
    if explanation.breaches.is_empty():
        terminal.say_each("Breaches", ["none" if explanation.quoting.height else "no duty to quote on this day"])
    _intervals(explanation.unknown, "Unknown time, with the last quotes seen", explanation.currency)
    _missed_requests(explanation)


def _request(explanation: Explanation) -> None:
    _requests(explanation.requests, "The request, and the quote that decided it", explanation.currency)
    _intervals(explanation.intervals, "The dealer's book quote through the window", explanation.currency)


def _instant(explanation: Explanation) -> None:
    rows = [
        {
            "contract": row["contract"],
            "side": row["side"],
            "price": price(row["price"], explanation.currency),
            "size": f"{row['size']:,}",
            "order": row["order_id"] or "(quote)",
            "since": row["since"],
            "source": _source(row),
        }
        for row in _first_rows(explanation.resting, "since", with_date=True)
    ]
    _table("Resting at that instant", rows, explanation.resting.height)
    if not rows:
        terminal.say_each("Resting at that instant", ["nothing"])
    _intervals(explanation.intervals, "The quote that was judged", explanation.currency)


def _test_cells(test: Row, explanation: Explanation) -> Cells:
    headings = [heading.lstrip("=").lower() for heading in comparisons.HEADINGS]
    cells = [cell.word if isinstance(cell, Mark) else cell for cell in comparisons.cells(test, explanation.programme)]
    return dict(zip(headings, cells, strict=True))


def _worst_days(explanation: Explanation) -> None:
    duties = explanation.quoting["duty"].unique()
    threshold = _thresholds(explanation).get(duties[0]) if len(duties) == 1 else None
    days = explanation.days.with_columns(lost_ns=pl.col("required_ns") - pl.col("ok_ns"))
    imperfect = days.filter(pl.any_horizontal(pl.col("lost_ns", "missed", "unknown_ns") > 0))
    worst = imperfect.sort("lost_ns", "missed", descending=True, maintain_order=True).head(_WORST_DAYS)
    rows = [
        {
            "date": day["date"],
            "presence": _share(day["ok_ns"], day["required_ns"], threshold),
            "lost": formatting.duration(day["lost_ns"]),
            "unknown": _duration(day["unknown_ns"]),
            "missed requests": day["missed"] or "",
        }
        for day in worst.iter_rows(named=True)
    ]
    _table("The worst days (add --date for one day's breaches)", rows)


def _holes(holes: pl.DataFrame) -> None:
    rows = []
    for hole in _first_rows(holes, "start", "end"):
        scope = [hole[column] for column in ("dealer", "product", "underlying", "contract") if hole[column]]
        cells = {"log": hole["table"], "from": hole["start"], "to": hole["end"], "of": ", ".join(scope)}
        rows.append(cells | {"cause": hole["cause"].replace("_", " ")})
    _table("Rows are missing on this day, and what rests on them is unknown", rows, holes.height)


def _quoting(explanation: Explanation, title: str, key: str) -> None:
    quoting = explanation.quoting
    thresholds = _thresholds(explanation)
    rows = []
    for row in _first_rows(quoting):
        cells = {key: row[key], **_duty(row, quoting), "rank": row["rank"]}
        cells["presence"] = _share(row["ok_ns"], row["required_ns"], thresholds.get(row["duty"]))
        for state in ("required", *BREACHES, "excluded", "no_primary", "unknown"):
            cells[state] = _duration(row[f"{state}_ns"])
        rows.append(cells)
    _table(title, rows, quoting.height)


def _near_best(explanation: Explanation) -> None:
    near_best = explanation.near_best
    thresholds = _thresholds(explanation)
    rows = [
        {
            "product": row["product"],
            **_duty(row, near_best),
            "near": _share(row["near_ns"], row["required_ns"], thresholds.get(row["duty"])),
            "required": _duration(row["required_ns"]),
            "unknown": _duration(row["unknown_ns"]),
        }
        for row in _first_rows(near_best)
    ]
    _table("Time near the best market", rows, near_best.height)


def _intervals(intervals: pl.DataFrame, title: str, currency: str) -> None:
    rows = [
        {
            "contract": row["contract"],
            **_duty(row, intervals),
            "from": row["start"],
            "lasted": formatting.duration(row["duration_ns"]),
            "state": row["shown_as"],
            **_evidence(row, currency),
        }
        for row in _first_rows(intervals.with_columns(shown_as=SHOWN_AS), "start")
    ]
    _table(title, rows, intervals.height)


def _missed_requests(explanation: Explanation) -> None:
    unknown = pl.col("unknown")
    _requests(explanation.requests.filter(~unknown, outcome="missed"), "Missed requests", explanation.currency)
    _requests(explanation.requests.filter(unknown), "Requests whose outcome is unknown", explanation.currency)


def _requests(requests: pl.DataFrame, title: str, currency: str) -> None:
    rows = [
        {
            "request": row["rfq_id"],
            **_duty(row, requests),
            "at": row["ts"],
            "contract": row["contract"],
            "outcome": _outcome(row),
            **_evidence(row, currency),
        }
        for row in _first_rows(requests, "ts", with_date=True)
    ]
    _table(title, rows, requests.height)


def _outcome(request: Row) -> str:
    words = f"{request['outcome']}: {request['reason'] or request['answered_by']}"
    delay_ns = request["latency_ns"] if request["outcome"] == "answered" else request["late_ns"]
    if delay_ns is not None:
        words += f", {formatting.seconds(delay_ns, request['reply_ns'])}"
    return f"unknown; as the data stands, {words}" if request["unknown"] else words


def _evidence(row: Row, currency: str) -> Cells:
    has_primary = row["primary_source_file"] is not None
    return {
        "dealer's quote": quote(row),
        "primary quote": quote(row, "primary_") if has_primary else "",
        "limit": limit(row, currency),
        "source": _sources_of_sides(row),
        "primary source": _source(row, "primary_"),
    }


def _sources_of_sides(row: Row) -> str:
    """In an order book, a different event may stand behind each side."""
    sides = {side: _source(row, f"{side}_") for side in ("bid", "ask")}
    if set(sides.values()) <= {"", _source(row)}:
        return _source(row)
    return "; ".join(f"{side} {source}" for side, source in sides.items() if source)


def _source(row: Row, prefix: str = "") -> str:
    file = row.get(f"{prefix}source_file")
    return f"{file} row {row[f'{prefix}source_row']}" if file else ""


def _duty(row: Row, table: pl.DataFrame) -> Cells:
    """Named only where there is more than one."""
    return {"duty": row["duty"]} if table["duty"].n_unique() > 1 else {}


def _share(part_ns: int, whole_ns: int, threshold: Fraction | None) -> str:
    return formatting.percent(Fraction(part_ns, whole_ns), threshold) if whole_ns else ""


def _thresholds(explanation: Explanation) -> dict[str, Fraction]:
    """The share that each duty is tested against, so that no figure is rounded across it."""
    tested = explanation.tests.drop_nulls("duty").unique("duty", keep="first")
    return {duty: Fraction(share) for duty, share in tested.select("duty", "required_exact").rows()}


def _duration(ns: int) -> str:
    return formatting.duration(ns) if ns else ""


def _first_rows(table: pl.DataFrame, *times: str, with_date: bool = False) -> Iterator[Row]:
    pattern = "%Y-%m-%d %H:%M:%S%.f" if with_date else "%H:%M:%S%.f"
    as_text = [pl.col(name).dt.strftime(pattern) for name in times]
    return table.head(_MOST_ROWS).with_columns(as_text).iter_rows(named=True)


def _table(title: str, rows: list[Cells], total: int = 0) -> None:
    """Without the columns that are blank all the way down, as those of a limit that the programme does not set."""
    if not rows:
        return
    columns = {heading: ["" if row[heading] is None else str(row[heading]) for row in rows] for heading in rows[0]}
    terminal.show_table(pl.DataFrame({heading: cells for heading, cells in columns.items() if any(cells)}), title)
    if total > len(rows):
        terminal.say(f"and {total - len(rows):,} more; --json has them all.")
