"""Messages to entries: one for each member of the innermost repeating group, or else one for the message.

An entry is a row of `cells`, which gives for each wanted tag the field that holds it. What the entry lacks is taken
from its set, and then from its message. A tag's level comes from the dictionary and not from its place, because the
fields of a message may come before or after its groups.
"""

from typing import NamedTuple

import numpy as np

from surveillance.importers.fix.kernels.framing import SOUND, TAG_TWICE, WRONG_COUNT, whole_number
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

ENTRY = whole_numbers("message", "body", "is_empty")  # is_empty: it stands for a group with no members
GROUPS = whole_numbers("set_count", "entry_count")  # the tags that count a type's groups
# A tag's level. ANY follows its place. SHARED does too, and also serves the entries that lack it.
OF_MESSAGE, OF_SET, ANY, SHARED = range(4)
_OF_ENTRY = 4
_PARTY_ID, _PARTY_ROLE = 448, 452
_SPACE = 32
_MULTIPLIER = 0x100000001B3


class Layout(NamedTuple):
    form_of_type: Array  # by a one-letter message type
    groups: Array  # by form
    levels: Array  # by form and tag
    slot_of_tag: Array
    slot_of_role: Array
    is_single: Array  # by slot: true if it may not repeat outside a group
    is_envelope: Array  # by tag: true if it changes when the message is sent again


@step
def mixed(digest: int, data: Array, field: Record) -> int:
    digest *= _MULTIPLIER
    for at in range(field.start, field.end):
        digest = (digest ^ byte_at(data, at)) * _MULTIPLIER
    return int(digest ^ (digest >> 29))


@step
def _trim(data: Array, field: Record) -> None:
    while field.start < field.end and byte_at(data, field.start) <= _SPACE:
        field.start += 1
    while field.start < field.end and byte_at(data, field.end - 1) <= _SPACE:
        field.end -= 1


@step
def _inherit(cells: Array, first: int, end: int, outer: Array) -> None:
    for row in range(first, end):
        own = cells[row]
        for slot in range(len(outer)):
            own[slot] = own[slot] if own[slot] else outer[slot]


@step
def _clear(row: Array) -> None:
    for slot in range(len(row)):
        row[slot] = 0


@step
def _open_entry(cells: Array, entries: Array, count: int, is_empty: bool) -> int:
    _clear(cells[count])
    entries[count].is_empty = is_empty
    return count + 1


@step
def _check_count(message: Record, data: Array, fields: Array, tag: int, count_field: int, members: int) -> None:
    start = fields[count_field].start if count_field else 0
    end = fields[count_field].end if count_field else 0
    if members != (whole_number(data, start, end) if count_field else 0) and message.fault == SOUND:
        message.fault = WRONG_COUNT
        message.fault_tag = tag
        message.fault_start = start
        message.fault_end = end
        message.fault_count = members


@inner
def _take_apart(
    data: Array, message: Record, fields: Array, layout: Layout, scopes: Array, cells: Array, entries: Array, count: int
) -> int:
    type_field = fields[message.type_field]
    form = layout.form_of_type[data[type_field.start]] if type_field.end - type_field.start == 1 else 0
    groups = layout.groups[form]
    of_message = scopes[OF_MESSAGE]
    of_set = scopes[OF_SET]
    _clear(of_message)
    first = set_first = count
    depth = awaited = OF_MESSAGE
    # Typed, since Numba would otherwise compile each step once more for a literal zero.
    zero: int = np.int64(0)  # type: ignore[assignment]
    sets = set_count_field = entry_count_field = party = body = zero
    set_opener = entry_opener = NOWHERE
    for index in range(message.first_field, message.end_field):
        field = fields[index]
        tag = field.tag
        _trim(data, field)
        listed = min(tag, len(layout.slot_of_tag) - 1)  # the last place stands for all that are beyond it
        if not layout.is_envelope[listed]:
            body = mixed(body ^ tag, data, field)
        level = layout.levels[form, listed]
        if tag == groups.set_count:
            set_count_field = index
            awaited = OF_SET if whole_number(data, field.start, field.end) else OF_MESSAGE
        elif tag == groups.entry_count:
            entry_count_field = index
            awaited = _OF_ENTRY if whole_number(data, field.start, field.end) else OF_MESSAGE
        elif level != OF_MESSAGE:
            if awaited == OF_SET:
                set_opener = tag
            elif awaited == _OF_ENTRY:
                entry_opener = tag
            awaited = OF_MESSAGE
            if tag == set_opener:
                if sets:
                    _check_count(message, data, fields, groups.entry_count, entry_count_field, count - set_first)
                    if count == set_first:
                        count = _open_entry(cells, entries, count, True)
                    _inherit(cells, set_first, count, of_set)
                _clear(of_set)
                sets += 1
                set_first = count
                entry_count_field = 0
                depth = OF_SET
            elif tag == entry_opener:
                count = _open_entry(cells, entries, count, False)
                depth = _OF_ENTRY
        slot = layout.slot_of_tag[listed]
        value = index if field.start < field.end else 0
        if tag == _PARTY_ID:
            party = value
        elif tag == _PARTY_ROLE:
            role = whole_number(data, field.start, field.end)
            slot = layout.slot_of_role[role] if 0 <= role < len(layout.slot_of_role) else NOWHERE
            value = party
        if slot == NOWHERE or not value:
            continue
        if level == OF_MESSAGE or depth == OF_MESSAGE:
            scope = of_message
        elif depth == OF_SET or (level == OF_SET and sets):
            scope = of_set
        else:
            scope = cells[count - 1]
        if not scope[slot]:
            scope[slot] = value
        elif form and layout.is_single[slot] and message.fault == SOUND:
            message.fault = TAG_TWICE
            message.fault_tag = tag
        if level == SHARED and not of_message[slot]:
            of_message[slot] = value
    _check_count(message, data, fields, groups.entry_count, entry_count_field, count - set_first)
    _check_count(message, data, fields, groups.set_count, set_count_field, sets)
    if count == set_first:
        count = _open_entry(cells, entries, count, set_count_field > 0)
    if sets:
        _inherit(cells, set_first, count, of_set)
    _inherit(cells, first, count, of_message)
    for row in range(first, count):
        entries[row].body = body
    return count if message.fault == SOUND else first


@kernel
def take_apart(
    data: Array,
    messages: Array,
    fields: Array,
    layout: Layout,
    scopes: Array,
    cells: Array,
    entries: Array,
    used: Array,
) -> int:
    """Fill `cells` and `entries`, and count them. `used` is set for each slot that some entry fills."""
    count = np.int64(0)
    for index in range(len(messages)):
        if messages[index].fault == SOUND:
            first = count
            count = _take_apart(data, messages[index], fields, layout, scopes, cells, entries, count)  # type: ignore
            for row in range(first, count):
                entries[row].message = index
                own = cells[row]
                for slot in range(len(used)):
                    used[slot] |= own[slot]
    return int(count)
