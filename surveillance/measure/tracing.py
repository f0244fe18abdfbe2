"""One dealer's day in full detail, from the same sweeps that measure it."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from surveillance.measure.buffer_pool import BufferPool, Lender
from surveillance.measure.duties import Duties
from surveillance.measure.evidence import Evidence
from surveillance.measure.facts import breach_rows
from surveillance.measure.kernels import presence
from surveillance.measure.kernels.conformity import in_force, standard, state_of, witness
from surveillance.measure.kernels.records import NO_PRIMARY, Array, Record, lean_kernel
from surveillance.measure.loaded import LoadedDay, Unit
from surveillance.measure.sweeps import Sweeps


@lean_kernel
def _witness_each(
    quotes: Array, primary: Array, duty: Record, instants: Array, states: Array, evidence: tuple[Array, Array, Array]
) -> None:
    for index in range(len(instants)):
        quote, reference = quotes[in_force(quotes, instants[index])], primary[in_force(primary, instants[index])]
        widest, least_bid, least_ask = standard(reference, duty)
        states[index] = NO_PRIMARY if widest < 0 else state_of(quote, widest, least_bid, least_ask)
        witness(evidence, index, quote, reference, duty)


class Tracer:
    def __init__(self, unit: Unit, dealer: str, contract: str | None) -> None:
        self._unit, self._dealer, self._contract = unit, dealer, contract

    def _each(
        self, sweeps: Sweeps, duties: Duties, lend: Lender, *wanted: pl.Expr
    ) -> Iterator[tuple[int, Array, Array]]:
        """Each of the dealer's duties, with its own rows and the primary market's."""
        own = duties.frame.with_row_index().filter(*wanted, dealer=self._dealer, agreed=0)
        own = own if self._contract is None else own.filter(contract=self._contract)
        for (number,), rows in own.group_by("market", maintain_order=True):
            market = sweeps.day.market(number, lend)
            ticks, starts, ends = sweeps.book_of(market, lend)
            for index in rows["index"]:
                pair = duties.records[index]["pair"]
                yield index, ticks[starts[pair] : ends[pair]], market.primary

    def _rows(
        self, sweeps: Sweeps, duties: Duties, found: tuple[int, Array, Array], edges: Array, states: Array | None
    ) -> pl.DataFrame:
        """A row for each span between `edges`, with the quotes in force as it starts."""
        index, quotes, primary = found
        starts = edges[:-1].copy()
        evidence, own = Evidence(len(starts)), np.empty(len(starts), np.int64)
        _witness_each(quotes, primary, duties.records[index], starts, own, evidence.part(slice(None)))
        runs = np.column_stack((starts, np.diff(edges), own if states is None else states))
        return breach_rows(
            duties.frame[np.full(len(starts), index)], runs, evidence.frame(sweeps.day.directory.files)
        ).collect()

    def intervals(self, by_tick: bool) -> pl.DataFrame | None:
        """The trading day cut into runs of one state, or with `by_tick` at every row of either quote."""
        frames = []
        with BufferPool().loan() as lend:
            sweeps = Sweeps(LoadedDay(self._unit, map, lend), self._unit.plan)
            for found in self._each(sweeps, sweeps.watched, lend):
                index, quotes, primary = found
                duty = sweeps.watched.records[index]
                limits, modes = presence.limit_changes(primary, duty), sweeps.duties.modes[duty["timeline"] :]
                edges, states = presence.runs_of(quotes, limits, modes, sweeps.plan.day.close)
                if by_tick:
                    finer = _with_ticks(edges, quotes, primary)
                    edges, states = finer, states[np.searchsorted(edges, finer[:-1], "right") - 1]
                frames.append(self._rows(sweeps, sweeps.watched, found, edges, states))
        return pl.concat(frames).sort("contract", "start") if frames else None

    def window(self, rfq_id: str) -> pl.DataFrame | None:
        """The dealer's book quote through a request's window, judged by the limits for replies."""
        frames = []
        with BufferPool().loan() as lend:
            sweeps = Sweeps(LoadedDay(self._unit, map, lend), self._unit.plan)
            for found in self._each(sweeps, sweeps.asked, lend, pl.col("rfq_id") == rfq_id):
                duty = sweeps.asked.records[found[0]]
                edges = _with_ticks(np.array([duty["ts"], duty["ts"] + duty["reply_ns"] + 1]), *found[1:])
                frames.append(self._rows(sweeps, sweeps.asked, found, edges, None))
        return pl.concat(frames) if frames else None


def _with_ticks(edges: Array, quotes: Array, primary: Array) -> Array:
    instants = np.concatenate((edges, quotes["ts"], primary["ts"]))
    return np.unique(instants[(instants >= edges[0]) & (instants <= edges[-1])])
