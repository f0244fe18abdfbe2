"""A range of a dealer's ticks: the spread against its limit, the prices, and a lane for each state.

A browser's numbers cannot hold nanoseconds since 1970, so x counts them from the open. The labels are made here.
"""

import re
from functools import cache
from typing import Any, NamedTuple

import polars as pl

from surveillance.core import formatting
from surveillance.core.units import HOUR, MINUTE, SECOND
from surveillance.evidence.ticks import Ticks
from surveillance.pages.chart_style import BLUE, GREY, INK, RED, Figure, axis, figure, label
from surveillance.pages.html import plotly_script, words
from surveillance.report.states import BREACHES, STATES, UNKNOWN
from surveillance.web.columns import CLOCK, state_name

Trace = dict[str, Any]
_STEPS = (
    *(digit * 10**power for power in range(10) for digit in (1, 2, 5)),
    *(count * unit for unit in (SECOND, MINUTE) for count in (10, 15, 30)),
    *(count * unit for unit in (MINUTE, HOUR) for count in (1, 2, 5)),
)
_MOST_LABELS = 8
_SLOTS = 900  # about the chart's width in pixels
_OUTCOMES = {"answered": (BLUE, "triangle-up"), "missed": (RED, "x"), "excused": (GREY, "circle-open")}
_REQUESTS = "Requests"
_LANE_PIXELS, _SPREAD_PIXELS, _PRICE_PIXELS, _GAP_PIXELS, _MARGIN_PIXELS = 19, 180, 120, 14, 58


class Window(NamedTuple):
    """Nanoseconds from the open, with the start and without the end."""

    start: int
    end: int

    @property
    def length(self) -> int:
        return self.end - self.start


class Style(NamedTuple):
    zone: str
    currency: str
    has_breaches: bool  # a duty to reply, or to be near the best market, is not breached by a state alone


@cache
def unwanted_styles() -> list[str]:
    """Plotly adds an inline style for maps, which the content policy refuses, unless an element has that id."""
    return re.findall(r'getElementById\("([0-9a-f]{64})"\)', plotly_script().read_text(encoding="utf-8"))


def tick_chart(ticks: Ticks, window: Window, style: Style, marked_ns: int | None = None) -> Figure:
    origin, zone = ticks.day.open, style.zone
    rows = ticks.thinned(origin + window.start, origin + window.end, _SLOTS).with_columns(
        x=_from_open("start", origin).clip(lower_bound=window.start),
        x_end=_from_open("until", origin).clip(upper_bound=window.end),
        spread=pl.col("ask") - pl.col("bid"),
    )
    lanes = {**_state_lanes(rows), **_exclusion_lanes(ticks, window), **_request_lane(ticks, window, zone)}
    traces = [*_shading(rows, style.has_breaches), *_spreads(rows), *_prices(rows)]
    for place, lane in enumerate(lanes.values()):
        traces += [trace | {"y": [None if x is None else place for x in trace["x"]], "yaxis": "y3"} for trace in lane]

    lanes_pixels = _LANE_PIXELS * len(lanes)
    pixels = lanes_pixels + _PRICE_PIXELS + _SPREAD_PIXELS + 2 * _GAP_PIXELS
    spread_domain = [1 - _SPREAD_PIXELS / pixels, 1]
    price_domain = [(lanes_pixels + _GAP_PIXELS) / pixels, (lanes_pixels + _GAP_PIXELS + _PRICE_PIXELS) / pixels]
    lane_names: dict[str, Any] = {
        "tickvals": list(range(len(lanes))),
        "ticktext": [label(name) for name in lanes],
        "ticklabelstandoff": 6,
    }
    marks = [] if marked_ns is None else [_upright_line(marked_ns - origin)]
    return figure(
        traces,
        _time_axis(window, origin, zone),
        axis(f"Spread, {style.currency}", domain=spread_domain, range=[0, _highest_to_show(rows)]),
        pixels + _MARGIN_PIXELS,
        yaxis2=axis("Price", domain=price_domain),
        yaxis3=axis(domain=[0, lanes_pixels / pixels], range=[len(lanes) - 0.5, -0.5], showgrid=False, **lane_names),
        yaxis4={"overlaying": "y", "range": [0.02, 0.98], "visible": False, "fixedrange": True},
        shapes=marks,
        dragmode="zoom",
        showlegend=True,
    )


def _from_open(column: str, origin: int) -> pl.Expr:
    return pl.col(column).dt.epoch("ns") - origin


def _time_axis(window: Window, origin: int, zone: str) -> dict[str, Any]:
    step = min((step for step in _STEPS if window.length <= step * _MOST_LABELS), default=max(_STEPS))
    grain = min(step, HOUR)
    places = list(range(window.start + -(origin + window.start) % grain, window.end + 1, step))
    labels = [formatting.clock(origin + place, zone, "%H:%M" if step >= MINUTE else CLOCK) for place in places]
    return axis(range=list(window), tickvals=places, ticktext=labels, tickangle=0, fixedrange=False, anchor="y3")


def _upright_line(x: int) -> dict[str, Any]:
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": {"color": INK, "width": 1}}


def _highest_to_show(rows: pl.DataFrame) -> float:
    """A stub quote would flatten everything else, so it runs off the top. Its breach is shaded all the same."""
    spread, limit = rows.select(pl.col("spread", "max_spread").cast(pl.Float64).max().fill_null(0)).row(0)
    highest = max(min(spread, 5 * limit), limit) if limit else spread
    return 1.1 * highest if highest > 0 else 1


def _steps(rows: pl.DataFrame, value: pl.Expr) -> dict[str, list[Any]]:
    """Both ends of each stretch at one value, so that a stretch beside a gap is drawn too."""
    points = rows.select("x", "x_end", y=value.cast(pl.Float64))
    runs = points.group_by(run=pl.col("y").rle_id(), maintain_order=True).agg(pl.first("x", "y"), pl.last("x_end"))
    return {
        "x": [x for ends in runs.select("x", "x_end").iter_rows() for x in ends],
        "y": [y for y in runs["y"] for _ in range(2)],
    }


def _line(rows: pl.DataFrame, column: str, name: str, **line: Any) -> Trace:
    return {"name": name, "mode": "lines", "line": line, "hoverinfo": "y+name", **_steps(rows, pl.col(column))}


def _spreads(rows: pl.DataFrame) -> list[Trace]:
    traces = [_line(rows, "spread", "Dealer's spread", color=BLUE, width=1.5)]
    if rows["max_spread"].count():
        traces.append(_line(rows, "max_spread", "Limit", color=INK, width=1.5, dash="dot"))
    return traces


def _prices(rows: pl.DataFrame) -> list[Trace]:
    pairs = {
        "Primary market": (("primary_bid", "primary_ask"), {"color": GREY, "width": 1}),
        "Furthest prices allowed": (("lowest_bid", "highest_ask"), {"color": INK, "width": 1, "dash": "dash"}),
        "Dealer's bid and ask": (("bid", "ask"), {"color": "#0b8a8f", "width": 1.2}),
    }
    return [
        _line(rows, column, name, **line) | {"yaxis": "y2", "legendgroup": name, "showlegend": column == sides[0]}
        for name, (sides, line) in pairs.items()
        for column in sides
        if name.startswith("Dealer") or (column in rows.columns and rows[column].count())
    ]


def _shading(rows: pl.DataFrame, has_breaches: bool) -> list[Trace]:
    """A breach has an outline, so that one far narrower than a pixel shows."""
    state = pl.col("shown_as")
    bands = {
        "Breach": (state.is_in(list(BREACHES)) & has_breaches, RED, ""),
        "Unknown": (state == "unknown", UNKNOWN.colour, "/"),
        "Not required": (~state.is_in(list(STATES)), GREY, ""),
    }
    return [
        {
            "name": name,
            "mode": "lines" if name == "Breach" else "none",
            "line": {"color": f"{colour}66", "width": 1},
            "hoverinfo": "skip",
            "yaxis": "y4",
            "fill": "tozeroy",
            "fillcolor": f"{colour}26",
            "fillpattern": {"shape": pattern, "fgcolor": colour, "solidity": 0.1},
            **_steps(rows, holds.cast(pl.Int8)),
        }
        for name, (holds, colour, pattern) in bands.items()
        if rows.select(holds.any()).item()
    ]


def _bars(spans: pl.DataFrame, colour: str) -> Trace:
    """Each bar has a stroke at its ends, so that one of a single nanosecond shows."""
    return {
        "mode": "lines+markers",
        "x": [x for start, end in spans.select("x", "x_end").iter_rows() for x in (start, end, None)],
        "line": {"color": colour, "width": 12},
        "marker": {"symbol": "line-ns", "size": 8.5, "line": {"color": colour, "width": 1}},
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _state_lanes(rows: pl.DataFrame) -> dict[str, list[Trace]]:
    runs = rows.group_by(run=pl.col("shown_as").rle_id(), maintain_order=True).agg(
        pl.first("shown_as", "x"), pl.last("x_end")
    )
    present = runs["shown_as"].unique(maintain_order=True).to_list()
    return {
        state_name(state): [_bars(runs.filter(shown_as=state), STATES[state].colour if state in STATES else GREY)]
        for state in dict.fromkeys((*STATES, *present))
        if state in present
    }


def _exclusion_lanes(ticks: Ticks, window: Window) -> dict[str, list[Trace]]:
    """By kind, also those that excuse nothing, such as a stressed market."""
    spans = ticks.exclusions.select(
        "kind",
        x=_from_open("start", ticks.day.open).clip(lower_bound=window.start),
        x_end=_from_open("end", ticks.day.open).clip(upper_bound=window.end),
    ).filter(pl.col("x") < pl.col("x_end"))
    by_kind = spans.partition_by("kind", as_dict=True)
    return {words(str(kind)).capitalize(): [_bars(own, GREY)] for (kind,), own in by_kind.items()}


def _request_lane(ticks: Ticks, window: Window, zone: str) -> dict[str, list[Trace]]:
    """A mark at each request, and a line along the time allowed for it. One of each outcome stands for a crowd."""
    origin = ticks.day.open
    requests = ticks.requests.select("rfq_id", "outcome", "reply_ns", x=_from_open("ts", origin))
    requests = requests.with_columns(x_end=pl.col("x") + pl.col("reply_ns"))
    requests = requests.filter(pl.col("x") < window.end, pl.col("x_end") >= window.start)
    slot = pl.col("x") // -(-window.length // _SLOTS)
    traces = []
    for outcome, (colour, symbol) in _OUTCOMES.items():
        own = requests.filter(outcome=outcome).filter(slot.is_first_distinct())
        notes = [
            f"{label(rfq_id)} at {formatting.clock(origin + x, zone, CLOCK)}: {outcome}"
            for rfq_id, x in own.select("rfq_id", "x").iter_rows()
        ]
        if own.height:
            traces.append(_bars(own, colour) | {"mode": "lines", "line": {"color": colour, "width": 2}})
            traces.append(
                {
                    "name": outcome.capitalize(),
                    "mode": "markers",
                    "x": own["x"].to_list(),
                    "marker": {"color": colour, "symbol": symbol, "size": 9},
                    "hovertext": notes,
                    "hoverinfo": "text",
                }
            )
    return {_REQUESTS: traces} if traces else {}
