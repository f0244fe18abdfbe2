"""An ITCH day's halts as exclusions, and its registrations as assignments."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from surveillance.core.formatting import counted, some
from surveillance.importers.itch.messages import text_of
from surveillance.importers.job import Job
from surveillance.importers.names import Listing
from surveillance.reading.notes import serious
from surveillance.reading.schema import Table
from surveillance.venue import tables

_STATE = pl.col("state")
_HALTED = {ord("H"): "halted", ord("P"): "paused", ord("Q"): "quoting only"}
_ACTIVE = ord("A")


@dataclass(frozen=True)
class Notices:
    job: Job
    file: str
    day: date
    day_end: int
    rows: pl.DataFrame  # of decoding.NOTICE, with `ts`, and without test issues

    def exclusions(self) -> pl.DataFrame:
        """The next day's file states a halt again, so one that is not lifted ends with this day."""
        halts: list[dict[str, Any]] = []
        in_force: dict[int, dict[str, Any]] = {}
        for notice in self.rows.filter(type=ord("H")).iter_rows(named=True):
            if notice["state"] in _HALTED and notice["symbol"] not in in_force:
                reason = f"{_HALTED[notice['state']]} {text_of(notice['reason'])}".strip()
                halt = {"symbol": text_of(notice["symbol"]), "start": notice["ts"], "end": None, "reason": reason}
                halts.append(in_force.setdefault(notice["symbol"], halt | {"source_row": notice["message"]}))
            elif notice["state"] == ord("T") and notice["symbol"] in in_force:
                lifted = in_force.pop(notice["symbol"])
                lifted["end"] = max(notice["ts"], lifted["start"])
        if unlifted := sorted({halt["symbol"] for halt in in_force.values() if self._listings(halt["symbol"])}):
            text = f"{self.file} does not lift the halt of {some(unlifted)}, so the rest of {self.day} is excluded."
            self.job.warnings.append(serious(text))
        rows = [
            halt | scope | {"kind": "halt", "end": halt["end"] or max(self.day_end, halt["start"])}
            for halt in halts
            for scope in self._scopes(halt["symbol"])
        ]
        return _as_rows_of(tables.EXCLUSIONS, rows)

    def assignments(self) -> pl.DataFrame:
        """A firm is assigned for the day if it was active at any time between the open and the close."""
        opens, closes = self.job.days.hours(self.day)
        is_active = _STATE == _ACTIVE
        is_early = pl.col("ts") <= opens
        firms = (
            self.rows.filter(pl.col("ts") < closes, type=ord("L"))
            .group_by("owner", "symbol", maintain_order=True)
            .agg(
                at_open=is_active.filter(is_early).last().fill_null(False),
                starts_later=(is_active & ~is_early).any(),
                stops=(~is_active & ~is_early).any(),
                source_row=pl.col("message").filter(is_active).last(),
            )
            .filter(pl.col("at_open") | pl.col("starts_later"))
        )
        dealers = {owner: self.job.names.dealer(text_of(owner)) for owner in firms["owner"].unique()}
        ours = firms.filter(pl.col("owner").is_in([owner for owner, dealer in dealers.items() if dealer]))
        rows: dict[tuple[str | None, str], dict[str, Any]] = {}
        partial = []
        used = 0
        for firm in ours.iter_rows(named=True):
            listings = self._listings(text_of(firm["symbol"]))
            used += bool(listings)
            for listing in listings:
                key = {"dealer": dealers[firm["owner"]], "product": listing.product}
                row = key | {"start": self.day, "end": self.day, "source_row": firm["source_row"]}
                rows[dealers[firm["owner"]], listing.product] = row
            if listings and (firm["stops"] or not firm["at_open"]):
                partial.append(f"{text_of(firm['owner'])} in {text_of(firm['symbol'])}")
        self._report(firms.height - used, partial)
        return _as_rows_of(tables.ASSIGNMENTS, list(rows.values()))

    def _report(self, left_out: int, partial: list[str]) -> None:
        if left_out:
            self.job.notes.append(
                f"{self.file}: {counted(left_out, 'registration')} left out, of firms that are not in dealers or in "
                "stocks that are not in contracts. After adding some, import it again with --replace."
            )
        if partial:
            text = (
                f"{self.file}: {some(partial)} was active for only part of {self.day}, and is assigned for all of it. "
                "Record any excused time as a waiver in exclusions."
            )
            self.job.warnings.append(serious(text))

    def _listings(self, symbol: str) -> list[Listing]:
        names = self.job.names
        contract = names.known("contract", symbol, exact_dash=True)
        if listing := names.listing(contract or ""):
            return [listing]
        return list(names.family(contract or symbol, exact_dash=True).values())

    def _scopes(self, symbol: str) -> Iterator[dict[str, str]]:
        names = self.job.names
        underlying = names.known("underlying", symbol, exact_dash=True)
        products = sorted({its.product for its in self._listings(symbol) if not underlying or not its.underlying})
        if underlying or not products:
            yield {"underlying": underlying or symbol}
        for product in products:
            yield {"product": product}


def _as_rows_of(table: Table, rows: list[dict[str, Any]]) -> pl.DataFrame:
    return pl.DataFrame(rows, table.empty().schema)
