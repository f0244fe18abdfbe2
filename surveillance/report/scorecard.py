"""One page a dealer, fit to send to it. Nothing here may name another dealer, so no free text of others is shown."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from surveillance.core import formatting
from surveillance.pages.html import Grid, Link, Mark, Row
from surveillance.report import charts, comparisons, paths, sums, unscored
from surveillance.report.committee import TURNS_VERDICT
from surveillance.report.duties import duty_sections
from surveillance.report.links import Links, scorecard_name
from surveillance.report.margin_at_stake import margin_at_stake
from surveillance.report.rules import rules_context
from surveillance.report.standing import earlier_failures, history_grid, mark_of
from surveillance.report.tables import ReviewTables

_ROWS_SHOWN = 8
_MOST_ROWS = 100
_STANDINGS = ("unknown", "failed", "nothing", "passed")  # in the order of a path's table


class PathSection(NamedTuple):
    name: Link
    title: str
    citation: str
    outcome: Mark
    bounds: tuple[Mark, Mark] | None  # with the unknown against the dealer and in its favour, if they differ
    figure: str
    is_open: bool
    is_deciding: bool
    attempted: bool
    tests: Grid


def scorecard_context(tables: ReviewTables, dealer: str, links: Links) -> dict[str, Any]:
    """What scorecard.html shows."""
    verdict = tables.verdicts[dealer]
    pictured = paths.pictured_path(tables, dealer)
    chart = charts.deciding_chart(tables, dealer, pictured, links) if pictured else None
    history = tables.of(dealer, "history")
    conditions = [row for row in tables.rows(dealer, sums.nearest_tests) if row["path"] == "eligibility"]
    outlook = [
        (row["path"], Mark(row["status"]), row["finding"]) for row in tables.rows(dealer, "outlook") if row["open"]
    ]
    return {
        **tables.heading,
        **rules_context(tables),
        "verdict": verdict,
        "standing": mark_of(verdict),
        "bounds": _bounds(verdict),
        "failures": earlier_failures(history) if verdict["verdict"] == "loses" else [],
        "deciding_chart": chart,
        "changes": _changes(tables, dealer, links),
        "gap_days": [str(row["date"]) for row in tables.rows(dealer, "dealer_daily") if row["gap"]],
        "holes": unscored.holes_grid(tables, unscored.holes_of(tables, dealer)),
        "conditions": [
            (comparisons.CONDITIONS[row["test"]], Mark("met" if row["passed"] else "failed"), row["citation"])
            for row in sorted(conditions, key=lambda row: row["number"])
        ],
        "paths": [_path_section(tables, verdict, row, links) for row in tables.rows(dealer, "paths")],
        "break_evens": tables.of(dealer, "break_evens").filter(TURNS_VERDICT)["finding"].to_list(),
        "outlook": Grid.of(("Path", "Status", "Room left"), outlook),
        "agreements": _agreements(tables, dealer),
        "duties": duty_sections(tables, dealer, pictured, chart, links),
        "absent_days": [str(row["date"]) for row in tables.rows(dealer, "dealer_daily") if _was_absent(row)],
        "margin_at_stake": margin_at_stake(tables, dealer),
        "history": history_grid(history),
        "exclusions": unscored.own_exclusions_grid(tables, dealer),
        "workbook": scorecard_name(dealer, ".xlsx"),
    }


def _agreements(tables: ReviewTables, dealer: str) -> Grid:
    agreements = tables.of(dealer, "agreements").sort("passed", maintain_order=True)
    listed = agreements.head(_MOST_ROWS).select("passed", "finding").rows()
    rows = [(Mark("met" if passed else "failed"), finding) for passed, finding in listed]
    omitted = agreements.height - len(rows)
    return Grid(("Agreement", "On the agreed terms"), list(rows), 10, omitted, "the exchange's agreements table")


def _was_absent(day: Row) -> bool:
    return bool(day["wholly_absent"] and not day["gap"])


def _bounds(row: Row) -> tuple[Mark, Mark] | None:
    return (Mark(row["at_worst"]), Mark(row["at_best"])) if row["at_worst"] != row["at_best"] else None


def _changes(tables: ReviewTables, dealer: str, links: Links) -> Grid:
    """The shortest route in full, unless its sentence has said it all."""
    changes = tables.of(dealer, "routes")
    if changes.height <= 3 and not changes["date"].count():
        return Grid(())
    rows = [
        (
            comparisons.title(change, tables.programme),
            Link(comparisons.scope_of(change), links.day(dealer, change["date"]) if change["date"] else None),
            comparisons.shortfall(int(change["short"]), change["unit"]),
        )
        for change in changes.head(_MOST_ROWS).to_dicts()
    ]
    omitted = changes.height - len(rows)
    return Grid(("Test", "Scope", ">Short by"), list(rows), 15, omitted, "your workbook")


def _path_section(tables: ReviewTables, verdict: Row, path: Row, links: Links) -> PathSection:
    dealer = verdict["dealer"]
    name = path["path"]
    bounds = _bounds(path)
    return PathSection(
        name=Link(name, links.path(dealer, name)),
        title=tables.programme.paths[name].title,
        citation=path["citation"],
        outcome=Mark("unknown" if bounds else path["at_worst"]),
        bounds=bounds,
        figure=path["figure"][:1].upper() + path["figure"][1:],
        is_open=path["open"],
        is_deciding=name == verdict["path"],
        attempted=path["attempted"],
        tests=_tests_grid(tables, dealer, name),
    )


def _tests_grid(tables: ReviewTables, dealer: str, path: str) -> Grid:
    """The period's own tests, then the route, then the rest with the nearest to their thresholds first."""

    def order(row: Row) -> tuple[int, bool, bool, int]:
        if row["scope"] == "period" or row["at_most"]:
            return 0, row["at_most"], False, row["number"]
        return 1, row["route"] != path, not row["duty"], _STANDINGS.index(row["standing"])

    rows = sorted(paths.nearest_rows(tables, dealer, path), key=order)
    lines = list(_lines(tables, rows))[:_MOST_ROWS]
    omitted = paths.rows_in_all(rows) - sum(count for _, count in lines)
    return Grid(comparisons.HEADINGS, [cells for cells, _ in lines], _ROWS_SHOWN, omitted, "your workbook")


def _lines(tables: ReviewTables, rows: list[Row]) -> Iterator[tuple[list[object], int]]:
    """Each line's cells, and how many rows it stands for. A test's groups with nothing at all share one line."""
    told = set()
    for row in rows:
        if not _is_one_of_several_empty(row):
            yield comparisons.cells(row, tables.programme), 1
        elif row["test"] not in told:
            told.add(row["test"])
            scope = f"{row['scope']} and {formatting.counted(row['alike'] - 1, 'other')}"
            yield [comparisons.title(row, tables.programme), scope, "none", "", "", Mark("failed")], row["alike"]


def _is_one_of_several_empty(row: Row) -> bool:
    return bool(row["standing"] == "nothing" and row["alike"] > 1 and row["scope"] != "period")
