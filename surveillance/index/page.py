"""An index result as people read it, on a page or in the terminal, and the folder that keeps it."""

import os
from collections import Counter
from dataclasses import asdict, dataclass, field, fields
from decimal import Decimal
from fractions import Fraction
from importlib.metadata import version
from pathlib import Path
from typing import Any

from surveillance.core import formatting
from surveillance.core.exports import json_text
from surveillance.core.folders import marked_by, replacing, require_only
from surveillance.index import Listing, PositionLimit, Result, Settlement, ShareLots, Standard
from surveillance.pages.html import Grid, Mark, words, write_page

FORMAT_VERSION = 1
DATA_FILE = "index-result.json"
PAGE = "index.html"
_KINDS = {Listing: "listing", PositionLimit: "limit", Settlement: "settle", ShareLots: "adjust"}
_TEMPLATE = Path(__file__).with_name("page.html")


@dataclass(frozen=True)
class View:
    title: str
    lead: list[tuple[Mark | None, str]]
    sections: dict[str, Grid]
    details: dict[str, Grid] = field(default_factory=dict)  # on the page only


def document(result: Result) -> dict[str, Any]:
    """The result for JSON: its own figures first, and then what they rest on."""
    values = asdict(result)
    basis = {part.name: values.pop(part.name) for part in fields(Result)}
    return {"format_version": FORMAT_VERSION, "kind": _KINDS[type(result)], **values, **basis}


def save(result: Result, out: str | os.PathLike[str]) -> Path:
    """Write the page and the JSON to the folder `out`, whole or not at all, and return the page."""

    def require_replaceable(folder: Path) -> None:
        marked_by(DATA_FILE, "an index result")(folder)
        require_only(folder, (DATA_FILE, PAGE))

    rules = [(rule.about, rule.value, rule.citation, rule.in_force_from) for rule in result.rules]
    with replacing(Path(out), require_replaceable) as space:
        (space.new / DATA_FILE).write_text(json_text(document(result)) + "\n", encoding="utf-8")
        write_page(
            space.new / PAGE,
            _TEMPLATE,
            view=view_of(result),
            result=result,
            rules=Grid(("Rule", ">Value", "Citation", "=In force from"), [*rules]),
            inputs=Grid(("File", "SHA-256"), [(file.file, file.sha256) for file in result.inputs]),
            data_file=DATA_FILE,
            version=version("dealer-surveillance"),
        )
    return Path(out, PAGE)


def view_of(result: Result) -> View:
    if isinstance(result, Listing):
        return _listing(result)
    if isinstance(result, PositionLimit):
        return _limit(result)
    if isinstance(result, Settlement):
        return _settlement(result)
    assert isinstance(result, ShareLots)
    return _lots(result)


def _exact(value: Decimal | int | None) -> str:
    return "" if value is None else f"{Decimal(value):,f}"


def _fixed(value: Decimal | None, places: int = 2) -> str:
    return "" if value is None else formatting.fixed(Fraction(value), places)


def _price(value: Decimal | None) -> str:
    return "" if value is None else formatting.money(value, None)


def _listing(result: Listing) -> View:
    def row(one: Standard) -> tuple[object, ...]:
        figure = f"{one.figure}. Needs {one.needs}" if one.needs else one.figure
        clause = one.citation.removeprefix("OneChicago Listing Standard ")
        return clause, one.requirement, Mark(one.status), figure, formatting.some(list(one.components))

    view = View(f"Index listing standards on {result.date}", [], {})
    for stage, status in result.status.items():
        standards = [one for one in result.standards if one.stage == stage]
        counts = Counter(one.status for one in standards)
        name = f"{stage.capitalize()} standards"
        tally = f"{counts['met']} met, {counts['failed']} failed, {counts['no_data']} with no data"
        view.lead.append((Mark(status), f"{name}: {tally}."))
        view.sections[name] = Grid.of(
            ("=Standard", "Requirement", "Status", "Figure", "Component"), map(row, standards)
        )
        for one in standards:
            if rows := [(f.subject, Mark(f.status), f.figure, f.source) for f in one.findings]:
                table = Grid.of(("Subject", "Status", "Figure", "Source"), rows, whole_in=DATA_FILE)
                view.details[f"{row(one)[0]} {one.requirement}"] = table
    return view


def _limit(result: PositionLimit) -> View:
    *_, by_cap, by_ssf, _ = result.workings
    methods = f"{by_cap.figure} by market cap, and {by_ssf.figure} by the single-stock method"
    if result.rounding == "below_minimum":
        methods += ". The lesser is too small to be rounded up to a limit"
    lead: list[tuple[Mark | None, str]] = [
        (None, f"The position limit is {result.position_limit:,} contracts: {methods}.")
    ]
    for expiry in result.expiries or ():
        over = {one.account.lower() for one in result.over_limit or () if one.month == expiry.month}
        missing = len(expiry.days_without_positions)
        span = f", {expiry.days[0]} to {expiry.days[-1]}" if expiry.days else ""
        results = []
        if missing < len(expiry.days):
            results.append(f"{formatting.counted(len(over), 'account')} over the limit")
        if missing:
            results.append(f"no positions for {formatting.counted(missing, 'day')}")
        status = "no_data" if missing else "met"
        lead.append((Mark("failed" if over else status), f"{expiry.month}{span}: {'; '.join(results)}."))
    excesses = (
        (e.account, e.month, e.date, _exact(e.position), _exact(e.excess), e.source) for e in result.over_limit or ()
    )
    implied = (
        (
            c.symbol,
            _fixed(c.market_cap, 0),
            formatting.percent(Fraction(c.weight)),
            _fixed(c.notional_value),
            _fixed(c.implied_shares, 4),
            _fixed(c.implied_contracts, 6),
            _exact(c.ssf_limit) or "accountability",
            _fixed(c.implied_limit),
        )
        for c in result.components
    )
    headings = (
        "Symbol",
        ">Market cap",
        ">Weight",
        ">Notional",
        ">Shares",
        ">Contracts",
        ">SSF limit",
        ">Implied limit",
    )
    sections = {
        "Accounts over the limit": Grid.of(
            ("Account", "=Month", "=Date", ">Position", ">Excess", "Source"), excesses, whole_in="the JSON"
        ),
        "Cache": Grid.of(
            ("Step", "Working", ">Figure", "Citation"), (tuple(vars(step).values()) for step in result.workings)
        ),
        "Each component's part in one contract": Grid.of(headings, implied, whole_in="the JSON"),
    }
    return View("Index future position limit", lead, sections)


def _settlement(result: Settlement) -> View:
    day = f"The {result.month} contract settles on {result.settlement_day:%A} {result.settlement_day}"
    moved = result.settlement_day != result.third_friday
    lines = [f"{day}: the exchange is shut on the third Friday, {result.third_friday}." if moved else f"{day}."]
    if result.final_settlement_price is not None:
        how = "fixed by the clearing house"
        if result.total_value is not None:
            how = f"the special opening quotation, ${_price(result.total_value)} / {_exact(result.divisor)}"
        lines.append(
            f"The final settlement price is {_price(result.final_settlement_price)}: {how} ({result.citation})."
        )
    if result.contract_value is not None:
        lines.append(f"One contract settles at ${_price(result.contract_value)}.")
    rows = (
        (c.symbol, _exact(c.shares), _price(c.price), words(c.basis), _fixed(c.value), c.citation)
        for c in result.components
    )
    table = Grid.of(("Symbol", ">Shares", ">Price", "Basis", ">Value", "Citation"), rows, whole_in="the JSON")
    return View(f"Final settlement, {result.month}", [(None, line) for line in lines], {"Prices used": table})


def _lots(result: ShareLots) -> View:
    lines = [f"The new lots are worth ${_fixed(result.value)} ({result.citation})."]
    if result.value_before is not None:
        before = _fixed(result.value_before)
        after = _fixed(result.value)
        lines = [f"The lots were worth ${before}, and are worth ${after} ({result.citation})."]
    if result.level is not None:
        was = "" if result.level_before is None else f"was {_fixed(result.level_before, 4)}, and "
        lines.append(f"The index level {was}is {_fixed(result.level, 4)}.")
    lots = (
        (c.symbol, _fixed(c.shares, 8), _price(c.price), _fixed(c.value), formatting.percent(Fraction(c.weight)))
        for c in result.components
    )
    changes = (
        (
            words(c.action),
            c.symbol,
            _fixed(c.shares_before, 8) or "added",
            _fixed(c.shares, 8) or "deleted",
            _price(c.price_before),
            _price(c.price),
            c.source,
        )
        for c in result.changes
    )
    headings = ("Action", "Symbol", ">Lot before", ">Lot after", ">Close before", ">Close after", "Source")
    sections = {
        "Share lots": Grid.of(("Symbol", ">Shares", ">Price", ">Value", ">Weight"), lots, whole_in="the JSON"),
        "Changes": Grid.of(headings, changes, whole_in="the JSON"),
    }
    return View("Index share lots", [(None, line) for line in lines], sections)
