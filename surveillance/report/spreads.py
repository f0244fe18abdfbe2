"""The page that `explain --html` draws: a dealer's spread against the moving limit."""

from pathlib import Path
from typing import Any

import polars as pl

from surveillance.core import formatting
from surveillance.pages.chart_style import BLUE, GREY, INK, RED, Figure, axis, figure
from surveillance.pages.html import Grid, words, write_page
from surveillance.pages.plots import Look
from surveillance.report.quotes import limit, quote
from surveillance.report.states import BREACHES, UNKNOWN
from surveillance.report.tables import with_integer_times

_MOST_CHARTS = 24
_MOST_POINTS = 20_000
_STATE = pl.col("state")
_BANDS = {
    Look("Breach", RED, "/"): _STATE.is_in(BREACHES) & ~pl.col("unknown"),
    Look("Not required", GREY, "|"): ~_STATE.is_in(("ok", *BREACHES)) & ~pl.col("unknown"),
    UNKNOWN: pl.col("unknown"),
}
_HEADINGS = ("=From", "=Lasted", "State", "Dealer's bid / ask", "Primary bid / ask", "Limit", "Source of its quote")


def _steps(ticks: pl.DataFrame, value: pl.Expr) -> dict[str, list[object]]:
    """A step line through the instants at which `value` changes."""
    points = ticks.select("start", "end", y=value.cast(pl.Float64))
    runs = points.group_by(pl.col("y").rle_id().alias("run"), maintain_order=True).agg(
        pl.first("start", "y"), pl.last("end")
    )
    if runs.height > _MOST_POINTS:  # more than a screen can show: keep each stretch's highest
        stretch = pl.int_range(pl.len()) // -(-runs.height // _MOST_POINTS)
        runs = runs.group_by(stretch.alias("run"), maintain_order=True).agg(
            pl.first("start"), pl.max("y"), pl.last("end")
        )
    times = runs.select(pl.col("start", "end").dt.strftime("%Y-%m-%d %H:%M:%S%.3f")).rows()
    return {"x": [time for pair in times for time in pair], "y": [y for y in runs["y"] for _ in range(2)]}


def _band(ticks: pl.DataFrame, look: Look, holds: pl.Expr) -> dict[str, Any]:
    return {
        "name": look.name,
        "mode": "none",
        "hoverinfo": "skip",
        "yaxis": "y2",
        "fill": "tozeroy",
        "fillpattern": {"shape": look.pattern, "fgcolor": look.colour, "solidity": 0.08},
        "fillcolor": look.colour + "22",
        **_steps(ticks, holds.cast(pl.Int8)),
    }


def _chart(ticks: pl.DataFrame, currency: str) -> Figure:
    spread = pl.col("ask") - pl.col("bid")
    # One stub quote would flatten everything else.
    usual = ticks.select(pl.max_horizontal(spread, "max_spread").cast(pl.Float64).quantile(0.98)).item() or 1
    spread_line = {"name": "Dealer's spread", "mode": "lines", "line": {"color": BLUE, "width": 1.5}}
    limit_line = {"name": "Limit", "mode": "lines", "line": {"color": INK, "width": 1.5, "dash": "dot"}}
    traces = [
        *(_band(ticks, look, holds) for look, holds in _BANDS.items() if ticks.select(holds.any()).item()),
        spread_line | _steps(ticks, spread),
        limit_line | _steps(ticks, pl.col("max_spread")),
    ]
    up = axis(f"Spread, in {currency}", range=[0, usual * 1.3], fixedrange=False)
    behind = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
    return figure(traces, axis(type="date", fixedrange=False), up, 300, yaxis2=behind)


def _breaches_grid(breaches: pl.DataFrame, zone: str, currency: str) -> Grid:
    in_utc = breaches.drop("end").with_columns(pl.col("start").dt.convert_time_zone("UTC"))
    rows = (
        (
            formatting.clock(row["start"], zone, "%H:%M:%S"),
            formatting.duration(row["duration_ns"]),
            words(row["state"]),
            quote(row),
            quote(row, "primary_"),
            limit(row, currency),
            row["source_file"] and f"{row['source_file']}, row {row['source_row']}",
        )
        for row in with_integer_times(in_utc).iter_rows(named=True)
    )
    return Grid.of(_HEADINGS, rows, shown=12, whole_in="the output of explain --csv")


def write_spread_page(
    path: Path, dealer: str, ticks: pl.DataFrame, breaches: pl.DataFrame, zone: str, currency: str = "USD"
) -> None:
    """A chart for each contract and duty."""
    groups = ticks.partition_by("contract", "duty", as_dict=True)
    has_several_duties = ticks["duty"].n_unique() > 1
    sections = [
        (
            f"{contract}: {duty}" if has_several_duties else contract,
            _chart(own, currency),
            _breaches_grid(breaches.filter(contract=contract, duty=duty), zone, currency),
        )
        for (contract, duty), own in list(groups.items())[:_MOST_CHARTS]
    ]
    left_out = len(groups) - len(sections)
    day = ticks["end"].dt.date()[-1]
    write_page(path, "spreads.html", dealer=dealer, day=day, zone=zone, contracts=sections, left_out=left_out)
