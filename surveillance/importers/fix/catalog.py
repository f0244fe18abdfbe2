"""The labels of stored events, each read once and given numbers. A replay works on the numbers alone."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from surveillance.importers.fix.instruments import Instrument
from surveillance.importers.fix.kernels.records import Array
from surveillance.importers.fix.purposes import Kind, Purpose, Scope
from surveillance.importers.names import Names, symbol_key
from surveillance.reading.words import id_key

KINDS = pl.Enum([kind.value for kind in Kind])
SCOPES = pl.Enum([scope.value for scope in Scope])
SIDES = pl.Enum(["buy", "sell"])
ROW_BITS = 40  # of a message's number; the rest are its file's
_PURPOSE_COLUMNS = {
    "kind": KINDS,
    "scope": SCOPES,
    "side": SIDES,
    "quote_type": pl.Int32(),
    **dict.fromkeys(("is_possible_duplicate", "is_filtered"), pl.Boolean()),
    **dict.fromkeys(("owner", "session", "reverse_session", "link", "speaker"), pl.Int32()),
}
_WORDS = ("contract", "symbol", "security_id", "underlying", "issuer", "underlying_issuer")


def kind_literal(kind: Kind) -> pl.Expr:
    return pl.lit(kind.value, KINDS)


def coded(column: str, codes: Mapping[Any, int], default: int | None) -> pl.Expr:
    """A kind or a scope as a kernel's number for it."""
    members = Kind if column == "kind" else Scope
    return pl.lit(pl.Series([codes.get(member, default) for member in members])).gather(pl.col(column).to_physical())


class Numbering:
    def __init__(self) -> None:
        self._numbers: dict[tuple[str, ...], int] = {}
        self.names: list[tuple[str, ...]] = []  # as each was first spelt

    def of(self, *names: str | None) -> int:
        spelt = tuple(name or "" for name in names)
        key = tuple(map(id_key, spelt))
        if key not in self._numbers:
            self._numbers[key] = len(self.names)
            self.names.append(spelt)
        return self._numbers[key]


class _Labels:
    """`table` has a row for each label: its own fields, and the numbers that stand for them."""

    def __init__(self) -> None:
        self._indexes: dict[str, int] = {}
        self.table = pl.DataFrame()

    def indexes(self, labels: list[str]) -> Array:
        new = [label for label in dict.fromkeys(labels) if label not in self._indexes]
        if new:
            self._indexes |= {label: index for index, label in enumerate(new, len(self._indexes))}
            rows = self._rows([json.loads(label) for label in new])
            self.table = pl.concat([self.table, rows], rechunk=True) if self.table.height else rows
        return np.array([self._indexes[label] for label in labels], np.uint32)

    def _rows(self, labels: list[dict[str, Any]]) -> pl.DataFrame:
        raise NotImplementedError


class Purposes(_Labels):
    def __init__(self) -> None:
        super().__init__()
        self.owners = Numbering()  # dealers and requesters
        self.sessions = Numbering()  # each one direction of a link between two firms
        self.speakers = Numbering()  # each a dealer in a session
        self._quote_types = Numbering()
        self._quote_types.of(None)

    def _rows(self, labels: list[dict[str, Any]]) -> pl.DataFrame:
        texts = dict.fromkeys(("dealer", "sender", "target", "addressee", "resent"), pl.String())
        ends = dict.fromkeys(("sender_as_owner", "target_as_owner"), pl.Int32())
        return pl.DataFrame([self._row(Purpose(**label)) for label in labels], _PURPOSE_COLUMNS | texts | ends)

    def _row(self, purpose: Purpose) -> dict[str, Any]:
        sender, target = purpose.sender, purpose.target
        session, reverse = self.sessions.of(sender, target), self.sessions.of(target, sender)
        return purpose._asdict() | {
            "quote_type": self._quote_types.of(purpose.quote_type),
            "is_possible_duplicate": purpose.resent == "43",
            "is_filtered": bool(purpose.filtered),
            "owner": self.owners.of(purpose.dealer),
            "session": session,
            "reverse_session": reverse,
            "link": 1 + min(session, reverse) if target else 0,  # 0 if the log did not say
            "speaker": self.speakers.of(sender, target, purpose.dealer),
            "sender_as_owner": self.owners.of(sender),
            "target_as_owner": self.owners.of(target),
        }


class Instruments(_Labels):
    """Each name has a number as NAME_word, which is 0 for none."""

    def __init__(self, names: Names) -> None:
        super().__init__()
        self._names = names
        self._contracts = Numbering()
        self._words = Numbering()
        self._words.of(None)

    def _word(self, name: str | None) -> int:
        return self._words.of(name and symbol_key(name))

    def _rows(self, labels: list[dict[str, Any]]) -> pl.DataFrame:
        texts = dict.fromkeys(("contract", "symbol", "underlying"), pl.String())
        instruments = [Instrument(**label) for label in labels]
        return pl.DataFrame([one._asdict() for one in instruments], texts).hstack(
            pl.DataFrame([self._numbers(one) for one in instruments])
        )

    def _numbers(self, instrument: Instrument) -> dict[str, int]:
        listing = self._names.listing(instrument.contract or "")
        words = {name: self._word(getattr(instrument, name)) for name in _WORDS} | {
            "product": self._word(listing and listing.product),
            "listed_underlying": self._word(listing and listing.underlying),
            "security_type": self._word(instrument.security_type or "FUT"),
            "stated_type": self._word(instrument.security_type),
        }
        return {f"{name}_word": word for name, word in words.items()} | {
            "own_contract": self._contracts.of(instrument.contract),
            "is_listed": listing is not None,
            "is_family": bool(self._names.family(instrument.symbol or "")),
        }

    def exact_contracts(self) -> pl.Series:
        """The contract that each names, or null if its name may stand for several or for one by its SecurityID."""
        contract, symbol, security_id = (pl.col(f"{name}_word") for name in ("contract", "symbol", "security_id"))
        has_parts = (contract != symbol) & (contract != security_id)  # such as a month
        is_broad = pl.col("is_family") | symbol.is_in(symbol.filter(contract != symbol).implode())
        is_exact = (contract != 0) & (pl.col("is_listed") | has_parts | ((security_id == 0) & ~is_broad))
        return self.table.select(pl.when(is_exact).then("own_contract")).to_series()


class Catalog:
    def __init__(self, names: Names) -> None:
        self.purposes = Purposes()
        self.instruments = Instruments(names)
        self.logs: list[str] = [""]  # the name of each file's log. No file is number 0

    def numbered(self, events: pl.DataFrame) -> pl.DataFrame:
        """With what a replay needs of each event's purpose."""
        return events.hstack(self.purposes.table.select(*_PURPOSE_COLUMNS)[events["purpose"]])

    def with_contracts(self, events: pl.DataFrame) -> pl.DataFrame:
        own = self.instruments.table["own_contract"].gather(events["instrument"])
        exact = self.instruments.exact_contracts().gather(events["instrument"])
        is_in_one = pl.col("kind").is_in((Kind.QUOTE, Kind.AMEND, Kind.REQUEST))
        return events.with_columns(exact_contract=pl.when(is_in_one).then(own).otherwise(exact))

    def texts(self, events: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
        """Some fields of each event's labels."""
        tables = {"purpose": self.purposes.table, "instrument": self.instruments.table}
        return pl.DataFrame(
            [table[name].gather(events[label]) for name in names for label, table in tables.items() if name in table]
        )

    def origins(self, messages: pl.Series) -> pl.DataFrame:
        logs = pl.Series(self.logs).gather(messages // (1 << ROW_BITS))
        return pl.DataFrame({"imported_from": logs, "source_row": messages % (1 << ROW_BITS)})

    def described(self, events: pl.DataFrame, *names: str) -> pl.DataFrame:
        return events.hstack(self.texts(events, names)).hstack(self.origins(events["message"]))
