"""Execution reports to rows of `orders`. Each report restates its order, so each row is a `set` or a `remove`."""

from collections import Counter

import polars as pl

from surveillance.importers.fix.frames import digest
from surveillance.importers.fix.purposes import Kind, Scope
from surveillance.importers.names import Names

_KIND, _SCOPE = pl.col("kind"), pl.col("scope")
_REPORT = (
    "owner",
    "dealer",
    "contract",
    "order_id",
    "entry_digest",
    "replaced_digest",
    "scope",
    "side",
    "price",
    "size",
)
_ROW = ("ts", "contract", "action", "order_id", "dealer", "side", "price", "size", "previous_id")


class Orders:
    def __init__(self, names: Names, counts: Counter[str]) -> None:
        self._names = names
        self._counts = counts
        self._live: pl.DataFrame | None = None  # the last report of each order that has not ended

    def is_known(self, events: pl.DataFrame) -> pl.Expr:
        """True of a report whose order has been acknowledged, and so is not a quote's side."""
        reports = events.lazy().filter(_KIND == Kind.EXECUTION, pl.col("fill_size").fill_null(0) == 0)
        known = reports.select("order_id").collect().to_series()
        if self._live is not None:
            known = pl.concat([known, self._live["order_id"]])
        if known.is_empty():
            return pl.lit(False)
        return pl.col("order_id").is_in(known.implode()).fill_null(False)

    def rows(self, events: pl.DataFrame) -> pl.DataFrame:
        """`events` are the mass cancels, and the execution reports that are not about a quote."""
        events = events.with_columns(pl.col("side").cast(pl.String), place=pl.int_range(pl.len()))
        reports = events.filter(_KIND == Kind.EXECUTION, _SCOPE != Scope.PENDING).select(
            *_REPORT, "ts", "shown", "fill_size", "place", "imported_from", "source_row"
        )
        rows = [self._of_reports(reports)]
        if (cancels := events.filter(kind=Kind.MASS_CANCEL)).height:
            rows.append(self._of_mass_cancels(cancels))
        columns = (*_ROW, "imported_from", "source_row")
        return pl.concat(rows, how="diagonal").sort("place").select(columns)

    def _of_reports(self, reports: pl.DataFrame) -> pl.DataFrame:
        reports = reports.with_columns(is_earlier=False)
        if self._live is not None:
            reports = pl.concat([self._live, reports])
        columns = reports.columns
        reports = _with_previous_ids(reports)
        if reports["contract"].has_nulls():
            reports = reports.with_columns(pl.col("contract").forward_fill().over("owner", "order_id"))
        is_nameless = pl.col("contract").is_null() | pl.col("order_id").is_null()
        self._counts["nameless"] += reports.select((is_nameless & (_SCOPE != Scope.REJECTED)).sum()).item()
        reports = reports.filter(~is_nameless).with_columns(key=digest("owner", "order_id", "contract"))
        if reports["shown"].null_count() < reports.height:
            reports = reports.with_columns(pl.col("shown").forward_fill().over("key"))
        is_first = pl.col("key").is_first_distinct()
        is_live = _SCOPE.is_in((Scope.RESTING, Scope.OFF_BOOK)) & pl.col("size").ne_missing(0)
        replaced = digest("owner", pl.col("previous_id").alias("order_id"), "contract")
        is_replaced = pl.col("key").is_in(replaced.filter(pl.col("previous_id").is_not_null()).implode())
        live = reports.filter(pl.col("key").is_last_distinct(), is_live, ~is_replaced)
        self._live = live.with_columns(is_earlier=True, replaced_digest=pl.lit(None, pl.Int64)).select(columns)
        has_rested = pl.col("key").is_in(pl.col("key").filter(_SCOPE == Scope.RESTING).implode())
        # The end of an order that never rested is no event of the book's.
        ends_a_resting_order = has_rested | ((_SCOPE == Scope.GONE) & is_first)
        is_reduced = pl.col("size").is_null() & (pl.col("fill_size").fill_null(0) > 0)
        action = (
            pl.when(is_live & (_SCOPE == Scope.RESTING))
            .then(pl.when(is_reduced).then(pl.lit("reduce")).otherwise(pl.lit("set")))
            .when(ends_a_resting_order & ~((_SCOPE == Scope.OFF_BOOK) & is_first))
            .then(pl.lit("remove"))
        )
        is_set = pl.col("action") == "set"
        rows = reports.with_columns(action=action, is_first=is_first)
        return rows.filter(~pl.col("is_earlier"), pl.col("action").is_not_null()).with_columns(
            price=pl.when(is_set).then(pl.col("price").clip(0)),
            size=pl.when(is_set).then(pl.min_horizontal("size", "shown")).when(is_reduced).then("fill_size"),
            previous_id=pl.when(is_set, "is_first").then("previous_id"),
        )

    def _of_mass_cancels(self, cancels: pl.DataFrame) -> pl.DataFrame:
        clears = []
        for cancel in cancels.iter_rows(named=True):
            contracts = self._cleared(cancel)
            self._counts["unclear"] += not contracts
            clears += [{**cancel, "contract": contract, "action": "clear"} for contract in contracts]
        schema = {name: cancels.schema[name] for name in ("ts", "contract", "dealer", "place", "imported_from")}
        return pl.DataFrame(clears, schema | {"source_row": pl.Int64(), "action": pl.String()})

    def _cleared(self, cancel: dict[str, str | None]) -> list[str | None]:
        """The contracts in which a mass cancel ends all of a dealer's orders. None stands for every contract."""
        if cancel["side"] or not cancel["dealer"] or cancel["scope"] == Scope.UNKNOWN:
            return []
        if cancel["scope"] == Scope.ALL:
            return [None]
        name = cancel["contract"]
        if cancel["scope"] == Scope.UNDERLYING:
            name = cancel["underlying"] or cancel["symbol"]
        elif name and self._names.listing(name):
            return [name]
        return [*self._names.family(name)] or [name] if name else []


def _with_previous_ids(reports: pl.DataFrame) -> pl.DataFrame:
    """Where an exchange gives a replaced or a cancelled order a new OrderID, OrigClOrdID leads to the old one."""
    named = reports.lazy().filter(pl.col("entry_digest").is_not_null(), _SCOPE != Scope.REJECTED)
    earlier = named.select("owner", replaced_digest="entry_digest", previous_id="order_id")
    earlier = earlier.unique(["owner", "replaced_digest"], keep="first", maintain_order=True)
    joined = reports.lazy().join(earlier, on=["owner", "replaced_digest"], how="left", maintain_order="left")
    is_new_id = (pl.col("previous_id") != pl.col("order_id")) & digest("owner", "order_id").is_first_distinct()
    is_ended = is_new_id & (_SCOPE == Scope.GONE)
    return joined.with_columns(
        order_id=pl.when(is_ended).then("previous_id").otherwise("order_id"),
        previous_id=pl.when(is_new_id & _SCOPE.is_in((Scope.RESTING, Scope.OFF_BOOK))).then("previous_id"),
    ).collect()
