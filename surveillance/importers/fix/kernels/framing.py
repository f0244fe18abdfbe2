"""A log's bytes to messages and their fields.

A message begins at 8=FIX, and ends at the checksum that its BodyLength (9) points to. Inside that frame a line end
is a byte like any other. If the length points at no checksum, the message ends at its first checksum or line end.
Between messages lies the logger's own text, which is passed over.
"""

import numpy as np

from surveillance.importers.fix.kernels.records import (
    NOWHERE,
    Array,
    Record,
    byte_at,
    inner,
    kernel,
    step,
    whole_numbers,
)

FIELD = np.dtype([(name, np.int32) for name in ("tag", "start", "end")])
MESSAGE = whole_numbers(
    *("start", "end", "line", "first_field", "end_field", "type_field", "checksum", "has_stray_text"),
    *("fault", "fault_start", "fault_end", "fault_tag", "fault_count"),
)
CURSOR = whole_numbers("at", "line", "line_has_message", "is_stream")
DELIMITER = np.dtype([("width", np.int64), ("bytes", np.uint8, 8)])
UNCHECKED, INTACT, DAMAGED = range(3)
SOUND, BAD_START, NO_TYPE, RUNS_ON, CUT_SHORT, STRAY_TEXT, DATA_OVERRUN, TAG_TWICE, WRONG_COUNT = range(9)

_SOH, _LF, _CR, _SPACE = 1, 10, 13, 32
_PIPE, _EQUALS, _POINT, _ZERO, _NINE, _EIGHT = b"|=.098"
_BEGIN = tuple(b"8=FIX")
_TYPE = tuple(b"35=")
_CHECKSUM = tuple(b"10=")
_VERSION_LETTERS = tuple(b"TSP")
_BODY_LENGTH_TAG, _CHECKSUM_TAG, _TYPE_TAG, _TEXT_TAG = 9, 10, 35, 58
_FIRST_PRIVATE_TAG = 5000
_MOST_DIGITS = 9


@step
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _NINE


@step
def _has(data: Array, at: int, word: tuple[int, ...]) -> bool:
    if at + len(word) > len(data):
        return False
    matched = 0
    while matched < len(word) and data[at + matched] == word[matched]:
        matched += 1
    return matched == len(word)


@step
def _is_delimiter(data: Array, at: int, delimiter: Record) -> bool:
    if at + delimiter.width > len(data):
        return False
    matched = 0
    while matched < delimiter.width and data[at + matched] == delimiter.bytes[matched]:
        matched += 1
    return bool(matched == delimiter.width)


@step
def whole_number(data: Array, start: int, end: int) -> int:
    """The digits as a number, or NOWHERE if they are not all digits."""
    if not 0 < end - start <= _MOST_DIGITS:
        return NOWHERE
    number = 0
    for at in range(start, end):
        if not _is_digit(byte_at(data, at)):
            return NOWHERE
        number = number * 10 + byte_at(data, at) - _ZERO
    return number


@inner
def _after(data: Array, at: int, length: int, delimiter: Record, limit: int) -> int:
    """Where `length` bytes of the message end. A delimiter that the logger spelt out stood for one byte."""
    if delimiter.width == 1:
        return at + length
    while length and at < limit:
        at += delimiter.width if _is_delimiter(data, at, delimiter) else 1
        length -= 1
    return at + length


@step
def _field_end(data: Array, at: int, limit: int, delimiter: Record, is_framed: bool) -> int:
    first = delimiter.bytes[0]
    if is_framed and delimiter.width == 1:  # there is one before the frame ends
        while byte_at(data, at) != first:
            at += 1
        return at
    while at < limit:
        byte = data[at]
        if byte == first and _is_delimiter(data, at, delimiter):
            break
        if not is_framed and byte in (_LF, _CR):
            break
        at += 1
    return at


@inner
def _checksum(data: Array, start: int, end: int, delimiter: Record, separators: int) -> int:
    """Whether the checksum at `end` is right. A logger may have written each SOH as something else."""
    at = first_digit = end + len(_CHECKSUM)
    while at < len(data) and at < first_digit + 3 and _is_digit(data[at]):
        at += 1
    stated = whole_number(data, first_digit, at)
    total = 0
    text = data[start:end]
    for index in range(len(text)):
        total += text[index]
    if total % 256 == stated:
        return INTACT
    excess = -_SOH
    for index in range(delimiter.width):
        excess += delimiter.bytes[index]
    if (total - separators * excess) % 256 == stated:
        return INTACT
    for at in range(start, end):
        if _is_delimiter(data, at, delimiter):
            total -= excess
    return INTACT if total % 256 == stated else DAMAGED


@step
def _fail(message: Record, fault: int, start: int, end: int) -> None:
    if message.fault == SOUND:
        message.fault = fault
        message.fault_start = start
        message.fault_end = end


@step
def _read_plain_fields(
    data: Array, at: int, frame_end: int, separator: int, is_data: Array, fields: Array, count: int
) -> tuple[int, int]:
    """The quick way through a frame, up to a field that needs more thought. Gives the new `at` and `count`."""
    while at < frame_end:
        equals = at
        tag = 0
        while _is_digit(byte_at(data, equals)):
            tag = tag * 10 + byte_at(data, equals) - _ZERO
            equals += 1
        if not 0 < equals - at <= _MOST_DIGITS or byte_at(data, equals) != _EQUALS:
            break
        if tag in (_TYPE_TAG, _CHECKSUM_TAG) or (tag < len(is_data) and is_data[tag] != NOWHERE):
            break
        end = equals + 1
        while byte_at(data, end) != separator:
            end += 1
        field = fields[count]
        field.tag = tag
        field.start = equals + 1
        field.end = end
        count += 1
        at = end + 1
    return at, count


@inner
def _read_fields(
    data: Array, at: int, limit: int, delimiter: Record, is_data: Array, guess: bool, message: Record, fields: Array
) -> None:
    """With `guess`, a private tag that follows its neighbour's number is taken for data of that length."""
    count = message.first_field
    frame_end = NOWHERE
    has_length = False
    message.type_field = NOWHERE
    message.checksum = UNCHECKED
    message.fault = SOUND
    message.has_stray_text = False
    while at < limit and (frame_end != NOWHERE or (data[at] != _LF and data[at] != _CR)):
        if delimiter.width == 1 and not guess:
            at, count = _read_plain_fields(data, at, frame_end, delimiter.bytes[0], is_data, fields, count)
        is_framed = at < frame_end
        start = at
        tag = 0
        while at < limit and at - start < _MOST_DIGITS and _is_digit(data[at]):
            tag = tag * 10 + data[at] - _ZERO
            at += 1
        is_field = start < at < limit and data[at] == _EQUALS
        if is_field and tag == _CHECKSUM_TAG and not is_framed:
            message.checksum = _checksum(data, message.start, start, delimiter, count - message.first_field + 1)
            while at + 1 < limit and at < start + 5 and _is_digit(data[at + 1]):
                at += 1
            at += 1
            break
        if is_field and tag in (_TYPE_TAG, _CHECKSUM_TAG) and message.type_field != NOWHERE:
            if not is_framed:
                _fail(message, RUNS_ON, start, at)
                break
            is_field = False
        value = at + 1
        previous = fields[count - 1]
        is_first = count == message.first_field
        if is_field and not is_first:
            is_known = tag < len(is_data) and is_data[tag] == previous.tag
            is_guessed = guess and tag >= _FIRST_PRIVATE_TAG and tag == previous.tag + 1
            length = whole_number(data, previous.start, previous.end) if is_known or is_guessed else NOWHERE
            if length != NOWHERE:
                end = _after(data, value, length, delimiter, limit)
                if end < (frame_end if is_framed else limit) and (is_known or _is_delimiter(data, end, delimiter)):
                    at = end
                elif is_known:
                    _fail(message, DATA_OVERRUN, start, value - 1)
        at = _field_end(data, at, limit, delimiter, is_framed)
        if is_field:
            fields[count].tag = tag
            fields[count].start = value
            fields[count].end = max(at, value)
            if tag == _TYPE_TAG:
                message.type_field = count
            elif tag == _BODY_LENGTH_TAG and is_first:
                has_length = True
                end = _after(data, at + delimiter.width, whole_number(data, value, at), delimiter, limit)
                is_inside = at + delimiter.width < end < limit
                if is_inside and _has(data, end, _CHECKSUM) and _is_delimiter(data, end - delimiter.width, delimiter):
                    frame_end = end
            count += 1
        elif at > start and (data[start] != _SPACE or data[at - 1] != _SPACE):
            if is_first or not (is_framed or previous.tag == _TEXT_TAG):
                _fail(message, STRAY_TEXT, start, at)
            else:  # the value before it holds the delimiter
                previous.end = at
                message.has_stray_text = True
        if _is_delimiter(data, at, delimiter):
            at += delimiter.width
    if message.checksum == UNCHECKED and has_length and message.fault != RUNS_ON:
        message.fault = CUT_SHORT
    if message.type_field == NOWHERE:
        _fail(message, NO_TYPE, at, at)
    message.end_field = count
    message.end = min(at, limit)


@inner
def _read_message(data: Array, longest: int, delimiters: Array, is_data: Array, message: Record, fields: Array) -> None:
    limit = min(len(data), message.start + longest)
    at = message.start + len(_BEGIN)
    while at < limit and (_is_digit(data[at]) or data[at] == _POINT or data[at] in _VERSION_LETTERS):
        at += 1
    for delimiter in delimiters:
        if _is_delimiter(data, at, delimiter):
            for guess in range(2):
                _read_fields(data, at + delimiter.width, limit, delimiter, is_data, guess > 0, message, fields)
                if not message.has_stray_text:
                    break
            return
    message.fault = BAD_START
    message.end = at


@step
def _line_ends(text: Array) -> int:
    count = 0
    for index in range(len(text)):
        count += text[index] == _LF
    return count


@kernel
def frame(
    data: Array,
    stop: int,
    longest: int,
    delimiters: Array,
    is_data: Array,
    cursors: Array,
    messages: Array,
    fields: Array,
) -> int:
    """Fill `messages` with those that begin before `stop`, as far as it has room, and count them.

    `is_data` gives, for each data tag, the tag of its length. Field 0 stays unused, so that 0 can mean "none".
    """
    cursor = cursors[0]
    count = 0
    next_field = 1
    at = cursor.at
    while at < stop and count < len(messages):
        byte = data[at]
        is_start = byte == _EIGHT and _has(data, at, _BEGIN)
        if not is_start and not (byte in (_SOH, _PIPE) and _has(data, at + 1, _TYPE)):
            if byte == _LF or (byte == _CR and not (at + 1 < len(data) and data[at + 1] == _LF)):
                cursor.line += 1
                cursor.line_has_message = False
            at += 1
            continue
        if cursor.line_has_message:  # a captured stream has no line ends, and each message counts as a line
            cursor.line += 1
            cursor.is_stream = True
        message = messages[count]
        count += 1
        message.start = at
        message.line = cursor.line
        message.first_field = next_field
        message.end_field = next_field
        message.checksum = UNCHECKED
        if is_start:
            _read_message(data, longest, delimiters, is_data, message, fields)
        else:
            message.fault = BAD_START
            message.end = at + 1
        next_field = message.end_field
        cursor.line += _line_ends(data[at : message.end])
        at = message.end
        cursor.line_has_message = True
        if message.fault != SOUND:  # the rest of its line would only repeat the fault
            while at < len(data) and data[at] != _LF and data[at] != _CR and not _has(data, at, _BEGIN):
                at += 1
    cursor.at = at
    return count
