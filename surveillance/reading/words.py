"""Identifiers and free text."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

import polars as pl

from surveillance.reading.cells import NULL_WORDS, SPACES, trimmed
from surveillance.reading.context import Context, Parsed
from surveillance.reading.headers import header_key
from surveillance.reading.schema import Column

WHOLE_WITH_POINT = r"^(-?(?:0|[1-9][0-9]*))(?:\.0+|,0)$"  # 9.0 is the id 9, and 007.0 is no number
_WITH_EXPONENT = r"^[1-9](?:\.[0-9]+[eE]\+?|[eE]\+)[0-9]{1,2}$"
_AS_FORMULA = r'^="(.+)"$'  # how exporters keep Excel from dropping leading zeros
_RESPELT = re.compile(f"{WHOLE_WITH_POINT}|{_WITH_EXPONENT}|{_AS_FORMULA}")
_ERROR_CELLS = ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"]
_EXACT_IN_DOUBLE = 2**53
_EXACT_IN_SINGLE = 2**24
_LOST_DIGITS = ("has been held as a floating-point number, and may have lost digits", "Export the column as text")
_SHORTEST_MISTYPED = 5  # shorter ids are often one letter apart by design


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


def near_misses(unknown: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Each unknown id that is nearly a known one, with that one.

    Near is the same but for punctuation, width, accents or leading zeros, or one slip in a letter of a longer id.
    """
    names = list(known)
    exact = set(map(id_key, names))
    by_skeleton = {_skeleton(name): name for name in names}
    misses = {}
    for name in unknown:
        skeleton = _skeleton(name)
        if id_key(name) in exact or not skeleton:
            continue
        slips = (dealer for other, dealer in by_skeleton.items() if _one_slip_apart(skeleton, other))
        if nearest := by_skeleton.get(skeleton) or next(slips, None):
            misses[name] = nearest
    return misses


def _skeleton(identifier: str) -> str:
    letters = unicodedata.normalize("NFKD", identifier)
    return re.sub(r"(?<!\d)0+(?=\d)", "", header_key("".join(c for c in letters if not unicodedata.combining(c))))


def _one_slip_apart(one: str, other: str) -> bool:
    """A letter added, dropped, changed or swapped. Ids that differ in their digits are a series, not a slip."""
    if max(len(one), len(other)) < _SHORTEST_MISTYPED or abs(len(one) - len(other)) > 1:
        return False
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    while one and other and one[-1] == other[-1]:
        one, other = one[:-1], other[:-1]
    swapped = len(one) == 2 and one == other[::-1]
    return (swapped or max(len(one), len(other)) == 1) and not (one + other).isdigit()


def is_clean(identifier: str) -> bool:
    """True if reading would leave it as it is."""
    if not identifier or not identifier.isascii() or identifier != identifier.strip(SPACES):
        return False
    return identifier not in NULL_WORDS and identifier[0] != "#" and not _RESPELT.match(identifier)


def parse_text(raw: pl.Series, column: Column, context: Context) -> Parsed:
    text = trimmed(raw)
    is_ascii = text.str.len_bytes().sum() == text.str.len_chars().sum()
    return Parsed(text if is_ascii else text.str.normalize("NFC"))


def parse_id(raw: pl.Series, column: Column, context: Context) -> Parsed:
    """One spelling for an id, whether it was stored as an integer, a float, a decimal or the text of one."""
    if raw.dtype.is_integer():
        return Parsed(raw.cast(pl.String))
    if raw.dtype.is_float():
        return _float_ids(raw.fill_nan(None))
    parsed = parse_text(raw, column, context)
    if not parsed.values.str.contains(r"^[#=]|^-?[0-9]+(?:[.,]|[eE]\+)").any():
        return parsed
    parsed.flag(parsed.values.is_in(_ERROR_CELLS), "is a spreadsheet error", "Mend the formula behind it")
    text = parsed.values.str.replace(_AS_FORMULA, "${1}").str.replace(WHOLE_WITH_POINT, "${1}")
    with_exponent = text.filter(text.str.contains(_WITH_EXPONENT)).unique()
    in_full = {spelling: _in_full(spelling) for spelling in with_exponent}
    parsed.values = text.replace(in_full) if in_full else text
    return parsed.flag(text.is_not_null() & parsed.values.is_null(), *_LOST_DIGITS)


def _float_ids(numbers: pl.Series) -> Parsed:
    exact_below = _EXACT_IN_SINGLE if numbers.dtype == pl.Float32 else _EXACT_IN_DOUBLE
    whole = numbers.cast(pl.Int64, strict=False).cast(pl.String)
    text = whole.zip_with((numbers == numbers.floor()).fill_null(False), numbers.cast(pl.String))
    return Parsed(text).flag(numbers.abs() >= exact_below, *_LOST_DIGITS)


def _in_full(spelling: str) -> str | None:
    """R's 1e+05 and Java's 1.2345678E7 are exact. Excel's 1.23457E+11 is rounded, and gives None."""
    number = Decimal(spelling)
    if number != number.to_integral_value():
        return spelling
    digits = str(int(number))
    rounded = "E+" in spelling and len(number.as_tuple().digits) < len(digits)
    return None if rounded or number >= _EXACT_IN_DOUBLE else digits


def parse_key(raw: pl.Series, column: Column, context: Context) -> Parsed:
    """An identifier, cleaned once for each distinct value."""
    troubles = []
    if raw.dtype != pl.String and not isinstance(raw.dtype, pl.Enum):
        spelt = parse_id(raw, column, context)
        raw, troubles = spelt.values, spelt.troubles
    if raw.dtype == pl.String:
        raw = raw.cast(pl.Enum(raw.drop_nulls().unique(maintain_order=True)))
    assert isinstance(raw.dtype, pl.Enum)
    names = raw.dtype.categories
    if all(map(is_clean, names.to_list())):
        return Parsed(raw, troubles)
    cleaned, codes = parse_id(names, column, context), raw.to_physical()
    distinct = pl.Enum(cleaned.values.drop_nulls().unique(maintain_order=True))
    parsed = Parsed(cleaned.values.cast(distinct).gather(codes), troubles)
    for trouble in cleaned.troubles:
        parsed.flag(trouble.rows.gather(codes), trouble.problem, trouble.remedy)
    return parsed
