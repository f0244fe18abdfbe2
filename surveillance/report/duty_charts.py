"""The charts of how a duty was done: where time was lost, and how quick the replies were."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from surveillance.core import formatting
from surveillance.core.units import HOUR, MINUTE, SECOND
from surveillance.pages import plots
from surveillance.pages.chart_style import Figure
from surveillance.pages.html import Row
from surveillance.pages.plots import Bar, Look
from surveillance.report import states
from surveillance.report.sums import LATENCY_BINS

CAUSES: dict[str, Look] = {
    **{f"{state}_ns": states.STATES[state] for state in states.BREACHES},
    "unsplit_ns": states.UNSPLIT,
    "unknown_ns": states.UNKNOWN,
}
_HEIGHT = 150


def lost_time(names: Sequence[str], rows: Sequence[Row], sideways: bool) -> Figure | None:
    """A stack of causes for each of `rows`, which has nanoseconds in the columns of CAUSES."""
    most = max((sum(row.get(column, 0) for column in CAUSES) for row in rows), default=0)
    if not most:
        return None
    units = ((HOUR, "Hours"), (MINUTE, "Minutes"))
    unit, unit_name = next((unit for unit in units if most > 3 * unit[0]), (SECOND, "Seconds"))
    stacked = [0] * len(rows)
    traces = []
    for column, look in CAUSES.items():
        bars = []
        for place, row in enumerate(rows):
            if lost := row.get(column):
                note = f"{names[place]}: {look.name.lower()} for {formatting.duration(lost)}"
                bars.append(Bar(place, lost / unit, note, stacked[place] / unit))
                stacked[place] += lost
        traces.append(plots.bars(look, bars, sideways, min(0.75, len(rows) / 6)))
    amounts = plots.amount_scale(most / unit, unit_name)
    if sideways:
        products = plots.rows_scale([plots.shortened(name, 18) for name in names])
        return plots.plot(traces, amounts, products, plots.HALF_WIDTH, _HEIGHT - plots.LINE_HEIGHT)
    return plots.plot(traces, plots.columns_scale(names, 7), amounts, plots.HALF_WIDTH, _HEIGHT)


def latency(replies: Sequence[Row]) -> Figure | None:
    """From a dealer's rows of `sums.replies` for one duty. The time allowed may have changed within the period."""
    looks = {"answered": states.PASSED._replace(name="In time"), "missed": states.FAILED._replace(name="Late")}
    timed = [row for row in replies if row["outcome"] in looks and row["bin"] is not None]
    if not timed:
        return None
    limits = list({row["reply_ns"] for row in timed})

    def edge(number: int) -> str:
        share = Fraction(number, LATENCY_BINS)
        if len(limits) > 1:
            return formatting.stated_percent(share)
        return f"{formatting.plain(share * limits[0] / SECOND)} s"

    last = 2 * LATENCY_BINS
    counts: Counter[tuple[str, int]] = Counter()
    for row in timed:
        counts[row["outcome"], row["bin"]] += row["requests"]
    bars: dict[str, list[Bar]] = {outcome: [] for outcome in looks}
    for (outcome, number), requests in sorted(counts.items()):
        span = f"over {edge(last)}" if number == last else f"{edge(number)} to {edge(number + 1)}"
        bars[outcome].append(Bar(number + 0.5, requests, f"{span}: {requests:,}"))
    traces = [plots.bars(look, bars[outcome], thickness=0.9) for outcome, look in looks.items()]
    up = plots.amount_scale(max(counts.values()), "Requests")
    allowed = "Time allowed" if len(limits) > 1 else f"{edge(LATENCY_BINS)} allowed"
    traces.append(plots.rules(allowed, [(LATENCY_BINS, 0, LATENCY_BINS, up["range"][1])]))
    ticks = {number: edge(number) for number in range(0, last, 4)} | {last + 0.5: "later"}
    across = plots.scale(0, last + 1, ticks, "From the request to a conforming quote", grid=False)
    return plots.plot(traces, across, up, plots.FULL_WIDTH, _HEIGHT - 30)
