"""A FIX log as events, a batch of messages at a time."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.formatting import counted, some
from surveillance.core.storage import File
from surveillance.importers.fix import dictionary, instruments, purposes
from surveillance.importers.fix.columns import COLUMN_TAGS, Cells, Columns
from surveillance.importers.fix.entries import Entries, Fields
from surveillance.importers.fix.event_table import EVENTS, FORMAT_VERSION, PRICES, SIZES, with_nulls
from surveillance.importers.fix.instruments import Instrument, Instruments
from surveillance.importers.fix.kernels.records import BLANK, Array
from surveillance.importers.fix.meanings import Meanings
from surveillance.importers.fix.messages import Log
from surveillance.importers.fix.purposes import BUSINESS, QUOTES, Kind, Purpose, Scope, purpose_of
from surveillance.importers.fix.tags import SPOT_RATES, Tags
from surveillance.importers.job import Feed, Job
from surveillance.reading import rejects, schema
from surveillance.reading.context import Context, Source
from surveillance.reading.rows import Batch, typed

Numbers = dict[str, Array]
# What is read as a table's cells would be, where it is not plain.
_CELLS = schema.Table(
    "FIX messages",
    (
        *(schema.Column(name, schema.Kind.TIME, optional=True) for name in ("ts", "sent_ts", "valid_until")),
        *(schema.Column(name, schema.Kind.PRICE, optional=True, signed=True) for name in PRICES),
        *(schema.Column(name, schema.Kind.WHOLE, optional=True, in_lots=True) for name in SIZES),
    ),
)
_WARNINGS = {
    "indicative": "{} marked indicative (537=0) counted as no quote",
    "priceless": "{} with no price counted as a withdrawal",
    "sizeless": "{} had a price with no size, so that side counts as absent; "
    "--read columns.bid_size=TAG or constants.bid_size=N (and ask_size) supplies one",
    "negative": "{} had a price below zero, as a spread may, so that side counts as absent",
}


def feeds(job: Job, files: list[File]) -> Iterator[Feed]:
    for file in files:
        yield Feed((file,), _Reading(job, file).events())


class _Reading:
    def __init__(self, job: Job, file: File) -> None:
        self._job = job
        self._file = file
        self._context = Context(Source(file, _CELLS, job.options({"decimal": "."})), every_row_counts=True)
        self._tags = tags = Tags(self._context.options)
        purpose_tags = list(dict.fromkeys((*purposes.TAGS, *tags.of_parties())))
        self._purposes = Meanings(purpose_tags, partial(purpose_of, tags=tags, job=job), Purpose)
        instrument_tags = list(dict.fromkeys((*instruments.TAGS, *tags.of("contract"))))
        instrument_of = Instruments(tags, job.names, job.dialect, file.name).of
        self._instruments = Meanings(instrument_tags, instrument_of, Instrument)
        wanted = dict.fromkeys((*purpose_tags, *instrument_tags, *COLUMN_TAGS, *tags.all()))
        once = [tag for name in ("dealer", "requester", "ts", "rfq_id") for tag in tags.mapped.get(name, ())]
        self._log = Log(self._context, list(wanted), shared=once)
        self._counts: Counter[str] = Counter()
        self._first_priceless: tuple[int, Fields] | None = None

    def events(self) -> Iterator[pl.DataFrame]:
        yield from self._job.good_rows(self._context, self._batches())
        if not self._counts["events"]:
            remedy = "Check that it is a FIX log, with SOH or | between the fields"
            raise refusal(self._file.name, "holds no FIX message with a time", remedy)
        quoters = {purpose.dealer or "" for purpose in self._purposes.known if purpose.kind in QUOTES}
        if strangers := self._job.names.strangers(quoters):
            self._job.warnings.append(
                f"Not in the dealers table, so read as ordinary traders: {some(strangers)}. "
                "If the dealer is in another tag, import again with --replace --read columns.dealer=TAG."
            )

    def _batches(self) -> Iterator[Batch]:
        for entries in self._log.batches():
            yield self._batch(entries)
        self._log.finish()
        if self._first_priceless and not self._counts["priced"]:
            line, message = self._first_priceless
            raise refusal(self._file.name, *self._tags.prices_elsewhere(message), f"line {line:,}")
        if not any(purpose.kind in BUSINESS for purpose in self._purposes.known):
            self._context.note("holds no requests, quotes, cancels or execution reports")
        for name, text in _WARNINGS.items():
            if self._counts[name]:
                self._context.warn(text.format(counted(self._counts[name], "quote")))

    def _is(self, *kinds: Kind) -> Array:
        return self._purposes.where("kind", *kinds)

    def _batch(self, entries: Entries) -> Batch:
        self._purposes.read(entries)
        self._instruments.read(entries)
        self._purposes.change((entries.rows["is_empty"] != 0) & self._is(*QUOTES), kind=Kind.OTHER)
        columns = Columns(entries, self._tags, self._context.options, self._purposes)
        numbers, bad = self._typed(columns.times() | columns.amounts(), entries.lines())
        if bad.height:
            return Batch(EVENTS.empty(), bad)
        numbers |= columns.ids()
        numbers["expiry_ts"] = numbers.pop("valid_until")
        numbers["sent_ts"] = np.where(numbers["sent_ts"] == BLANK, numbers["ts"], numbers["sent_ts"])
        if (lacks_leaves := self._is(Kind.EXECUTION) & (numbers["size"] == BLANK)).any():
            numbers["size"] = np.where(lacks_leaves, columns.unfilled(numbers["fill_size"] <= 0), numbers["size"])
        self._settle_sides(entries, numbers)
        self._settle_cancelled_sides(columns)
        # CME's mass quotes rest in the book, whatever request they name.
        rests = self._purposes.where("type", dictionary.MASS_QUOTE) & (self._job.dialect == purposes.CME)
        rfq_ids = columns.rfq_ids(~rests)
        self._require_names(entries, numbers, rfq_ids.is_not_null().to_numpy())
        rows = pl.DataFrame({name: with_nulls(column) for name, column in numbers.items()}).with_columns(
            purpose=self._purposes.labels(),
            instrument=self._instruments.labels(),
            rfq_id=rfq_ids,
            order_id=columns.order_ids(),
            format_version=pl.lit(FORMAT_VERSION, pl.Int64),
            source_row=entries.lines(),
        )
        rows = self._filed(rows).filter(pl.col("ts").is_not_null())
        self._counts["events"] += rows.height
        return Batch(rows, rejects.NONE)

    def _typed(self, cells: dict[str, Cells], lines: Array) -> tuple[Numbers, pl.DataFrame]:
        numbers = {name: column for name, column in cells.items() if not isinstance(column, pl.Series)}
        texts = {name: column for name, column in cells.items() if isinstance(column, pl.Series)}
        if not texts:
            return numbers, rejects.NONE
        batch = typed(pl.DataFrame(texts).with_columns(source_row=lines), self._context)
        return numbers | {name: batch.rows[name].fill_null(BLANK).to_numpy() for name in texts}, batch.rejects

    def _settle_sides(self, entries: Entries, numbers: Numbers) -> None:
        """Leave each side as the book is to take it. Indicative and negative prices are no part of the book."""
        is_quote, is_whole = self._is(*QUOTES), self._is(Kind.QUOTE)
        if "bid" in self._tags.mapped and self._tags.of("bid") == self._tags.of("ask"):
            is_sideless = is_quote & (numbers["bid"] != BLANK) & self._purposes.where("side", None)
            entries.refuse(is_sideless, "has one price and no Side (54) to say whether it is the bid or the offer")
            for name, side in (("bid", "buy"), ("ask", "sell")):
                numbers[name] = np.where(self._purposes.where("side", side), numbers[name], BLANK)
        self._count_priceless(entries, is_quote, (numbers["bid"] == BLANK) & (numbers["ask"] == BLANK))
        is_indicative = self._purposes.where("quote_type", "0")
        is_sizeless = is_negative = np.zeros(len(entries), bool)
        for side in ("bid", "ask"):
            price, size = numbers[side], numbers[f"{side}_size"]
            is_below_zero = (price < 0) & (price != BLANK)
            is_sizeless = is_sizeless | ((price > 0) & (size == BLANK))
            is_negative = is_negative | is_below_zero
            is_absent = is_indicative | (is_whole & (price < 0))
            numbers[side] = np.where(is_absent, BLANK, np.where(is_below_zero, 0, price))
            numbers[f"{side}_size"] = np.where(is_absent, BLANK, size)
        self._counts["indicative"] += int(np.count_nonzero(is_whole & is_indicative))
        self._counts["sizeless"] += int(np.count_nonzero(is_whole & is_sizeless))
        self._counts["negative"] += int(np.count_nonzero(is_quote & is_negative))

    def _count_priceless(self, entries: Entries, is_quote: Array, has_no_price: Array) -> None:
        self._counts["priced"] += int(np.count_nonzero(is_quote & ~has_no_price))
        has_spot = is_quote & has_no_price & (entries.first_of(SPOT_RATES) != 0)
        if "bid" not in self._tags.mapped and has_spot.any():
            entries.refuse(has_spot, *self._tags.prices_elsewhere(entries.whole_message(int(has_spot.argmax()))))
            self._purposes.change(has_spot, kind=Kind.OTHER)  # so that one message gives all of the mapping
        is_priceless = has_no_price & self._is(Kind.QUOTE)
        self._counts["priceless"] += int(np.count_nonzero(is_priceless))
        if self._first_priceless is None and (is_quote & has_no_price).any():
            first = int((is_quote & has_no_price).argmax())
            self._first_priceless = int(entries.lines()[first]), entries.whole_message(first)

    def _settle_cancelled_sides(self, columns: Columns) -> None:
        """A cancel that gives one side's size as zero is of that side alone."""
        if (is_cancel := self._is(Kind.CANCEL)).any():
            ends_bids, ends_asks = columns.is_zero(is_cancel, "134"), columns.is_zero(is_cancel, "135")
            self._purposes.change(ends_bids & ~ends_asks, side="buy")
            self._purposes.change(ends_asks & ~ends_bids, side="sell")

    def _require_names(self, entries: Entries, numbers: Numbers, has_rfq_id: Array) -> None:
        def has(*names: str) -> Array:
            return np.asarray(np.any([~self._instruments.where(name, None) for name in names], axis=0))

        remedy = "Name the tag that holds it with --read columns.{}=TAG"
        entries.refuse((numbers["ts"] == BLANK) & self._is(*BUSINESS), "has no time", remedy.format("ts"))
        entries.refuse(self._is(Kind.REQUEST) & ~has_rfq_id, "has no QuoteReqID (131)")
        is_sound = self._instruments.where("problem", None)
        needs_contract = is_sound & (self._is(Kind.REQUEST) | (self._is(*QUOTES) & ~has_rfq_id))
        entries.refuse(needs_contract & ~has("contract"), "names no contract in 55 or 48", remedy.format("contract"))
        if not (is_cancel := self._is(Kind.CANCEL)).any():
            return
        has_quote_id = numbers["quote_digest"] != BLANK
        is_named = {
            Scope.INSTRUMENT: has("contract") | has_quote_id | has_rfq_id,
            Scope.SECURITY_TYPE: has("security_type"),
            Scope.UNDERLYING: has("underlying", "symbol"),
            Scope.QUOTE_ID: has_quote_id,
            Scope.QUOTE_TYPE: ~self._purposes.where("quote_type", None),
            Scope.ISSUER: has("issuer"),
            Scope.UNDERLYING_ISSUER: has("underlying_issuer"),
            Scope.QUOTE_SET: numbers["set_digest"] != BLANK,
        }
        for scope, named in is_named.items():
            is_of_scope = is_cancel & self._purposes.where("scope", scope)
            entries.refuse(is_of_scope & ~named, "is a cancel that does not say what it cancels")

    def _filed(self, rows: pl.DataFrame) -> pl.DataFrame:
        """An event is filed under the day of its own time, and its number under the day on which it was sent."""
        is_moved = (self._job.days.of(rows["ts"]) != self._job.days.of(rows["sent_ts"])).fill_null(False)
        if not is_moved.any():
            return rows
        self._purposes.change(is_moved.to_numpy(), kind=Kind.OTHER)
        numbers = rows.with_columns(ts="sent_ts", purpose=self._purposes.labels()).filter(is_moved)
        rows = rows.with_columns(seq=pl.when(~is_moved).then("seq"))
        return pl.concat([rows, numbers]).sort("source_row", maintain_order=True)
