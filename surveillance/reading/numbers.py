"""Prices, counts and other numbers, read exactly."""

from fractions import Fraction

import numpy as np
import polars as pl

from surveillance.core.units import MICRO
from surveillance.reading.cells import trimmed_value
from surveillance.reading.context import Context, Parsed
from surveillance.reading.schema import NUMBER_PLACES, NUMERIC, Column, Kind

MAX_PRICE = 10**9 * MICRO  # keeps every product of a price and a ratio inside 64 bits
MAX_WHOLE = 2**63 - 1
QUICK_PRICE = 1e13  # millionths below which a double's error is far less than one
_GROUPED = r"^-?[1-9]\d{{0,2}}({mark}\d{{3}})+({other}\d*)?$"
_THREE_PLACES = r"^-?[1-9]\d{{0,2}}{mark}\d{{3}}$"
_MARKS = {".": (r"\.", ","), ",": (",", r"\.")}


def parse_price(raw: pl.Series, column: Column, context: Context) -> Parsed:
    per_unit = Fraction(MICRO) / Fraction(context.options.price_scale)
    quick = _quick_price(raw, per_unit)
    if quick is not None:
        return _in_range(Parsed(quick), column, MAX_PRICE)
    places = 6 if per_unit == MICRO else NUMBER_PLACES
    parsed = _decimals(raw, column, context, places)
    scaled = _rounded(parsed.values.to_physical(), per_unit / 10**places)
    parsed.values = scaled.clip(-MAX_PRICE - 1, MAX_PRICE + 1).cast(pl.Int64)
    return _in_range(parsed, column, MAX_PRICE)


def _quick_price(raw: pl.Series, per_unit: Fraction) -> pl.Series | None:
    """Doubles in bulk, where plain rounding is sure to give the decimal that each prints as."""
    if raw.dtype != pl.Float64 or per_unit.denominator != 1 or not len(raw):
        return None
    blanks = raw.null_count()
    scaled = (raw.fill_null(0.0) if blanks else raw).to_numpy() * float(per_unit)
    if not (scaled.min() >= 0 and scaled.max() < QUICK_PRICE):  # false for NaN too
        return None
    nearest = np.rint(scaled)
    scaled -= nearest
    if scaled.max() > 0.49 or scaled.min() < -0.49:
        return None
    values = pl.Series(nearest.astype(np.int64))
    return values.set(raw.is_null(), None) if blanks else values


def _rounded(integers: pl.Series, factor: Fraction) -> pl.Series:
    """integers x factor, half to even."""
    if factor == 1:
        return integers
    bound, denominator = 10**37 // factor.numerator, pl.lit(factor.denominator, pl.Int128)
    product = pl.lit(integers).clip(-bound, bound) * pl.lit(factor.numerator, pl.Int128)
    floor, twice_rest = product // denominator, product % denominator * 2
    return pl.select(floor + ((twice_rest + floor % 2) > denominator).cast(pl.Int128)).to_series()


def parse_whole(raw: pl.Series, column: Column, context: Context) -> Parsed:
    lot = context.options.lot_size if column.in_lots else 1
    if raw.dtype.is_integer() or raw.dtype == pl.String:
        values = raw.cast(pl.Int64, strict=False)
        if values.null_count() == raw.null_count():
            parsed = _in_range(Parsed(values), column, MAX_WHOLE // lot)
            parsed.values = values * lot if lot > 1 else values
            return parsed
    parsed = _decimals(raw, column, context, 6)
    # Expressions, because a Series of 128-bit integers has no arithmetic.
    millionths = pl.lit(parsed.values.to_physical()).clip(-(10**30), 10**30) * lot
    parts = pl.select(whole=(millionths // MICRO).cast(pl.Int64, strict=False), broken=millionths % MICRO != 0)
    parsed.flag(parts["broken"], "is not a whole number", "Write a whole number")
    parsed.flag(parsed.values.is_not_null() & parts["whole"].is_null(), "is too large", "Check its units and scale")
    parsed.values = parts["whole"]
    return _in_range(parsed, column, MAX_WHOLE)


def parse_number(raw: pl.Series, column: Column, context: Context) -> Parsed:
    if not column.percent or raw.dtype != pl.String or not raw.str.contains("%", literal=True).any():
        return _in_range(_decimals(raw, column, context, NUMBER_PLACES), column, MAX_WHOLE)
    text = trimmed_value(raw)
    parsed = _decimals(text.str.strip_suffix("%"), column, context, NUMBER_PLACES)
    parsed.values = (parsed.values / 100).cast(parsed.values.dtype).zip_with(text.str.ends_with("%"), parsed.values)
    return _in_range(parsed, column, MAX_WHOLE)


def _in_range(parsed: Parsed, column: Column, most: int) -> Parsed:
    values = parsed.values
    low, high = values.min(), values.max()
    if low is None or high is None:
        return parsed
    lowest, highest = Fraction(str(low)), Fraction(str(high))
    if lowest < 0 and not column.signed:
        parsed.flag(values < 0, "is negative", f"Write {'more than zero' if column.positive else 'zero or more'}")
    if lowest <= 0 and column.positive:
        parsed.flag(values == 0, "is zero", "Write more than zero")
    if highest > most or lowest < -most:
        limit = f"${most // MICRO:,}" if column.kind is Kind.PRICE else f"{most:,}"
        remedy = f"Check its units and scale: the limit is {limit}"
        parsed.flag((values > most) | (values < -most), "is too large", remedy)
    return parsed


def _decimals(raw: pl.Series, column: Column, context: Context, places: int) -> Parsed:
    dtype = pl.Decimal(38, places)
    if raw.dtype.is_integer() or raw.dtype.is_decimal():
        values = raw.cast(dtype, strict=False)
        return Parsed(values).flag(raw.is_not_null() & values.is_null(), "is too large", "Check its units and scale")
    typed = raw.dtype != pl.String
    counts = column.kind is Kind.WHOLE or column.tally
    text = trimmed_value(raw) if typed else raw
    if typed or _points_are_decimal(text, counts, context):
        values = text.cast(dtype, strict=False)
        if values.null_count() == text.null_count():
            return Parsed(values)
    written = trimmed_value(text)
    text = _bare(written)
    parsed = Parsed(text)
    if not typed:
        text = _with_decimal_point(parsed, counts, context)
    parsed.values = text.cast(dtype, strict=False)
    return parsed.flag(written.is_not_null() & parsed.values.is_null(), "is not a number", "Write digits, as in 1234.5")


def _points_are_decimal(text: pl.Series, counts: bool, context: Context) -> bool:
    if mark := context.options.decimal or context.settled.get("decimal"):
        return mark == "."
    if counts or context.delimiter == ";":
        return False
    if text.head(100).str.contains(r"^\d*\.(\d\d?|\d{4,})$").any():
        return True
    # 1.234 is thousands if another cell, in any column, has a decimal comma.
    return "decimal" in context.settled or not text.str.contains(_THREE_PLACES.format(mark=r"\.")).any()


def _bare(text: pl.Series) -> pl.Series:
    """Without currency signs and spaces between thousands, and with any minus in front."""
    if not text.str.contains(r"[^0-9.,]").any():
        return text
    return (
        text.str.normalize("NFKC")
        .str.replace("\u2212", "-", literal=True)
        .str.replace(r"\s*(US\$|\$|USD)\s*", "")
        .str.replace(r"^\((.*)\)$", "-${1}")
        .str.replace(r"^([\d.,\s]+)-$", "-${1}")
        .str.replace_all(r"[ '\u2019](\d{3})\b", "${1}")
        .str.strip_chars()
    )


def _mark_evidence(values: pl.Series) -> dict[str, str]:
    text, proof = _bare(trimmed_value(values)), {}
    for mark, (own, other) in _MARKS.items():
        lone = text.str.contains(rf"^-?\d*{own}\d+([eE][-+]?\d+)?$")
        sure = lone & ~text.str.contains(_THREE_PLACES.format(mark=own))
        grouped = text.str.contains(_GROUPED.format(mark=other, other=own))
        sure |= grouped & ~text.str.contains(_THREE_PLACES.format(mark=other))
        if sure.any():
            proof[mark] = values.filter(sure)[0]
    return proof


def _with_decimal_point(parsed: Parsed, counts: bool, context: Context) -> pl.Series:
    text = parsed.values
    if not text.str.contains("[.,]").any():
        return text
    mark = context.settle("decimal", context.source.table.of_kind(*NUMERIC), _mark_evidence)
    if mark is None:
        # Nothing in the file proves it, so only the habits of its delimiter and of the column speak.
        european = context.delimiter == ";"
        doubtful = [r"\."] if european or counts else []
        doubtful += [","] if european or not (counts or context.delimiter == ",") else []
        for own in doubtful:
            remedy = f"Name the decimal mark {context.source.how_to_set('decimal', '.')} (or with a comma)"
            parsed.flag(text.str.contains(_THREE_PLACES.format(mark=own)), "could be decimal or thousands", remedy)
        guessed = counts and not european and context.delimiter not in (",", None)
        if guessed and text.str.contains(_THREE_PLACES.format(mark=",")).any():
            setting = context.source.how_to_set("decimal", ",")
            context.note(f"numbers such as 1,234 are read as thousands; if the comma is decimal, say so {setting}")
    own, other = _MARKS[mark or "."]
    grouped = text.str.contains(_GROUPED.format(mark=other, other=own))
    text = text.str.replace_all(other, "").zip_with(grouped, text.str.replace(other, "?"))
    return text.str.replace(",", ".", literal=True)
