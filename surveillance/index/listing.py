"""The initial (V) and maintenance (VI) listing standards."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from surveillance.core.errors import suggestion
from surveillance.index import makeup, stocks, tables
from surveillance.index.adrs import adrs
from surveillance.index.days import BusinessDays
from surveillance.index.evidence import Evidence, Facts, read_history
from surveillance.index.findings import STATUS, TRUTH, Standard, every
from surveillance.index.job import RULEBOOK, Job, Path, Result, Row, weights
from surveillance.index.narrow import narrow_based
from surveillance.index.rebalancing import rebalancing
from surveillance.reading.toml_files import validated


@dataclass(frozen=True, kw_only=True)
class Listing(Result):
    date: date
    status: dict[str, str]  # for each stage tested: met, failed or no_data
    standards: tuple[Standard, ...]


def _initial(case: Evidence) -> list[Standard]:
    return [
        makeup.several_components(case),
        narrow_based(case),
        makeup.equal_weight(case),
        *(stocks.attested(case, name) for name in ("registered", "dow_jones", "options")),
        stocks.trading_history(case),
        stocks.float_market_cap(case),
        stocks.closing_price(case),
        makeup.single_stock_standards(case),
        stocks.initial_volume(case),
        stocks.attested(case, "nms"),
        adrs(case),
        makeup.reporting(case),
        *rebalancing(case),
        makeup.am_settled(case),
        makeup.industry_group(case),
    ]


def _maintenance(case: Evidence) -> list[Standard]:
    return [
        makeup.several_components(case),
        narrow_based(case),
        stocks.attested(case, "registered"),
        makeup.single_stock_standards(case),
        stocks.maintenance_market_cap(case),
        stocks.maintenance_volume(case),
        stocks.attested(case, "nms"),
        makeup.reporting(case),
        *rebalancing(case),
        makeup.component_change(case),
        adrs(case),
    ]


_STAGES = {"initial": _initial, "maintenance": _maintenance}


def listing_standards(
    components: Path,
    daily: Path | None = None,
    *,
    on: date,
    stage: str | None = None,
    facts: Mapping[str, Any] | None = None,
    closed: Iterable[date] = (),
    opened: Iterable[date] = (),
    rulebook: Path = RULEBOOK,
    read: Mapping[str, Any] | None = None,
) -> Listing:
    """Each standard of one `stage` (initial or maintenance), or of both, as met, failed or no_data `on` a day."""
    job = Job(rulebook, read, tables.DAILY.name)
    job.day = on
    days = BusinessDays(closed, opened)
    index_facts = Facts()
    job.require_plausible("--date", on)
    if stage is not None and stage not in _STAGES:
        job.faults.add("--stage", "", f"{stage!r} is not a stage", suggestion(stage, _STAGES))
    with job.faults.gather():
        index_facts = validated(Facts, facts or {}, "--fact")
    if index_facts.created and index_facts.created > on:
        job.faults.add("--fact", "created", f"{index_facts.created} is after --date {on}", "Check both dates")
    rows = job.components(components, tables.LISTING)
    for row in rows:
        _require_consistent(job, row)
    history = {} if daily is None else read_history(job, daily, rows, days)
    job.faults.raise_any()
    weighted = [row | {"weight": weight} for row, weight in zip(rows, weights(rows), strict=True)]
    case = Evidence(job, weighted, history, index_facts, days)
    tested = {name: test(case.at(name)) for name, test in _STAGES.items() if stage in (None, name)}
    status = {name: STATUS[every(TRUTH[one.status] for one in standards)] for name, standards in tested.items()}
    if status.get("maintenance") == "failed":
        job.note(
            "No new delivery month may open until the failing components are replaced, or the SEC and the CFTC "
            f"approve ({job.cite('maintenance_remedy')})."
        )
    standards = tuple(standard for standards in tested.values() for standard in standards)
    return Listing(date=on, status=status, standards=standards, **job.record())


def _require_consistent(job: Job, row: Row) -> None:
    for part, whole in (("covered_volume", "worldwide_volume"), ("float_market_cap", "market_cap")):
        if None not in (row[part], row[whole]) and row[part] > row[whole]:
            job.blame(row, part, f"is more than {whole}, of which it is a part", "Check both, and their units")
