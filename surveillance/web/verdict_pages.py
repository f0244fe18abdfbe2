"""From the verdicts to a dealer, and to each of its paths."""

import polars as pl
from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from surveillance.pages.html import Link, Mark, Row, words
from surveillance.report import charts, comparisons
from surveillance.report.committee import verdict_cells
from surveillance.report.scorecard import scorecard_context
from surveillance.web import columns
from surveillance.web.addresses import LINKS, address
from surveillance.web.listings import Column, Listing
from surveillance.web.sign_off_pages import DECISION, with_decisions
from surveillance.web.visit import ThisVisit, Visit
from surveillance.web.workbench import Workbench

router = APIRouter()


@router.get("/")
def review(visit: ThisVisit) -> HTMLResponse:
    workbench = visit.workbench
    tables = workbench.tables

    def as_in_the_pack(heading: str, place: int, key: str | pl.Expr | None) -> Column:
        return Column(heading, key, lambda row: verdict_cells(tables, tables.verdicts[row["dealer"]], LINKS)[place])

    shown = [
        as_in_the_pack("Dealer", 0, "dealer"),
        as_in_the_pack("Verdict", 1, columns.WORST_FIRST),
        as_in_the_pack("Path", 2, "path"),
        as_in_the_pack("The figure that decided it", 3, None),
        as_in_the_pack("=", 4, None),
        DECISION,
    ]
    rows = with_decisions(workbench).select("dealer", "name", "verdict", "path", "figure", "action")
    dealers = visit.listing("dealers", rows, shown, 50)
    return visit.page("review.html", **workbench.committee_page, dealer_listing=dealers)


@router.get("/dealer")
def dealer(visit: ThisVisit) -> HTMLResponse:
    tables = visit.workbench.tables
    alerts = [(words(row["alert"]), row["finding"]) for row in tables.of(visit.dealer, "alerts").iter_rows(named=True)]
    context = scorecard_context(tables, visit.dealer, LINKS)
    return visit.page("dealer.html", of_dealer=True, **context, reviewers_alerts=alerts)


@router.get("/path")
def path(visit: ThisVisit) -> HTMLResponse:
    workbench, dealer = visit.workbench, visit.dealer
    saved = workbench.paths.row(by_predicate=(pl.col("dealer") == dealer) & (pl.col("path") == visit.path), named=True)
    tests = _tests_of_path(visit)
    # Each test is listed after those that it rests on, so the ones that decide are the last.
    names = tests["test"].unique(maintain_order=True).reverse().to_list()
    is_whole = pl.col("scope") == "period"
    by_test = tests.filter(~is_whole).partition_by("test", as_dict=True)
    parts = [
        tests_listing(visit, f"test-{place}", by_test[name,], with_name=False)
        for place, name in enumerate(names, 1)
        if (name,) in by_test
    ]
    headings = [_summary(workbench, by_test[name,]) for name in names if (name,) in by_test]
    return visit.page(
        "path.html",
        of_dealer=True,
        path=saved,
        title=workbench.programme.paths[visit.path].title,
        outcome=columns.outcome_mark(saved["outcome"], is_unknown=saved["at_worst"] != saved["at_best"]),
        bounds=[Mark(saved["at_worst"]), Mark(saved["at_best"])],
        daily_chart=charts.daily_chart(workbench.tables, dealer, visit.path, LINKS),
        whole=tests_listing(visit, "period", tests.filter(is_whole)),
        parts=list(zip(headings, parts, strict=True)),
    )


def _tests_of_path(visit: Visit) -> pl.DataFrame:
    """A test that serves two paths is saved under the first of them."""
    programme = visit.workbench.programme
    own = programme.tests_of(visit.path)
    wanted = pl.col("path") == visit.path
    for test in own:
        first = next(path for path in programme.paths if test in programme.tests_of(path))
        wanted |= (pl.col("path") == first) & (pl.col("test") == programme.recorded_name(test))
    return visit.workbench.rows("tests", dealer=visit.dealer).filter(wanted)


def _summary(workbench: Workbench, tests: pl.DataFrame) -> tuple[str, str]:
    first = tests.row(0, named=True)
    as_logged = " as logged" if (tests["passed_at_worst"] != tests["passed_at_best"]).any() else ""
    passed = "" if first["at_most"] else f"{tests['passed'].sum():,} of {tests.height:,} passed{as_logged}; "
    return comparisons.title(first, workbench.programme), f"{passed}{first['citation']}"


def tests_listing(
    visit: Visit, name: str, tests: pl.DataFrame, with_name: bool = True, with_path: bool = False
) -> Listing:
    """Rows of `tests`, the nearest failures first. A scope leads to its contract, its day or its product."""
    workbench = visit.workbench
    products = set(workbench.tables.table("contracts")["product"])

    def worded(heading: str, place: int, key: str | pl.Expr) -> Column:
        return Column(heading, key, lambda row: comparisons.cells(row, workbench.programme)[place])

    share = pl.col("numerator").cast(pl.Float64) / pl.col("denominator").cast(pl.Float64)
    shown = [
        worded("Measured", 2, share),
        worded("Required", 3, "required"),
        worded("=Room left", 4, share - pl.col("required")),
        worded("Result", 5, "result"),
    ]
    if (tests["scope"] != "period").any():
        shown.insert(0, Column("=Scope", "scope", lambda row: Link(row["scope"], _scope_address(row, products))))
    if with_name:
        shown.insert(0, worded("Test", 0, "test"))
    if with_path:
        shown.insert(0, columns.PATH)
    is_unknown = pl.col("passed_at_worst") != pl.col("passed_at_best")
    in_words = (
        pl.when(is_unknown).then(pl.lit("unknown")).when("passed").then(pl.lit("passed")).otherwise(pl.lit("failed"))
    )
    rows = comparisons.in_reading_order(tests).with_columns(result=in_words)
    rows = rows.sort(pl.coalesce("contract", "product").is_not_null(), maintain_order=True)  # a whole day's come first
    return visit.listing(name, rows, shown, 15)


def _scope_address(test: Row, products: set[str]) -> str | None:
    dealer, day, contract = test["dealer"], test["date"], test["contract"]
    # Format 1 names the product only within the scope.
    named = test["scope"].removeprefix(f"{day} ")
    product = test["product"] or next(
        (name for name in (named, named.rpartition(" month ")[0]) if name in products), None
    )
    if day and contract:
        return LINKS.contract(dealer, day, contract, test["duty"])
    if product or contract:
        return address("product", dealer=dealer, product=product, contract=contract, date=day, duty=test["duty"])
    return LINKS.day(dealer, day) if day else None
