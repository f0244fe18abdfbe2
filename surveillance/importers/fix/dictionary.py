"""What the FIX data dictionaries say of each message's shape, as the tables that the kernels read."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from surveillance.importers.fix.kernels import groups
from surveillance.importers.fix.kernels.framing import DELIMITER
from surveillance.importers.fix.kernels.records import NOWHERE, Array

REQUEST, QUOTE, MASS_QUOTE, CANCEL, QUOTE_ACK, REQUEST_REJECT = "R", "S", "i", "Z", "b", "AG"
PARTY = "448/"  # before a role, in place of a tag: the party that has that role
LARGEST_TAG = 999_999


class _Form(NamedTuple):
    set_count: int
    entry_count: int
    own: tuple[int, ...]  # the tags of the message itself, which may come after its groups


_ENVELOPE = (8, 9, 10, 34, 43, 52, 97, 122, 369)
_HEADER = (*_ENVELOPE, 35, 49, 50, 56, 57, 90, 91, 115, 116, 128, 129, 142, 143, 144, 145, 212, 213, 347, 370)
_QUOTING = (1, 117, 131, 301, 537, 581, 660, 1166)
_FORMS = {
    "": _Form(NOWHERE, NOWHERE, ()),  # any other, whose groups are not read
    QUOTE: _Form(NOWHERE, NOWHERE, ()),
    REQUEST: _Form(NOWHERE, 146, (11, 131, 528, 644)),
    MASS_QUOTE: _Form(296, 295, (*_QUOTING, 293, 294)),
    CANCEL: _Form(NOWHERE, 295, (*_QUOTING, 60, 298)),
    QUOTE_ACK: _Form(296, 295, (*_QUOTING, 297, 298, 300, 9774, 9775)),
}
_OF_SET = (302, 304, 305, 306, 309, 310, 311, 312, 313, 367, 893)
_SHARED = (60, 448, 452)
_SINGLE = ("55", "132", "133", "134", "135")
# Each data field, which may hold anything, and the tag before it that gives its length.
_DATA = {89: 93} | {
    length + 1: length
    for length in (90, 95, 212, *range(348, 365, 2), 445, 618, 621, 1184, 1277, 1280, 1282, 1397, 1401, 1403, 1468)
}
# As loggers write SOH. Where one begins with another, the longer comes first.
_DELIMITERS = (
    "\x01",
    "^A",
    r"\x01",
    r"\u0001",
    r"\001",
    r"\01",
    "<SOH>",
    "\u2401",
    " | ",
    "| ",
    "|",
    "; ",
    ";",
    "^ ",
    "^",
)


def delimiters() -> Array:
    spellings = [text.encode() for text in _DELIMITERS]
    return np.array([(len(spelling), list(spelling.ljust(8, b"\0"))) for spelling in spellings], DELIMITER)


def length_tags() -> Array:
    lengths = np.full(max(_DATA) + 1, NOWHERE)
    lengths[list(_DATA)] = list(_DATA.values())
    return lengths


def layout(tags: list[str], shared: Iterable[str]) -> groups.Layout:
    """Each of `tags` gets a slot, in that order. `shared` ones are said once for a whole message, wherever in it."""
    numbers = {int(tag): slot for slot, tag in enumerate(tags) if not tag.startswith(PARTY)}
    roles = {int(tag.removeprefix(PARTY)): slot for slot, tag in enumerate(tags) if tag.startswith(PARTY)}
    slot_of_tag = _by_number(numbers, max(*numbers, *_FORMS[QUOTE_ACK].own) + 2)
    form_of_type = np.zeros(256, np.int64)
    levels = np.full((len(_FORMS), len(slot_of_tag)), groups.ANY, np.int8)
    levels[:, [*_SHARED, *(int(tag) for tag in shared if not tag.startswith(PARTY))]] = groups.SHARED
    for index, (letter, form) in enumerate(_FORMS.items()):
        form_of_type[list(letter.encode())] = index
        levels[index, [*_HEADER, *form.own]] = groups.OF_MESSAGE
        if form.set_count != NOWHERE:
            levels[index, _OF_SET] = groups.OF_SET
    return groups.Layout(
        form_of_type=form_of_type,
        groups=np.array([(form.set_count, form.entry_count) for form in _FORMS.values()], groups.GROUPS),
        levels=levels,
        slot_of_tag=slot_of_tag,
        slot_of_role=_by_number(roles, max(roles, default=0) + 1),
        is_single=np.isin(tags, _SINGLE),
        is_envelope=np.isin(np.arange(len(slot_of_tag)), _ENVELOPE),
    )


def _by_number(slots: dict[int, int], size: int) -> Array:
    table = np.full(size, NOWHERE)
    table[list(slots)] = list(slots.values())
    return table
