"""Instants in any common spelling, to integer nanoseconds in UTC."""

import re
from datetime import date
from zoneinfo import available_timezones

import polars as pl
import pyarrow as pa

from surveillance.core.units import DAY, HOUR, MINUTE, SECOND
from surveillance.reading.cells import trimmed_value
from surveillance.reading.context import Context, Parsed
from surveillance.reading.dates import EXCEL_EPOCH, EXCEL_SERIALS, dates_from_text
from surveillance.reading.schema import Column

# Between these years no number of seconds is also a number of milliseconds, and so on.
EARLIEST = (date(1980, 1, 1) - date(1970, 1, 1)).days * DAY
LATEST = (date(2200, 1, 1) - date(1970, 1, 1)).days * DAY
NS_PER = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}

_CLOCK = (
    r"(?i)^(?<day>.*?\d)[T ,_-]+(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d{1,12}))?)?"
    r" ?(?<half>[AP]M\b)? ?(?<zone>.*)$"
)
_US_ZONES = {"E": ("America/New_York", -5), "C": ("America/Chicago", -6), "M": ("America/Denver", -7)}
_US_ZONES["P"] = ("America/Los_Angeles", -8)
_REMEDY = "Write it as in 2024-03-28 09:30:00 or 2024-03-28T09:30:00.123456789-05:00"


def parse_time(raw: pl.Series, column: Column, context: Context) -> Parsed:
    if raw.dtype == pl.Date:
        raw = raw.cast(pl.String)
    if isinstance(raw.dtype, pl.Datetime):
        parsed = _scaled(raw.to_physical(), NS_PER[raw.dtype.time_unit])
        return parsed if raw.dtype.time_zone else localized(parsed, context.zone)
    if raw.dtype.is_integer() or raw.dtype == pl.String:
        numbers = raw.cast(pl.Int64, strict=False) if raw.dtype != pl.String or _starts_with_number(raw) else None
        if numbers is not None and numbers.null_count() == raw.null_count() and (unit := _one_unit(numbers)):
            return _scaled(numbers, unit)
    if raw.dtype == pl.String:
        for zone in ("UTC", None):
            if _castable(raw.head(1), zone) is not None and (instants := _castable(raw, zone)) is not None:
                if zone is None and (raw.str.len_bytes() <= len("2024-03-28")).any():
                    break
                return parse_time(instants, column, context)
    return _from_text(trimmed_value(raw), context)


def _starts_with_number(raw: pl.Series) -> bool:
    return bool(len(raw)) and (raw[0] or "").isdigit()


def _castable(raw: pl.Series, zone: str | None) -> pl.Series | None:
    """ISO 8601 in bulk. Arrow refuses what overflows, where Polars wraps round."""
    try:
        return pl.Series(raw.to_arrow().cast(pa.timestamp("ns", zone)))
    except pa.ArrowInvalid:
        return None


def epoch_unit(number: int) -> int | None:
    """The nanoseconds in the unit that makes `number` a likely instant."""
    return next((unit for unit in NS_PER.values() if EARLIEST <= number * unit < LATEST), None)


def _one_unit(numbers: pl.Series) -> int | None:
    units = {epoch_unit(end) for end in (numbers.min(), numbers.max()) if isinstance(end, int)}
    return units.pop() if len(units) == 1 else None


def _scaled(numbers: pl.Series, unit: int) -> Parsed:
    parsed = Parsed(numbers)
    low, high = numbers.min(), numbers.max()
    if isinstance(low, int) and isinstance(high, int) and not EARLIEST <= low * unit <= high * unit < LATEST:
        outside = ((numbers < EARLIEST // unit) | (numbers >= LATEST // unit)).fill_null(False)
        parsed.flag(outside, "is not between 1980 and 2199", "Correct it; an open end is left blank")
        numbers = numbers.set(outside, None)
    parsed.values = numbers * unit if unit > 1 else numbers
    return parsed


def localized(wall: Parsed, zone: str) -> Parsed:
    """Instants from wall-clock nanoseconds in `zone`."""
    low, high = wall.values.min(), wall.values.max()
    if zone == "UTC" or not isinstance(low, int) or not isinstance(high, int):
        return wall

    def instants(values: pl.Series) -> pl.Series:
        naive = values.cast(pl.Datetime("ns"))
        return naive.dt.replace_time_zone(zone, ambiguous="null", non_existent="null").to_physical()

    ends = pl.Series([low, high])
    first, last = (instants(ends) - ends).to_list()
    if first is not None and first == last and high - low < 7 * DAY:
        return Parsed(wall.values + first, wall.troubles)
    values = instants(wall.values)
    return Parsed(values, wall.troubles).flag(
        wall.values.is_not_null() & values.is_null(),
        f"is skipped or repeated in {zone} when the clocks change",
        "Give it with its offset from UTC",
    )


def _from_text(text: pl.Series, context: Context) -> Parsed:
    text = text.str.normalize("NFKC").str.replace(r"^((?:19|20)\d{6})[T -]?(\d\d)(\d\d)(\d\d)\b", "${1} ${2}:${3}:${4}")
    numeric = text.str.contains(r"^(\d{5,6}|\d{9,19})([.,]\d+)?$").fill_null(False)
    spelt = _from_clock(text.set(numeric, None), context)
    if numeric.any():
        counted = _from_numbers(text.set(~numeric, None), context)
        spelt = Parsed(counted.values.zip_with(numeric, spelt.values), spelt.troubles + counted.troubles)
    return spelt.flag(text.is_not_null() & spelt.values.is_null(), "is not a date and time", _REMEDY)


def _from_numbers(text: pl.Series, context: Context) -> Parsed:
    parts = text.str.replace(",", ".").str.split_exact(".", 1).struct.unnest()
    whole = pl.nth(0).cast(pl.Int64, strict=False)
    trillionths = pl.nth(1).fill_null("").str.pad_end(12, "0").str.head(12).cast(pl.Int128, strict=False)
    unit = pl.coalesce(pl.when(whole.is_between(EARLIEST // n, LATEST // n - 1)).then(n) for n in NS_PER.values())
    # A spreadsheet's day fraction is good to the millisecond: its 19:00 is 18:59:59.9999998.
    milliseconds = (trillionths * (DAY // 10**6) + 10**12 // 2) // 10**12
    serial = (whole - (date(1970, 1, 1) - EXCEL_EPOCH).days) * DAY + milliseconds * 10**6
    found = parts.select(
        epoch=(whole * unit + trillionths * unit // 10**12).cast(pl.Int64),
        serial=pl.when(whole.is_between(EXCEL_SERIALS.start, EXCEL_SERIALS.stop - 1)).then(serial).cast(pl.Int64),
    )
    if found["serial"].is_not_null().any():
        context.note("times such as 45379.4 are read as Excel's count of days, not as seconds after midnight")
    local = localized(Parsed(found["serial"]), context.zone)
    return Parsed(found["epoch"].fill_null(local.values), local.troubles)


def _from_clock(text: pl.Series, context: Context) -> Parsed:
    parts = text.str.extract_groups(_CLOCK).struct.unnest()
    days = dates_from_text(parts["day"].fill_null(text.set(text.str.contains(":").fill_null(False), None)), context)
    if (parts["day"].is_null() & days.values.is_not_null()).any():
        context.note("a date with no time of day is read as the midnight that starts it")
    hour, minute, second = (pl.col(name).cast(pl.Int64, strict=False) for name in ("hour", "minute", "second"))
    half = pl.col("half").str.to_uppercase()
    fraction = pl.col("fraction").str.pad_end(9, "0").str.head(9).cast(pl.Int64, strict=False).fill_null(0)
    hour = pl.when(half.is_null()).then(hour).when(hour <= 12).then(hour % 12 + 12 * (half == "PM")).otherwise(99)
    clock = hour.fill_null(0) * HOUR + minute.fill_null(0) * MINUTE + second.fill_null(0) * SECOND + fraction
    valid = (clock <= DAY) & (minute.fill_null(0) < 60) & (second.fill_null(0) < 60)
    midnights = _scaled(days.values.to_physical().cast(pl.Int64), DAY)
    wall = midnights.values + parts.select(pl.when(valid).then(clock)).to_series()
    parsed = Parsed(wall.clear(len(wall)), days.troubles + midnights.troubles)
    zones = parts["zone"].fill_null("")
    for zone in zones.unique().sort():
        rows = zones == zone
        placed = _in_zone(wall.set(~rows, None), zone, context)
        parsed = Parsed(placed.values.zip_with(rows, parsed.values), parsed.troubles + placed.troubles)
    return parsed


def _in_zone(wall: pl.Series, zone: str, context: Context) -> Parsed:
    if not zone:
        return localized(Parsed(wall), context.zone)
    if zone.upper() in ("Z", "UTC", "GMT"):
        return Parsed(wall)
    if found := re.fullmatch(r"(?:UTC|GMT)?([-+\u2212])([01]?\d):?([0-5]\d)?(?: ?\[.*\]| [A-Z]{3,4})?", zone):
        offset = int(found[2]) * HOUR + int(found[3] or 0) * MINUTE
        return Parsed(wall - offset if found[1] == "+" else wall + offset)
    if found := re.fullmatch("([ECMP])([SD]?)T", zone.upper()):
        name, hours = _US_ZONES[found[1]]
        if not found[2]:
            return localized(Parsed(wall), name)
        instants = wall - (hours + (found[2] == "D")) * HOUR
        shown = instants.cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(name).dt.replace_time_zone(None)
        remedy = f"Write {found[1]}T for the local time, or give the offset from UTC"
        return Parsed(instants).flag(shown.to_physical() != wall, f"says {zone} out of its season", remedy)
    if "/" in zone and zone in available_timezones():
        return localized(Parsed(wall), zone)
    return Parsed(wall.clear(len(wall)))
