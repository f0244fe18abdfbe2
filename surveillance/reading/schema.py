"""What a table must hold."""

from dataclasses import dataclass
from enum import Enum, auto

import polars as pl

NUMBER_PLACES = 12


class Kind(Enum):
    KEY = auto()  # an identifier that repeats, held as an Enum
    ID = auto()
    TEXT = auto()
    FLAG = auto()
    CHOICE = auto()
    DATE = auto()
    TIME = auto()  # Int64 nanoseconds, UTC
    PRICE = auto()  # Int64 millionths of a dollar
    WHOLE = auto()
    NUMBER = auto()  # an exact decimal


DTYPES: dict[Kind, pl.DataType] = {
    Kind.KEY: pl.Enum([]),
    Kind.ID: pl.String(),
    Kind.TEXT: pl.String(),
    Kind.FLAG: pl.Boolean(),
    Kind.CHOICE: pl.String(),
    Kind.DATE: pl.Date(),
    Kind.TIME: pl.Int64(),
    Kind.PRICE: pl.Int64(),
    Kind.WHOLE: pl.Int64(),
    Kind.NUMBER: pl.Decimal(38, NUMBER_PLACES),
}
NUMERIC = (Kind.PRICE, Kind.WHOLE, Kind.NUMBER)


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    optional: bool = False  # the column may be left out, and its cells blank
    blank: bool = False  # its cells may be blank
    signed: bool = False
    positive: bool = False
    tally: bool = False  # a NUMBER that is usually whole, so that 1.000 may be a thousand
    percent: bool = False  # a NUMBER that may be written as 12.5%
    in_lots: bool = False  # the `lot_size` option applies
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()  # other headers that it goes by


@dataclass(frozen=True, eq=False)
class Check:
    """A row is bad where `fails` is true."""

    column: str
    fails: pl.Expr
    problem: str
    remedy: str


@dataclass(frozen=True)
class Table:
    name: str
    columns: tuple[Column, ...]
    checks: tuple[Check, ...] = ()

    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def of_kind(self, *kinds: Kind) -> list[str]:
        return [column.name for column in self.columns if column.kind in kinds]

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema={**{c.name: DTYPES[c.kind] for c in self.columns}, "source_row": pl.Int64})
