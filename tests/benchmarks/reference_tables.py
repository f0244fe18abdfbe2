"""Whether a review's time is linear in each of the tables that describe a venue."""

import numpy as np
import polars as pl

from tests.benchmarks.loads import DAYS, SESSION_NS, Market, named, opening_of, write_venue
from tests.benchmarks.timing import cold_review, say

PRODUCTS = 200
DEALERS = 50


def _intervals(market, days, count):
    """A minute each, for one product, at any time in the period."""
    opens = np.array([opening_of(day) for day in DAYS[:days]])
    starts = market.random.choice(opens, count) + market.random.integers(SESSION_NS, size=count)
    rows = pl.DataFrame({"start": starts, "end": starts + 60 * 10**9}).cast(pl.Datetime("ns", "UTC"))
    return rows.with_columns(product=named("P", market.random.integers(market.products, size=count)))


def _tables(market, days, sizes):
    """With as many rows as `sizes` gives. Further contracts are further months, and further assignments dealers."""
    wider = Market(
        market.products, sizes["contracts"] // market.products, DEALERS, sizes["assignments"] // market.products
    )
    alias = np.arange(sizes["aliases"])
    return wider.reference_tables() | {
        "exclusions": _intervals(market, days, sizes["exclusions"]).with_columns(kind=pl.lit("halt")),
        "data_gaps": _intervals(market, days, sizes["data_gaps"]).with_columns(table=pl.lit("quotes")),
        "aliases": pl.DataFrame({"kind": "dealer", "alias": named("T", alias), "id": named("D", alias % DEALERS)}),
    }


def reference_tables(bench):
    """Five days of 200 products and 50 dealers, with each table at its usual size and at ten times that."""
    days = bench.size(5, 2)
    market = Market(bench.size(PRODUCTS, 10), contracts_each=4, dealers=DEALERS, dealers_each=4)
    logs = market.logs(quotes_each=5, primary_each=100)
    rows_a_product = {"exclusions": 5, "assignments": 4, "contracts": 4, "aliases": 5, "data_gaps": 1}
    usual = {table: rows * market.products for table, rows in rows_a_product.items()}

    def seconds(sizes):
        venue = write_venue(bench.scratch / "venue", days, _tables(market, days, sizes), logs)
        return cold_review(venue, days, bench.out).seconds

    usual_seconds = seconds(usual)
    say(f"Every table at its usual size: {usual_seconds:.1f} s")
    for table, rows in usual.items():
        larger = seconds(usual | {table: 10 * rows})
        ratio = larger / usual_seconds
        say(f"{table}, {10 * rows:,} rows for {rows:,}: {larger:.1f} s, {ratio:.2f}x (linear is at most 10x)")
