"""A vendor's symbols as the venue's contracts and underlyings."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import polars as pl

from surveillance.core.errors import InputError, refusal
from surveillance.core.formatting import some
from surveillance.reading.schema import Table
from surveillance.reading.tables import load
from surveillance.reading.words import id_key
from surveillance.venue import tables
from surveillance.venue.delivery_months import delivery_month
from surveillance.venue.folder import VenueFolder


class Listing(NamedTuple):
    """A row of the contracts table."""

    contract: str
    product: str
    underlying: str | None
    first_trade_date: date | None
    last_trade_date: date | None
    month: str | None  # of delivery, as in 2024-03
    is_obligated: bool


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


def _listings(folder: VenueFolder) -> list[Listing]:
    listings = []
    for row in _listed(folder, tables.CONTRACTS).iter_rows(named=True):
        last = row["last_trade_date"]
        month = delivery_month(row["delivery_month"]) if row["delivery_month"] else last and f"{last:%Y-%m}"
        names = row["contract"], row["product"], row["underlying"]
        listings.append(Listing(*names, row["first_trade_date"], last, month, row["obligated"] is not False))
    return listings


class Names:
    """With `exact_dash`, symbols are Nasdaq's, where ACME-A is a preferred stock and not the class ACME.A."""

    def __init__(self, folder: VenueFolder, renamed: Mapping[str, str]) -> None:
        self.renamed = {symbol_key(theirs): ours for theirs, ours in renamed.items()}
        self._renamed_exactly = {(symbol_key(theirs), "-" in theirs): ours for theirs, ours in renamed.items()}
        self._known: dict[str, dict[str, set[str]]] = {kind: defaultdict(set) for kind in ("contract", "underlying")}
        self._listings: dict[str, Listing] = {}
        self._families: dict[str, dict[str, Listing]] = defaultdict(dict)  # by product or underlying
        self._unmatched: dict[str, set[str]] = defaultdict(set)
        for listing in _listings(folder):
            self._listings[id_key(listing.contract)] = listing
            self._known["contract"][symbol_key(listing.contract)].add(listing.contract)
            if listing.underlying:
                self._known["underlying"][symbol_key(listing.underlying)].add(listing.underlying)
            for family in (listing.product, listing.underlying or listing.product):
                self._families[symbol_key(family)][listing.contract] = listing
        self._dealers = {id_key(dealer): dealer for dealer in _listed(folder, tables.DEALERS)["dealer"]}
        for kind, alias, real in _listed(folder, tables.ALIASES).select("kind", "alias", "id").rows():
            self._add_alias(kind, alias, real)

    def _add_alias(self, kind: str, alias: str, real: str) -> None:
        """An alias lands as it is spelt: what it stands for on a day is the review's to say."""
        if kind == "dealer":
            self._dealers.setdefault(id_key(alias), real)
            return
        self._known[kind][symbol_key(alias)].add(alias)
        if kind == "contract" and (listing := self.listing(real)):
            self._listings.setdefault(id_key(alias), listing)
        elif kind == "underlying" and not self.family(alias):
            self._families[symbol_key(alias)] = self.family(real)

    def known(self, kind: str, symbol: str, exact_dash: bool = False) -> str | None:
        """The contract or the underlying that `symbol` is, or that the user said it is."""
        key = symbol_key(symbol)
        renamed = self._renamed_exactly.get((key, "-" in symbol)) if exact_dash else self.renamed.get(key)
        if renamed:
            return renamed
        alike = self._known[kind].get(key, set())
        if exact_dash and "-" in symbol:
            alike = {name for name in alike if "-" in name}
        if same := [name for name in alike if id_key(name) == id_key(symbol)]:
            return min(same)
        return min(alike) if len(alike) == 1 else None

    def listing(self, contract: str) -> Listing | None:
        return self._listings.get(id_key(contract))

    def family(self, symbol: str, exact_dash: bool = False) -> dict[str, Listing]:
        """The contracts of a product or an underlying."""
        family = self._families.get(symbol_key(symbol), {})
        if exact_dash and "-" in symbol:
            return {name: its for name, its in family.items() if "-" in its.product + (its.underlying or "")}
        return family

    def unmatched(self, kind: str, symbol: str) -> str:
        self._unmatched[kind].add(symbol)
        return symbol

    def ours(self, kind: str, symbol: str, file: str, exact_dash: bool = False) -> str:
        if name := self.known(kind, symbol, exact_dash):
            return name
        family = list(self.family(symbol, exact_dash)) if kind == "contract" else []
        if len(family) > 1:
            remedy = f"Say which with --symbol '{symbol}={family[0]}'"
            raise refusal(file, f"symbol {symbol!r} could be any of the contracts {some(family)}", remedy)
        return family[0] if family else self.unmatched(kind, symbol)

    def translated(self, kind: str, symbols: pl.Series, file: str, exact_dash: bool = False) -> pl.Series:
        theirs = symbols.unique().cast(pl.String).to_list()
        ours = [self.ours(kind, symbol, file, exact_dash) for symbol in theirs]
        return symbols if ours == theirs else symbols.cast(pl.String).replace_strict(theirs, ours)

    def renamed_in(self, symbols: pl.Series) -> pl.Series:
        theirs = symbols.drop_nulls().unique().cast(pl.String).to_list()
        return symbols.cast(pl.String).replace(theirs, [self.renamed.get(symbol_key(name), name) for name in theirs])

    def dealer(self, participant: str | None) -> str | None:
        """The dealer that trades under this id, if one does."""
        return self._dealers.get(id_key(participant or ""))

    def strangers(self, participants: Iterable[str]) -> list[str]:
        return sorted(name for name in participants if not self.dealer(name))

    def warnings(self) -> list[str]:
        return [
            f"No {kind} in the contracts table matches {some(sorted(symbols))}. Each keeps its name, and a review "
            "ignores it until it is listed. To rename one, import again with --replace --symbol THEIRS=OURS."
            for kind, symbols in self._unmatched.items()
        ]
