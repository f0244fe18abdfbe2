"""The columns in which the saved tables are shown."""

from dataclasses import dataclass
from fractions import Fraction

import polars as pl

from surveillance.core import formatting
from surveillance.pages.html import Link, Mark, Row, words
from surveillance.quality.hole_warnings import REASONS
from surveillance.report import quotes
from surveillance.report.states import BREACHES, STATES
from surveillance.web.addresses import LINKS, address
from surveillance.web.listings import Column
from surveillance.web.workbench import Workbench

WORST_FIRST = pl.col("verdict").replace_strict({"loses": 0, "undetermined": 1, "keeps": 2}, return_dtype=pl.Int8)
CLOCK = "%H:%M:%S"
_NOT_REQUIRED = {"excluded": "Excluded", "fast_market": "Fast market", "no_primary": "No primary quote"}


@dataclass(frozen=True)
class StateMark(Mark):
    """A quote's state, or the time's."""

    @property
    def tone(self) -> str:
        if self.word in BREACHES:
            return "bad"
        return "good" if self.word == "ok" else super().tone


def state_mark(state: str) -> Mark:
    return StateMark(state, state_name(state))


def state_name(state: str) -> str:
    return STATES[state].name if state in STATES else _NOT_REQUIRED.get(state, words(state).capitalize())


def length(ns: int) -> str:
    """A duration that may be far under a second."""
    if ns < 1_000:
        return f"{ns} ns"
    if ns < 1_000_000:
        return f"{formatting.plain(Fraction(ns, 1_000))} \u00b5s"
    return formatting.duration(ns)


def source(row: Row, prefix: str = "") -> str:
    file = row.get(f"{prefix}source_file")
    return f"{file}, row\xa0{row[f'{prefix}source_row']}" if file else ""


def time_column(heading: str, name: str) -> Column:
    return Column(f">{heading}", name, lambda row: length(row[name]) if row[name] else "")


def count_column(heading: str, name: str) -> Column:
    return Column(f">{heading}", name, lambda row: f"{row[name]:,}")


def share_column(heading: str, part: str, whole: str) -> Column:
    def cell(row: Row) -> str:
        return formatting.percent(Fraction(row[part], row[whole])) if row[whole] else ""

    return Column(f">{heading}", pl.when(pl.col(whole) > 0).then(pl.col(part) / pl.col(whole)), cell)


def mark_column(heading: str, name: str) -> Column:
    return Column(heading, name, lambda row: row[name] and Mark(row[name]))


def clock_column(heading: str, name: str, zone: str, pattern: str = CLOCK) -> Column:
    return Column(f"={heading}", name, lambda row: row[name] and formatting.clock(row[name], zone, pattern))


def _contract_cell(row: Row) -> Link:
    return Link(row["contract"], LINKS.contract(row["dealer"], row["date"], row["contract"], row.get("duty")))


def _product_cell(row: Row) -> Link:
    return Link(row["product"], address("product", dealer=row["dealer"], product=row["product"], date=row["date"]))


def _path_cell(row: Row) -> Link | None:
    return Link(row["path"], LINKS.path(row["dealer"], row["path"])) if row["path"] else None


PATH = Column("=Path", "path", _path_cell)
DATE = Column("=Day", "date", lambda row: Link(str(row["date"]), LINKS.day(row["dealer"], row["date"])))
CONTRACT = Column("=Contract", "contract", _contract_cell)
PRODUCT = Column("=Product", "product", _product_cell)
DEALER = Column("Dealer", "dealer", lambda row: Link(row["dealer"], LINKS.scorecard(row["dealer"]), row["name"] or ""))


def _duty_if_several(rows: pl.DataFrame) -> list[Column]:
    return [Column("Duty", "duty")] if rows["duty"].n_unique() > 1 else []


def _times_that_occur(rows: pl.DataFrame, states: tuple[str, ...]) -> list[Column]:
    return [time_column(state_name(state), f"{state}_ns") for state in states if rows[f"{state}_ns"].max()]


def of_quoting(rows: pl.DataFrame) -> list[Column]:
    """For rows of quoting_daily. A state that none of them was in has no column."""
    return [
        *_duty_if_several(rows),
        share_column("Conforming", "ok_ns", "required_ns"),
        time_column("Of required time", "required_ns"),
        *_times_that_occur(rows, (*BREACHES, "unknown", "excluded", "no_primary")),
    ]


def of_nearness(rows: pl.DataFrame) -> list[Column]:
    return [
        *_duty_if_several(rows),
        share_column("Near the best market", "near_ns", "required_ns"),
        time_column("Time near", "near_ns"),
        time_column("Of required time", "required_ns"),
        *_times_that_occur(rows, ("unknown",)),
    ]


def of_evidence(workbench: Workbench) -> list[Column]:
    """The quotes and the limits at an instant."""
    columns = [Column("Dealer's bid / ask", pl.col("ask") - pl.col("bid"), quotes.quote)]
    if workbench.programme.uses_primary:
        spread = pl.col("primary_ask") - pl.col("primary_bid")
        columns.append(Column("Primary bid / ask", spread, lambda row: quotes.quote(row, "primary_")))
    return [*columns, Column("Limit", "max_spread", lambda row: quotes.limit(row, workbench.programme.currency))]


def instant_column(heading: str, name: str, zone: str, pattern: str = CLOCK) -> Column:
    """It leads to the tick that was in force. The rows name their dealer, date, contract and duty."""

    def cell(row: Row) -> Link:
        target = LINKS.ticks(row["dealer"], row["date"], row["contract"], row["duty"], row[name])
        return Link(formatting.clock(row[name], zone, pattern), target)

    return Column(f"={heading}", name, cell)


def _why(row: Row, currency: str) -> str:
    if row["latency_ns"] == 0:
        return "at once"
    if row["latency_ns"] is not None:
        return f"in {formatting.seconds(row['latency_ns'], row['reply_ns'])}"
    return quotes.fault(row, "reason", currency) if row["reason"] else ""


def outcome_mark(outcome: str, is_unknown: bool) -> Mark:
    if is_unknown and outcome != "no_data":
        return Mark("unknown", f"Unknown ({words(outcome)} as logged)")
    return Mark(outcome)


def of_requests(workbench: Workbench, with_contract: bool = True) -> list[Column]:
    return [
        instant_column("Requested", "ts", workbench.zone),
        Column("Request", "rfq_id"),
        *([CONTRACT] if with_contract else []),
        Column("Outcome", "outcome", lambda row: outcome_mark(row["outcome"], row["unknown"])),
        Column("=How", pl.coalesce("latency_ns", "late_ns"), lambda row: _why(row, workbench.programme.currency)),
        *of_evidence(workbench),
    ]


def _scope(row: Row) -> str:
    names = (f"{name} {row[name]}" for name in ("dealer", "product", "underlying", "contract") if row.get(name))
    return ", ".join(names) or "the whole exchange"


def of_exclusions(zone: str) -> list[Column]:
    return [
        Column("Kind", "kind", lambda row: words(row["kind"]).capitalize()),
        clock_column("From", "start", zone),
        clock_column("To", "end", zone),
        Column("Applies to", None, _scope),
        Column("Reason", "reason"),
        Column("Approved by", "approved_by"),
        Column("Source", "source_row", source),
    ]


def of_holes(zone: str) -> list[Column]:
    return [
        Column("Log", "table"),
        clock_column("From", "start", zone, f"%Y-%m-%d {CLOCK}"),
        clock_column("To", "end", zone, f"%Y-%m-%d {CLOCK}"),
        Column("Applies to", None, _scope),
        Column("How it is known", "cause", lambda row: REASONS[row["cause"]]),
    ]
