"""A dealer's day in one contract, read again from that day's logs, and one tick of it."""

from typing import Any

import polars as pl
from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from surveillance.core import formatting
from surveillance.core.errors import InputError
from surveillance.core.units import SECOND
from surveillance.evidence.instants import instant_named
from surveillance.evidence.ticks import Ticks
from surveillance.pages.html import Grid, Link, Mark, Row
from surveillance.report import quotes
from surveillance.web import columns
from surveillance.web.addresses import LINKS, address
from surveillance.web.day_pages import excuses, neighbouring_days
from surveillance.web.listings import Column
from surveillance.web.tick_chart import Style, Window, tick_chart, unwanted_styles
from surveillance.web.visit import NotInReview, ThisVisit, Visit

router = APIRouter()
_ZOOM = 4
_AROUND_A_TICK = 10 * SECOND


@router.get("/contract")
def contract(visit: ThisVisit) -> HTMLResponse:
    """`from` and `to` are nanoseconds from the open. The saved figures are shown even if the logs are gone."""
    workbench = visit.workbench
    scope = {"dealer": visit.dealer, "date": visit.date, "contract": visit.contract}
    saved = workbench.rows("quoting_daily", **scope)
    asked = workbench.rows("rfq_results", **scope)
    try:
        ticks = _ticks_of(visit)
    except InputError as error:
        from_logs: dict[str, Any] = {"faults": error.faults}
    else:
        from_logs = {"faults": (), "differs": _differs(ticks, saved), **_range_of(visit, ticks)}
    return visit.page(
        "contract.html",
        of_dealer=True,
        day=visit.date,
        contract=visit.contract,
        neighbours=neighbouring_days(visit),
        saved=visit.listing("saved", saved, columns.of_quoting(saved)),
        requests=visit.listing("requests", asked, columns.of_requests(workbench, with_contract=False), 10),
        **excuses(visit, [visit.contract]),
        **from_logs,
    )


def _ticks_of(visit: Visit) -> Ticks:
    """Under the duty that the address names, if that one has ticks of its own."""
    reader, duty = visit.workbench.ticks, visit.parameters.get("duty")
    ticks = reader.ticks(visit.dealer, visit.contract, visit.date)
    return reader.ticks(visit.dealer, visit.contract, visit.date, duty) if duty in ticks.duties else ticks


def _is_continuous(visit: Visit, ticks: Ticks) -> bool:
    return visit.workbench.programme.duties[ticks.duty].kind == "presence"


def _state_mark(visit: Visit, ticks: Ticks, state: str) -> Mark:
    """Neither good nor bad, where no continuous quote is owed."""
    return columns.state_mark(state) if _is_continuous(visit, ticks) else Mark(state, columns.state_name(state))


def _differs(ticks: Ticks, saved: pl.DataFrame) -> bool:
    """Whether the conforming time is not as saved. Another release may have read a log or a rule otherwise."""
    own = saved.filter(duty=ticks.duty)
    return not own.is_empty() and own["ok_ns"].sum() != ticks.runs.filter(state="ok")["duration_ns"].sum()


def _whole_number(visit: Visit, parameter: str, default: int | None = None) -> int:
    try:
        return int(visit.parameters.get(parameter, str(default)))
    except ValueError:
        problem = f"has no time {visit.parameters.get(parameter, '')!r}"
        raise NotInReview(problem, f"Give {parameter} as a whole number of nanoseconds") from None


def _within_day(ticks: Ticks, start: int, end: int) -> Window:
    """Moved into the trading hours, and at least a nanosecond long."""
    day_length = ticks.day.close - ticks.day.open
    length = min(max(end - start, 1), day_length)
    start = min(max(start, 0), day_length - length)
    return Window(start, start + length)


def _zoomed(ticks: Ticks, window: Window | None) -> str:
    """The address of a range, or of the whole day."""
    ends = {"from": window.start, "to": window.end} if window else {}
    return address("contract", **_scope_of(ticks), **ends)


def _scope_of(ticks: Ticks) -> dict[str, object]:
    return {"dealer": ticks.dealer, "date": ticks.day.date, "contract": ticks.contract, "duty": ticks.duty}


def _moves(ticks: Ticks, window: Window) -> list[Link]:
    start, end, length = window.start, window.end, window.length
    inward, outward = (length - length // _ZOOM) // 2 or 1, length * (_ZOOM - 1) // 2
    targets = {
        "Zoom in": (start + inward, end - inward),
        "Zoom out": (start - outward, end + outward),
        "\u2190 Earlier": (start - length, start),
        "Later \u2192": (end, end + length),
        "Whole day": (0, ticks.day.close - ticks.day.open),
    }
    windows = {name: _within_day(ticks, *ends) for name, ends in targets.items()}
    if length == 1:
        windows["Zoom in"] = window
    return [Link(name, None if moved == window else _zoomed(ticks, moved)) for name, moved in windows.items()]


def _chart_of(visit: Visit, ticks: Ticks, window: Window, marked_ns: int | None = None) -> dict[str, Any]:
    """What the macro `zoomable` needs."""
    workbench, origin = visit.workbench, ticks.day.open
    style = Style(workbench.zone, workbench.programme.currency, _is_continuous(visit, ticks))
    return {
        "figure": tick_chart(ticks, window, style, marked_ns),
        "unwanted_styles": unwanted_styles(),
        "whole_day": _zoomed(ticks, None),
        "moves": _moves(ticks, window),
        "scope": _scope_of(ticks),
        "start": formatting.clock(origin + window.start, workbench.zone, columns.CLOCK),
        "end": formatting.clock(origin + window.end, workbench.zone, columns.CLOCK),
        "count": ticks.between(origin + window.start, origin + window.end).height,
        "duty": ticks.duty,
        "is_continuous": style.has_breaches,
        "other_duties": [Link(duty, visit.here(duty=duty)) for duty in ticks.duties if duty != ticks.duty],
    }


def _range_of(visit: Visit, ticks: Ticks) -> dict[str, Any]:
    workbench, origin = visit.workbench, ticks.day.open
    day_length = ticks.day.close - origin
    window = _within_day(ticks, _whole_number(visit, "from", 0), _whole_number(visit, "to", day_length))
    start, end = origin + window.start, origin + window.end
    breaches = ticks.breaches.filter(pl.col("start").dt.epoch("ns") < end, pl.col("end").dt.epoch("ns") > start)

    def instant(row: Row) -> Link:
        at_ns = row["start"]
        target = LINKS.ticks(ticks.dealer, ticks.day.date, ticks.contract, ticks.duty, at_ns)
        return Link(formatting.clock(at_ns, workbench.zone, columns.CLOCK), target)

    def state(row: Row) -> object:
        return _state_mark(visit, ticks, "unknown" if row["unknown"] else row["state"])

    def sources(row: Row) -> list[str]:
        prefixes = ("", "primary_") if row["source_file"] else ("bid_", "ask_", "primary_")
        return list(dict.fromkeys(filter(None, (columns.source(row, prefix) for prefix in prefixes))))

    shown = [
        Column("=From", "start", instant),
        columns.time_column("Lasted", "duration_ns"),
        Column("State", "state", state),
        *columns.of_evidence(workbench),
    ]
    traced = [*shown, Column("=File and row", "source_row", sources)]
    return {
        "view": _chart_of(visit, ticks, window),
        "breaches": visit.listing(
            "breaches", breaches.sort("duration_ns", descending=True, maintain_order=True), shown, 10
        ),
        "ticks": visit.listing("ticks", ticks.between(start, end), traced),
    }


@router.get("/tick")
def tick(visit: ThisVisit) -> HTMLResponse:
    """The tick in force at `ns` since 1970, or at the local time `at`."""
    workbench, ticks = visit.workbench, _ticks_of(visit)
    origin = ticks.day.open
    at_ns = _instant_of(visit)
    in_hours = min(max(at_ns, origin), ticks.day.close - 1)
    rows = ticks.between(in_hours, in_hours + 1)
    row = rows.with_columns(pl.col("start", "end").dt.epoch("ns")).row(0, named=True)
    requests = ticks.requests.filter((at_ns - pl.col("ts").dt.epoch("ns")).is_between(0, pl.col("reply_ns")))

    def clock(ns: int) -> str:
        return formatting.clock(ns, workbench.zone, columns.CLOCK)

    def neighbour(text: str, ns: int) -> Link:
        target = LINKS.ticks(ticks.dealer, ticks.day.date, ticks.contract, ticks.duty, ns)
        return Link(text, target if origin <= ns < ticks.day.close else None)

    window = _around(ticks, in_hours - origin, row["duration_ns"], max(requests["reply_ns"], default=0))
    request_columns = [
        *columns.of_requests(workbench, with_contract=False),
        Column("File and row", None, columns.source),
    ]
    return visit.page(
        "tick.html",
        of_dealer=True,
        day=visit.date,
        contract=visit.contract,
        at=clock(in_hours),
        is_outside_hours=in_hours != at_ns,
        state=_state_mark(visit, ticks, row["state"]),
        is_unknown=row["unknown"],
        span=f"{clock(row['start'])} to {clock(row['end'])} ({columns.length(row['duration_ns'])})",
        neighbours=[neighbour("\u2190 Tick before", row["start"] - 1), neighbour("Tick after \u2192", row["end"])],
        quotes=_quotes_of(row, workbench.programme.currency, workbench.programme.uses_primary),
        requests=visit.listing("requests", requests, request_columns),
        view=_chart_of(visit, ticks, window, in_hours),
    )


def _around(ticks: Ticks, offset: int, tick_ns: int, reply_ns: int) -> Window:
    """Wide enough for the whole tick and any time to reply, and narrow enough for a brief tick to show."""
    if tick_ns < SECOND // 10 and not reply_ns:
        return _within_day(ticks, offset - 50 * tick_ns, offset + 50 * tick_ns)
    reach = max(_AROUND_A_TICK, 2 * reply_ns, tick_ns * 5 // 4)
    return _within_day(ticks, (offset - reach) // SECOND * SECOND, (offset + reach) // SECOND * SECOND + SECOND)


def _instant_of(visit: Visit) -> int:
    if "at" not in visit.parameters:
        return min(max(_whole_number(visit, "ns"), 0), 2**62)
    try:
        return instant_named(visit.workbench.review, visit.parameters["at"], visit.date)[1]
    except InputError:
        problem = f"has no time {visit.parameters['at']!r} on {visit.date}"
        raise NotInReview(problem, "Write a time of that day, as in 09:31:05.25") from None


def _quotes_of(tick: Row, currency: str, uses_primary: bool) -> Grid:
    def price(value: Any, words: str = "") -> str:
        return "" if value is None else words + quotes.price(value, currency)

    def size(value: int | None, words: str = "") -> str:
        return f"{words}{value:,}" if value else ""

    def quoted(name: str, prefix: str, sources: list[str]) -> list[object]:
        bid, ask = tick[f"{prefix}bid"], tick[f"{prefix}ask"]
        spread = None if bid is None or ask is None else ask - bid
        sides = (
            price(bid) or "none",
            size(tick[f"{prefix}bid_size"]),
            price(ask) or "none",
            size(tick[f"{prefix}ask_size"]),
        )
        return [name, *sides, price(spread), sources or "No row is in force"]

    by_side = {side: columns.source(tick, f"{side}_") for side in ("bid", "ask")}
    own_sources = [f"{side}: {place}" for side, place in by_side.items() if place]
    if len(set(by_side.values()) - {""}) < 2 and tick["source_file"]:
        own_sources = [columns.source(tick)]
    limits: list[object] = [
        "Limits",
        price(tick.get("lowest_bid"), "at least "),
        size(tick["min_bid_size"], "at least "),
        price(tick.get("highest_ask"), "at most "),
        size(tick["min_ask_size"], "at least "),
        price(tick["max_spread"], "at most "),
        "",
    ]
    rows = [quoted("Dealer", "", own_sources), limits]
    if uses_primary:
        rows.append(quoted("Primary market", "primary_", list(filter(None, [columns.source(tick, "primary_")]))))
    return Grid.of(("", ">Bid", ">Bid size", ">Ask", ">Ask size", ">Spread", "File and row"), rows)
