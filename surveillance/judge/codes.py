"""A number for each of a period's days, products and contracts, so that judging can work on arrays."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from surveillance.venue.calendar import TradingDay
from surveillance.venue.model import Venue

Array = NDArray[Any]
Keys = Mapping[str, Array]  # a code for each row, by the name that `by` gives it


class Codes:
    """Codes sort as their names do. A rank is its own code."""

    def __init__(self, venue: Venue, days: list[TradingDay]) -> None:
        contracts = venue.tables["contracts"]
        self.days = days
        self.dates: list[date] = [day.date for day in days]
        self.names = {
            "date": pl.Series(self.dates, dtype=pl.Date),
            "product": contracts["product"].unique().sort(),
            "contract": contracts["contract"].sort(),
        }
        self.product_code = {name: code for code, name in enumerate(self.names["product"])}
        self.contract_code = {name: code for code, name in enumerate(self.names["contract"])}
        self._by_contract: dict[str, Array] = {}
        for column in venue.programme.contract_columns:
            if column not in self.names:
                values = venue.contracts.values_of(column).sort("contract")["value"]
                self.names[column] = values.unique().sort()
                self._by_contract[column] = values.rank("dense").to_numpy().astype(np.int32) - 1

    def coded(self, column: str) -> pl.Expr:
        names = self.names[column]
        codes = pl.int_range(len(names), eager=True, dtype=pl.Int32)
        return pl.col(column).replace_strict(names, codes, default=0, return_dtype=pl.Int32)

    def column(self, keys: Keys, name: str) -> Array:
        """The codes of a key, or of a column of contracts."""
        return keys[name] if name in keys else self._by_contract[name][keys["contract"]]

    def named(self, keys: Keys, name: str) -> pl.Series:
        return pl.Series(keys[name]) if name == "rank" else self.names[name].gather(keys[name])

    def scopes(self, keys: Keys, count: int) -> pl.Series:
        """Each group as it is shown, such as "ACME month 1"."""
        if not keys:
            return pl.repeat("period", count, eager=True)
        words = []
        for name in keys:
            label = {"date": "", "product": "", "contract": "", "rank": "month "}.get(name, f"{name} ")
            words.append(pl.lit(label) + pl.lit(self.named(keys, name)).cast(pl.String))
        return pl.select(pl.concat_str(words, separator=" ")).to_series()

    def scope(self, keys: Keys, group: int) -> str:
        return str(self.scopes({name: codes[group : group + 1] for name, codes in keys.items()}, 1)[0])
