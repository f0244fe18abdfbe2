"""Calendar dates in the spellings that people, spreadsheets and databases use."""

import re
import unicodedata
from datetime import date, timedelta

import polars as pl

from surveillance.reading.cells import trimmed_value
from surveillance.reading.context import Context, Parsed
from surveillance.reading.schema import Column, Kind

UNIX_EPOCH = date(1970, 1, 1)
EPOCHS = {
    "excel": date(1899, 12, 30),
    "1904": date(1904, 1, 1),  # Excel for the Mac
    "1960": date(1960, 1, 1),  # SAS and Stata
    "1970": UNIX_EPOCH,  # ClickHouse, R and Arrow
    "2000": date(2000, 1, 1),  # kdb+
}
# 1990 to 2199. Counted from 1960 or later, any of these would be past 2049; a smaller count has several readings.
EXCEL_SERIALS = range(32_874, 109_575)
_EXCEL_LAST_DAY = 2_958_465  # 9999-12-31
_MONTHS = "january february march april may june july august september october november december"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})|(\d{4})(\d\d)(\d\d)(?:\.0+)?")
_YEAR_LAST = r"(\d{1,2})([-/.])(\d{1,2})[-/.](\d{4}|\d\d)"
_NAMED_MONTH = (
    re.compile(r"(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})\.?[-/, ]*(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<month>[a-z]{3,9})\.?[- ]+(?P<day>\d{1,2})(?:st|nd|rd|th)?[-, ]+(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<year>\d{4})[-/ ](?P<month>[a-z]{3,9})[-/ ](?P<day>\d{1,2})"),
)
_ZERO_CLOCK = r"(0?0[:.]00([:.]00([.:]0+)?)?|12[:.]00([:.]00([.:]0+)?)? ?AM)"
_MIDNIGHT = rf"^([^:]{{5,}}?\d)([TD:-]| +){_ZERO_CLOCK}( ?(Z|UTC|[-+]\d\d(:?\d\d)?))?$"
_ENDLESS = {"infinity": date.max, "0wd": date.max, "-infinity": date.min}  # PostgreSQL, DuckDB and kdb+


class UnclearDate(ValueError):
    """A date with several readings. Its arguments are the problem and the remedy."""


def parse_date(raw: pl.Series, column: Column, context: Context) -> Parsed:
    if raw.dtype == pl.Date:
        parsed = Parsed(raw.clip(date.min, date.max))
    elif isinstance(raw.dtype, pl.Datetime):
        parsed = Parsed(_dates_of_instants(raw, context).clip(date.min, date.max))
    else:
        text = trimmed_value(raw).str.replace(r"^(.{6,}\d)[T ]+23:59:59(\.\d+)?$", "${1}")
        parsed = dates_from_text(text.str.replace(_MIDNIGHT, "${1}"), context)
    if (parsed.values == UNIX_EPOCH).any():
        context.warn(f"{column.name} holds 1970-01-01, which some databases write for no date; if so, blank it")
    return parsed


def _dates_of_instants(raw: pl.Series, context: Context) -> pl.Series:
    if not getattr(raw.dtype, "time_zone", None):
        return raw.dt.date()
    # A date stored as an instant is a midnight, in UTC or in the venue's zone.
    as_stored = raw.dt.replace_time_zone(None)
    local = raw.dt.convert_time_zone(context.zone).dt.replace_time_zone(None)
    return as_stored.zip_with(as_stored == as_stored.dt.truncate("1d"), local).dt.date()


def dates_from_text(text: pl.Series, context: Context) -> Parsed:
    days: dict[str, date | None] = {}
    unclear: dict[tuple[str, str], list[str]] = {}
    for spelling in text.drop_nulls().unique(maintain_order=True):
        try:
            days[spelling] = _date(spelling, context)
        except (ValueError, OverflowError) as error:
            days[spelling] = None
            if isinstance(error, UnclearDate):
                unclear.setdefault(error.args, []).append(spelling)
    parsed = Parsed(text.replace_strict(list(days), list(days.values()), default=None, return_dtype=pl.Date))
    for (problem, remedy), spellings in unclear.items():
        parsed.flag(text.is_in(spellings), problem, remedy)
    return parsed.flag(text.is_not_null() & parsed.values.is_null(), "is not a date", "Write it as in 2024-03-28")


def _date(spelling: str, context: Context) -> date:
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", "", unicodedata.normalize("NFKC", spelling).lower())
    if text in _ENDLESS:
        return _ENDLESS[text]
    if match := _YEAR_FIRST.fullmatch(text):
        return _checked(context, *(part for part in match.groups() if part))
    if match := re.fullmatch(_YEAR_LAST, text):
        return _from_three_numbers(context, *match.groups())
    for pattern in _NAMED_MONTH:
        if match := pattern.fullmatch(text):
            month = [name.startswith(match["month"]) for name in _MONTHS.split()].index(True) + 1
            return _checked(context, match["year"], str(month), match["day"])
    if match := re.fullmatch(r"(\d{3,7})([.,]0+)?", text):
        return _from_count(int(match[1]), context)
    if re.fullmatch(r"\d{10}|\d{13}|\d{16}|\d{19}", text) and int(text) % (86_400 * 10 ** (len(text) - 10)) == 0:
        return UNIX_EPOCH + timedelta(seconds=int(text[:10]))  # a midnight in UTC, in seconds or finer
    raise ValueError


def _from_three_numbers(context: Context, first: str, separator: str, second: str, last: str) -> date:
    order = context.settle("date_order", context.source.table.of_kind(Kind.DATE, Kind.TIME), _order_evidence)
    order = order or ("dmy" if separator == "." else context.usual_date_order)
    if order == "ymd" and len(last) == 2:
        return _checked(context, first, second, last)
    if order in (None, "ymd") and int(first) != int(second) and max(int(first), int(second)) <= 12:
        setting = context.source.how_to_set("date_order", "mdy")
        remedy = f"Say whether the month (mdy) or the day (dmy) is first {setting}"
        raise UnclearDate("could be month first or day first", remedy)
    if order == "mdy":
        return _checked(context, last, first, second)
    if len(last) == 2 and context.options.date_order is None:
        setting = context.source.how_to_set("date_order", "ymd")
        context.note(f"dates such as 28/03/24 are read day first; if the year is first, say so {setting}")
    return _checked(context, last, second, first)


def _from_count(days: int, context: Context) -> date:
    if epoch := context.options.epoch:
        return EPOCHS[epoch] + timedelta(days)
    if days not in EXCEL_SERIALS and days != _EXCEL_LAST_DAY:
        raise UnclearDate("is a count of days from an epoch that the file does not name", epoch_remedy(context))
    context.note("dates such as 45379 are read as Excel's count of days")
    return EPOCHS["excel"] + timedelta(days)


def epoch_remedy(context: Context) -> str:
    setting = context.source.how_to_set("epoch", "1970")
    return f"Write it out, or name the epoch (1970, 1960 for SAS, 2000 for kdb+, excel or 1904) {setting}"


def _checked(context: Context, year: str, month: str, day: str) -> date:
    number = int(year)
    if len(year) < 4:
        number += 2000 if number < 70 else 1900
        if (year, month, day) == ("99", "12", "31"):
            context.warn("31 December 99 is read as 1999; if it stands for 9999, export the year in full")
    if number < 1900 and (number, int(month), int(day)) not in ((1, 1, 1), (1753, 1, 1)):  # databases' least dates
        raise ValueError
    return date(number, int(month), int(day))


def _order_evidence(values: pl.Series) -> dict[str, str]:
    proof = {}
    for spelling in values.str.extract(rf"^\s*({_YEAR_LAST})\b").drop_nulls().unique(maintain_order=True):
        first, second = map(int, re.split("[-/.]", spelling)[:2])
        if min(first, second) <= 12 < max(first, second) <= 31:
            proof["dmy" if first > 12 else "mdy"] = spelling
    return proof
