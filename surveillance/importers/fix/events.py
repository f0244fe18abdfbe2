"""A FIX log as events, a batch of messages at a time."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.formatting import counted, some
from surveillance.core.storage import File
from surveillance.importers.fix import dictionary, instruments, purposes
from surveillance.importers.fix.columns import COLUMN_TAGS, Columns
from surveillance.importers.fix.distinct import Distinct
from surveillance.importers.fix.event_table import AMOUNTS, EVENTS, FORMAT_VERSION, TIMES
from surveillance.importers.fix.instruments import Instrument, Instruments
from surveillance.importers.fix.messages import MEND, Entries, Fields, Garbled, Log
from surveillance.importers.fix.purposes import BUSINESS, QUOTES, Kind, Purpose, Scope, purpose_of
from surveillance.importers.fix.tags import SPOT_RATES, Tags
from surveillance.importers.job import Feed, Job
from surveillance.reading.context import Context, Source
from surveillance.reading.rows import Batch, typed

Meaning = TypeVar("Meaning", Purpose, Instrument)
_KIND, _SCOPE = pl.col("kind"), pl.col("scope")
_IS_QUOTE = _KIND.is_in(QUOTES)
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
        options = job.options({"decimal": "."})
        # Only times and amounts are read as a table's cells would be.
        self._context = Context(Source(file, replace(EVENTS, columns=(*TIMES, *AMOUNTS)), options))
        self._context.every_row_counts = True
        self._tags = Tags(options)
        self._purpose_tags = list(dict.fromkeys((*purposes.TAGS, *self._tags.of_parties())))
        self._instrument_tags = list(dict.fromkeys((*instruments.TAGS, *self._tags.of("contract"))))
        wanted = dict.fromkeys((*self._purpose_tags, *self._instrument_tags, *COLUMN_TAGS, *self._tags.all()))
        private = [tag for name in ("dealer", "requester", "ts", "rfq_id") for tag in self._tags.mapped.get(name, ())]
        self._log = Log(self._context, list(wanted), shared=private)
        self._instrument_of = Instruments(self._tags, job.names, job.dialect, file.name).of
        self._purposes: Distinct[Purpose] = Distinct(dict.fromkeys(Purpose._fields, pl.String))
        self._instruments: Distinct[Instrument] = Distinct(dict.fromkeys(Instrument._fields, pl.String))
        self._counts: Counter[str] = Counter()
        self._first_priceless: tuple[int, Fields] | None = None

    def events(self) -> Iterator[pl.DataFrame]:
        yield from self._job.good_rows(self._context, self._batches())
        quoters = {purpose.dealer or "" for purpose in self._purposes.answers if purpose.kind in QUOTES}
        if strangers := self._job.names.strangers(quoters):
            self._job.warnings.append(
                f"Not in the dealers table, so read as ordinary traders: {some(strangers)}. "
                "If the dealer is in another tag, import again with --replace --read columns.dealer=TAG."
            )

    def _batches(self) -> Iterator[Batch]:
        for entries in self._log.batches():
            yield self._events(entries)
        self._log.finish()
        if self._first_priceless and not self._counts["priced"]:
            line, message = self._first_priceless
            raise refusal(self._file.name, *self._tags.prices_elsewhere(message), f"line {line:,}")
        if not self._counts["events"]:
            remedy = "Check that it is a FIX log, with SOH or | between the fields"
            raise refusal(self._file.name, "holds no FIX message with a time", remedy)
        if not any(purpose.kind in BUSINESS for purpose in self._purposes.answers):
            self._context.note("holds no requests, quotes, cancels or execution reports")
        for name, text in _WARNINGS.items():
            if self._counts[name]:
                self._context.warn(text.format(counted(self._counts[name], "quote")))

    def _purpose_of(self, fields: Fields) -> Purpose:
        return purpose_of(fields, self._tags, self._job.names, self._job.dialect)

    def _events(self, entries: Entries) -> Batch:
        purpose = _meanings(entries, self._purposes, self._purpose_tags, self._purpose_of, Purpose)
        instrument = _meanings(entries, self._instruments, self._instrument_tags, self._instrument_of, Instrument)
        is_empty = pl.lit(pl.Series(entries.rows["is_empty"] != 0)) & _IS_QUOTE
        meanings = purpose.hstack(instrument).with_columns(kind=_other_where(is_empty))
        columns = Columns(entries, self._tags, self._context.options, meanings)
        raw = meanings.with_columns(**columns.ids(), **columns.times(), **columns.amounts(), source_row=entries.lines())
        raw = self._with_sides(entries, raw)
        self._require_names(entries, raw)
        cells = raw.select(*self._context.source.table.names(), "source_row")
        batch = typed(cells.drop(columns.exact), self._context)
        self._counts["events"] += raw["ts"].count()
        if batch.rejects.height:
            return batch
        rows = raw.with_columns(batch.rows.drop(columns.exact), body=entries.rows["body"])
        rows = self._with_firm_prices(rows.filter(pl.col("ts").is_not_null()))
        return Batch(self._finished(rows), batch.rejects)

    def _with_sides(self, entries: Entries, raw: pl.DataFrame) -> pl.DataFrame:
        is_quote = raw.select(_IS_QUOTE).to_series().to_numpy()
        if "bid" in self._tags.mapped and self._tags.of("bid") == self._tags.of("ask"):
            is_sideless = (raw["side"].is_null() & raw["bid"].is_not_null()).to_numpy()
            entries.refuse(
                is_quote & is_sideless, "has one price and no Side (54) to say if it is the bid or the offer"
            )
            bid, ask = (pl.when(pl.col("side") == side).then(name) for name, side in (("bid", "buy"), ("ask", "sell")))
            raw = raw.with_columns(bid, ask)
        is_priceless = is_quote & (raw["bid"].is_null() & raw["ask"].is_null()).to_numpy()
        self._counts["priced"] += int((is_quote & ~is_priceless).sum())
        if "bid" not in self._tags.mapped and (has_spot := is_priceless & (entries.first_of(SPOT_RATES) != 0)).any():
            entries.refuse(has_spot, *self._tags.prices_elsewhere(entries.whole_message(int(has_spot.argmax()))))
            return raw.with_columns(kind=_other_where(pl.lit(pl.Series(has_spot))))
        is_priceless &= raw.select(_KIND == Kind.QUOTE).to_series().to_numpy()
        self._counts["priceless"] += int(is_priceless.sum())
        if self._first_priceless is None and is_priceless.any():
            first = int(is_priceless.argmax())
            self._first_priceless = int(entries.lines()[first]), entries.whole_message(first)
        return raw

    def _require_names(self, entries: Entries, raw: pl.DataFrame) -> None:
        def refuse(where: pl.Expr, problem: str, remedy: str = MEND) -> None:
            entries.refuse(raw.select(where.fill_null(False)).to_series(), problem, remedy)

        def lacks(*names: str) -> pl.Expr:
            return pl.all_horizontal(pl.col(names).is_null())

        is_request = _KIND == Kind.REQUEST
        remedy = "Name the tag that holds it with --read columns.{}=TAG"
        refuse(lacks("ts") & _KIND.is_in(BUSINESS), "has no time", remedy.format("ts"))
        refuse(is_request & lacks("rfq_id"), "has no QuoteReqID (131)")
        needs_contract = is_request | (_IS_QUOTE & lacks("rfq_id"))
        refuse(needs_contract & lacks("contract"), "names no contract in 55 or 48", remedy.format("contract"))
        if (raw["kind"] == Kind.CANCEL).any():
            says_nothing = pl.any_horizontal((scope == _SCOPE) & lacks(*names) for scope, names in _NAMED_BY.items())
            refuse((_KIND == Kind.CANCEL) & says_nothing, "is a cancel that does not say what it cancels")

    def _with_firm_prices(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Indicative and negative prices are no part of the book."""
        is_whole = _KIND == Kind.QUOTE
        is_indicative = _KIND.is_in((*QUOTES, Kind.STATUS)) & pl.col("quote_type").eq_missing("0")
        counts = rows.select(
            indicative=(is_whole & is_indicative).sum(),
            sizeless=(is_whole & pl.any_horizontal(map(_is_sizeless, ("bid", "ask")))).sum(),
            negative=(_IS_QUOTE & pl.any_horizontal(pl.col("bid", "ask") < 0)).sum(),
        )
        self._counts.update(counts.row(0, named=True))
        for side in ("bid", "ask"):
            price, size = pl.col(side), pl.col(f"{side}_size")
            is_absent = is_indicative | (is_whole & (price.is_null() | (price < 0)))
            rows = rows.with_columns(pl.when(~is_absent).then(column) for column in (price.clip(0), size))
        return rows

    def _finished(self, rows: pl.DataFrame) -> pl.DataFrame:
        if self._job.dialect == purposes.CME:  # its mass quotes rest in the book, whatever request they name
            rows = rows.with_columns(rfq_id=pl.when(pl.col("type").ne_missing(dictionary.MASS_QUOTE)).then("rfq_id"))
        rows = rows.with_columns(format_version=pl.lit(FORMAT_VERSION, pl.Int64), is_filtered=self._job.filtered)
        # An event is filed under the day of its own time, and its number under the day on which it was sent.
        is_moved = self._job.days.of(rows["ts"]) != self._job.days.of(rows["sent"])
        if is_moved.any():
            numbers = rows.filter(is_moved).with_columns(ts="sent", kind=pl.lit(Kind.OTHER.value))
            rows = pl.concat([rows.with_columns(seq=pl.when(~is_moved).then("seq")), numbers]).sort(
                "source_row", maintain_order=True
            )
        return rows.select(*EVENTS.names(), "source_row")


# The columns of which a cancel with each scope needs one.
_NAMED_BY = {
    Scope.INSTRUMENT: ("contract", "quote_id", "rfq_id"),
    Scope.SECURITY_TYPE: ("security_type",),
    Scope.UNDERLYING: ("underlying", "symbol"),
    Scope.QUOTE_ID: ("quote_id",),
    Scope.QUOTE_TYPE: ("quote_type",),
    Scope.ISSUER: ("issuer",),
    Scope.UNDERLYING_ISSUER: ("underlying_issuer",),
    Scope.QUOTE_SET: ("set_id",),
}


def _is_sizeless(side: str) -> pl.Expr:
    return (pl.col(side) > 0) & pl.col(f"{side}_size").is_null()


def _other_where(condition: pl.Expr) -> pl.Expr:
    return pl.when(condition).then(pl.lit(Kind.OTHER.value)).otherwise("kind")


def _meanings(
    entries: Entries,
    distinct: Distinct[Meaning],
    tags: list[str],
    meaning_of: Callable[[Fields], Meaning],
    blank: type[Meaning],
) -> pl.DataFrame:
    """What `tags` mean in each entry. Those in which they mean nothing are refused."""

    def meaning(entry: int) -> Meaning:
        try:
            return meaning_of(entries.values_of(entry, tags))
        except Garbled as error:
            problem, remedy, *_ = *error.args, MEND
            return blank(problem=problem, remedy=remedy)

    indexes = distinct.indexes(entries.digests(tags), meaning)
    meanings = distinct.table[indexes]
    if meanings["problem"].null_count() < meanings.height:
        for problem, remedy in meanings.select("problem", "remedy").drop_nulls().unique(maintain_order=True).rows():
            entries.refuse(np.asarray(meanings["problem"].eq_missing(problem)), problem, remedy)
    return meanings.drop("problem", "remedy")
