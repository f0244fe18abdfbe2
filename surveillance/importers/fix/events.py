"""FIX messages as events: one row for each request, quote or cancel in one instrument."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator

import polars as pl

from surveillance.core.errors import Faults, refusal
from surveillance.core.formatting import counted, some
from surveillance.core.storage import File
from surveillance.importers.fix import messages
from surveillance.importers.fix.messages import CANCEL, REQUEST, Garbled, Message
from surveillance.importers.fix.tags import Tags
from surveillance.importers.job import Feed, Job
from surveillance.reading.context import Context, Source
from surveillance.reading.encodings import text_blocks
from surveillance.reading.rows import Batch, typed
from surveillance.reading.schema import Column, Kind, Table

EVENTS = Table(
    "FIX events",
    (
        Column("ts", Kind.TIME),
        Column("kind", Kind.TEXT),  # request, quote, or the QuoteCancelType
        Column("dealer", Kind.TEXT, optional=True),  # or the requester
        Column("contract", Kind.TEXT, optional=True),
        Column("rfq_id", Kind.TEXT, optional=True),
        Column("bid", Kind.PRICE, blank=True),
        Column("bid_size", Kind.WHOLE, blank=True, in_lots=True),
        Column("ask", Kind.PRICE, blank=True),
        Column("ask_size", Kind.WHOLE, blank=True, in_lots=True),
        Column("valid_until", Kind.TIME, optional=True),
        Column("quote_id", Kind.TEXT, optional=True),
        Column("symbol", Kind.TEXT, optional=True),
        Column("security_id", Kind.TEXT, optional=True),
        Column("underlying", Kind.TEXT, optional=True),
        Column("security_type", Kind.TEXT, optional=True),
        Column("body", Kind.TEXT),  # a digest, the same when the message is sent again
        Column("number", Kind.TEXT, optional=True),  # MsgSeqNum
        Column("resent", Kind.TEXT, optional=True),  # the tag that says so
    ),
)
_BATCH_ROWS = 50_000
_MOST_FAULTS = 20
_MEND = "Mend or remove it"  # any other remedy is a setting, and is given once
_REJECTED = "5"  # a QuoteStatus
_WARNINGS = {
    "checksum": "{} failed the checksum and may be damaged",
    "indicative": "{} marked indicative (537=0) counted as no quote",
    "priceless": "{} with no price counted as a withdrawal",
    "sizeless": "{} had a price with no size, so that side counts as absent; "
    "--read columns.bid_size=TAG or constants.bid_size=N (and ask_size) supplies one",
    "ladder": "{} in a MassQuote repeated a contract; the best bid and the best offer were kept",
    "rejected": "{} rejected a quote (297=5); the quote itself is still imported",
}


def feeds(job: Job, files: list[File]) -> Iterator[Feed]:
    for file in files:
        yield Feed((file,), _Log(job, file).events())


class _Log:
    def __init__(self, job: Job, file: File) -> None:
        options = job.options({"decimal": "."})
        self.job, self.file, self.tags = job, file, Tags(options, job.names, file.name)
        self.context = Context(Source(file, EVENTS, options), every_row_counts=True)
        self.counts: Counter[str] = Counter()
        self.first_priceless: tuple[int, Message] | None = None
        self.dealers: set[str] = set()

    def events(self) -> Iterator[pl.DataFrame]:
        for rows in self.job.good_rows(self.context, self._batches()):
            yield self._best_of_each_message(rows)
        if self.first_priceless and not self.counts["priced"]:
            line, message = self.first_priceless
            raise refusal(self.file.name, *self.tags.prices_elsewhere(message.entries[0]), f"line {line:,}")
        if not self.counts["events"]:
            problem = "holds no FIX QuoteRequest, Quote, MassQuote or QuoteCancel"
            raise refusal(self.file.name, problem, "Check that it is a FIX log, with SOH or | between the fields")
        for name, text in _WARNINGS.items():
            if self.counts[name]:
                noun = "message" if name in ("checksum", "rejected") else "quote"
                self.job.warnings.append(f"{self.file.name}: {text.format(counted(self.counts[name], noun))}.")
        if strangers := self.job.names.strangers(self.dealers):
            self.job.warnings.append(
                f"Not in the dealers table, so read as ordinary traders: {some(strangers)}. "
                "If the dealer is in another tag, import again with --replace --read columns.dealer=TAG."
            )

    def _batches(self) -> Iterator[Batch]:
        faults, waiting, number = Faults(), [], 0
        for block in text_blocks(self.context, messages.one_a_line):
            for line in block.decode().removesuffix("\n").split("\n"):
                number += 1
                try:
                    if message := messages.parse(line):
                        waiting += self._events(message, number)
                except Garbled as error:
                    problem, remedy, *_ = *error.args, _MEND
                    if remedy == _MEND or all(remedy != fault.remedy for fault in faults.found):
                        faults.add(self.file.name, f"line {number:,}", problem, remedy)
                    if len(faults.found) >= _MOST_FAULTS:
                        faults.raise_any()
                if len(waiting) >= _BATCH_ROWS:
                    yield self._typed(waiting)
                    waiting = []
        faults.raise_any()
        if waiting:
            yield self._typed(waiting)

    def _typed(self, rows: list[tuple[object, ...]]) -> Batch:
        schema = {**dict.fromkeys(EVENTS.names(), pl.String()), "source_row": pl.Int64()}
        raw = pl.DataFrame(dict(zip(schema, zip(*rows, strict=True), strict=True)), schema)
        iso = pl.col("ts", "valid_until").str.replace(r"^(\d{4})(\d\d)(\d\d)-", "${1}-${2}-${3} ")
        return typed(raw.with_columns(iso), self.context)

    def _events(self, message: Message, line: int) -> list[tuple[object, ...]]:
        self.counts["rejected"] += not message.entries and message.fields.get("297") == _REJECTED
        self.counts["checksum"] += not message.intact
        if not message.entries:
            return []
        fields, tags, rows = message.fields, self.tags, []
        body = hashlib.blake2b(message.body.encode(), digest_size=8).hexdigest()
        resent = "97" if fields.get("97") == "Y" else "43" if fields.get("43") == "Y" else None
        for entry in message.entries:
            who, contract = tags.participant(message, entry), tags.contract(message.kind, entry)
            rfq_id, sides, until = tags.value("rfq_id", entry), (None,) * 4, None
            if message.kind == REQUEST:
                kind = "request"
                if rfq_id is None:
                    raise Garbled("has no QuoteReqID (131)")
            elif message.kind == CANCEL:
                kind = tags.cancel_type(entry, contract)
            else:
                kind, until = "quote", tags.value("valid_until", entry)
                sides = self._sides(message, entry, line)  # type: ignore[assignment]
                self.dealers.add(who or "")
            ids = (*map(entry.get, ("117", "55", "48")), entry.get("311") or entry.get("309"), entry.get("167"))
            when = tags.time(entry)
            rows.append((when, kind, who, contract, rfq_id, *sides, until, *ids, body, fields.get("34"), resent, line))
        self.counts["events"] += len(rows)
        return rows  # type: ignore[return-value]

    def _sides(self, message: Message, entry: dict[str, str], line: int) -> tuple[str | None, ...]:
        bid, bid_size, ask, ask_size = sides = self.tags.sides(entry)
        if bid is None and ask is None:
            self.counts["priceless"] += 1
            self.first_priceless = self.first_priceless or (line, message)
        else:
            self.counts["priced"] += 1
            for price, size in ((bid, bid_size), (ask, ask_size)):
                if size is None and price and re.search("[1-9]", price):
                    self.counts["sizeless"] += 1
                    break
        if entry.get("537") == "0":
            self.counts["indicative"] += 1
            return (None,) * 4
        return sides

    def _best_of_each_message(self, rows: pl.DataFrame) -> pl.DataFrame:
        """One message may give a contract's two sides, or several levels of them, as separate entries."""
        group = ("source_row", "contract")
        keep = (pl.col("kind") != "quote") | pl.struct(group).is_first_distinct()
        if not (repeats := rows.filter(~keep).height):
            return rows
        self.counts["ladder"] += repeats
        for side, best in (("bid", pl.Expr.max), ("ask", pl.Expr.min)):
            price, size = pl.col(side), pl.col(f"{side}_size")
            top = best(pl.when(price > 0, size > 0).then(price)).over(group)
            rows = rows.with_columns(_top=top).with_columns(
                pl.coalesce("_top", price).alias(side),
                pl.when(pl.col("_top").is_not_null())
                .then(pl.when(price == pl.col("_top")).then(size).sum().over(group))
                .otherwise(size)
                .alias(f"{side}_size"),
            )
        return rows.filter(keep).drop("_top")
