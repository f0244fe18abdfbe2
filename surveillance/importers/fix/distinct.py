"""Work that is done in Python once for each distinct row, and then spread over all of the rows."""

from collections.abc import Callable
from typing import Generic, TypeVar

import polars as pl

Answer = TypeVar("Answer", bound=tuple[object, ...])


class Distinct(Generic[Answer]):
    def __init__(self, schema: dict[str, type[pl.DataType]]) -> None:
        self.answers: list[Answer] = []
        self.table = pl.DataFrame(schema=schema)  # a row for each answer
        self._digests = pl.Series(dtype=pl.Int64)

    def indexes(self, digests: pl.Series, answer: Callable[[int], Answer]) -> pl.Series:
        """Each row's place in `answers`. `answer` is given the first row with each digest that is new."""
        indexes = self._look_up(digests)
        if not indexes.has_nulls():
            return indexes
        unknown = indexes.is_null().arg_true()
        firsts = unknown.gather(digests.gather(unknown).arg_unique())
        answers = [answer(row) for row in firsts]
        self.answers += answers
        self.table = pl.concat([self.table, pl.DataFrame(answers, self.table.schema, orient="row")], rechunk=True)
        self._digests = pl.concat([self._digests, digests.gather(firsts)])
        return self._look_up(digests)

    def _look_up(self, digests: pl.Series) -> pl.Series:
        places = pl.int_range(len(self._digests), eager=True)
        return digests.to_frame().select(looked_up(pl.first(), self._digests, places)).to_series()


def looked_up(keys: pl.Expr, known: pl.Series, values: pl.Series) -> pl.Expr:
    """The value of each key, or null."""
    if known.is_empty():  # with nothing to replace, Polars would give the keys back
        return pl.repeat(None, pl.len(), dtype=values.dtype)
    return keys.replace_strict(known, values, default=None, return_dtype=values.dtype)


def digest(*columns: str | pl.Expr) -> pl.Expr:
    """Good within one process, and never stored."""
    return pl.struct(*columns).hash().reinterpret(signed=True)
