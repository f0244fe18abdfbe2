"""The charts of results: by dealer, by day and by group. Floats only place marks; every figure shown is exact."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

from surveillance.core import formatting
from surveillance.pages import plots
from surveillance.pages.chart_style import Figure
from surveillance.pages.html import Row
from surveillance.pages.plots import Bar, Dot, Look
from surveillance.report import comparisons, paths, states, sums
from surveillance.report.links import Links
from surveillance.report.standing import mark_of
from surveillance.report.tables import ReviewTables

MOST_GROUPS = 10
_HEAT_MAP_WIDTH = 610
_STANDINGS_WIDTH = 330
_MOST_DOTS = 12  # in a dealer's row
_NAME_LENGTH = 16


def _percent(share: Fraction) -> float:
    return round(share.numerator * 100 / share.denominator, 3)


def _day_names(tables: ReviewTables) -> list[str]:
    return [f"{day.day} {day:%b}" for day in tables.days]


def _needed(thresholds: Iterable[Fraction]) -> str:
    distinct = set(thresholds)
    if len(distinct) == 1 and (min(distinct) * 10**6).denominator == 1:
        return f"{formatting.stated_percent(min(distinct))} needed"
    return "Needed"


def _pictured(tables: ReviewTables) -> dict[str, str]:
    """The path to draw for each dealer that has one."""
    return {dealer: path for dealer in tables.verdicts if (path := paths.pictured_path(tables, dealer))}


def _rows_height(count: int) -> int:
    return count * (22 if count < 20 else 15)


def heat_map(tables: ReviewTables, links: Links) -> Figure | None:
    """Each dealer's days, on the path that decided its verdict."""
    pictured = _pictured(tables)
    column_of = {day: column for column, day in enumerate(tables.days)}
    cells: dict[Look, list[Bar]] = defaultdict(list)
    names = []
    for row, (dealer, path) in enumerate(pictured.items()):
        names.append(f"{plots.shortened(dealer, _NAME_LENGTH)} {mark_of(tables.verdicts[dealer]).sign}")
        days = paths.days_on(tables, dealer, path)
        for day, figure in sorted(days.figures.items()) if days else ():
            href = links.day(dealer, day) or links.scorecard(dealer)
            cells[figure.look].append(Bar(row, 0.88, f"{dealer}, {day}: {figure.words}", column_of[day] - 0.44, href))
    if not cells:
        return None
    traces = [plots.bars(look, cells[look], sideways=True, thickness=0.84) for look in states.RESULTS]
    across = plots.columns_scale(_day_names(tables), 7)
    return plots.plot(traces, across, plots.rows_scale(names), _HEAT_MAP_WIDTH, _rows_height(len(names)))


def _standing_rows(tables: ReviewTables, dealer: str, path: str) -> list[Row]:
    """A path that is judged by the day stands on its count of days, and any other on its nearest groups."""
    rows = paths.duty_rows(tables, dealer, path)
    if rows[0]["date"]:
        counts = [row for row in paths.nearest_rows(tables, dealer, path) if row["scope"] == "period"]
        rows = [row for row in counts if row["unit"].endswith("day")] or rows
    return [row for row in rows if row["required_exact"] == rows[0]["required_exact"]][:_MOST_DOTS]


def standings(tables: ReviewTables, links: Links) -> Figure | None:
    """Each dealer's figures for the period against their threshold. Its rows are those of the heat map."""
    pictured = _pictured(tables)
    if not pictured:
        return None
    dots: dict[Look, list[Dot]] = defaultdict(list)
    thresholds = []
    for place, (dealer, path) in enumerate(pictured.items()):
        rows = _standing_rows(tables, dealer, path)
        href = links.path(dealer, path) or links.scorecard(dealer)
        for row in rows:
            what = " ".join(filter(None, (comparisons.title(row, tables.programme), comparisons.scope_of(row))))
            look = states.FAILED if row["standing"] == "nothing" else paths.look_of(row)
            note = f"{dealer}. {what}: {comparisons.measured(row)}"
            dots[look].append(Dot(_percent(paths.share_of(row)), place, note, href))
        required = _percent(Fraction(rows[0]["required_exact"]))
        thresholds.append((required, place - 0.42, required, place + 0.42))
    traces = [*(plots.dots(look, dots[look]) for look in states.RESULTS), plots.rules("Needed", thresholds)]
    for trace in traces:  # the heat map beside it names the colours, and there is room for only one line
        trace["showlegend"] = trace["name"] in ("Needed", states.FAILED.name)
    labels = pictured.values() if len(tables.programme.paths) > 1 else pictured.keys()
    names = plots.rows_scale([plots.shortened(text, 10) for text in labels]) | {"showgrid": True}
    return plots.plot(traces, plots.percent_scale(), names, _STANDINGS_WIDTH, _rows_height(len(pictured)))


def daily_chart(tables: ReviewTables, dealer: str, path: str, links: Links, duty: str | None = None) -> Figure | None:
    """A bar a day. Its layout's `meta.title` says what the bars measure."""
    days = paths.days_on(tables, dealer, path, duty)
    if days is None or not days.figures:
        return None
    route_days = {row["date"] for row in tables.rows(dealer, sums.route_days) if row["path"] == path}
    bars: dict[Look, list[Bar]] = defaultdict(list)
    zeros = []
    closest = []
    thresholds = []
    for column, day in enumerate(tables.days):
        if day not in days.figures:
            continue
        figure = days.figures[day]
        note = f"{day}: {figure.words}"
        href = links.day(dealer, day)
        height = 100 if figure.share is None else _percent(figure.share)
        if figure.look == states.NOTHING:
            zeros.append(Dot(column, 2, note, href))
        else:
            bars[figure.look].append(Bar(column, height, note, href=href))
        if day in route_days:
            closest.append(Dot(column, 96, note, href))
        if figure.threshold is not None:
            thresholds.append((column - 0.5, _percent(figure.threshold), column + 0.5, _percent(figure.threshold)))
    needed = _needed(figure.threshold for figure in days.figures.values() if figure.threshold is not None)
    thickness = min(0.8, len(tables.days) / 12)
    traces = [
        *(plots.bars(look, bars[look], thickness=thickness) for look in states.RESULTS),
        plots.dots(states.NOTHING, zeros),
        plots.dots(states.ON_THE_ROUTE, closest),
        plots.rules(needed, thresholds),
    ]
    across = plots.columns_scale(_day_names(tables), 13)
    return _titled(plots.plot(traces, across, plots.percent_scale(), plots.FULL_WIDTH, 160), days.title)


def _titled(figure: Figure, title: str) -> Figure:
    figure["layout"]["meta"]["title"] = title
    return figure


def groups_chart(tables: ReviewTables, dealer: str, path: str, links: Links) -> Figure | None:
    """A bar for each of the products, months or contracts that are nearest their thresholds over the period."""
    measuring = [row for row in paths.duty_rows(tables, dealer, path) if not row["date"]]
    rows = measuring[:MOST_GROUPS]
    if not rows:
        return None
    titles = list(dict.fromkeys(comparisons.title(row, tables.programme) for row in rows))
    bars: dict[Look, list[Bar]] = defaultdict(list)
    names = []
    thresholds = []
    figures = []
    for place, row in enumerate(rows):
        name = plots.shortened(comparisons.scope_of(row) or "All products", 30)
        names.append(f"{name}, replies" if len(titles) > 1 and row["unit"] == "requests" else name)
        look = states.FAILED if row["standing"] == "nothing" else paths.look_of(row)
        note = f"{name}: {comparisons.measured(row)}"
        bars[look].append(Bar(place, _percent(paths.share_of(row)), note, href=links.path(dealer, path)))
        required = _percent(Fraction(row["required_exact"]))
        thresholds.append((required, place - 0.5, required, place + 0.5))
        figures.append(_figure_beside(row, path))
    traces = [
        *(plots.bars(look, bars[look], sideways=True, thickness=0.7) for look in states.RESULTS),
        plots.rules(_needed(Fraction(row["required_exact"]) for row in rows), thresholds),
        plots.captions(100, figures),
    ]
    right = 16 + max(map(plots.text_width, figures))
    figure = plots.plot(traces, plots.percent_scale(), plots.rows_scale(names), plots.FULL_WIDTH, 21 * len(rows), right)
    count = paths.rows_in_all(measuring)
    chosen = f": the {len(rows)} nearest the threshold, of {count:,}" if count > len(rows) else ""
    return _titled(figure, f"{' and '.join(titles).capitalize()} over the period{chosen}")


def _figure_beside(row: Row, path: str) -> str:
    """A shortfall is named only where making it up is part of the route."""
    share = paths.share_of(row)
    shown = formatting.percent(share, Fraction(row["required_exact"])) if share else "none"
    if row["standing"] == "unknown":
        return f"{shown} as logged"
    if row["route"] == path:
        return f"{shown}: {comparisons.shortfall(int(row['short']), row['unit'])} short"
    return shown


def deciding_chart(tables: ReviewTables, dealer: str, path: str, links: Links) -> Figure | None:
    """Of days if the path's nearest test is made each day, and otherwise of its groups."""
    rows = paths.duty_rows(tables, dealer, path)
    if rows and rows[0]["date"]:
        return daily_chart(tables, dealer, path, links)
    return groups_chart(tables, dealer, path, links)
