"""What a day's logs leave in doubt: gaps in their sequences, disconnections, and messages that matched nothing."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

import polars as pl

from surveillance.core.formatting import clock, counted, some
from surveillance.importers.fix.catalog import Purposes
from surveillance.importers.fix.frames import in_use
from surveillance.importers.fix.purposes import QUOTES, Kind, Scope
from surveillance.importers.fix.sequences import Gap
from surveillance.importers.job import Job
from surveillance.reading.notes import serious
from surveillance.venue import tables

_KIND, _SCOPE = pl.col("kind"), pl.col("scope")
_COUNTED = {
    "idle": ("cancel", "matched no standing quote of that dealer and day"),
    "unplaced": ("rejection", "named no quote, cancel or request that is in the logs"),
    "unasked": ("response", "named a request that no FIX log of that day has"),
    "nameless": ("execution report", "named no order or no contract, and was passed over"),
    "unclear": ("mass cancel of orders", "had a scope that is not read; only execution reports end those orders"),
}


class _Hole(NamedTuple):
    start: int
    end: int
    table: str
    dealer: str | None
    reason: str


class Doubts:
    def __init__(self, job: Job, day: date, purposes: Purposes, counts: Counter[str]) -> None:
        self._job = job
        self._day = day
        self._purposes = purposes
        self._counts = counts
        self._uses: dict[int, set[tuple[str, int]]] = defaultdict(set)  # by session: each table and dealer it serves
        self._gaps: list[Gap] = []
        self._holes: list[_Hole] = []
        self._disconnected: dict[str, int] = {}  # each dealer's first time

    def add_gaps(self, gaps: Iterable[Gap]) -> None:
        self._gaps += gaps

    def add_events(self, events: pl.DataFrame, of_orders: pl.DataFrame) -> None:
        """`events` have been applied, and say how many sides each `touched`."""
        is_quote, is_response = events["kind"].is_in(QUOTES), events["rfq_id"].is_not_null()
        for table, indexes in {
            "quotes": in_use(events["purpose"].filter(is_quote & ~is_response)),
            "rfq_responses": in_use(events["purpose"].filter(is_quote & is_response)),
            "orders": in_use(of_orders["purpose"]),
        }.items():
            for owner, *sessions in self._purposes.table["owner", "session", "reverse_session"][indexes].rows():
                for session in sessions:
                    self._uses[session].add((table, owner))
        notable = events.select("ts", "kind", "scope", "message", "owner", "heard", "touched", "quote_digest")
        self._add_notable(notable.filter(_KIND.is_in((Kind.CANCEL, Kind.REJECTION, Kind.LOGON, Kind.LOGOUT))))

    def _add_notable(self, events: pl.DataFrame) -> None:
        cancels = events.filter(kind=Kind.CANCEL).group_by("message").agg(pl.col("touched").sum())
        self._counts["idle"] += int((cancels["touched"] == 0).sum())
        # One that gives only a number may be of an order, or of any other message.
        is_of_quote = _SCOPE.ne_missing(Scope.NUMBER) | pl.col("quote_digest").is_not_null()
        self._counts["unplaced"] += events.filter(_KIND == Kind.REJECTION, is_of_quote)["message"].n_unique()
        _, close = self._job.days.hours(self._day)
        settings = self._job.folder.settings
        for event in events.filter(_KIND.is_in((Kind.LOGON, Kind.LOGOUT)), pl.col("touched") > 0).iter_rows(named=True):
            (dealer,) = self._purposes.owners.names[event["owner"]]
            if not settings.cancel_on_disconnect:
                if event["ts"] < close or settings.carry_overnight:
                    self._disconnected.setdefault(dealer, event["ts"])
            elif event["kind"] == Kind.LOGON and 0 < event["heard"] < event["ts"]:
                reason = "FIX: it logged on again with no logout, so its quotes were cancelled at some time in between"
                self._holes.append(_Hole(event["heard"], event["ts"], "quotes", dealer, reason))

    def data_gaps(self, requests: pl.DataFrame, unsequenced: list[tuple[int, int]]) -> pl.DataFrame:
        """Rows of `data_gaps`. Within the times `unsequenced`, a log was kept without its numbers."""
        self._gaps = [
            gap for gap in self._gaps if not any(gap.start <= last and first <= gap.end for first, last in unsequenced)
        ]
        asking = set(requests["session"].unique())
        holes = sorted({*self._holes, *(hole for gap in self._gaps for hole in self._holes_of(gap, asking))}, key=str)
        schema = {"start": pl.Int64, "end": pl.Int64, "table": pl.String, "dealer": pl.String, "reason": pl.String}
        rows = pl.DataFrame(holes, schema, orient="row").with_columns(missing=True, imported_from=pl.lit("FIX"))
        return pl.concat([tables.DATA_GAPS.empty(), rows], how="diagonal")

    def _holes_of(self, gap: Gap, asking: set[int]) -> Iterator[_Hole]:
        ends = self._purposes.sessions.names[gap.session]
        reason = f"FIX: {self._described(gap)}"
        uses = {(table, self._purposes.owners.names[owner][0]) for table, owner in self._uses[gap.session]}
        if not uses:  # all that it quoted may be in the gap
            table = "orders" if self._job.table is tables.ORDERS else "quotes"
            uses = {(table, firm) for firm in ends if self._job.names.dealer(firm)}
        for table, dealer in uses:
            if dealer:
                yield _Hole(gap.start, gap.end, table, dealer, reason)
        if gap.session in asking:
            yield _Hole(gap.start, gap.end, "rfqs", None, reason)

    def _described(self, gap: Gap) -> str:
        sender, target = self._purposes.sessions.names[gap.session]
        numbers = f"message {gap.first}" if gap.first == gap.last else f"messages {gap.first} to {gap.last}"
        return f"{numbers} from {sender} to {target}"

    def warnings(self) -> list[str]:
        zone = self._job.folder.settings.timezone
        texts = []
        if self._gaps:
            texts.append(
                f"{counted(len(self._gaps), 'gap')} in the sequence numbers counted as missing data, the first at "
                f"{self._described(min(self._gaps, key=lambda gap: gap.start))}. Import the logs that fill it or, "
                "if messages were left out on purpose, import again with --replace --filtered"
            )
        if self._disconnected:
            who = [f"{dealer} at {clock(ts, zone, '%H:%M:%S')}" for dealer, ts in self._disconnected.items()]
            texts.append(
                f"{some(who)} logged out or reconnected with quotes standing, and they still count. If the exchange "
                "cancels quotes on disconnect, set cancel_on_disconnect = true in venue.toml and run the import again"
            )
        for name, (noun, text) in _COUNTED.items():
            if self._counts[name]:
                texts.append(f"{counted(self._counts[name], noun)} {text}")
        return [serious(f"FIX logs of {self._day}: {text}.") for text in texts]
