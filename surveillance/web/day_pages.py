"""A dealer's saved daily results: all its days, one day, one product, its breaches and its requests."""

from datetime import date
from typing import Any

import polars as pl
from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from surveillance.evidence import scopes
from surveillance.evidence.reviewed_logs import trading_day
from surveillance.pages.html import Link, Row
from surveillance.rulebooks.programme import Programme
from surveillance.web import columns
from surveillance.web.addresses import address
from surveillance.web.listings import Column
from surveillance.web.verdict_pages import tests_listing
from surveillance.web.visit import ThisVisit, Visit

router = APIRouter()
_PER_LONG_PAGE = 100


@router.get("/days")
def days(visit: ThisVisit) -> HTMLResponse:
    programme = visit.workbench.programme
    rows = visit.workbench.rows("dealer_daily", dealer=visit.dealer).with_columns(
        scored=pl.col("answered") + pl.col("missed"),
        result=pl.col("day_passed").replace_strict({True: "passed", False: "failed"}, default=None),
        remark=pl.when("gap").then(pl.lit("Data missing")).when("wholly_absent").then(pl.lit("Wholly absent")),
    )
    shown = [columns.DATE, columns.count_column("Products", "products")]
    if programme.has_kind("presence"):
        shown.append(columns.share_column("Conforming", "ok_ns", "required_ns"))
        shown.append(columns.share_column("Absent", "absent_ns", "required_ns"))
    if programme.has_kind("near_best"):
        shown.append(columns.share_column("Near the best", "near_ns", "near_required_ns"))
    if programme.has_kind("requests"):
        shown.append(columns.share_column("Answered", "answered", "scored"))
        shown.append(columns.count_column("Of requests", "scored"))
    if rows["unknown_ns"].max():
        shown.append(columns.time_column("Unknown", "unknown_ns"))
    if rows["result"].count():
        shown.append(columns.mark_column(_daily_test_heading(programme), "result"))
    shown.append(Column("Remark", "remark"))
    return visit.page(
        "listing.html",
        of_dealer=True,
        title="Days",
        about="Each day's figures are over all the dealer's products, on the data as it stands.",
        rows=visit.listing("days", rows, shown, _PER_LONG_PAGE),
        if_empty="The dealer was not registered on any day of the period.",
    )


def _daily_test_heading(programme: Programme) -> str:
    paths = [
        path
        for path in programme.paths
        if any(programme.tests[test].by == ["date"] for test in programme.tests_of(path))
    ]
    return f"Day under {paths[0]}" if len(paths) == 1 else "Daily test"


@router.get("/breaches")
def breaches(visit: ThisVisit) -> HTMLResponse:
    workbench = visit.workbench
    rows = workbench.rows("longest_breaches", dealer=visit.dealer)
    shown = [
        columns.DATE,
        columns.instant_column("From", "start", workbench.zone),
        columns.time_column("Lasted", "duration_ns"),
        columns.CONTRACT,
        Column("State", "state", lambda row: columns.state_mark(row["state"])),
        *columns.of_evidence(workbench),
    ]
    return visit.page(
        "listing.html",
        of_dealer=True,
        title="Breaches",
        about="The review saves each day's longest. A contract's page has every one of its day.",
        rows=visit.listing("breaches", rows.sort("duration_ns", descending=True, maintain_order=True), shown, 50),
        if_empty="The dealer had no breach.",
    )


@router.get("/requests")
def requests(visit: ThisVisit) -> HTMLResponse:
    rows = visit.workbench.rows("rfq_results", dealer=visit.dealer)
    return visit.page(
        "listing.html",
        of_dealer=True,
        title="Requests",
        about="The quote is the reply, or the nearest to one, or else the quote that stood when the request came.",
        rows=visit.listing("requests", rows, [columns.DATE, *columns.of_requests(visit.workbench)], 50),
        if_empty="No request was put to the dealer.",
    )


@router.get("/day")
def day(visit: ThisVisit) -> HTMLResponse:
    workbench, dealer, day = visit.workbench, visit.dealer, visit.date
    daily = workbench.rows("dealer_daily", dealer=dealer, date=day)
    totals: Row | None = daily.row(0, named=True) if daily.height else None
    tests = workbench.rows("tests", dealer=dealer, date=day)
    return visit.page(
        "day.html",
        of_dealer=True,
        day=day,
        is_registered=totals is not None,
        lacks_data=bool(totals and totals["gap"]),
        neighbours=neighbouring_days(visit),
        tests=tests_listing(visit, "tests", tests, with_path=True),
        **_duties(visit, day),
        **excuses(visit, _contracts_owed(visit)["contract"].to_list()),
    )


@router.get("/product")
def product(visit: ThisVisit) -> HTMLResponse:
    """Over the period, or on the `date`. With a `contract`, that contract alone."""
    contracts = visit.workbench.tables.table("contracts")
    contract = visit.contract if "contract" in visit.parameters else None
    product = contracts.filter(contract=contract)["product"][0] if contract else visit.product
    day = visit.date if "date" in visit.parameters else None
    return visit.page(
        "product.html",
        of_dealer=True,
        title=contract or product,
        day=day,
        whole_period=visit.here(date=None),
        neighbours=neighbouring_days(visit) if day else [],
        **_duties(visit, day, product, contract),
    )


def _contracts_owed(visit: Visit, product: str | None = None) -> pl.DataFrame:
    """Those that some duty covers on the day, in the products that were assigned to the dealer."""
    venue, day = visit.workbench.venue, visit.date
    assigned = [
        row.product for row in venue.assigned(day) if row.dealer == visit.dealer and product in (None, row.product)
    ]
    covered = [contract for duty in venue.programme.duties for contract in venue.covered(duty, day)]
    contracts = visit.workbench.tables.table("contracts")
    return contracts.filter(pl.col("product").is_in(assigned), pl.col("contract").is_in(covered))


def _duties(visit: Visit, day: date | None, product: str | None = None, contract: str | None = None) -> dict[str, Any]:
    """The dealer's results under each kind of duty. What is None narrows nothing."""
    workbench = visit.workbench
    scope = {"dealer": visit.dealer, "date": day, "product": product}
    quoting = workbench.rows("quoting_daily", **scope, contract=contract)
    nearness = workbench.rows("near_best_daily", **scope)
    asked = workbench.rows("rfq_results", **scope, contract=contract)
    dated = [] if day else [columns.DATE]
    others = pl.DataFrame()
    if day and not contract:
        others = _contracts_owed(visit, product).join(quoting, on="contract", how="anti", maintain_order="left")
        others = others.select("contract", "product", dealer=pl.lit(visit.dealer), date=pl.lit(day))
    return {
        "kinds": _kinds_in_order(visit),
        "quoting": visit.listing(
            "quoting",
            quoting.sort(pl.col("ok_ns") / pl.col("required_ns"), maintain_order=True),
            [*dated, columns.CONTRACT, *columns.of_quoting(quoting)],
        ),
        "nearness": visit.listing("nearness", nearness, [*dated, columns.PRODUCT, *columns.of_nearness(nearness)], 15),
        "requests": visit.listing(
            "requests",
            asked.sort(pl.col("outcome") != "missed", maintain_order=True),
            [*dated, *columns.of_requests(workbench)],
            15,
        ),
        "other_contracts": visit.listing("contracts", others, [columns.CONTRACT, columns.PRODUCT], 15),
    }


def _kinds_in_order(visit: Visit) -> list[str]:
    """First that of the duty which the address names, then those that decided the verdict."""
    programme, deciding = visit.workbench.programme, visit.verdict["path"]
    duties = [visit.parameters.get("duty", ""), *(programme.duties_of(deciding) if deciding else ()), *programme.duties]
    return list(dict.fromkeys(programme.duties[duty].kind for duty in duties if duty in programme.duties))


def excuses(visit: Visit, contracts: list[str]) -> dict[str, Any]:
    """The exclusions and the missing rows that touch the dealer's day in these contracts."""
    review, zone = visit.workbench.review, visit.workbench.zone
    session = trading_day(review, visit.date)
    excluded = scopes.exclusions_for(review, session, visit.dealer, contracts)
    holes = scopes.holes_for(review, session, visit.dealer, contracts)
    return {
        "exclusions": visit.listing("exclusions", excluded, columns.of_exclusions(zone), 10),
        "holes": visit.listing("holes", holes, columns.of_holes(zone), 10),
    }


def neighbouring_days(visit: Visit) -> list[Link]:
    """The same page on the trading days before and after."""
    dates = visit.workbench.tables.days
    place = dates.index(visit.date)
    same = {
        name: value for name, value in visit.parameters.items() if name in ("dealer", "product", "contract", "duty")
    }
    before = [Link(f"\u2190 {day}", address(visit.page_name, **same, date=day)) for day in dates[:place][-1:]]
    after = [Link(f"{day} \u2192", address(visit.page_name, **same, date=day)) for day in dates[place + 1 :][:1]]
    return before + after
