"""A scorecard's section on each duty: how it was done, with the evidence of where it was not."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

from surveillance.core import formatting
from surveillance.pages.chart_style import Figure
from surveillance.pages.html import Grid, Link, Row, words
from surveillance.report import charts, duty_charts, quotes, states, sums
from surveillance.report.links import Links
from surveillance.report.tables import ReviewTables

_TITLES = {"presence": "Quoting", "requests": "Replying to requests", "near_best": "Quoting near the best market"}
_MOST_PRODUCTS = 8
_FAST_MARKETS = {
    "fast_market_ns": "In all",
    "fast_two_sided_ns": "Quoting both sides",
    "fast_ok_ns": "Within the usual limits",
}


@dataclass
class Quoting:
    states: Grid
    by_product: Figure | None
    products_left_out: int
    by_half_hour: Figure | None
    breaches: Grid
    fast_markets: Grid


@dataclass
class Replying:
    outcomes: str
    latency: Figure | None
    missed: Grid


@dataclass
class DutySection:
    title: str
    citation: str
    is_deciding: bool
    attempted: bool
    daily: Figure | None
    quoting: Quoting | None = None
    replying: Replying | None = None


def duty_sections(
    tables: ReviewTables, dealer: str, deciding_path: str | None, shown_above: Figure | None, links: Links
) -> list[DutySection]:
    """One for each duty that the dealer owed, with those of the deciding path first."""
    programme = tables.programme
    paths = sorted(programme.paths, key=lambda path: path != deciding_path)
    days = tables.rows(dealer, sums.pooled_days)
    sections = []
    for name, duty in programme.duties.items():
        own_days = [day for day in days if day["duty"] == name]
        has_requests = name in tables.of(dealer, sums.replies)["duty"]
        if not has_requests and not any(day["whole"] or day["unknown"] for day in own_days):
            continue
        path = next((path for path in paths if name in programme.duties_of(path)), None)
        daily = charts.daily_chart(tables, dealer, path, links, name) if path else None
        has_twin = sum(other.kind == duty.kind for other in programme.duties.values()) > 1
        section = DutySection(
            title=f"{_TITLES[duty.kind]}: {words(name)}" if has_twin else _TITLES[duty.kind],
            citation=tables.rulebook.cite(duty.citation),
            is_deciding=path is not None and path == deciding_path,
            attempted=any(day["part"] for day in own_days),
            daily=None if daily == shown_above else daily,
        )
        if duty.kind == "presence":
            section.quoting = _quoting(tables, dealer, name, links)
        if duty.kind == "requests":
            section.replying = _replying(tables, dealer, name, links)
        if section.daily or section.quoting or section.replying:
            sections.append(section)
    return sorted(sections, key=lambda section: (not section.is_deciding, not section.attempted))


def _time_grid(heading: str, times: dict[str, int], whole: int) -> Grid:
    """Conforming time is given no share here: the tests have that, beside its threshold."""
    rows = []
    for name, ns in times.items():
        share = "" if name == states.STATES["ok"].name else formatting.percent(Fraction(ns, whole))
        rows.append((name, formatting.duration(ns), share))
    return Grid.of((heading, ">Time, summed over contracts", ">Share"), rows)


def _quoting(tables: ReviewTables, dealer: str, duty: str, links: Links) -> Quoting:
    products = tables.of(dealer, sums.time_by_product).filter(duty=duty)
    total = {name: int(products[name].sum()) for name in products.columns if name.endswith("_ns")}
    looks = {"ok_ns": states.STATES["ok"]} | duty_charts.CAUSES
    times = {look.name: total[column] for column, look in looks.items()}
    losing = products.filter(products["lost_ns"] > 0)
    worst = losing.head(_MOST_PRODUCTS).to_dicts()
    half_hours = [row for row in tables.rows(dealer, sums.time_by_half_hour) if row["duty"] == duty]
    breaches = [
        (
            _when(tables, row, "start", links),
            formatting.duration(row["duration_ns"]),
            row["contract"],
            quotes.fault(row, "state", tables.currency),
            *_evidence(tables, row),
        )
        for row in tables.rows(dealer, sums.longest_breaches)
        if row["duty"] == duty
    ]
    fast_times = {name: total[column] for column, name in _FAST_MARKETS.items() if total["fast_market_ns"]}
    return Quoting(
        states=_time_grid("State", {name: ns for name, ns in times.items() if ns}, sum(times.values())),
        by_product=duty_charts.lost_time([row["product"] for row in worst], worst, sideways=True),
        products_left_out=losing.height - len(worst),
        by_half_hour=duty_charts.lost_time([f"{row['half_hour']:%H:%M}" for row in half_hours], half_hours, False),
        breaches=Grid.of(("=From", "=Lasted", "=Contract", "State", *_evidence_headings(tables, duty)), breaches),
        fast_markets=_time_grid("During fast markets", fast_times, total["fast_market_ns"]),
    )


def _when(tables: ReviewTables, row: Row, column: str, links: Links) -> Link:
    href = links.ticks(row["dealer"], row["date"], row["contract"], row["duty"], row[column])
    return Link(tables.clock(row[column]), href)


def _evidence_headings(tables: ReviewTables, duty: str) -> list[str]:
    primary = ["Primary bid / ask"] if tables.programme.duties[duty].uses_primary else []
    return ["Your bid / ask", *primary, "Limit"]


def _evidence(tables: ReviewTables, row: Row) -> list[str]:
    primary = [quotes.quote(row, "primary_")] if tables.programme.duties[row["duty"]].uses_primary else []
    return [quotes.quote(row), *primary, quotes.limit(row, tables.currency)]


def _outcomes(replies: list[Row]) -> str:
    counts: Counter[str] = Counter()
    reasons: Counter[str] = Counter()
    for row in replies:
        counts[row["outcome"]] += row["requests"]
        if row["outcome"] == "missed":
            reasons[row["reason"]] += row["requests"]
    commonest_first = sorted(reasons, key=lambda reason: (-reasons[reason], reason))
    why = ", ".join(f"{reasons[reason]:,} {words(reason)}" for reason in commonest_first)
    parts = [f"{counts['answered']:,} answered", f"{counts['missed']:,} missed" + (why and f" ({why})")]
    parts += [f"{counts[outcome]:,} {outcome}" for outcome in ("excused", "unknown") if outcome in counts]
    return ", ".join(parts)


def _replying(tables: ReviewTables, dealer: str, duty: str, links: Links) -> Replying:
    replies = [row for row in tables.rows(dealer, sums.replies) if row["duty"] == duty]
    missed = [row for row in tables.rows(dealer, sums.first_missed) if row["duty"] == duty]
    rows = [
        (
            _when(tables, row, "ts", links),
            row["rfq_id"],
            row["contract"],
            quotes.fault(row, "reason", tables.currency),
            *_evidence(tables, row),
        )
        for row in missed
    ]
    headings = ("=Requested", "Request", "=Contract", "=Why missed", *_evidence_headings(tables, duty))
    omitted = missed[0]["alike"] - len(missed) if missed else 0
    grid = Grid(headings, list(rows), 10, omitted, "your workbook")
    return Replying(_outcomes(replies), duty_charts.latency(replies), grid)
