"""Instants in any common spelling, to integer nanoseconds in UTC."""

import re
from datetime import date
from functools import cache
from zoneinfo import available_timezones

import polars as pl
import pyarrow as pa

from surveillance.core.units import DAY, HOUR, MINUTE, SECOND
from surveillance.reading.cells import trimmed_value
from surveillance.reading.context import Context, Parsed
from surveillance.reading.dates import EPOCHS, EXCEL_SERIALS, UNIX_EPOCH, dates_from_text, epoch_remedy
from surveillance.reading.notes import serious
from surveillance.reading.schema import Column

# Between these years no number of seconds is also a number of milliseconds, and so on.
EARLIEST = (date(1980, 1, 1) - date(1970, 1, 1)).days * DAY
LATEST = (date(2200, 1, 1) - date(1970, 1, 1)).days * DAY
NS_PER = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}

_CLOCK = (
    r"(?i)^(?<day>.*?\d)[TD ,_-]+(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d{1,12}))?)?"
    r" ?(?<half>[AP]M\b)? ?(?<zone>.*)$"
)
# Other engines' spellings, each with what turns it into one that _CLOCK reads.
_RESPELLINGS = (
    (r"^((?:19|20)\d{6})[T -]?(\d\d)(\d\d)(\d\d)(Z?)\b", "${1} ${2}:${3}:${4}${5}"),  # 20240305083000
    (r"^([^:]{6,}\d)[ -](\d\d?)\.(\d\d)\.(\d\d)($|[., ])", "${1} ${2}:${3}:${4}${5}"),  # Oracle and Db2: 08.30.00
    (r"^(\d\d?/?[A-Za-z]{3}/?\d{2,4}):", "${1} "),  # SAS: 05MAR2024:08:30:00
    (r"( \d\d?:\d\d:\d\d):(\d{3})(\D|$)", "${1}.${2}${3}"),  # SQL Server: 08:30:00:250
    (r" 0(?:D| days? )(\d\d:)", " ${1}"),  # a date joined to a span since midnight, from kdb+ or pandas
    (r"^(\w{3} \w{3} +\d\d?) (\d\d:\S+)( [A-Z]{2,3})? (\d{4})$", "${1} ${4} ${2}${3}"),  # C and Java: the year last
)
_UTC_NAMES = ("Z", "UTC", "GMT", "ETC/UTC", "+00:00")
_US_ZONES = {"E": ("America/New_York", -5), "C": ("America/Chicago", -6), "M": ("America/Denver", -7)}
_US_ZONES["P"] = ("America/Los_Angeles", -8)
_REMEDY = "Write it as in 2024-03-28 09:30:00 or 2024-03-28T09:30:00.123456789-05:00"


def parse_time(raw: pl.Series, column: Column, context: Context) -> Parsed:
    if raw.dtype == pl.Date:
        raw = raw.cast(pl.String)
    if raw.dtype == pl.Float32:
        problem = "is a 32-bit float, too coarse to hold a time"
        return Parsed(pl.Series([None] * len(raw), dtype=pl.Int64)).flag(raw.is_not_nan(), problem, _REMEDY)
    if isinstance(raw.dtype, pl.Datetime):
        parsed = _scaled(raw.to_physical(), NS_PER[raw.dtype.time_unit])
        if raw.dtype.time_zone is None:
            return localized(parsed, context.zone)
        return _from_utc(parsed, context) if is_utc(raw.dtype.time_zone) else parsed
    if (raw.dtype.is_integer() or _starts_with_number(raw)) and context.options.epoch is None:
        numbers = raw.cast(pl.Int64, strict=False)
        if numbers.null_count() == raw.null_count() and (unit := _one_unit(numbers)):
            return _from_utc(_scaled(numbers, unit), context)
    if raw.dtype == pl.String and (parsed_in_bulk := _from_iso(raw, context)) is not None:
        return parsed_in_bulk
    return _from_text(trimmed_value(raw), context)


def _from_iso(raw: pl.Series, context: Context) -> Parsed | None:
    if _castable(raw.head(1), "UTC") is not None and (instants := _castable(raw, "UTC")) is not None:
        if context.options.timezone or context.options.utc_is_local:
            in_utc = raw.str.contains(r"(Z|\+00(:?00)?)$")
            if in_utc.any():
                return _from_utc(_scaled(instants.to_physical(), 1), context) if in_utc.all() else None
        return _scaled(instants.to_physical(), 1)
    if _castable(raw.head(1), None) is None or (raw.str.len_bytes() <= len("2024-03-28")).any():
        return None
    walls = _castable(raw, None)
    return None if walls is None else localized(_scaled(walls.to_physical(), 1), context.zone)


def is_utc(zone: str | None) -> bool:
    return zone is not None and zone.upper() in _UTC_NAMES


def _from_utc(parsed: Parsed, context: Context) -> Parsed:
    """Times that the file gives as UTC. Some writers flag a local clock so."""
    if context.options.utc_is_local:
        return localized(parsed, context.zone)
    if parsed.values.null_count() < len(parsed.values):
        warn_if_zone_is_unused(context)
    return parsed


def warn_if_zone_is_unused(context: Context) -> None:
    options = context.options
    if options.timezone is not None and not is_utc(options.timezone) and options.utc_is_local is None:
        setting = context.source.how_to_set("utc_is_local", "true")
        text = f"the timezone {options.timezone} is ignored for times that are stored as UTC"
        remedy = f"If they are really local clock times, say so {setting} (false if not)"
        context.keep(serious(f"{context.source.table.name}: {text}. {remedy}."))


def _starts_with_number(raw: pl.Series) -> bool:
    return raw.dtype == pl.String and bool(len(raw)) and (raw[0] or "").isdigit()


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
    text = text.str.normalize("NFKC")
    if not text.str.contains(r"^[\d/.-]{6,10}[ T]\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?$").all():
        for pattern, respelt in _RESPELLINGS:
            text = text.str.replace(pattern, respelt)
    numeric = text.str.contains(r"^(\d{4,6}|\d{9,19})([.,]\d+)?$").fill_null(False)
    spelt = _from_clock(text.set(numeric, None), context)
    if numeric.any():
        counted = _from_numbers(text.set(~numeric, None), context)
        spelt = Parsed(counted.values.zip_with(numeric, spelt.values), spelt.troubles + counted.troubles)
    return spelt.flag(text.is_not_null() & spelt.values.is_null(), "is not a date and time", _REMEDY)


def _from_numbers(text: pl.Series, context: Context) -> Parsed:
    """Counts from an epoch: of seconds or finer, told apart by size, or of days."""
    epoch = context.options.epoch
    parts = text.str.replace(",", ".").str.split_exact(".", 1).struct.unnest()
    whole = pl.nth(0).cast(pl.Int128, strict=False)
    trillionths = pl.nth(1).fill_null("").str.pad_end(12, "0").str.head(12).cast(pl.Int128, strict=False)

    tick_origin = _origin(epoch if epoch in ("1960", "2000") else "1970")
    least = max(EARLIEST - tick_origin, 365 * DAY)  # nearer to its epoch, a count could be in two units
    unit = pl.coalesce(
        pl.when(whole.is_between(least // size, (LATEST - tick_origin) // size - 1)).then(size)
        for size in NS_PER.values()
    )
    ticks = tick_origin + whole * unit + trillionths * unit // 10**12

    # A spreadsheet's day fraction is good to the millisecond: its 19:00 is 18:59:59.9999998.
    milliseconds = (trillionths * (DAY // 10**6) + 10**12 // 2) // 10**12
    days = _origin(epoch or "excel") + whole * DAY + milliseconds * 10**6
    is_days = days.is_between(EARLIEST, LATEST - 1) & (whole >= (0 if epoch else EXCEL_SERIALS.start))

    counts = parts.select(ticks=ticks.cast(pl.Int64), days=pl.when(is_days).then(days).cast(pl.Int64))
    if epoch is None and counts["days"].is_not_null().any():
        context.note("times such as 45379.4 are read as Excel's count of days, not as seconds after midnight")
    # SAS and kdb+ count a clock's time, with no zone.
    exact = Parsed(counts["ticks"])
    exact = localized(exact, context.zone) if tick_origin else _from_utc(exact, context)
    local = localized(Parsed(counts["days"]), context.zone)
    parsed = Parsed(exact.values.fill_null(local.values), exact.troubles + local.troubles)
    if epoch is None:
        small = parts.select(whole < EXCEL_SERIALS.start).to_series()
        parsed.flag(small, "is not a date and time, or counts days from an unnamed epoch", epoch_remedy(context))
    return parsed


def _origin(epoch: str) -> int:
    return (EPOCHS[epoch] - UNIX_EPOCH).days * DAY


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
    if is_utc(zone):
        return _from_utc(Parsed(wall), context)
    if match := re.fullmatch(r"(?:UTC|GMT)?([-+\u2212])([01]?\d):?([0-5]\d)?(?: ?\[.*\]| [A-Z]{3,4})?", zone):
        offset = int(match[2]) * HOUR + int(match[3] or 0) * MINUTE
        if offset == 0:
            return _from_utc(Parsed(wall), context)
        return Parsed(wall - offset if match[1] == "+" else wall + offset)
    if match := re.fullmatch("([ECMP])([SD]?)T", zone.upper()):
        name, hours = _US_ZONES[match[1]]
        if not match[2]:
            return localized(Parsed(wall), name)
        instants = wall - (hours + (match[2] == "D")) * HOUR
        shown = instants.cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(name).dt.replace_time_zone(None)
        remedy = f"Write {match[1]}T for the local time, or give the offset from UTC"
        return Parsed(instants).flag(shown.to_physical() != wall, f"says {zone} out of its season", remedy)
    if "/" in zone and zone.upper() in _zones_in_capitals():
        return localized(Parsed(wall), _zones_in_capitals()[zone.upper()])
    return Parsed(wall.clear(len(wall)))


@cache
def _zones_in_capitals() -> dict[str, str]:
    """Oracle writes AMERICA/CHICAGO."""
    return {name.upper(): name for name in available_timezones()}
