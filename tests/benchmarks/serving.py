"""The workbench: its pages of saved results at a large venue, and a day's ticks at a busy one."""

from contextlib import closing

import surveillance
from surveillance.evidence.ticks import TickReader
from tests.benchmarks import workbench
from tests.benchmarks.loads import DAYS, SESSION_NS, Market, write_venue
from tests.benchmarks.timing import cold_review, say, seconds_for


def workbench_pages(bench):
    """A month with 50 dealers and 1,000 products, in a browser."""
    market = Market(bench.size(1_000, 20), contracts_each=4, dealers=50, dealers_each=4)
    days = bench.size(21, 2)
    logs = market.logs(quotes_each=3, primary_each=10)
    venue = write_venue(bench.scratch / "venue", days, market.reference_tables(), logs)
    run = cold_review(venue, days, bench.out)
    rows = surveillance.open_review(bench.out).quoting_daily.height
    say(f"The review, with {rows:,} rows of quoting_daily: {run.seconds:.0f} s, peak {run.peak_gib:.2f} GiB")
    pages = workbench.page_seconds(bench.out)
    say(f"The slowest page of saved results: {max(pages.values()):.2f} s (target 1)")
    for label, seconds in (pages | workbench.other_seconds(bench.out)).items():
        say(f"    {label}: {seconds:.2f} s")


def say_tick_times(bench, measured):
    """The same day's ticks, from the short review and from the long one."""
    _tick_seconds(bench.short_out)  # loads the compiled code
    in_short, _, _ = min(_tick_seconds(bench.short_out) for _ in range(3))
    in_long, zoom, ticks = min(_tick_seconds(bench.out) for _ in range(3))
    say(
        f"A day's {ticks:,} ticks in one contract: {in_long:.2f} s in a review of {measured.long_days} days, "
        f"{in_long / in_short:.2f}x the time in one of {measured.short_days}"
    )
    say(f"    {in_long / measured.a_further_day:.1f}x a further day of the review; another zoom takes {zoom:.3f} s")


def _tick_seconds(folder):
    with closing(TickReader(surveillance.open_review(folder))) as reader:

        def ticks():
            return reader.ticks("D0", "C0", DAYS[1])

        first = seconds_for(lambda: ticks().thinned())
        opens = ticks().day.open
        zoom = seconds_for(lambda: ticks().thinned(opens, opens + SESSION_NS // 2))
        return first, zoom, ticks().rows.height
