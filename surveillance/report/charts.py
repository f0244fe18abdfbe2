"""The charts of the review and of the scorecards."""

from collections.abc import Mapping
from datetime import date
from fractions import Fraction
from typing import Any

import polars as pl

from surveillance.core import formatting
from surveillance.core.units import HOUR, MINUTE, SECOND
from surveillance.pages.chart_style import BLUE, GREY, INK, RED, Figure, axis, figure, label, rule_line
from surveillance.pages.html import words
from surveillance.report.tables import BRIEFLY

# Each cause has a pattern as well as a colour.
CAUSES = {
    "absent": ("#33475b", ""),
    "one_sided": ("#5b9bd5", "/"),
    "crossed": ("#9467bd", "x"),
    "too_wide": ("#e69f00", "\\"),
    "too_small": ("#3a9d7c", "."),
}
_LATENCY_BINS = 20  # within the time allowed


def _day_axis(days: list[date]) -> dict[str, Any]:
    ticks = days[:: -(-len(days) // 13) or 1]
    return axis(
        type="category",
        tickvals=[str(d) for d in ticks],
        ticktext=[f"{d.day} {d:%b}" for d in ticks],
        showgrid=False,
        tickangle=0,
    )


def day_measure(
    row: Mapping[str, Any], path: str | None, presence: Fraction, rate: Fraction
) -> tuple[float | None, bool, str]:
    """A day's figure on one path: as a percentage, whether it falls short, and in words."""
    if path == "c3":
        if row["c3_passed"] is None:
            return None, False, "not tested"
        near = Fraction(row["near_ns"], row["near_required_ns"] or 1)
        result = "day passed" if row["c3_passed"] else "day failed"
        return (
            float(near * 100),
            not row["c3_passed"],
            f"{result}; near the best market {formatting.percent(near)} of the time",
        )
    by_requests = path in ("c2", "e2")
    part, whole = (
        (row["answered"], row["answered"] + row["missed"]) if by_requests else (row["ok_ns"], row["required_ns"])
    )
    if not whole:
        return None, False, "no scored request" if by_requests else "no required time"
    share, threshold = Fraction(part, whole), rate if by_requests else presence
    what = f"{part} of {whole} requests answered," if by_requests else "presence"
    return float(share * 100), share < threshold, f"{what} {formatting.percent(share, threshold)}"


def heat_map(
    days: list[date], daily: pl.DataFrame, paths: dict[str, str | None], presence: Fraction, rate: Fraction
) -> Figure:
    by_key = {(row["dealer"], row["date"]): row for row in daily.iter_rows(named=True)}
    shares: list[list[float | None]] = []
    signs, notes = [], []
    for dealer, path in paths.items():
        rows = [by_key.get((dealer, day)) for day in days]
        cells = [day_measure(row, path, presence, rate) if row else (None, False, "not registered") for row in rows]
        gaps = [bool(row and row["gap"]) for row in rows]
        shares.append([share for share, _, _ in cells])
        signs.append(
            ["?" if gap else "\u00d7" if short else "" for gap, (_, short, _) in zip(gaps, cells, strict=True)]
        )
        notes.append(
            [
                f"{label(dealer)}, {day}: {'data missing' if gap else text}"
                for day, gap, (_, _, text) in zip(days, gaps, cells, strict=True)
            ]
        )
    trace = {
        "type": "heatmap",
        "x": [str(day) for day in days],
        "y": list(range(len(paths))),
        "z": shares,
        "zmin": 0,
        "zmax": 100,
        "xgap": 1,
        "ygap": 2,
        "text": signs,
        "texttemplate": "%{text}",
        "textfont": {"size": 12, "color": INK},
        "hovertext": notes,
        "hoverinfo": "text",
        "colorscale": [[0, "#e8873a"], [0.5, "#f6c99a"], [0.8, "#fbf0dc"], [0.9, "#c9def2"], [1, "#5b9bd5"]],
        "colorbar": {
            "ticksuffix": "%",
            "thickness": 10,
            "outlinewidth": 0,
            "lenmode": "pixels",
            "len": 110,
            "y": 1,
            "yanchor": "top",
        },
    }
    ticks = [f"{label(dealer[:24])} ({BRIEFLY[path or 'c1']})" for dealer, path in paths.items()]
    y = axis(tickvals=list(range(len(paths))), ticktext=ticks, autorange="reversed", showgrid=False)
    height = max(150, 50 + len(paths) * (24 if len(paths) < 25 else 17))
    return figure([trace], _day_axis(days), y, height, margin={"l": 10, "r": 10, "t": 6, "b": 10})


def daily_bars(daily: pl.DataFrame, path: str, threshold: Fraction, title: str) -> Figure:
    days = daily["date"].to_list()
    cells = [day_measure(row, path, threshold, threshold) for row in daily.iter_rows(named=True)]
    names = ("Day passed", "Day failed") if path == "c3" else ("At or above the threshold", "Below it")
    traces = [
        {
            "type": "bar",
            "name": name,
            "x": [str(day) for day in days],
            "hoverinfo": "text",
            "y": [share if short == wanted else None for share, short, _ in cells],
            "hovertext": [f"{day}: {text}" for day, (_, _, text) in zip(days, cells, strict=True)],
            "marker": {"color": RED if wanted else BLUE, "pattern": {"shape": "/" * wanted, "fillmode": "overlay"}},
        }
        for name, wanted in zip(names, (False, True), strict=True)
    ]
    if zeros := [str(day) for day, (share, _, _) in zip(days, cells, strict=True) if share == 0]:
        mark = {"symbol": "x", "color": RED, "size": 7}
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": "Zero",
                "x": zeros,
                "y": [2] * len(zeros),
                "marker": mark,
                "hoverinfo": "x+name",
            }
        )
    shapes = (
        []
        if path == "c3"
        else [rule_line("y", float(threshold * 100), f"{formatting.stated_percent(threshold)} threshold")]
    )
    return figure(
        traces,
        _day_axis(days),
        axis(title, range=[0, 103], ticksuffix="%"),
        250,
        barmode="overlay",
        shapes=shapes,
        showlegend=True,
    )


def lost_time(sums: pl.DataFrame, key: str, sideways: bool) -> Figure:
    """Stacked bars of time lost by cause, for each value of `key`."""
    most = max(sums.select(pl.sum_horizontal(f"{cause}_ns" for cause in CAUSES)).to_series().to_list(), default=0)
    unit, unit_name = (HOUR, "hours") if most > 3 * HOUR else (MINUTE, "minutes")
    place, amount = ("y", "x") if sideways else ("x", "y")
    traces = [
        {
            "type": "bar",
            "name": words(cause).capitalize(),
            "orientation": "h" if sideways else "v",
            "hoverinfo": "text",
            place: list(range(sums.height)),
            amount: [ns / unit for ns in sums[f"{cause}_ns"]],
            "hovertext": [
                f"{label(name)}: {words(cause)} for {formatting.duration(ns)}"
                for name, ns in sums.select(key, f"{cause}_ns").rows()
            ],
            "marker": {"color": colour, "pattern": {"shape": shape, "fillmode": "overlay"}},
        }
        for cause, (colour, shape) in CAUSES.items()
        if sums[f"{cause}_ns"].sum()
    ]
    names = axis(tickvals=list(range(sums.height)), ticktext=[label(name[:24]) for name in sums[key]], showgrid=False)
    amounts = axis(f"Lost {unit_name}, summed over contracts" if sideways else f"Lost {unit_name}", rangemode="tozero")
    if sideways:
        return figure(
            traces, amounts, names | {"autorange": "reversed"}, 100 + 24 * sums.height, barmode="stack", showlegend=True
        )
    return figure(traces, names, amounts, 250, barmode="stack", showlegend=True)


def latency_bin(reply_ns: int) -> pl.Expr:
    """Bins that end at their upper edge, so that a reply at exactly the limit is left of the line."""
    delay = pl.coalesce("latency_ns", "late_ns")
    return ((delay * _LATENCY_BINS - 1) // max(reply_ns, 1)).clip(0, 2 * _LATENCY_BINS).alias("bin")


def latency(bins: pl.DataFrame, reply_ns: int) -> Figure:
    width = reply_ns / SECOND / _LATENCY_BINS
    traces = []
    for outcome, name, colour, shape in (("answered", "In time", BLUE, ""), ("missed", "Late", RED, "/")):
        rows = bins.filter(outcome=outcome).drop_nulls("bin").sort("bin").select("bin", "len").rows()
        spans = [
            f"over {at * width:g} s" if at == 2 * _LATENCY_BINS else f"{at * width:g} to {(at + 1) * width:g} s"
            for at, _ in rows
        ]
        traces.append(
            {
                "type": "bar",
                "name": name,
                "width": width * 0.92,
                "hoverinfo": "text",
                "x": [(at + 0.5) * width for at, _ in rows],
                "y": [count for _, count in rows],
                "hovertext": [f"{span}: {count:,}" for span, (_, count) in zip(spans, rows, strict=True)],
                "marker": {"color": colour, "pattern": {"shape": shape, "fillmode": "overlay"}},
            }
        )
    limit = reply_ns / SECOND
    x = axis(
        "Seconds from the request to a conforming quote (the last bar holds all later ones)",
        range=[0, 2 * limit + width],
        linecolor=GREY,
    )
    shapes = [rule_line("x", limit, f"{limit:g}-second limit")]
    return figure(
        traces, x, axis("Requests", rangemode="tozero"), 250, barmode="overlay", shapes=shapes, showlegend=True
    )
