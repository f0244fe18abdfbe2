"""A vendor's symbols as the venue's contracts and underlyings."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

import polars as pl

from surveillance.core.errors import InputError, refusal
from surveillance.core.formatting import some
from surveillance.reading.schema import Table
from surveillance.reading.tables import load
from surveillance.reading.words import id_key
from surveillance.venue import tables
from surveillance.venue.folder import VenueFolder


@lru_cache(maxsize=1 << 16)
def symbol_key(symbol: str) -> str:
    """BRK.B, BRK/B and BRK B are one stock."""
    return re.sub(r"[ ./-]+", " ", id_key(symbol))


def _listed(folder: VenueFolder, table: Table) -> pl.DataFrame:
    """The good rows of a reference table. A review reports the bad ones, and the table may not be there yet."""
    try:
        sources = folder.sources(table)
    except InputError:
        sources = None
    return load(table, sources or ()).rows


class Names:
    def __init__(self, folder: VenueFolder, renamed: Mapping[str, str]) -> None:
        self.renamed = {symbol_key(theirs): ours for theirs, ours in renamed.items()}
        self._known: dict[str, dict[str, set[str]]] = {kind: defaultdict(set) for kind in ("contract", "underlying")}
        self._families: dict[str, dict[str, str]] = defaultdict(dict)  # by product or underlying: contract, its month
        contracts = _listed(folder, tables.CONTRACTS).select("contract", "product", "underlying", "last_trade_date")
        for contract, product, underlying, last in contracts.rows():
            self._known["contract"][symbol_key(contract)].add(contract)
            if underlying:
                self._known["underlying"][symbol_key(underlying)].add(underlying)
            for family in {product, underlying or product}:
                self._families[symbol_key(family)][contract] = f"{last:%Y%m}"
        self._dealers = set(map(id_key, _listed(folder, tables.DEALERS)["dealer"]))
        self._unmatched: dict[str, set[str]] = defaultdict(set)

    def known(self, kind: str, symbol: str) -> str | None:
        """The contract or the underlying that `symbol` is, or that the user said it is."""
        key = symbol_key(symbol)
        alike = self._known[kind].get(key, set())
        same = [name for name in alike if id_key(name) == id_key(symbol)]
        return self.renamed.get(key) or (min(same or alike) if same or len(alike) == 1 else None)

    def family(self, symbol: str) -> dict[str, str]:
        """The contracts of a product or an underlying, each with the month of its last trade, as in 202403."""
        return self._families.get(symbol_key(symbol), {})

    def unmatched(self, kind: str, symbol: str) -> str:
        self._unmatched[kind].add(symbol)
        return symbol

    def ours(self, kind: str, symbol: str, file: str) -> str:
        if name := self.known(kind, symbol):
            return name
        family = list(self.family(symbol)) if kind == "contract" else []
        if len(family) > 1:
            remedy = f"Say which with --symbol '{symbol}={family[0]}'"
            raise refusal(file, f"symbol {symbol!r} could be any of the contracts {some(family)}", remedy)
        return family[0] if family else self.unmatched(kind, symbol)

    def translated(self, kind: str, symbols: pl.Series, file: str) -> pl.Series:
        theirs = symbols.unique().cast(pl.String).to_list()
        ours = [self.ours(kind, symbol, file) for symbol in theirs]
        return symbols if ours == theirs else symbols.cast(pl.String).replace_strict(theirs, ours)

    def renamed_in(self, symbols: pl.Series) -> pl.Series:
        theirs = symbols.drop_nulls().unique().cast(pl.String).to_list()
        return symbols.cast(pl.String).replace(theirs, [self.renamed.get(symbol_key(name), name) for name in theirs])

    def strangers(self, participants: set[str]) -> list[str]:
        return sorted(name for name in participants if id_key(name) not in self._dealers)

    def warnings(self) -> list[str]:
        return [
            f"No {kind} in the contracts table matches {some(sorted(symbols))}. Each keeps its name, and a review "
            "ignores it until it is listed. To rename one, import again with --replace --symbol THEIRS=OURS."
            for kind, symbols in self._unmatched.items()
        ]
