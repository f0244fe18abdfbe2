"""One field of each entry as a column. `chosen` gives each entry's field, or 0 for none.

Fetching a message from memory costs more than reading a field of it. So `digests` and `decimals` take several
columns in one pass, with a row of `chosen` for each.
"""

import numpy as np

from surveillance.core.units import DAY, HOUR, MINUTE, SECOND
from surveillance.importers.fix.kernels.framing import whole_number
from surveillance.importers.fix.kernels.groups import mixed
from surveillance.importers.fix.kernels.records import BLANK, Array, byte_at, inner, kernel, step

ODD = BLANK + 1  # not a plain UTCTimestamp, or not plain digits that fit
FAR_OFF = BLANK + 2  # a time after the year 2199
_DASH, _COLON, _POINT, _ZERO = b"-:.0"
_MOST_WHOLE_DIGITS = 9
_POWERS_OF_TEN = 10 ** np.arange(10)
_MONTH_DAYS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_WHOLE_SECONDS = len("20240102-15:00:00")


@kernel
def by_slot(cells: Array, slots: Array, out: Array) -> None:
    """The cells of some slots, with a row for each slot."""
    for row in range(len(cells)):
        for index in range(len(slots)):
            out[index, row] = cells[row, slots[index]]


@kernel
def digests(data: Array, fields: Array, chosen: Array, salts: Array, out: Array) -> None:
    """One for all of the columns. Ids are stored as these, so the arithmetic must not change within a version."""
    for row in range(len(out)):
        digest = 0
        for column in range(len(chosen)):
            if chosen[column, row]:
                digest = mixed(digest ^ salts[column], data, fields[chosen[column, row]])
        out[row] = digest


@step
def _decimal(data: Array, start: int, end: int, places: int) -> int:
    number = 0
    digits = 0
    owed = places
    is_fraction = False
    for at in range(start, end):
        byte = byte_at(data, at)
        digit = byte - _ZERO
        if byte == _POINT and not is_fraction:
            is_fraction = True
        elif not 0 <= digit <= 9:
            return ODD
        elif not is_fraction or owed:
            number = number * 10 + digit
            digits += 1
            if is_fraction:
                owed -= 1
            elif digits > _MOST_WHOLE_DIGITS:
                return ODD
        elif digit:
            return ODD
    return number * _POWERS_OF_TEN[owed] if digits else ODD


@kernel
def decimals(data: Array, fields: Array, chosen: Array, places: Array, out: Array) -> None:
    """Each as a count of its column's last place."""
    for row in range(chosen.shape[1]):
        for column in range(len(chosen)):
            field = fields[chosen[column, row]]
            out[column, row] = _decimal(data, field.start, field.end, places[column]) if chosen[column, row] else BLANK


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
        fraction *= _POWERS_OF_TEN[9 - digits]
    within_minute = min(second * SECOND + fraction, MINUTE - 1)  # a leap second has no instant of its own
    return midnight + hour * HOUR + minute * MINUTE + within_minute


@kernel
def instants(data: Array, fields: Array, chosen: Array, out: Array) -> None:
    for row in range(len(chosen)):
        field = fields[chosen[row]]
        out[row] = _instant(data, field.start, field.end) if chosen[row] else BLANK
