"""Calendar dates in the spellings that people and spreadsheets use."""

import re
import unicodedata
from datetime import date, timedelta

import polars as pl

from surveillance.reading.cells import trimmed_value
from surveillance.reading.context import Context, Parsed
from surveillance.reading.schema import Column, Kind

EXCEL_EPOCH = date(1899, 12, 30)
EXCEL_SERIALS = range(18_264, 109_575)  # 1950 to 2199
_MONTHS = "january february march april may june july august september october november december"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = r"(\d{1,2})([-/.])(\d{1,2})[-/.](\d{4}|\d\d)"
_DAY_THEN_NAME = re.compile(r"(?P<day>\d{1,2})[- ]?(?P<month>[a-z]{3,9})\.?[-, ]*(?P<year>\d{4}|\d\d)")
_NAME_THEN_DAY = re.compile(r"(?P<month>[a-z]{3,9})\.?[- ](?P<day>\d{1,2})[-, ]+(?P<year>\d{4}|\d\d)")
_MIDNIGHT = r"[T ]+(0?0:00(:00(\.0+)?)?( ?(Z|UTC|[-+]\d\d:?\d\d))?|12:00(:00)? ?AM)$"


class AmbiguousDate(ValueError):
    pass


def parse_date(raw: pl.Series, column: Column, context: Context) -> Parsed:
    if raw.dtype == pl.Date:
        return Parsed(raw)
    if isinstance(raw.dtype, pl.Datetime):
        if raw.dtype.time_zone:
            # A date stored as an instant is a midnight, in UTC or in the venue's zone.
            in_utc = raw.dt.replace_time_zone(None)
            local = raw.dt.convert_time_zone(context.zone).dt.replace_time_zone(None)
            raw = in_utc.zip_with(in_utc == in_utc.dt.truncate("1d"), local)
        return Parsed(raw.dt.date())
    return dates_from_text(trimmed_value(raw).str.replace(_MIDNIGHT, ""), context)


def dates_from_text(text: pl.Series, context: Context) -> Parsed:
    spellings = text.drop_nulls().unique().to_list()
    days: list[date | None] = []
    ambiguous = []
    for spelling in spellings:
        try:
            days.append(_date(spelling, context))
        except ValueError as error:
            days.append(None)
            if isinstance(error, AmbiguousDate):
                ambiguous.append(spelling)
    parsed = Parsed(text.replace_strict(spellings, days, default=None, return_dtype=pl.Date))
    if ambiguous:
        remedy = (
            f"Say whether the month (mdy) or the day (dmy) is first {context.source.how_to_set('date_order', 'mdy')}"
        )
        parsed.flag(text.is_in(ambiguous), "could be month first or day first", remedy)
    return parsed.flag(text.is_not_null() & parsed.values.is_null(), "is not a date", "Write it as in 2024-03-28")


def _date(spelling: str, context: Context) -> date:
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", "", unicodedata.normalize("NFKC", spelling).lower())
    if found := _YEAR_FIRST.fullmatch(text):
        return _checked(*(part for part in found.groups() if part))
    if found := re.fullmatch(_YEAR_LAST, text):
        first, separator, second, year = found.groups()
        order = context.settle("date_order", context.source.table.of_kind(Kind.DATE, Kind.TIME), _order_evidence)
        order = order or ("dmy" if separator == "." else context.usual_date_order)
        if order is None and int(first) != int(second) and max(int(first), int(second)) <= 12:
            raise AmbiguousDate
        return _checked(year, first, second) if order == "mdy" else _checked(year, second, first)
    if found := _DAY_THEN_NAME.fullmatch(text) or _NAME_THEN_DAY.fullmatch(text):
        month = [name.startswith(found["month"]) for name in _MONTHS.split()].index(True) + 1
        return _checked(found["year"], str(month), found["day"])
    if re.fullmatch(r"\d{5,6}([.,]0+)?", text) and (serial := int(re.split("[.,]", text)[0])) in EXCEL_SERIALS:
        return EXCEL_EPOCH + timedelta(serial)
    raise ValueError


def _checked(year: str, month: str, day: str) -> date:
    number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    if number < 1900:
        raise ValueError
    return date(number, int(month), int(day))


def _order_evidence(values: pl.Series) -> dict[str, str]:
    proof = {}
    for spelling in values.str.extract(rf"^\s*({_YEAR_LAST})\b").drop_nulls().unique(maintain_order=True):
        first, second = map(int, re.split("[-/.]", spelling)[:2])
        if min(first, second) <= 12 < max(first, second) <= 31:
            proof["dmy" if first > 12 else "mdy"] = spelling
    return proof
