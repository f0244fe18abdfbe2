"""Identifiers, free text, yes-or-no flags and keywords."""

import unicodedata
from collections.abc import Iterable

import polars as pl

from surveillance.reading.context import Context, Parsed
from surveillance.reading.headers import header_key
from surveillance.reading.schema import Column

SPACES = " \t\r\n\0\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
_ERROR_CELLS = ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"]


def id_key(identifier: str) -> str:
    """What identifiers are matched by: no regard to case or outer spaces."""
    return unicodedata.normalize("NFC", identifier).strip(SPACES).lower()


def id_keys(column: str) -> pl.Expr:
    return pl.col(column).cast(pl.String).str.to_lowercase()


def spelt_alike(identifiers: Iterable[str]) -> list[str]:
    """Each set of distinct identifiers that differ only in punctuation or spacing, in words."""
    alike: dict[str, dict[str, str]] = {}
    for name in identifiers:
        alike.setdefault(header_key(name), {}).setdefault(id_key(name), name)
    return [" and ".join(map(repr, names.values())) for names in alike.values() if len(names) > 1]


def is_clean(identifier: str) -> bool:
    """True if reading would leave it as it is."""
    return identifier.isascii() and identifier == identifier.strip(SPACES) and identifier[:1] not in "#"


def trimmed(raw: pl.Series) -> pl.Series:
    """The cells as text without outer spaces, null where blank."""
    return raw.to_frame().select(_trimmed(raw.dtype)).to_series()


def _trimmed(dtype: pl.DataType) -> pl.Expr:
    if dtype.is_float():
        return pl.first().fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return pl.first().cast(pl.String).str.strip_chars(SPACES).replace("", None)


def parse_text(raw: pl.Series, column: Column, context: Context) -> Parsed:
    return Parsed(raw.to_frame().select(_trimmed(raw.dtype).str.normalize("NFC")).to_series())


def parse_id(raw: pl.Series, column: Column, context: Context) -> Parsed:
    parsed = parse_text(raw, column, context)
    return parsed.flag(parsed.values.is_in(_ERROR_CELLS), "is a spreadsheet error", "Mend the formula behind it")


def parse_key(raw: pl.Series, column: Column, context: Context) -> Parsed:
    """An identifier, cleaned once for each distinct value."""
    if not isinstance(raw.dtype, pl.Enum):
        text = raw if raw.dtype == pl.String else trimmed(raw)
        raw = text.cast(pl.Enum(text.drop_nulls().unique(maintain_order=True)))
    assert isinstance(raw.dtype, pl.Enum)
    names = raw.dtype.categories
    if all(map(is_clean, names.to_list())):
        return Parsed(raw)
    cleaned, codes = parse_id(names, column, context), raw.to_physical()
    distinct = pl.Enum(cleaned.values.drop_nulls().unique(maintain_order=True))
    parsed = Parsed(cleaned.values.cast(distinct).gather(codes))
    for trouble in cleaned.troubles:
        parsed.flag(trouble.rows.gather(codes), trouble.problem, trouble.remedy)
    return parsed
