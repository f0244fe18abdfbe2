"""index.html: the review as its committee reads it."""

from collections import Counter
from typing import Any

import polars as pl

from surveillance.core import formatting
from surveillance.pages.html import Grid, Link, Mark, Row, words
from surveillance.report import charts, unscored
from surveillance.report.links import Links
from surveillance.report.margin_at_stake import margin_at_stake
from surveillance.report.rules import rules_context
from surveillance.report.standing import earlier_failures, mark_of
from surveillance.report.tables import ReviewTables

# A break-even of 0% or 100% says only that the threshold does not matter.
TURNS_VERDICT = pl.col("close") | ((pl.col("break_even") > 0) & (pl.col("break_even") != 1))
_MOST_ROWS = 1000


def committee_context(tables: ReviewTables, links: Links) -> dict[str, Any]:
    """What review.html shows."""
    dealers = {dealer: Link(dealer, links.scorecard(dealer)) for dealer in tables.verdicts}
    return {
        **tables.heading,
        **rules_context(tables),
        **_data(tables),
        "workbook": links.workbook(),
        "counts": _counts(tables),
        "heat_map": charts.heat_map(tables, links),
        "standings": charts.standings(tables, links),
        "verdicts": Grid.of(
            ("Dealer", "Verdict", "Path", "The figure that decided it", "="),
            [verdict_cells(tables, verdict, links) for verdict in tables.verdicts.values()],
        ),
        "path_titles": {name: path.title for name, path in tables.programme.paths.items()},
        "in_doubt": _in_doubt(tables, dealers),
        "routes": _routes(tables, dealers),
        "outlook": _outlook(tables, dealers),
        "alerts": _alerts(tables, dealers),
        "alerted": _alerted(tables),
        "agreements": _agreements(tables, dealers),
        "margin_at_stake": _margin_at_stake(tables, dealers),
        "sensitivity": _sensitivity(tables, dealers),
        "readings": tables.table("readings")["reading"].unique(maintain_order=True).to_list(),
        "tried_every_reading": tables.manifest["options"]["sensitivity"],
    }


def _counts(tables: ReviewTables) -> list[tuple[Mark, int]]:
    verdicts = tables.verdicts.values()
    counts = Counter(row["verdict"] for row in verdicts if row["registration"] == "current")
    tiles = [(Mark(verdict), counts[verdict]) for verdict in ("keeps", "loses", "undetermined")]
    if unregistered := len(verdicts) - counts.total():
        tiles.append((Mark("ended", "Not registered at the end"), unregistered))
    return tiles


def verdict_cells(tables: ReviewTables, verdict: Row, links: Links) -> list[object]:
    dealer = verdict["dealer"]
    path = verdict["path"]
    figure = verdict["figure"].replace(f"{path}: ", "", 1)
    if path:
        figure = figure.partition("; ")[0]  # the scorecard has the rest
    notes = []
    if alerts := tables.of(dealer, "alerts").height:
        notes.append(formatting.counted(alerts, "alert"))
    if tables.of(dealer, "break_evens")["close"].any():
        notes.append("close")
    if verdict["verdict"] == "loses" and earlier_failures(tables.of(dealer, "history")):
        notes.append("repeat failure")
    return [
        Link(dealer, links.scorecard(dealer), verdict["name"] or ""),
        mark_of(verdict),
        Link(path, links.path(dealer, path)) if path else "",
        figure[:1].upper() + figure[1:],
        ", ".join(notes),
    ]


def _in_doubt(tables: ReviewTables, dealers: dict[str, Link]) -> Grid:
    rows = [
        (dealers[dealer], Mark(row["at_worst"]), Mark(row["at_best"]), Mark(row["provisional"]))
        for dealer, row in tables.verdicts.items()
        if row["at_worst"] != row["at_best"]
    ]
    return Grid.of(("Dealer", "With the unknown against it", "With it in its favour", "As logged"), rows)


def _routes(tables: ReviewTables, dealers: dict[str, Link]) -> Grid:
    rows = [(dealers[dealer], mark_of(row), row["route"]) for dealer, row in tables.verdicts.items() if row["route"]]
    return Grid.of(("Dealer", "Verdict", ""), rows)


def _outlook(tables: ReviewTables, dealers: dict[str, Link]) -> Grid:
    rows = [
        (dealers[row["dealer"]], row["path"], Mark(row["status"]), row["finding"])
        for row in tables.table("outlook").filter("open").to_dicts()
    ]
    return Grid.of(("Dealer", "Path", "Status", "Room left"), rows)


def _alerted(tables: ReviewTables) -> Grid:
    by_kind = tables.table("alerts").group_by("alert").agg(pl.col("dealer").unique().sort()).sort("alert")
    rows = [(words(alert).capitalize(), formatting.some(dealers, 12)) for alert, dealers in by_kind.rows()]
    return Grid.of(("=Alert", "Dealers"), rows)


def _alerts(tables: ReviewTables, dealers: dict[str, Link]) -> Grid:
    rows = [
        (dealers[row["dealer"]], words(row["alert"]).capitalize(), row["finding"])
        for row in tables.table("alerts").to_dicts()
    ]
    return Grid.of(("Dealer", "=Alert", "Finding"), rows, 40, "alerts.parquet")


def _agreements(tables: ReviewTables, dealers: dict[str, Link]) -> Grid:
    unmet = tables.table("agreements").filter(~pl.col("passed"))
    rows = [(dealers[row["dealer"]], row["finding"]) for row in unmet.head(_MOST_ROWS).to_dicts()]
    return Grid(("Dealer", "On the agreed terms"), list(rows), 25, unmet.height - len(rows), "agreements.parquet")


def _margin_at_stake(tables: ReviewTables, dealers: dict[str, Link]) -> Grid:
    rows = [
        (dealers[dealer], mark_of(verdict), *amounts)
        for dealer, verdict in tables.verdicts.items()
        if (amounts := margin_at_stake(tables, dealer))
    ]
    return Grid.of(("Dealer", "Verdict", ">Initial margin", ">Maintenance margin"), rows)


def _sensitivity(tables: ReviewTables, dealers: dict[str, Link]) -> Grid:
    rows = []
    for dealer, verdict in tables.verdicts.items():
        readings = tables.rows(dealer, "readings")
        turns = [f"{row['verdict']} with {row['reading']}" for row in readings if row["changes"]]
        turns += tables.of(dealer, "break_evens").filter(TURNS_VERDICT)["finding"].to_list()
        if turns:
            rows.append((dealers[dealer], mark_of(verdict), turns))
    return Grid.of(("Dealer", "Verdict", "What would turn it"), rows)


def _data(tables: ReviewTables) -> dict[str, Any]:
    warnings = tables.table("warnings")
    days_with_rows = dict(tables.table("coverage").group_by("table").agg((pl.col("used") > 0).sum()).rows())
    coverage = []
    for row in tables.table("row_counts").to_dicts():
        counts = [f"{row[column]:,}" for column in ("read", "used", "ignored", "rejected")]
        days = f"{days_with_rows[row['table']]} of {len(tables.days)}" if row["table"] in days_with_rows else ""
        coverage.append((row["table"], *counts, days))
    optional_logs = [log for log in tables.programme.logs if log not in ("quotes", "orders")]
    return {
        "holes": unscored.holes_grid(tables, tables.table(unscored.programme_holes)),
        "serious": warnings.filter(level="serious").height,
        "warnings": Grid.of(("Level", "Warning"), [(Mark(level), text) for level, _, text in warnings.rows()], 30),
        "coverage": Grid.of(("Table", ">Rows read", ">Used", ">Ignored", ">Rejected", ">Days with rows"), coverage),
        "not_supplied": [log for log in optional_logs if log not in tables.manifest["supplied"]],
        "exclusions": unscored.exclusions_grid(tables),
    }
