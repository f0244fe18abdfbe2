"""Logs whose every cell reads well, and whose shape would still give a wrong verdict.

A file that is read whole passes under a `Watch`. Parquet that could be read where it lies is screened instead, in
`screening`, and is read whole if it looks odd.
"""

from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from surveillance.core.units import MICRO, MINUTE, SECOND
from surveillance.reading.context import Context
from surveillance.reading.schema import Kind, Table

_CENT = MICRO // 100
_ENOUGH_TIMES = 20  # for their all being round to be no accident
_ENOUGH_REPLIES = 3
_ENOUGH_ROWS = 5
_WITHOUT_SECONDS = r"(?i)^[^:]*[ T]\d\d?:\d\d( ?[AP]M)?\s*$"
_ENOUGH_TICKS = 400  # more than a day's minutes: a few quotes at round times are a schedule, not a loss
_MOST_PLACES = 4  # of a price that a 32-bit float stands for


def narrowed(raw: pl.DataFrame, table: Table) -> pl.DataFrame:
    """With each price that is a 32-bit float widened, like 100.0199966430664, as the decimal that it stood for."""
    for name in table.of_kind(Kind.PRICE):
        cells = raw.get_column(name, default=None)
        if cells is None or not _may_be_widened(cells):
            continue
        doubles = cells.str.replace(",", ".", literal=True) if cells.dtype == pl.String else cells
        doubles = doubles.cast(pl.Float64, strict=False)
        widened = pl.Series(is_widened(doubles.to_numpy()))
        if not widened.any():
            continue
        text = doubles.cast(pl.Float32).cast(pl.String)
        widened &= text.str.contains(rf"\.\d{{1,{_MOST_PLACES}}}$").fill_null(False)
        if cells.dtype == pl.String:
            text = text.str.replace(r"\.(\d{3})$", ".${1}0")  # so that it cannot be taken for thousands
            text = text.str.replace(".", ",", literal=True).zip_with(cells.str.contains(",").fill_null(False), text)
        raw = raw.with_columns(text.cast(cells.dtype).zip_with(widened, cells).alias(name))
    return raw


def _may_be_widened(cells: pl.Series) -> bool:
    if cells.dtype == pl.String:
        return bool((cells.str.len_bytes() > 10).any())
    return cells.dtype == pl.Float64


def is_widened(doubles: NDArray[np.float64]) -> NDArray[np.bool_]:
    """True of each that a 32-bit float holds and that is finer than a millionth. Text may have cut its last digits."""
    with np.errstate(over="ignore", invalid="ignore"):
        held = np.abs(doubles - doubles.astype(np.float32)) <= 1e-9
        too_fine = np.abs(doubles * MICRO - np.rint(doubles * MICRO)) > 1e-4
        in_256ths = (doubles * 256 == np.rint(doubles * 256)) & (doubles < 4096)  # as bonds are truly quoted
        return np.asarray(held & too_fine & ~in_256ths)


def is_state_log(table: Table) -> bool:
    """True where a row replaces or changes an earlier one, so that the order of rows with one time matters."""
    names = table.names()
    return "ts" in names and ("bid" in names or "action" in names)


def runs_backwards(ts: NDArray[np.int64]) -> bool:
    steps = np.diff(ts)
    return bool(np.count_nonzero(steps < 0) > 4 * np.count_nonzero(steps > 0))


def coarse_step(table: Table, ts: NDArray[np.int64]) -> int | None:
    """The round number of nanoseconds that all of these times are multiples of, if there are enough to tell."""
    if not len(ts) or (ts[:16] % (10 * SECOND)).any() or (ts % (10 * SECOND)).any():
        return None
    step = 10 * SECOND if (ts % MINUTE).any() else MINUTE
    distinct = len(np.unique(ts))
    if "rfq_id" not in table.names():
        repeated = distinct >= _ENOUGH_TIMES and len(ts) >= max(_ENOUGH_TICKS, 2 * distinct)
        return step if repeated and step == MINUTE and is_state_log(table) else None
    is_reply = "bid" in table.names()
    return step if distinct >= (_ENOUGH_REPLIES if is_reply and step == MINUTE else _ENOUGH_TIMES) else None


@dataclass
class Watch:
    """Sees each batch of a log's typed rows, and warns at the end."""

    context: Context
    _first_times: list[NDArray[np.int64]] = field(default_factory=list)
    _reversed_ties: bool = False
    _last_instant: pl.DataFrame | None = None  # the rows at the last time of the batch before
    _sides: set[str] = field(default_factory=set)  # of bid, ask and both
    _near_cents: int = 0
    _other_fractions: bool = False

    def see(self, raw: pl.DataFrame, rows: pl.DataFrame) -> None:
        if "ts" not in rows.columns or rows.is_empty():
            return
        ts = rows["ts"].drop_nulls().to_numpy()
        if sum(map(len, self._first_times)) < 100_000:
            self._first_times.append(ts)
            self._see_spelling(raw)
        if is_state_log(self.context.source.table) and runs_backwards(ts):
            self._see_ties(rows)
        if "bid" in rows.columns and "ask" in rows.columns:
            self._see_sides(rows)
            self._see_prices(rows["bid"].head(10_000))

    def _see_spelling(self, raw: pl.DataFrame) -> None:
        if "ts" not in raw.columns or raw["ts"].dtype != pl.String:
            return
        cells = raw["ts"].head(1000).drop_nulls()
        if cells.is_empty() or not cells.str.contains(_WITHOUT_SECONDS).all():
            return
        # A person may well type 2024-03-05 09:07 for a few rows. 3/5/2024 9:07 is what a spreadsheet saves.
        signs = ["rfq_id" in raw.columns, len(cells) >= _ENOUGH_ROWS, not cells[0].lstrip()[:4].isdigit()]
        if signs.count(True) >= 2:
            self._warn_of_coarse_times(MINUTE)

    def _see_ties(self, rows: pl.DataFrame) -> None:
        if self._reversed_ties or self.context.options.row_order is not None:
            return
        if "seq" in rows.columns and not rows["seq"].has_nulls():
            return
        names = [name for name in rows.columns if name in ("rfq_id", *self.context.source.table.of_kind(Kind.KEY))]
        keys = rows.select("ts", *(pl.col(name).cast(pl.String) for name in names))
        if "order_id" in rows.columns:  # a later event may leave out its order's dealer
            keys = keys.drop("dealer", strict=False)
        if self._last_instant is not None:
            keys = pl.concat([self._last_instant, keys])
        self._reversed_ties = keys.is_duplicated().any()
        self._last_instant = keys.filter(ts=keys["ts"][-1])

    def _see_sides(self, rows: pl.DataFrame) -> None:
        if "both" in self._sides:
            return
        bid, ask = (pl.col(side).fill_null(0) > 0 for side in ("bid", "ask"))
        seen = rows.select(both=(bid & ask).any(), bid=bid.any(), ask=ask.any()).row(0, named=True)
        self._sides.update(name for name, is_seen in seen.items() if is_seen)

    def _see_prices(self, prices: pl.Series) -> None:
        """Widened prices that were then rounded, as to 100.019997, cannot be proved one by one."""
        if self._other_fractions or self._near_cents > 1000:
            return
        millionths = prices.drop_nulls().to_numpy()
        millionths = millionths[millionths % _CENT != 0]
        cents = np.rint(millionths / _CENT) / 100
        explained = np.rint(cents.astype(np.float32).astype(np.float64) * MICRO) == millionths
        self._other_fractions = not explained.all()
        self._near_cents += len(millionths)

    def finish(self) -> None:
        context, table = self.context, self.context.source.table
        if self._first_times and (step := coarse_step(table, np.concatenate(self._first_times))):
            self._warn_of_coarse_times(step)
        if self._reversed_ties:
            remedy = "sort it oldest first"
            if "seq" in table.names():
                remedy = f"say so {context.source.how_to_set('row_order', 'newest_first')} (oldest_first if not)"
            context.warn(
                "it runs newest first, and of rows with one time the last in the file is taken as the latest. "
                f"If those rows run backwards too, {remedy}"
            )
        if self._sides == {"bid", "ask"}:
            context.warn(
                "no row has both sides, and a row replaces the whole quote, so nobody is ever two-sided. "
                "If the feed sends one side at a time, put both in each row, or supply it as orders"
            )
        if self._near_cents and not self._other_fractions:
            context.warn(
                "prices such as 100.019997 have been through a 32-bit float, and a spread at its limit may fail. "
                "Round them to their true precision"
            )

    def _warn_of_coarse_times(self, step: int) -> None:
        unit = "whole minutes" if step == MINUTE else "multiples of ten seconds"
        self.context.warn(
            f"its times are all {unit}, too coarse to test a limit of a few seconds. "
            "A spreadsheet drops the seconds when it saves a CSV: export the file again from its source"
        )


def in_stated_order(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """For a file that is said to run newest first: a `seq` that counts down, where it gives none."""
    if context.options.row_order != "newest_first" or "seq" not in rows.columns:
        return rows
    return rows.with_columns(pl.col("seq").fill_null(-pl.col("source_row")))
