"""What the review and the scorecards both show."""

from collections.abc import Mapping
from datetime import date
from fractions import Fraction
from functools import cached_property
from typing import Any

import polars as pl

from surveillance.core import formatting
from surveillance.core.units import MICRO, SECOND
from surveillance.pages.html import Grid, Mark, words
from surveillance.report.links import scorecard_name as scorecard_name
from surveillance.results import summary
from surveillance.results.saved import Review

PATHS = {
    "e1": "Continuous quotes in the front months, replies in the others",
    "e2": "Replies to requests in the specified months",
    "c1": "Continuous two-sided quotes",
    "c2": "Replies to requests for quotation",
    "c3": "At or near the best market",
}
BRIEFLY = {"e1": "quotes", "e2": "replies", "c1": "quotes", "c2": "replies", "c3": "near best"}
Row = Mapping[str, Any]


def in_ns(frame: pl.DataFrame) -> pl.DataFrame:
    """With instants as integers, since Python's own stop at microseconds."""
    return frame.with_columns(pl.col(pl.Datetime("ns", "UTC")).to_physical())


def price(value: Any) -> str:
    return "" if value is None else formatting.dollars(int(value * MICRO))


def quote(row: Row, prefix: str = "") -> str:
    sides = [
        "none"
        if row[prefix + side] is None
        else f"{price(row[prefix + side])[1:]} \u00d7 {row[f'{prefix}{side}_size']:,}"
        for side in ("bid", "ask")
    ]
    return "no quote" if sides == ["none", "none"] else " / ".join(side.replace(" ", "\xa0") for side in sides)


def limit(row: Row) -> str:
    sizes = f", size {row['min_bid_size']} / {row['min_ask_size']}" if row["min_bid_size"] else ""
    return price(row["max_spread"]) + sizes


class ReviewTables:
    """One review's tables, each read once."""

    def __init__(self, review: Review) -> None:
        self.review, self.manifest = review, review.manifest
        self.zone: str = self.manifest["venue"]["timezone"]
        self._tables: dict[str, pl.DataFrame] = {}
        self._by_dealer: dict[str, dict[tuple[object, ...], pl.DataFrame]] = {}

    def table(self, name: str) -> pl.DataFrame:
        if name not in self._tables:
            self._tables[name] = in_ns(self.review.table(name))
        return self._tables[name]

    def keep(self, name: str, frame: pl.DataFrame) -> None:
        self._tables[name] = in_ns(frame)

    def of(self, dealer: str, name: str) -> pl.DataFrame:
        if name not in self._by_dealer:
            self._by_dealer[name] = self.table(name).partition_by("dealer", as_dict=True)
        found = self._by_dealer[name].get((dealer,))
        return self.table(name).clear() if found is None else found

    def clock(self, ns: int | None, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
        return "" if ns is None else formatting.clock(ns, self.zone, pattern)

    @cached_property
    def days(self) -> list[date]:
        return self.table("coverage")["date"].unique().sort().to_list()

    def _value(self, policy: str, rule: str = "") -> Fraction:
        rules = [found for found in self.manifest["rulebook"]["rules"] if found["key"] == rule]
        return Fraction(rules[-1]["value"] if rules else self.manifest["settings"]["policy"][policy])

    @cached_property
    def presence(self) -> Fraction:
        return self._value("continuous_presence")

    @cached_property
    def response_rate(self) -> Fraction:
        return self._value("response_rate", "requests.response_rate")

    @cached_property
    def reply_ns(self) -> int:
        return int(self._value("", "requests.reply_time") * SECOND)

    @cached_property
    def exclusions(self) -> pl.DataFrame:
        """Those that touch the period's trading hours and a product of the venue."""
        days, known = self.table("trading_days"), self.table("contracts")["underlying"].implode()
        during = (pl.col("start") < days["close"][-1]) & (pl.col("end").is_null() | (pl.col("end") > days["open"][0]))
        rows = self.table("exclusions").filter(
            during, pl.col("underlying").is_null() | pl.col("underlying").is_in(known)
        )
        return rows.sort("start", "source_file", "source_row")

    def exclusion_cells(self, row: Row) -> list[str]:
        scope = ", ".join(f"{name} {row[name]}" for name in ("dealer", "product", "underlying") if row[name])
        end = self.clock(row["end"]) or "still in force"
        return [words(row["kind"]).capitalize(), self.clock(row["start"]), end, scope or "the whole exchange"]

    @cached_property
    def frame(self) -> dict[str, Any]:
        """What base.html and the rules section need."""
        manifest = self.manifest
        rules = [(r["about"], r["shown"], r["citation"], r["from"]) for r in manifest["rulebook"]["rules"]]
        policy = [
            (p["about"], p["name"], summary.policy_value(p), summary.policy_origin(p)) for p in manifest["policy"]
        ]
        return {
            "venue": manifest["venue"],
            "period": manifest["period"],
            "rulebook": manifest["rulebook"],
            "day_count": len(self.days),
            "caveats": summary.caveats(self.review),
            "rules": Grid.of(("Rule", ">Value", "Citation", "=In force from"), rules),
            "policy": Grid.of(("Policy", "Setting", ">Value", "Chosen as"), policy),
            "version": manifest["versions"]["dealer-surveillance"],
        }


def outlook_cells(row: Row) -> list[object]:
    return [row["path"], Mark(row["status"]), row["finding"]]


def agreement_cells(row: Row) -> list[object]:
    return [Mark("met" if row["passed"] else "failed"), row["finding"]]


def earlier_failures(history: pl.DataFrame) -> list[str]:
    """The earlier periods in which the dealer was found to lose, by the last decision on each.

    An indicative review is an early warning, not a finding.
    """
    if "indicative" in history.columns:
        history = history.filter(~pl.col("indicative"))
    latest = history.unique(["first", "last"], keep="last", maintain_order=True).sort("last", maintain_order=True)
    return latest.filter(verdict="loses")["earlier_period"].to_list()
