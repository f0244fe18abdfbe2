"""One field of each entry as a column. `chosen` gives each entry's field, or 0 for none."""

from surveillance.core.units import DAY, HOUR, MINUTE, SECOND
from surveillance.importers.fix.kernels.framing import whole_number
from surveillance.importers.fix.kernels.groups import mixed
from surveillance.importers.fix.kernels.records import BLANK, Array, inner, kernel

ODD = BLANK + 1  # a time that is not a plain UTCTimestamp
FAR_OFF = BLANK + 2  # a time after the year 2199
_DASH, _COLON, _POINT = b"-:."
_MONTH_DAYS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_WHOLE_SECONDS = len("20240102-15:00:00")


@kernel
def digests(data: Array, fields: Array, cells: Array, slots: Array, out: Array) -> None:
    """A number that is the same for entries that agree in all of `slots`."""
    for row in range(len(out)):
        digest = 0
        for slot in slots:
            if cells[row, slot]:
                digest = mixed(digest + slot, data, fields[cells[row, slot]])
        out[row] = digest


@kernel
def text_offsets(fields: Array, chosen: Array, offsets: Array) -> None:
    offsets[0] = 0
    for row in range(len(chosen)):
        field = fields[chosen[row]]
        offsets[row + 1] = offsets[row] + (field.end - field.start if chosen[row] else 0)


@kernel
def copy_texts(data: Array, fields: Array, chosen: Array, offsets: Array, out: Array) -> None:
    for row in range(len(chosen)):
        start = fields[chosen[row]].start
        for index in range(offsets[row + 1] - offsets[row]):
            out[offsets[row] + index] = data[start + index]


@inner
def _midnight(date: int) -> int:
    """Of a date such as 20240102."""
    year = date // 10_000
    month = date // 100 % 100
    day = date % 100
    if year < 1980 or not 1 <= month <= 12 or not 1 <= day <= _MONTH_DAYS[month - 1]:
        return ODD
    if year > 2199:
        return FAR_OFF
    if month == 2 and day == 29 and (year % 4 or year == 2100):
        return ODD
    if month <= 2:  # in a year that starts in March, the leap day comes last
        year -= 1
        month += 12
    days = 365 * year + year // 4 - year // 100 + year // 400 + (153 * (month - 3) + 2) // 5 + day
    return (days - 719_469) * DAY


@inner
def _instant(data: Array, start: int, end: int) -> int:
    if end - start < _WHOLE_SECONDS:
        return ODD
    if data[start + 8] != _DASH or data[start + 11] != _COLON or data[start + 14] != _COLON:
        return ODD
    midnight = _midnight(whole_number(data, start, start + 8))
    if midnight <= FAR_OFF:
        return midnight
    hour = whole_number(data, start + 9, start + 11)
    minute = whole_number(data, start + 12, start + 14)
    second = whole_number(data, start + 15, start + 17)
    if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second <= 60):
        return ODD
    fraction = 0
    point = start + _WHOLE_SECONDS
    if point < end:
        digits = min(end - point - 1, 9)
        fraction = whole_number(data, point + 1, point + 1 + digits)
        is_cut = end > point + 10
        if data[point] != _POINT or fraction < 0 or (is_cut and whole_number(data, point + 10, end) < 0):
            return ODD
        for _ in range(9 - digits):
            fraction *= 10
    within_minute = min(second * SECOND + fraction, MINUTE - 1)  # a leap second has no instant of its own
    return midnight + hour * HOUR + minute * MINUTE + within_minute


@kernel
def instants(data: Array, fields: Array, chosen: Array, out: Array) -> None:
    for row in range(len(chosen)):
        field = fields[chosen[row]]
        out[row] = _instant(data, field.start, field.end) if chosen[row] else BLANK
