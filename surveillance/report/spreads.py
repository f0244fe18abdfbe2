"""The page that `explain --html` draws: a dealer's spread against the moving limit."""

from pathlib import Path
from typing import Any

import polars as pl

from surveillance.core import formatting
from surveillance.pages.chart_style import BLUE, GREY, INK, RED, Figure, axis, figure
from surveillance.pages.html import Grid, words, write_page
from surveillance.report.charts import CAUSES
from surveillance.report.tables import in_ns, limit, quote

_MOST_CHARTS = 24
_MOST_POINTS = 20_000


def _steps(rows: pl.DataFrame, value: pl.Expr) -> dict[str, list[object]]:
    """A step line through the instants at which `value` changes."""
    points = rows.select("start", "end", y=value.cast(pl.Float64))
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


def _chart(rows: pl.DataFrame) -> Figure:
    spread = pl.col("ask") - pl.col("bid")
    # One stub quote would flatten everything else.
    usual = rows.select(pl.max_horizontal(spread, "max_spread").cast(pl.Float64).quantile(0.98)).item() or 1

    def band(name: str, states: pl.Expr, colour: str, shape: str) -> dict[str, object]:
        fill = {
            "fill": "tozeroy",
            "fillpattern": {"shape": shape, "fgcolor": colour, "solidity": 0.08},
            "fillcolor": colour + "22",
        }
        return {
            "name": name,
            "mode": "none",
            "hoverinfo": "skip",
            "yaxis": "y2",
            **fill,
            **_steps(rows, states.cast(pl.Int8)),
        }

    state = pl.col("state")
    traces: list[dict[str, Any]] = [
        band("Breach", state.is_in(list(CAUSES)), RED, "/"),
        band("Not required", ~state.is_in(("ok", *CAUSES)), GREY, "."),
        {"name": "Dealer's spread", "mode": "lines", "line": {"color": BLUE, "width": 1.5}, **_steps(rows, spread)},
        {
            "name": "Limit",
            "mode": "lines",
            "line": {"color": INK, "width": 1.5, "dash": "dot"},
            **_steps(rows, pl.col("max_spread")),
        },
    ]
    y = axis("Spread", tickprefix="$", tickformat=".2f", range=[0, usual * 1.3], fixedrange=False)
    behind = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
    return figure(traces, axis(type="date", fixedrange=False), y, 300, yaxis2=behind)


def write_spread_page(path: Path, dealer: str, ticks: pl.DataFrame, breaches: pl.DataFrame, zone: str) -> None:
    contracts = []
    for (contract,), rows in list(ticks.group_by("contract", maintain_order=True))[:_MOST_CHARTS]:
        own = in_ns(breaches.filter(contract=contract).with_columns(pl.col("start").dt.convert_time_zone("UTC")))
        table = Grid.of(
            (
                "=From",
                "=Lasted",
                "State",
                "Dealer's bid / ask",
                "Primary bid / ask",
                "Limit",
                "Source of the dealer's quote",
            ),
            (
                (
                    *(
                        formatting.clock(r["start"], zone, "%H:%M:%S"),
                        formatting.duration(r["duration_ns"]),
                        words(r["state"]),
                    ),
                    *(
                        quote(r),
                        quote(r, "primary_"),
                        limit(r),
                        r["source_file"] and f"{r['source_file']}, row {r['source_row']}",
                    ),
                )
                for r in own.drop("end").iter_rows(named=True)
            ),
            shown=12,
            whole_in="the output of explain --csv",
        )
        contracts.append((contract, _chart(rows), table))
    left_out = max(0, ticks["contract"].n_unique() - _MOST_CHARTS)
    day = ticks["end"].dt.date()[-1]
    write_page(path, "spreads.html", dealer=dealer, day=day, zone=zone, contracts=contracts, left_out=left_out)
