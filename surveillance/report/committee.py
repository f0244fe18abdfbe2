"""index.html: the review as its committee reads it."""

from collections import Counter
from fractions import Fraction
from typing import Any

import polars as pl

from surveillance.core import formatting
from surveillance.pages.html import Grid, Link, Mark, words
from surveillance.report import charts, comparisons
from surveillance.report.links import Links
from surveillance.report.margin_at_stake import stake_grid
from surveillance.report.tables import (
    BRIEFLY,
    PATHS,
    ReviewTables,
    agreement_cells,
    earlier_failures,
    outlook_cells,
)

_ORDER = ("loses", "undetermined", "keeps")


def committee_context(facts: ReviewTables, addresses: Links) -> dict[str, Any]:
    verdicts = sorted(facts.table("verdicts").iter_rows(named=True), key=lambda row: _ORDER.index(row["verdict"]))
    links = {
        row["dealer"]: Link(row["dealer"], addresses.scorecard(row["dealer"]), row["name"] or "") for row in verdicts
    }
    brief = {dealer: Link(link.text, link.href) for dealer, link in links.items()}
    verdict_of = {row["dealer"]: Mark(row["verdict"]) for row in verdicts}

    def notes(dealer: str, verdict: str) -> str:
        alerts, failures = facts.of(dealer, "alerts").height, earlier_failures(facts.of(dealer, "history"))
        found = [formatting.counted(alerts, "alert")] * bool(alerts) + ["close"] * facts.of(dealer, "break_evens")[
            "close"
        ].any()
        return ", ".join(found + ["repeat failure"] * bool(failures and verdict == "loses"))

    def rows(name: str, *conditions: pl.Expr | str) -> list[dict[str, Any]]:
        return list(facts.table(name).filter(*conditions or (True,)).iter_rows(named=True))

    counts = Counter(row["verdict"] for row in verdicts)
    daily = facts.table("dealer_daily")
    drawn = set(daily.filter(pl.col("products") > 0)["dealer"])
    asked = set(daily.filter(pl.col("answered") + pl.col("missed") > 0)["dealer"])
    # With no scored request, a row of replies would be blank, so the dealer's quotes are shown.
    paths = {
        row["dealer"]: None if row["path"] in ("c2", "e2") and row["dealer"] not in asked else row["path"]
        for row in verdicts
        if row["dealer"] in drawn
    }
    warnings = facts.table("warnings")
    return dict(
        **facts.frame,
        counts=[(Mark(verdict), counts[verdict]) for verdict in ("keeps", "loses", "undetermined")],
        verdicts=Grid.of(
            ("Dealer", "Verdict", "=Path", "The figure that decided it", "="),
            [
                (links[r["dealer"]], verdict_of[r["dealer"]], *_path_and_figure(r), notes(r["dealer"], r["verdict"]))
                for r in verdicts
            ],
        ),
        path_titles=[(path, PATHS[path]) for path in facts.table("paths")["path"].unique().sort()],
        serious=warnings.filter(level="serious").height,
        close=_close(facts, brief, verdict_of),
        closeness=formatting.plain(Fraction(facts.manifest["settings"]["alerts"]["close_to_threshold"]) * 100),
        outlook=Grid.of(
            ("Dealer", "Path", "Status", "Room left"),
            [(brief[r["dealer"]], *outlook_cells(r)) for r in rows("outlook", "open")],
        ),
        heat_map=charts.heat_map(facts.days, daily, paths, facts.presence, facts.response_rate) if paths else None,
        alerts=Grid.of(
            ("Dealer", "Alert", "Finding"),
            [(brief[r["dealer"]], words(r["alert"]).capitalize(), r["finding"]) for r in rows("alerts")],
            shown=40,
        ),
        firmness=_firmness(facts, brief, verdict_of),
        readings=facts.table("readings")["reading"].unique(maintain_order=True).to_list(),
        sensitivity=facts.manifest["options"]["sensitivity"],
        agreements=Grid.of(
            ("Dealer", "Agreement", "On the agreed terms"),
            [(brief[r["dealer"]], *agreement_cells(r)) for r in rows("agreements", ~pl.col("passed"))],
            shown=25,
        ),
        stake=stake_grid(facts, brief, verdict_of),
        coverage=_coverage(facts),
        not_supplied=[
            name
            for name in ("rfqs", "rfq_responses", "trades", "market_quotes")
            if name not in facts.manifest["supplied"]
        ],
        warnings=Grid.of(("Level", "Warning"), [(Mark(level), text) for level, _, text in warnings.rows()], shown=30),
        exclusions=Grid.of(
            ("Kind", "=From", "=To", "Applies to", "Reason", "Approved by"),
            [
                (*facts.exclusion_cells(r), r["reason"] or "", r["approved_by"] or "")
                for r in facts.exclusions.iter_rows(named=True)
            ],
            shown=25,
            whole_in="inputs/exclusions.parquet",
        ),
    )


def _path_and_figure(verdict: dict[str, Any]) -> tuple[str, str]:
    path, figure = verdict["path"], verdict["figure"].replace(f"{verdict['path']}: ", "", 1)
    return f"{path} {BRIEFLY[path]}" if path else "", figure[0].upper() + figure[1:]


def _nearest_test(facts: ReviewTables, dealer: str) -> str | None:
    """On the path that decided, the test that is nearest its threshold, if it is close."""
    within = float(facts.manifest["settings"]["alerts"]["close_to_threshold"])
    distance = (pl.col("numerator") / pl.col("denominator") - pl.col("required")).abs()
    tests = facts.of(dealer, "tests").filter(
        pl.col("path") == pl.lit(facts.of(dealer, "verdicts")["path"][0], pl.String),
        pl.col("test").is_in(("presence", "response_rate")) | (pl.col("scope") == "period"),
        pl.col("test") != "products_passing",
        distance <= within,
    )
    if tests.is_empty():
        return None
    name, scope, measured, required, room, _ = comparisons.cells(
        tests.sort(distance, maintain_order=True).row(0, named=True)
    )
    where, left = f" in {scope}" if scope else "", "no room" if room == "none" else room
    return f"{name}{where}: {measured}, against {required}; {left}"


def _close(facts: ReviewTables, links: dict[str, Link], verdict_of: dict[str, Mark]) -> Grid:
    rows = []
    for dealer, link in links.items():
        test, turning = (
            _nearest_test(facts, dealer),
            facts.of(dealer, "break_evens").filter("close")["finding"].to_list(),
        )
        if test or turning:
            rows.append((link, verdict_of[dealer], test, turning or "no"))
    return Grid.of(("Dealer", "Verdict", "Its nearest test", "Would so small a move turn the verdict?"), rows)


def _firmness(facts: ReviewTables, links: dict[str, Link], verdict_of: dict[str, Mark]) -> Grid:
    rows = []
    for dealer, link in links.items():
        changes = [
            f"{r['verdict']} with {r['reading']}"
            for r in facts.of(dealer, "readings").iter_rows(named=True)
            if r["changes"]
        ]
        value, is_distance = pl.col("break_even"), pl.col("setting") == "policy.near_best"
        limits = facts.of(dealer, "break_evens").filter(value > 0, (value < 1) | is_distance)["finding"].to_list()
        rows.append(
            (
                link,
                verdict_of[dealer],
                changes or "the same under each",
                limits or "no one threshold turns it",
            )
        )
    return Grid.of(("Dealer", "Verdict", "Under the other readings", "Break-even"), rows)


def _coverage(facts: ReviewTables) -> Grid:
    days = dict(facts.table("coverage").group_by("table").agg((pl.col("used") > 0).sum()).rows())
    return Grid.of(
        ("Table", ">Rows read", ">Used", ">Ignored", ">Rejected", ">Days with rows"),
        [
            (name, *(f"{count:,}" for count in counts), f"{days[name]} of {len(facts.days)}" if name in days else "")
            for name, *counts, _ in facts.table("row_counts").rows()
        ],
    )
