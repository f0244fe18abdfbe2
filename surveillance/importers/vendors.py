"""What the vendors' quote formats share: a best bid and offer for each symbol."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.formatting import counted, some
from surveillance.core.storage import File
from surveillance.importers.job import Job, needs
from surveillance.importers.names import symbol_key
from surveillance.reading.context import Context
from surveillance.reading.notes import serious
from surveillance.reading.schema import Table

_NAMING = ("contract", "underlying", "dealer")  # constants that fill the venue's columns, not the vendor's


def context_for(job: Job, file: File, table: Table, zone: str, **defaults: object) -> Context:
    given = job.options()
    ours = set(_NAMING) & set(job.table.names())
    constants = {name: value for name, value in given.constants.items() if name not in ours}
    read = given.model_dump(exclude_unset=True) | {"constants": constants}
    return replace(job, read=read).context(file, table, zone, **defaults)


def primary_markets(job: Job) -> dict[str, str]:
    """Each symbol's primary market, from --primary SYMBOL=CODE, and under "" that of all the others."""
    markets: dict[str, str] = {}
    for choice in job.primary:
        symbol, _, code = choice.rpartition("=")
        if markets.setdefault(symbol_key(symbol), code.strip().upper()) != code.strip().upper():
            remedy = "Give one for all, and one for each exception, as in --primary N --primary AAPL=Q"
            raise refusal("--primary", f"gives {symbol or 'each symbol'} two primary markets", remedy)
    return markets


def _market(code: str | None, alike: Sequence[str]) -> str | None:
    """One code for a market that has several."""
    code = code and code.upper()
    return alike[0] if code in alike else code


def in_primary(job: Job, rows: pl.DataFrame, alike: Sequence[str] = ()) -> pl.Series:
    markets = primary_markets(job)
    symbols = rows["symbol"].unique().cast(pl.String).to_list()
    codes = [_market(markets.get(symbol_key(symbol), markets.get("")), alike) for symbol in symbols]
    wanted = rows["symbol"].cast(pl.String).replace_strict(symbols, codes, return_dtype=pl.String)
    exchange = rows["exchange"].cast(pl.String).str.to_uppercase()
    if alike:
        exchange = exchange.replace(dict.fromkeys(alike, alike[0]))
    return exchange.eq_missing(wanted)


def one_market(
    job: Job, file: File, batches: Iterable[pl.DataFrame], alike: Sequence[str] = ()
) -> Iterator[pl.DataFrame]:
    """The rows of each symbol's primary market. A row replaces the whole quote, so two markets must never mix.

    `alike` are codes that all stand for one market.
    """
    seen: dict[str, set[str]] = {}
    kept: set[str] = set()
    for rows in filter(len, batches):
        for symbol, exchange in rows.select("symbol", "exchange").unique().rows():
            seen.setdefault(symbol, set()).add(exchange or "")
        if job.primary:
            rows = rows.filter(in_primary(job, rows, alike))
        elif any(len({_market(code, alike) for code in codes}) > 1 for codes in seen.values()):
            codes = sorted(set().union(*seen.values()))
            flag = "--primary CODE (N is NYSE; Q and T are Nasdaq)" if alike else "--primary CODE"
            raise needs(file, f"which of {some(codes, 25)} is the primary market", flag)
        kept.update(rows["symbol"].unique().to_list())
        yield rows
    if seen and not kept:
        remedy = f"Give --primary one of {some(sorted(set().union(*seen.values())), 25)}"
        raise refusal(file.name, f"has no quotes from {some(list(job.primary))}", remedy)
    if lost := sorted(seen.keys() - kept):
        ours = [
            symbol for symbol in lost if job.names.known("underlying", symbol) or job.names.known("contract", symbol)
        ]
        warning = (
            f"{file.name} has no quotes from the primary market for {some(ours or lost)}. "
            "If one is listed elsewhere, import again with --replace and another --primary SYMBOL=CODE."
        )
        job.warnings.append(serious(warning) if ours else warning)


def as_table(
    job: Job, file: File, batches: Iterable[pl.DataFrame], nasdaq_suffixes: bool = False
) -> Iterator[pl.DataFrame]:
    """Rows with a `symbol`, in the columns of the job's table. In Nasdaq's suffixes, -A is not .A."""
    kind = "underlying" if "underlying" in job.table.names() else "contract"
    constants = job.options().constants
    symbols: set[str] = set()
    negative = 0
    for rows in filter(len, batches):
        symbols.update(rows["symbol"].unique().to_list())
        if kind in constants and len(symbols) > 1:
            problem = f"holds {some(sorted(symbols))}, which cannot all be {constants[kind]}"
            raise refusal(file.name, problem, "Rename each with --symbol THEIRS=OURS instead")
        if kind in constants:
            name = pl.lit(constants[kind])
        else:
            name = pl.lit(job.names.translated(kind, rows["symbol"], file.name, exact_dash=nasdaq_suffixes))
        if "dealer" in constants:
            rows = rows.with_columns(dealer=pl.lit(constants["dealer"]))
        elif "dealer" in job.table.names() and "dealer" not in rows.columns:
            raise needs(file, "whose quotes these are", "--read constants.dealer=ID, or import into market_quotes")
        negative += rows.filter((pl.col("bid") < 0) | (pl.col("ask") < 0)).height
        yield rows.with_columns(
            name.alias(kind),
            *(pl.when(pl.col(side) >= 0).then(side) for side in ("bid", "ask")),
            seq=pl.col("seq") if "seq" in rows.columns else pl.lit(None, pl.Int64),
        )
    if negative:
        job.warnings.append(serious(f"{file.name}: a price below zero is left blank in {counted(negative, 'row')}."))
    if not symbols:
        raise refusal(file.name, f"holds no quotes for {job.table.name}", "Check that it is the right file")
