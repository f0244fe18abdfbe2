"""Columns that hold one of a few words, and an exchange's own codes for those words."""

import re
from collections.abc import Iterable, Mapping

import polars as pl

from surveillance.core.errors import Faults, suggestion
from surveillance.reading.cells import trimmed
from surveillance.reading.context import Context, Parsed
from surveillance.reading.headers import header_key
from surveillance.reading.options import ReadOptions
from surveillance.reading.schema import Column, Kind, Table

IGNORE = "ignore"  # as the meaning of a code: its rows are left out
_FLAG_WORDS = ("yes", "no")
_OTHER_SPELLINGS = {
    "yes": ("true", "t", "y", "1"),
    "no": ("false", "f", "n", "0"),
    "buy": ("b", "bid", "1"),
    "sell": ("s", "ask", "a", "offer", "2"),
}


def parse_flag(raw: pl.Series, column: Column, context: Context) -> Parsed:
    parsed = _looked_up(raw, column, context, "Write yes or no")
    parsed.values = parsed.values == "yes"
    return parsed


def parse_choice(raw: pl.Series, column: Column, context: Context) -> Parsed:
    mapping = context.source.how_to_set(f"values.{column.name}.ITS_CODE", column.choices[0])
    return _looked_up(raw, column, context, f"Write one of {', '.join(column.choices)}, or map the code {mapping}")


def ignored_rows(raw: pl.DataFrame, context: Context) -> pl.Series | None:
    """A mask of the rows that hold a code which is to be ignored, or None if no code is."""
    mask = None
    for name, codes in context.options.values.items():
        if name not in raw.columns or IGNORE not in map(header_key, codes.values()):
            continue
        text = trimmed(raw[name])
        spellings = text.drop_nulls().unique().to_list()
        unwanted = [spelling for spelling in spellings if _keyword(_decoded(spelling, codes)) == IGNORE]
        rows = text.is_in(unwanted).fill_null(False)
        mask = rows if mask is None else mask | rows
    return mask


def require_known_meanings(table: Table, options: ReadOptions, file: str) -> None:
    faults = Faults()
    coded = {column.name: column for column in table.columns if column.kind in (Kind.CHOICE, Kind.FLAG)}
    for name, codes in options.values.items():
        if name not in coded:
            problem = f"{name!r} is not a column of {table.name} that holds one of a few words"
            faults.add(file, f"values.{name}", problem, suggestion(name, coded))
            continue
        meanings = meanings_of(coded[name])
        for code, meaning in codes.items():
            if _keyword(meaning) not in (*meanings, IGNORE):
                remedy = suggestion(meaning, (*_words_of(coded[name]), IGNORE))
                faults.add(file, f"values.{name}.{code}", f"{meaning!r} is not a meaning of {name}", remedy)
    faults.raise_any()


def words_for(spellings: Iterable[str], column: Column, context: Context) -> list[str | None]:
    """What each trimmed cell means, or None."""
    meanings = meanings_of(column)
    codes = context.options.values.get(column.name, {})
    return [meanings.get(_keyword(_decoded(spelling, codes))) for spelling in spellings]


def _looked_up(raw: pl.Series, column: Column, context: Context, remedy: str) -> Parsed:
    text = trimmed(raw)
    spellings = text.drop_nulls().unique().to_list()
    words = words_for(spellings, column, context)
    values = text.replace_strict(spellings, words, default=None, return_dtype=pl.String)
    return Parsed(values).flag(text.is_not_null() & values.is_null(), "is not a known word", remedy)


def _words_of(column: Column) -> tuple[str, ...]:
    return _FLAG_WORDS if column.kind is Kind.FLAG else column.choices


def meanings_of(column: Column) -> dict[str, str]:
    """Each spelling that needs no mapping, as a header key, with its word."""
    words = _words_of(column)
    others = {spelling: word for word in words for spelling in _OTHER_SPELLINGS.get(word, ())}
    return others | {header_key(word): word for word in words}


def _decoded(spelling: str, codes: Mapping[str, str]) -> str:
    """What the settings say that a cell means, or else the cell. Case counts only between codes that differ by it."""
    if spelling in codes:
        return codes[spelling]
    wanted = _without_zero_places(spelling).casefold()
    meanings = {meaning for code, meaning in codes.items() if code.strip().casefold() == wanted}
    return meanings.pop() if len(meanings) == 1 else spelling


def _without_zero_places(word: str) -> str:
    return re.sub(r"^(-?\d+)\.0+$", r"\1", word)


def _keyword(word: str) -> str:
    # A number keeps its sign and its point: -1 is not 1.
    return _without_zero_places(word) if re.fullmatch(r"[-+.,\d]+", word) else header_key(word)
