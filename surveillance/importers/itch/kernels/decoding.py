"""ITCH 5.0 messages to columns. Each message follows its length in two bytes, and integers are big-endian."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from surveillance.core.compiling import inlined, kernel
from surveillance.core.units import HOUR

Array = NDArray[Any]

NONE = -1
SET, REDUCE, REMOVE = range(3)
BUY, SELL = range(2)
SOUND, WRONG_LENGTH, NO_TYPE, BAD_TIME, BAD_SIDE, BAD_ORDER, BAD_TEXT = range(7)
# What is not about an order: a directory entry (R), a halt (H), a registration (L) or a system event (S).
NOTICE = np.dtype([(name, np.int64) for name in ("type", "message", "ns", "symbol", "owner", "state", "reason")])
CURSOR = np.dtype([(name, np.int64) for name in ("at", "messages", "known", "orders", "notices", "ns", "fault")])

_A, _B, _C, _D, _E, _F, _H, _L, _R, _S, _U, _X = b"ABCDEFHLRSUX"
_LENGTHS = {"S": 12, "R": 39, "H": 25, "Y": 20, "L": 26, "A": 36, "F": 40, "E": 31, "C": 36, "X": 23, "D": 19, "U": 35}
_LENGTHS |= {"P": 44, "Q": 40, "B": 19}
LENGTH_OF_TYPE = np.array([_LENGTHS.get(chr(letter), 0) for letter in range(256)])  # 0 for a type that is not known
_LONGEST_DAY = 25 * HOUR
_FIRST_PRINTABLE, _LAST_PRINTABLE = b" ~"


class Orders(NamedTuple):
    """A column each, with NONE where a message does not say. Text is its bytes as one number."""

    message: Array
    ns: Array
    locate: Array
    action: Array
    order: Array
    previous: Array
    owner: Array
    side: Array
    price: Array
    shares: Array


@inlined
def _number(data: Array, start: int, length: int) -> int:
    number = 0
    for at in range(start, start + length):
        number = number << 8 | data[at]
    return number


@inlined
def _is_text(data: Array, start: int, length: int) -> bool:
    printable = 0
    for at in range(start, start + length):
        printable += _FIRST_PRINTABLE <= data[at] <= _LAST_PRINTABLE
    return printable == length and data[start] != _FIRST_PRINTABLE


@inlined
def _add_order(data: Array, at: int, orders: Orders, row: int, symbols: Array) -> int:
    letter = data[at]
    order = _number(data, at + 11, 8)
    action = SET
    previous = owner = side = price = shares = NONE
    if letter in (_A, _F):
        if data[at + 19] not in (_B, _S):
            return BAD_SIDE
        if not _is_text(data, at + 24, 8) or (letter == _F and not _is_text(data, at + 36, 4)):
            return BAD_TEXT
        side = BUY if data[at + 19] == _B else SELL
        shares = _number(data, at + 20, 4)
        price = _number(data, at + 32, 4)
        owner = _number(data, at + 36, 4) if letter == _F else NONE
        if not symbols[orders.locate[row]]:  # the file began after the day's directory
            symbols[orders.locate[row]] = _number(data, at + 24, 8)
    elif letter == _U:
        previous = order
        order = _number(data, at + 19, 8)
        shares = _number(data, at + 27, 4)
        price = _number(data, at + 31, 4)
    elif letter == _D:
        action = REMOVE
    else:
        action = REDUCE
        shares = _number(data, at + 19, 4)
    orders.action[row] = action
    orders.order[row] = order
    orders.previous[row] = previous
    orders.owner[row] = owner
    orders.side[row] = side
    orders.price[row] = price
    orders.shares[row] = shares
    return BAD_ORDER if order < 0 or previous < NONE else SOUND


@inlined
def _add_notice(data: Array, at: int, notice: Any, symbols: Array) -> int:
    letter = data[at]
    notice.type = letter
    if letter == _S:
        notice.state = data[at + 11]
        return SOUND
    symbol_at = at + 15 if letter == _L else at + 11
    if not _is_text(data, symbol_at, 8) or (letter == _L and not _is_text(data, at + 11, 4)):
        return BAD_TEXT
    notice.symbol = _number(data, symbol_at, 8)
    if letter == _R:
        symbols[_number(data, at + 1, 2)] = notice.symbol
        notice.state = data[at + 29]
    elif letter == _H:
        notice.state = data[at + 19]
        notice.reason = _number(data, at + 21, 4)
    else:
        notice.owner = _number(data, at + 11, 4)
        notice.state = data[at + 25]
    return SOUND


@kernel
def decode(data: Array, cursors: Array, symbols: Array, orders: Orders, notices: Array) -> None:
    """Read whole messages until the data or the room runs out, or one is at fault. `symbols` is by locate."""
    cursor = cursors[0]
    cursor.orders = 0
    cursor.notices = 0
    while cursor.at + 2 <= len(data) and cursor.orders < len(orders.ns) and cursor.notices < len(notices):
        length = _number(data, cursor.at, 2)
        at = cursor.at + 2
        if length == 0:  # a session's end, in Nasdaq's own file format
            cursor.at = at
            continue
        if at == len(data):
            return
        letter = data[at]
        expected = LENGTH_OF_TYPE[letter]
        if not _FIRST_PRINTABLE < letter <= _LAST_PRINTABLE:
            cursor.fault = NO_TYPE
        elif expected and length != expected:
            cursor.fault = WRONG_LENGTH
        elif at + length > len(data):
            return
        elif expected:
            cursor.known += 1
            cursor.ns = _number(data, at + 5, 6)
            if cursor.ns >= _LONGEST_DAY:
                cursor.fault = BAD_TIME
            elif letter in (_A, _F, _E, _C, _X, _D, _U):
                orders.message[cursor.orders] = cursor.messages + 1
                orders.ns[cursor.orders] = cursor.ns
                orders.locate[cursor.orders] = _number(data, at + 1, 2)
                cursor.fault = _add_order(data, at, orders, cursor.orders, symbols)
                cursor.orders += 1
            elif letter in (_R, _H, _L, _S):
                notices[cursor.notices].message = cursor.messages + 1
                notices[cursor.notices].ns = cursor.ns
                cursor.fault = _add_notice(data, at, notices[cursor.notices], symbols)
                cursor.notices += 1
        if cursor.fault != SOUND:
            return
        cursor.messages += 1
        cursor.at = at + length
