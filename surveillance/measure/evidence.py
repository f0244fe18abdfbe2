"""The quotes and limits behind a finding, each traced to its file and row."""

import numpy as np
import polars as pl

from surveillance.measure.kernels.records import NO_FILE, TICK, Array
from surveillance.venue.stored import in_dollars


class Evidence:
    def __init__(self, count: int) -> None:
        self.quotes, self.primaries = np.zeros(count, TICK), np.zeros(count, TICK)
        self.limits = np.zeros((count, 3), np.int64)

    def part(self, rows: slice) -> tuple[Array, Array, Array]:
        return self.quotes[rows], self.primaries[rows], self.limits[rows]

    def frame(self, files: list[str], rows: Array | slice = slice(None)) -> pl.LazyFrame:
        names = pl.Series([*files, None], dtype=pl.String)
        columns: dict[str, Array | pl.Series] = {}
        shown = []
        for prefix, ticks in (("", self.quotes[rows]), ("primary_", self.primaries[rows])):
            for field in ("bid", "bid_size", "ask", "ask_size", "source_file", "source_row"):
                name = prefix + field
                if field == "source_file":
                    columns[name] = names.gather(np.where(ticks["file"] == NO_FILE, len(files), ticks["file"]))
                    shown.append(pl.col(name))
                else:
                    columns[name] = ticks[field.removeprefix("source_")].astype(np.int64)
                    value = pl.when(pl.col(name) > 0).then(name)
                    shown.append(in_dollars(value) if field in ("bid", "ask") else value)
        for index, name in enumerate(("max_spread", "min_bid_size", "min_ask_size")):
            columns[name] = self.limits[rows, index].copy()
            value = pl.when(pl.col("max_spread") >= 0).then(name)
            shown.append(value if index else in_dollars(value.clip(0, 10**18 - 1)))
        return pl.LazyFrame(columns).select(shown)
