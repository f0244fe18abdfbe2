"""One page a dealer, fit to send to it. Nothing here may name another dealer, so no free text of others is shown."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import polars as pl

from surveillance.core import formatting
from surveillance.core.progress import Progress
from surveillance.pages.html import Grid, Mark, words, write_page
from surveillance.report import charts, comparisons
from surveillance.report.links import Links
from surveillance.report.margin_at_stake import own_stake
from surveillance.report.tables import (
    PATHS,
    ReviewTables,
    Row,
    agreement_cells,
    earlier_failures,
    limit,
    outlook_cells,
    price,
    quote,
    scorecard_name,
)

_MISSED = 200  # listed on a scorecard
_PRODUCTS = 15
_LOST = [f"{cause}_ns" for cause in charts.CAUSES]
_EVIDENCE = ("Your bid / ask", "Primary bid / ask", "Limit")


def scorecard_context(facts: ReviewTables, dealer: str, links: Links) -> dict[str, Any]:
    if "by_product" not in facts._tables:
        _summarise(facts)
    verdict = facts.of(dealer, "verdicts").row(0, named=True)
    sections = _paths(facts, dealer) | _quoting(facts, verdict) | _requests(facts, dealer) | _record(facts, verdict)
    return facts.frame | sections | {"verdict": verdict, "mark": Mark(verdict["verdict"])}


def write_scorecards(facts: ReviewTables, folder: Path, progress: Progress) -> None:
    dealers = facts.table("verdicts")["dealer"]
    folder.mkdir(exist_ok=True)
    for done, dealer in enumerate(dealers, 1):
        write_page(folder / scorecard_name(dealer), "scorecard.html", **scorecard_context(facts, dealer, Links()))
        progress("Drawing scorecards", done, len(dealers))


def _summarise(facts: ReviewTables) -> None:
    """Cut the long tables down once, for all dealers."""
    scan = facts.review.scan
    scored = scan("rfq_results").filter(pl.col("outcome") != "excused")
    bins = scored.group_by("dealer", "outcome", "reason", charts.latency_bin(facts.reply_ns)).len()
    missed = scan("rfq_results").with_row_index().filter(outcome="missed")
    first = missed.group_by("dealer").agg(pl.col("index").bottom_k(_MISSED)).collect()["index"].explode().drop_nulls()
    facts.keep("latency_bins", bins.collect())
    facts.keep("missed", missed.filter(pl.col("index").is_in(first.implode())).collect())
    half_hour = pl.col("start").dt.convert_time_zone(facts.zone).dt.strftime("%H:%M")
    since_open = (
        scan("lost_time").join(scan("trading_days"), on="date").with_columns(since=pl.col("start") - pl.col("open"))
    )
    by_time = since_open.group_by("dealer", half_hour).agg(pl.col(_LOST).sum(), pl.min("since")).sort("since", "start")
    facts.keep("lost_by_time", by_time.collect())
    by_product = scan("quoting_daily").group_by("dealer", "product").agg(pl.col("^.*_ns$").sum())
    facts.keep("by_product", by_product.sort(pl.sum_horizontal(_LOST), "product", descending=[True, False]).collect())


def _paths(facts: ReviewTables, dealer: str) -> dict[str, Any]:
    tests = facts.of(dealer, "tests")

    def grid(path: str) -> Grid:
        rows = comparisons.in_reading_order(tests.filter(path=path))
        return Grid.of(comparisons.HEADINGS, map(comparisons.cells, rows.iter_rows(named=True)), 8, "tests.parquet")

    return {
        "eligibility": [
            (comparisons.TESTS[r["test"]][0], Mark("met" if r["passed"] else "failed"), r["citation"])
            for r in tests.filter(path="eligibility").iter_rows(named=True)
        ],
        "paths": [
            {**row, "title": PATHS[row["path"]], "mark": Mark(row["outcome"]), "tests": grid(row["path"])}
            for row in facts.of(dealer, "paths").iter_rows(named=True)
        ],
        "outlook": Grid.of(
            ("Path", "Status", "Room left"),
            map(outlook_cells, facts.of(dealer, "outlook").filter("open").iter_rows(named=True)),
        ),
        "agreements": Grid.of(
            ("Agreement", "On the agreed terms"),
            map(agreement_cells, facts.of(dealer, "agreements").iter_rows(named=True)),
            10,
        ),
    }


def _evidence(row: Row) -> list[str]:
    return [quote(row), quote(row, "primary_"), limit(row)]


def _state(row: Row, column: str) -> str:
    if row[column] == "too_wide":
        return f"too wide ({price(row['ask'] - row['bid'])})"
    return (
        f"late ({formatting.seconds(row['late_ns'], row['reply_ns'])})" if row[column] == "late" else words(row[column])
    )


def _quoting(facts: ReviewTables, verdict: Row) -> dict[str, Any]:
    dealer = verdict["dealer"]
    daily, products = facts.of(dealer, "dealer_daily"), facts.of(dealer, "by_product")
    total = products.select(pl.col("^.*_ns$").sum()).row(0, named=True)
    required, lost = total["required_ns"], total["required_ns"] - total["ok_ns"]

    def shares(whole: int, *parts: tuple[str, str]) -> list[tuple[str, str, str]]:
        return [
            (name, formatting.duration(total[key]), formatting.percent(Fraction(total[key], whole)))
            for name, key in parts
            if whole
        ]

    causes = [(words(key[:-3]).capitalize(), key) for key in _LOST if total[key]]
    breaches = facts.of(dealer, "longest_breaches").sort(
        "duration_ns", "start", "contract", descending=[True, False, False]
    )
    losing = products.filter(pl.sum_horizontal(_LOST) > 0)
    return {
        "presence_chart": charts.daily_bars(daily, "c1", facts.presence, "Conforming time") if required else None,
        "near_chart": charts.daily_bars(daily, "c3", Fraction(0), "Time near the best market")
        if daily["near_required_ns"].sum()
        else None,
        "causes": Grid.of(("Cause", ">Time, summed over contracts", ">Of required time"), shares(required, *causes)),
        "product_chart": charts.lost_time(losing.head(_PRODUCTS), "product", True) if lost else None,
        "more_products": max(0, losing.height - _PRODUCTS),
        "time_chart": charts.lost_time(facts.of(dealer, "lost_by_time"), "start", False) if lost else None,
        "breaches": Grid.of(
            ("=From", "=Lasted", "=Contract", "State", *_EVIDENCE),
            [
                (
                    facts.clock(r["start"]),
                    formatting.duration(r["duration_ns"]),
                    r["contract"],
                    _state(r, "state"),
                    *_evidence(r),
                )
                for r in breaches.head(10).iter_rows(named=True)
            ],
        ),
        "absent_days": [str(day) for day in daily.filter("wholly_absent", ~pl.col("gap"))["date"]],
        "gap_days": [str(day) for day in daily.filter("gap")["date"]],
        "fast": Grid.of(
            ("During fast markets", ">Time, summed over contracts", ">Share"),
            shares(
                total["fast_market_ns"],
                ("In all", "fast_market_ns"),
                ("Quoting both sides", "fast_two_sided_ns"),
                ("Within the normal limits", "fast_ok_ns"),
            ),
        ),
    }


def _requests(facts: ReviewTables, dealer: str) -> dict[str, Any]:
    bins, missed = facts.of(dealer, "latency_bins"), facts.of(dealer, "missed")
    counts = facts.of(dealer, "dealer_daily").select("answered", "missed", "excused").sum().row(0, named=True)
    reasons = (
        bins.drop_nulls("reason").group_by("reason").agg(pl.sum("len")).sort("len", "reason", descending=[True, False])
    )
    rows = [
        (facts.clock(r["ts"]), r["rfq_id"], r["contract"], _state(r, "reason"), *_evidence(r))
        for r in missed.iter_rows(named=True)
    ]
    headings = ("=Requested", "Request", "=Contract", "Why missed", *_EVIDENCE)
    return {
        "requests": counts,
        "has_requests": "rfqs" in facts.manifest["supplied"],
        "reasons": ", ".join(f"{count:,} {words(reason)}" for reason, count in reasons.rows()),
        "latency_chart": charts.latency(bins.group_by("outcome", "bin").agg(pl.sum("len")), facts.reply_ns)
        if bins["bin"].count()
        else None,
        "missed": Grid(headings, list(rows), 10, counts["missed"] - len(rows), "the exchange's rfq_results table"),
    }


def _record(facts: ReviewTables, verdict: Row) -> dict[str, Any]:
    dealer = verdict["dealer"]
    history, products = facts.of(dealer, "history"), facts.of(dealer, "by_product")["product"].implode()
    underlyings = facts.table("contracts").filter(pl.col("product").is_in(products))["underlying"].implode()
    own = facts.exclusions.filter(
        pl.col("dealer").fill_null(dealer) == dealer,
        pl.col("product").is_null() | pl.col("product").is_in(products),
        pl.col("underlying").is_null() | pl.col("underlying").is_in(underlyings),
    )
    limits = facts.of(dealer, "break_evens").filter(pl.col("break_even") < 1, pl.col("break_even") > 0)
    return {
        "break_evens": limits["finding"].to_list(),
        "history": Grid.of(
            ("Period", "Finding", "Decision", "Decided on"),
            [
                (r["earlier_period"], Mark(r["verdict"]), r["action"], r["at"][:10])
                for r in history.iter_rows(named=True)
            ],
        ),
        "failures": earlier_failures(history),
        "exclusions": Grid.of(
            ("Kind", "=From", "=To", "Applies to"),
            map(facts.exclusion_cells, own.iter_rows(named=True)),
            10,
            "the exchange's exclusions table",
        ),
        "stake": own_stake(facts, dealer),
    }
